"""Contacts that are too small for the faces that they lie on, judged by Hertz's theory.

Surfaces whose gap has the curvatures k₁ ≥ k₂ are pressed together by a force F. With the contact
modulus 1 / E* = Σ (1 − ν²) / E, the highest pressure and the half-width are about

    at a point:            p³ = 6 F E*² k₁ k₂ / π³,    a = π p / (2 E* k₁),
    along a line of L:     p² = F E* k₁ / (π L),       a = 2 p / (E* k₁).

A coarse mesh has the right force, but spreads it over a whole face. Von Mises's stress is 0.6 p
beneath the surface, and up to p in plane stress or with friction, so p is taken as its limit.
"""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import Region, connected_sets, side_region
from dolfinx_fcfv._model import Joints, Kind
from dolfinx_fcfv._system import SolvedSystem

_SEEN = 0.5  # The size of faces that resolve a contact, over its half-width.
_TOO_LARGE = 1.5  # Faces may be so many times that size, since a mesher's sizes scatter.
_INSIDE = 0.5  # A contact is resolved if this share of its force is on faces clear of its rim.
# The stress beneath a resolved contact errs by up to this share, times (face / half-width)²,
# since the rim can only lie at certain points. Measured on rollers and balls.
_FROM_RIM = 0.06
_BENEATH = 3  # In half-widths: how far from a face a peak may be that is due to its contact.
_SMOOTH = 0.8  # The length of the mean normal at a vertex that is on no sharp edge.
_SOME = 1e-3  # A smaller share of a face is only the error of the mortar's fit.


class SmallContacts(NamedTuple):
    """For each owned cell, the contact that presses on it.

    A contact is resolved if the faces under it are small enough to show its stress.

    Attributes:
        stress: How high the stress may be under a contact that is not resolved, or zero.
        size: The size of cells that would resolve that contact, or infinity.
        half_width: The half-width a of the contact, resolved or not; zero if there is none.
        coarseness: The width of the cell's face, over the half-width.
    """

    stress: np.ndarray
    size: np.ndarray
    half_width: np.ndarray
    coarseness: np.ndarray

    def shifts(self, comm: MPI.Comm, distances: np.ndarray) -> np.ndarray:
        """Return each cell's part of the relative error of a peak at `distances` from the cells."""
        is_near = (distances < _BENEATH * self.half_width) & (self.stress == 0)
        count = max(float(total(comm, is_near.sum())), 1)
        return _FROM_RIM * np.minimum(self.coarseness, 1) ** 2 * is_near / count


def small_contacts(solution: SolvedSystem) -> SmallContacts:
    """Estimate the width and the stress of each contact, on both sides of every `Contact`."""
    geometry, joints, coupling = solution.geometry, solution.data.boundary.joints, solution.coupling
    count = geometry.topology.cells.owned
    found = SmallContacts(np.zeros(count), np.full(count, np.inf), *np.zeros((2, count)))
    if not (joints and coupling and joints.has_contact):
        return found
    own, domain = slice(geometry.boundary.numbering.owned), solution.scheme.domain
    outer = side_region(domain, geometry, geometry.boundary.cell[own], geometry.boundary.slot[own])
    widths = (outer.size * (1 if geometry.dim == 2 else 2)) ** (1 / (geometry.dim - 1))
    law = solution.data.law
    poisson = law.young[outer.cells] / (2 * law.shear[outer.cells]) - 1
    compliance = (1 - poisson.clip(0, 0.5) ** 2) / law.young[outer.cells]

    for joint in np.flatnonzero(joints.kinds == Kind.CONTACT):
        covered = joints.followers.covered & (joints.joint == joint)[:, None]
        closed = covered & joints.constraints.held.any(axis=(2, 3))
        shares = coupling.shares(closed)
        both_sides = (shares * geometry.boundary_sizes()) @ compliance
        sums = [np.sum(joints.followers.area * closed), both_sides, np.sum(covered & ~closed)]
        area, both_sides, open_points = total(geometry.comm, np.array(sums))
        if not (area and open_points):
            continue
        pressure, half_width = _hertz(solution, joints, outer, covered, closed, area / both_sides)

        # Each face of either side takes the mean over the points that press on it.
        shares = coupling.shares(closed * (half_width > 0)[:, None])
        stress, half_width = (
            coupling.shares(closed * values[:, None]) / np.maximum(shares, _SOME)
            for values in (pressure, half_width)
        )
        pressed = (shares > _SOME) & (half_width > 0)
        cells, stress, half_width = outer.cells[pressed], stress[pressed], half_width[pressed]
        coarseness = widths[pressed] / half_width
        np.maximum.at(found.half_width, cells, half_width)
        np.maximum.at(found.coarseness, cells, coarseness)
        unresolved = (stress > 0) & (coarseness > _TOO_LARGE * _SEEN)
        np.maximum.at(found.stress, cells[unresolved], stress[unresolved])
        np.minimum.at(found.size, cells[unresolved], _SEEN * half_width[unresolved])
    return found


