"""The pages, in a browser that has no network."""

import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import dolfinx_fcfv as fcfv
from drawing import at, cantilever, cut, occ, part_of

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

    def open_file(path, wait=True):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(("file", "data")) or faults.append(r.url))
        page.goto(path.as_uri())
        if wait:
            page.wait_for_selector("#view[data-drawn]", timeout=120_000)
        return page

    yield open_file
    context.close()
    assert not faults


def point_at(page, across, down, wanted):
    """Move to a place in the view until the label has a text that matches."""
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
    for axis, value, place in [(2, 10, (0.5, 0.36)), (1, 0, (0.45, 0.58)), (0, 10, (0.58, 0.55))]:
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
    assert page.locator("main img, h1 b, [data-ran]").count() == 0
    peak = page.locator("#answer strong").first.text_content().split(" ± ")
    assert list(map(float, peak)) == pytest.approx([result.peak.value, result.peak.error], rel=0.05)
    assert page.locator("#hot-spots tbody tr").count() == len(result.hot_spots)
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
