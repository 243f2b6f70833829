"""Runs one method on some meshes, in a process of its own so that its memory shows.

Usage: measure.py JOB, with JOB as JSON. Prints one line of JSON for each mesh.
"""

import gc
import json
import sys
import time
import timeit
import warnings
from collections.abc import Callable

from mpi4py import MPI
from petsc4py import PETSc

import numba
import numpy as np
from dolfinx import mesh

import calculix_peer
import dolfinx_fcfv as fcfv
import peers
from bodies import BODIES, load_mesh, raise_sphere
from cases import bracket
from cases.measures import relative_error
from dolfinx_fcfv._kernels.lanes import get, lanes_of, put
from dolfinx_fcfv._mesh import Geometry
from memory import peak_bytes

COMM = MPI.COMM_WORLD
SOLVED: list[fcfv.ElasticityProblem] = []  # For what is timed after the solve.


def face_centred(domain: mesh.Mesh, job: dict) -> peers.Answer:
    """Solve with this package."""
    options = {"order": job["order"], "petsc_options": job["options"]}
    if contrast := job.get("inclusion"):
        centre = (3.2, 0.5, 0.5)
        options["E"] = lambda x: np.where(np.linalg.norm(x.T - centre, axis=1) < 0.4, contrast, 1)
    if job.get("graded"):
        options["E"] = lambda x: np.exp(x[0] / 2 + x[1])
    problem = BODIES[job["body"]].create_problem(domain, job["nu"], **options)
    u, report = problem.solve(), problem.report
    SOLVED[:] = [problem]
    return peers.Answer(u, problem.sigma, report.unknowns, report.iterations, report.timings)


def modes(domain: mesh.Mesh, job: dict) -> peers.Answer:
    """Find ten natural modes."""
    problem = BODIES[job["body"]].create_problem(domain, job["nu"], order=job["order"])
    return peers.Answer(fcfv.natural_modes(problem, 1.0, 10).shapes[0], None, None, None, {})


def buckling(domain: mesh.Mesh, job: dict) -> peers.Answer:
    """Solve, and find three buckling factors."""
    face_centred(domain, job)
    return peers.Answer(fcfv.buckling(SOLVED.pop()).shapes[0], None, None, None, {})


def assembly(domain: mesh.Mesh, job: dict) -> dict:
    """Time sparsity, matrix and vector, in turns. Function spaces are not counted."""
    ours, theirs = [], []
    for _ in range(9):
        problem = bracket.create_problem(domain, order=1)
        start = time.perf_counter()
        # The problem has measured its cells already; DOLFINx does that as it assembles.
        Geometry(problem._engine.scheme.geometry.topology, 1e-16)
        entries, _ = problem.A.getInfo()["nz_used"], problem.b
        ours.append(time.perf_counter() - start)
        del problem
        seconds, peer_entries = peers.crouzeix_raviart_assembly(domain)
        theirs.append(seconds)
        assert entries == peer_entries
    return {"seconds": np.median(ours), "peer": np.median(theirs)}


@numba.njit
def _multiply_and_add(work: np.ndarray, count: int) -> None:
    """Keep ten independent chains of fused multiply-adds in the registers."""
    k = get(work, 10)
    a, b, c, d, e = get(work, 0), get(work, 1), get(work, 2), get(work, 3), get(work, 4)
    f, g, h, i, j = get(work, 5), get(work, 6), get(work, 7), get(work, 8), get(work, 9)
    for _ in range(count):
        a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
        f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
    put(work, 0, a + b + c + d + e + f + g + h + i + j)


def operator(domain: mesh.Mesh, job: dict) -> dict:
    """Time one product on straight tetrahedra, beside the machine's bandwidth and peak."""

    def fastest(call: Callable[[], object]) -> float:
        return min(timeit.repeat(call, number=1, repeat=20))

    problem, dtype = bracket.create_problem(domain, order=job["order"]), np.dtype(job["dtype"])
    stiffness = problem._current_system().stiffness
    add_forces = stiffness.operator.relaxation(stiffness.bulk, 1.0, dtype.type).add_forces
    (u, forces), cells = np.ones((2, stiffness.size), dtype), len(stiffness.shear)
    seconds, size = fastest(lambda: add_forces(u, forces)), dtype.itemsize
    # For each cell, counted in the kernels: numbers and indices that it streams, and operations.
    numbers, indices, flops = {2: (82, 12, 420), 3: (41, 13, 2300), 4: (281, 25, 10100)}[
        job["order"]
    ]
    traffic = cells * (numbers * size + indices * 4) + 3 * u.nbytes
    first, second = np.ones((2, 20_000_000))
    bandwidth = 3 * first.nbytes / fastest(lambda: np.add(first, second, out=first))
    work = np.linspace(0.1, 0.5, 11 * lanes_of(dtype), dtype=dtype)
    peak = 1e6 * 20 * lanes_of(dtype) / fastest(lambda: _multiply_and_add(work, 1_000_000))
    return {
        "ns per cell": 1e9 * seconds / cells,
        "GB/s": traffic / seconds / 1e9,
        "bandwidth": bandwidth / 1e9,
        "Gflop/s": cells * flops / seconds / 1e9,
        "peak": peak / 1e9,
    }


def run(job: dict, size: object) -> dict:
    """Time a method from the mesh to the stresses."""
    domain, body, nu = load_mesh(job["body"], size), BODIES[job["body"]], job["nu"]
    if degree := job.get("cell degree"):
        domain = raise_sphere(domain, degree)
    row = {"size": size, "cells": domain.topology.index_map(domain.topology.dim).size_global}
    if job["method"] in ("assembly", "operator"):
        return row | globals()[job["method"]](domain, job)
    if job["method"] == "calculix":
        return row | calculix_peer.run(domain, nu, job["solver"])
    COMM.barrier()
    start = time.perf_counter()
    if ours := {"fcfv": face_centred, "modes": modes, "buckling": buckling}.get(job["method"]):
        answer = ours(domain, job)
    else:
        answer = getattr(peers, job["method"])(domain, body, nu, job["solver"], job["options"])
    assert answer.converged
    row |= {
        "unknowns": answer.unknowns,
        "iterations": answer.iterations,
        "seconds": COMM.allreduce(time.perf_counter() - start, MPI.MAX),
        "GB": COMM.allreduce(peak_bytes()) / 1e9,
        **answer.timings,
    }
    if job.get("save"):
        np.savez(job["save"], u=answer.u.x.array, sigma=answer.sigma.x.array)
    if SOLVED and job.get("estimate"):
        row["estimate"] = timeit.timeit(lambda: fcfv.estimate_error(SOLVED[0]), number=1)
    SOLVED.clear()
    if job.get("errors"):
        degree = answer.sigma.ufl_element().degree + 1
        start, recovered = time.perf_counter(), fcfv.recover(answer.sigma, degree=degree)
        row["recovery"], exact = time.perf_counter() - start, body.exact(domain, nu)[1]
        row["raw"], row["recovered"] = (relative_error(s, exact) for s in (answer.sigma, recovered))
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    job = json.loads(sys.argv[1])
    if job["method"] == "mesh":
        for size in job["sizes"]:
            load_mesh(job["body"], size)
        sys.exit()
    if job.get("warm", True):
        # With the high orders, the usual small mesh would set the peak of the memory.
        run(job, job["sizes"][0] if "cell degree" in job else BODIES[job["body"]].small)
    for size in job["sizes"]:
        gc.collect()
        PETSc.garbage_cleanup(COMM)
        result = run(job, size)
        if COMM.rank == 0:
            print(json.dumps(result), flush=True)
