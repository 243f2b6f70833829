"""The connected pieces of a body. Cells that share only an edge or a vertex are not connected."""

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh.geometry import Geometry


class Pieces:
    """Labels cells by piece, alike on all ranks.

    Attributes:
        label: The piece of each cell, copies included.
        radius: Of gyration, about the `centre`.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._comm, self._owned = geometry.comm, geometry.topology.cells.owned
        self.count, self.label = _label(geometry)
        volume, centroid = geometry.volume, geometry.centroid
        self.volume = self.sum(volume)
        self.centre = self.sum(volume[:, None] * centroid) / self.volume[:, None]
        offsets = centroid - self.centre[self.label]
        # The cell's own size keeps the radius of a one-cell piece positive.
        squared = np.einsum("ca,ca->c", offsets, offsets) + volume ** (2 / geometry.dim) / 4
        self.radius = np.sqrt(self.sum(volume * squared) / self.volume)

    def sum(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """Add up, over all ranks, the owned cells' values or values with the given `labels`."""
        if labels is None:
            labels, values = self.label[: self._owned], values[: self._owned]
        return total(self._comm, sum_by(labels, values, self.count))


def _label(geometry: Geometry) -> tuple[int, np.ndarray]:
    comm, cells = geometry.comm, geometry.topology.cells
    roots = components(geometry.topology.neighbours)
    is_root = roots == np.arange(len(roots))
    counts = comm.allgather(int(is_root.sum()))
    local = (np.cumsum(is_root) - 1)[roots] + sum(counts[: comm.rank])
    # A copy of a cell links this rank's fragment to the fragment of the cell's owner.
    links = np.stack([local, cells.extend(local[: cells.owned])], axis=1)[cells.owned :]
    links = np.concatenate(comm.allgather(np.unique(links, axis=0)))
    fragments = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(sum(counts),) * 2)
    count, piece = sparse.csgraph.connected_components(fragments, directed=False)
    return int(count), piece[local]
