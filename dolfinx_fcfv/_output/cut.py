"""The section of a body by a plane, as triangles on which fields can be drawn."""

import basix
import numpy as np
from scipy.spatial import Delaunay

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._schemes import Scheme

# The triangles in a tetrahedron that has one, two or three corners below the plane. Each of their
# corners is on an edge, which is given by its two ends in the order of their heights.
_TRIANGLES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Cut:
    """This rank's part of the section where one coordinate, from the geometry's origin, is `level`.

    Each cell is split into small tetrahedra, in which its fields are taken as linear.

    Attributes:
        points: The corners as [triangle, corner, axis].
        cells: The cell of each triangle.
    """

    def __init__(self, scheme: Scheme, x: np.ndarray, axis: int, level: float) -> None:
        """`x` has the Lagrange nodes of each owned cell, as `cell_nodes` returns them."""
        cell = scheme.geometry.topology.cell_type
        self._degree = reference.degree_of(cell, x.shape[1])
        lattice = basix.create_lattice(cell, self._degree, basix.LatticeType.equispaced, True)
        self._table = reference.lagrange(cell, self._degree, lattice)
        heights = (x[..., axis] - level) @ self._table.T
        self._crossed = np.flatnonzero((heights < 0).any(axis=1) & (heights >= 0).any(axis=1))
        heights, pieces = heights[self._crossed], Delaunay(lattice).simplices

        below = np.sum(heights[:, pieces] < 0, axis=2)
        rows, ends = [], []
        for count, triangles in _TRIANGLES.items():
            row, piece = np.nonzero(below == count)
            order = np.argsort(heights[row[:, None], pieces[piece]], axis=1)
            rising = np.take_along_axis(pieces[piece], order, axis=1)
            ends.append(rising[:, triangles].reshape(-1, 3, 2))
            rows.append(np.repeat(row, len(triangles)))
        self._rows, self._ends = np.concatenate(rows)[:, None, None], np.concatenate(ends)
        low, high = np.moveaxis(heights[self._rows, self._ends], 2, 0)
        self._shares = np.stack([high, -low], axis=2) / (high - low)[..., None]
        self.points, self.cells = self.of_nodes(x), self._crossed[self._rows.ravel()]

    def of_nodes(self, at_nodes: np.ndarray) -> np.ndarray:
        """Return values[cell, Lagrange node, component] at the corners of the triangles."""
        values = (self._table @ at_nodes[self._crossed])[self._rows, self._ends]
        return np.einsum("tce,tcev->tcv", self._shares, values)
