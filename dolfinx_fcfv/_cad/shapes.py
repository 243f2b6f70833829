"""From a CAD file to valid solids that share the faces where they touch. This runs in a fork.

Joining the solids cuts the file's faces into patches. Users know faces and solids by the file's
numbers, while the mesher sees patches and volumes under gmsh's new tags. `Shape` maps between them.
"""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._cad.faces import Face, describe_face, inner_parameters
from dolfinx_fcfv._cad.files import CadFile
from dolfinx_fcfv._cad.isolation import load_gmsh, set_options, start_afresh

_MOST_FACES = 50_000  # A part that can be solved has a few thousand at most.
# Gaps and overlaps below this share of the diagonal come from the file's rounded digits.
_TOUCHING = 1e-6
# An overlap thinner than this share of the smaller solid's size would leave slivers, so the solids
# are meshed apart and bonded.
_SHALLOW = 0.01
_SAME_VOLUME = 1e-3  # A relative tolerance. OpenCASCADE's integrals of splines are no better.
_REPAIR = "Repair it in the CAD program (its geometry check finds the fault), and export it again."


class Solid(NamedTuple):
    """A solid of the file."""

    number: int
    volume: float
    centre: np.ndarray


class Patch(NamedTuple):
    """A face of the joined solids, which is all or part of a face of the file.

    Attributes:
        faces: The numbers of the file's faces that the patch lies on: two where solids touch.
        is_outer: Whether the patch has a solid on one side only.
        box: The low and the high corner of its bounding box.
        neighbours: The tags of the patches with which it shares an edge.
    """

    faces: tuple[int, ...]
    is_outer: bool
    box: np.ndarray
    neighbours: frozenset[int]


class Shape(NamedTuple):
    """The joined solids of a CAD file.

    Attributes:
        brep: The joined geometry, in OpenCASCADE's own format.
        solids: The file's solids.
        faces: The file's faces, by their numbers.
        patches: The patches, by gmsh's tag once `brep` is imported.
        bodies: The number of the solid that each volume belongs to, by gmsh's tag in `brep`.
        apart: The numbers of the solids that the user keeps apart.
        loose: The solids that could not be joined and are bonded instead. Each number maps to the
            depth by which that solid overlaps another.
        notes: Warnings for the user on how the solids were joined.
    """

    brep: bytes
    solids: list[Solid]
    faces: dict[int, Face]
    patches: dict[int, Patch]
    bodies: dict[int, int]
    apart: list[int]
    loose: dict[int, float]
    notes: list[str]


class _Original(NamedTuple):
    """A face of the file, and gmsh's tag of a copy of it that joining leaves alone."""

    face: Face
    copy: int


def open_content(content: bytes, suffix: str, folder: Path) -> Any:
    """Import a file's content into a fresh gmsh, and return the model."""
    gmsh = start_afresh()
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    set_options(Geometry_OCCImportLabels=0)
    (path := folder / f"part{suffix}").write_bytes(content)
    try:
        gmsh.model.occ.importShapes(str(path))
    except Exception as error:
        if "target unit" not in str(error):
            raise
        # Until OpenCASCADE has met a STEP or IGES file, its unit cannot be set, and is mm.
        gmsh.option.setString("Geometry.OCCTargetUnit", "")
        gmsh.model.occ.importShapes(str(path))
    gmsh.model.occ.synchronize()
    return gmsh.model


def read_shape(
    file: CadFile, name: str, apart: list[int], loose: dict[int, float] | None, folder: Path
) -> Shape:
    """Import and check a file's solids, and join all that are neither `apart` nor `loose`.

    `loose` is as in `Shape`, and grows by the solids that fail to join. With None, no solids are
    joined. The `folder` is for temporary files.
    """
    model = open_content(file.content, file.suffix, folder)
    if (count := len(model.getEntities(2))) > _MOST_FACES:
        raise ValueError(
            f"{name} has {count:,} faces, and the limit is {_MOST_FACES:,}. It may be a mesh that "
            "was saved as CAD. Export the smooth solids that carry the load."
        )
    numbers = _sew(model, name) if not model.getEntities(3) else {}
    solids = _check_solids(model, name, file.solids)
    if unknown := sorted(set(apart) - {solid.number for solid in solids}):
        raise ValueError(f"apart has {unknown}, but the solids of {name} are 1 to {len(solids)}.")
    faces = {
        tag: describe_face(model, tag, numbers.get(tag, tag), solid.number)
        for solid in solids
        for tag in _faces_of(model, solid.number)
    }
    joined = [solid for solid in solids if solid.number not in apart]
    if loose is None:
        loose = {solid.number: _TOUCHING * _diagonal(model) for solid in joined[1:]}
    joined = [solid for solid in joined if solid.number not in loose]
    origins, more_loose, notes = _join(model, name, joined, faces)
    if more_loose:
        return read_shape(file, name, apart, loose | more_loose, folder)

    # Writing and importing the geometry renumbers its entities, so match them by their measures.
    before = _fingerprints(model)
    load_gmsh().write(str(path := folder / "joined.brep"))
    model = open_content(brep := path.read_bytes(), ".brep", folder)
    old = _match(_fingerprints(model), before)
    bodies = {tag: origins[old[3, tag]][0] for _, tag in model.getEntities(3)}
    set_options(Geometry_OCCBoundsUseStl=1)  # Otherwise a spline's box holds its control points.
    patches = {tag: _patch(model, tag, origins[old[2, tag]]) for _, tag in model.getEntities(2)}
    by_number = {face.number: face for face in faces.values()}
    return Shape(brep, solids, by_number, patches, bodies, apart, loose, notes)


