"""A square cantilever under end shear, with Saint-Venant's exact solution."""

import basix
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import hooke, plane

LENGTH, E, NU, LOAD = 10.0, 25.0, 0.3, 0.1
TERMS = 20


def create_mesh(cell: str, n: int) -> mesh.Mesh:
    """Return n × n × 5n hexahedra, or each cut into 24 tetrahedra about its centres."""
    refine = 1 if cell == "hexahedron" else 2
    across, along = np.linspace(-1, 1, refine * n + 1), np.linspace(0, LENGTH, 5 * refine * n + 1)
    x = np.stack(np.meshgrid(across, across, along, indexing="ij"), axis=-1)
    cells = grids.hexahedra(
        np.arange(x.size // 3).reshape(x.shape[:3])[::refine, ::refine, ::refine]
    )
    if cell == "tetrahedron":
        # On the doubled lattice, the mean of vertex numbers is the number of their midpoint.
        centre, pieces = cells.sum(axis=1) // 8, []
        for face in basix.topology(basix.CellType.hexahedron)[2]:
            middle = cells[:, face].sum(axis=1) // 4
            for a, b in ((0, 1), (1, 3), (3, 2), (2, 0)):
                pieces.append(np.stack([centre, middle, cells[:, face[a]], cells[:, face[b]]], 1))
        cells = np.concatenate(pieces)
    used, cells = np.unique(cells, return_inverse=True)
    return grids.from_arrays(cell, x.reshape(-1, 3)[used], cells)


def exact(domain: mesh.Mesh, nu: float = NU) -> tuple[Expr, Expr]:
    """Return displacement and stress. The paper's u1 has the wrong sign."""
    x, y, z = ufl.SpatialCoordinate(domain)
    series = 0
    for n in range(1, TERMS + 1):
        k = n * np.pi  # sinh(k y) / cosh(k), written so that it cannot overflow.
        ratio = (ufl.exp(k * (y - 1)) - ufl.exp(-k * (y + 1))) / (1 + np.exp(-2 * k))
        series += (-1) ** n / k**3 * ufl.cos(k * x) * ratio
    warping = y * (nu * (3 * x**2 - y**2 + 4) + 3 * z**2 - 2 * y**2 + 6) - 24 * nu * series
    bending = 3 * nu * z * (x**2 - y**2) - z**3
    u = LOAD / (8 * E) * ufl.as_vector([-6 * nu * x * y * z, bending, warping])
    return u, hooke(u, E, nu)


def create_problem(
    domain: mesh.Mesh, tractions: bool, nu: float = NU, **options: object
) -> fcfv.ElasticityProblem:
    """Prescribe the exact displacement everywhere, or at z = L with exact `tractions` elsewhere."""
    u, sigma = exact(domain, nu)
    everywhere = mesh.locate_entities_boundary(domain, 2, lambda x: np.isfinite(x[0]))
    held = mesh.locate_entities_boundary(domain, 2, plane(2, LENGTH)) if tractions else everywhere
    bcs = [fcfv.Displacement(held, u)]
    if tractions:
        bcs.append(fcfv.Traction(np.setdiff1d(everywhere, held), sigma * ufl.FacetNormal(domain)))
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, nu), bcs=bcs, **options)
