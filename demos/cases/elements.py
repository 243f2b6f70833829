"""Standard finite elements, as independent references."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from ufl.core.expr import Expr

from cases import grids, shell, sphere
from cases.measures import hooke, plane, surface

DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


def sphere_stress(domain: mesh.Mesh, nu: float) -> Expr:
    """Return the stress of P2 in Lamé's sphere."""
    space = fem.functionspace(domain, ("Lagrange", 2, (3,)))
    u, v, bcs = ufl.TrialFunction(space), ufl.TestFunction(space), []
    for axis in range(3):
        side = mesh.locate_entities_boundary(domain, 2, plane(axis, 0))
        bcs.append(
            fem.dirichletbc(
                0.0, fem.locate_dofs_topological(space.sub(axis), 2, side), space.sub(axis)
            )
        )
    a = ufl.inner(hooke(u, sphere.E, nu), ufl.grad(v)) * ufl.dx(degree=4)
    load = -sphere.PRESSURE * ufl.dot(v, ufl.FacetNormal(domain)) * surface(domain, sphere.bore)
    problem = LinearProblem(a, load, bcs=bcs, petsc_options_prefix="p2_", petsc_options=DIRECT)
    return hooke(problem.solve(), sphere.E, nu)


def shell_displacement(along: int = 160, through: int = 4) -> fem.Function:
    """Return (u_r, u_z) of the paper's shell as an axisymmetric solid, from Q4 in (r, z)."""
    domain = grids.box("quadrilateral", (through, along))
    x = domain.geometry.x
    x[:, 0] = shell.RADIUS + shell.THICKNESS * (x[:, 0] - 0.5)
    x[:, 1] = shell.stations(along)[np.rint(along * x[:, 1]).astype(int)]
    space, r = fem.functionspace(domain, ("Lagrange", 4, (2,))), ufl.SpatialCoordinate(domain)[0]
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mu = shell.E / (2 + 2 * shell.NU)
    shear = ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + u[0] * v[0] / r**2
    bulk = (ufl.div(u) + u[0] / r) * (ufl.div(v) + v[0] / r) * shell.NU / (1 - 2 * shell.NU)
    ends = mesh.locate_entities_boundary(
        domain, 1, lambda x: np.isclose(abs(x[1]), shell.LENGTH / 2)
    )
    return LinearProblem(
        2 * mu * (shear + bulk) * r * ufl.dx(degree=8),
        shell.PRESSURE * v[0] * r * surface(domain, plane(0, shell.RADIUS - shell.THICKNESS / 2)),
        bcs=[fem.dirichletbc(np.zeros(2), fem.locate_dofs_topological(space, 1, ends), space)],
        petsc_options_prefix="axisymmetric_",
        petsc_options=DIRECT,
    ).solve()
