"""The body's surface with its fields, as few enough triangles for a page."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import count_all, in_space, largest
from dolfinx_fcfv._output.surface import Surface, as_triangles
from dolfinx_fcfv._schemes import Scheme

_POLYGONS = 60_000  # Curved faces are cut finer until there are about so many.
_MOST_BYTES = 10 * 2**20  # A page writes a third more, and Plotly adds 5 MB.
_SAME = 1e-6  # Relative: corners that agree so well in place and in all values are one vertex.
_COARSER = 1.25  # The ratio of one grid's spacing to the last.


class Skin(NamedTuple):
    """The surface as triangles that share vertices, relative to the geometry's origin.

    Attributes:
        normals: The outward normal of each triangle.
        scalars, vectors: The values of each function at the vertices.
        is_coarsened: Whether vertices were merged. Each then has the largest of their scalars.
    """

    x: np.ndarray
    triangles: np.ndarray
    normals: np.ndarray
    scalars: list[np.ndarray]
    vectors: list[np.ndarray]
    is_coarsened: bool


def gather_skin(
    scheme: Scheme, scalars: list[fem.Function], vectors: list[fem.Function]
) -> Skin | None:
    """Return the whole surface with the functions' values on rank 0, and None on the others."""
    comm, surface = scheme.geometry.comm, Surface(scheme, _POLYGONS, 1)
    parts = [surface.values(f) for f in scalars] + [in_space(surface.values(f)) for f in vectors]
    corners = np.concatenate([surface.points, *parts], axis=2)
    triangles = as_triangles(np.arange(corners[..., 0].size).reshape(corners.shape[:2]))
    normals = np.repeat(surface.normals, corners.shape[1] - 2, axis=0)
    rows, size = corners.reshape(-1, corners.shape[2]), largest(comm, scheme.geometry.x)

    ranges = [size] * 3 + [largest(comm, np.abs(part)) or 1 for part in parts[: len(scalars)]]
    keys = rows[:, : len(ranges)] / ranges / _SAME
    first, vertex = _unique_rows(keys)
    rows, triangles = rows[first], vertex[triangles]
    fine, spacing = (rows, triangles, normals), _typical_edge(comm, rows[triangles[:, :2], :3])
    while count_all(comm, 4 * (rows.size + triangles.size)) > _MOST_BYTES:
        rows, triangles, normals = _snapped(*fine, spacing, len(scalars))
        spacing *= _COARSER
    if (found := comm.gather((rows, triangles, normals))) is None:
        return None
    starts = np.cumsum([0] + [len(own[0]) for own in found])
    every = np.concatenate([own[0] for own in found])
    of_vectors = every[:, 3 + len(scalars) :].reshape(len(every), -1, 3)
    return Skin(
        every[:, :3],
        np.concatenate([own[1] + start for own, start in zip(found, starts, strict=False)]),
        np.concatenate([own[2] for own in found]),
        list(every[:, 3 : 3 + len(scalars)].T),
        list(of_vectors.swapaxes(0, 1)),
        rows is not fine[0],
    )


def _typical_edge(comm: MPI.Comm, ends: np.ndarray) -> float:
    """Return the length that a tenth of the edges fall short of, on the rank with the shortest."""
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return -largest(comm, -np.quantile(lengths, [0.1]) if len(lengths) else lengths)


def _unique_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows that round to the same integers. Return one of each, and each row's group."""
    factors = np.random.default_rng(0).integers(2**62, size=keys.shape[1])
    return np.unique(np.rint(keys).astype(np.int64) @ factors, True, True)[1:]


def _snapped(
    rows: np.ndarray, triangles: np.ndarray, normals: np.ndarray, spacing: float, scalars: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge the vertices in each box of a grid, and drop the triangles that collapse."""
    first, vertex = _unique_rows(rows[:, :3] / spacing)
    merged, triangles = rows[first], vertex[triangles]
    for column in range(3, 3 + scalars):  # So that no peak is lost.
        np.maximum.at(merged[:, column], vertex, rows[:, column])
    kept = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return merged, triangles[kept], normals[kept]
