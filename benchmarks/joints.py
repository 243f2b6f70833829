"""The joints' figures in docs/verification.md. Usage: joints.py [PART ...]; by default, all."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import numpy as np

import dolfinx_fcfv as fcfv
from cases import assemblies, peeling
from cases.assemblies import Hertz, blocks, of_body, pressures, side, sides
from cases.measures import plane
from tables import format_table

E, NU = 210e3, 0.3
STEEL = fcfv.Isotropic(E, NU)


def _cells(problem: fcfv.ElasticityProblem) -> int:
    topology = problem.u.function_space.mesh.topology
    return topology.index_map(topology.dim).size_global


def spheres() -> list[dict]:
    """Nested spheres. Lamé's pressure between them is 4.894."""
    rows = []
    for order in (3, 4):
        for joint in (fcfv.Bonded, fcfv.Contact):
            problem, faces = assemblies.nested_spheres(joint, order=order)
            problem.solve()
            mean, nodal = pressures(problem, np.concatenate(faces))
            row = {"name": f"order {order}, {joint.__name__}", "cells": _cells(problem)}
            rows.append(row | {"mean": f"{mean:.4f}", "least": nodal.min(), "most": nodal.max()})
    return rows


def press_fit() -> list[dict]:
    """Errors in percent: of the pressure, and of the force that pushes the shaft out."""
    rows, lame = [], assemblies.press_fit_pressure(E, 0.01)
    data, shaft, bore = assemblies.press_fit(0.01)
    end, rim = of_body(data, 1, plane(2, 10)), of_body(data, 2, plane(2, 0))
    push = [fcfv.Displacement(end, -0.1, components=2), fcfv.Symmetry(rim)]
    for order in (3, 4):
        fitted, pushed = (
            fcfv.ElasticityProblem(data.mesh, STEEL, order=order, bcs=bcs, free_modes="project")
            for bcs in ([fcfv.Contact(shaft, bore)], [fcfv.Contact(shaft, bore, 0.1), *push])
        )
        fitted.solve()
        pushed.solve()
        mean, nodal = pressures(fitted, np.append(shaft, bore))
        force = -fcfv.reaction(pushed, end).force[2] / (0.1 * 200 * np.pi)
        ratios = {"mean": mean, "worst": nodal[np.abs(nodal - lame).argmax()], "push": force}
        row = {"name": f"order {order}", "cells": _cells(fitted), "solves": pushed.report.solves}
        rows.append(row | {key: 100 * (value / lame - 1) for key, value in ratios.items()})
    return rows


def hertz() -> list[dict]:
    """The error of the highest pressure in percent, and the linear solves."""
    rows = []
    for dim, across in ((2, 8), (3, 6)):
        for young, nu in ((E, NU), (3, 0.5)):
            case = Hertz(dim, young, nu)
            domain = case.create_mesh(across)
            for order in (3, 4):
                (problem := case.problem(domain, order=order)).solve()
                error = fcfv.contact_pressure(problem).x.array.max() / case.peak - 1
                row = {"name": f"{dim}D, nu {nu}, order {order}", "cells": _cells(problem)}
                rows.append(row | {"error": 100 * error, "solves": problem.report.solves})
    return rows


def peel() -> list[dict]:
    """Solves: at first, and again with 5 % more load. The tip's error is in percent."""
    rows = []
    cases = peeling.leaf_spring, peeling.stacked_cantilevers, peeling.peeled_strip
    meshes = [("quadrilateral", n) for n in (20, 80, 320)] + [("tetrahedron", 25)]
    for create, friction, (cell, count) in product(cases, (0.0, 0.2), meshes):
        problem, load, tip, deflection = create(cell, count, friction, check_linearity=False)
        problem.solve()
        error = 100 * (fcfv.probe(problem.u, tip)[1] / deflection - 1)
        row = {"name": f"{create.__name__}, {cell}, friction {friction}", "cells": _cells(problem)}
        rows.append(row | _solves(problem, load) | {"error": error})
    for count in (20, 80, 320):
        problem, load = peeling.bolted_flange(count, check_linearity=False)
        problem.solve()
        row = {"name": "bolted flange", "cells": _cells(problem)}
        rows.append(row | _solves(problem, load) | {"error": "-"})
    return rows


def _solves(problem: fcfv.ElasticityProblem, load: np.ndarray) -> dict:
    first = problem.report.solves
    load *= 1.05
    problem.solve()
    return {"first": first, "again": problem.report.solves}


