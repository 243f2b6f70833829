"""Putting what patches have found into a solution's recovered stress."""

from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import accumulate, sum_by


class BetterStress(NamedTuple):
    """The stress that patches give some owned `cells`, at the nodes of the recovered stress."""

    cells: np.ndarray
    stress: np.ndarray

    def put_into(self, values: np.ndarray, dofmap: fem.DofMap, chosen: np.ndarray) -> None:
        """Replace a Lagrange function's `values` at the nodes of those cells that are `chosen`."""
        is_chosen = np.isin(self.cells, chosen)
        rows = self.stress[is_chosen].reshape(-1, self.stress.shape[2])
        rows = np.column_stack([np.ones(len(rows)), rows])
        sums = sum_by(dofmap.list[self.cells[is_chosen]].ravel(), rows, len(values))
        sums = accumulate(dofmap.index_map, sums)
        is_given = sums[:, 0] > 0
        values[is_given] = sums[is_given, 1:] / sums[is_given, :1]