def _faces_of(model: Any, solid: int) -> list[int]:
    return sorted(set(model.getAdjacencies(3, solid)[1].tolist()))


def _measures(model: Any, dim: int, tag: int) -> np.ndarray:
    """Return four numbers: an entity's centre, and its size as a length."""
    size = abs(model.occ.getMass(dim, tag)) ** (1 / dim)
    return np.array([*model.occ.getCenterOfMass(dim, tag), size])


def _diagonal(model: Any) -> float:
    return float(np.linalg.norm(np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0)))


def _sew(model: Any, name: str) -> dict[int, int]:
    """Sew separate faces, as IGES files have them, into solids. Map the new tags to the old."""
    if not (loose := [tag for _, tag in model.getEntities(2)]):
        raise ValueError(f"{name} has no solid and no face. Export the part as a solid.")
    tree = KDTree([_measures(model, 2, tag) for tag in loose])
    mend = dict.fromkeys(["fixDegenerated", "fixSmallEdges", "fixSmallFaces"], False)
    model.occ.healShapes(tolerance=10 * _TOUCHING * _diagonal(model), **mend)
    model.occ.synchronize()
    if (gap := _find_gap(model, [tag for _, tag in model.getEntities(2)])) is not None:
        raise ValueError(
            f"{name} has no solid: its faces leave an opening at {spell(gap, 4)}. Close or thicken "
            "them in the CAD program, and export the solid."
        )
    return {tag: loose[tree.query(_measures(model, 2, tag))[1]] for _, tag in model.getEntities(2)}


def _find_gap(model: Any, faces: list[int]) -> np.ndarray | None:
    """Return a point on an edge that only one of the faces uses, or None if they are closed."""
    uses = Counter(
        abs(curve) for face in faces for _, curve in model.getBoundary([(2, face)], False)
    )
    least = _TOUCHING * _diagonal(model)  # A pole or an apex is an edge of no length.
    for curve, count in uses.items():
        if count == 1 and model.occ.getMass(1, curve) > least:
            middle = np.mean(model.getParametrizationBounds(1, curve))
            return np.array(model.getValue(1, curve, [middle]))
    return None


def _check_solids(model: Any, name: str, expected: int) -> list[Solid]:
    """Return the model's solids. Refuse fewer than `expected`, and open or inverted ones."""
    occ = model.occ
    solids = [
        Solid(tag, occ.getMass(3, tag), np.array(occ.getCenterOfMass(3, tag)))
        for _, tag in model.getEntities(3)
    ]
    if len(solids) < max(expected, 1):
        raise ValueError(
            f"{name} has {len(solids)} closed solid(s) of {max(expected, 1)}: faces of the others "
            f"are missing or broken. {_REPAIR}"
        )
    for number, volume, centre in solids:
        if not volume > 0:
            raise ValueError(
                f"Solid {number} of {name}, at {spell(centre, 4)}, has the volume {volume:.4g}: it "
                f"is inside out, or its faces cross each other. {_REPAIR}"
            )
        if (gap := _find_gap(model, _faces_of(model, number))) is not None:
            raise ValueError(f"Solid {number} of {name} is open at {spell(gap, 4)}. {_REPAIR}")
    return solids


