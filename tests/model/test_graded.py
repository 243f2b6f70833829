"""Materials and densities that vary inside the cells."""

import warnings

import gmsh
import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.optimize import brentq

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, sides
from cases.measures import plane, relative_error
from helpers import (
    CELLS,
    DIRECT,
    WORLD,
    assert_close,
    cantilever,
    everywhere,
    left,
    right,
    slow_for,
    steel_like,
    values,
)

pytestmark = pytest.mark.filterwarnings("ignore::dolfinx_fcfv.AccuracyWarning")
ITERATIVE = [{"pc_type": "mg"}, {"pc_type": "fieldsplit"}]


def manufactured(domain, order, nu_of, **options):
    """Return the error of the stress. An initial strain makes any u and any pressure a solution."""
    dim, x = domain.topology.dim, ufl.SpatialCoordinate(domain)
    young, nu = ufl.exp(2 * x[1] - x[0]), nu_of(x)
    u = 1e-4 * ufl.as_vector([ufl.sin(2 * x[k] + x[(k + 1) % dim] + k) for k in range(dim)])
    mean = 1e-4 * ufl.cos(x[0] + 2 * x[1])
    stress = young / (1 + nu) * (ufl.sym(ufl.grad(u)) - ufl.div(u) / 3 * ufl.Identity(dim))
    stress += mean * ufl.Identity(dim)
    bcs = [
        fcfv.Displacement(left, u),
        fcfv.Traction(right, stress * ufl.FacetNormal(domain)),
        *(fcfv.Displacement(plane(axis, end), u) for axis in range(1, dim) for end in (0, 1)),
    ]
    problem = fcfv.ElasticityProblem(
        domain,
        fcfv.Isotropic(young, nu, "strain" if dim == 2 else None),
        order=order,
        bcs=bcs,
        f=-ufl.div(stress),
        initial_strain=ufl.div(u) / 3 - mean * (1 - 2 * nu) / young,
        **options,
    )
    problem.solve()
    return relative_error(problem.sigma, stress)


RATIOS = {
    "through zero": lambda x: 0.5 * x[0] - 0.2,
    "up to a half": lambda x: 0.5 - 0.3 * x[0] ** 2,
    "a half": lambda x: 0.5,
}


@pytest.mark.parametrize("ratio", slow_for(RATIOS, "through zero", "a half"))
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", slow_for(CELLS, *CELLS[1:]))
def test_the_stress_keeps_its_rate(cell, order, ratio):
    counts = (6, 12) if grids.DIMENSION[cell] == 2 else (3, 6)
    coarse, fine = (manufactured(grids.unit(cell, n), order, RATIOS[ratio]) for n in counts)
    assert np.log2(coarse / fine) > order - 1.2


@pytest.mark.parametrize("options", ITERATIVE, ids=str)
@pytest.mark.parametrize("cell", slow_for(["quadrilateral", "tetrahedron"], "tetrahedron"))
def test_iterations_find_the_direct_solution(cell, options):
    domain = grids.bent(grids.unit(cell, 3))
    nu = (lambda x: 0.5 - 0.3 * x[0] ** 2) if options["pc_type"] == "fieldsplit" else 0.3
    material = fcfv.Isotropic(
        lambda x: np.exp(3 * x[1]), nu, "strain" if domain.topology.dim == 2 else None
    )
    bcs = [fcfv.Displacement(left, 0), fcfv.Displacement(plane(1, 0), lambda x: 1e-3 * x[0], [1])]
    direct, iterated = (
        cantilever(domain, 4, material=material, bcs=bcs, initial_strain=1e-3, petsc_options=own)
        for own in (DIRECT, options)
    )
    assert_close(values(iterated.solve()), values(direct.solve()), 1e-6)
    assert iterated.report.iterations < 100


def barely(value):
    """Graded, so that it takes the general path, but the same to nine digits."""
    return lambda x: np.multiply.outer(value, 1 + 1e-10 * np.sin(x[0] + 2 * x[1]))


MODELS = [(cell, model) for cell in CELLS[:2] for model in ("stress", "strain", "axisymmetric")]
MODELS += [(cell, None) for cell in CELLS[2:]]


