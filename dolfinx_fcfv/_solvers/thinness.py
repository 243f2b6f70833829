"""How thin a body and its cells are, which decides what multigrid can do.

Cells count by their volume, so that the many small cells at a feature do not speak for the body.
"""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._mesh import Geometry

_FLAT = 0.1  # The roundness below which a cell is flat.
_FLAT_SHARE = 0.1  # The share of flat cells from which they decide the solver.
_SHELL = 9  # Faces for each boundary face, with about six cells through the body.
_SHALLOW = 4.5  # The same, with one or two cells through the body.
_TWO_LAYERS = 3.6  # The same, with two layers of hexahedra or of plane cells.
_SPANNING = 0.5  # A body is a wall if cells that reach right through it fill this share of it.
_ROUND = 0.45  # The coarse mesh of any part may be a wall, but has a mean roundness above this.
_FEW_CELLS = 500  # Any body with fewer cells has most of them at its surface.


class Thinness:
    """Classifies a mesh. The result is the same on all ranks.

    Attributes:
        flat: Whether at least a tenth of the cells are flat.
        shell: Whether the mesh is `flat`, and the body is only a few cells thick.
        wall: Whether the body is a shell, or one or two cells thick whatever their shape.
        sheet: Whether the body is a wall of cells that are not round, which multigrid finds hard.
        shallow: Whether it is a wall, or most of its cells are in thin places, however small those
            are. Its factors then need little memory.
        roundness: The mean roundness of the cells.
    """

    def __init__(self, geometry: Geometry) -> None:
        topology, cells = geometry.topology, geometry.topology.cells
        volume, roundness = geometry.volume[: cells.owned], geometry.roundness[: cells.owned]
        outer_faces = topology.on_boundary[: cells.owned].sum(axis=1)
        sums = volume.sum(), volume @ roundness, volume @ outer_faces, volume @ _spans(geometry)
        whole, *parts = total(geometry.comm, np.array(sums))
        self.roundness, outer, spanning = np.divide(parts, whole)
        flat = total(geometry.comm, np.array(np.sum(roundness < _FLAT))) / cells.global_size
        self.flat = bool(flat >= _FLAT_SHARE)
        depth = topology.faces.global_size / geometry.boundary.numbering.global_size
        self.shell = self.flat and depth <= _SHELL
        has_two_layers = (len(geometry.faces_of_cell) + outer) / 2 <= _TWO_LAYERS * outer
        is_thin = spanning > _SPANNING or has_two_layers
        self.wall = self.shell or bool(is_thin and cells.global_size > _FEW_CELLS)
        self.shallow = self.wall or depth <= _SHALLOW
        self.sheet = self.wall and bool(self.flat or self.roundness <= _ROUND)


def _spans(geometry: Geometry) -> np.ndarray:
    """Mark the owned cells that have all their vertices on the boundary."""
    topology, boundary = geometry.topology, geometry.boundary
    marks = np.zeros(topology.vertices.size, np.int32)
    marks[geometry.face_vertices[boundary.face[: boundary.numbering.owned]]] = 1
    marks = topology.vertices.accumulate(marks)
    return marks[topology.cell_vertices[: topology.cells.owned]].all(axis=1)
