"""Sections of bodies of revolution, in which x is the radius and y the axis."""

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import grids, le11, sphere
from cases.measures import integrate, plane

SHAFT_PULL, SHAFT_PEAK = 0.509, 1.051


def sphere_section(cell: str, n: int) -> mesh.Mesh:
    """Return a quadrant of Lamé's sphere, with n cells through the wall."""

    def bend(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius, angle = sphere.INNER + (sphere.OUTER - sphere.INNER) * x[0], np.pi / 2 * x[1]
        return radius * np.sin(angle), radius * np.cos(angle)

    return grids.mapped(grids.box(cell, (n, 2 * n)), bend)


def sphere_errors(domain: mesh.Mesh, nu: float, **options: object) -> np.ndarray:
    """Return the errors of u and σ in the ring's L2 norm, and the largest of σ on the axis."""
    bcs = [fcfv.Pressure(sphere.bore, sphere.PRESSURE), fcfv.Symmetry(plane(1, 0))]
    material = fcfv.Isotropic(sphere.E, nu, "axisymmetric")
    (problem := fcfv.ElasticityProblem(domain, material, bcs=bcs, **options)).solve()
    r, y = ufl.SpatialCoordinate(domain)
    u, sigma = sphere.exact(domain, nu, ufl.as_vector([r, y, 0]))
    errors = ring_error(problem.u, ufl.as_vector([u[0], u[1]])), ring_error(problem.sigma, sigma)

    heights = np.linspace(sphere.INNER, sphere.OUTER, 17)
    on_axis = np.column_stack([0 * heights, heights])
    mean = sphere.PRESSURE / ((sphere.OUTER / sphere.INNER) ** 3 - 1)
    decay = (sphere.OUTER / heights[:, None, None]) ** 3 / 2
    wanted = mean * (np.eye(3) + decay * np.diag([1, -2, 1]))
    return np.array([*errors, np.abs(fcfv.probe(problem.sigma, on_axis) - wanted).max()])


def ring_error(function: Expr, exact: Expr) -> float:
    """Return the relative error in the L2 norm of the revolved body."""
    domain = function.function_space.mesh
    r, dx = ufl.SpatialCoordinate(domain)[0], ufl.dx(domain, degree=9)
    error, size = (integrate(domain, ufl.inner(e, e) * r * dx) for e in (function - exact, exact))
    return float(np.sqrt(error / size))


def le11_stress(order: int) -> float:
    """Return the recovered axial stress of NAFEMS LE11 at (1, 0), on 6 × 27 quadrilaterals."""
    parts = 12, 9, 6
    section = grids.box("quadrilateral", (6, sum(parts)))
    problem = fcfv.ElasticityProblem(
        grids.mapped(section, lambda x: le11.onto_section(x[0], x[1], parts)),
        fcfv.Isotropic(210e9, 0.3, "axisymmetric"),
        order=order,
        bcs=[fcfv.Symmetry(plane(1, height)) for height in (0, le11.HEIGHT)],
        initial_strain=lambda x: 2.3e-4 * (x[0] + x[1]),
    )
    problem.solve()
    return fcfv.probe(fcfv.recover(problem.sigma), (1, 0))[1, 1]


def draw_shaft() -> None:
    """Draw radii of 37.5 and 25, each 50 long, with a fillet of 5 between them."""
    occ = gmsh.model.occ
    outline = [(0, 0), (37.5, 0), (37.5, 50), (30, 50), (25, 55), (25, 100), (0, 100)]
    centre, *points = (occ.addPoint(r, y, 0) for r, y in [(30, 55), *outline])
    curves = [
        occ.addCircleArc(a, centre, b) if k == 3 else occ.addLine(a, b)
        for k, (a, b) in enumerate(zip(points, [*points[1:], points[0]], strict=True))
    ]
    occ.addPlaneSurface([occ.addCurveLoop(curves)])
    occ.remove([(0, centre)])
    occ.synchronize()


def pull_shaft(domain: mesh.Mesh, order: int) -> fcfv.ElasticityProblem:
    """Clamp its wide end, and pull on the other."""
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Pressure(plane(1, 100), -SHAFT_PULL)]
    material = fcfv.Isotropic(210e3, 0.0, "axisymmetric")
    return fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
