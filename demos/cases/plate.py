"""A square plate, 100 times as wide as it is thick, which its rim bends into a harmonic shape.

With a harmonic deflection w, Kirchhoff's field (−z ∇w, w) solves the 3D equations exactly, for any
nu, and leaves both faces free.
"""

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import plane

THICKNESS, E, WAVE = 0.01, 1.0, 3.0
RIM = [plane(axis, end) for axis in (0, 1) for end in (0, 1)]


def create_mesh(size: float) -> mesh.Mesh:
    """Return tetrahedra of about `size`, which lie in one layer down to 1.5 thicknesses."""
    return cad.generate(lambda: gmsh.model.occ.addBox(0, 0, -THICKNESS / 2, 1, 1, THICKNESS), size)


def displacement(x: np.ndarray | Expr, maths: object = np) -> list:
    """Return the exact displacement; `maths` is NumPy or UFL."""
    w, across = (maths.exp(WAVE * (x[0] - 1)) * f(WAVE * x[1]) for f in (maths.cos, maths.sin))
    return [-x[2] * WAVE * w, x[2] * WAVE * across, w]


def exact(domain: mesh.Mesh, nu: float) -> tuple[Expr, Expr]:
    """Return displacement and stress."""
    u = ufl.as_vector(displacement(ufl.SpatialCoordinate(domain), ufl))
    return u, E / (1 + nu) * ufl.sym(ufl.grad(u))


def create_problem(domain: mesh.Mesh, nu: float = 0.3, **options: object) -> fcfv.ElasticityProblem:
    """Prescribe the exact displacement on the rim."""
    bcs = [fcfv.Displacement(side, displacement) for side in RIM]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, nu), bcs=bcs, **options)
