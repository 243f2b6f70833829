"""A bracket with an arch and a bolt hole, clamped at x = 0 and loaded on top."""

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx import mesh

from cases import cad

TRACTION = (0.0, 0.0, -1.0)


def draw() -> None:
    """Build the solid."""
    occ = gmsh.model.occ
    block = occ.addBox(0, 0, 0, 4, 1, 1)
    arch = occ.addCylinder(2, -1, 0, 0, 3, 0, 0.6)
    hole = occ.addCylinder(0.6, 0.5, -1, 0, 0, 3, 0.2)
    occ.cut([(3, block)], [(3, arch), (3, hole)])


def create_mesh(size: float, comm: MPI.Comm = MPI.COMM_WORLD) -> mesh.Mesh:
    """Return unstructured tetrahedra of about `size`."""
    return cad.generate(draw, size, comm=comm)


def wall(x: np.ndarray) -> np.ndarray:
    """Mark the clamped end."""
    return np.isclose(x[0], 0)


def top(x: np.ndarray) -> np.ndarray:
    """Mark the loaded face."""
    return np.isclose(x[2], 1)
