"""What a user meets in installing: the set-up's routes, and the versions that they bring."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest

import dolfinx_fcfv as fcfv
from helpers import ROOT, run

# Stands in for Python and for conda. It has no DOLFINx, and logs the calls that install something.
STAND_IN = """#!/bin/sh
case "$*" in
    *find_spec*) exit 1 ;;
    *getsitepackages*) echo .venv; exit ;;
    -c*) exit ;;
esac
echo "$(basename "$0") $*" >>log
mkdir -p .venv/bin
[ -e .venv/bin/python ] || cp "$0" .venv/bin/python
if [ "$1" = env ]; then mkdir .venv/conda-meta; exit "${CONDA_STATUS:-0}"; fi
"""


@pytest.fixture
def setup(tmp_path):
    """Return a function that runs a copy of the set-up, with stand-ins for the named programs."""
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (programs := tmp_path / "bin").mkdir()
    for name in ["basename", "bash", "cp", "dirname", "mkdir", "rm", "tail", "touch"]:
        (programs / name).symlink_to(shutil.which(name))

    def run_setup(*stand_ins, **variables):
        for name in stand_ins:
            (programs / name).write_text(STAND_IN)
            (programs / name).chmod(0o755)
        command = [tmp_path / "tools/setup.sh", "demos"]
        env = {"HOME": tmp_path, "PATH": programs} | variables
        return subprocess.run(command, env=env, capture_output=True, text=True)

    return run_setup


def test_import_without_dolfinx_says_how_to_get_it():
    code = "import sys; sys.modules['dolfinx'] = None; import dolfinx_fcfv"
    said = run([sys.executable, "-c", code], fails=True)
    assert "environment.yml" in said and "[binary]" in said


@pytest.mark.parametrize(
    ("programs", "route", "first"),
    [
        (["micromamba", "conda"], "", "micromamba env create"),
        (["mamba"], "", "mamba env create"),
        (["conda"], "", "conda env create"),
        ([], "", "python3 -m venv"),
        (["micromamba"], "wheel", "python3 -m venv"),
    ],
)
def test_setup_prefers_conda_to_the_wheel(programs, route, first, setup, tmp_path):
    assert setup("python3", *programs, ROUTE=route).returncode == 0
    creation, installation = (tmp_path / "log").read_text().splitlines()
    assert creation.startswith(first) and ("binary" in installation) == ("venv" in first)


def test_setup_puts_no_wheel_over_condas_dolfinx(setup):
    assert setup("conda").returncode == 0
    result = setup(ROUTE="wheel")
    assert result.returncode and "made by the route conda" in result.stderr


@pytest.mark.parametrize(
    ("programs", "variables", "advice"),
    [
        ([], {"ROUTE": "conda"}, "needs micromamba"),
        ([], {"ROUTE": "pip"}, "own, conda or wheel"),
        ([], {"PYTHON": "missing"}, "Python 3.12"),
        (["conda"], {"CONDA_STATUS": "1"}, "ROUTE=wheel"),
    ],
)
def test_a_failed_setup_says_why_and_leaves_nothing(programs, variables, advice, setup, tmp_path):
    result = setup(*programs, **variables)
    assert result.returncode and advice in result.stderr and not (tmp_path / ".venv").exists()


def test_setup_stops_at_another_version_of_dolfinx(setup, tmp_path):
    (tmp_path / "dolfinx.py").write_text("__version__ = '0.9.0'")
    result = setup(PYTHON=sys.executable, PYTHONPATH=tmp_path)
    assert result.returncode and "0.9.0" in result.stderr and not (tmp_path / ".venv").exists()


def test_conda_gets_the_declared_requirements_on_the_oldest_python():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"^  - (\S+)", (ROOT / "environment.yml").read_text(), re.M)
    oldest = project["requires-python"].replace(">=", "python=")
    assert {oldest, *project["dependencies"]} <= set(listed)


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {fcfv.__version__}\n" in (ROOT / "CITATION.cff").read_text()
