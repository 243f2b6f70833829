"""How thin a body and its cells are, which decides what multigrid can do."""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._mesh import Geometry

_FLAT = 0.1  # The roundness below which a cell is flat.
_FLAT_SHARE = 0.1  # The share of flat cells from which they decide the solver.
_SHELL = 9  # Faces for each boundary face, with about six cells through the body.
_WALL = 4.5  # The same, with one or two cells through the body.
_ROUND = 0.45  # The coarse mesh of any part is a wall, but has a mean roundness above this.
_FEW_CELLS = 500  # Any body with fewer cells has most of them at its surface.


class Thinness:
    """Classifies a mesh. The result is the same on all ranks.

    Attributes:
        flat: Whether at least a tenth of the cells are flat.
        shell: Whether the mesh is `flat`, and the body is only a few cells thick.
        wall: Whether the body is a shell, or one or two cells thick whatever their shape.
        sheet: Whether the body is a wall of cells that are not round, which multigrid finds hard.
        roundness: The mean roundness of the cells.
    """

    def __init__(self, geometry: Geometry) -> None:
        cells, faces = geometry.topology.cells, geometry.topology.faces
        roundness = geometry.roundness[: cells.owned]
        sums = np.array([np.count_nonzero(roundness < _FLAT), roundness.sum()])
        flat, self.roundness = total(geometry.comm, sums) / cells.global_size
        depth = faces.global_size / geometry.boundary.numbering.global_size
        self.flat = bool(flat >= _FLAT_SHARE)
        self.shell = self.flat and depth <= _SHELL
        self.wall = self.shell or (depth <= _WALL and cells.global_size > _FEW_CELLS)
        self.sheet = self.wall and (self.flat or self.roundness <= _ROUND)
