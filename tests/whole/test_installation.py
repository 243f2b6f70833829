"""What a new user meets if DOLFINx is missing, or is the wrong one."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT, run


def test_import_without_dolfinx_says_how_to_get_it():
    code = "import sys; sys.modules['dolfinx'] = None; import dolfinx_fcfv"
    assert "[binary]" in run([sys.executable, "-c", code], fails=True)


def test_setup_stops_at_another_version_of_dolfinx(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "dolfinx.py").write_text("__version__ = '0.9.0'")
    env = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}
    command = [tmp_path / "tools" / "setup.sh", "demos"]
    result = subprocess.run(command, env=env, capture_output=True, text=True)
    assert result.returncode and "0.9.0" in result.stderr and not (tmp_path / ".venv").exists()