@pytest.mark.parametrize("kind", [-0.3, 0.0, 0.3, 0.5, "orthotropic"])
@pytest.mark.parametrize("case", slow_for(MODELS, *MODELS[3:6], MODELS[7]), ids=str)
def test_the_general_path_is_the_fast_one_for_a_constant_law(case, kind):
    cell, model = case
    domain, dim = grids.unit(cell, 2), grids.DIMENSION[cell]
    if kind != 0.0:  # Straight simplices have a path of their own.
        domain = grids.bent(domain)

    def material(wrap):
        if kind != "orthotropic":
            return fcfv.Isotropic(wrap(2.0), kind, model)
        axes = 0.4 if dim == 2 else np.linalg.qr(np.arange(9).reshape(3, 3) ** 2)[0]
        return fcfv.Orthotropic(wrap((9.0, 2, 3)), (0.3, 0.2, 0.25), (1, 0.7, 0.9), axes, model)

    loads = {"f": np.ones(dim), "initial_strain": lambda x: x[0] * x[1], "order": 4}
    loads["bcs"] = [fcfv.Spring(plane(1, 0), 3.0)]
    fast, general = (
        fcfv.ElasticityProblem(domain, material(wrap), **loads) for wrap in (np.array, barely)
    )
    assert_close(values(general.solve()), values(fast.solve()), 1e-8)
    assert_close(values(general.sigma), values(fast.sigma), 1e-8)
    assert fcfv.strain_energy(general) == approx(fcfv.strain_energy(fast), rel=1e-8)
    assert general.report.residual < 1e-9


def stretched(domain, young, order, nu=0.3):
    """A strain of one along x, so that the stress is Young's modulus."""
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), fcfv.Displacement(right, 1, [0])]
    material = fcfv.Isotropic(young, nu, "stress")
    return fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, check_linearity=False)


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("cell", CELLS[:2])
def test_the_bar_holds_on_every_mesh(cell, order):
    for n in (1, 2, 4, 8):
        problem = stretched(grids.unit(cell, n), lambda x: np.exp(2 * x[1]), order)
        problem.solve()
        peak = fcfv.peak_stress(problem)
        assert abs(peak.value - np.exp(2)) <= peak.error
    assert peak.error < {3: 0.02, 4: 0.002}[order] * peak.value


@pytest.mark.parametrize("order", [3, 4])
def test_a_jump_between_graded_layers_stays_sharp(order):
    def young(x):
        return (1 + x[1]) * np.where(x[1] < 0.5, 1.5, 1.3)

    problem = stretched(grids.unit("triangle", 4), young, order)
    problem.solve()
    for y in (0.499, 0.501):
        assert fcfv.probe(problem.sigma, (0.3, y))[0, 0] == approx(young((0, y)))
    assert fcfv.estimate_error(problem).relative < 1e-7
    peak = fcfv.peak_stress(problem)
    assert (peak.value, peak.error) == approx((2.6, 0), abs=1e-6)


def test_a_jump_inside_cells_goes_by_their_centroids():
    """So a mesh whose flat faces follow a curved interface has two clean materials."""
    domain = grids.unit("quadrilateral", 4)
    off, on = (stretched(domain, lambda x, y=y: 1 + 9.0 * (x[1] > y), 4) for y in (0.53, 0.5))
    off.solve(), on.solve()
    assert_close(values(off.sigma), values(on.sigma))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("core", [0.6, 0.7, 0.8])
def test_a_ramp_that_starts_inside_a_cell_is_no_jump(core, power):
    def young(x):
        return 1 + 0.4 * np.maximum((x[1] - core) / (1 - core), 0) ** power

    problem = stretched(grids.box("quadrilateral", (2, 1), (1, 1)), young, 4, nu=0)
    problem.solve()
    added = 0.4 * (1 - core) / (power + 1)
    assert fcfv.reaction(problem, right).force[0] - 1 == approx(added, rel=0.2)
    peak = fcfv.peak_stress(problem)
    assert abs(peak.value - 1.4) <= peak.error


@pytest.mark.parametrize("depth", [0.1, 0.002])
def test_a_coating_that_no_centroid_has_gets_a_warning(depth):
    problem = stretched(grids.unit("quadrilateral", 2), lambda x: 1 + 1.0 * (x[1] > 1 - depth), 4)
    with pytest.warns(fcfv.AccuracyWarning, match="E changes abruptly inside cells.*left out"):
        problem.solve()


def test_fibres_that_turn_inside_the_cells():
    """A disc of polar orthotropy under pressure has a stress that goes as r ^ (k − 1)."""
    errors = []
    for n in (3, 6):
        domain = grids.mapped(
            grids.unit("quadrilateral", n),
            lambda x: (1 + x[0]) * np.array([np.cos(x[1] * np.pi / 2), np.sin(x[1] * np.pi / 2)]),
        )
        x = ufl.SpatialCoordinate(domain)
        axes = ufl.atan2(x[1], x[0])
        material = fcfv.Orthotropic((1, 4, 1), (0, 0, 0), (0.5, 0.5, 0.5), axes, "stress")
        stress = ufl.sqrt(x**2) * (2 * ufl.Identity(2) - ufl.outer(x, x) / x**2)
        bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0))]
        bcs.append(
            fcfv.Pressure(lambda x: np.abs(np.hypot(x[0], x[1]) - 1.5) > 0.49, -ufl.sqrt(x**2))
        )
        problem = fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs)
        problem.solve()
        errors.append(relative_error(problem.sigma, stress))
    assert errors[1] < min(errors[0] / 7, 1e-3)


