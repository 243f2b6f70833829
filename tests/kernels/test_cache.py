"""The cache of compiled kernels, seen from new processes."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dolfinx_fcfv as fcfv
from helpers import run, slow_for

# The kernels need nothing of DOLFINx, which takes seconds to import.
ALONE = """
import importlib.util, sys
spec = importlib.util.find_spec("dolfinx_fcfv")
sys.modules["dolfinx_fcfv"] = importlib.util.module_from_spec(spec)
"""
NOTICE = "Compiling kernels. That takes some seconds, once for each order and kind of mesh.\n"


def python(code, **options):
    return subprocess.Popen(
        [sys.executable, "-c", ALONE + code], stderr=subprocess.PIPE, text=True, **options
    )


def errors(process):
    """What a process has printed besides the notice that it compiles."""
    return process.communicate()[1].removeprefix(NOTICE) or process.returncode


KERNEL = """
import numpy as np
from dolfinx_fcfv._kernels.graph import components
assert components(np.array([[1], [0], [-1]], "{}")).tolist() == [0, 0, 2]
"""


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
    assert process.communicate()[1] == NOTICE and process.returncode == 0


# Each strikes after the import, which has found the folder writable.
MISHAP = """
import pathlib, resource, shutil
from dolfinx_fcfv._kernels.graph import components
folder = pathlib.Path(components.stats.cache_path)
def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
"""
MISHAPS = {
    "full": "limit_files(0)",
    "vanished": "shutil.rmtree(folder.parent); folder.parent.symlink_to('nowhere')",
    "replaced": "shutil.rmtree(folder); folder.touch()",
    "cut off": "open(components._cache._cache_file._index_path, 'w').close()",
    "read-only": """
def refuse(event, args):
    if event in ("open", "os.remove") and str(folder) in str(args[0]) and args[1] != "r":
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
""",
}


@pytest.mark.parametrize("mishap", slow_for(MISHAPS, "vanished", "cut off", "read-only"))
def test_a_cache_that_cannot_be_written_fails_no_kernel(mishap, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    process = python(MISHAP + MISHAPS[mishap] + KERNEL.format("i4"), env=env)
    said = errors(process)
    assert process.returncode == 0, said
    assert said.startswith("Could not save") and str(tmp_path) in said


SOLVE = """
import logging, os, sys
import dolfinx_fcfv as fcfv
from dolfinx import mesh
from mpi4py import MPI

logging.basicConfig(stream=sys.stdout)
comm, cache = MPI.COMM_WORLD, os.environ["NUMBA_CACHE_DIR"]
comm.barrier()
if comm.rank == 0:
    os.rename(cache, cache + ".gone")
    open(cache, "w").close()
comm.barrier()

left, right = (lambda x: x[0] == 0), (lambda x: x[0] == 1)
bcs = [fcfv.Displacement(left, (0, 0)), fcfv.Traction(right, (1, 0))]
material = fcfv.Isotropic(1, 0, plane="stress")
problem = fcfv.ElasticityProblem(mesh.create_unit_square(comm, 4, 4), material, order=2, bcs=bcs)
problem.solve()
assert abs(fcfv.strain_energy(problem) - 0.5) < 1e-10
"""


@pytest.mark.slow
@pytest.mark.mpiexec
def test_a_cache_that_cannot_be_written_fails_no_solve_on_two_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert "Could not save" in run([sys.executable, "-c", SOLVE], ranks=2)


def test_half_a_save_does_not_pass_off_an_old_kernel_as_the_new(tmp_path):
    """Numba writes the index first, and numbers the kernels' files anew with each index."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert not errors(python(KERNEL.format("i4"), env=env))
    (index,) = tmp_path.rglob("*components*.nbi")
    room = index.stat().st_size + 100
    index.unlink()
    process = python(f"{MISHAP}limit_files({room}){KERNEL.format('i8')}", env=env)
    assert "Could not save" in errors(process) and process.returncode == 0
    assert not errors(
        python(KERNEL.format("i8") + "assert not components.stats.cache_hits", env=env)
    )


@pytest.mark.slow
def test_processes_that_compile_at_once_share_the_cache(tmp_path):
    env, dtypes = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, ["i2", "i4", "i8"]
    for process in [python(KERNEL.format(dtype), env=env) for dtype in dtypes]:
        assert not errors(process)
    code = "".join(map(KERNEL.format, dtypes)) + "assert len(components.stats.cache_hits) == 3"
    assert not python(code, env=env).communicate()[1]


HELPED = """
import numpy as np
from dolfinx_fcfv._kernels.vectors import interpolate
mean = np.empty(2)
interpolate((0, 1), np.array([[0, 1]]), np.full((1, 2), 0.5), np.array([1.0, 1, 3, 3]), mean)
assert mean[0] == {}, mean
"""


def test_the_cache_notices_a_change_in_a_helper(tmp_path):
    package = tmp_path / "dolfinx_fcfv"
    shutil.copytree(
        Path(fcfv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    assert not errors(python(HELPED.format(2), cwd=tmp_path))
    simd = package / "_kernels" / "simd.py"
    simd.write_text(simd.read_text().replace('_define("fadd"', '_define("fsub"'))
    assert not errors(python(HELPED.format(-2), cwd=tmp_path))


@pytest.mark.slow
def test_a_warm_cache_needs_no_lock(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(KERNEL.format("i4"), env=env).communicate()[1] == NOTICE
    (lock,) = tmp_path.rglob("*components.lock")
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not python(KERNEL.format("i4"), env=env).communicate(timeout=60)[1]
