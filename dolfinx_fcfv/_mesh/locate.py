"""Finding the cells and ranks near points."""

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import geometry, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import largest, on_all_ranks, require, send_to_owners, spell, total
from dolfinx_fcfv._mesh import reference

_NEWTON_STEPS = 12
# How many cell diameters a point may lie outside the mesh, as points of a curved surface do.
OUTSIDE = 0.1


def check_point(domain: mesh.Mesh, point: ArrayLike, name: str) -> np.ndarray:
    """Return a user's point or direction, with as many coordinates as the mesh has."""
    rows, dim = check_points(domain, point, name), domain.geometry.dim
    if len(rows) != 1:
        raise ValueError(f"{name} must be one point with {dim} coordinates, not {point!r}.")
    return rows[0, :dim]


def check_points(domain: mesh.Mesh, points: ArrayLike, name: str) -> np.ndarray:
    """Check that a user's points are the same on all ranks, and return them with three columns."""
    comm, dim = domain.comm, domain.geometry.dim
    with on_all_ranks(comm):
        given = np.asarray(points, np.float64)
        if given.ndim not in (1, 2) or given.shape[-1] not in (dim, 3):
            raise ValueError(
                f"{name} has shape {given.shape}. Give it shape (n, {dim}) or ({dim},)."
            )
        if not np.isfinite(given).all():
            raise ValueError(f"{name} contains NaN or infinity. Give finite coordinates.")
    same = np.array_equal(given, comm.bcast(given))
    require(comm, same, f"{name} differs between ranks. Give every rank all the points.")
    return np.pad(np.atleast_2d(given), ((0, 0), (0, 3 - given.shape[-1])))


def nearest_cells(domain: mesh.Mesh, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the owned cells that are nearest to the points `x`, which all ranks share.

    A point on a face, edge or vertex is paired with all of its cells.

    Returns:
        For each pair: the index of the point, the cell, and the point moved into that cell.

    Raises:
        ValueError: If a point is more than `OUTSIDE` diameters away from every cell.
    """
    comm, dim = domain.comm, domain.topology.dim
    owned = np.arange(domain.topology.index_map(dim).size_local, dtype=np.int32)
    diameter = domain.h(dim, owned)
    index, cells = candidates(domain, owned, x, OUTSIDE * largest(comm, diameter))
    # The padding suits the largest cell, so on a graded mesh it catches many small ones.
    offsets = domain.geometry.x[domain.geometry.dofmaps[0][cells]] - x[index, None]
    beyond_box = np.maximum(offsets.min(axis=1), -offsets.max(axis=1)).max(axis=1)
    is_near = beyond_box <= 2 * OUTSIDE * diameter[cells]  # A curved cell bulges from its box.
    index, cells = index[is_near], cells[is_near]
    gap = gaps(domain, cells, x[index])
    distance = np.linalg.norm(gap, axis=1)
    distance[~(distance <= OUTSIDE * diameter[cells])] = np.inf
    best = np.full(len(x), np.inf)
    np.minimum.at(best, index, distance)
    best = total(comm, best, MPI.MIN)
    if len(lost := np.flatnonzero(np.isinf(best))):
        raise ValueError(
            f"{len(lost)} point(s) lie outside the mesh, for example {spell(x[lost[0], :dim])}. "
            "Check their coordinates and units."
        )
    rounding = 8 * np.finfo(domain.geometry.x.dtype).eps * np.abs(x[index]).max(axis=1)
    keep = distance <= best[index] + 1e-10 * diameter[cells] + rounding
    return index[keep], cells[keep], (x[index] + gap)[keep]


def send_to_nearby(domain: mesh.Mesh, rows: np.ndarray, padding: float) -> np.ndarray:
    """Send each row to all ranks whose padded bounding box holds it, and return what arrives.

    The first three columns of a row are its position.
    """
    comm, x = domain.comm, domain.geometry.x
    box = np.array([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)], np.float64)
    boxes = np.empty((comm.size, 2, 3))  # As in DOLFINx's own search for points.
    comm.Allgather(box + np.array([[-padding], [padding]]), boxes)
    points = rows[:, None, :3]
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    others = np.flatnonzero(((boxes[:, 0] <= high) & (low <= boxes[:, 1])).all(axis=1))
    chosen, inside = np.nonzero(
        ((boxes[others, 0] <= points) & (points <= boxes[others, 1])).all(2)
    )
    return send_to_owners(comm, others[inside], rows[chosen])


def candidates(
    domain: mesh.Mesh, cells: np.ndarray, x: np.ndarray, padding: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return (point indices, cells) for the pairs where a cell's padded box holds the point."""
    if not len(cells):
        return np.empty(0, np.int32), np.empty(0, np.int32)
    tree = geometry.bb_tree(domain, domain.topology.dim, padding=padding, entities=cells)
    links = geometry.compute_collisions_points(tree, x.astype(domain.geometry.x.dtype))
    return np.repeat(np.arange(len(x)), np.diff(links.offsets)), links.array


def gaps(domain: mesh.Mesh, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the step from each point to a nearby point of its cell; zero if it is inside.

    DOLFINx's own collision test has an absolute tolerance, which fails on micrometre meshes.
    """
    if not len(cells):
        return np.zeros((0, 3))
    nodes = domain.geometry.x[domain.geometry.dofmaps[0][cells]] - x[:, None]
    shape = reference.geometry_element(domain).tabulate(0, pull_back(domain, cells, x))[0, ..., 0]
    return np.einsum("cn,cna->ca", shape, nodes)


def pull_back(domain: mesh.Mesh, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the reference coordinates of `x[i]` in `cells[i]`, clipped to the reference cell."""
    nodes = domain.geometry.x[domain.geometry.dofmaps[0][cells]] - x[:, None]
    cell, cmap = domain.basix_cell(), domain.geometry.cmaps[0]
    element = reference.geometry_element(domain)
    X = np.tile(np.mean(basix.geometry(cell), axis=0), (len(nodes), 1))
    affine = reference.is_simplex(cell) and cmap.degree == 1
    for _ in range(1 if affine else _NEWTON_STEPS):
        table = np.einsum("kcn,cna->cak", element.tabulate(1, X)[..., 0], nodes)
        X = np.clip(X - (np.linalg.pinv(table[..., 1:]) @ table[..., :1])[..., 0], -1, 2)
    X = np.clip(X, 0, 1)
    if reference.is_simplex(cell):
        X /= np.maximum(1, X.sum(axis=1, keepdims=True))
    return X
