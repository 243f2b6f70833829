"""Threads change the time of a solve, and nothing else."""

import multiprocessing
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import dolfinx_fcfv as fcfv
from cases import sphere
from dolfinx_fcfv._base import threads
from dolfinx_fcfv._schemes.high_order import schedule
from dolfinx_fcfv._solvers.multigrid import jacobi
from helpers import WORLD, assert_close, values


@pytest.fixture
def ask(monkeypatch):
    def ask(**variables):
        for name in threads._VARIABLES:
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        threads.thread_count.cache_clear()
        threads._pool.cache_clear()
        return threads.thread_count()

    yield ask
    threads.thread_count.cache_clear()


def test_the_environment_is_obeyed(ask):
    assert ask(OMP_NUM_THREADS="3") == ask(NUMBA_NUM_THREADS="3", OMP_NUM_THREADS="5,2") == 3
    assert ask() == ask(OMP_NUM_THREADS="") == (threads._usable_cores() if WORLD.size == 1 else 1)


@pytest.mark.parametrize(("order", "nu"), [(3, 0.3), (4, 0.3), (4, 0.5)])
def test_any_number_gives_the_same_stress(order, nu, ask, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_WORK", 20_000)
    monkeypatch.setattr(jacobi, "_LEAST_WORK", 2000)
    domain, found = sphere.create_mesh(0.3), []
    for count in "13":
        ask(OMP_NUM_THREADS=count)
        (problem := sphere.create_problem(domain, nu, order=order)).solve()
        found.append(values(fcfv.recover(problem.sigma)))
    assert_close(*found, 1e-6)


def test_no_two_threads_share_a_face(ask):
    ask(OMP_NUM_THREADS="5")
    faces = np.arange(500)[:, None] + np.random.default_rng(0).integers(0, 40, (500, 6))
    phases = schedule.schedule(faces, work=100_000)
    done = np.concatenate([batches for phase in phases for batches in phase])
    assert sorted(done) == list(range(500)) and len(phases[0]) == 5
    for phase in phases:
        touched = np.concatenate([np.unique(faces[batches]) for batches in phase])
        assert len(touched) == len(set(touched))


@pytest.mark.parametrize("in_main", [True, False])
def test_an_exception_leaves_no_task_running(in_main, ask):
    ask(OMP_NUM_THREADS="2")
    running, both = set(), threading.Barrier(2)

    def task(item):
        if item < 2:
            both.wait(10)
        if (threading.current_thread() is threading.main_thread()) == in_main:
            raise KeyboardInterrupt
        running.add(item)
        time.sleep(0.01)
        running.remove(item)

    with pytest.raises(KeyboardInterrupt):
        threads.for_each(task, range(10))
    assert not running


def test_a_helper_starts_no_threads_of_its_own(ask):
    """BLIS, which conda may bring, reads the variable anew in each thread."""
    ask(OMP_NUM_THREADS="2")
    counts, both = set(), threading.Barrier(2)

    def task(_):
        both.wait(10)
        counts.update(own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas")

    with threads.blas_threads(False):
        threads.for_each(task, range(2))
    assert counts == {1}


def meet():
    both = threading.Barrier(2)
    threads.for_each(lambda _: both.wait(10), range(2))


@pytest.mark.serial
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_fork_gets_threads_of_its_own(ask):
    ask(OMP_NUM_THREADS="2")
    meet()
    (child := multiprocessing.get_context("fork").Process(target=meet)).start()
    child.join(20)
    assert child.exitcode == 0
