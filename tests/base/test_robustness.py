"""Failures, long loops, read-only installs and the kernel cache."""

import fcntl
import gc
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem

import dolfinx_fcfv as fcfv
from cases import grids
from dolfinx_fcfv._stiffness import Stiffness
from helpers import ROOT, WORLD, assert_close, cantilever, left, planar, values


@pytest.mark.parametrize("pc_type", ["mg", "fieldsplit"])
@pytest.mark.parametrize("failure", [fcfv.ConvergenceError, KeyboardInterrupt, ValueError])
def test_a_failed_solve_loses_nothing(failure, pc_type, monkeypatch):
    domain = planar("tetrahedron")
    young = fem.Constant(domain, 1.0)
    problem = cantilever(
        domain, material=fcfv.Isotropic(young, 0.3), petsc_options={"pc_type": pc_type}
    )

    def state():
        fields = problem.u, problem.u_hat, problem.sigma, fcfv.von_mises(problem)
        return [*map(values, fields), problem.x.array.copy(), fcfv.reaction(problem, left).force]

    problem.solve()
    before, report, apply, calls = state(), problem.report, Stiffness.apply, iter(range(30))

    def interrupted(*args, **kwargs):
        if next(calls, None) is None and WORLD.rank == 0:
            signal.raise_signal(signal.SIGINT)
        apply(*args, **kwargs)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    young.value = -1.0 if failure is ValueError else 2.0
    with monkeypatch.context() as patch, pytest.raises(failure):
        if failure is KeyboardInterrupt:
            patch.setattr(Stiffness, "apply", interrupted)
        problem.solver.max_it = 2 if failure is fcfv.ConvergenceError else 500
        problem.solve()
    assert problem.report is report
    assert all(np.array_equal(*pair) for pair in zip(state(), before, strict=True))

    young.value, problem.solver.max_it = 2.0, 500
    assert_close(values(problem.solve()), before[0] / 2, 1e-7)


def test_200_problems_leak_nothing():
    def resident_megabytes():
        return (
            int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        )

    def live_communicators():
        """The count plus a constant: MPICH runs out sooner, and Open MPI's handles get higher."""
        comms = []
        with suppress(MPI.Exception):
            while len(comms) < 3000:
                comms.append(MPI.COMM_SELF.Dup())
        count = -len(comms) if len(comms) < 3000 else comms[-1].py2f()
        for comm in comms:
            comm.Free()
        return count

    sizes, counts = [], []
    gc.collect()
    gc.disable()  # Dropping a problem has to free it at once.
    try:
        for k in range(200):
            if k % 5 == 0:  # Each mesh has a communicator of its own.
                domain = grids.unit("triangle", 10)
            pc_type = ["cholesky", "mg", "fieldsplit", "gamg"][k % 4]
            cantilever(domain, petsc_options={"pc_type": pc_type, "ksp_rtol": 1e-2}).solve()
            sizes.append(resident_megabytes())
            if k in (39, 199):
                counts.append(live_communicators())
    finally:
        gc.enable()
    assert sizes[-1] - sizes[40] < 8
    assert counts[1] <= counts[0]
    leaked = WORLD.Dup()
    assert live_communicators() == counts[1] + 1
    leaked.Free()


def python(code, **options):
    return subprocess.Popen(
        [sys.executable, "-c", code], stderr=subprocess.PIPE, text=True, **options
    )


@pytest.mark.serial
def test_import_without_dolfinx_says_how_to_get_it():
    process = python("import sys; sys.modules['dolfinx'] = None; import dolfinx_fcfv")
    assert "[binary]" in process.communicate()[1]


KERNEL = """
import numpy as np
from dolfinx_fcfv._kernels.graph import components
assert components(np.array([[1], [0], [-1]], "{}")).tolist() == [0, 0, 2]
"""


@pytest.mark.serial
def test_an_install_with_nowhere_to_write_runs(tmp_path):
    package = tmp_path / "dolfinx_fcfv"
    shutil.copytree(
        Path(fcfv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # Files in the way stop even root, whom permissions do not.
    for blocker in (package / "_kernels" / "__pycache__", tmp_path / "cache"):
        blocker.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "cache"))
    code = KERNEL.format("i4") + "assert components.stats.cache_path is None"
    process = python(code, cwd=tmp_path, env=os.environ | nowhere)
    assert not process.communicate()[1] and process.returncode == 0


@pytest.mark.serial
def test_processes_that_compile_at_once_share_the_cache(tmp_path):
    env, dtypes = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, ["i2", "i4", "i8"]
    for process in [python(KERNEL.format(dtype), env=env) for dtype in dtypes]:
        assert not process.communicate()[1]
    code = "".join(map(KERNEL.format, dtypes)) + "assert len(components.stats.cache_hits) == 3"
    assert not python(code, env=env).communicate()[1]


HELPED = """
import numpy as np
from dolfinx_fcfv._kernels.action import average_vertices
mean = np.empty(2)
average_vertices((0, 1), np.array([[0, 1]]), np.array([1.0, 1, 3, 3]), mean)
assert mean[0] == {}, mean
"""


@pytest.mark.serial
def test_the_cache_notices_a_change_in_a_helper(tmp_path):
    package = tmp_path / "dolfinx_fcfv"
    shutil.copytree(
        Path(fcfv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    assert not python(HELPED.format(2), cwd=tmp_path).communicate()[1]
    simd = package / "_kernels" / "simd.py"
    simd.write_text(simd.read_text().replace("builder.fadd(args[0]", "builder.fsub(args[0]"))
    assert not python(HELPED.format(-2), cwd=tmp_path).communicate()[1]


@pytest.mark.serial
def test_a_warm_cache_needs_no_lock(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert not python(KERNEL.format("i4"), env=env).communicate()[1]
    (lock,) = tmp_path.rglob("*components.lock")
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not python(KERNEL.format("i4"), env=env).communicate(timeout=60)[1]


@pytest.mark.serial
def test_setup_stops_at_another_version_of_dolfinx(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "dolfinx.py").write_text("__version__ = '0.9.0'")
    env = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}
    command = [tmp_path / "tools" / "setup.sh", "demos"]
    result = subprocess.run(command, env=env, capture_output=True, text=True)
    assert result.returncode and "0.9.0" in result.stderr and not (tmp_path / ".venv").exists()
