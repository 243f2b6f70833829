"""Values of a function at points."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import check_function, largest, on_all_ranks, require, spell, sum_by, total
from dolfinx_fcfv._mesh import candidates, gaps

# A point on a curved surface can lie outside the straight-sided mesh; in cell diameters.
_OUTSIDE = 0.1


def probe(function: fem.Function, points: ArrayLike) -> np.ndarray:
    """Evaluate a function at points, and return the same values on every rank.

    Where cells meet, the result is the mean of their values. A point just outside the mesh takes
    the value at the boundary beside it.

    Args:
        function: Any function.
        points: One point, or one in each row. They must be the same on every rank.

    Returns:
        The value, or an array with the value at each point.
    """
    domain = check_function(function)
    comm, dim = domain.comm, domain.geometry.dim
    with on_all_ranks(comm):
        given = np.asarray(points, np.float64)
        if given.ndim not in (1, 2) or given.shape[-1] not in (dim, 3):
            raise ValueError(
                f"points has shape {given.shape}. Give it shape (n, {dim}) or ({dim},)."
            )
        if not np.isfinite(given).all():
            raise ValueError("points contains NaN or infinity. Give finite coordinates.")
    same = np.array_equal(given, comm.bcast(given))
    require(comm, same, "points differs between ranks. Give every rank all the points.")
    x = np.zeros((len(np.atleast_2d(given)), 3))
    x[:, : given.shape[-1]] = given

    index, cells, inside = _nearest_cells(domain, x)
    values = np.zeros((len(cells), 1 + function.function_space.value_size))
    with on_all_ranks(comm):
        values[:, 0] = 1
        if len(cells):
            values[:, 1:] = function.eval(inside, cells, tol=_noise(domain) ** 0.5, maxit=50)
    sums = total(comm, sum_by(index, values, len(x)))
    if len(lost := np.flatnonzero(sums[:, 0] == 0)):
        raise ValueError(
            f"{len(lost)} point(s) lie outside the mesh, for example {spell(x[lost[0], :dim])}. "
            "Check their coordinates and units."
        )
    return (sums[:, 1:] / sums[:, :1]).reshape((*given.shape[:-1], *function.ufl_shape))[()]


def _noise(domain: mesh.Mesh) -> float:
    return max(1e-12, float(np.finfo(domain.geometry.x.dtype).eps))


def _nearest_cells(domain: mesh.Mesh, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return pairs of a point and an owned cell that is nearest to it, with the point moved in."""
    comm, dim = domain.comm, domain.topology.dim
    owned = np.arange(domain.topology.index_map(dim).size_local, dtype=np.int32)
    diameter = domain.h(dim, owned)
    index, cells = candidates(domain, owned, x, _OUTSIDE * largest(comm, diameter))
    gap = gaps(domain, cells, x[index])
    distance = np.linalg.norm(gap, axis=1)
    distance[~(distance <= _OUTSIDE * diameter[cells])] = np.inf
    best = np.full(len(x), np.inf)
    np.minimum.at(best, index, distance)
    rounding = 8 * np.finfo(domain.geometry.x.dtype).eps * np.abs(x[index]).max(axis=1)
    tie = total(comm, best, MPI.MIN)[index] + 1e-10 * diameter[cells] + rounding
    keep = np.isfinite(distance) & (distance <= tie)
    return index[keep], cells[keep], (x[index] + gap)[keep]
