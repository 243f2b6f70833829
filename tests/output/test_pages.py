"""The pages, in a browser that has no network."""

import os
import re
import shutil

import numpy as np
import pypdfium2
import pytest
from dolfinx import mesh
from playwright.sync_api import sync_playwright

import dolfinx_fcfv as fcfv
from cases.measures import plane
from drawing import at, builder, cantilever, cut, occ, part_of
from helpers import ROOT, WORLD

pytestmark = pytest.mark.serial
MARKUP = """<img src=x onerror="document.body.dataset.ran=1"></script><b>"A" & B</b>"""
FLAGS = ["--disable-gpu", "--enable-unsafe-swiftshader", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    names = "chromium", "chromium-browser", "google-chrome"
    # Chromium would keep its settings among ours, in tests/config.
    env = {**os.environ, "XDG_CONFIG_HOME": str(tmp_path_factory.mktemp("chromium"))}
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, names)), None)
        yield playwright.chromium.launch(executable_path=path, args=FLAGS, env=env)


@pytest.fixture
def visit(browser):
    """Open a file. In the end, it must have asked for nothing else, and raised no error."""
    context, faults = browser.new_context(offline=True, viewport={"width": 900, "height": 900}), []

    def open_file(path, wait=True, width=900):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request", lambda r: r.url.startswith(("file", "data", "blob")) or faults.append(r.url)
        )
        page.goto(path.as_uri())
        if wait:
            page.wait_for_selector("#view[data-drawn]", timeout=120_000)
        return page

    yield open_file
    context.close()
    assert not faults


def point_at(page, across, down, wanted):
    """Move to a place in the view until the label has a text that matches."""
    page.locator("#view").scroll_into_view_if_needed()
    box = page.locator("#view").bounding_box()
    for step in range(60):
        x, y = box["x"] + across * box["width"] + step % 2, box["y"] + down * box["height"]
        page.mouse.move(x, y)
        page.wait_for_timeout(250)
        if match := re.search(wanted, page.locator("#tip").text_content(), re.S):
            return match
    raise AssertionError(f"The label says {page.locator('#tip').text_content()!r}.")


def pixels(page, path):
    import matplotlib.image

    page.wait_for_selector("#view[data-drawn]")
    page.locator("#view").screenshot(path=path)
    return matplotlib.image.imread(path)[..., :3]


def test_pointing_at_a_face_gives_its_number(tmp_path, visit):
    part_of(lambda: occ.addBox(0, 0, 0, 10, 10, 10), tmp_path)
    name = MARKUP.replace("/", "")
    part = fcfv.read_part((tmp_path / "part.step").rename(tmp_path / name))
    part.show(path := tmp_path / "faces.html")
    page = visit(path)
    assert page.locator("h1").text_content() == page.title() == name
    assert np.mean(pixels(page, tmp_path / "view.png").max(axis=2) < 0.9) > 0.08
    # The eye is at (1, -1.5, 1): the top is above, the front on the left, and x = 10 on the right.
    for axis, value, place in [(2, 10, (0.5, 0.3)), (1, 0, (0.45, 0.58)), (0, 10, (0.7, 0.55))]:
        (number,) = at(part, axis, value).tags
        point_at(page, *place, rf"^face {number}\nplane, normal to {'xyz'[axis]}\narea 100,")
    assert page.locator("main img, main b, [data-ran]").count() == 0