@pytest.mark.parametrize(("wall", "around"), [(0.1, 4), (0.1, 16), (0.02, 8)])
def test_a_graded_ring_of_thin_curved_cells(wall, around):
    """Their centroids lie outside them, and the thinner ring's outer cells count as slivers."""
    domain = grids.mapped(
        grids.box("quadrilateral", (2, around), (wall, np.pi / 2)),
        lambda x: (1 + x[0]) * np.array([np.cos(x[1]), np.sin(x[1])]),
    )
    x = ufl.SpatialCoordinate(domain)
    material = fcfv.Isotropic(1 + (ufl.sqrt(x**2) - 1) / wall, 0.3, "stress")
    bore = fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), 1), 1)
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), bore]
    problem = cantilever(domain, 4, material=material, bcs=bcs)
    problem.solve()
    outside = {0.1: 12.807, 0.02: 66.123}[wall]  # By the radial equation of equilibrium.
    with warnings.catch_warnings(action="error"):
        peak = fcfv.peak_stress(problem)
    assert abs(peak.value - outside) <= peak.error < 0.03 * outside


@pytest.mark.parametrize("shrinkage", [0, 0.5])
def test_a_bond_passes_a_graded_stress(shrinkage):
    domain = blocks("triangle", ((0, 0), (0.5, 1), (2, 3)), ((0.5, 0), (1, 1), (2, 5)))
    bcs = [fcfv.Bonded(*sides(domain, lambda x: x[0], 0.5)), fcfv.Symmetry(left)]
    bcs += [fcfv.Symmetry(plane(1, 0)), fcfv.Displacement(right, 1, [0])]
    material = fcfv.Isotropic(lambda x: 1 + x[1], 0.3, "stress")
    problem = fcfv.ElasticityProblem(domain, material, order=4, bcs=bcs, initial_strain=-shrinkage)
    problem.solve()
    wanted = np.diag([1.7, 0]) * (1 + shrinkage)
    assert fcfv.probe(problem.sigma, (0.45, 0.7)) == approx(wanted, abs=1e-8)


def test_a_new_grading_is_seen_by_the_next_solve():
    slope = [1.0]
    problem = stretched(grids.unit("triangle", 2), lambda x: 1 + slope[0] * x[1], 3)
    for slope[0] in (1.0, 3.0, 0.0, 2.0):
        problem.solve()
        assert fcfv.reaction(problem, right).force[0] == approx(1 + slope[0] / 2)


@pytest.mark.parametrize("prestressed", [False, True])
@pytest.mark.parametrize("order", [3, 4])
def test_a_graded_density_keeps_the_rate_of_frequencies(order, prestressed):
    """With E = ρ = exp(2 x), a rod has u = exp(−x) sin(k x), tan k = k and ω² = 1 + k²."""
    k = brentq(lambda k: np.tan(k) - k, 4, 4.6)
    errors = []
    for n in (4, 8):
        domain = grids.box("quadrilateral", (n, 1), (1, 0.05))
        material = fcfv.Isotropic(lambda x: np.exp(2 * x[0]), 0, "stress")
        bcs = [fcfv.Displacement(left, 0, [0]), fcfv.Displacement(everywhere, 0, [1])]
        problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs)
        problem.solve()
        modes = fcfv.natural_modes(problem, lambda x: np.exp(2 * x[0]), 2, prestressed=prestressed)
        errors.append(np.abs(2 * np.pi * modes.frequencies - np.sqrt([1, 1 + k**2])).max())
    assert np.log2(errors[0] / errors[1]) > 2 * (order - 1) - 0.5
    # The lowest mode, with k = 0, is u = x exp(−x).
    shape = fcfv.probe(modes.shapes[0], [(0.3, 0.02), (0.9, 0.02)])[:, 0]
    assert shape[0] / shape[1] == approx(np.exp(0.6) / 3, rel=2e-3)
    assert modes.effective_mass[0, 0] == approx(0.05 * 3, rel=1e-4)


def test_a_bad_value_between_the_centroids_is_refused():
    domain = grids.unit("quadrilateral", 1)
    with pytest.raises(ValueError, match="E must be positive"):
        stretched(domain, lambda x: x[1] - 0.3, 4).solve()
    with pytest.raises(ValueError, match="density must be positive"):
        fcfv.natural_modes(stretched(domain, 1, 4), lambda x: x[1] - 0.3, 1)


