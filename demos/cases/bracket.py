"""A bracket with an arch and a bolt hole, clamped at x = 0 and loaded on top."""

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import integrate, surface

TRACTION = (0.0, 0.0, -1.0)


def draw() -> None:
    """Build the solid."""
    occ = gmsh.model.occ
    block = occ.addBox(0, 0, 0, 4, 1, 1)
    arch = occ.addCylinder(2, -1, 0, 0, 3, 0, 0.6)
    hole = occ.addCylinder(0.6, 0.5, -1, 0, 0, 3, 0.2)
    occ.cut([(3, block)], [(3, arch), (3, hole)])


def create_mesh(size: float, comm: MPI.Comm = MPI.COMM_WORLD, degree: int = 1) -> mesh.Mesh:
    """Return unstructured tetrahedra of about `size`, curved for `degree` 2."""
    return cad.generate(draw, size, comm=comm, degree=degree)


def wall(x: np.ndarray) -> np.ndarray:
    """Mark the clamped end."""
    return np.isclose(x[0], 0)


def top(x: np.ndarray) -> np.ndarray:
    """Mark the loaded face."""
    return np.isclose(x[2], 1)


def create_problem(
    domain: mesh.Mesh, nu: float = 0.3, E: object = 1.0, **options: object
) -> fcfv.ElasticityProblem:
    """Clamp the wall, and load the top."""
    bcs = [fcfv.Displacement(wall, (0, 0, 0)), fcfv.Traction(top, TRACTION)]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, nu), bcs=bcs, **options)


def work(u: fem.Function) -> float:
    """Return the work of the load."""
    domain = u.function_space.mesh
    return integrate(domain, ufl.dot(ufl.as_vector(TRACTION), u) * surface(domain, top))
