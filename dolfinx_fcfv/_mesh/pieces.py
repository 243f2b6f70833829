"""The connected pieces of a body. Cells that share only an edge or a vertex are not connected."""

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, count_before, sum_by, total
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

    def lowest_in_piece(values: np.ndarray) -> np.ndarray:
        """Pass values on through the copies of cells, one rank further in each round."""
        while True:
            lowest = values.copy()
            np.minimum.at(lowest, roots, values)
            values, before = cells.extend(lowest[roots[: cells.owned]]), values
            if not anywhere(comm, values != before):
                return values

    numbers = cells.global_numbers()
    is_first = (lowest_in_piece(numbers) == numbers)[: cells.owned]
    pieces = count_before(comm, int(is_first.sum())) + np.cumsum(is_first) - 1
    count = count_all(comm, is_first.sum())
    return count, lowest_in_piece(cells.extend(np.where(is_first, pieces, count)))
