"""The whole mesh as rank 0 has it from gmsh, without its curvature."""

from functools import cached_property
from itertools import combinations
from math import factorial

import numpy as np

_GROWTH = 0.4  # Of the size, with distance.


class Simplices:
    """Vertices and cells.

    Attributes:
        nodes: gmsh's number of each vertex, less one.
    """

    def __init__(self, x: np.ndarray, cell_nodes: np.ndarray) -> None:
        self.nodes, cells = np.unique(cell_nodes, return_inverse=True)
        self.x, self.cells, self.dim = x[self.nodes], cells, cell_nodes.shape[1] - 1
        pairs = np.sort(cells[:, list(combinations(range(self.dim + 1), 2))]).reshape(-1, 2)
        self._edges = np.divmod(np.unique(pairs @ [len(self.x), 1]), len(self.x))
        self._lengths = np.linalg.norm(self.x[self._edges[0]] - self.x[self._edges[1]], axis=1)

    @cached_property
    def size(self) -> np.ndarray:
        """At each vertex, as gmsh would be asked for it: its tetrahedra come out larger."""
        ends, lengths = np.concatenate(self._edges), np.tile(self._lengths, 2)
        mean = np.exp(np.bincount(ends, np.log(lengths)) / np.bincount(ends))
        return mean / (1.15 if self.dim == 3 else 1)

    @cached_property
    def thickness(self) -> float:
        """Twice the volume over the surface, which for a plate is its thickness."""
        sides = list(combinations(range(self.dim + 1), self.dim))
        faces = np.sort(self.cells[:, sides]).reshape(-1, self.dim)
        faces, counts = np.unique(faces, axis=0, return_counts=True)
        return 2 * self._measure(self.cells) / self._measure(faces[counts == 1])

    def mean_at_vertices(self, of_cells: np.ndarray) -> np.ndarray:
        """Return the mean over the cells around each vertex."""
        vertices = self.cells.ravel()
        return np.bincount(vertices, np.repeat(of_cells, self.dim + 1)) / np.bincount(vertices)

    def most_at_vertices(self, of_cells: np.ndarray) -> np.ndarray:
        """Return the maximum over the cells around each vertex."""
        most = np.full(len(self.x), -np.inf)
        np.maximum.at(most, self.cells.ravel(), np.repeat(of_cells, self.dim + 1))
        return most

    def graded(self, sizes: np.ndarray) -> np.ndarray:
        """Lower the sizes at the vertices, until they grow gently along every edge."""
        sizes, before = sizes.copy(), np.full(len(sizes), np.inf)
        while np.any(sizes < 0.99 * before):
            before = sizes.copy()
            for start, end in (self._edges, self._edges[::-1]):
                np.minimum.at(sizes, end, sizes[start] + _GROWTH * self._lengths)
        return sizes

    def count_cells(self, sizes: np.ndarray) -> float:
        """Predict the cells of a mesh that is as fine as this one, and as the `sizes`."""
        ratios = sizes[self.cells].mean(axis=1) / self.size[self.cells].mean(axis=1)
        return float(np.sum(np.minimum(1, ratios) ** -self.dim))

    def _measure(self, simplices: np.ndarray) -> float:
        edges = self.x[simplices[:, 1:]] - self.x[simplices[:, :1]]
        squares = np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
        return float(np.sqrt(squares).sum() / factorial(edges.shape[1]))
