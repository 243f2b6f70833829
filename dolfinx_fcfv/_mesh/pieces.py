"""The connected pieces of a body. Cells that share only an edge or a vertex are not connected."""

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering, anywhere, count_all, count_before, sum_by, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh.geometry import Geometry


class Pieces:
    """Labels the cells by their connected piece, with the same labels on all ranks.

    Args:
        geometry: The cells.
        labels: A given (`count`, `label`), to use in place of the mesh's own connections.

    Attributes:
        count: The number of pieces.
        label: The piece of each cell, ghosts included.
        volume: The volume of each piece.
        centre: The centroid of each piece.
        radius: Each piece's radius of gyration about its centroid.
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
        """Return a new label for each piece, after linking each `first[i]` to `second[i]`."""
        links = np.unique(np.column_stack([first, second])[first != second], axis=0)
        links = np.concatenate(self._comm.allgather(links)).T
        graph = sparse.coo_array((np.ones(links.shape[1]), links), shape=(self.count,) * 2)
        return sparse.csgraph.connected_components(graph, False)[1]

    def merged(self, labels: np.ndarray) -> "Pieces":
        """Return the pieces that result if piece i takes the label `labels[i]`."""
        count = int(labels.max()) + 1
        return self if count == self.count else Pieces(self._geometry, (count, labels[self.label]))

    def sum(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """Add up values in each piece, over all ranks.

        There is a row for each cell, or else a row for each of the piece numbers in `labels`.
        """
        if labels is None:
            labels, values = self.label[: self._owned], values[: self._owned]
        return total(self._comm, sum_by(labels, values, self.count))


def label_components(items: Numbering, roots: np.ndarray) -> tuple[int, np.ndarray]:
    """Number the connected components of items that are spread over the ranks.

    Args:
        items: The distribution of the items. Ghosts link the components of different ranks.
        roots: A label for each local item, equal for items that are connected on this rank.

    Returns:
        The number of components on all ranks, and the component of each local item.
    """
    comm = items.comm

    def lowest_in_set(values: np.ndarray) -> np.ndarray:
        """Give each item the least value in its component. Each round reaches one rank further."""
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
    """Group cells or faces, given by their `corners`, into sets that are joined at vertices.

    Returns:
        The number of sets on all ranks, and the set of each cell or face.
    """
    is_used = vertices.accumulate(np.bincount(corners.ravel(), minlength=vertices.size)) > 0
    index, used = vertices.subset(is_used[: vertices.owned])
    ends = np.repeat(index[corners[:, 0]], corners.shape[1]), index[corners].ravel()
    links = sparse.coo_array((np.ones(corners.size), ends), shape=(used.size,) * 2)
    count, labels = label_components(used, sparse.csgraph.connected_components(links, False)[1])
    return count, labels[index[corners[:, 0]]]
