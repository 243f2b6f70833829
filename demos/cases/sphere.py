"""Lamé's thick sphere under internal pressure: one octant, in curved tetrahedra."""

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import plane

INNER, OUTER, E, PRESSURE = 1.0, 2.0, 1.0, 1.0


def create_mesh(size: float, degree: int = 2) -> mesh.Mesh:
    """Return tetrahedra of about `size`."""

    def draw() -> None:
        occ = gmsh.model.occ
        balls = [
            [(3, occ.addSphere(0, 0, 0, r, -1, 0, np.pi / 2, np.pi / 2))] for r in (OUTER, INNER)
        ]
        occ.cut(*balls)
        if size > 0.35:  # gmsh's own limit.
            gmsh.option.setNumber("Mesh.MeshSizeMin", size)

    return cad.generate(draw, size, degree=degree)


def bore(x: np.ndarray) -> np.ndarray:
    """Mark the inner surface."""
    return np.isclose(np.linalg.norm(x, axis=0), INNER)


def exact(domain: mesh.Mesh, nu: float, x: Expr | None = None) -> tuple[Expr, Expr]:
    """Return displacement and stress; both are finite at nu = 0.5."""
    x = ufl.SpatialCoordinate(domain) if x is None else x
    mean, decay = PRESSURE * INNER**3 / (OUTER**3 - INNER**3), OUTER**3 / ufl.dot(x, x) ** 1.5 / 2
    u = mean / E * (1 - 2 * nu + (1 + nu) * decay) * x
    return u, mean * ((1 + decay) * ufl.Identity(3) - 3 * decay * ufl.outer(x, x) / ufl.dot(x, x))


def create_problem(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    """Press on the bore, and put symmetry on the flat sides."""
    bcs = [fcfv.Pressure(bore, PRESSURE), *(fcfv.Symmetry(plane(axis, 0)) for axis in range(3))]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, nu), bcs=bcs, **options)
