"""The warning that small-strain theory is off, against nonlinear solutions."""

import re
import warnings

import gmsh
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_bvp

import dolfinx_fcfv as fcfv
from cases import bearing_cap, cad, grids, joints
from cases.assemblies import blocks, sides
from cases.measures import plane
from dolfinx_fcfv._problem import engine_of
from dolfinx_fcfv._solvers import Solver
from helpers import CELLS, everywhere, on_every_cell, slow_for, values

E = 210e3
QUAD, HEX = "quadrilateral", "hexahedron"
CLAMP = fcfv.Displacement(plane(0, 0), 0)


def make(domain, bcs, young=E, nu=0.3, model="stress", order=4, **options):
    material = fcfv.Isotropic(young, nu, model if domain.topology.dim == 2 else None)
    return fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, **options)


def stated_error(problem):
    """Solve, and return the error that the warning names, or zero if there is none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fcfv.LinearityWarning)
        problem.solve()
    words = [str(w.message) for w in caught if w.category is fcfv.LinearityWarning]
    return float(re.search(r"roughly ([\d,]+) %", *words)[1].replace(",", "")) / 100 if words else 0


@pytest.fixture
def further_solves(monkeypatch):
    calls, solve = [], Solver.solve_aside
    monkeypatch.setattr(Solver, "solve_aside", lambda *given: calls.append(1) or solve(*given))
    return calls


def strip(cell, pressure, shift=0, **options):
    dim = grids.DIMENSION[cell]
    bcs = [fcfv.Displacement(plane(0, x), np.full(dim, shift)) for x in (0, 100)]
    domain = grids.box(cell, (12, 1, 1)[:dim], (100, 0.5, 10))
    return make(domain, [*bcs, fcfv.Pressure(plane(1, 0.5), pressure)], **options)


def cantilever(cell, slenderness, deflection, cells=6, more=(), **options):
    """A square one of length 100, with the tip load for a `deflection` over that length."""
    dim, side = grids.DIMENSION[cell], 100 / slenderness
    force = 3 * E * side ** (dim + 1) / 12 * deflection / 100**2
    domain = grids.box(cell, (cells, 1, 1)[:dim], (100, side, side))
    return make(domain, [CLAMP, fcfv.Force(plane(0, 100), (0, force, 0)[:dim]), *more], **options)


def elastica_error(deflection):
    """Return how far the linear tip of a cantilever is from the real one, over the real motion."""

    def slopes(_, y):
        return np.array([y[1], -3 * deflection * np.cos(y[0]), np.cos(y[0]) - 1, np.sin(y[0])])

    def ends(root, tip):
        return np.array([root[0], tip[1], root[2], root[3]])

    tip = solve_bvp(slopes, ends, np.linspace(0, 1, 20), np.zeros((4, 20))).y[2:, -1]
    return np.linalg.norm(tip - (0, deflection)) / np.linalg.norm(tip)


@on_every_cell
def test_a_clamped_strip(cell):
    # The sags are CalculiX's, without NLGEOM and with it. The last two are 1.8 % apart.
    assert stated_error(strip(cell, 0.02)) == approx(2.306 / 0.808 - 1, rel=0.1)
    assert stated_error(strip(cell, 0.0015)) == approx(0.1729 / 0.1610 - 1, abs=0.011)
    assert stated_error(strip(cell, 0.0007)) == 0


def test_a_clip_has_the_warning_in_its_report(tmp_path):
    force = 38 * 3 * 2000 * 5 * 1.5**3 / 12 / 30**3
    bcs = [CLAMP, fcfv.Force(plane(0, 30), (0, force, 0))]
    problem = make(grids.box(HEX, (8, 1, 1), (30, 1.5, 5)), bcs, young=2000)
    assert stated_error(problem) == approx(elastica_error(38 / 30), rel=0.25)
    assert "Small-strain theory is off" in problem._repr_html_()
    fcfv.write_report(path := problem.domain.comm.bcast(tmp_path / "clip.html"), problem)
    assert problem.domain.comm.rank or "Small-strain theory is off" in path.read_text()


@pytest.mark.parametrize("slenderness", slow_for([5, 50, 1000], 50))
@pytest.mark.parametrize(("cell", "order"), [*zip(CELLS, [4, 3, 3, 4], strict=True)])
def test_cantilevers_however_slender(cell, order, slenderness):
    assert stated_error(cantilever(cell, slenderness, 0.02, order=order)) == 0
    found = stated_error(cantilever(cell, slenderness, 0.3, 12, order=order))
    assert found == approx(elastica_error(0.3), rel=0.25)


def test_what_locks_or_turns_with_a_cantilever_is_no_nonlinearity():
    assert stated_error(cantilever(QUAD, 1000, 0.02, 3, order=3)) == 0
    for cell, order in (HEX, 4), (QUAD, 3):
        rigid_tip = [fcfv.Rigid(plane(0, 100))]
        assert stated_error(cantilever(cell, 1000, 0.02, more=rigid_tip, order=order)) == 0
    all_round = [fcfv.Pressure(side, 200) for side in (plane(1, 0), plane(1, 1), plane(0, 100))]
    assert stated_error(cantilever(QUAD, 100, 0.02, 20, all_round)) == 0


@pytest.mark.parametrize("sideways", [1e-2, 1e-3])
@pytest.mark.parametrize("share", [0.3, -0.3, 0.06, 0.02])
def test_a_column_with_a_side_load(share, sideways):
    force = share * np.pi**2 * E * 2**3 / 12 / 200**2
    bcs = [CLAMP, fcfv.Force(plane(0, 100), (-force, sideways * force))]
    k = np.pi / 2 * np.sqrt(share + 0j)
    error = abs(1 - k**3 / 3 / (np.tan(k) - k))  # Timoshenko's beam-column.
    found = stated_error(make(grids.box(QUAD, (10, 1), (100, 2)), bcs))
    assert found == approx(error if error > 0.05 else 0, rel=0.1)


@pytest.mark.parametrize(("lever", "force"), [(100, 1), (100, 12), (500, 12)])
def test_a_column_with_a_force_on_a_lever(lever, force):
    load = fcfv.Force(plane(0, 100), (-force, 0), at=(100 + lever, 2.5))
    k = np.sqrt(force / (E * 4**3 / 12))
    exact = (1 - np.cos(100 * k)) / (np.cos(100 * k) - k * lever * np.sin(100 * k))
    error = 1 - (100 * k) ** 2 / 2 / exact
    found = stated_error(make(grids.box(QUAD, (10, 1), (100, 4)), [CLAMP, load]))
    assert found == approx(error if error > 0.05 else 0, rel=0.1)


def test_a_deep_beam_that_is_about_to_tip_over():
    def beam(force):
        load = fcfv.Force(plane(0, 1000), (0, force, 1))
        return make(grids.box(HEX, (10, 2, 1), (1000, 100, 5)), [CLAMP, load])

    # Under 900, nonlinear finite elements move its tip sideways by 3.12, where we have 1.51.
    assert stated_error(beam(900)) == approx((3.12 - 1.51) / np.hypot(3.45, 3.12), rel=0.3)
    assert stated_error(beam(150)) == 0
    with pytest.warns(fcfv.LinearityWarning, match="beyond those that buckle"):
        beam(2000).solve()


@pytest.mark.parametrize("sag", [0.2, 0.5, 1.0])
def test_a_clamped_round_plate(sag):
    error = 0.471 * sag**2  # Nádai's, for a real sag over the thickness.
    pressure = sag * (1 + error) * 64 * E / (12 * 0.91) / 50**4
    bcs = [fcfv.Displacement(plane(0, 50), 0), fcfv.Pressure(plane(1, 1), pressure)]
    found = stated_error(make(grids.box(QUAD, (10, 1), (50, 1)), bcs, model="axisymmetric"))
    assert found == approx(error if error > 0.05 else 0, rel=0.2)


def test_a_bulky_part_does_not_hide_a_thin_one():
    def draw():
        occ = gmsh.model.occ
        occ.cut(
            [(2, occ.addRectangle(0, 0, 0, 60, 40))], [(2, occ.addRectangle(0, 0, 0, 30, 39.7))]
        )

    pushes = [fcfv.Pressure(plane(1, 40), 0.001), fcfv.Pressure(plane(0, 60), 3)]
    bcs = [fcfv.Displacement(plane(1, 0), 0, 1), *pushes]
    problem = make(cad.generate(draw, 4, 2), bcs, model="axisymmetric")
    # Lamé's ring squeezes the diaphragm by its hoop stress over 1 − ν.
    squeeze, buckles_at = 3 * 8 / 3 / 0.7, 14.68 * E * 0.3**2 / (12 * 0.91) / 30**2
    assert stated_error(problem) == approx(squeeze / buckles_at, rel=0.2)


def test_a_prescribed_deflection_has_the_wrong_force():
    def error(sag):
        bcs = [CLAMP, fcfv.Displacement(plane(0, 50), (0, sag))]
        return stated_error(make(grids.box(QUAD, (10, 1), (50, 0.5)), bcs))

    # A guided beam stretches by 0.6 (sag / length)², which takes 0.72 (sag / t)² more force.
    assert error(0.2) == approx(1 - 1 / (1 + 0.72 * 0.4**2), abs=0.015)
    assert error(0.08) == 0


def test_a_twisted_shaft_does_not_really_swell():
    def error(angle):
        torque = fcfv.Moment(plane(0, 100), (angle * 0.1406 * 5**4 * E / 2.6 / 100, 0, 0))
        return stated_error(make(grids.box(HEX, (6, 2, 2), (100, 5, 5)), [CLAMP, torque], order=3))

    chord = np.exp(0.2j) - 1
    assert error(0.2) == approx(abs(0.2j - chord) / abs(chord), rel=0.3)
    assert error(0.04) == 0


def test_large_strains_and_plainly_small_ones_need_no_solve(further_solves):
    rollers = [fcfv.Symmetry(plane(axis, 0)) for axis in range(3)]

    def squeezed(strain):
        bcs = [*rollers, fcfv.Displacement(plane(2, 1), -strain, 2)]
        return stated_error(make(grids.box(HEX, 2), bcs, young=3, nu=0.5, order=3))

    assert squeezed(0.1) == approx((0.9**-2 - 0.9) / 0.3 - 1, rel=0.1)  # Neo-Hooke's stress.
    assert squeezed(0.01) == 0
    assert stated_error(make(grids.box(HEX, 2), rollers, order=3, initial_strain=0.1)) > 0.05
    assert stated_error(make(grids.box(HEX, 2), rollers, order=3, initial_strain=0.003)) == 0
    assert stated_error(cantilever(HEX, 5, 0.004)) == 0  # A stress of 250.
    assert stated_error(make(grids.box(QUAD, 2), [fcfv.Displacement(plane(0, 0), (1e3, 5))])) == 0
    assert not further_solves


def test_a_translation_hides_nothing():
    assert stated_error(strip(QUAD, 0.0015, 1e3)) == stated_error(strip(QUAD, 0.0015)) > 0


def test_a_singular_strain_is_no_cause():
    domain = grids.mapped(grids.box(HEX, 4), lambda x: 10 * x**5, 1)
    bcs = [fcfv.Displacement(plane(2, 10), 0), fcfv.Force(fcfv.Points((0, 0, 0)), (0, 300, 1000))]
    assert stated_error(problem := make(domain, bcs, order=3)) == 0
    assert np.abs(values(problem.sigma)).max() > E


@pytest.mark.slow
def test_slivers_that_flap_are_no_cause():
    problem = bearing_cap.create_problem(bearing_cap.create_mesh(9), order=3)
    assert stated_error(problem) == 0


def test_thin_and_enclosed_rubber():
    def error(bcs, upper, **options):
        return stated_error(make(grids.box(QUAD, (12, 3), upper), bcs, 3, 0.5, **options))

    # Its shear is 4 %, which keeps the volume. That of Green's strain would undo the squeeze.
    pad = [fcfv.Displacement(plane(1, 0), 0), fcfv.Displacement(plane(1, 1), (0, -7e-4))]
    assert error(pad, (20, 1), model="axisymmetric") == 0
    assert error([fcfv.Displacement(everywhere, 0)], (1, 1), model="strain", f=(0, -100)) == 0
    turned = fcfv.Displacement(everywhere, lambda x: 0.03 * np.array([-x[1], x[0]]))
    assert error([turned], (1, 1), model="strain") == 0


def test_a_free_beam_is_measured_from_its_middle():
    def error(angle):
        moment = 2 * angle * E * 0.1**3 / 12 / 100
        bcs = [fcfv.Moment(plane(0, 0), moment), fcfv.Moment(plane(0, 100), -moment)]
        return stated_error(make(grids.box(QUAD, (10, 1), (100, 0.1)), bcs, free_modes="project"))

    shortening, sag = 1 - np.sin(0.2) / 0.2, (1 - np.cos(0.2)) / 0.4  # Of an arc.
    assert error(0.2) == approx(shortening / sag, rel=0.1)
    assert error(0.04) == 0


def test_joints(further_solves):
    domain = blocks(QUAD, ((0, 0), (50, 0.5), (7, 1)), ((50, 0), (100, 0.5), (5, 2)))
    bcs = [CLAMP, fcfv.Bonded(*sides(domain, lambda x: x[0], 50))]
    assert stated_error(make(domain, [*bcs, fcfv.Force(plane(0, 100), (0, 0.013))])) == 0
    bcs += [fcfv.Displacement(plane(0, 100), 0), fcfv.Pressure(plane(1, 0.5), 0.02)]
    assert stated_error(make(domain, bcs)) == stated_error(strip(QUAD, 0.02))

    domain = blocks(QUAD, ((0, 0), (100, 1), (7, 1)), ((0, 1), (100, 2), (5, 1)))
    bcs = [CLAMP, fcfv.Contact(*sides(domain, lambda x: x[1], 1))]
    for deflection, error in (0.02, 0), (0.2, 0.2 * 4 / 7):  # The tip draws in by 4 δ² / 7 L.
        load = fcfv.Pressure(plane(1, 2), deflection * 8 * E * 2 / 12 / 100**3)
        assert stated_error(make(domain, [*bcs, load], order=3)) == approx(error, rel=0.15)
    assert len(further_solves) == 10


def test_a_preload_stiffens_a_bolt():
    bcs = [CLAMP, fcfv.Displacement(plane(0, 100), 0), fcfv.Pressure(plane(1, 1), 0.002)]
    problem = make(grids.box(QUAD, (20, 1), (100, 1)), [*bcs, fcfv.Bolt(everywhere, 10)])
    assert stated_error(problem) == approx(10 / (4 * np.pi**2 * E / 12 / 100**2), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("is_contact", [False, True])
def test_a_lever_turns_freely_on_its_pin(is_contact, further_solves):
    bore, tip = joints.hole_at(0), plane(0, 42)
    pin = fcfv.Contact(bore, None, interference=1e-3) if is_contact else fcfv.Pin(bore)
    bcs = [pin, fcfv.Symmetry(plane(2, 0)), fcfv.Rigid(tip), fcfv.Displacement(tip, 2, 1)]
    problem = make(joints.link(2, 2), [*bcs, fcfv.Pressure(plane(1, 2), 0.3)], order=3)
    assert stated_error(problem) == 0 and further_solves


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
def test_the_check_leaves_no_trace(pc_type, further_solves):
    def trace(check_linearity):
        options = {"check_linearity": check_linearity, "petsc_options": {"pc_type": pc_type}}
        problem, monitored = cantilever("triangle", 20, 0.3, 20, order=3, **options), []
        problem.solver.setMonitor(lambda _, __, residual: monitored.append(residual))
        for _ in range(2):
            assert bool(stated_error(problem)) == check_linearity
            ksp, report = problem.solver, problem.report
            yield report.solves, report.iterations, report.residual, list(report.timings)
            yield ksp.its, ksp.norm, ksp.reason, ksp.getTolerances(), monitored.copy()
            yield values(problem.u).tolist()

    assert list(trace(True)) == list(trace(False))
    assert len(further_solves) == 4


@pytest.mark.slow
def test_adapt_passes_the_warning_on():
    def build(data):
        bcs = [CLAMP, fcfv.Displacement(plane(0, 30), 0), fcfv.Pressure(plane(1, 0.5), 2)]
        return make(data.mesh, bcs, order=3)

    part = cad.drawn_part(lambda: gmsh.model.occ.addBox(0, 0, 0, 30, 0.5, 2), apart=[])
    with pytest.warns(fcfv.LinearityWarning, match="stiffens"):
        result = fcfv.adapt(part, build, tolerance=0.2)
    assert "Small-strain theory is off" in result.problem._repr_html_()


def test_a_check_that_fails_says_so_and_one_that_is_interrupted_stops(monkeypatch):
    def fail_with(error):
        def fail(*_, **__):
            raise error

        monkeypatch.setattr("dolfinx_fcfv._solvers.aside.corrected", fail)

    problem = strip(QUAD, 0.02)
    fail_with(KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        problem.solve()
    assert engine_of(problem).solution is None
    fail_with(fcfv.ConvergenceError())
    with pytest.warns(fcfv.LinearityWarning, match="may be off"):
        assert np.abs(values(problem.solve())).max() == approx(2.38, rel=0.01)


def test_low_orders_and_bad_input():
    assert issubclass(fcfv.LinearityWarning, fcfv.AccuracyWarning)
    assert stated_error(cantilever(QUAD, 5, 0.5, order=2)) == 0
    with pytest.raises(TypeError, match="check_linearity must be True or False"):
        strip(QUAD, 0.02, check_linearity="no")


@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
@pytest.mark.parametrize("footing", ["spring", "pad"])
def test_a_stiff_post_that_tilts_on_a_soft_footing(footing, share):
    """It settles more than it sways, and the sway grows by share / (1 − share)."""
    domain, stiffness = grids.box(QUAD, (2, 20), (20, 200)), 30
    young, support = E, fcfv.Spring(plane(1, 0), (1e3, stiffness))
    if footing == "pad":
        young, support = (lambda x: np.where(x[1] < 10, 300, E)), fcfv.Displacement(plane(1, 0), 0)
    against_tilt = stiffness * 20**3 / 12
    force = np.array([0.05 / 200, -share]) * against_tilt / 200
    found = stated_error(make(domain, [support, fcfv.Force(plane(1, 200), force)], young, nu=0))
    assert found == approx(share if share > 0.05 else 0, rel=0.3)


def test_a_link_on_a_pin_and_a_spring():
    domain, stiffness = grids.box(QUAD, (10, 2), (200, 10)), 0.02
    hinge = fcfv.Displacement(fcfv.Points((0, 5)), 0)
    force = fcfv.Force(plane(0, 200), 10 * stiffness * np.array([-100, 0.05]))
    problem = make(domain, [hinge, fcfv.Spring(plane(0, 200), (0, stiffness)), force])
    assert stated_error(problem) == approx(0.5, rel=0.1)
