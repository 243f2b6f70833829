"""The force and moment through a plane.

The conservative tractions balance in every cell and cancel across every face. What passes through
a plane therefore balances all that acts behind it, and only loads on what it cuts need clipping.
The forces between the two sides of a joint are inner forces too, so they are not among the loads.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import largest, require, sum_by
from dolfinx_fcfv._mesh import Region, locate, reference, side_region
from dolfinx_fcfv._model import Kind
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results.reactions import Reaction, hoop_loads, on_boundary, resultant
from dolfinx_fcfv._system import Resultants, SolvedSystem, inner_loads


def section(problem: Result, point: ArrayLike, normal: ArrayLike) -> Reaction:
    """Return the force and moment that pass through a plane, across the whole body.

    They are what the side that `normal` points to exerts on the other side. A load that lies in the
    plane counts to the side that `normal` points to, also on a joint. On an outer face, the result
    is what passes between the body and its surroundings there. It balances the loads exactly,
    unless the plane cuts loads that are on curved faces or vary more than linearly.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.
        point: A point of the plane. The moment is about it.
        normal: The plane's normal, of any length.

    Returns:
        The force and the moment, the same on every rank.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if
            `normal` is zero, or the plane misses the body.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (0, 2))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> force, moment = fcfv.section(problem, point=(0.25, 0.5), normal=(1, 0))
        >>> print(f"{force[1]:.3f} {moment:.3f}")
        2.000 1.500
    """
    solution = solved_system(problem)
    geometry = solution.geometry
    comm, dim = geometry.comm, geometry.dim
    pivot = locate.check_point(solution.domain, point, "point") - geometry.origin
    direction = locate.check_point(solution.domain, normal, "normal")
    require(comm, direction.any(), "normal is zero. Give a direction.")
    direction = direction / np.linalg.norm(direction)
    heights = (geometry.x[:, :dim] - pivot) @ direction
    noise = geometry.rounding
    meets = min(largest(comm, heights), largest(comm, -heights)) >= -noise
    require(comm, meets, "The plane does not meet the body. Check point and normal.")

    force, first = np.zeros(dim), np.zeros((dim, dim))
    for loads, normals in _external(solution):
        vertices = loads.vertices
        corners = geometry.x[vertices, :dim] if vertices.shape[1] else loads.centre[:, None]
        heights = (corners - pivot) @ direction
        in_plane = (np.abs(heights) <= noise).all(axis=1)
        heights[in_plane] = 0 if normals is None else (normals[in_plane] @ direction)[:, None]
        behind = (heights < 0).any(axis=1)
        integrals = np.concatenate([loads.force[..., None], loads.moment], axis=2)
        cut = behind & (heights > 0).any(axis=1)
        if cut.any():
            is_box = not reference.is_simplex(geometry.topology.cell_type) and vertices.shape[1] > 2
            offsets = corners[cut] - loads.centre[cut, None]
            integrals[cut] = _clip(integrals[cut], offsets, heights[cut], is_box)
        forces, moments = integrals[behind, :, 0], integrals[behind, :, 1:]
        force -= forces.sum(axis=0)
        first -= moments.sum(axis=0) + forces.T @ (loads.centre[behind] - pivot)
    return resultant(comm, force, first)


def _external(solution: SolvedSystem) -> Iterator[tuple[Resultants, np.ndarray | None]]:
    """Yield all loads and reactions on the body, each with its faces' outward normals.

    The normals are None unless the forces are on outer faces.
    """
    geometry, boundary = solution.geometry, solution.geometry.boundary
    own = slice(boundary.numbering.owned)
    faces = side_region(solution.domain, geometry, boundary.cell[own], boundary.slot[own])
    force, moment = on_boundary(solution, faces)
    for region, nodes, forces in solution.local_supports:
        if not len(nodes):
            continue
        # It acts at its point or along its edge, and not on the whole face whose nodes it holds.
        vertices = geometry.topology.cell_vertices[region.cells[:, None], region.held_corners()]
        forces = forces.reshape(len(vertices), -1, geometry.dim)
        levers = solution.scheme.points[nodes].reshape(forces.shape) - region.centroid[:, None]
        whole, first = forces.sum(axis=1), forces.transpose(0, 2, 1) @ levers
        index = np.asarray(region.index)
        np.subtract.at(force, index[index >= 0], whole[index >= 0])
        np.subtract.at(moment, index[index >= 0], first[index >= 0])
        centre = geometry.x[vertices, : geometry.dim].mean(axis=1)
        first -= whole[..., None] * (centre - region.centroid)[:, None]
        yield Resultants(region.cells, vertices, centre, whole, first), None
    joint_force, joint_moment, joined = _between_bodies(solution, faces)
    force, moment = force - joint_force, moment - joint_moment
    for share, normals in ((1 - joined, faces.normal), (joined, None)):
        if share.any():
            shared = share[:, None] * force, share[:, None, None] * moment
            yield Resultants(faces.cells, faces.vertices, faces.centroid, *shared), normals
    for loads in inner_loads(solution.scheme, solution.data):
        yield loads, None
    if geometry.is_axisymmetric:
        yield hoop_loads(solution), None


def _between_bodies(
    solution: SolvedSystem, faces: Region
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the force and moment that joints exert on all owned boundary `faces`.

    The third array is the share of each face that lies on another body. Rigid ground and periodic
    neighbours are outside the model, so they do not count.
    """
    joints, coupling, count = solution.data.boundary.joints, solution.coupling, len(faces.size)
    dim, scheme = solution.geometry.dim, solution.scheme
    force, moment = np.zeros((count, dim)), np.zeros((count, dim, dim))
    if not (joints and coupling):
        return force, moment, np.zeros(count)
    followers, leaders = joints.followers, joints.leaders
    is_inner = (followers.leader_pieces[:, 0] >= 0) & ~joints.are(Kind.PERIODIC)
    on_followers = solution.joint_forces * is_inner[:, None, None]
    leader_points = scheme.points[scheme.nodes.of_cell[leaders.faces[:, 0]]]
    for sides, forces, points in (
        (followers.faces, on_followers, followers.x),
        (leaders.faces, coupling.on_leaders(on_followers), leader_points),
    ):
        rows = np.asarray(side_region(faces.domain, faces.geometry, *sides.T).index)
        levers = points - faces.centroid[rows, None]
        np.add.at(force, rows, forces.sum(axis=1))
        np.add.at(moment, rows, forces.transpose(0, 2, 1) @ levers)
    return force, moment, coupling.shares(followers.covered & is_inner[:, None]).clip(0, 1)