def _hertz(
    solution: SolvedSystem,
    joints: Joints,
    outer: Region,
    covered: np.ndarray,
    closed: np.ndarray,
    modulus: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return Hertz's p and a for each follower's face, of the connected contact that it is in.

    p is zero where the mesh resolves the contact.
    """
    geometry, followers = solution.geometry, joints.followers
    vertices = geometry.topology.vertices
    faces = side_region(outer.domain, geometry, *followers.faces.T)
    forces = (-np.sum(solution.joint_forces * followers.normal, axis=2) * closed).clip(0)
    rows = np.flatnonzero(forces.any(axis=1))
    corners, forces = faces.vertices[rows], forces[rows]
    count, label = connected_sets(vertices, corners)
    force = total(geometry.comm, sum_by(label, forces.sum(axis=1), count))

    def mean(values: np.ndarray) -> np.ndarray:
        """Average values[face, component] over each contact, weighted by the force."""
        weighted = forces.sum(axis=1, keepdims=True) * values
        return total(geometry.comm, sum_by(label, weighted, count)) / force[:, None]

    def touches(chosen: np.ndarray) -> np.ndarray:
        """Mark the loaded faces that have one of the `chosen` vertices."""
        marks = np.bincount(chosen.ravel(), minlength=vertices.size)
        return vertices.accumulate(marks)[corners].any(axis=1, keepdims=True)

    curvatures = _gap_curvatures(faces, joints, covered)[corners].mean(axis=1)
    highest, lowest = mean(curvatures).T
    on_rim = mean(touches(faces.vertices[(covered & ~closed).any(axis=1)]))[:, 0]
    # A model that is cut by planes of symmetry has only a half or a quarter of the force.
    held = solution.data.boundary.held[solution.scheme.nodes.on(np.asarray(outer.index))]
    held = held.reshape(len(outer.size), solution.scheme.nodes.per_face).min(axis=1)
    is_mirror = (held > 0) & (held < geometry.dim) & ~outer.on_axis
    is_cut = mean(touches(outer.vertices[is_mirror]))[:, 0] > 0

    # What each contact would be as a line: through the thickness, around a ring, or as it is long.
    centres = np.einsum("fq,fqa->fa", forces, followers.x[rows]) / forces.sum(axis=1)[:, None]
    centre = mean(centres)
    length, is_point = geometry.circumference(centre), np.full(count, geometry.dim == 3)
    if geometry.dim == 3:
        spread = np.sum((centres - centre[label]) ** 2, axis=1) + faces.size[rows] / 6
        length = np.sqrt(12 * mean(spread[:, None])[:, 0])  # That of a uniform line.
    elif geometry.is_axisymmetric:
        is_point = mean(touches(np.flatnonzero(geometry.on_axis(geometry.x))))[:, 0] > 0
    as_line = np.sqrt(force * 2**is_cut * modulus * highest / (np.pi * length))
    copies = 2 ** (is_cut * (geometry.dim - 1))
    as_point = np.cbrt(6 * force * copies * modulus**2 * highest * lowest) / np.pi * is_point
    pressure = np.maximum(as_line, as_point)
    factor = np.where(as_point > as_line, np.pi / 2, 2)
    half_width = factor * pressure / (modulus * np.where(pressure > 0, highest, 1))

    found = np.zeros((2, len(faces.size)))
    found[:, rows] = (pressure * (1 - on_rim < _INSIDE))[label], half_width[label]
    return found[0], found[1]


def _gap_curvatures(faces: Region, joints: Joints, covered: np.ndarray) -> np.ndarray:
    """Return k₁ and k₂ at each vertex, from a parabola through the gaps on the faces around it.

    In 2D they are the same. The gap is the one that the joint closes, so it includes a given
    interference.
    """
    geometry, followers, dim = faces.geometry, joints.followers, faces.geometry.dim
    vertices, rows = geometry.topology.vertices, covered.any(axis=1)
    corners, weights = faces.vertices[rows], covered[rows].astype(float)
    gaps = np.sum(joints.offset * followers.normal, axis=2)[rows] / followers.shrinkage[rows]

    def around_vertices(values: np.ndarray) -> np.ndarray:
        """Add up values[face, corner, ...], and give each corner its vertex's sum."""
        flat = values.reshape(corners.size, int(np.prod(values.shape[2:])))
        sums = vertices.accumulate(sum_by(corners.ravel(), flat, vertices.size))
        return sums[corners].reshape(values.shape)

    of_face = np.column_stack(
        [np.ones(len(faces.size)), faces.size ** (1 / (dim - 1)), faces.normal]
    )
    sums = around_vertices(np.repeat(of_face[rows, None], corners.shape[1], axis=1))
    width, normal = sums[..., 1] / sums[..., 0], sums[..., 2:] / sums[..., :1]
    tangents = np.linalg.svd(normal[:, :, None])[2][:, :, 1:]
    offsets = followers.x[rows, None] - geometry.x[corners, None, :dim]
    t = offsets @ tangents.swapaxes(2, 3) / width[..., None, None]

    pairs = np.triu_indices(dim - 1)
    products = t[..., pairs[0]] * t[..., pairs[1]] * np.where(pairs[0] == pairs[1], 0.5, 1)
    terms = np.concatenate([np.ones((*t.shape[:3], 1)), t, products], axis=3)
    tests = (terms * weights[:, None, :, None]).swapaxes(2, 3)
    # If the points are too few, as on an axis, the parabola has its apex at the vertex.
    ridge = np.diag([0, *[1e-6] * (dim - 1), *[1e-9] * len(pairs[0])])
    fit = np.linalg.solve(
        around_vertices(tests @ terms) + ridge, around_vertices(tests @ gaps[:, None, :, None])
    )
    hessian = np.zeros((*corners.shape, dim - 1, dim - 1))
    hessian[..., pairs[1], pairs[0]] = fit[..., dim:, 0] / width[..., None] ** 2
    is_smooth = np.linalg.norm(normal, axis=2, keepdims=True) > _SMOOTH
    found = np.zeros((vertices.size, 2))
    found[corners] = np.linalg.eigvalsh(hessian)[..., [-1, 0]].clip(0) * is_smooth
    return found
