"""The steady temperature, and the stress that it causes."""

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from dolfinx_fcfv._studies.heat import equations
from drawing import at, cut, occ, part_of
from helpers import (
    CELLS,
    WORLD,
    assert_close,
    everywhere,
    left,
    planar,
    right,
    slow_for,
    table,
    two_blocks,
)


def conductor(domain, conductivity, plane="stress"):
    plane = plane if domain.topology.dim == 2 else None
    return fcfv.Isotropic(210e3, 0.3, plane, conductivity=conductivity, expansion=12e-6)


def test_nafems_t4():
    plate = mesh.create_rectangle(WORLD, [(0, 0), (0.6, 1)], (12, 20))
    cooled = lambda x: np.isclose(x[0], 0.6) | np.isclose(x[1], 1)  # noqa: E731
    bcs = [fcfv.FixedTemperature(plane(1, 0), 100), fcfv.Convection(cooled, 750, 0)]
    temperature = fcfv.conduction(plate, conductor(plate, 52), bcs)
    assert fcfv.probe(temperature, (0.6, 0.2)) == approx(18.25, rel=0.002)


def hot_pipe(r):
    """Radii 20 and 40, 300 degrees inside, and a film: the temperature, and the hoop stress."""
    outside = 20 + 280 / (1 + 0.5 * 40 * np.log(2) / 50)
    share = np.log(40 / r) / np.log(2)
    hoop = 1 / np.log(2) - share - (1 + 40**2 / r**2) / 3
    return outside + (300 - outside) * share, 210e3 * 12e-6 * (300 - outside) / 1.4 * hoop


def hoop_stress_of_pipe(count):
    section = mesh.create_rectangle(WORLD, [(20, 0), (40, 20 / count)], (count, 1))
    steel = conductor(section, 50, "axisymmetric")
    thermal = [fcfv.FixedTemperature(plane(0, 20), 300), fcfv.Convection(plane(0, 40), 0.5, 20)]
    temperature = fcfv.conduction(section, steel, thermal)
    ends = [fcfv.Symmetry(plane(1, y)) for y in (0, 20 / count)]
    problem = fcfv.ElasticityProblem(
        section, steel, order=4, bcs=[*ends, fcfv.Temperature(temperature)]
    )
    problem.solve()
    return temperature, problem.sigma


def test_a_thick_pipe_with_a_film_and_the_rate_of_its_stress():
    errors = []
    for count in (4, 8):
        temperature, stress = hoop_stress_of_pipe(count)
        (x, found), (y, stresses) = table(temperature), table(stress)
        assert_close(found[:, 0], hot_pipe(x[:, 0])[0], 1e-5)
        errors.append(np.sqrt(np.mean((stresses[:, 8] - hot_pipe(y[:, 0])[1]) ** 2)))
    assert errors[1] < 0.001 * abs(hot_pipe(20)[1]) and np.log2(errors[0] / errors[1]) > 2.8


@pytest.mark.parametrize("cell", CELLS)
def test_a_quadratic_temperature_is_exact(cell, monkeypatch):
    """With a conductivity that varies, a source, each kind of condition, and multigrid in 3D."""
    monkeypatch.setitem(equations._MOST_FACTORISED, 3, 0)
    domain = planar(cell, 2)
    x, normal = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    exact, conductivity = x[0] ** 2 + 3 * x[0] * x[1] - x[1], 1 + x[0]
    flux = ufl.dot(conductivity * ufl.grad(exact), normal)
    film = lambda x: 2 + x[1]  # noqa: E731
    bcs = [
        fcfv.FixedTemperature(left, lambda x: -x[1]),
        fcfv.HeatFlux(everywhere, flux),
        fcfv.Convection(right, film, exact),
    ]
    source = -ufl.div(conductivity * ufl.grad(exact))
    x, found = table(fcfv.conduction(domain, conductor(domain, conductivity), bcs, source))
    assert_close(found[:, 0], x[:, 0] ** 2 + 3 * x[:, 0] * x[:, 1] - x[:, 1], 1e-7)


