"""Each demo runs at a small size, writes its files, and gives a number that is known."""

import json
import runpy
import sys

import matplotlib.image
import numpy as np
import pytest
from pytest import approx

from helpers import ROOT, WORLD


def rate(rows, key):
    return rows[0][key] / rows[-1][key]


# The demo, the ranks, which rows, and what must hold of them.
DEMOS = [
    (
        "cook",
        1,
        {"order": 2, "cell": "triangle"},
        lambda r: [x["tip"] for x in r] == approx([21.52, 16.442], rel=0.01),
    ),
    (
        "manufactured",
        1,
        {"order": 2, "cell": "triangle", "mesh": "uniform", "nu": 0.49999},
        lambda r: rate(r, "u_error") == approx(4, rel=0.1),
    ),
    (
        "tau",
        1,
        {"order": 1, "cell": "triangle"},
        lambda r: min(r, key=lambda x: x["u_error"])["tau"] in (2, 3, 5),
    ),
    (
        "kirsch",
        2,
        {"order": 2},
        lambda r: [x["concentration"] for x in r] == approx([3, 3], rel=0.02),
    ),
    (
        "beam",
        1,
        {"order": 2, "boundary": "tractions"},
        lambda r: rate(r, "stress_error") == approx(2, rel=0.2),
    ),
    ("shell", 2, {"order": 2}, lambda r: r[0]["E_r"] < 0.04),
    ("bearing_cap", 2, {}, lambda r: r[2]["work"] == approx(r[0]["work"], rel=0.03)),
    ("le1", 1, {"order": 2}, lambda r: r[0]["sigma_yy"] == approx(92.7, rel=0.01)),
    ("lame", 2, {"order": 2}, lambda r: max(x["u_error"] for x in r) < 2e-3),
]


# What must hold of each row of order 3.
ORDER_3 = {
    "cook": lambda row: row["tip"] == approx(row["reference"], rel=0.01),
    "manufactured": lambda row: row["u_error"] < 2 * row["h"] ** 2,
    "tau": lambda row: row["u_error"] < 2e-3,
    "kirsch": lambda row: row["concentration"] == approx(3, rel=0.02),
    "beam": lambda row: row["u_error"] < 1e-2,
    "shell": lambda row: row["E_r"] < 0.02,
    "bearing_cap": lambda row: row["work"] == approx(19_200, rel=0.03),
    "le1": lambda row: row["sigma_yy"] == approx(92.7, rel=0.01),
    "lame": lambda row: row["u_error"] < 0.1 * row["h"] ** 3,
}


def test_every_demo_is_listed():
    assert {path.stem[5:] for path in ROOT.glob("demos/demo_*.py")} == {
        "peak_stress",
        *(row[0] for row in DEMOS),
    }


@pytest.mark.parametrize(
    ("name", "ranks", "wanted", "holds"),
    [pytest.param(*row, id=row[0]) for row in DEMOS],
)
def test_demo(name, ranks, wanted, holds, tmp_path, monkeypatch):
    if ranks != WORLD.size:
        pytest.skip(f"It runs on {ranks} rank(s)")
    # In this process: a new one would spend most of its time on imports.
    path, tmp_path = str(ROOT / f"demos/demo_{name}.py"), WORLD.bcast(tmp_path)
    monkeypatch.setattr(sys, "argv", [path, "--small", "--quiet", "--output", str(tmp_path)])
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    runpy.run_path(path)
    WORLD.barrier()
    rows = json.loads((tmp_path / name / "table.json").read_text())
    assert holds([row for row in rows if wanted.items() <= row.items()]), rows
    third = [row for row in rows if row.get("order") == 3 or row.get("method") == "order 3"]
    assert third and all(map(ORDER_3[name], third)), third
    assert {".png", ".xdmf"} <= {path.suffix for path in (tmp_path / name).iterdir()}


def is_colourful(path):
    return np.mean(np.ptp(matplotlib.image.imread(path)[..., :3], axis=2) > 0.1) > 0.1


@pytest.mark.serial
def test_the_first_demo(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "demos/demo_peak_stress.py"))
    # Beam theory gives 108 where the fillet starts, and the charts a factor of about 1.4.
    assert found["result"].converged and found["peak"].value == approx(1.4 * 108, rel=0.05)
    assert [*found["force"], *found["moment"] / 55] == approx([0, 0, 2000, 0, -2000, 0], abs=0.1)
    printed = capfd.readouterr()
    assert len(printed.out.splitlines()) <= 15 and "X server" not in printed.err
    assert is_colourful("output/peak_stress/part.png")


@pytest.mark.serial
def test_the_first_demo_on_a_bare_machine(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    monkeypatch.setattr("dolfinx_fcfv._output.opengl._works", lambda _: False)
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(SystemExit, match="None"):
        runpy.run_path(str(ROOT / "demos/demo_peak_stress.py"))
    assert "apt-get install libglu1-mesa" in capsys.readouterr().out and "libosmesa6" in caplog.text
    assert is_colourful("output/peak_stress/part.png")
