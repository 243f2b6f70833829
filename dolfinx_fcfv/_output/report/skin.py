"""Triangles with their fields, gathered on rank 0 as few enough for a page."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import count_all, largest

_MOST_BYTES = 10 * 2**20  # A page writes a third more, and Plotly adds 5 MB.
_SAME = 1e-6  # Relative: corners that agree so well in place and in all values are one vertex.
_COARSER = 1.25  # The ratio of one grid's spacing to the last.


class Skin(NamedTuple):
    """Triangles that share vertices.

    Attributes:
        groups: That of each vertex.
        scalars, vectors: The values of each field at the vertices.
        is_coarsened: Whether vertices were merged. Each then has the largest of their scalars.
    """

    x: np.ndarray
    triangles: np.ndarray
    groups: np.ndarray
    scalars: list[np.ndarray]
    vectors: list[np.ndarray]
    is_coarsened: bool


def gather_skin(
    comm: MPI.Comm,
    points: np.ndarray,
    groups: np.ndarray,
    scalars: list[np.ndarray],
    vectors: list[np.ndarray],
) -> Skin | None:
    """Return all triangles on rank 0, and None on the others.

    Points and fields are [triangle, corner, component]. Triangles of different `groups` stay apart.
    """
    labels = np.broadcast_to(groups[:, None, None], (len(groups), 3, 1))
    corners = np.concatenate([labels, points, *scalars, *vectors], axis=2)
    rows, size = corners.reshape(-1, corners.shape[2]), largest(comm, points)
    ranges = [1.0, size, size, size, *(largest(comm, np.abs(own)) or 1 for own in scalars)]
    first, vertex = _unique_rows(rows[:, : len(ranges)] / ranges / _SAME)
    rows, triangles = rows[first], vertex.reshape(-1, 3)
    fine, spacing = (rows, triangles), _typical_edge(comm, rows[triangles[:, :2], 1:4], size)
    while count_all(comm, 4 * (rows.size + triangles.size)) > _MOST_BYTES:
        rows, triangles = _snapped(*fine, spacing, len(scalars))
        spacing *= _COARSER
    if (found := comm.gather((rows, triangles))) is None:
        return None
    starts = np.cumsum([0] + [len(own) for own, _ in found])
    every = np.concatenate([own for own, _ in found])
    of_vectors = every[:, len(ranges) :].reshape(len(every), len(vectors), 3)
    return Skin(
        every[:, 1:4],
        np.concatenate([own + start for (_, own), start in zip(found, starts, strict=False)]),
        every[:, 0].astype(int),
        list(every[:, 4 : len(ranges)].T),
        list(of_vectors.swapaxes(0, 1)),
        rows is not fine[0],
    )


def _typical_edge(comm: MPI.Comm, ends: np.ndarray, size: float) -> float:
    """Return the length that a tenth of the edges fall short of, on the rank with the shortest."""
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    lengths = lengths[lengths > _SAME * size]  # A cut leaves slivers.
    return -largest(comm, -np.quantile(lengths, [0.1]) if len(lengths) else lengths)


def _unique_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows that round to the same integers. Return one of each, and each row's group."""
    factors = np.random.default_rng(0).integers(2**62, size=keys.shape[1])
    return np.unique(np.rint(keys).astype(np.int64) @ factors, True, True)[1:]


def _snapped(
    rows: np.ndarray, triangles: np.ndarray, spacing: float, scalars: int
) -> tuple[np.ndarray, np.ndarray]:
    """Merge each group's vertices in each box of a grid, and drop the triangles that collapse."""
    first, vertex = _unique_rows(rows[:, :4] / [1, spacing, spacing, spacing])
    merged, triangles = rows[first], vertex[triangles]
    for column in range(4, 4 + scalars):  # So that no peak is lost.
        np.maximum.at(merged[:, column], vertex, rows[:, column])
    return merged, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
