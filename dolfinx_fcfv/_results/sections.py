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
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._results.reactions import Reaction, hoop_loads, on_boundary, resultant
from dolfinx_fcfv._system import Resultants, SolvedSystem, inner_loads


def section(problem: ElasticityProblem, point: ArrayLike, normal: ArrayLike) -> Reaction:
    """Return what the side that `normal` points to exerts on the other, through a whole plane.

    A load that lies in the plane counts to the side that `normal` points to, also on a joint. On an
    outer face, the result is what passes between the body and its surroundings there. It balances
    the loads exactly, unless the plane cuts some that are curved or more than linear.

    Args:
        problem: A solved problem.
        point: On the plane. The moment is about it.
        normal: Of the plane, of any length.
    """
    geometry = solution_of(problem).geometry
    comm, dim = geometry.comm, geometry.dim
    pivot, direction = (
        locate.check_point(problem.domain, point, "point") - geometry.origin,
        locate.check_point(problem.domain, normal, "normal"),
    )
    require(comm, direction.any(), "normal is zero. Give a direction.")
    direction = direction / np.linalg.norm(direction)
    heights = (geometry.x[:, :dim] - pivot) @ direction
    noise = geometry.rounding
    meets = min(largest(comm, heights), largest(comm, -heights)) >= -noise
    require(comm, meets, "The plane does not meet the body. Check point and normal.")

    force, first = np.zeros(dim), np.zeros((dim, dim))
    for loads, normals in _external(problem):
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


def _external(problem: ElasticityProblem) -> Iterator[tuple[Resultants, np.ndarray | None]]:
    """Yield all that acts on the body from outside, with the normals if it is on outer faces."""
    solution = solution_of(problem)
    geometry, boundary = solution.geometry, solution.geometry.boundary
    own = slice(boundary.numbering.owned)
    faces = side_region(problem.domain, geometry, boundary.cell[own], boundary.slot[own])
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
    """Return the force and moment below height zero, of the linear density with `integrals`."""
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
    parts, owner = (
        rows[:, simplices].reshape(-1, simplices.shape[1], dim + 2),
        np.repeat(np.arange(count), len(simplices)),
    )

    # Split each simplex where an edge crosses the plane, until none does.
    for a, b in combinations(range(simplices.shape[1]), 2):
        crossed = np.flatnonzero(parts[:, a, -1] * parts[:, b, -1] < 0)
        first, second, halves = parts[crossed, a], parts[crossed, b], parts[crossed]
        crossing = first + (second - first) * (first[:, -1:] / (first[:, -1:] - second[:, -1:]))
        crossing[:, -1] = 0
        parts[crossed, a] = halves[:, b] = crossing
        parts, owner = np.concatenate([parts, halves]), np.append(owner, owner[crossed])

    linear, edges = parts[..., :-1], parts[:, 1:, 1:-1] - parts[:, :1, 1:-1]
    measure = np.abs(
        np.prod(np.diagonal(np.linalg.qr(edges.transpose(0, 2, 1), "r"), 0, 1, 2), axis=1)
    )
    sums = linear.sum(axis=1, keepdims=True)
    gram = measure[:, None, None] * (
        linear.transpose(0, 2, 1) @ linear + sums.transpose(0, 2, 1) @ sums
    )
    below = (parts[..., -1] < 0).any(axis=1)
    whole, part = sum_by(owner, gram, count), sum_by(owner[below], gram[below], count)
    density = (integrals / scale) @ np.linalg.pinv(whole, 1e-12, hermitian=True)
    # What no density has, as on a curved face, is shared by area.
    rest = (integrals / scale - density @ whole) * part[:, :1, :1] / whole[:, :1, :1]
    return (density @ part + rest) * scale
