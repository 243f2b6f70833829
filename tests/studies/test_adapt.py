"""From a CAD model to a peak stress."""

import ctypes
import os
import time

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import elements, notches
from cases.measures import plane
from dolfinx_fcfv._cad import mesher
from helpers import WORLD, everywhere, facets

occ = gmsh.model.occ


@pytest.fixture(autouse=True)
def running_gmsh():
    start_gmsh()
    yield
    gmsh.finalize()


def start_gmsh():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)


def plane_stress(*bcs):
    material = fcfv.Isotropic(1.0, 0.3, "stress")
    return lambda data: fcfv.ElasticityProblem(data.mesh, material, order=3, bcs=list(bcs))


def assert_trustworthy(result, true, tolerance=0.01):
    assert result.converged and not len(result.singularities)
    assert result.peak.value == approx(true, rel=tolerance)
    assert result.peak.error <= tolerance * result.peak.value
    assert all(step.error >= abs(step.peak - true) / 2 for step in result.history)


@pytest.mark.parametrize(
    ("draw", "true"),
    [
        (notches.hole, 30),
        (notches.membrane, 92.7),
        pytest.param(notches.cavity, notches.cavity_peak(), marks=pytest.mark.serial),
    ],
)
def test_known_peaks(draw, true, capsys):
    result = fcfv.adapt(gmsh.model, draw())
    assert_trustworthy(result, true)
    assert result.history[-1].cells < 20_000
    assert capsys.readouterr().out.count("cells, peak") == len(result.history) * (WORLD.rank == 0)


@pytest.mark.serial
@pytest.mark.slow
def test_a_shaft_in_bending():
    result = fcfv.adapt(gmsh.model, notches.shaft())
    gmsh.finalize()
    true = elements.shaft_peak(0.2, 4)
    start_gmsh()
    assert_trustworthy(result, true)


@pytest.mark.serial
def test_order_2():
    assert_trustworthy(fcfv.adapt(gmsh.model, notches.hole(2), 0.05), 30, 0.05)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=[pytest.mark.serial, pytest.mark.slow])])
def test_a_sharp_corner_is_named(dim, capsys):
    result = fcfv.adapt(gmsh.model, notches.angle(dim), 0.03)
    at_corner = np.isclose(result.singularities[:, :2], 10).all(axis=1)
    assert result.converged and np.all(at_corner | np.isclose(result.singularities[:, 1], 40))
    assert np.ptp(result.singularities[at_corner], axis=0) == approx([0, 0, 10][:dim])
    assert result.peak.value == approx(28, rel=0.06)  # Beam theory, in the upright.
    assert WORLD.rank or "without bound" in capsys.readouterr().out


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=[pytest.mark.serial, pytest.mark.slow])])
def test_a_small_fillet_is_not(dim):
    result = fcfv.adapt(gmsh.model, notches.angle(dim, fillet=0.5), 0.01 if dim == 2 else 0.05)
    assert result.converged and np.allclose(result.singularities[:, 1], 40)
    assert np.linalg.norm(result.peak.point[:2] - 10.5) == approx(0.5, abs=1e-3)


@pytest.mark.serial
def test_a_clamp_that_a_coarse_mesh_shows_as_smooth():
    occ.addRectangle(0, 0, 0, 10, 1)
    occ.synchronize()
    result = fcfv.adapt(
        gmsh.model,
        plane_stress(fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 10), (0, 1))),
    )
    assert result.history[0].error < 0.1 * result.history[0].peak
    assert sorted(result.singularities.tolist()) == [[0, 0], [0, 1]]


def test_a_point_load_inside_the_body_is_named():
    occ.addRectangle(0, 0, 0, 3, 2)
    occ.synchronize()
    load = fcfv.Force(fcfv.Points((1.7, 0.9)), (1, 1))
    build = plane_stress(fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), load)
    result = fcfv.adapt(gmsh.model, build, 0.05)
    assert result.converged and result.singularities == approx(np.array([[1.7, 0.9]]), abs=0.03)


