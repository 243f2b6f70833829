"""The width of the SIMD registers depends on the processor, and the results do not."""

import json
import os
import subprocess
import sys

import pytest

import dolfinx_fcfv as fcfv
from cases import sphere
from helpers import ROOT


def results():
    (problem := sphere.create_problem(sphere.create_mesh(0.3), 0.3, order=4)).solve()
    figures = fcfv.strain_energy(problem), fcfv.estimate_error(problem).relative
    return [*figures, problem.report.iterations]


@pytest.mark.slow
@pytest.mark.serial
def test_narrow_registers_give_the_same_results(tmp_path):
    folders = os.pathsep.join(str(ROOT / name) for name in ("demos", "tests", "tests/kernels"))
    env = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": folders}
    code = (
        "from test_registers import results; from dolfinx_fcfv._kernels import lanes;"
        "assert lanes.REGISTER_BYTES == 32; print(results())"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | env, text=True)
    assert json.loads(output.splitlines()[-1]) == pytest.approx(results(), rel=1e-6)
