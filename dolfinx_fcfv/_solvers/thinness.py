"""How thin a body and its cells are, which decides what multigrid can do."""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._mesh import Geometry

_FLAT = 0.1  # Roundness.
# Faces for each boundary face, with about six cells through the body, and with one or two.
_SHELL, _WALL = 9, 4.5
_ROUND = 0.45  # Mean roundness. The coarse mesh of any part is a wall, but of such cells.
_FEW_CELLS = 500  # Any body of fewer has most of them at its surface.


class Thinness:
    """Alike on all ranks.

    Attributes:
        flat: Whether a tenth of the cells are flat.
        shell: Whether they are, and the body is thin.
        wall: Whether the body is a shell, or one or two cells thick whatever their shape.
        sheet: Whether it is a wall of cells that are not round, which multigrid finds hard.
        roundness: The mean over the cells.
    """

    def __init__(self, geometry: Geometry) -> None:
        cells, faces = geometry.topology.cells, geometry.topology.faces
        roundness = geometry.roundness[: cells.owned]
        sums = np.array([np.count_nonzero(roundness < _FLAT), roundness.sum()])
        flat, self.roundness = total(geometry.comm, sums) / cells.global_size
        depth = faces.global_size / geometry.boundary.numbering.global_size
        self.flat = bool(flat >= 0.1)
        self.shell = self.flat and depth <= _SHELL
        self.wall = self.shell or (depth <= _WALL and cells.global_size > _FEW_CELLS)
        self.sheet = self.wall and (self.flat or self.roundness <= _ROUND)
