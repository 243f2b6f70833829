"""What reports, pictures and files say of a result."""

import csv
import json
import re
from base64 import b64decode
from html import unescape

import meshio
import numpy as np
import pytest
import pyvista

import dolfinx_fcfv as fcfv
from cases import grids, stability
from cases.measures import plane
from decks import BAR, read
from dolfinx_fcfv._output import pictures
from dolfinx_fcfv._output.report import skin
from drawing import cantilever as clamped
from drawing import cut, occ, part_of
from helpers import (
    CELLS,
    STEEL,
    WORLD,
    assert_close,
    cantilever,
    left,
    planar,
    right,
    table,
    tube,
)


class Report:
    """A page's words, tables and data."""

    def __init__(self, folder, result, **options):
        fcfv.write_report(path := WORLD.bcast(folder) / "new" / "report.html", result, **options)
        self.html, _, rest = path.read_text("utf-8").partition("</main>")
        self.text = unescape(re.sub("<[^>]*>", " ", self.html.partition("<main>")[2]))
        packed = re.search('id="data">(.*?)</script>', rest)[1]
        self.data = json.loads(packed, object_hook=self._unpack)
        WORLD.barrier()

    @staticmethod
    def _unpack(own):
        return np.frombuffer(b64decode(own["base64"]), own["kind"]) if "base64" in own else own

    def rows(self, name):
        body = re.search(f'id="{name}".*?<tbody>(.*?)</tbody>', self.html)[1]
        return [re.findall("<td>(.*?)</td>", row) for row in body.split("</tr>")[:-1]]

    def stresses(self):
        return self.data["views"][0]["fields"]["stress"]["values"]

    def forces(self):
        """Return the force and the moment of each row of the reactions."""
        rows = [re.findall(r"[-+.e\d]+", row[1] + row[2]) for row in self.rows("reactions")]
        return np.array(rows, float)


@pytest.fixture(scope="module")
def adapted(tmp_path_factory):
    """A bar with a notch on its underside, which the usual view does not show."""

    def draw():
        cut(occ.addBox(0, 0, 0, 40, 10, 10), occ.addCylinder(20, 0, -2, 0, 10, 0, 5))

    part = part_of(draw, tmp_path_factory.mktemp("notch"))
    return fcfv.adapt(part, clamped(part, 40, (1000, 0, 0)), tolerance=0.05)


def test_the_answer_comes_first(adapted, tmp_path):
    report = Report(tmp_path, adapted)
    order = (
        "part.step",
        "The stress stays below",
        "Peak von",
        "Largest displacement",
        "Fixed: plane x = 0 (face",
        "210000",
        "a smooth peak",
    )
    places = [report.text.index(words) for words in (*order, "Balance", "Convergence", "DOLFINx")]
    assert places == sorted(places)
    assert_close(report.forces()[:, 0], np.array([-1000, 1000, 0]), 1e-5)
    assert report.data["history"]["peak"][-1] == adapted.peak.value
    assert report.stresses().max() == pytest.approx(adapted.peak.value, rel=0.05)
    assert [mark["letter"] for mark in report.data["views"][0]["marks"]] == ["A", "B", None]
    assert "Peak von Mises" in adapted._repr_html_() and "unknowns" in adapted.problem._repr_html_()


def test_plot_looks_at_the_peak_and_says_what_it_hides(adapted, monkeypatch):
    scenes = []
    monkeypatch.setattr(pictures, "draw", lambda scene, _: scenes.append(scene))
    fcfv.plot(adapted)
    fcfv.plot(adapted, view=(0.1, 0.1, 1), limits=(0, 5))
    chosen, from_above = WORLD.bcast(scenes)
    assert chosen.eye[2] < 0 and "hidden" not in chosen.mark[1]
    assert [word for word, _ in chosen.legend] == ["supports", "loads", "singular zones"]
    assert "hidden" in from_above.mark[1] and "colours end at 5;" in from_above.caption


