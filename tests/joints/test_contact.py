"""Contact against statics, Lamé and Hertz."""

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import assemblies, grids
from cases.assemblies import Hertz, blocks, of_body, pressures, side, sides
from cases.measures import plane
from dolfinx_fcfv._solvers.joints import settling
from helpers import CELLS, STEEL, assert_close, facets, steel_like, values

slow = pytest.mark.slow
bottom, top = plane(1, 0), plane(1, 2)


def stack(cell="triangle", lower=3, upper=4, gap=0.0):
    """One unit box on another, and the facets between them."""
    boxes = (
        ((0, 0, 0), (1, 1, 1), (lower, 2, lower)),
        ((0, 1 + gap, 0), (1, 2, 1), (upper, 2, upper)),
    )
    domain = blocks(cell, *boxes)
    below = side(domain, plane(1, 1), lambda x: x[1] < 1)
    return domain, (below, side(domain, plane(1, 1 + gap), lambda x: x[1] > 1))


def solved(domain, *bcs, order=3, nu=0.3, E=1e4, **options):
    problem = fcfv.ElasticityProblem(
        domain, steel_like(domain, E, nu), order=order, bcs=bcs, **options
    )
    problem.solve()
    return problem


def rollers(domain):
    return [fcfv.Symmetry(plane(axis, 0)) for axis in range(domain.topology.dim)]


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    "counts", [(2, 3), pytest.param((4, 1), marks=slow), pytest.param((1, 4), marks=slow)]
)
def test_a_uniform_pressure_passes_exactly(cell, counts, order):
    domain, faces = stack(cell, *counts)
    problem = solved(
        domain, *rollers(domain), fcfv.Contact(*faces), fcfv.Pressure(top, 5), order=order
    )
    dim = domain.topology.dim
    assert_close(values(problem.sigma), -5 * np.eye(dim * dim)[dim + 1], 1e-8)
    for one_side, sign in zip(faces, (-1, 1), strict=True):
        assert_close(pressures(problem, one_side)[1], 5, 1e-8)
        assert_close(fcfv.reaction(problem, one_side).force, 5 * sign * np.eye(dim)[1])
    assert problem.report.solves == 1


@pytest.mark.parametrize(("nu", "pc"), [(0.3, "mg"), (0.5, "fieldsplit"), (0.5, "cholesky")])
def test_a_body_that_only_contact_holds_crosses_its_gap(nu, pc):
    domain, faces = stack("tetrahedron", 2, 3, gap=0.01)
    bcs = [fcfv.Contact(facets(domain, bottom), None), fcfv.Contact(*faces), fcfv.Pressure(top, 5)]
    problem = solved(domain, *bcs, nu=nu, petsc_options={"pc_type": pc})
    assert_close(values(problem.sigma), -5 * np.eye(9)[4], 1e-6)
    assert fcfv.probe(problem.u, (0.5, 2, 0.5))[1] == approx(-0.01 - 1.99 * 5e-4)


@pytest.mark.parametrize(("interference", "pressure"), [(None, 5), (-0.003, 0), (0.001, 15)])
def test_an_interference_takes_the_place_of_the_geometry(interference, pressure):
    domain, faces = stack(gap=0.001)
    contact = fcfv.Contact(*faces, interference=interference)
    problem = solved(domain, *rollers(domain), contact, fcfv.NormalDisplacement(top, -0.002), nu=0)
    assert_close(pressures(problem, faces[0])[1], pressure * 2 / 1.999, scale=1)


def test_an_eccentric_load_opens_one_side():
    domain = grids.box("quadrilateral", (32, 4), (1, 0.5))
    bcs = [fcfv.Contact(bottom, None), fcfv.Rigid(plane(1, 0.5))]
    stiff = fcfv.Anisotropic(np.diag([1e4, 1e4, 1]), plane="stress")  # A bed of springs.
    bcs.append(fcfv.Force(plane(1, 0.5), (0, -1), at=(0.25, 0.5)))
    problem = fcfv.ElasticityProblem(domain, stiff, order=3, bcs=bcs)
    problem.solve()
    assert pressures(problem, facets(domain, bottom))[1].max() == approx(2 / 0.75, rel=0.03)
    assert not pressures(problem, facets(domain, lambda x: bottom(x) & (x[0] > 0.8)))[1].any()


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_friction_holds_a_load_up_to_its_limit(cell):
    domain, faces = stack(cell)
    dim = domain.topology.dim
    along = np.array([0.8, 0, 0.6])[:dim] / (0.8 if dim == 2 else 1)

    def pushed(share):
        force = 0.2 * share * along - np.eye(dim)[1]
        return solved(
            domain, fcfv.Displacement(bottom, 0), fcfv.Contact(*faces, 0.2), fcfv.Force(top, force)
        )

    assert_close(fcfv.reaction(pushed(0.97), faces[0]).force, 0.194 * along - np.eye(dim)[1])
    with pytest.raises(ValueError, match=r"bcs\[1\] \(Contact\): friction cannot hold the load"):
        pushed(1.03)