def test_a_notebook_shows_the_faces_in_a_frame(tmp_path, visit, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = part_of(lambda: occ.addSphere(0, 0, 0, 1), tmp_path).show()
    (path := tmp_path / "notebook.html").write_text(shown._repr_html_(), "utf-8")
    frame = visit(path, wait=False).frame_locator("iframe")
    frame.locator("#view[data-drawn]").wait_for(timeout=120_000)
    assert "sphere" in frame.locator("#faces").text_content()


def test_a_report_is_drawn_turned_and_probed(tmp_path, visit):
    def draw():
        cut(occ.addBox(0, 0, 0, 40, 20, 10), occ.addCylinder(30, 10, 0, 0, 0, 10, 4))

    part = part_of(draw, tmp_path)
    result = fcfv.adapt(part, cantilever(part, 40, (2000, 0, 0)), tolerance=0.1)
    fcfv.write_report(path := tmp_path / "report.html", result, title=MARKUP)
    page = visit(path)
    assert page.locator("h1").text_content() == page.title() == MARKUP
    assert page.locator("main img:not(#still), h1 b, [data-ran]").count() == 0
    peak = page.locator("#answer strong").nth(1).text_content().split(" ± ")
    assert list(map(float, peak)) == pytest.approx([result.peak.value, result.peak.error], rel=0.05)
    assert page.locator("#hot-spots tbody tr").count() == len(result.hot_spots) == 3
    assert page.locator("#history .point").count() == len(result.history)

    before = pixels(page, tmp_path / "before.png")
    assert np.mean(np.ptp(before, axis=2) > 0.3) > 0.04
    match = point_at(page, 0.5, 0.5, r"von Mises stress: (.*)\nat \((.*)\)")
    point = np.array(match[2].split(", "), float).clip(1e-3, (39.999, 19.999, 9.999))
    wanted = fcfv.probe(fcfv.von_mises(result.problem, recovered=True), point)
    assert float(match[1]) == pytest.approx(wanted, abs=0.05 * result.peak.value)
    page.select_option("#field", "displacement")
    match = point_at(page, 0.5, 0.5, r"displacement: (.*)\n")
    assert float(match[1]) == pytest.approx(
        np.linalg.norm(fcfv.probe(result.problem.u, point)), rel=0.1
    )
    before = pixels(page, tmp_path / "before.png")
    page.mouse.down()
    page.mouse.move(250, 500, steps=4)
    page.mouse.up()
    page.wait_for_timeout(500)
    assert np.mean(np.abs(pixels(page, tmp_path / "after.png") - before).max(axis=2) > 0.2) > 0.03


def is_coloured(picture):
    return np.ptp(picture, axis=2) > 0.12


def labels(page):
    page.wait_for_selector("#view[data-drawn]")
    return page.locator("#view .annotation-text").all_text_contents()


@pytest.fixture(scope="module")
def comb(tmp_path_factory):
    """A bar with a bore, and six ribs that each have two sharp corners. It has three cases."""

    def draw():
        ribs = [(3, occ.addBox(5 + 8 * k, 0, 6, 3, 8, 4)) for k in range(6)]
        (body,) = occ.fuse([(3, occ.addBox(0, 0, 0, 70, 8, 6))], ribs)[0]
        cut(body[1], occ.addCylinder(62, -1, 3, 0, 10, 0, 1.65))

    folder = tmp_path_factory.mktemp("comb")
    part, steel = part_of(draw, folder), fcfv.Isotropic(210e3, 0.3, strength=355)
    build = builder(fcfv.Displacement(part.faces(near=(62, 4, 4.6)), 0), material=steel)
    end = at(part, 0, 0)
    lists = {MARKUP: [fcfv.Force(end, (-2000, 0, 0))], "twist": [fcfv.Moment(end, (3000, 0, 0))]}
    result = fcfv.adapt(part, build, 0.2, cases=lists | {"both": {MARKUP: 1.5, "twist": 0.2}})
    fcfv.write_report(folder / "comb.html", result, units=("mm", "N"))
    return result, folder / "comb.html"


def test_cases_units_and_words(comb, visit):
    result, path = comb
    page, peaks = visit(path), result.cases.peaks
    text = page.locator("main").inner_text()
    assert "Fixed: bore of radius 1.65 mm" in text and "(-2000, 0, 0) N" in text
    assert not re.search(r"bcs\[|cases\[|`|an expression|e\+0|hot_spots", text)
    assert page.locator("main img:not(#still), main b b, [data-ran]").count() == 0
    first = page.locator("#answer > div").first
    assert first.get_attribute("class") == "doubtful" and "Do not rely" in first.inner_text()

    def top_of_bar():
        page.wait_for_selector("#view[data-drawn]")
        return float(page.locator("#ticks span").last.text_content().removeprefix("≥ "))

    assert page.locator("#bar-title").text_content() == "von Mises stress (MPa): both"
    page.locator("#cases tbody tr").nth(1).click()
    assert top_of_bar() == pytest.approx(peaks["twist"].value, rel=0.01)
    page.select_option("#shown", "envelope of all cases")
    assert top_of_bar() == pytest.approx(max(own.value for own in peaks.values()), rel=0.01)
    drawn = page.evaluate("view.data[0].intensity.reduce((a, b) => a + b)")
    for position in range(3):
        page.select_option("#shown", index=position)
        assert page.evaluate("view.data[0].intensity.reduce((a, b) => a + b)") < drawn


def test_all_listed_hot_spots_are_marked_and_can_be_found(comb, visit, tmp_path):
    result, path = comb
    page, highest = visit(path), result.hot_spots[0].value
    rows = page.locator("#hot-spots tbody tr")
    assert 10 < rows.count() == sum(spot.value >= highest / 4 for spot in result.hot_spots)
    marked = [own.split()[0].strip("():") for own in labels(page)]
    assert {str(k + 1) for k in range(rows.count())} <= set(marked)
    assert any(own.endswith("peak") for own in labels(page))
    # The body is light, but for the symbols of its supports.
    assert np.mean(pixels(page, tmp_path / "view.png").max(axis=2) < 0.3) < 0.01
    hidden = next(own for own in labels(page) if re.fullmatch(r"\(\d+\)", own)).strip("()")
    rows.nth(int(hidden) - 1).click()
    assert hidden in labels(page)


@pytest.mark.parametrize("width", [400, 640])
def test_a_narrow_page_shows_the_whole_part(comb, visit, tmp_path, width):
    page = visit(comb[1], width=width)
    page.add_style_tag(content=".annotation, .modebar { display: none }")
    body = is_coloured(pixels(page, tmp_path / "view.png"))
    assert body.mean() > 0.02 and not (body[[2, -3]].any() or body[:, [2, -3]].any())
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_printed_report_has_the_part_and_its_colours(comb, visit):
    page = visit(comb[1])
    page.wait_for_selector("#still[data-ready]", state="attached")
    sheets = pypdfium2.PdfDocument(page.pdf())
    images = [
        own for sheet in sheets for own in sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])
    ]
    picture = max((own.get_bitmap().to_numpy()[..., :3] / 255 for own in images), key=np.size)
    assert is_coloured(picture).mean() > 0.03
    first = sheets[0].render(rev_byteorder=True).to_numpy()[..., :3]
    assert np.mean(np.all(first == (0xFF, 0xED, 0xC7), axis=2)) > 0.03  # The doubtful card.


