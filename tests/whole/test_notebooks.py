"""The notebooks run, and show what their text says."""

import os
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from helpers import ROOT, slow_for

CHECKS = {
    "compare_with_fem": """
error = {key: rows[-1][1] for key, rows in results.items()}
assert error["plate", "order 4"] < 0.1 * min(error["plate", "P2"], error["plate", "Taylor-Hood"])
assert error["sphere", "order 4"] < 0.2 * error["sphere", "Taylor-Hood"] < 0.01
assert error["sphere", "P2"] > 1
assert all(abs(own.value - 97.5) < own.error < 97.5 - of_p2 for own, of_p2 in peaks)
""",
    "tutorial": """
assert abs(force[2] - 2000) < 0.1 and abs(moment[1] / 55 + 2000) < 0.1
assert result.converged and abs(result.peak.value / 108 - 1.4) < 0.07
""",
}


@pytest.mark.parametrize("name", slow_for(CHECKS, "compare_with_fem"))
def test_notebook(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}{os.pathsep}{ROOT / 'demos'}", prepend=os.pathsep)
    shutil.copy(ROOT / "demos/angle.step", tmp_path)
    notebook = nbformat.read(ROOT / "demos" / f"{name}.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS[name]))
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
