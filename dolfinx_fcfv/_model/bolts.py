"""Bolts. Each is cut across its middle, and tightened by letting its two halves overlap.

The cut follows the faces of the cells. However ragged it is, a uniform jump across it strains
nothing, so the stress in the shank is as if there were no cut.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, largest, require, spell, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh import Geometry, Selection, label_components, locate, select_cells
from dolfinx_fcfv._model.boundary_data import BoundaryData, Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.cuts import Cut
from dolfinx_fcfv._model.joints import Kind
from dolfinx_fcfv._model.places import Body, Place, Site
from dolfinx_fcfv._model.shanks import Shank
from dolfinx_fcfv._model.symmetries import Rim
from dolfinx_fcfv._model.values import Value

_ASKEW = 0.05  # A roller that leans from the axis by less than this sine lets the shank slide.
# The cut is off the middle by this share of the length, to miss the centroids of a regular mesh.
_OFF_CENTRE = 1e-4


@dataclass(frozen=True, eq=False)
class Bolt(Condition):
    """Tighten a bolt to its preload before the other loads act. It then keeps that length.

    The bolt is cut across the middle of its cells, and the halves are made to overlap until the
    preload passes the cut. The displacement jumps there, and the stress does not. All bolts reach
    their preloads together, with interferences acting but no other load. It needs order 3 to 6.

    Args:
        cells: The cells of one bolt or of its shank: a part's solid, local cell indices such as
            `tags.find(1)`, a measure such as `dx(1)`, or a marker function of x. Their middle along
            the axis must lie in the free shank, between the head and the thread.
        preload: The axial force in those cells: a positive number, a `fem.Constant`, or any other
            scalar value that does not vary in space. A half model takes half the preload.
        axis: A vector along the bolt, of any length. The default is the axis of the cylindrical
            shank, or else is found from the shape of the cells and their images in planes of
            symmetry. In 2D, give it for a shank that is wider than long.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the order is 1 or 2, `preload` is not one
            positive force, or the cells are none, not connected, or fewer than two along the axis.
            Also if no axis can be found, `axis` is zero or runs across a round shank, or the shank
            is joined to its surroundings or held along its axis at its middle.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        A bolt between two fixed walls pulls on them with its preload.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bolt = fcfv.Bolt(lambda x: x[0] >= 0, preload=5, axis=(1, 0))
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Displacement(right, 0), bolt]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, right).force[0]:.2f}")
        5.00
    """

    cells: ArrayLike | Callable[[np.ndarray], np.ndarray] | Selection
    preload: Value
    axis: ArrayLike | None = None
    _role = Role.LOAD

    @property
    def _place(self) -> Place:
        return self.cells

    def _bind(self, site: Site) -> Apply:
        site.needs_high_order()
        domain, geometry = site.cells.domain, site.cells.geometry
        if not (callable(self.cells) and "cells" in site.memory):
            site.memory["cells"] = select_cells(domain, geometry, self.cells, site.name)
        inside = geometry.topology.cells.extend(site.memory["cells"])
        _check_connected(geometry, inside, site.name)
        given = self._given_axis(site)
        shank = None
        if not geometry.is_axisymmetric:
            shank = Shank(site.cells, site.memory["cells"], site.name)
        cut_along = cache(lambda *axis: _cut(geometry, inside, np.array(axis), site.name))
        preload = site.field(self.preload, site.cells, [()])

        def apply(boundary: Collector) -> None:
            axis = shank.axis(given, boundary.symmetries) if shank else (0.0, 1.0)
            cut = cut_along(*axis)
            values = preload.at_centroids()
            most, least = largest(geometry.comm, values), -largest(geometry.comm, -values)
            if not 0 < least == most:
                raise ValueError(f"{site.name}: preload must be one positive force.")
            boundary.cuts.append(cut._replace(preload=most))

        return apply

    def _given_axis(self, site: Site) -> np.ndarray | None:
        """Return the checked `axis` as a unit vector, or None if the user gave none."""
        if self.axis is None:
            return None
        geometry = site.cells.geometry
        axis = locate.check_point(site.cells.domain, self.axis, f"{site.name}: axis")
        require(geometry.comm, axis.any(), f"{site.name}: axis is zero. Give a direction.")
        if geometry.is_axisymmetric and axis[0]:
            raise ValueError(f"{site.name}: in an axisymmetric model, axis can only be along y.")
        return axis / np.linalg.norm(axis)


def _check_connected(geometry: Geometry, inside: np.ndarray, name: str) -> None:
    """Refuse a bolt whose cells, marked `inside`, are in several pieces."""
    cells, neighbours = geometry.topology.cells, geometry.topology.neighbours
    joined = np.where(inside[:, None] == inside[neighbours], neighbours, -1)
    labels = label_components(cells, components(joined))[1][inside] * 1.0
    if largest(geometry.comm, labels) > -largest(geometry.comm, -labels):
        raise ValueError(f"{name}: the cells are not connected. Give each bolt a Bolt of its own.")


def check_shanks(body: Body, boundary: BoundaryData) -> None:
    """Refuse bolts whose surface is bonded, rigid or held along the axis across their cut."""
    if not boundary.cuts:
        return
    geometry, nodes = body.nodes.geometry, body.nodes
    topology, own = geometry.topology, slice(geometry.boundary.numbering.owned)
    cells, faces = geometry.boundary.cell[own], geometry.boundary.face[own]
    is_joined = np.isin(faces, _bonded_faces(geometry, boundary))
    for rigid in boundary.rigid_bodies:
        is_joined[rigid.region.index] = True
    free = boundary.free[: len(faces) * nodes.per_face]
    for cut in boundary.cuts:
        held = np.linalg.norm(cut.axis - free @ cut.axis, axis=1).reshape(-1, nodes.per_face)
        is_fixed = (is_joined | (held.min(axis=1) > _ASKEW)) & cut.inside[cells]
        corners, above = geometry.face_vertices[faces], cut.above[cells]
        upper, lower = (Rim(geometry, corners[is_fixed & side]) for side in (above, ~above))
        on_cut = geometry.face_vertices[topology.cell_faces[cut.sides]]
        require(
            geometry.comm,
            ~(upper.has_vertex & lower.has_vertex)[on_cut],
            f"{cut.name}: at its middle the shank is bonded, rigid or held along its axis "
            f"{spell(cut.axis.round(3) + 0.0)}, so it cannot stretch. Check that axis. Join or "
            "hold only the ends, and leave a gap or put Contact along the bore.",
        )


def _bonded_faces(geometry: Geometry, boundary: BoundaryData) -> np.ndarray:
    """Return this rank's faces on either side of a bond."""
    sides = [np.empty((0, 2), int)]
    if joints := boundary.joints:
        for kind, mortar in zip(joints.kinds, joints.mortars, strict=True):
            if kind in (Kind.BOND, Kind.UNLIKE_BOND):
                sides += [mortar.followers.faces, mortar.leaders.faces]
    return geometry.topology.cell_faces[*np.concatenate(sides).T]