@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
def test_a_dragged_block_takes_coulombs_force_against_its_motion(cell):
    domain, faces = stack(cell)
    dim = domain.topology.dim
    move = np.array([0.03, -1e-3, 0.04])[:dim]
    bcs = fcfv.Displacement(bottom, 0), fcfv.Contact(*faces, 0.3), fcfv.Displacement(top, move)
    force = fcfv.reaction(solved(domain, *bcs), top).force
    sideways = np.delete(move, 1) / np.linalg.norm(np.delete(move, 1))
    assert np.delete(force, 1) == approx(-0.3 * force[1] * sideways, rel=3e-3)


FIT = assemblies.press_fit_pressure(210e3, 0.01)


@pytest.mark.parametrize("drawn", [False, True])
@pytest.mark.parametrize("order", [3, pytest.param(4, marks=slow)])
def test_a_press_fit(order, drawn):
    """The ends are free, but the shaft's lengthening slides, so the stress is plane."""
    data, shaft, bore = assemblies.press_fit(0.01 * drawn)
    contact = fcfv.Contact(shaft, bore, interference=None if drawn else 0.01)
    problem = fcfv.ElasticityProblem(
        data.mesh, STEEL, order=order, bcs=[contact], free_modes="project"
    )
    problem.solve()
    assert data.mesh.topology.index_map(3).size_global <= 2000
    for seat in (shaft, bore):
        mean, everywhere = pressures(problem, seat)
        assert mean == approx(FIT, rel=5e-3)
        assert_close(everywhere, FIT, 0.05)


def test_a_shaft_is_pushed_out_by_the_force_that_its_pressure_implies():
    data, shaft, bore = assemblies.press_fit(0, (5, 6))
    end, rim = of_body(data, 1, plane(2, 10)), of_body(data, 2, plane(2, 0))
    bcs = [
        fcfv.Contact(shaft, bore, 0.1, 0.01),
        fcfv.Displacement(end, -0.1, components=2),
        fcfv.Symmetry(rim),
    ]
    problem = fcfv.ElasticityProblem(data.mesh, STEEL, order=3, bcs=bcs, free_modes="project")
    problem.solve()
    force, area = -fcfv.reaction(problem, end).force[2], 2 * np.pi * 100
    assert force == approx(0.1 * area * pressures(problem, bore)[0], rel=2e-3)
    assert force == approx(0.1 * area * FIT, rel=0.05)  # The push itself swells the shaft.


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize(
    ("dim", "across", "tolerance"), [(2, 8, 0.01), pytest.param(3, 6, 0.02, marks=slow)]
)
def test_hertz(dim, across, tolerance, order, nu):
    case = Hertz(dim, 210e3 if nu < 0.5 else 3, nu)
    problem = case.problem(case.create_mesh(across), order=order)
    problem.solve()
    assert values(fcfv.contact_pressure(problem)).max() == approx(case.peak, rel=tolerance)
    assert problem.report.solves <= 12


@pytest.mark.serial
@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=slow)])
def test_adapt_finds_the_peak_beneath_the_surface(dim):
    # Hertz's bodies are endless. A roller of radius 1 has about a / 2 more, as a share of the peak.
    case = Hertz(dim, 210e3, 0.3, {2: 0.01, 3: 0.03}[dim])
    gmsh.initialize(interruptible=False)
    case.draw()
    gmsh.model.occ.synchronize()
    try:
        result = fcfv.adapt(gmsh.model, lambda data: case.problem(data.mesh, order=4), 0.02)
    finally:
        gmsh.finalize()
    # Johnson, Contact Mechanics: von Mises over the highest pressure, and its depth over a.
    share, depth = {2: (0.557, 0.70), 3: (0.620, 0.48)}[dim]
    assert result.converged and not result.singular
    assert result.peak.value == approx(share * case.peak, rel=0.02)
    assert abs(result.peak.point[1]) == approx(depth * case.a, rel=0.2)


def test_the_edge_of_a_punch_is_singular():
    domain = blocks("triangle", ((-1, 0), (2, 1), (24, 8)), ((0, 1), (1, 2), (10, 10)))
    faces = sides(domain, lambda x: x[1], 1)
    problem = solved(
        domain, fcfv.Displacement(bottom, 0), fcfv.Contact(*faces), fcfv.Pressure(top, 5)
    )
    with pytest.warns(fcfv.AccuracyWarning, match="the rim of a joint or a contact"):
        fcfv.peak_stress(problem)


