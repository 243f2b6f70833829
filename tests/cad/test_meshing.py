"""Shapes that are hard to mesh or to solve."""

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
import random_parts
from cases import cad
from cases.measures import plane
from dolfinx_fcfv._solvers.multigrid import slivers
from drawing import STEEL, at, builder, cantilever, cut, fuse, occ, part_of


def pipe(outer, wall, length):
    return lambda: cut(*(occ.addCylinder(0, 0, 0, length, 0, 0, r) for r in (outer, outer - wall)))


def lame_peak(outer, inner):
    """Von Mises's stress in the bore of an open pipe, under unit pressure."""
    return np.sqrt(3 * outer**4 + inner**4) / (outer**2 - inner**2)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("outer", "wall", "length"),
    [
        pytest.param(20, 0.5, 100, marks=pytest.mark.slow),
        pytest.param(20, 0.3, 100, marks=pytest.mark.slow),
        (505, 10, 1000),
    ],
)
def test_thin_pipes(outer, wall, length, tmp_path):
    part = part_of(pipe(outer, wall, length), tmp_path)
    bcs = fcfv.Symmetry(at(part, 0, 0)), fcfv.Pressure(part.faces(near=(length / 2, 0, 1)), 1)
    result = fcfv.adapt(part, builder(*bcs, free_modes="project"), 0.02)
    assert result.converged and not result.singular
    assert result.peak.value == approx(lame_peak(outer, outer - wall), abs=result.peak.error)


def wire():
    occ.addCylinder(0, 0, 0, 151.5, 0, 0, 1.948 / 2)


def tip_of_wire(domain):
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 151.5), (0, 0, 1))]
    problem = fcfv.ElasticityProblem(domain, STEEL, order=4, bcs=bcs)
    stiffness = 3 * 210e3 * np.pi * 1.948**4 / 64 / 151.5**3
    return fcfv.probe(problem.solve(), (151.5, 0, 0))[2] * stiffness, problem


def test_a_wire(tmp_path):
    assert tip_of_wire(part_of(wire, tmp_path).mesh(size=2).mesh)[0] == approx(1, rel=0.01)


def test_mild_folds_on_any_mesh():
    def draw():
        wire()
        gmsh.option.setNumber("Mesh.MinimumCirclePoints", 7)

    ratio, problem = tip_of_wire(domain := cad.generate(draw, 2.0, degree=2))
    curved = problem._engine.scheme.curved
    volumes = curved.cell_quadrature(fcfv._mesh.reference.rule(curved.cell_type, 8))[1]
    assert domain.comm.allreduce(np.count_nonzero(volumes < 0)) > 0
    # Three or four parabolas make its outline, which is that much too slim.
    assert ratio == approx(1, rel=0.1)
    assert fcfv.reaction(problem, plane(0, 0)).force == approx([0, 0, -1], abs=1e-6)
    assert np.isfinite(fcfv.peak_stress(problem).error)


def stepped():
    fuse(occ.addBox(0, 0, 0, 30, 12, 10.0002), occ.addBox(30, 0, 0, 30, 12, 10))


def test_a_tiny_step_is_not_the_peak(tmp_path):
    part = part_of(stepped, tmp_path)
    bcs = fcfv.Symmetry(at(part, 0, 0)), fcfv.Force(at(part, 0, 60), (1200, 0, 0))
    result = fcfv.adapt(part, builder(*bcs, free_modes="project"))
    assert result.converged and not result.singular and not len(result.singularities)
    assert result.peak.value == approx(10, rel=1e-3)


@pytest.mark.parametrize(("order", "nu"), [(4, 0.3), (3, 0.3), (3, 0.5)])
def test_multigrid_copes_with_slivers(order, nu, tmp_path):
    part = part_of(stepped, tmp_path)
    data, material, tips = part.mesh(3.5), fcfv.Isotropic(210e3, nu), []
    for pc_type in ("cholesky", "fieldsplit" if nu == 0.5 else "mg"):
        options = {"material": material, "order": order, "petsc_options": {"pc_type": pc_type}}
        problem = cantilever(part, 60, (0, 0, 100), **options)(data)
        tips.append(fcfv.probe(problem.solve(), (60, 6, 5))[2])
    assert problem.report.iterations < 70 and tips[1] == approx(tips[0], rel=1e-6)


def test_a_stalled_solve_changes_its_solver(tmp_path, monkeypatch):
    monkeypatch.setattr(slivers, "_SLIVER", 0)
    part = part_of(stepped, tmp_path)
    problem = cantilever(part, 60, (0, 0, 100), order=3)(part.mesh(2))
    counts = []
    problem.solver.setMonitor(lambda _, iteration, residual: counts.append(iteration))
    tip = fcfv.probe(problem.solve(), (60, 6, 5))[2]
    assert max(counts) == 100 and problem.report.solver.startswith("direct")
    assert tip == approx(100 * 60**3 / (3 * 210e3 * 1000), rel=0.02)


@pytest.mark.serial
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 4, 5))])
def test_random_parts(seed, tmp_path):
    assert random_parts.solve(seed, tmp_path)[1].converged


@pytest.mark.slow
@pytest.mark.serial
def test_a_ligament_is_refined_where_its_error_arises(tmp_path):
    """A bore leaves a wall of a hundredth of its radius. The whole block need not be refined."""
    result = random_parts.solve(50, tmp_path)[1]
    assert result.converged and result.history[-1].cells < 8000