def test_write_keeps_the_peak(adapted, tmp_path):
    fcfv.write(path := WORLD.bcast(tmp_path) / "bar.vtu", adapted)
    found = meshio.read(path)
    assert [found.field_data[name][0] for name in ("peak", "peak_error")] == list(adapted.peak[::2])
    assert found.point_data["recovered_von_mises"].max() == pytest.approx(adapted.peak[0], rel=0.05)
    with path.with_name("bar_hot_spots.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["kind"] for row in rows[1:]] == [spot.kind for spot in adapted.hot_spots]
    assert float(rows[0]["error"]) == adapted.peak.error


@pytest.mark.parametrize(
    ("cell", "order"), [*zip(CELLS, (1, 2, 2, 1), strict=True), *((c, 3) for c in CELLS)]
)
def test_vtu_opens_in_meshio_and_vtk(cell, order, tmp_path):
    problem = cantilever(planar(cell, 2), order)
    problem.solve()
    fcfv.write(path := WORLD.bcast(tmp_path) / "body.vtu", problem)
    grid, found, dim = pyvista.read(path), meshio.read(path), grids.DIMENSION[cell]
    sizes = np.abs(grid.compute_cell_sizes()["Area" if dim == 2 else "Volume"])
    assert sizes.sum() == pytest.approx(1, rel=0.02)
    if order < 3:
        assert len(found.points) == problem.domain.geometry.index_map().size_global
    u = fcfv.recover(problem.u) if order == 1 else problem.u
    assert_close(found.point_data["displacement"][:, :dim], fcfv.probe(u, found.points[:, :dim]))
    assert grid["von_mises"].max() == pytest.approx(table(fcfv.von_mises(problem))[1].max())


def conditions(name):
    top, bottom = plane(1, 1), plane(1, 0)
    pull = fcfv.Traction(right, lambda x: np.array([1 + x[1], -1 + 0 * x[1]]))
    return {
        "clamp": [fcfv.Displacement(left, 0), pull],
        "points": [
            fcfv.Displacement(fcfv.Points([(0, 0)]), 0),
            fcfv.Displacement(fcfv.Points([(0, 1)]), 0, components=[0]),
            fcfv.Force(fcfv.Points([(1, 1)]), (1, 2)),
        ],
        "rigid": [fcfv.Spring(left, 5.0), fcfv.Rigid(right), fcfv.Force(right, (1, 2))],
        "periodic": [
            fcfv.Periodic(left, lambda x: x + np.array([[1], [0], [0]])),
            fcfv.Displacement(bottom, 0),
            fcfv.Pressure(top, 2),
        ],
        "ground": [fcfv.Symmetry(left), fcfv.Contact(bottom, None), fcfv.Pressure(top, 2)],
    }[name]


@pytest.mark.parametrize("name", ["clamp", "points", "rigid", "periodic", "ground"])
def test_the_reactions_balance(name, tmp_path):
    problem = cantilever(planar("triangle"), 3, bcs=conditions(name), f=(0.3, -0.5))
    problem.solve()
    report = Report(tmp_path, problem)
    *entries, balance = report.forces()
    assert_close(entries[-1], np.array([0.3, -0.5, -0.4]), 1e-4)  # The body force.
    assert_close([balance, sum(entries)], 0, 1e-4, scale=1)
    assert ("Highest contact pressure" in report.text) == (name == "ground")


def test_a_singular_peak_and_the_warnings_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="only the mesh"):
        data = read(tmp_path, BAR + "*<b>Bold</b>\n")
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 2), (0, 0, 1))]
    (problem := fcfv.ElasticityProblem(data.mesh, STEEL, order=4, bcs=bcs)).solve()
    report = Report(tmp_path, problem)
    assert "No reliable answer" in report.text and "*<B>BOLD</B>" in report.text


@pytest.mark.parametrize("order", [1, 2])
def test_low_orders(order, tmp_path):
    problem = cantilever(planar("hexahedron"), order)
    assert "not solved" in problem._repr_html_()
    problem.solve()
    assert ("no error bar" in Report(tmp_path, problem).text) == (order == 1)


def test_modes_and_buckling(tmp_path):
    problem, _ = stability.column("triangle", order=3)
    modes = fcfv.natural_modes(problem, 1.0, 3, [fcfv.Mass(plane(0, 20), 7.5)])
    rows = np.array((report := Report(tmp_path, modes)).rows("modes"), float)
    assert_close(rows[:, 1], modes.frequencies, 1e-4)
    assert_close(rows[:, 2:], modes.effective_mass, 3e-3)
    assert report.rows("loads")[-1][1:] == ["Mass: side x = 20", "7.5"]
    assert len(report.data["views"]) == 3
    problem.solve()
    rows = np.array(Report(tmp_path, result := fcfv.buckling(problem)).rows("factors"), float)
    assert_close(rows[:, 1], result.factors, 1e-3)


