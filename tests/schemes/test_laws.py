"""The core takes any law at points: nonlinear ones by Newton's method, and ones with a history."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from dolfinx_fcfv._model import Law, Response
from dolfinx_fcfv._problem import engine_of
from dolfinx_fcfv._system import SolvedSystem
from helpers import DIRECT, left, right, steel_like

OTHER_SIDES = right, plane(1, 0), plane(1, 1)
EYE = np.eye(3)
DEVIATOR = np.einsum("ac,bd->abcd", EYE, EYE) / 2 + np.einsum("ad,bc->abcd", EYE, EYE) / 2
DEVIATOR -= np.multiply.outer(EYE, EYE) / 3


class Deviatoric(Law):
    """It has the `reference`, a uniform compliance, and a shear modulus of one at first."""

    def __init__(self, graded, compliance):
        self.reference = graded.reference
        self.compliance = np.full(graded.compliance.shape, compliance)

    def equals(self, other):
        return other is self


class Stiffening(Deviatoric):
    """s = 2 (1 + e : e) e, where e is the deviator of the strain."""

    def respond(self, cells, gradient, history):
        strain = np.tensordot(gradient, DEVIATOR, 2)
        modulus = 2 + 2 * np.sum(strain**2, axis=(2, 3))
        tangent = np.multiply.outer(modulus, DEVIATOR)
        tangent += 4 * np.einsum("cqab,cqef->cqabef", strain, strain)
        return Response(modulus[..., None, None] * strain, tangent, None)


class Creeping(Deviatoric):
    """s = 2 (e − history), and each step moves the history halfway to e."""

    def respond(self, cells, gradient, history):
        strain, history = np.tensordot(gradient, DEVIATOR, 2), 0 if history is None else history
        tangent = np.broadcast_to(2 * DEVIATOR, (*strain.shape, 3, 3))
        return Response(2 * (strain - history), tangent, (strain + history) / 2)


def steps(domain, kind, compliance, order=4, **options):
    """Yield the residual before each linearised solve, and its solution."""
    material = steel_like(domain, lambda x: 2.6 + 1e-6 * x[0])
    engine = engine_of(fcfv.ElasticityProblem(domain, material, order=order, **options))
    data, solved = engine.evaluate(), None
    data = replace(data, law=kind(data.law, compliance))
    while True:
        system = engine.assembler.build(data, solvable=True)
        residual = system.residual(solved.state)[0] if solved else np.ones(1)
        solved = SolvedSystem(system, engine.solver.solve(system).state)
        yield domain.comm.allreduce(residual @ residual) ** 0.5, solved
        data = replace(data, linearised_at=solved.fields.law_state())


def displacement_error(solved, exact):
    points, dim = solved.scheme.cell_points() + solved.geometry.origin, solved.geometry.dim
    error = np.abs(solved.fields.u - exact(points))[..., :dim].max(initial=0)
    return max(solved.geometry.comm.allgather(error))


@pytest.mark.parametrize(
    ("compliance", "options"),
    [(0.5, DIRECT), (0.0, DIRECT), (0.5, {"pc_type": "mg"}), (0.0, {"pc_type": "fieldsplit"})],
)
def test_newtons_method_converges_quadratically_to_the_exact_solution(compliance, options):
    errors = []
    for n in (3, 6):
        domain = grids.unit("triangle", n)
        x = ufl.SpatialCoordinate(domain)
        u = 0.4 * ufl.as_vector([ufl.sin(2 * x[1]), ufl.sin(x[0] + 1)])
        strain = ufl.sym(ufl.grad(u))
        stress = 2 * (1 + ufl.inner(strain, strain)) * strain
        traction = stress * ufl.FacetNormal(domain)
        bcs = [fcfv.Displacement(left, u), *(fcfv.Traction(side, traction) for side in OTHER_SIDES)]
        run = steps(
            domain, Stiffening, compliance, bcs=bcs, f=-ufl.div(stress), petsc_options=options
        )
        residuals, solutions = zip(*(next(run) for _ in range(6)), strict=True)
        assert residuals[1] > 1e-2 and residuals[3] < 10 * residuals[2] ** 2 and residuals[5] < 1e-6
        errors.append(
            displacement_error(
                solutions[-1], lambda x: 0.4 * np.sin(x[..., ::-1] * (2, 1) + (0, 1))
            )
        )
    assert errors[1] < min(errors[0] / 12, 2e-5)


@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
def test_a_history_is_kept_at_the_points(cell):
    domain, dim = grids.unit(cell, 2), grids.DIMENSION[cell]
    bcs = [*(fcfv.Symmetry(plane(axis, 0)) for axis in range(dim)), fcfv.Pressure(right, -1)]
    run = steps(domain, Creeping, 0.0, order=3, bcs=bcs)
    elastic = {2: 1 / 4, 3: 1 / 3}[dim]
    for step in range(3):
        solved = next(run)[1]
        strain = elastic * (1 + step / 2) * np.array({2: (1, -1), 3: (1, -0.5, -0.5)}[dim])
        assert displacement_error(solved, lambda x, strain=strain: strain * x) == approx(
            0, abs=1e-9
        )