STEEP = {
    "skin": (lambda y: 1 + np.exp((y - 1) / 0.01), 2),
    "root": (lambda y: 3 - 2 * np.sqrt(np.abs(1 - y)), 3),
    "kink": (lambda y: np.interp(y, (0, 0.43, 1), (1, 3, 2)), 3),
    "small jump": (lambda y: np.where(y < 0.5, np.exp(2 * y - 1), 1.04 * np.exp(1 - 2 * y)), 1.04),
}


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("kind", STEEP)
def test_the_bar_counts_details_that_are_smaller_than_a_cell(kind, order):
    young, true = STEEP[kind]
    for n in (2, 4, 8):
        problem = stretched(grids.unit("triangle", n), lambda x: young(x[1]), order)
        problem.solve()
        peak = fcfv.peak_stress(problem)
        assert abs(peak.value - true) <= peak.error
    assert kind != "small jump" or peak.error < 0.01


@pytest.mark.parametrize(("cell", "order"), [("quadrilateral", 3), ("hexahedron", 4)])
def test_the_bar_of_one_cell_through_a_graded_wall(cell, order):
    """The bent wall's stress is cubic, and the cells' own stress is smooth and balanced."""
    dim = grids.DIMENSION[cell]
    domain = grids.box(cell, (4, 1, 1)[:dim], (8, 1, 1))
    material = steel_like(domain, lambda x: 1 + 2 * (x[1] - 0.5) ** 2, 0, "stress")
    bent = fcfv.Displacement(plane(0, 8), lambda x: 8e-3 * (x[1] - 0.5), [0])
    problem = cantilever(domain, order, material=material, bcs=[fcfv.Displacement(left, 0), bent])
    problem.solve()
    peak = fcfv.peak_stress(problem)
    assert abs(peak.value - 0.75e-3) <= peak.error < 0.25e-3
    assert fcfv.estimate_error(problem).relative > 0.05


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("step", [1, 1.08])
def test_the_bar_of_a_hot_layer_whose_expansion_jumps(step, order):
    def expansion(x):
        return np.where(x[1] < 0.5, 1, step) * np.exp(-(((x[1] - 0.5) / 0.2) ** 2))

    bcs = [fcfv.Symmetry(side) for side in (left, right, plane(1, 0))]
    for n in (2, 4, 12):
        domain = grids.unit("triangle", n)
        material = steel_like(domain, 1, 0.3, "stress")
        problem = cantilever(domain, order, material=material, bcs=bcs, initial_strain=expansion)
        problem.solve()
        peak = fcfv.peak_stress(problem)
        assert abs(peak.value - step) <= peak.error
    assert peak.error < 0.05


def test_a_graded_material_beyond_a_jump_stays_out_of_a_soft_cell():
    def young(level):
        return lambda x: np.where(x[1] < level, 1e4 * np.exp(3 * x[0]), 1)

    domain = grids.unit("quadrilateral", 2)
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Displacement(plane(1, 1), (0, 1e-3))]
    energies = []
    for level in (0.5, 0.55):
        problem = cantilever(domain, 4, material=steel_like(domain, young(level)), bcs=bcs)
        problem.solve()
        energies.append(fcfv.strain_energy(problem))
    assert energies[1] == approx(energies[0])


@pytest.mark.parametrize("order", [3, 4])
def test_adapt_on_the_graded_square(model, order):
    model.occ.addRectangle(0, 0, 0, 1, 1)
    model.occ.synchronize()
    result = fcfv.adapt(model, lambda data: stretched(data.mesh, lambda x: np.exp(2 * x[1]), order))
    assert result.converged and abs(result.peak.value - np.exp(2)) <= result.peak.error


def test_a_dict_by_solids_may_hold_ufl(model, tmp_path):
    for y in (0, 1):
        model.occ.addBox(0, y, 0, 1, 1, 1)
    model.occ.synchronize()
    path = WORLD.bcast(tmp_path / "two.brep")
    if WORLD.rank == 0:
        gmsh.write(str(path))
    WORLD.barrier()
    part = fcfv.read_part(path)
    domain = part.mesh(1).mesh
    bcs = [*(fcfv.Symmetry(plane(axis, 0)) for axis in range(3)), fcfv.Displacement(right, 1, [0])]

    def force(upper):
        material = fcfv.Isotropic({part.solids(1): 2, part.solids(2): upper}, 0.3)
        problem = cantilever(domain, 3, material=material, bcs=bcs)
        problem.solve()
        return fcfv.reaction(problem, right).force[0]

    assert force(3 * ufl.SpatialCoordinate(domain)[1]) == approx(2 + 4.5)
    with pytest.raises(TypeError, match="E is a dict with a callable"):
        force(lambda x: x[1])
