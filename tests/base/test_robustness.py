"""Failures and long loops."""

import gc
import os
import signal
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem

import dolfinx_fcfv as fcfv
from cases import grids
from dolfinx_fcfv._system import Stiffness
from helpers import WORLD, assert_close, cantilever, left, planar, values


@pytest.mark.parametrize("pc_type", ["mg", "fieldsplit"])
@pytest.mark.parametrize("failure", [fcfv.ConvergenceError, KeyboardInterrupt, ValueError])
def test_a_failed_solve_loses_nothing(failure, pc_type, monkeypatch):
    domain = planar("tetrahedron")
    young, nu = fem.Constant(domain, 1.0), fem.Constant(domain, 0.3)
    problem = cantilever(
        domain, material=fcfv.Isotropic(young, nu), petsc_options={"pc_type": pc_type}
    )

    def state():
        fields = problem.u, problem.u_hat, problem.sigma, fcfv.von_mises(problem)
        return [*map(values, fields), problem.x.array.copy(), fcfv.reaction(problem, left).force]

    problem.solve()
    before, report, apply, calls = state(), problem.report, Stiffness.apply, iter(range(5))

    def interrupted(*args, **kwargs):
        if next(calls, None) is None and WORLD.rank == 0:
            signal.raise_signal(signal.SIGINT)
        apply(*args, **kwargs)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    young.value, nu.value = -1.0 if failure is ValueError else 2.0, 0.0
    with monkeypatch.context() as patch, pytest.raises(failure):
        if failure is KeyboardInterrupt:
            patch.setattr(Stiffness, "apply", interrupted)
        problem.solver.max_it = 2 if failure is fcfv.ConvergenceError else 500
        problem.solve()
    assert problem.report is report
    assert all(np.array_equal(*pair) for pair in zip(state(), before, strict=True))

    young.value, nu.value, problem.solver.max_it = 2.0, 0.3, 500
    assert_close(values(problem.solve()), before[0] / 2, 1e-7)


@pytest.mark.slow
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
