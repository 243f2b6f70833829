"""What the check of linearity says beside CalculiX, and what it costs. Usage: linearity.py"""

import re
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (before DOLFINx)

import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from tables import format_table

E, NU = 210e3, 0.3
STRIP = 100, 0.5, 10


def beam(size: tuple, counts: tuple, clamps: tuple, pressure: float, **options: object):
    """Return a box that is clamped at some values of x, with a pressure on top."""
    bcs = [fcfv.Displacement(plane(0, x), 0) for x in clamps]
    bcs.append(fcfv.Pressure(plane(1, size[1]), pressure))
    domain = grids.box("tetrahedron", counts, size)
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, NU), order=4, bcs=bcs, **options)


def calculix(clamps: tuple, pressure: float, step: str) -> np.ndarray:
    """Return the displacements of the strip's nodes, in C3D8I."""
    domain = grids.box("hexahedron", (100, 2, 10), STRIP)
    x, cells = domain.geometry.x, domain.geometry.dofmaps[0][:, [0, 1, 3, 2, 4, 5, 7, 6]]
    lines = ["*NODE,NSET=ALL"]
    lines += [f"{n},{a:.12e},{b:.12e},{c:.12e}" for n, (a, b, c) in enumerate(x, 1)]
    lines.append("*ELEMENT,TYPE=C3D8I,ELSET=ALL")
    lines += [",".join(map(str, (n, *nodes))) for n, nodes in enumerate(cells + 1, 1)]
    lines.append(f"*MATERIAL,NAME=M\n*ELASTIC\n{E},{NU}\n*SOLID SECTION,ELSET=ALL,MATERIAL=M")
    lines += ["*BOUNDARY", *(f"{n + 1},1,3" for n in np.flatnonzero(np.isin(x[:, 0], clamps)))]
    on_top = np.flatnonzero(np.isclose(x[cells, 1].max(axis=1), STRIP[1]))
    lines += [f"{step}\n*STATIC\n0.2,1\n*DLOAD", *(f"{n + 1},P5,{pressure}" for n in on_top)]
    lines.append("*NODE PRINT,NSET=ALL\nU\n*END STEP\n")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join(lines))
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "job.dat").read_text().splitlines()[-len(x) :])[:, 1:]


def errors() -> list[dict]:
    """In percent: how far the linear displacement is off, and what the warning says."""
    rows = []
    loads = {(0, 100): (0.0007, 0.0015, 0.02), (0,): (0.00035, 0.005)}
    for clamps, pressure in ((key, p) for key, values in loads.items() for p in values):
        linear, true = (calculix(clamps, pressure, step) for step in ("*STEP", "*STEP,NLGEOM"))
        error = np.linalg.norm(linear - true, axis=1).max() / np.linalg.norm(true, axis=1).max()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            beam(STRIP, (20, 1, 2), clamps, pressure).solve()
        said = re.findall(r"roughly (\d+) %", " ".join(str(own.message) for own in caught))
        row = {"name": f"{len(clamps)} clamp(s), {pressure}", "deflection": np.abs(linear).max()}
        rows.append(row | {"error": 100 * error, "said": said[0] if said else "nothing"})
    return rows


def costs() -> list[dict]:
    """The time of a solve with the check over that without, the best of five in turns."""
    rows = []
    for name, size, counts, pressure in (
        ("stout", (40, 10, 10), (24, 6, 6), 1),
        ("stout, bent by 4 %", (100, 10, 10), (40, 5, 5), 6),
        ("thin, bent by 2 %", STRIP, (60, 1, 8), 0.00035),
    ):
        seconds = np.empty((5, 2))
        for turn, checks in np.ndindex(seconds.shape):
            problem = beam(size, counts, (0,), pressure, check_linearity=bool(checks))
            start = time.perf_counter()
            problem.solve()
            seconds[turn, checks] = time.perf_counter() - start
        without, checked = seconds.min(axis=0)
        rows.append({"name": name, "solver": problem.report.solver, "ratio": checked / without})
    return rows


if __name__ == "__main__":
    for part in (errors, costs):
        print(f"\n{part.__doc__}\n{format_table(part())}", flush=True)
