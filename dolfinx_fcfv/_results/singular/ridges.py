"""Ridges: the mesh's edges at which two faces of a material's surface meet.

In 2D they are vertices. Each ridge has two sides, one for each face. The angle between the faces
and the conditions on them tell whether the stress is infinite there, which `kinds.py` decides.
"""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import CurvedCells, Region, reference, side_region
from dolfinx_fcfv._model import ALIKE, Kind
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._system import SolvedSystem

_ALIGNED = 0.1  # A sine, below which a support is taken to hold along or across the normal.


class Hold(IntEnum):
    """What holds a face. A `MIRROR` holds it only along its normal, or only across that."""

    FREE = 0
    MIRROR = 1
    CLAMPED = 2
    PERIODIC = 3
    LIKE_MATERIAL = 4
    OTHER_MATERIAL = 5


class Touch(IntEnum):
    """Whether a joint has another surface opposite a face, and whether that bears on it."""

    NONE = 0
    OPEN = 1
    CLOSED = 2


class Sides(NamedTuple):
    """A row for each ridge of each face.

    Attributes:
        key: The numbers of the ridge's ends in the mesh's input, and the material's label.
        points: The ridge's start, middle and end.
        frames: The face's outward normal, and the direction from the ridge into the face. Both come
            twice: for the curved face, and then as if it were flat.
        hold, touch: The face's `Hold` and `Touch`.
        free: The projector on the directions in which the face is not held.
        loaded_by: A number that identifies the set of loads and springs on the face.
        traction: The pressure on the face, and then the shear as a vector.
        contracts: Whether Poisson's ratio is not zero.
    """

    key: np.ndarray
    points: np.ndarray
    frames: np.ndarray
    hold: np.ndarray
    touch: np.ndarray
    free: np.ndarray
    loaded_by: np.ndarray
    traction: np.ndarray
    contracts: np.ndarray

    def take(self, rows: np.ndarray) -> "Sides":
        return Sides(*(column[rows] for column in self))


class Ridges(NamedTuple):
    """The two sides of each ridge, and the angle in degrees that the material has between them."""

    first: Sides
    second: Sides
    angle: np.ndarray

    @property
    def is_at_interface(self) -> np.ndarray:
        """Marks the ridges at which either face lies against another material."""
        return (self.first.hold == Hold.OTHER_MATERIAL) | (self.second.hold == Hold.OTHER_MATERIAL)

    @property
    def is_within_interface(self) -> np.ndarray:
        """Marks the ridges at which both faces lie against another material."""
        return (self.first.hold == Hold.OTHER_MATERIAL) & (self.second.hold == Hold.OTHER_MATERIAL)


def collect_sides(solution: SolvedSystem, domain: mesh.Mesh, chosen: np.ndarray) -> Sides:
    """Return the sides of all ridges on the surface faces of the marked owned cells."""
    geometry, topology = solution.geometry, solution.geometry.topology
    labels = topology.cells.extend(label_materials(solution))
    beyond = topology.neighbours[: len(chosen)]
    is_surface = (beyond < 0) | (labels[beyond] != labels[: len(chosen), None])
    faces = side_region(domain, geometry, *np.nonzero(is_surface & chosen[:, None]))
    faces = replace(faces, curved=solution.scheme.curved or CurvedCells(domain, geometry))
    ridges = reference.sub_entities(geometry.face_type, geometry.dim - 2)[:, [0, -1]]
    points, frames = _shapes(faces, ridges)

    nodes = domain.geometry.dofmaps[0][faces.cells[:, None], faces.corners_in_cell()]
    ends = np.sort(domain.geometry.input_global_indices[nodes][:, ridges]).reshape(-1, 2)
    hold, free = _holds(solution, faces)
    touch = _apply_joints(solution, faces, hold, free)
    loaded_by = np.append(solution.data.boundary.loaded_by, 0)[faces.index]
    areas = faces.size * geometry.circumference(faces.centroid)
    force = solution.node_forces[*faces.entities.T].sum(axis=1) / areas[:, None]
    pressure = -np.sum(force * faces.normal, axis=1, keepdims=True)
    traction = np.hstack([pressure, force + pressure * faces.normal]) * (loaded_by > 0)[:, None]
    contracts = solution.data.law.reference.contracts[faces.cells]
    of_faces = hold, touch, free, loaded_by, traction, contracts
    key = np.column_stack([ends, np.repeat(labels[faces.cells], len(ridges))])
    return Sides(key, points, frames, *(np.repeat(a, len(ridges), axis=0) for a in of_faces))