def test_conductivity_follows_the_material_s_axes():
    domain = planar("triangle")
    ply = fcfv.Orthotropic(
        (9, 1, 1), (0, 0, 0), (1, 1, 1), np.pi / 2, "stress", conductivity=(7, 2, 1)
    )
    bcs = [fcfv.FixedTemperature(left, 0), fcfv.HeatFlux(right, 10)]
    assert fcfv.probe(fcfv.conduction(domain, ply, bcs), (1, 0.3)) == approx(5)


@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
@pytest.mark.parametrize("cell", slow_for(CELLS, "hexahedron"))
def test_heat_passes_a_joint_between_unlike_meshes(cell, joint):
    def temperatures(domain, *joints):
        material = conductor(domain, lambda x: np.where(x[0] < 1, 1, 30))
        bcs = [fcfv.HeatFlux(left, lambda x: 4 * x[1]), fcfv.Convection(plane(0, 2), 3, 0), *joints]
        points = np.random.default_rng(0).uniform(0, (2, 1, 1), (50, 3))[:, : domain.topology.dim]
        return fcfv.probe(fcfv.conduction(domain, material, bcs, source=lambda x: x[1]), points)

    domain, *sides = two_blocks(cell, (3, 4))
    whole = grids.unit(cell, 6)
    whole.geometry.x[:, 0] *= 2
    for first, second in (sides, sides[::-1]):
        assert_close(temperatures(domain, joint(first, second)), temperatures(whole), 0.001)


def test_a_part_is_heated_in_adapt_and_through_a_round_joint(tmp_path):
    def draw():
        for inner, outer in ((20, 30), (30, 40)):
            tubes = (occ.addCylinder(0, 0, 0, 0, 0, 8, r, angle=np.pi / 2) for r in (outer, inner))
            cut(*tubes)

    part = part_of(draw, tmp_path, apart=[2])
    steel, bond = (
        fcfv.Isotropic(210e3, 0.3, conductivity=50, expansion=12e-6),
        fcfv.Bonded(*part.touching(1, 2)),
    )
    bore, skin = (part.faces(near=(r / 2**0.5, r / 2**0.5, 4)) for r in (20, 40))
    thermal = [fcfv.FixedTemperature(bore, 300), fcfv.Convection(skin, 0.5, 20), bond]
    rollers = [fcfv.Symmetry(at(part, *side)) for side in ((0, 0), (1, 0), (2, 0), (2, 8))]

    def build(data):
        heat = fcfv.Temperature(fcfv.conduction(data.mesh, steel, thermal), reference=20)
        return fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=[*rollers, bond, heat])

    result = fcfv.adapt(part, build, tolerance=0.02)
    hoop = hot_pipe(20)[1]
    along = 0.3 * hoop - 210e3 * 12e-6 * 280
    wanted = np.sqrt(hoop**2 - hoop * along + along**2)
    assert result.peak.value == approx(wanted, abs=result.peak.error) and result.converged
    touching = fcfv.Contact(*part.touching(1, 2))  # The unlike meshes of a round fit are no gap.
    fcfv.conduction(result.problem.domain, steel, [*thermal[:2], touching])
    with pytest.raises(ValueError, match=r"solids \[2\] has no way to lose heat"):
        fcfv.conduction(result.problem.domain, steel, thermal[:1])


