"""Every problem with an exact solution, on meshes of any fineness, and its true energy error."""

from collections.abc import Callable
from functools import partial

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import beam, cylinder, grids, kirsch, manufactured, plate, sphere
from cases.measures import integrate

Known = tuple[fcfv.ElasticityProblem, Expr]


def _manufactured(cell: str, n: int, nu: float, order: int) -> Known:
    domain = grids.flat_faced(cell, (8 if grids.DIMENSION[cell] == 2 else 4) * n)
    return manufactured.create_problem(domain, nu, order=order), manufactured.exact(domain, nu)[1]


def _cylinder(cell: str, n: int, nu: float, order: int) -> Known:
    domain = cylinder.create_mesh(cell, 4 * n, degree=2)
    return cylinder.create_problem(domain, nu, order=order), cylinder.exact(domain, nu)[1]


def _kirsch(n: int, nu: float, order: int) -> Known:
    domain = kirsch.create_mesh(0.2 / n, degree=2)
    problem = kirsch.create_problem(domain, "strain", nu, order=order)
    return problem, kirsch.exact(domain, "strain", nu)[1]


def _sphere(n: int, nu: float, order: int) -> Known:
    domain = sphere.create_mesh(0.25 / n)
    return sphere.create_problem(domain, nu, order=order), sphere.exact(domain, nu)[1]


def _beam(cell: str, n: int, nu: float, order: int) -> Known:
    domain = beam.create_mesh(cell, (4 if cell == "hexahedron" else 2) * n)
    return beam.create_problem(domain, True, nu, order=order), beam.exact(domain, nu)[1]


def _plate(n: int, nu: float, order: int) -> Known:
    domain = plate.create_mesh(0.1 / n)
    return plate.create_problem(domain, nu, order=order), plate.exact(domain, nu)[1]


# Each takes how many times finer than a moderately coarse mesh, nu, and the order.
CASES: dict[str, Callable[[int, float, int], Known]] = {
    **{f"manufactured, {cell}": partial(_manufactured, cell) for cell in grids.DIMENSION},
    **{f"cylinder, {cell}": partial(_cylinder, cell) for cell in grids.DIMENSION},
    "Kirsch": _kirsch,
    "sphere": _sphere,
    **{f"beam, {cell}": partial(_beam, cell) for cell in ("tetrahedron", "hexahedron")},
    "plate": _plate,
}


def energy_error(problem: fcfv.ElasticityProblem, exact: Expr, nu: float) -> float:
    """Return the stress's relative error in the energy norm, in plane strain or 3D."""
    domain = problem.sigma.function_space.mesh
    coupling = fem.Constant(domain, nu if domain.topology.dim == 2 else nu / (1 + nu))
    error, size = (
        integrate(domain, (ufl.inner(s, s) - coupling * ufl.tr(s) ** 2) * ufl.dx(domain, degree=8))
        for s in (problem.sigma - exact, exact)
    )
    return float(np.sqrt(error / size))
