"""Integrals and errors."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv


def integrate(domain: mesh.Mesh, form: ufl.Form, **options: object) -> float:
    """Assemble a functional over all ranks."""
    return domain.comm.allreduce(fem.assemble_scalar(fem.form(form, **options)))


def relative_error(computed: Expr, exact: Expr) -> float:
    """Return the relative error in the L2 norm."""
    function = ufl.algorithms.extract_coefficients(computed)[0]
    domain = function.function_space.mesh
    dx = ufl.dx(domain, degree=max(4, 2 * function.ufl_element().degree + 2))
    error, size = (integrate(domain, ufl.inner(e, e) * dx) for e in (computed - exact, exact))
    return float(np.sqrt(error / size))


def hooke(u: Expr, E: object, nu: object, plane: str | None = None) -> Expr:
    """Return the isotropic stress of a displacement."""
    mu, strain = E / (2 * (1 + nu)), ufl.sym(ufl.grad(u))
    lam = 2 * mu * nu / (1 - nu if plane == "stress" else 1 - 2 * nu)
    return 2 * mu * strain + lam * ufl.tr(strain) * ufl.Identity(len(u))


def surface(domain: mesh.Mesh, marker: object) -> ufl.Measure:
    """Return the measure of the marked or listed boundary facets."""
    dim = domain.topology.dim - 1
    facets = mesh.locate_entities_boundary(domain, dim, marker) if callable(marker) else marker
    tags = mesh.meshtags(domain, dim, np.sort(facets), 1)
    return ufl.ds(domain, subdomain_data=tags)(1)


def mean_on_faces(u_hat: fem.Function, marker: object) -> np.ndarray:
    """Return the plain mean of the face unknowns whose midpoints are marked."""
    space = u_hat.function_space
    owned = space.dofmap.index_map.size_local
    chosen = marker(space.tabulate_dof_coordinates()[:owned].T)
    values = u_hat.x.array.reshape(-1, space.dofmap.bs)[:owned][chosen]
    return space.mesh.comm.allreduce(values.sum(axis=0)) / space.mesh.comm.allreduce(len(values))


def plane(axis: int, position: float) -> object:
    """Return a marker of the plane x[axis] = position."""
    return lambda x: np.isclose(x[axis], position)


def errors(problem: fcfv.ElasticityProblem, u: Expr, sigma: Expr) -> dict[str, float]:
    """Solve, and return the relative L2 errors of displacement and stress."""
    return {
        "u_error": relative_error(problem.solve(), u),
        "stress_error": relative_error(problem.sigma, sigma),
    }
