"""Lamé's sphere by NGSolve. Usage: ngsolve_peer.py JOB, as for measure.py.

It imports nothing of our package, since NGSolve lives in an environment of its own.
"""

import json
import sys
import time

import ngsolve as ng
from netgen import occ

from memory import peak_bytes

INNER, OUTER = 1.0, 2.0


def create_mesh(size: float, degree: int) -> ng.Mesh:
    """Return an octant, whose cells are curved to the solution's own degree."""
    outer, inner = (occ.Sphere((0, 0, 0), radius) for radius in (OUTER, INNER))
    inner.faces.name = "bore"
    body = (outer - inner) * occ.Box((0, 0, 0), (3, 3, 3))
    for name, axis in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
        body.faces.Min(axis).name = name
    mesh = ng.Mesh(occ.OCCGeometry(body).GenerateMesh(maxh=size, curvaturesafety=0.5))
    mesh.Curve(degree)
    return mesh


def run(job: dict, size: float) -> dict:
    """Time the way from the curved mesh to the displacement. The stress is never stored."""
    mesh, nu = create_mesh(size, job["degree"]), job["nu"]
    mu, lam = 1 / (2 * (1 + nu)), nu / ((1 + nu) * (1 - 2 * nu))

    def strain(u: ng.CF) -> ng.CF:
        return ng.Sym(ng.Grad(u))

    def stress(u: ng.CF) -> ng.CF:
        return 2 * mu * strain(u) + lam * ng.Trace(strain(u)) * ng.Id(3)

    start = time.perf_counter()
    space = ng.VectorH1(mesh, order=job["degree"], dirichletx="x", dirichlety="y", dirichletz="z")
    u, v = space.TnT()
    energy = ng.InnerProduct(stress(u), strain(v)).Compile() * ng.dx
    a = ng.BilinearForm(energy, condense=True, symmetric=True)
    if job["solver"] == "bddc":
        preconditioner = ng.Preconditioner(a, "bddc", inverse="sparsecholesky")
    a.Assemble()
    load = ng.LinearForm(-ng.specialcf.normal(3) * v * ng.ds("bore")).Assemble().vec
    if job["solver"] == "bddc":
        inverse = ng.CGSolver(a.mat, preconditioner.mat, tol=1e-8, maxiter=2000)
    else:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    found = ng.GridFunction(space)
    found.vec.data = inverse * load  # No load acts on the condensed unknowns.
    found.vec.data += a.harmonic_extension * found.vec
    seconds, memory = time.perf_counter() - start, peak_bytes()

    x = ng.CF((ng.x, ng.y, ng.z))
    mean, decay = INNER**3 / (OUTER**3 - INNER**3), OUTER**3 / ng.Norm(x) ** 3 / 2
    exact = mean * ((1 + decay) * ng.Id(3) - 3 * decay * ng.OuterProduct(x, x) / (x * x))
    error, norm = (
        ng.Integrate(ng.InnerProduct(e, e).Compile(), mesh, order=2 * job["degree"] + 2)
        for e in (stress(found) - exact, exact)
    )
    row = {"size": size, "cells": mesh.ne, "unknowns": space.ndof, "seconds": seconds}
    return row | {"GB": memory / 1e9, "raw": (error / norm) ** 0.5}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    job = json.loads(sys.argv[1])
    run(job, 2.0)
    for size in job["sizes"]:
        print(json.dumps(run(job, size)), flush=True)