def _clip(
    integrals: np.ndarray, corners: np.ndarray, heights: np.ndarray, is_box: bool
) -> np.ndarray:
    """Return the part of each entity's force and moment that acts below the plane.

    The load is taken as the linear density that has the entity's `integrals`.

    Args:
        integrals: The force and its first moment, as [entity, component, 1 + axis].
        corners: The entity's vertices, relative to the point that the moment is about.
        heights: The height of each corner above the plane.
        is_box: Whether the entities are quadrilaterals or hexahedra.
    """
    count, corner_count, dim = corners.shape
    size = np.abs(corners).max(axis=(1, 2))[:, None, None]
    scale = np.concatenate([np.ones((count, 1, 1)), np.broadcast_to(size, (count, 1, dim))], axis=2)
    simplices = np.arange(corner_count)[None]
    if is_box:  # Each path along its edges, from the first corner to the last, is a simplex.
        steps = permutations(2 ** np.arange(corner_count.bit_length() - 1))
        simplices = np.array([np.cumsum([0, *path]) for path in steps])
    rows = np.concatenate(
        [np.ones((count, corner_count, 1)), corners / size, heights[..., None]], axis=2
    )
    parts = rows[:, simplices].reshape(-1, simplices.shape[1], dim + 2)
    owner = np.repeat(np.arange(count), len(simplices))

    # Split each simplex where an edge crosses the plane, until none does.
    for a, b in combinations(range(simplices.shape[1]), 2):
        crossed = np.flatnonzero(parts[:, a, -1] * parts[:, b, -1] < 0)
        first, second, halves = parts[crossed, a], parts[crossed, b], parts[crossed]
        crossing = first + (second - first) * (first[:, -1:] / (first[:, -1:] - second[:, -1:]))
        crossing[:, -1] = 0
        parts[crossed, a] = halves[:, b] = crossing
        parts, owner = np.concatenate([parts, halves]), np.append(owner, owner[crossed])

    linear, edges = parts[..., :-1], parts[:, 1:, 1:-1] - parts[:, :1, 1:-1]
    triangular = np.linalg.qr(edges.transpose(0, 2, 1), "r")
    measure = np.abs(np.diagonal(triangular, axis1=1, axis2=2).prod(axis=1))
    # The Gram matrix of (1, x) on each simplex, but for a common factor.
    sums = linear.sum(axis=1, keepdims=True)
    gram = measure[:, None, None] * (
        linear.transpose(0, 2, 1) @ linear + sums.transpose(0, 2, 1) @ sums
    )
    below = (parts[..., -1] < 0).any(axis=1)
    whole, part = sum_by(owner, gram, count), sum_by(owner[below], gram[below], count)
    density = (integrals / scale) @ np.linalg.pinv(whole, 1e-12, hermitian=True)
    # What no linear density can represent, as on a curved face, is shared by area.
    rest = (integrals / scale - density @ whole) * part[:, :1, :1] / whole[:, :1, :1]
    return (density @ part + rest) * scale
