"""The text and tables that describe a part, for `print(part)` and the page of its faces."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import columns, spell
from dolfinx_fcfv._cad.faces import Face
from dolfinx_fcfv._cad.shapes import Shape
from dolfinx_fcfv._cad.touching import find_bonds

_DIGITS = 5  # Significant digits of coordinates, relative to the part's extent.


class Description(NamedTuple):
    """A part's summary in `lines`, and tables of its solids and faces, each with a heading row."""

    lines: list[str]
    solids: list
    faces: list

    def __str__(self) -> str:
        return "\n".join([*self.lines, "", *columns(self.solids), "", *columns(self.faces)])


def describe_part(name: str, unit: str | None, shape: Shape) -> Description:
    """List the unit, the solids and the faces."""
    corners = np.concatenate([patch.box for patch in shape.patches.values()])
    decimals = _decimals(shape)

    def place(point: np.ndarray) -> str:
        return spell(point.round(decimals))

    units = f"The file's unit is {unit}; lengths are now in mm."
    lines = [
        f"{name}: {len(shape.solids)} solid(s) with {len(shape.faces)} faces, "
        f"from {place(corners.min(axis=0))} to {place(corners.max(axis=0))}",
        units if unit else "The file has no unit; lengths are as it gives them.",
    ]
    for bond in find_bonds(shape):
        lines.append(
            "Solids {} and {} are meshed apart, and bonded where they touch.".format(*bond.solids)
        )
    joined: dict[int, set[int]] = {}  # For each face, the solids that lie against it.
    for patch in shape.patches.values():
        for number in patch.faces:
            at_patch = {shape.faces[other].solid for other in patch.faces}
            joined.setdefault(number, set()).update(at_patch - {shape.faces[number].solid})

    solids = [("solid", "volume", "centre", "joined to")]
    for number, volume, centre in shape.solids:
        own = [joined.get(face.number, ()) for face in shape.faces.values() if face.solid == number]
        solids.append((str(number), f"{volume:.5g}", place(centre), _listed(set().union(*own))))
    faces = [("face", "solid", "kind", "area", "centre", "split with", "joined to")]
    others = _split_faces(shape)
    for number, face in sorted(shape.faces.items()):
        row = (
            str(number),
            str(face.solid),
            describe_kind(face),
            f"{face.area:.5g}",
            place(face.centre),
            _listed(others[number]),
        )
        faces.append((*row, _listed(joined.get(number, set()))))
    if any(others.values()):
        lines.append(
            "The file splits some bores or shafts into several faces. Give all their numbers, as "
            'under "split with", or a point near one.'
        )
    return Description(lines, _without_empty_columns(solids), _without_empty_columns(faces))


def whole_surface(shape: Shape, start: int) -> set[int]:
    """Return the number of a patch's face, and of the faces that continue its cylinder."""
    patches, faces = shape.patches, shape.faces
    first = faces[patches[start].faces[0]]
    found, pending = {start}, [start]
    while pending:
        for tag in patches[pending.pop()].neighbours - found:
            if patches[tag].is_outer and first.continues(faces[patches[tag].faces[0]]):
                found.add(tag)
                pending.append(tag)
    return {patches[tag].faces[0] for tag in found}


def name_patches(shape: Shape) -> dict[int, tuple[int, str]]:
    """Return for each patch its face's number, and words such as "bore of radius 1.65"."""
    names, decimals = {}, _decimals(shape)
    for tag, patch in shape.patches.items():
        face = shape.faces[patch.faces[0]]
        words = "curved face" if face.kind == "curved" else face.kind
        if face.radius:
            words += f" of radius {face.radius:.4g}"
        elif face.direction is not None and np.count_nonzero(face.direction.round(3)) == 1:
            axis = int(face.direction.argmax())
            words += f" {'xyz'[axis]} = {face.centre[axis].round(decimals) + 0.0:.6g}"
        names[tag] = face.number, words
    return names


def _decimals(shape: Shape) -> int:
    corners = np.concatenate([patch.box for patch in shape.patches.values()])
    return _DIGITS - int(np.ceil(np.log10(np.ptp(corners, axis=0).max())))


def _split_faces(shape: Shape) -> dict[int, set[int]]:
    """Return for each face the others that are of the same bore or shaft."""
    others: dict[int, set[int]] = {number: set() for number in shape.faces}
    for tag, patch in shape.patches.items():
        if patch.is_outer:
            others[patch.faces[0]] |= whole_surface(shape, tag) - {patch.faces[0]}
    return others


def _without_empty_columns(rows: list) -> list:
    return list(zip(*(own for own in zip(*rows, strict=True) if any(own[1:])), strict=True))


def describe_kind(face: Face) -> str:
    """Say what a face is, with its radius and its direction if it has any."""
    words = face.kind + (f", radius {face.radius:.4g}" if face.radius else "")
    if face.direction is None:
        return words
    direction = face.direction.round(3)
    name = "xyz"[direction.argmax()] if np.count_nonzero(direction) == 1 else spell(direction)
    return f"{words}, {'along' if face.radius else 'normal to'} {name}"


def _listed(numbers: set[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
