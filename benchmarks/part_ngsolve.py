"""A part's stress at a point by NGSolve. Usage: part_ngsolve.py JOB, from real_parts.py."""

import json
import sys
import time

import ngsolve as ng
import numpy as np
from netgen import occ


def create_mesh(job: dict) -> ng.Mesh:
    """Return cells that are curved to the solution's own degree."""
    shape = occ.OCCGeometry(job["path"]).shape
    shape = occ.Glue(list(shape.solids)) if len(shape.solids) > 1 else shape
    faces = list(shape.faces)
    centres = np.array([tuple(face.center) for face in faces])
    for role in ("held", "load"):
        for centre in job[f"{role} centres"]:
            faces[np.linalg.norm(centres - centre, axis=1).argmin()].name = role
    sizes = {
        "maxh": job["diagonal"] / job["across"],
        "curvaturesafety": job["around"] / (2 * np.pi),
    }
    coarse = {"grading": 0.7, "segmentsperedge": 0.3, "closeedgefac": None}
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(**sizes, **coarse))
    mesh.Curve(job["degree"])
    return mesh


def solve(job: dict, mesh: ng.Mesh) -> ng.CF:
    """Return the stress."""
    mu = job["E"] / (2 * (1 + job["nu"]))
    lam = 2 * mu * job["nu"] / (1 - 2 * job["nu"])

    def stress(u: ng.CF) -> ng.CF:
        return 2 * mu * ng.Sym(ng.Grad(u)) + lam * ng.Trace(ng.Grad(u)) * ng.Id(3)

    space = ng.VectorH1(mesh, order=job["degree"], dirichlet="held")
    u, v = space.TnT()
    energy = ng.InnerProduct(stress(u), ng.Grad(v)).Compile() * ng.dx
    a = ng.BilinearForm(energy, condense=True, symmetric=True)
    if job["solver"] == "bddc":
        preconditioner = ng.Preconditioner(a, "bddc", inverse="sparsecholesky")
    a.Assemble()
    traction = ng.CF(tuple(job["force"])) / ng.Integrate(ng.CF(1) * ng.ds("load"), mesh)
    load = ng.LinearForm(traction * v * ng.ds("load")).Assemble().vec
    if job["solver"] == "bddc":
        inverse = ng.CGSolver(a.mat, preconditioner.mat, tol=1e-5, maxiter=2000)
    else:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    found = ng.GridFunction(space)
    found.vec.data = inverse * load  # No load acts on the condensed unknowns.
    found.vec.data += a.harmonic_extension * found.vec
    return stress(found)


def von_mises_at(stress: ng.CF, mesh: ng.Mesh, point: np.ndarray) -> float:
    """Return the value at a point, which is moved into the mesh if it is just outside."""
    middles = mesh.MapToAllElements(ng.IntegrationRule([(0.25,) * 3], [1]), ng.VOL)
    middles = ng.CF((ng.x, ng.y, ng.z))(middles)
    inwards = middles[np.linalg.norm(middles - point, axis=1).argmin()] - point
    tries = (mesh(*(point + share * inwards)) for share in (0, *np.geomspace(1e-4, 1, 28)))
    value = np.reshape(stress(next(there for there in tries if there.nr >= 0)), (3, 3))
    return float(np.sqrt(1.5) * np.linalg.norm(value - np.trace(value) / 3 * np.eye(3)))


if __name__ == "__main__":
    ng.SetNumThreads(1)
    job, start = json.loads(sys.argv[1]), time.perf_counter()
    mesh = create_mesh(job)
    stress = solve(job, mesh)
    row = {"seconds": time.perf_counter() - start, "cells": mesh.ne}
    print(json.dumps(row | {"stress": von_mises_at(stress, mesh, np.array(job["point"]))}))
