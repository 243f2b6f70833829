"""Runs one method on meshes of growing size, in a process of its own so that its memory shows.

Usage: measure.py JOB, with JOB as JSON. Prints one line of JSON for each mesh.
"""

import gc
import json
import resource
import sys
import time
import warnings
from pathlib import Path

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from dolfinx import io, mesh

import dolfinx_fcfv as fcfv
import peers
from cases import bracket, grids, shell

COMM, MESHES = MPI.COMM_WORLD, Path("output/meshes")
WARM_UP = {"bracket": 0.16, "hexahedra": 8, "shell": [10, 8, 2]}


def load_mesh(shape: str, size: object) -> mesh.Mesh:
    """Return a mesh with no facets or connectivity computed yet. Brackets are kept on disk."""
    if shape == "shell":
        return shell.create_mesh(*size)
    if shape == "hexahedra":
        return grids.box("hexahedron", (4 * size, size, size), (4, 1, 1))
    path = MESHES / f"bracket_{size}.xdmf"
    if not COMM.bcast(path.exists()):
        MESHES.mkdir(parents=True, exist_ok=True)
        domain = bracket.create_mesh(size)
        with io.XDMFFile(COMM, path, "w") as file:
            file.write_mesh(domain)
    with io.XDMFFile(COMM, path, "r") as file:
        return file.read_mesh()


def sample_points() -> np.ndarray:
    """Return points inside the bracket, away from the singular edges of its clamp."""
    x = np.random.default_rng(0).uniform((0.2, 0, 0), (4, 1, 1), (3000, 3))
    in_arch, in_hole = (
        np.hypot(x[:, 0] - 2, x[:, 2]) < 0.61,
        np.hypot(x[:, 0] - 0.6, x[:, 1] - 0.5) < 0.21,
    )
    return x[~in_arch & ~in_hole]


def face_centred(domain: mesh.Mesh, job: dict) -> peers.Answer:
    """Solve with this package."""
    options = {"order": job["order"], "petsc_options": job.get("options")}
    if job["shape"] == "shell":
        problem = shell.create_problem(domain, **options)
    else:
        contrast, centre = job.get("inclusion"), (3.2, 0.5, 0.5)
        if contrast:
            options["E"] = lambda x: np.where(
                np.linalg.norm(x.T - centre, axis=1) < 0.4, contrast, 1
            )
        problem = bracket.create_problem(domain, job["nu"], **options)
    if job.get("assemble_first"):
        problem.A.assemble()
    u, report = problem.solve(), problem.report
    return peers.Answer(u, problem.sigma, report.unknowns, report.iterations, report.timings)


def assembly(domain: mesh.Mesh, job: dict) -> dict:
    """Time sparsity, matrix and vector, in turns. Function spaces are not counted."""
    from dolfinx_fcfv._mesh import Geometry

    ours, theirs = [], []
    for _ in range(15):
        problem = bracket.create_problem(domain, order=1)
        start = time.perf_counter()
        # The problem has measured its cells already; DOLFINx does that as it assembles.
        Geometry(problem._inputs._geometry.topology, 1e-16)
        entries, _ = problem.A.getInfo()["nz_used"], problem.b
        ours.append(time.perf_counter() - start)
        del problem
        seconds, peer_entries = peers.crouzeix_raviart_assembly(domain)
        theirs.append(seconds)
        assert entries == peer_entries
    return {"ours": np.median(ours), "peer": np.median(theirs)}


def run(job: dict, size: object) -> dict:
    """Time a method from the mesh to the stresses."""
    domain = load_mesh(job["shape"], size)
    row = {"size": size, "cells": domain.topology.index_map(3).size_global}
    if job["method"] == "assembly":
        return row | assembly(domain, job)
    COMM.barrier()
    start = time.perf_counter()
    if job["method"] == "fcfv":
        answer = face_centred(domain, job)
    elif job["method"] == "taylor-hood":
        answer = peers.taylor_hood(domain, job["nu"], job["solver"])
    else:
        answer = peers.lagrange(domain, job["nu"], job["order"], job["solver"])
    row |= {
        "unknowns": answer.unknowns,
        "iterations": answer.iterations,
        "seconds": COMM.allreduce(time.perf_counter() - start, MPI.MAX),
        "GB": COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024) / 1e9,
        **answer.timings,
        "converged": answer.converged,
    }
    if job["shape"] != "shell":
        row["work"] = bracket.work(answer.u)
    if job.get("sample") and answer.converged:
        row["stress"] = fcfv.probe(answer.sigma, sample_points()).tolist()
        if job["method"] == "fcfv":
            row["recovered"] = fcfv.probe(fcfv.recover(answer.sigma), sample_points()).tolist()
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    job = json.loads(sys.argv[1])
    if job["method"] == "mesh":
        load_mesh("bracket", *job["sizes"])
        sys.exit()
    run(job | {"sample": False}, WARM_UP[job["shape"]])  # Loads the compiled kernels and forms.
    for size in job["sizes"]:
        gc.collect()
        PETSc.garbage_cleanup(COMM)
        result = run(job, size)
        if COMM.rank == 0:
            print(json.dumps(result), flush=True)
        if not result.get("converged", True):
            break