@pytest.mark.serial
def test_a_concentrated_load_is_no_singularity():
    occ.addRectangle(0, 0, 0, 10, 3)
    occ.synchronize()
    load = fcfv.Pressure(plane(1, 3), lambda x: np.exp(-((x[0] / 0.05) ** 2)))
    result = fcfv.adapt(
        gmsh.model, plane_stress(fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), load)
    )
    # Under a load on a half plane, both normal stresses equal the pressure.
    assert not len(result.singularities) and result.peak.value == approx(1, rel=0.02)


@pytest.mark.parametrize("by_name", [False, True])
def test_where(by_name):
    build = notches.hole()
    ((_, bottom),) = gmsh.model.getEntitiesInBoundingBox(0, -1, -1, 21, 0.1, 1, 1)
    gmsh.model.addPhysicalGroup(1, [bottom], name="bottom")
    result = fcfv.adapt(gmsh.model, build, where="bottom" if by_name else plane(1, 0))
    assert result.peak.value == approx(10, rel=0.01)


def test_max_cells():
    with pytest.warns(fcfv.AccuracyWarning, match="known only to .* max_cells=250"):
        result = fcfv.adapt(gmsh.model, notches.hole(), 1e-4, max_cells=250)
    assert not result.converged and result.history[0].cells < result.history[-1].cells <= 250
    assert abs(result.peak.value - 30) < 2 * result.peak.error


def test_gmsh_is_left_as_it_was(tmp_path):
    build, field = notches.hole(), gmsh.model.mesh.field
    field.setString(field.add("MathEval", 7), "F", "1.5")
    field.setAsBackgroundMesh(7)
    gmsh.option.setNumber("Mesh.RecombineAll", 1)

    def state():
        gmsh.write(str(path := tmp_path / "state.opt"))
        options = [
            line for line in path.read_text().splitlines() if line.startswith(("Mesh.", "General."))
        ]
        options = {line for line in options if "read-only" not in line and "FileName" not in line}
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        counts = [len(tags) for tags in gmsh.model.mesh.getElements(2)[1]]
        return (
            options,
            counts,
            [*field.list()],
            [*gmsh.view.getTags()],
            gmsh.model.getPhysicalGroups(),
        )

    state()
    before = state()
    assert fcfv.adapt(gmsh.model, build).history[0].cells > 400  # The user's sizes count.
    assert state() == before
    with pytest.raises(ZeroDivisionError):
        fcfv.adapt(gmsh.model, lambda _: 1 / 0)
    assert state() == before


def test_a_narrow_ligament():
    """The arcs of a coarse hole bulge through its cells."""
    occ.cut([(2, occ.addRectangle(0, 0, 0, 5, 5))], [(2, occ.addDisk(2.2, 1.03, 0, 1, 1))])
    occ.synchronize()
    build = plane_stress(
        fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 5)), fcfv.Pressure(plane(0, 5), -1)
    )
    result = fcfv.adapt(gmsh.model, build)
    assert result.converged and not len(result.singularities)
    assert result.peak.point == approx([2.2, 0.03], abs=0.15)


def complain():
    raise Exception("Invalid boundary mesh")


def hang():
    time.sleep(60)


