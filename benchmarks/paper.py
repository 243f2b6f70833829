"""The paper's examples at its sizes, for docs/verification.md. Together they take about an hour.

Usage: paper.py [PART ...]; by default, all of them. Rows are printed as they are found.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import pairwise, product

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import numpy as np
from dolfinx import mesh
from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv
from cases import beam, bearing_cap, cook, elements, grids, kirsch, manufactured, shell
from cases.measures import errors, integrate
from tables import FOLDER, format_table

PLANE_CELLS = "quadrilateral", "triangle"


def _size(problem: fcfv.ElasticityProblem) -> dict:
    topology = problem.u.function_space.mesh.topology
    return {
        "cells": topology.index_map(topology.dim).size_global,
        "unknowns": problem.report.unknowns,
    }


def _with_rates(rows: list[dict]) -> list[dict]:
    """Add the orders between successive meshes."""
    for coarse, fine in pairwise(rows):
        step = np.log(coarse["h"] / fine["h"])
        fine |= {
            f"{k} rate": np.log(coarse[f"{k}_error"] / fine[f"{k}_error"]) / step
            for k in ("u", "stress")
        }
    return rows


def convergence() -> Iterator[dict]:
    """The manufactured solution, and its picture on distorted triangles."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = dict(zip(("u_error", "stress_error"), figure.subplots(1, 2), strict=True))
    for cell, distortion in [("quadrilateral", 0), ("triangle", 0), ("triangle", 1 / 3)]:
        meshes: dict[int, mesh.Mesh] = {
            2**r: grids.unit(cell, 2**r, distortion) for r in range(3, 9)
        }
        for order, nu in product((1, 2, 3), (1 / 3, 0.49999)):
            rows = []
            for n, domain in list(meshes.items())[: 4 if order == 3 else None]:
                problem = manufactured.create_problem(domain, nu, order=order)
                found = errors(problem, *manufactured.exact(domain, nu))
                rows.append(
                    {"cell": cell, "moved": distortion, "order": order, "nu": nu, "h": 1 / n}
                    | found
                )
            yield from _with_rates(rows)[-3:]
            for key, axes in panels.items() if distortion else ():
                points = np.array([(row["h"], row[key]) for row in rows])
                style, label = "o-" if nu < 0.4 else "x--", f"order {order}, nu = {nu:.5g}"
                axes.loglog(*points.T, style, color=f"C{order - 1}", ms=4, label=label)
                axes.set(xlabel="h", ylabel=key.replace("_", " "))
    figure.legend(*panels["u_error"].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(FOLDER / "convergence.png", dpi=90)


def tau() -> Iterator[dict]:
    """Order 1's errors on the manufactured solution, against its parameter."""
    for cell in PLANE_CELLS:
        domain = grids.unit(cell, 128)
        for value in (0.1, 0.3, 1, 2, 3, 5, 10, 30, 100):
            problem = manufactured.create_problem(domain, 1 / 3, order=1, tau=value)
            yield {"cell": cell, "tau": value} | errors(problem, *manufactured.exact(domain, 1 / 3))


def hole() -> Iterator[dict]:
    """Kirsch's plate."""
    meshes = {size: kirsch.create_mesh(size) for size in (0.0083, 0.00311)}
    for order, plane in product((1, 2), ("stress", "strain")):
        rows = []
        for size, domain in meshes.items():
            problem = kirsch.create_problem(domain, plane, order=order)
            found = errors(problem, *kirsch.exact(domain, plane))
            rows.append({"order": order, "plane": plane, "h": size} | _size(problem) | found)
        yield from _with_rates(rows)


def membrane() -> Iterator[dict]:
    """Cook's membrane."""
    for (material, reference), n in ((cook.COMPRESSIBLE, 512), (cook.INCOMPRESSIBLE, 256)):
        runs = [("quadrilateral", n, 1, length) for length in (None, 150, 200)]
        for cell, count, order, length in [*runs, ("triangle", 16, 2, None)]:
            domain = cook.create_mesh(cell, count)
            (
                problem := cook.create_problem(domain, material, order=order, length_scale=length)
            ).solve()
            error = f"{cook.tip(problem, count) / reference - 1:+.2%}"
            yield {
                "reference": reference,
                "order": order,
                "length": length,
                **_size(problem),
                "error": error,
            }


def cantilever() -> Iterator[dict]:
    """Saint-Venant's beam."""
    for cell, tractions in [("hexahedron", False), ("tetrahedron", False), ("tetrahedron", True)]:
        meshes = {
            n: beam.create_mesh(cell, n) for n in ((16, 32) if cell == "hexahedron" else (8, 16))
        }
        for order in (1, 2):
            rows = []
            for n, domain in meshes.items():
                options = {"order": order, "petsc_options": {"ksp_rtol": 1e-6}}
                problem = beam.create_problem(domain, tractions, **options)
                row = {"cell": cell, "tractions": tractions, "order": order, "h": 2 / n}
                rows.append(row | errors(problem, *beam.exact(domain)) | _size(problem))
            yield from _with_rates(rows)


def cylinder() -> Iterator[dict]:
    """The thin shell, as we read the paper's case."""
    for counts, (radial, stress) in shell.PAPER.items():
        found = shell.papers_case(*counts, petsc_options={"ksp_rtol": 1e-5})
        yield {"mesh": counts} | found | {"paper's E_r": radial, "paper's E_sigma": stress}


def clamped_cylinder() -> Iterator[dict]:
    """The same shell, clamped and under pressure, against shell theory."""
    for counts in shell.PAPER:
        domain = shell.create_mesh(*counts)
        for order in (1, 2):
            problem = shell.create_problem(domain, order=order, petsc_options={"ksp_rtol": 1e-4})
            found = errors(problem, *shell.exact(domain))
            found["E_r"] = shell.radial_error(*shell.face_profile(problem, *counts[:2]))
            yield {"mesh": counts, "order": order} | _size(problem) | found
            del problem


def cap() -> Iterator[dict]:
    """The bearing cap's work, beside P2's."""
    for size in (3.0, 0.552):
        domain = bearing_cap.create_mesh(size)
        if size > 1:
            yield {
                "order": "P2",
                "work": integrate(domain, bearing_cap.work(elements.cap_displacement(domain))),
            }
        for order in (1, 2, 3) if size > 1 else (1, 2):
            problem = bearing_cap.create_problem(domain, order=order)
            yield {
                "order": order,
                "work": integrate(domain, bearing_cap.work(problem.solve())),
            } | _size(problem)
            del problem


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in (convergence, tau, hole, membrane, cantilever, cylinder, clamped_cylinder, cap):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            rows = []
            for row in part():
                rows.append(row)
                print(row, file=sys.stderr, flush=True)
            print(f"\n{part.__name__}: {part.__doc__}\n{format_table(rows)}", flush=True)