def test_bad_input():
    domain, *_ = two_blocks("triangle", (2, 3))
    steel, fixed = conductor(domain, 1), fcfv.FixedTemperature(left, 1)
    for material, bcs, message in [
        (fcfv.Isotropic(1, 0, "stress"), [fixed], "needs the material's conductivity"),
        (steel, [fixed], r"body around \(1.5, 0.5\) has no way to lose heat"),
        (steel, [fixed, fcfv.Convection(plane(0, 2), 0, 20)], "no way to lose heat"),
        (steel, [fixed, fixed], "another FixedTemperature"),
        (steel, [fcfv.Convection(left, -1, 0)], "must not be negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            fcfv.conduction(domain, material, bcs)
    with pytest.raises(TypeError, match="means nothing to conduction"):
        fcfv.conduction(domain, steel, [fcfv.Symmetry(left)])
    with pytest.raises(TypeError, match="Give it to `conduction`"):
        fcfv.ElasticityProblem(domain, steel, order=4, bcs=[fixed])
    with pytest.warns(fcfv.AccuracyWarning, match="no heat passes"):
        fcfv.conduction(domain, steel, [fixed, fcfv.FixedTemperature(plane(0, 2), 0)])


@pytest.mark.parametrize("depth", [0.5, 0.1])
def test_adapt_finds_a_source_in_a_thin_skin(model, depth):
    """A slab is heated beneath its top, which a film cools. All below that skin is evenly warm."""
    occ.addRectangle(0, 0, 0, 40, 60)
    occ.synchronize()
    steel = fcfv.Isotropic(210e3, 0.3, "stress", conductivity=50, expansion=12e-6)
    rollers = [fcfv.Symmetry(plane(*side)) for side in ((0, 0), (0, 40), (1, 0))]

    def build(data):
        source = 400 / depth * ufl.exp((ufl.SpatialCoordinate(data.mesh)[1] - 60) / depth)
        found = fcfv.conduction(data.mesh, steel, [fcfv.Convection(plane(1, 60), 2, 0)], source)
        return fcfv.ElasticityProblem(
            data.mesh, steel, order=4, bcs=[*rollers, fcfv.Temperature(found)]
        )

    result = fcfv.adapt(model, build)
    assert result.converged
    assert result.peak.value == approx(2.52 * (200 + 400 * depth / 50), abs=result.peak.error)


def test_a_narrow_flux_on_a_coarse_mesh_is_doubtful():
    domain = planar("triangle", 2)
    torch = fcfv.HeatFlux(right, lambda x: np.exp(-(((x[1] - 0.31) / 0.02) ** 2)))
    with pytest.warns(fcfv.AccuracyWarning, match="too coarse for the heat"):
        fcfv.conduction(domain, conductor(domain, 1), [fcfv.FixedTemperature(left, 0), torch])


@pytest.mark.parametrize("width", [2, 4])
def test_the_bar_of_a_lesser_case_covers_a_narrow_flux(model, width):
    occ.addRectangle(0, 0, 0, 200, 50)
    occ.synchronize()
    steel = fcfv.Isotropic(2e5, 0.3, "strain", conductivity=50, expansion=12e-6)
    top, rollers = plane(1, 50), [fcfv.Symmetry(plane(axis, 0)) for axis in (0, 1)]

    def build(data):
        return fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=rollers)

    def torch(data):
        flux = fcfv.HeatFlux(top, lambda x: 3000 / width * np.exp(-(((x[0] - 83) / width) ** 2)))
        cooled = [fcfv.Convection(top, 2, 0), fcfv.FixedTemperature(plane(1, 0), 0)]
        return {"torch": [fcfv.Temperature(fcfv.conduction(data.mesh, steel, [flux, *cooled]))]}

    def both(data):
        return torch(data) | {"pressed": [fcfv.Pressure(plane(0, 200), 250)]}

    alone = fcfv.adapt(model, build, cases=torch).peak
    beside = fcfv.adapt(model, build, cases=both).cases.peaks["torch"]
    assert beside.value == approx(alone.value, abs=beside.error + alone.error)


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_heat_across_an_open_contact_is_doubtful(cell):
    domain, *sides = two_blocks(cell, (2, 3))
    x = domain.geometry.x
    nodes = domain.geometry.dofmaps[0]
    x[np.unique(nodes[x[nodes, 0].mean(axis=1) > 1]), 0] += 0.03
    ends = [fcfv.FixedTemperature(left, 100), fcfv.FixedTemperature(lambda x: x[0] > 1.99, 0)]
    with pytest.warns(fcfv.AccuracyWarning, match="passes its gap of up to 0.03 "):
        fcfv.conduction(domain, conductor(domain, 1), [*ends, fcfv.Contact(*sides)])