def _cut(geometry: Geometry, inside: np.ndarray, axis: np.ndarray, name: str) -> Cut:
    """Return the cut across the middle of the cells marked `inside`, with no preload yet."""
    topology, comm = geometry.topology, geometry.comm
    owned = slice(topology.cells.owned)
    heights = geometry.x[topology.cell_vertices[inside], : geometry.dim] @ axis
    low, high = -largest(comm, -heights), largest(comm, heights)
    above = geometry.centroid @ axis > (low + high) / 2 + _OFF_CENTRE * (high - low)
    beyond = topology.neighbours[owned]
    crosses = above[owned, None] & ~above[beyond] & (beyond >= 0)
    sides = crosses & (inside[owned, None] | inside[beyond])

    marks = np.zeros(topology.vertices.size, np.int32)
    marks[geometry.face_vertices[topology.cell_faces[owned][sides]]] = 1
    goes_on = geometry.face_vertices[topology.cell_faces[owned][crosses & ~sides]]
    require(
        comm,
        ~topology.vertices.accumulate(marks)[goes_on].astype(bool),
        f"{name}: at its middle the shank is one body with the cells around it, so it cannot "
        "stretch. Leave a gap around it, or read its solid `apart` and join its ends.",
    )
    message = f"{name}: the bolt needs at least two cells along its axis. Refine the mesh."
    require(comm, anywhere(comm, sides), message)
    volumes = geometry.volume * geometry.circumference(geometry.centroid)
    volume = float(total(comm, volumes[owned] @ inside[owned]))
    stoutness = volume / (high - low) ** 2
    return Cut(name, axis, topology.cells.extend(sides), above, inside, stoutness)