def test_contact_is_shown_on_its_faces_and_bodies_are_hidden_and_cut(tmp_path, visit):
    part = fcfv.read_part(ROOT / "demos/pin_and_ring.step", apart=[2])
    fit = fcfv.Contact(*part.touching(1, 2), friction=0.2, interference=0.01)
    (problem := builder(fit, free_modes="project")(part.mesh())).solve()
    fcfv.write_report(path := tmp_path / "fit.html", problem, units=("mm", "N"))
    page = visit(path)

    def triangles():
        page.wait_for_selector("#view[data-drawn]")
        return page.evaluate("view.data[0].i.length")

    page.get_by_label("see through").uncheck()
    whole, before = triangles(), pixels(page, tmp_path / "whole.png")
    page.get_by_label("solid 1").uncheck()
    assert 0 < triangles() < whole
    page.get_by_label("solid 1").check()
    page.select_option("#cut", index=page.locator("#cut option").count() - 1)
    assert triangles() > whole
    assert np.mean(np.abs(pixels(page, tmp_path / "cut.png") - before).max(axis=2) > 0.1) > 0.03

    page.select_option("#cut", index=0)
    page.select_option("#field", "contact pressure (MPa)")
    assert is_coloured(pixels(page, tmp_path / "contact.png")).mean() > 0.02
    x, y, values = (
        np.array(page.evaluate(f"Array.from(view.data[0].{own})"))
        for own in ("x", "y", "intensity")
    )
    assert np.ptp(np.hypot(x, y)) < 0.1 and values.min() >= 0
    assert values.max() == pytest.approx(fcfv.contact_pressure(problem).x.array.max(), rel=0.1)