@pytest.mark.parametrize(
    ("working", "fail", "words"),
    [
        pytest.param(range(1, 99, 2), os.abort, "", id="every other"),
        pytest.param(range(1), complain, "Invalid boundary", id="at first"),
        pytest.param((), complain, "Invalid boundary", id="never"),
        pytest.param((), lambda: ctypes.string_at(0), "crashed", id="crashes"),
        pytest.param((), hang, "hung", id="hangs"),
    ],
)
def test_failures_of_the_mesher(working, fail, words, monkeypatch, tmp_path):
    generate, build, log = gmsh.model.mesh.generate, notches.hole(), tmp_path / "calls"
    log.touch()

    def unreliable(dim):
        names = "Algorithm", "MeshSizeFactor"
        fields = gmsh.model.mesh.field
        sizes = [
            fields.getNumber(f, "VIn") for f in fields.list() if fields.getType(f) == "Constant"
        ]
        calls = log.read_text().splitlines()
        recipe = [gmsh.option.getNumber(f"Mesh.{name}") for name in names] + sizes
        log.write_text("\n".join([*calls, str(recipe)]))
        generate(dim) if len(calls) in working else fail()

    monkeypatch.setattr(gmsh.model.mesh, "generate", unreliable)
    if fail is hang:
        monkeypatch.setattr(mesher, "_PATIENCE", 0.3)
    if len(working) > 2:
        assert_trustworthy(fcfv.adapt(gmsh.model, build), 30)
    elif working:
        with pytest.warns(fcfv.AccuracyWarning, match=f"next mesh failed.*{words}"):
            assert not fcfv.adapt(gmsh.model, build, 0.001).converged
    else:
        with pytest.raises(RuntimeError, match=f"could not be meshed.*{words}"):
            fcfv.adapt(gmsh.model, build)
        calls = log.read_text().splitlines()
        assert WORLD.rank or len(set(calls)) == len(calls) > 1


def test_a_step_file(tmp_path):
    build = notches.cavity()
    gmsh.write(path := str(tmp_path / "part.step"))
    gmsh.clear()
    occ.importShapes(path)
    occ.synchronize()
    assert_trustworthy(fcfv.adapt(gmsh.model, build, 0.05), notches.cavity_peak(), 0.05)


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match="synchronize"):
        fcfv.adapt(gmsh.model, print)
    build = notches.hole()
    for error, words, options in [
        (ValueError, "a fraction", {"tolerance": 5}),
        (TypeError, "next mesh", {"where": [1, 2]}),
        (ValueError, "no group", {"where": "fillet"}),
        (TypeError, "must return an ElasticityProblem", {"build": lambda data: None}),
        (TypeError, "gmsh.model itself", {"model": "part.step"}),
    ]:
        with pytest.raises(error, match=words):
            fcfv.adapt(**{"model": gmsh.model, "build": build} | options)
    gmsh.model.mesh.generate(2)
    gmsh.write(path := str(tmp_path / "part.msh"))
    gmsh.clear()
    gmsh.open(path)
    with pytest.raises(ValueError, match="no CAD geometry"):
        fcfv.adapt(gmsh.model, build)
    assert len(gmsh.model.mesh.getNodes()[0])


def test_where_takes_the_tag_of_a_facet_group():
    build = notches.hole()
    rim = gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 1.1, 1.1, 0.1, 1)
    gmsh.model.addPhysicalGroup(1, [tag for _, tag in rim], 5)
    assert fcfv.adapt(gmsh.model, build, 0.05, where=5).peak.value == approx(30, rel=0.02)
    with pytest.raises(ValueError, match="where=6 is no group"):
        fcfv.adapt(gmsh.model, build, where=6)


@pytest.mark.parametrize(
    ("option", "value"),
    [("Factor", 0.25), pytest.param("FromCurvature", 80, marks=pytest.mark.slow)],
)
def test_the_users_sizes_are_upper_limits(option, value):
    occ.addDisk(0, 0, 0, 1, 1)
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.3)
    gmsh.option.setNumber(f"Mesh.MeshSize{option}", value)
    sides = []

    def build(data):
        sides.append(WORLD.allreduce(len(facets(data.mesh, everywhere))))
        return plane_stress(fcfv.Displacement(everywhere, lambda x: x[:2]))(data)

    fcfv.adapt(gmsh.model, build)
    assert min(sides) >= 80


def test_order_4():
    assert_trustworthy(fcfv.adapt(gmsh.model, notches.hole(4), 0.002), 30, 0.002)
