"""The connected pieces of a body. Cells that share only an edge or a vertex are not connected."""

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering, anywhere, count_all, count_before, sum_by, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh.geometry import Geometry


class Pieces:
    """Labels cells by piece, alike on all ranks.

    Attributes:
        label: The piece of each cell, copies included.
        radius: Of gyration, about the `centre`.
    """

    def __init__(self, geometry: Geometry, labels: tuple[int, np.ndarray] | None = None) -> None:
        topology, self._geometry = geometry.topology, geometry
        self._comm, self._owned = geometry.comm, topology.cells.owned
        self.count, self.label = labels or label_components(
            topology.cells, components(topology.neighbours)
        )
        volume, centroid = geometry.volume, geometry.centroid
        self.volume = self.sum(volume)
        self.centre = self.sum(volume[:, None] * centroid) / self.volume[:, None]
        offsets = centroid - self.centre[self.label]
        # The cell's own size keeps the radius of a one-cell piece positive.
        squared = np.einsum("ca,ca->c", offsets, offsets) + volume ** (2 / geometry.dim) / 4
        self.radius = np.sqrt(self.sum(volume * squared) / self.volume)

    def connected(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return a new label for each piece, if those with these labels are linked in pairs."""
        links = np.unique(np.column_stack([first, second])[first != second], axis=0)
        links = np.concatenate(self._comm.allgather(links)).T
        graph = sparse.coo_array((np.ones(links.shape[1]), links), shape=(self.count,) * 2)
        return sparse.csgraph.connected_components(graph, False)[1]

    def merged(self, labels: np.ndarray) -> "Pieces":
        """Return the pieces that remain if each of these takes a new label."""
        count = int(labels.max()) + 1
        return self if count == self.count else Pieces(self._geometry, (count, labels[self.label]))

    def sum(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """Add up, over all ranks, the owned cells' values or values with the given `labels`."""
        if labels is None:
            labels, values = self.label[: self._owned], values[: self._owned]
        return total(self._comm, sum_by(labels, values, self.count))


def label_components(items: Numbering, roots: np.ndarray) -> tuple[int, np.ndarray]:
    """Number the connected sets of items over all ranks, given a label for each set on this one."""
    comm = items.comm

    def lowest_in_set(values: np.ndarray) -> np.ndarray:
        """Pass values on through the copies of items, one rank further in each round."""
        while True:
            lowest = np.full(len(values), np.iinfo(np.int64).max)
            np.minimum.at(lowest, roots, values)
            values, before = lowest[roots], values
            items.halo.reverse(values, np.minimum)
            items.halo.forward(values)
            if not anywhere(comm, values != before):
                return values

    numbers = items.global_numbers()
    is_first = (lowest_in_set(numbers) == numbers)[: items.owned]
    labels = count_before(comm, int(is_first.sum())) + np.cumsum(is_first) - 1
    count = count_all(comm, is_first.sum())
    return count, lowest_in_set(items.extend(np.where(is_first, labels, count)))


def connected_sets(vertices: Numbering, corners: np.ndarray) -> tuple[int, np.ndarray]:
    """Number the sets of cells or faces, given by their `corners`, that are joined at vertices."""
    is_used = vertices.accumulate(np.bincount(corners.ravel(), minlength=vertices.size)) > 0
    index, used = vertices.subset(is_used[: vertices.owned])
    ends = np.repeat(index[corners[:, 0]], corners.shape[1]), index[corners].ravel()
    links = sparse.coo_array((np.ones(corners.size), ends), shape=(used.size,) * 2)
    count, labels = label_components(used, sparse.csgraph.connected_components(links, False)[1])
    return count, labels[index[corners[:, 0]]]