def test_modes_of_a_body_of_revolution(tmp_path, visit):
    section = mesh.create_rectangle(WORLD, [(10, 0), (40, 4)], (12, 2))
    steel = fcfv.Isotropic(210e3, 0.3, "axisymmetric", density=7.85e-9)
    problem = fcfv.ElasticityProblem(
        section, steel, order=4, bcs=[fcfv.Displacement(plane(0, 10), 0)]
    )
    fcfv.write_report(
        path := tmp_path / "modes.html", fcfv.natural_modes(problem, count=14), units=("mm", "N")
    )
    page = visit(path)
    assert (
        page.locator("#shown option").count() == 14
        and " Hz" in page.locator("#answer").inner_text()
    )
    assert "at rest" in page.evaluate("view.data.map((own) => own.name)")
    red, _, blue = np.moveaxis(pixels(page, tmp_path / "mode.png"), 2, 0)
    assert "axis of revolution" in page.locator("#legend").inner_text()
    assert np.sum((blue - red > 0.4)[:, : red.shape[1] // 4], axis=0).max() > 30

    page.select_option("#shown", index=2)
    (other := tmp_path / "other.html").write_text("<p>Elsewhere", "utf-8")
    page.goto(other.as_uri())
    page.go_back()
    page.wait_for_selector("#view[data-drawn]")
    page.wait_for_timeout(300)
    assert page.locator("#bar-title").text_content().endswith(page.input_value("#shown"))

    page.get_by_label("moving").check()
    start = page.evaluate("view.data[0].y.reduce((a, b) => a + b)")
    page.wait_for_function(f"Math.abs(view.data[0].y.reduce((a, b) => a + b) - {start}) > 10")


def test_the_page_of_faces_shows_where_a_face_is(tmp_path, visit):
    def draw():
        halves = [occ.addCylinder(5, 5, -1, 0, 0, 12, 2, angle=np.pi) for _ in range(2)]
        occ.rotate([(3, halves[1])], 5, 5, 0, 0, 0, 1, np.pi)
        cut(occ.addBox(0, 0, 0, 10, 10, 10), *halves)
        occ.addBox(12, 0, 0, 4, 4, 4)

    part = part_of(draw, tmp_path)
    part.show(path := tmp_path / "faces.html")
    page = visit(path, width=1200)
    first, second = sorted(part.faces(near=(5, 7, 5)).tags)
    cells = page.locator("#faces tbody tr").nth(first - 1).locator("td")
    assert cells.last.text_content() == str(second) and "splits some bores" in page.inner_text(
        "main"
    )
    assert page.locator("#solids tbody tr").count() == 2

    (underside,) = part.faces(near=(1, 1, -1)).tags
    page.locator("#faces tbody tr").last.scroll_into_view_if_needed()
    assert page.locator("#view").bounding_box()["y"] >= 0
    page.locator("#faces tbody tr").nth(underside - 1).click()
    red, _, blue = np.moveaxis(pixels(page, tmp_path / "face.png"), 2, 0)
    assert labels(page) == [f"face {underside}"] and np.mean(red - blue > 0.4) > 0.03
