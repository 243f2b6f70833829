"""Each demo runs, draws its picture, and gives a number that is known."""

import os
import runpy
import sys

import matplotlib.image
import numpy as np
import pytest
from pytest import approx

from helpers import ROOT, WORLD, slow_for


def is_between_the_bounds(d):
    """Those of Reuss and Voigt, for the modulus λ + 2μ. The square array has a cube's symmetry."""
    moduli = np.array(
        [E * (1 - nu) / (1 + nu) / (1 - 2 * nu) for E, nu in [(72, 0.22), (3.5, 0.35)]]
    )
    C, shares = d["stiffness"], np.array([0.4, 0.6])
    symmetric = approx(C.T, abs=1e-8) == C and C[0, 0] == approx(C[1, 1], rel=1e-3)
    return symmetric and 1 / (shares @ (1 / moduli)) < C[0, 0] < shares @ moduli / 3


# The ranks on which each is tried, and what must hold of its variables.
DEMOS = {
    "beam": (
        1,
        lambda d: (
            [d["force"][1], abs(d["moment"][0])] == approx([0.1, 0.73], rel=1e-3)
            and d["error"] < 0.02
        ),
    ),
    "bearing_cap": (2, lambda d: d["work"] == approx(19_200, rel=0.03)),
    # The bolt takes a small part of the shaft's 25 kN, and the seat the rest.
    "bolted_cap": (
        1,
        lambda d: 40e3 < d["in_bolt"] < 45e3 and d["in_bolt"] - d["on_seat"] == approx(25e3),
    ),
    "buckling": (1, lambda d: d["stress"] == approx(d["theory"], rel=0.025)),
    "composite": (2, is_between_the_bounds),
    "cook": (1, lambda d: d["tips"] == approx({2: 16.442, 3: 16.442}, rel=0.025)),
    # Lamé's stress at the bore is √3 × 4 × 30² / (30² − 24²), and the flange adds a little.
    "hot_pipe": (
        1,
        lambda d: (
            d["peaks"]["pressure"].value == approx(19.25, rel=0.04) and 1 < d["factor"].value < 1.4
        ),
    ),
    "kirsch": (1, lambda d: abs(d["peak"].value - 30) < 2 * d["peak"].error < 0.6),
    "lame": (1, lambda d: d["widening"] == approx(2, rel=1e-3)),
    "le1": (1, lambda d: d["stress"] == approx(92.7, rel=0.01)),
    # A loaded hole concentrates the stress more than an open one, whose factor would be 2.2.
    "lug": (
        1,
        lambda d: 2.2 < d["peak"].value / 78.125 < 4 and d["force"][0] == approx(-1e4, rel=1e-6),
    ),
    "manufactured": (1, lambda d: d["rates"] == approx({1: 1, 2: 2, 3: 3}, abs=0.2)),
    # Beam theory gives 108 where the fillet starts, and the fillet adds about 40 %.
    "peak_stress": (
        WORLD.size,
        lambda d: (
            d["peaks"]["hanging"].value == approx(1.4 * 108, rel=0.05)
            and d["moment"][1] == approx(-110e3, rel=1e-3)
            and d["factor"].value == approx(355 / d["peaks"]["design"].value)
        ),
    ),
    "press_fit": (
        2,
        lambda d: (
            d["pressure"] == approx(78.75, rel=1e-3) and d["force"] == approx(11_875, rel=0.03)
        ),
    ),
    "shaft": (1, lambda d: d["result"].peak.value == approx(1.051, rel=0.005)),
    "shell": (1, lambda d: d["found"] == approx(d["theory"], abs=1.0)),
    "tau": (1, lambda d: d["ratios"][0] > 1 > d["ratios"][-1]),
    # A prong as a cantilever gives 522 Hz, and with the bend's 10 mm added 412.
    "tuning_fork": (2, lambda d: 412 < d["modes"].frequencies[d["note"]] < 522),
}


@pytest.fixture
def run_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(WORLD.bcast(tmp_path))

    # In this process: a new one would spend most of its time on imports.
    def run(name, *flags):
        monkeypatch.setattr(sys, "argv", ["demo", *flags])
        monkeypatch.delitem(sys.modules, "cases.flags", raising=False)
        return runpy.run_path(str(ROOT / f"demos/demo_{name}.py"))

    return run


def colourful_share(name):
    WORLD.barrier()
    return np.mean(
        np.ptp(matplotlib.image.imread(f"output/{name}/{name}.png")[..., :3], axis=2) > 0.1
    )


def test_every_demo_is_tested_and_in_the_index():
    index = (ROOT / "demos/README.md").read_text()
    assert {path.stem[5:] for path in ROOT.glob("demos/demo_*.py")} == DEMOS.keys()
    for name in DEMOS:
        assert f"(demo_{name}.py)" in index and os.path.exists(ROOT / f"demos/pictures/{name}.jpg")
        assert "fcfv.ElasticityProblem(" in (ROOT / f"demos/demo_{name}.py").read_text()


@pytest.mark.parametrize("name", slow_for(DEMOS, "bolted_cap"))
def test_demo(name, run_demo, capfd):
    ranks, holds = DEMOS[name]
    if ranks != WORLD.size:
        pytest.skip(f"It runs on {ranks} rank(s)")
    found, printed = run_demo(name), capfd.readouterr()
    assert holds(found), printed.out
    assert len(printed.out.splitlines()) <= 15 and "X server" not in printed.err
    assert colourful_share(name) > 0.01


@pytest.mark.serial
def test_the_first_demo_on_a_bare_machine(run_demo, monkeypatch, capsys, caplog):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    monkeypatch.setattr("dolfinx_fcfv._output.opengl._works", lambda _: False)
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(SystemExit, match="None"):
        run_demo("peak_stress")
    assert "apt-get install libglu1-mesa" in capsys.readouterr().out and "libosmesa6" in caplog.text
    assert colourful_share("peak_stress") > 0.1 and os.path.exists("output/peak_stress/report.html")


@pytest.mark.serial
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "bearing_cap"))
        for name in DEMOS
        if name != "peak_stress"
    ],
)
def test_flags(name, run_demo, caplog):
    found = run_demo(name, "--small", "--quiet", "--output", "elsewhere")
    assert os.listdir() == ["elsewhere"] and os.path.exists(f"elsewhere/{name}/{name}.png")
    assert found["flags"].size("small", "default", "full") == "small"
    assert "assembly" not in caplog.text
