"""The straight cells of a whole mesh, and fields of cell sizes on its vertices."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

_GROWTH = 0.6  # The most by which the cell size may grow per unit of distance.
# The length of gmsh's edges inside a volume, over the size that it was asked for.
_INNER_EDGE_PER_SIZE = 1.25


class Simplices:
    """The vertices and straight cells of a mesh.

    Attributes:
        nodes: gmsh's number of each vertex, less one, in ascending order.
        x: The vertices' coordinates.
        cells: The cells' vertices, as [cell, corner].
        edges: The edges' vertices, as [end, edge].
    """

    def __init__(self, x: np.ndarray, cell_nodes: np.ndarray, facet_nodes: np.ndarray) -> None:
        self.nodes, cells = np.unique(cell_nodes, return_inverse=True)
        self.x, self.cells, self.dim = x[self.nodes], cells, cell_nodes.shape[1] - 1
        self.edges = self._edges_of(cells)
        self._lengths = self._measure(self.edges)
        self._facets = self.vertices(facet_nodes[np.isin(facet_nodes, self.nodes).all(axis=1)])

    @cached_property
    def size(self) -> np.ndarray:
        """The size at each vertex that gmsh would have to be asked for, to give this mesh.

        It comes from the mean length of the edges there, so a single short edge hardly counts.
        """
        size = self._mean_length(self.edges) / (_INNER_EDGE_PER_SIZE if self.dim == 3 else 1)
        if self.dim == 3:
            on_surface = np.unique(self._facets)
            size[on_surface] = self._mean_length(self._edges_of(self._facets))[on_surface]
        return size

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.x)

    def vertices(self, nodes: np.ndarray) -> np.ndarray:
        """Return the vertex number of each of these corner nodes."""
        return np.searchsorted(self.nodes, nodes)

    def most_at_vertices(self, values: np.ndarray, simplices: np.ndarray) -> np.ndarray:
        """Return at each vertex the largest of the `values` of the `simplices` around it.

        A vertex that none of them has gets minus infinity.
        """
        most = np.full(len(self.x), -np.inf)
        np.maximum.at(most, simplices.ravel(), np.repeat(values, simplices.shape[1]))
        return most

    def graded(self, sizes: np.ndarray) -> np.ndarray:
        """Return the vertices' sizes, lowered until they grow gently along every edge."""
        sizes, before = sizes.copy(), np.full(len(sizes), np.inf)
        while np.any(sizes < 0.99 * before):
            before = sizes.copy()
            for start, end in (self.edges, self.edges[::-1]):
                np.minimum.at(sizes, end, sizes[start] + _GROWTH * self._lengths)
        return sizes

    def carry(self, sizes: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Interpolate the vertices' sizes to other points, weighted by inverse distance."""
        distances, nearest = self.tree.query(points, min(self.dim + 1, len(self.x)))
        weights = 1 / (distances + 1e-9 * sizes[nearest])
        return np.sum(weights * sizes[nearest], axis=1) / weights.sum(axis=1)

    def count_cells(self, sizes: np.ndarray) -> float:
        """Predict the number of cells once this mesh is refined to the vertices' `sizes`."""
        ratios = sizes[self.cells].mean(axis=1) / self.size[self.cells].mean(axis=1)
        return float(np.sum(np.minimum(1, ratios) ** -self.dim))

    def _edges_of(self, simplices: np.ndarray) -> np.ndarray:
        """Return the distinct edges of some simplices, as [end, edge]."""
        pairs = np.sort(simplices[:, list(combinations(range(simplices.shape[1]), 2))])
        keys = np.unique(pairs.reshape(-1, 2) @ [len(self.x), 1])
        return np.array(np.divmod(keys, len(self.x)))

    def _measure(self, edges: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.x[edges[0]] - self.x[edges[1]], axis=1)

    def _mean_length(self, edges: np.ndarray) -> np.ndarray:
        """Return the mean length of the given edges at each vertex, or 0 where there is none."""
        ends, count = edges.ravel(), len(self.x)
        sums = np.bincount(ends, np.tile(self._measure(edges), 2), count)
        return sums / np.maximum(np.bincount(ends, minlength=count), 1)
