"""The paper's divergence-free solution on the unit square, and a twin on the unit cube."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import grids, measures
from cases.measures import plane

_DISTORTION = grids.DISTORTION | {"hexahedron": 1 / 4}


def exact(domain: mesh.Mesh, nu: float) -> tuple[Expr, Expr]:
    """Return displacement and stress for E = 1. The pressure is zero at any `nu`."""
    x = ufl.SpatialCoordinate(domain)
    if len(x) == 2:
        bump = [t**2 * (t - 1) ** 2 for t in x]
        slope = [t * (t - 1) * (2 * t - 1) for t in x]
        u = ufl.as_vector([-bump[0] * slope[1], bump[1] * slope[0]])
    else:
        u = ufl.as_vector(
            [ufl.sin(2 * x[(k + 2) % 3] + k) * ufl.cos(x[(k + 1) % 3]) for k in range(3)]
        )
    return u, fem.Constant(domain, 1 / (1 + nu)) * ufl.sym(ufl.grad(u))


def create_problem(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    """Apply the exact traction on y = 0, and the exact displacement elsewhere."""
    u, sigma = exact(domain, nu)
    dim = domain.topology.dim
    everywhere = mesh.locate_entities_boundary(domain, dim - 1, lambda x: np.isfinite(x[0]))
    bottom = mesh.locate_entities_boundary(domain, dim - 1, plane(1, 0))
    bcs = [
        fcfv.Displacement(np.setdiff1d(everywhere, bottom), u),
        fcfv.Traction(bottom, sigma * ufl.FacetNormal(domain)),
    ]
    material = fcfv.Isotropic(1.0, nu, "strain" if dim == 2 else None)
    return fcfv.ElasticityProblem(domain, material, bcs=bcs, f=-ufl.div(sigma), **options)


def errors(domain: mesh.Mesh, nu: float, **options: object) -> tuple[float, float]:
    """Solve, and return the relative L2 errors of displacement and stress."""
    found = measures.errors(create_problem(domain, nu, **options), *exact(domain, nu))
    return found["u_error"], found["stress_error"]


def errors_by_ratio(
    cell: str, kind: str, n: int, ratios: tuple[float, ...], order: int
) -> np.ndarray:
    """Return the `errors` for each Poisson ratio, on a "distorted" or a "curved" mesh."""
    domain = (
        grids.bent(grids.unit(cell, n))
        if kind == "curved"
        else grids.unit(cell, n, _DISTORTION[cell])
    )
    return np.array(
        [errors(domain, nu, order=order, petsc_options={"ksp_rtol": 1e-9}) for nu in ratios]
    )
