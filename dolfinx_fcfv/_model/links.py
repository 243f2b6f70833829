"""Conditions that tie facets to each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._base import (
    Numbering,
    anywhere,
    first_found,
    in_space,
    largest,
    on_all_ranks,
    reject,
    require,
    total,
)
from dolfinx_fcfv._mesh import (
    Facets,
    Nodes,
    Reach,
    Region,
    Surfaces,
    locate,
    rigid_motions,
    side_region,
)
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.joints import Joint, Kind
from dolfinx_fcfv._model.meeting import Meeting, Motion
from dolfinx_fcfv._model.mortar import create_mortar
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.rigid_bodies import RigidBody
from dolfinx_fcfv._model.symmetries import Frame, Seam
from dolfinx_fcfv._model.ties import Tie
from dolfinx_fcfv._model.values import Value

_MATCH = 1e-4  # How far a face's partner may be from the face's image, over the face's width.
_FACETING = 0.15  # How far two meshes of a curved side may be apart, over a face's width.
# The shares of each face and of the whole side that must find facets at their image. They are
# below 1 since the rims of the two sides may be faceted differently.
_LEAST_OF_FACE, _LEAST_OF_SIDE = 0.5, 0.98


@dataclass(frozen=True, eq=False)
class Rigid(Condition):
    """Make facets move as one rigid body, which the loads on them drive.

    A `Displacement` of some components on the same facets guides the body. Rigid facets that end at
    a plane of symmetry, or at both `Periodic` sides, go on in their image, and keep only the
    symmetric motions. Moving against an adjoining clamp gets an `AccuracyWarning`, since the answer
    then depends on the mesh.

    Args:
        facets: The boundary facets of the body: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x. They need not be
            connected.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, a facet is also in another `Rigid` or in a `Periodic` pair, or supports prescribe
            a motion of the facets that is not rigid.
        TypeError: From the problem that uses it, if `facets` is not of a kind listed above.

    Example:
        A rigid plate turns an uneven load into an even stress.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> load = fcfv.Pressure(right, lambda x: 12 * x[1] * (1 - x[1]))
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Rigid(right), load]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.sigma, (1, 0.1))[0, 0]:.3f}")
        -2.000
    """

    facets: Facets

    def _bind(self, site: Site) -> Apply:
        region = site.facets()
        site.rigid.append(region)
        comm, nodes = region.geometry.comm, site.body.nodes.on(region.faces)
        x = site.body.points[nodes]
        centre = total(comm, x.sum(axis=0)) / total(comm, np.array(len(x)))
        x = x - centre
        radius = max(largest(comm, np.linalg.norm(x, axis=1)), region.geometry.resolution)
        basis, roles = rigid_motions(x / radius), np.zeros(len(x), int)
        if region.geometry.is_axisymmetric:  # A rigid body of revolution only moves along its axis.
            basis[..., ::2] = 0
        # Three nodes that are far apart, and not in line, determine the body's motion.
        for role in (Tie.LEADS, Tie.TELLS, Tie.TELLS):
            distance = np.linalg.norm(x, axis=1)
            here = np.flatnonzero(distance == largest(comm, distance))[:1]
            rank, point = first_found(comm, (comm.rank, x[here[0]]) if len(here) else None)
            if rank == comm.rank:
                roles[here] = np.maximum(roles[here], role)
            if role == Tie.LEADS:  # Next, seek the node farthest from this one.
                x = x - point
            else:  # Next, seek the node farthest from the line through both.
                x = x - np.outer(x @ point, point) / (point @ point or 1)
        tie = Tie(site.name, Numbering(comm, int(comm.rank == 0)), nodes, 0 * nodes, basis, roles)
        surfaces = Surfaces(region)

        def apply(boundary: Collector) -> None:
            boundary.lies_on(region, surfaces)
            boundary.make_rigid(RigidBody(region, Frame(centre, radius), tie))

        return apply


@dataclass(frozen=True, eq=False)
class Periodic(Condition):
    """Tie facets to their images: u(mapping(x)) = R u(x) + offset, with R the mapping's rotation.

    Args:
        facets: The boundary facets of one side of a unit cell or a sector: a part's faces, local
            facet indices such as `tags.find(1)`, a measure such as `ds(1)`, or a marker function of
            x. The other side is found from `mapping`. With orders 1 and 2, the meshes of the two
            sides must match.
        mapping: The rigid motion that takes this side to the other, as a function of x. It gets
            points as the columns of an array of shape (3, n), and returns their images as columns.
        offset: The jump of the displacement, such as a mean strain times the period: a sequence of
            numbers, a `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x. `0`
            stands for the zero vector.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, `mapping` is no rigid motion, a facet has no boundary facet at its image, `offset`
            has the wrong shape, or the facets conflict with a support, a `Rigid` or another
            `Periodic`. In an axisymmetric model, also if `mapping` is no shift along y.
        TypeError: From the problem that uses it, if `mapping` is not callable, or another argument
            is not of a kind listed above.

    Example:
        A unit cell with a mean strain of 1 % along x.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, bottom = (lambda x: x[0] < 1e-9), (lambda x: x[1] < 1e-9)
        >>> bcs = [
        ...     fcfv.Periodic(left, lambda x: (x[0] + 1, x[1]), offset=(0.01, 0)),
        ...     fcfv.Periodic(bottom, lambda x: (x[0], x[1] + 1)),
        ... ]
        >>> problem = fcfv.ElasticityProblem(
        ...     square, material, order=4, bcs=bcs, free_modes="project"
        ... )
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.sigma, (0.3, 0.4))[0, 0]:.3f}")
        1.000
    """

    facets: Facets
    mapping: Callable[[np.ndarray], np.ndarray]
    offset: Value = 0
    _role = Role.JOINT

    def _bind(self, site: Site) -> Apply:
        region, nodes = site.facets(), site.body.nodes
        geometry, dim = region.geometry, region.geometry.dim
        own = nodes.on(region.faces)
        field = site.field(self.offset, region, [(dim,)])
        pairs = Numbering(geometry.comm, len(own))
        x, reach = _landmarks(nodes, own)
        turn, images = self._map(region, x, site.name)

        # Each node looks for its partner on the ranks that are near its image.
        queries = np.column_stack([images, reach, pairs.global_numbers()])
        queries = locate.send_to_nearby(region.domain, queries, largest(geometry.comm, reach))
        candidates = nodes.boundary[: nodes.per_face * geometry.boundary.numbering.owned]
        distance, nearest = KDTree(_landmarks(nodes, candidates)[0]).query(queries[:, :3])
        near = distance <= queries[:, 3]
        partners, numbers = candidates[nearest[near]], queries[near, 4].astype(np.int64)
        pairs = Numbering(geometry.comm, len(own), numbers)
        slots = pairs.localise(numbers)
        found = pairs.accumulate(np.bincount(slots, minlength=pairs.size))[: len(own)]
        shift = first_found(geometry.comm, next(iter(images[:, :dim] - x[:, :dim] @ turn.T), None))
        shift = shift + (turn - np.eye(dim)) @ geometry.origin

        def with_seam(apply: Apply, others: Callable[[], np.ndarray]) -> Apply:
            def apply_both(boundary: Collector) -> None:
                apply(boundary)
                offsets = boundary.sample(field).mean()
                seam = Seam(site.name, turn, shift, region, offsets, others)
                boundary.symmetries.seams.append(seam)

            return apply_both

        if site.body.traces and anywhere(geometry.comm, found != 1):
            apply_unlike = self._bind_unlike(site, region, Motion(turn, shift))
            return with_seam(
                apply_unlike, cache(lambda: _faces_at_image(region, Motion(turn, shift)))
            )
        reject(
            geometry.comm,
            (found != 1).reshape(-1, nodes.per_face).any(axis=1),
            images.reshape(-1, nodes.per_face, 3).mean(axis=1)[:, :dim],
            f"{site.name}: {{count}} facet(s) have no boundary facet at their image, for example "
            "at {where}. Check the mapping, and mesh both sides alike: call "
            f"gmsh.model.mesh.setPeriodic({dim - 1}, images, originals, affine) before generate. "
            "Orders 3 to 6 need no such meshes.",
        )

        basis = np.zeros((len(own) + len(partners), dim, dim * (dim + 1) // 2))
        basis[: len(own), :, :dim] = np.eye(dim)
        basis[len(own) :, :, :dim] = turn
        roles = np.repeat([Tie.LEADS, Tie.TELLS], [len(own), len(partners)])
        numbers = np.append(pairs.global_numbers()[: len(own)], numbers)
        tie = Tie(
            site.name, pairs, np.append(own, partners), numbers, basis, roles, is_periodic=True
        )

        def apply(boundary: Collector) -> None:
            offsets = pairs.extend(np.ascontiguousarray(boundary.at_nodes(field)[..., 0]))[slots]
            boundary.tie(tie, np.concatenate([np.zeros((len(own), dim)), offsets]))

        return with_seam(apply, lambda: partners // nodes.per_face)

    def _bind_unlike(self, site: Site, region: Region, motion: Motion) -> Apply:
        """Bond the facets to whatever lies at their image, for sides whose meshes do not match."""
        geometry, boundary, comm = region.geometry, region.geometry.boundary, region.geometry.comm
        rest = np.setdiff1d(np.arange(boundary.numbering.owned), np.asarray(region.index))
        others = side_region(region.domain, geometry, boundary.cell[rest], boundary.slot[rest])
        share = _FACETING if anywhere(comm, ~Surfaces(region).is_plane) else _MATCH
        reach = Reach(2 * geometry.rounding, share)
        meeting = Meeting(region, replace(others, curved=region.curved), reach, motion)
        covered = meeting.coverage[0]
        is_short = total(comm, region.size @ (covered - _LEAST_OF_SIDE)) < 0
        reject(
            comm,
            covered < (_LEAST_OF_SIDE if is_short else _LEAST_OF_FACE),
            meeting.mapped(region.centroid) + geometry.origin,
            f"{site.name}: {{count}} facet(s) have no boundary facet at their image, for example "
            "at {where}. Check the mapping.",
        )
        mortar = create_mortar(site.body, meeting, None)
        field = site.field(self.offset, mortar.region, [(geometry.dim,)])

        def apply(boundary: Collector) -> None:
            offset = -boundary.at_points(field, mortar) @ motion.turn
            no_friction = np.zeros(offset.shape[:2])
            boundary.join(Joint(site.name, Kind.PERIODIC, mortar, motion.turn, offset, no_friction))

        return apply

    def _map(self, region: Region, x: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Check the mapping. Return its rotation, and the images of the points `x`."""
        geometry, dim = region.geometry, region.geometry.dim
        if not callable(self.mapping):
            raise TypeError(
                f"{name}: mapping must be a function of x, such as lambda x: x + period."
            )
        size = largest(geometry.comm, geometry.x)
        frame = first_found(geometry.comm, next(iter(x), None)) + size * np.eye(4, 3, -1)[: dim + 1]
        points = np.concatenate([frame, x])
        with on_all_ranks(geometry.comm):
            images = np.asarray(self.mapping(points.T.copy()), np.float64).T
            if images.shape not in ((len(points), dim), (len(points), 3)):
                raise ValueError(f"{name}: mapping must return one point for each column of x.")
        turn = (images[1 : dim + 1, :dim] - images[0, :dim]).T / size
        misfit = images[:, :dim] - images[0, :dim] - (points - frame[0])[:, :dim] @ turn.T
        require(
            geometry.comm,
            np.allclose(turn.T @ turn, np.eye(dim), 0, 1e-6)
            and np.abs(misfit).max() <= 1e-6 * size,
            f"{name}: mapping is not a rigid motion. It must shift or rotate all points alike, "
            "also those off the facets.",
        )
        require(
            geometry.comm,
            not geometry.is_axisymmetric
            or (
                np.allclose(turn, np.eye(dim), 0, 1e-6)
                and abs(images[0, 0] - frame[0, 0]) <= 1e-6 * size
            ),
            f"{name}: in an axisymmetric model, mapping can only shift along the axis y.",
        )
        left, _, right = np.linalg.svd(turn)
        return left @ right, in_space(images[dim + 1 :, :dim])


def _faces_at_image(region: Region, motion: Motion) -> np.ndarray:
    """Return the owned boundary faces that the image of a side covers, by their numbers."""
    geometry, boundary = region.geometry, region.geometry.boundary
    rest = np.setdiff1d(np.arange(boundary.numbering.owned), np.asarray(region.index))
    others = side_region(region.domain, geometry, boundary.cell[rest], boundary.slot[rest])
    reach = Reach(2 * geometry.rounding, _FACETING)
    meeting = Meeting(region, replace(others, curved=region.curved), reach, motion)
    return others.faces[meeting.coverage[1] > _LEAST_OF_FACE]


def _landmarks(nodes: Nodes, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a point inside its face that identifies each node, and the tolerance of a match."""
    geometry = nodes.geometry
    corners = geometry.topology.x[geometry.face_vertices[chosen // nodes.per_face]]
    x = (2 * corners.mean(axis=1) + nodes.flat_positions(geometry.topology.x, chosen)) / 3
    width = np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).min(axis=1)
    return x, _MATCH * width + 2 * geometry.rounding
