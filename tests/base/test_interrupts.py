"""An exception in the middle of a solve comes out unchanged, and breaks nothing."""

import itertools
import signal
import sys

import numpy as np
import pytest

from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._kernels.low_order import action
from helpers import ROOT, WORLD, assert_close, cantilever, planar, run, values


class TimeIsUp(Exception):
    pass


def strike(patch, call, disturb, kernel="add_forces"):
    """Disturb one call of a kernel that runs deep inside PETSc."""
    module = action if hasattr(action, kernel) else vectors
    original, calls = getattr(module, kernel), itertools.count()

    def disturbed(*arguments):
        if next(calls) == call:
            disturb()
        original(*arguments)

    patch.setattr(module, kernel, disturbed)


def fail(*_, error=MemoryError):
    raise error("the user's own words")


def assert_survives(problem, error, disturbance):
    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(error, match=r"^the user's own words$"),
    ):
        disturbance(patch)
        problem.solve()
    patch.undo()
    wanted = cantilever(problem.u.function_space.mesh).solve()
    assert_close(values(problem.solve()), values(wanted), 1e-6)


@pytest.mark.parametrize("pc_type", ["mg", "fieldsplit"])
@pytest.mark.parametrize("number", [signal.SIGALRM, signal.SIGINT])
@pytest.mark.parametrize("call", [0, 3, 22])
def test_a_signal_handler_raises_on_one_rank(call, number, pc_type):
    def handler(*_):
        fail(error=TimeIsUp)

    def send():
        if WORLD.rank == WORLD.size - 1:
            signal.raise_signal(number)

    problem = cantilever(planar("tetrahedron"), petsc_options={"pc_type": pc_type})
    before = signal.signal(number, handler)
    try:
        assert_survives(problem, TimeIsUp, lambda patch: strike(patch, call, send))
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)


@pytest.mark.parametrize("pc_type", ["mg", "fieldsplit"])
@pytest.mark.parametrize(
    ("kernel", "call"), [*(("add_forces", k) for k in (0, 3, 22, 23)), ("interpolate", 1)]
)
def test_memory_runs_out_on_all_ranks(kernel, call, pc_type):
    problem = cantilever(planar("tetrahedron"), petsc_options={"pc_type": pc_type})
    assert_survives(problem, MemoryError, lambda patch: strike(patch, call, fail, kernel))


class Fragile:
    """A preconditioner of the user's, which fails once."""

    calls = itertools.count()

    def apply(self, _, x, y):
        if next(self.calls) == 14:
            fail(error=TimeIsUp)
        y.array_w[:] = np.asarray(x.array_r)


def test_a_preconditioner_of_the_users_fails_inside_ours():
    options = {"mg_levels_pc_type": "python", "mg_levels_pc_python_type": f"{__name__}.Fragile"}
    problem = cantilever(planar("tetrahedron"), petsc_options=options | {"pc_type": "mg"})
    assert_survives(problem, TimeIsUp, lambda _: None)


ON_ONE_RANK = f"""
import sys
sys.path[:0] = {[str(ROOT / folder) for folder in ("demos", "tests", "tests/base")]!r}
import dolfinx_fcfv
from test_interrupts import *
dolfinx_fcfv._base.interrupts._PATIENCE = 1
if WORLD.rank == 1:
    strike(pytest.MonkeyPatch(), int(sys.argv[1]), fail)
cantilever(planar("tetrahedron"), petsc_options={{"pc_type": "mg"}}).solve()
"""


@pytest.mark.mpiexec
@pytest.mark.serial
def test_memory_runs_out_on_one_rank():
    errors = run([sys.executable, "-c", ON_ONE_RANK, "22"], ranks=2, seconds=90, fails=True)
    assert "Traceback" in errors and "MemoryError: the user's own words" in errors
    assert "Ending the job" in errors
