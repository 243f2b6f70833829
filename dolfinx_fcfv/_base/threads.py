"""Sharing work among the cores of one process. Kernels and NumPy's large loops free the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from mpi4py import MPI

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
_VARIABLES = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"
_SHARES_PER_THREAD = 3  # Cores differ in speed, so a quick one must be able to take more work.
_LEAST_PRODUCTS = 2_000_000  # Multiplications in a share. Fewer would not pay for waking a thread.


@cache
def thread_count() -> int:
    """Return how many threads to use.

    That is the smaller of NUMBA_NUM_THREADS and OMP_NUM_THREADS. If neither is set, it is all
    usable cores in a serial run, and one thread if there are several MPI ranks.
    """
    asked = [os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES]
    if counts := [int(text) for text in asked if text.isdigit() and int(text) > 0]:
        return min(counts)
    return 1 if MPI.COMM_WORLD.size > 1 else _usable_cores()


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # A container sees all cores, but may have a quota.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return max(1, min(cores or 1, quota // period))
    return cores or 1


@cache
def _pool() -> ThreadPoolExecutor:
    # These libraries keep a limit for each calling thread, so `blas_threads` misses the helpers.
    # Each helper would start a team of its own, and the teams would spin against each other.
    per_thread = ThreadpoolController().select(internal_api=["blis", "openmp"])
    return ThreadPoolExecutor(thread_count(), "dolfinx_fcfv", lambda: per_thread.limit(limits=1))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A fork has none of the threads.


def blas_threads(wanted: bool) -> AbstractContextManager:
    """Return a context in which BLAS has `thread_count()` threads if `wanted`, and else one.

    Idle BLAS threads spin after each call, which takes the cores from the threads of `for_each`.
    """
    return _blas().limit(limits=thread_count() if wanted else 1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def for_each(task: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Call `task` on all items, in any order and several at once. It must not use MPI or PETSc."""
    pending = list(items)
    count, shared = min(thread_count(), len(pending)), iter(pending)

    def work() -> None:
        for item in shared:
            task(item)

    helpers = [_pool().submit(work) for _ in range(count - 1)]
    try:
        work()
    finally:
        pending.clear()  # After an exception, no task may still write to its caller's arrays.
        if started := [helper for helper in helpers if not helper.cancel()]:
            wait(started)
    for helper in started:
        helper.result()


def shares(count: int, least: int, per_thread: int = _SHARES_PER_THREAD) -> list[slice]:
    """Split `range(count)` into slices for the threads.

    Each thread gets at most `per_thread` slices. A slice has `least` items or more, unless it is
    the only one.
    """
    most = per_thread * thread_count() if thread_count() > 1 else 1
    pieces = max(1, min(most, count // least))
    if pieces > thread_count():
        pieces -= pieces % thread_count()
    bounds = [count * k // pieces for k in range(pieces + 1)]
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def shared_product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return `rows @ matrix`, with the rows split among the threads."""
    result = np.empty((len(rows), matrix.shape[1]))
    parts = shares(len(rows), 1 + _LEAST_PRODUCTS // matrix.size)
    for_each(lambda part: np.matmul(rows[part], matrix, out=result[part]), parts)
    return result
