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
    decimals = _DIGITS - int(np.ceil(np.log10(np.ptp(corners, axis=0).max())))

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
    faces = [("face", "solid", "kind", "area", "centre", "joined to")]
    for number, face in sorted(shape.faces.items()):
        row = (
            str(number),
            str(face.solid),
            describe_kind(face),
            f"{face.area:.5g}",
            place(face.centre),
        )
        faces.append((*row, _listed(joined.get(number, set()))))
    width = None if any(row[-1] for row in faces[1:]) else -1  # Drops an empty last column.
    return Description(lines, solids, [row[:width] for row in faces])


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
