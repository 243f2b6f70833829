"""The way from the faces to the vertices and back, with or without smoothing on the way."""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._solvers.smoother import Smoother
from dolfinx_fcfv._system import Stiffness


class Transfer:
    """Gives each node the mean of its vertices, in its free directions."""

    def __init__(self, stiffness: Stiffness) -> None:
        self._stiffness, self._axes, nodes = stiffness, stiffness.geometry.axes, stiffness.nodes
        self._of_node = nodes.vertices[: nodes.numbering.owned]
        self._vertices = stiffness.geometry.topology.vertices
        self._ghosted = np.empty(self._vertices.size * len(self._axes))

    def down(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Apply the transpose of `up`."""
        free = fine.copy()
        self._stiffness.project(free)
        coarse[:] = self._spread(free)

    def up(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Interpolate."""
        self._average(coarse, fine)
        self._stiffness.project(fine)

    def _spread(self, fine: np.ndarray) -> np.ndarray:
        self._ghosted.fill(0.0)
        vectors.spread_to_vertices(self._axes, self._of_node, fine, self._ghosted)
        self._vertices.halo.reverse(self._ghosted)
        return self._ghosted[: self._vertices.owned * len(self._axes)]

    def _average(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        self._ghosted[: len(coarse)] = coarse
        self._vertices.halo.forward(self._ghosted)
        vectors.average_vertices(self._axes, self._of_node, self._ghosted.astype(fine.dtype), fine)


class Cycle(Transfer):
    """The two legs of a V-cycle. Between them the fine vectors stay in the smoother's precision."""

    smoother: Smoother

    def down(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Smooth from zero, and restrict what remains of the residual `fine`."""
        smoother, rows = self.smoother, self._stiffness.supports.nodes
        # Single precision has too little range for the user's units.
        self._size = float(np.sqrt(total(self._stiffness.comm, fine @ fine))) or 1.0
        np.multiply(fine, -1 / self._size, out=smoother.defect[: len(fine)])
        smoother.solution.fill(0)
        smoother.smooth(keep_defect=True)
        defect = smoother.defect.reshape(-1, len(self._axes))
        kept = defect.take(rows, axis=0)
        smoother.project(smoother.defect)
        np.multiply(self._spread(smoother.defect), -self._size, out=coarse)
        defect[rows] = kept

    def up(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Add the coarse correction, smooth again, and write the whole result to `fine`."""
        smoother = self.smoother
        self._average(coarse * (smoother.scale / self._size), smoother.step)
        smoother.project(smoother.step)
        smoother.solution += smoother.step[: len(fine)]
        smoother.add_product()
        smoother.smooth(keep_defect=False)
        np.multiply(smoother.solution, np.float64(self._size / smoother.scale), out=fine)