def test_modes_take_the_contact_as_it_was_last_solved():
    domain, faces = stack()
    base, squeeze = fcfv.Displacement(bottom, 0), np.array([0, -1e-3])
    lid = fcfv.Displacement(top, squeeze)

    def frequency(problem):
        return fcfv.natural_modes(problem, 1.0, 1).frequencies[0]

    problem = fcfv.ElasticityProblem(
        domain, steel_like(domain, 1e4), order=3, bcs=[base, lid, fcfv.Contact(*faces, 0.5)]
    )
    with pytest.raises(ValueError, match=r"Call problem.solve\(\) first"):
        frequency(problem)
    problem.solve()
    assert frequency(problem) == approx(frequency(solved(domain, base, lid, fcfv.Bonded(*faces))))
    squeeze *= -1
    problem.solve()
    assert frequency(problem) == approx(frequency(solved(domain, base, lid)))


def test_bad_contacts():
    domain, faces = stack()
    base, press = fcfv.Displacement(bottom, 0), fcfv.Pressure(top, 1)

    def refused(match, *bcs, **options):
        with pytest.raises(ValueError, match=match):
            solved(domain, *bcs, **options)

    contact = fcfv.Contact(*faces)
    refused(r"bcs\[1\] \(Contact\) needs order=3 or more", base, contact, order=1)
    refused(
        r"bcs\[1\] \(Contact\): the load pulls or tips a body off",
        base,
        contact,
        fcfv.Pressure(top, -1),
    )
    refused("pulls or tips", base, fcfv.Contact(*faces, 2.0), fcfv.Force(top, (0.7, -1)))
    refused("friction cannot hold", base, contact, fcfv.Force(top, (0.1, -1)))
    refused("friction must be", base, fcfv.Contact(*faces, -0.1), press)
    refused("do not face each other", fcfv.Contact(bottom, top), press)
    refused("is free to translate", contact, press)


def test_sliding_beyond_a_face_is_doubted():
    domain, faces = stack()
    bcs = fcfv.Displacement(bottom, 0), fcfv.Contact(*faces), fcfv.Displacement(top, (0.3, -1e-3))
    with pytest.warns(fcfv.AccuracyWarning, match=r"bcs\[1\] \(Contact\): the surfaces slide"):
        solved(domain, *bcs)


def test_an_iteration_that_does_not_settle_leaves_the_last_result(monkeypatch):
    domain, faces = stack()
    load = np.array([0.0, -1])
    problem = solved(
        domain, fcfv.Displacement(bottom, 0), fcfv.Contact(*faces, 0.5), fcfv.Force(top, load)
    )
    before, load[0] = values(problem.u), 0.4
    monkeypatch.setattr(settling, "_MOST_SOLVES", 1)
    with pytest.raises(fcfv.ConvergenceError, match=r"bcs\[1\] \(Contact\) has not settled"):
        problem.solve()
    assert np.array_equal(values(problem.u), before)


def test_results_go_into_files(tmp_path):
    domain, faces = stack()
    problem = solved(domain, *rollers(domain), fcfv.Contact(*faces), fcfv.Pressure(top, 5))
    assert fcfv.estimate_error(problem).relative < 1e-8
    path = domain.comm.bcast(tmp_path / "stack.xdmf")
    fcfv.write(path, problem, fields=[fcfv.contact_pressure(problem)])
    assert "contact_pressure" in path.read_text()


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(k, marks=slow) for k in range(4, 16))])
def test_random_contacts_obey_statics_and_coulomb(seed):
    random = np.random.default_rng(seed)
    cell, order, friction = CELLS[seed % 4], int(random.integers(3, 5)), random.uniform(0.05, 0.8)
    dim, counts = grids.DIMENSION[cell], random.integers(2, 5 if seed % 4 > 1 else 12, (2, 3))
    base = (-random.uniform(0, 0.5), 0, -0.2), (1.3, 1, 1 + random.uniform(0, 0.5)), counts[0]
    domain = blocks(cell, base, ((0, 1, 0), (1, 1.4, 1), counts[1]))
    faces, lid = sides(domain, lambda x: x[1], 1), plane(1, 1.4)
    moduli, nu = 10 ** random.uniform(3, 6, 2), random.choice([0.2, 0.45, 0.5])
    material = steel_like(domain, lambda x: moduli[1 * (x[1] > 1)], nu)
    load = np.insert(0.6 * friction * random.uniform(-1, 1, dim - 1), 1, -1)
    bcs = [fcfv.Displacement(bottom, 0), fcfv.Contact(*faces, friction), fcfv.Force(lid, load)]
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
    problem.solve()
    assert_close(fcfv.reaction(problem, faces[0]).force, load, 1e-6)
    forces = problem._engine.solved().joint_forces
    normal = np.abs(forces[..., 1])
    excess = np.linalg.norm(np.delete(forces, 1, axis=2), axis=2) - friction * normal
    assert excess.max(initial=0) < 1e-3 * domain.comm.allreduce(normal.max(initial=0), max)