def pair_up(parts: list[Sides]) -> Ridges:
    """Pair the sides of all ranks into ridges, and measure their angles.

    Where more than two sides meet, bodies touch, which counts as a crack.
    """
    sides = Sides(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort(sides.key.T)
    starts = np.flatnonzero(np.diff(sides.key[order], axis=0, prepend=-1).any(axis=1))
    counts = np.diff(starts, append=len(order))
    first, second = (sides.take(order[starts[counts > 1] + k]) for k in (0, 1))
    normal, inward, other = first.frames[:, ::2], first.frames[:, 1::2], second.frames[:, 1::2]
    true, flat = np.degrees(np.arctan2(-np.sum(normal * other, 2), np.sum(inward * other, 2))).T
    # Faces that are tangent may be those of a sharp blade or of a crack. The flat ones tell.
    flat = (flat - 1e-6) % 360
    angle = flat + (true - flat + 180) % 360 - 180
    return Ridges(first, second, np.where(counts[counts > 1] > 2, 360, angle))


def _shapes(faces: Region, ridges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `points` and the `frames` of the sides."""
    assert faces.curved
    dim, corners = faces.geometry.dim, np.asarray(basix.geometry(faces.cell_type))
    along = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    rule = reference.at_points(faces.cell_type, (along @ corners[ridges]).reshape(-1, dim - 1))
    cells, sides = faces.entities.T
    found = faces.curved.face_quadrature(cells, sides, faces.corners_in_cell(), rule)
    points, areas = (array.reshape(-1, 3, dim) for array in found)
    tangent = _unit(points[:, 2] - points[:, 0]) * (dim == 3)  # In 2D the ends differ by rounding.
    inward = np.repeat(faces.centroid, len(ridges), axis=0) - (points[:, 0] + points[:, 2]) / 2
    normal, flat = _unit(areas[:, 1]), np.repeat(faces.normal, len(ridges), axis=0)
    inward = _unit_across(inward, tangent)
    frames = np.stack([normal, _unit_across(inward, normal), flat, inward], axis=1)
    points += faces.geometry.origin
    points[:, ::2] = faces.geometry.topology.x[faces.vertices[:, ridges].reshape(-1, 2), :dim]
    return points, frames


def _holds(solution: SolvedSystem, faces: Region) -> tuple[np.ndarray, np.ndarray]:
    """Return each face's `Hold`, and the projector on its free directions."""
    boundary, dim, count = solution.data.boundary, solution.geometry.dim, len(faces.size)
    nodes, index = solution.scheme.nodes, np.asarray(faces.index)
    hold, free = np.full(count, Hold.FREE), np.tile(np.eye(dim), (count, 1, 1))
    outer = np.flatnonzero(index >= 0)
    rows = nodes.on(index[outer]).reshape(-1, nodes.per_face)
    # A support at a point or an edge holds only some of a face's nodes.
    row = rows[np.arange(len(rows)), boundary.held[rows].argmin(axis=1)]
    free[outer], normal = boundary.free[row], faces.normal[outer]
    lean = _length(_across(np.einsum("fab,fb->fa", boundary.free[row], normal), normal))
    is_mirror = (boundary.held[row] < dim) & (boundary.rolls[index[outer]] | (lean < _ALIGNED))
    hold[outer] = np.where(is_mirror, Hold.MIRROR, Hold.CLAMPED) * (boundary.held[row] > 0)
    hold[faces.on_axis], free[faces.on_axis, 0, 0] = Hold.MIRROR, 0
    if ties := boundary.ties:
        pairs = np.zeros(nodes.numbering.size, np.int32)
        pairs[ties.nodes] = ties.are_pairs
        is_periodic = nodes.numbering.accumulate(pairs)[boundary.nodes[row]] > 0
        tied = outer[boundary.tied[row]]
        hold[tied] = np.where(is_periodic[boundary.tied[row]], Hold.PERIODIC, Hold.CLAMPED)
        free[tied] = 0

    inner = np.flatnonzero(index < 0)
    cells = faces.cells[inner]
    others = solution.geometry.topology.neighbours[*faces.entities[inner].T]
    law, strain = solution.data.law, solution.data.initial_strain
    differs = np.zeros(len(inner), bool)
    for modulus in (law.shear, law.young):
        differs |= np.abs(np.log(modulus[cells] / modulus[others])) > np.log(ALIKE)
    if strain is not None:
        differs |= ~np.isclose(strain[cells], strain[others], 1e-6, 0).all(axis=(1, 2))
    hold[inner] = np.where(differs, Hold.OTHER_MATERIAL, Hold.LIKE_MATERIAL)
    return hold, free


def _apply_joints(
    solution: SolvedSystem, faces: Region, hold: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Return each face's `Touch`, and update `hold` and `free` where a joint is closed.

    A body of like material beyond the face acts as a mirror.
    """
    joints, coupling = solution.data.boundary.joints, solution.coupling
    touch = np.full(len(hold), Touch.NONE)
    if not (joints and coupling):
        return touch
    beyond = {Kind.PERIODIC: Hold.PERIODIC, Kind.UNLIKE_BOND: Hold.OTHER_MATERIAL}
    for kind in sorted(set(joints.kinds)):
        covered, held = (
            np.append(coupling.shares(points & joints.are(kind)[:, None]), 0)[faces.index]
            for points in (joints.followers.covered, joints.constraints.held.any(axis=(2, 3)))
        )
        closed = (covered > 0.5) & (held > covered / 2)
        touch[covered > 0.5] = Touch.OPEN
        touch[closed], hold[closed], free[closed] = Touch.CLOSED, beyond.get(kind, Hold.MIRROR), 0
    return touch


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(_length(vectors), 1e-300)[:, None]


def _across(vectors: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return vectors - unit * np.sum(vectors * unit, axis=1, keepdims=True)


def _unit_across(vectors: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return _unit(_across(vectors, unit))