def _join(
    model: Any, name: str, solids: list[Solid], faces: dict[int, Face]
) -> tuple[dict[tuple[int, int], list[int]], dict[int, float], list[str]]:
    """Give the solids common faces where they touch, by OpenCASCADE's Boolean fragments.

    Return the origins, the solids that must be `Shape.loose`, and the `Shape.notes`. The origins
    give for each new (dimension, tag) the numbers of the file's solids or faces that it comes from.
    If any solid is loose, the model is spoilt, and the caller must import the file again.
    """
    occ = model.occ
    volumes = {solid.number: solid.volume for solid in solids}
    origins = {(3, tag): [tag] for _, tag in model.getEntities(3)}
    if len(solids) < 2:
        return origins | {(2, tag): [face.number] for tag, face in faces.items()}, {}, []
    # The map that gmsh gives leaves out faces, so they are found again among copies.
    originals = [_Original(face, occ.copy([(2, tag)])[0][1]) for tag, face in faces.items()]
    tolerance = _TOUCHING * _diagonal(model)
    set_options(Geometry_ToleranceBoolean=tolerance)
    pieces = occ.fragment([(3, tag) for tag in volumes], [])[1]
    occ.synchronize()
    origins = {entity: own for entity, own in origins.items() if own[0] not in volumes}
    loose = {}
    for (tag, volume), made in zip(volumes.items(), pieces, strict=True):
        if abs(sum(occ.getMass(*piece) for piece in made) / volume - 1) > _SAME_VOLUME:
            loose[tag] = tolerance
        for piece in made:
            origins.setdefault(piece, []).append(tag)
    # A piece that comes from several solids is an overlap.
    notes = []
    for (_, tag), sources in origins.items():
        if len(sources) == 1:
            continue
        sources.sort(key=volumes.__getitem__)
        volume, smaller = abs(occ.getMass(3, tag)), sources[0]
        depth = 2 * volume / sum(occ.getMass(2, face) for face in _faces_of(model, tag))
        if depth < _SHALLOW * volumes[smaller] ** (1 / 3):
            loose[smaller] = max(depth, tolerance, loose.get(smaller, 0))
        notes.append(
            f"Solids {min(sources)} and {max(sources)} of {name} overlap at "
            f"{spell(_measures(model, 3, tag)[:3], 4)}, by a volume of {volume:.3g}. They are "
            f"united, and that volume counts to solid {smaller}. With apart=[{smaller}] they are "
            "read as they are."
        )
    if loose:
        return {}, loose, []
    for (_, body), (solid, *_) in list(origins.items()):
        own = [original for original in originals if original.face.solid == solid]
        for tag in _faces_of(model, body):
            origins.setdefault((2, tag), []).append(_original_of(model, tag, own))
    occ.remove([(2, original.copy) for original in originals], recursive=True)
    occ.synchronize()
    return origins, {}, notes


def _original_of(model: Any, tag: int, originals: list[_Original]) -> int:
    """Return the number of the face that a face of the joined solids is all or part of."""
    occ, measures = model.occ, _measures(model, 2, tag)
    for face, _ in originals:
        if np.abs([*face.centre, face.area**0.5] - measures).max() < _TOUCHING * measures[3]:
            return face.number
    uv = inner_parameters(model, tag, 1)
    x = np.array(model.getValue(2, tag, uv[len(uv) // 2]) if len(uv) else measures[:3])
    return nearest_face(occ, x, {copy: face.number for face, copy in originals})


def nearest_face(occ: Any, point: np.ndarray, faces: dict[int, int]) -> int:
    """Return `faces[tag]` for the face that is nearest to a point, among the keys of `faces`."""
    boxes = {tag: np.reshape(occ.getBoundingBox(2, tag), (2, 3)) for tag in faces}
    bounds = [(np.linalg.norm(point - np.clip(point, *box)), tag) for tag, box in boxes.items()]
    probe = occ.addPoint(*point)
    best, nearest = np.inf, min(bounds)[1]
    # The distance to a face's box is a lower bound, which spares most of the exact distances.
    for bound, tag in sorted(bounds):
        if bound < best and 0 <= (distance := occ.getDistance(0, probe, 2, tag)[0]) < best:
            best, nearest = distance, tag
    occ.remove([(0, probe)])
    return faces[nearest]


def _fingerprints(model: Any) -> dict[tuple[int, int], np.ndarray]:
    """Return numbers that identify each volume and face, whatever its tag.

    They are the entity's `_measures`, and then those of its solids, which tell coincident faces
    apart.
    """
    found = {entity: np.tile(_measures(model, *entity), 2) for entity in model.getEntities(3)}
    for _, tag in model.getEntities(2):
        if len(solids := model.getAdjacencies(2, tag)[0]):
            around = np.mean([found[3, solid][:4] for solid in solids], axis=0)
            found[2, tag] = np.append(_measures(model, 2, tag), around)
    return found


def _match(new: dict, old: dict) -> dict[tuple[int, int], tuple[int, int]]:
    """Map each entity of the `new` fingerprints to the nearest entity of the `old` ones."""
    entities, tree = list(old), KDTree(list(old.values()))
    return {entity: entities[tree.query(measures)[1]] for entity, measures in new.items()}


def _patch(model: Any, tag: int, faces: list[int]) -> Patch:
    solids, curves = model.getAdjacencies(2, tag)
    neighbours = {int(face) for curve in curves for face in model.getAdjacencies(1, curve)[0]}
    box = np.reshape(model.occ.getBoundingBox(2, tag), (2, 3))
    return Patch(tuple(sorted(faces)), len(solids) == 1, box, frozenset(neighbours - {tag}))
