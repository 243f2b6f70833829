"""The force and moment through a plane.

The conservative tractions balance in every cell and cancel across every face. What passes through
a plane therefore balances all that acts behind it, and only loads on what it cuts need clipping.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import largest, require, sum_by
from dolfinx_fcfv._mesh import side_region
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._results.reactions import Reaction, check_vector, on_boundary, resultant


class _Loads(NamedTuple):
    """Forces on entities of one shape, and ∫ load ⊗ (x − centre).

    Attributes:
        normals: Of boundary faces, which tell on which side one that lies in the plane counts.
    """

    corners: np.ndarray
    is_box: bool
    centre: np.ndarray
    force: np.ndarray
    moment: np.ndarray
    normals: np.ndarray | None = None


def section(problem: ElasticityProblem, point: ArrayLike, normal: ArrayLike) -> Reaction:
    """Return what the side that `normal` points to exerts on the other, through a whole plane.

    A load that lies in the plane counts to the side that `normal` points to.

    Args:
        problem: A solved problem.
        point: On the plane. The moment is about it.
        normal: Of the plane, of any length.
    """
    geometry = solution_of(problem).geometry
    comm, dim = geometry.comm, geometry.dim
    pivot, direction = (
        check_vector(point, dim, "point") - geometry.origin,
        check_vector(normal, dim, "normal"),
    )
    require(comm, direction.any(), "normal is zero. Give a direction.")
    direction = direction / np.linalg.norm(direction)
    heights = (geometry.x[:, :dim] - pivot) @ direction
    noise = 1e-12 * largest(comm, geometry.x) + 8 * geometry.resolution
    meets = min(largest(comm, heights), largest(comm, -heights)) >= -noise
    require(comm, meets, "The plane does not meet the body. Check point and normal.")

    force, first = np.zeros(dim), np.zeros((dim, dim))
    for loads in _external(problem):
        heights = (loads.corners - pivot) @ direction
        heights[np.abs(heights) <= noise] = 0
        if loads.normals is not None:
            inside = ~heights.any(axis=1)
            heights[inside] = (loads.normals[inside] @ direction)[:, None]
        behind = (heights < 0).any(axis=1)
        datum = np.concatenate([loads.force[..., None], loads.moment], axis=2)
        cut = behind & (heights > 0).any(axis=1)
        if cut.any():
            corners = loads.corners[cut] - loads.centre[cut, None]
            datum[cut] = _clip(datum[cut], corners, heights[cut], loads.is_box)
        datum = datum[behind]
        force -= datum[..., 0].sum(axis=0)
        first -= datum[..., 1:].sum(axis=0) + datum[..., 0].T @ (loads.centre[behind] - pivot)
    return resultant(comm, force, first)


def _external(problem: ElasticityProblem) -> Iterator[_Loads]:
    solution = solution_of(problem)
    geometry, data, scheme = solution.geometry, solution.data, solution.scheme
    dim, topology, x = geometry.dim, geometry.topology, geometry.x[:, : geometry.dim]
    own = slice(geometry.boundary.numbering.owned)
    faces = side_region(
        problem._domain, geometry, geometry.boundary.cell[own], geometry.boundary.slot[own]
    )
    quadrilateral = faces.vertices.shape[1] == 4
    yield _Loads(
        x[faces.vertices],
        quadrilateral,
        faces.centroid,
        *on_boundary(solution, faces),
        faces.normal,
    )

    if data.body_force is not None:
        own = slice(topology.cells.owned)
        volume, corners = scheme.volume[own, None], x[topology.cell_vertices[own]]
        moment = (
            np.zeros((len(volume), dim, dim)) if data.body_moment is None else data.body_moment[own]
        )
        weight = volume * data.body_force[own], volume[..., None] * moment
        yield _Loads(corners, corners.shape[1] > dim + 1, scheme.centroid[own], *weight)
    for load in data.boundary.inner_loads:
        region, datum = load.region, load.size[:, None, None] * load.datum()
        corners = x[region.vertices] if region.vertices.shape[1] else region.centroid[:, None]
        yield _Loads(corners, corners.shape[1] == 4, region.centroid, datum[..., 0], datum[..., 1:])
    if data.boundary.spots:
        nodes, forces = solution.support_forces
        inner = ~np.isin(nodes, scheme.nodes.boundary)
        nodes, no_moment = nodes[inner], np.zeros((inner.sum(), dim, dim))
        yield _Loads(
            x[scheme.nodes.vertices[nodes]], False, scheme.points[nodes], forces[inner], no_moment
        )


def _clip(datum: np.ndarray, corners: np.ndarray, heights: np.ndarray, is_box: bool) -> np.ndarray:
    """Return the force and moment below height zero, of the linear density with this `datum`."""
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
    density = (datum / scale) @ np.linalg.pinv(whole, 1e-12, hermitian=True)
    # What no density has, as on a curved face, is shared by area.
    rest = (datum / scale - density @ whole) * part[:, :1, :1] / whole[:, :1, :1]
    return (density @ part + rest) * scale