def test_the_hoop_stress_balances_a_ring(tmp_path):
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Force(right, (3, 1))]
    material = fcfv.Isotropic(1.0, 0.3, "axisymmetric")
    (problem := cantilever(planar("triangle"), 4, bcs=bcs, material=material)).solve()
    report = Report(tmp_path, problem)
    assert_close(report.forces()[-1], 0, 1e-4, scale=1)
    assert "Hoop stress" in report.text and "axisymmetric" in report.text


def test_a_fine_surface_is_coarsened_and_keeps_its_peak(tmp_path, monkeypatch):
    (problem := cantilever(planar("tetrahedron", 4), 3)).solve()
    fine = Report(tmp_path, problem)
    monkeypatch.setattr(skin, "_MOST_BYTES", 30_000)
    coarse = Report(tmp_path, problem)
    assert len(coarse.data["x"][0]) < 1000 < len(fine.data["x"][0]) and "coarser" in coarse.text
    assert coarse.stresses().max() == fine.stresses().max()


def test_bad_calls(tmp_path):
    problem = cantilever(planar("triangle"))
    with pytest.raises(ValueError, match=r"solve\(\) first"):
        fcfv.write_report(tmp_path / "report.html", problem)
    with pytest.raises(TypeError, match="takes a path, and then"):
        fcfv.write_report(tmp_path / "report.html", problem.solve())
    with pytest.raises(ValueError, match=r"End its name in \.html"):
        fcfv.write_report(tmp_path / "part.step", problem)
    with pytest.raises(ValueError, match="force first"):
        fcfv.write_report(tmp_path / "report.html", problem, units=("N", "mm"))


@pytest.mark.parametrize(
    ("strength", "verdict"), [(12, "Holds"), (3, "Too close to tell"), (2, "Does not hold")]
)
def test_the_verdict(strength, verdict, tmp_path):
    """The bending stress is 3."""
    material = fcfv.Isotropic(1e4, 0, "stress", strength=strength)
    bcs = [fcfv.Symmetry(left), fcfv.Displacement(fcfv.Points((0, 0)), 0), fcfv.Moment(right, 0.5)]
    (problem := cantilever(planar("triangle"), 4, material=material, bcs=bcs)).solve()
    assert f"Verdict {verdict} The least safety factor is" in Report(tmp_path, problem).text


def test_no_part_holds_while_a_warning_stands(tmp_path):
    material = fcfv.Isotropic(10, 0, "stress", strength=100)
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), fcfv.Force(right, (3, 0))]
    (problem := cantilever(planar("triangle"), 4, material=material, bcs=bcs)).solve()
    text = Report(tmp_path, problem).text
    assert "Not shown to hold" in text and "Do not rely on the figures yet. Small-strain" in text
    assert "check_linearity" not in text


def test_conditions_are_in_an_engineer_s_words(tmp_path):
    domain, radius = tube("triangle", (1, 2), 24), lambda x: np.hypot(x[0], x[1])
    bore, rim = (lambda x: radius(x) < 1.01), (lambda x: radius(x) > 1.99)
    material = fcfv.Isotropic(2e5, 0.3, "stress", expansion=1e-5, conductivity=50)
    films = [fcfv.FixedTemperature(bore, 90), fcfv.Convection(rim, 1, 20, name="Air")]
    heat = fcfv.Temperature(fcfv.conduction(domain, material, films), 20)
    loads = [fcfv.Pressure(rim, lambda x: 3 + x[0], name="<Oil>"), heat]
    problem = cantilever(domain, 4, material=material, bcs=[fcfv.Displacement(bore, 0)])
    report = Report(tmp_path, fcfv.load_cases(problem, {"run": loads}), units=("mm", "N"))
    assert report.rows("supports") == [
        ["A", "Fixed: bore of radius 1 mm, around (0, 0) mm", "", "every case"]
    ]
    pressure, temperature = (row[1:3] for row in report.rows("loads"))
    assert pressure[0].startswith("&lt;Oil&gt; (pressure): shaft of radius 2 mm")
    assert re.fullmatch(r"from 1(\.0\d)? to 5 MPa", pressure[1])
    assert temperature[1] == "from 88.1 to 90 degrees, free of stress at 20 degrees"
    assert "Air (film)" in report.text and "force (N/mm)" in report.text
