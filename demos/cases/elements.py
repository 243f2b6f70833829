"""Standard finite elements, as independent references."""

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, assemble_matrix
from ufl.core.expr import Expr

from cases import bearing_cap, cad, grids, notches, shell, sphere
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


def nodal_means(domain: mesh.Mesh, stress: Expr) -> fem.Function:
    """Return the means of the cells' stresses at P2's nodes, on one rank."""
    means = fem.Function(fem.functionspace(domain, ("Lagrange", 2, (3, 3))))
    nodes, element = means.function_space.dofmap.list, means.function_space.element
    values = fem.Expression(stress, element.interpolation_points).eval(
        domain, np.arange(len(nodes))
    )
    np.add.at(rows := means.x.array.reshape(-1, 9), nodes.ravel(), values.reshape(-1, 9))
    rows /= np.bincount(nodes.ravel())[:, None]
    return means


def cap_displacement(domain: mesh.Mesh) -> fem.Function:
    """Return that of P2 in the bearing cap."""
    space = fem.functionspace(domain, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    seats = mesh.locate_entities_boundary(domain, 2, bearing_cap.seats)
    return LinearProblem(
        ufl.inner(hooke(u, bearing_cap.E, bearing_cap.NU), ufl.grad(v)) * ufl.dx,
        bearing_cap.work(v),
        bcs=[fem.dirichletbc(np.zeros(3), fem.locate_dofs_topological(space, 2, seats), space)],
        petsc_options_prefix="cap_",
        petsc_options=DIRECT,
    ).solve()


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


def shaft_peak(size: float = 0.3, degree: int = 5) -> float:
    """Return the peak von Mises stress of the bent shaft, from its first Fourier mode in (x, r).

    The unknowns are the amplitudes of u_x, u_r, and u_r + u_θ, which vanishes on the axis.
    """
    small, _, fillet, length = notches.SHAFT.values()

    def draw() -> None:
        notches.shaft_outline()
        fields, distance = gmsh.model.mesh.field, f"Sqrt(x^2 + (y - {small})^2)"
        fields.setString(fields.add("MathEval", 1), "F", f"{size} * Max(1, {distance} - 1)")
        fields.setAsBackgroundMesh(1)

    domain = cad.generate(draw, 4, dim=2, degree=3)
    space, r = (
        fem.functionspace(domain, ("Lagrange", degree, (3,))),
        ufl.SpatialCoordinate(domain)[1],
    )

    def strain(u: Expr) -> Expr:
        around = u[2] - u[1]
        xr, xt, rt = u[0].dx(1) + u[1].dx(0), around.dx(0) - u[0] / r, around.dx(1) - u[2] / r
        return ufl.sym(ufl.as_matrix([[u[0].dx(0), xr, xt], [0, u[1].dx(1), rt], [0, 0, u[2] / r]]))

    def held(component: int, dim: int, marker: object) -> fem.DirichletBC:
        part, entities = space.sub(component), mesh.locate_entities_boundary(domain, dim, marker)
        domain.topology.create_connectivity(dim, 2)
        return fem.dirichletbc(0.0, fem.locate_dofs_topological(part, dim, entities), part)

    u, v, axis, end = (
        ufl.TrialFunction(space),
        ufl.TestFunction(space),
        plane(1, 0),
        plane(0, -length),
    )
    bulk = notches.NU / (1 - 2 * notches.NU) * ufl.tr(strain(u)) * ufl.tr(strain(v))
    found = LinearProblem(
        (ufl.inner(strain(u), strain(v)) + bulk) * r * ufl.dx(degree=2 * degree + 2),
        r**2 / small * v[0] * surface(domain, plane(0, length)),
        bcs=[
            held(0, 1, axis),
            held(2, 1, axis),
            held(0, 1, end),
            held(1, 0, lambda x: axis(x) & end(x)),
        ],
        petsc_options_prefix="fourier_",
        petsc_options=DIRECT,
    ).solve()
    # The peak is in the plane of bending, where the two shears around the axis vanish.
    shear = ufl.dev(ufl.elem_mult(strain(found), ufl.as_matrix([[1, 1, 0], [1, 1, 0], [0, 0, 1]])))
    stress = fem.Function(fem.functionspace(domain, ("DG", degree)))
    points = stress.function_space.element.interpolation_points
    stress.interpolate(fem.Expression(ufl.sqrt(1.5 * ufl.inner(shear, shear)), points))
    near = stress.function_space.tabulate_dof_coordinates()[:, 1] > small - fillet
    return max(domain.comm.allgather(stress.x.array[near].max(initial=0)))


def frequencies(domain: mesh.Mesh, degree: int, nu: float, clamp: object, count: int) -> np.ndarray:
    """Return the lowest frequencies of Taylor-Hood elements, for E = 1 and a density of 1."""
    from slepc4py import SLEPc

    cell, dim, mu = domain.basix_cell(), domain.topology.dim, 0.5 / (1 + nu)
    parts = (
        basix.ufl.element("P", cell, degree, shape=(dim,)),
        basix.ufl.element("P", cell, degree - 1),
    )
    space = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    give = fem.Constant(domain, (1 - 2 * nu) / (2 * mu * nu))
    energy = fem.Constant(domain, 2 * mu) * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v))
    energy += p * ufl.div(v) + q * ufl.div(u) - give * p * q
    moving, facets = (
        space.sub(0).collapse()[0],
        mesh.locate_entities_boundary(domain, dim - 1, clamp),
    )
    dofs = fem.locate_dofs_topological((space.sub(0), moving), dim - 1, facets)
    bcs = [fem.dirichletbc(fem.Function(moving), dofs, space.sub(0))]
    stiffness, mass = (
        assemble_matrix(fem.form(form * ufl.dx(degree=2 * degree)), bcs, diag=diagonal)
        for form, diagonal in ((energy, 1.0), (ufl.dot(u, v), 0.0))
    )
    stiffness.assemble()
    mass.assemble()
    solver = SLEPc.EPS().create(domain.comm)
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.PGNHEP)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().getPC().setType("lu")
    solver.getST().getKSP().getPC().setFactorSolverType("mumps")
    solver.setTarget(0)
    solver.setDimensions(count + 3)
    solver.solve()
    return np.sqrt([solver.getEigenvalue(k).real for k in range(count)]) / (2 * np.pi)
