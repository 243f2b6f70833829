"""Lamé's thick cylinder in plane strain: a 30-degree sector between inclined symmetry planes."""

import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import grids

INNER, OUTER, E, PRESSURE = 1.0, 2.0, 1.0, 1.0
ANGLES = np.radians([20.0, 50.0])


def create_mesh(cell: str, n: int, degree: int = 1, **options: object) -> mesh.Mesh:
    """Return n cells through the wall, curved for `degree` 2. In 3D the sector is 0.5 long."""

    def bend(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r, theta = INNER + (OUTER - INNER) * x[0], ANGLES[0] + np.diff(ANGLES) * x[1]
        return r * np.cos(theta), r * np.sin(theta)

    box = grids.box(cell, (n, n, n // 2)[: grids.DIMENSION[cell]], (1, 1, 0.5), **options)
    return grids.mapped(box, bend, degree)


def exact(domain: mesh.Mesh, nu: float) -> tuple[Expr, Expr]:
    """Return displacement and stress; both are finite at nu = 0.5."""
    x = ufl.SpatialCoordinate(domain)
    across = ufl.diag(ufl.as_vector([1, 1, 0][: len(x)]))
    r = across * x
    mean, decay = PRESSURE * INNER**2 / (OUTER**2 - INNER**2), OUTER**2 / ufl.dot(r, r)
    u = (1 + nu) / E * mean * (1 - 2 * nu + decay) * r
    radial = ufl.outer(r, r) / ufl.dot(r, r)
    axial = ufl.Identity(len(x)) - across
    return u, mean * ((1 + decay) * across - 2 * decay * radial + 2 * nu * axial)


def create_problem(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    """Press on the bore, and put symmetry on all flat sides."""
    sides = [lambda x, a=a: np.isclose(np.arctan2(x[1], x[0]), a) for a in ANGLES]
    if domain.topology.dim == 3:
        sides += [lambda x, z=z: np.isclose(x[2], z) for z in (0, 0.5)]
    bcs = [fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), INNER), PRESSURE)]
    bcs += [fcfv.Symmetry(side) for side in sides]
    material = fcfv.Isotropic(E, nu, "strain" if domain.topology.dim == 2 else None)
    return fcfv.ElasticityProblem(domain, material, bcs=bcs, **options)