# A strip is pressed on a base and pulled at its end, so that it slides in part.
STRIP, BASE = ((0, 0, 0), (40, 4, 4)), ((-4, -8, 0), (44, 0, 6))
PRESSED, PULLED, FRICTION = -0.006, 0.03, 0.3


def friction() -> list[dict]:
    """The force that pulls the strip, beside CalculiX's, and beside that of other coefficients."""
    domain = blocks("tetrahedron", (*STRIP, (24, 3, 3)), (*BASE, (19, 3, 3)))
    end = side(domain, plane(0, 40), lambda x: x[1] > 0)
    bcs = [fcfv.Displacement(plane(1, -8), 0), fcfv.Symmetry(plane(2, 0))]
    bcs += [fcfv.Displacement(plane(1, 4), PRESSED, 1), fcfv.Displacement(end, PULLED, 0)]
    rows, faces = [], sides(domain, lambda x: x[1], 0)
    for order, coefficient in (
        (3, FRICTION),
        (4, FRICTION),
        (3, 0.9 * FRICTION),
        (3, 1.1 * FRICTION),
    ):
        contact = fcfv.Contact(*faces, coefficient)
        problem = fcfv.ElasticityProblem(domain, STEEL, order=order, bcs=[*bcs, contact])
        problem.solve()
        pull, press = (
            fcfv.reaction(problem, end).force[0],
            fcfv.reaction(problem, faces[1]).force[1],
        )
        name = f"order {order}, friction {coefficient:.2f}"
        rows.append(
            {
                "name": name,
                "pull": round(pull),
                "press": round(press),
                "solves": problem.report.solves,
            }
        )
    if shutil.which("ccx"):
        return [*rows, {"name": "CalculiX"} | _calculix()]
    print("Skipping CalculiX, since there is no ccx.", file=sys.stderr)
    return rows


def _calculix() -> dict:
    """Solve with C3D8I, and penalty contact between surfaces."""
    domain = blocks("hexahedron", (*STRIP, (60, 6, 4)), (*BASE, (48, 6, 6)))
    x, cells = domain.geometry.x, domain.geometry.dofmaps[0][:, [0, 1, 3, 2, 4, 5, 7, 6]]
    heights = x[cells, 1]
    in_strip = np.isin(np.arange(len(x)), cells[heights.mean(axis=1) > 0])
    sets = {"FOOT": plane(1, -8)(x.T), "MIDDLE": plane(2, 0)(x.T), "TOP": plane(1, 4)(x.T)}
    sets["END"] = plane(0, 40)(x.T) & in_strip
    lines = ["*NODE", *(f"{n},{a:.12e},{b:.12e},{c:.12e}" for n, (a, b, c) in enumerate(x, 1))]
    lines.append("*ELEMENT,TYPE=C3D8I,ELSET=ALL")
    lines += [",".join(map(str, (n, *nodes))) for n, nodes in enumerate(cells + 1, 1)]
    for name, marks in sets.items():
        lines += [f"*NSET,NSET={name}", *map(str, np.flatnonzero(marks) + 1)]
    for name, face, edge in (("UPPER", 3, heights.min(axis=1)), ("LOWER", 5, heights.max(axis=1))):
        lines += [
            f"*SURFACE,NAME={name}",
            *(f"{n + 1},S{face}" for n in np.flatnonzero(abs(edge) < 1e-9)),
        ]
    lines += [
        f"*MATERIAL,NAME=M\n*ELASTIC\n{E},{NU}\n*SOLID SECTION,ELSET=ALL,MATERIAL=M",
        "*SURFACE INTERACTION,NAME=I\n*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR",
        f"{50 * E}\n*FRICTION\n{FRICTION},{5 * E}",
        "*CONTACT PAIR,INTERACTION=I,TYPE=SURFACE TO SURFACE\nUPPER,LOWER",
        "*BOUNDARY\nFOOT,1,3\nMIDDLE,3\n*STEP\n*STATIC",
        f"*BOUNDARY\nTOP,2,2,{PRESSED}\nEND,1,1,{PULLED}",
        "*NODE PRINT,NSET=FOOT,TOTALS=ONLY\nRF\n*END STEP\n",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join(lines))
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        *_, time, pull, press, _ = Path(folder, "job.dat").read_text().split()
    assert float(time) == 1
    return {"pull": -round(float(pull)), "press": round(float(press))}


PARTS = {part.__name__: part for part in (spheres, press_fit, hertz, peel, friction)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}\n{format_table(PARTS[name]())}", flush=True)
