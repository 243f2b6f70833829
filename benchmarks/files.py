"""Reading large decks, and the size of a large report. Each read has a process of its own."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from memory import peak_bytes

ROUNDS = 3
READERS = {"read_mesh": fcfv.read_mesh, "meshio": meshio.read}
_PATHS = np.array([(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)])
_EDGES = np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)])


def decks() -> list[dict]:
    """Decks of 0.1, 1 and 10 million tet10, against meshio. The largest needs 9 GB."""
    rows = []
    for counts in ((22, 27, 28), (55, 55, 55), (110, 123, 123)):
        cells = 6 * int(np.prod(counts))
        names, rounds = (list(READERS), ROUNDS) if cells < 2e6 else (["read_mesh"], 1)
        with tempfile.TemporaryDirectory() as folder:
            _write_deck(path := Path(folder) / "box.inp", counts)
            runs = [[_apart(name, path) for name in names] for _ in range(rounds)]
        for name, own in zip(names, zip(*runs, strict=True), strict=True):
            median = sorted(own, key=lambda row: row["seconds"])[rounds // 2]
            rows.append({"name": name, "cells": cells, **median})
    return rows


def report() -> list[dict]:
    """Reports of 300,000 cells: a block, a wall that is all surface, and a plane model."""
    rows = []
    for name, cell, counts, size in (
        ("block", "tetrahedron", (37, 37, 37), (1, 1, 1)),
        ("wall", "hexahedron", (548, 548, 1), (1, 1, 0.002)),
        ("plane", "triangle", (274, 274), (1, 1)),
    ):
        domain, dim = grids.box(cell, counts, size), len(size)
        bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 1), (0, 1, 0)[:dim])]
        material = fcfv.Isotropic(1.0, 0.3, "stress" if dim == 2 else None)
        (problem := fcfv.ElasticityProblem(domain, material, order=3, bcs=bcs)).solve()
        with tempfile.TemporaryDirectory() as folder:
            fcfv.write_report(path := Path(folder) / "report.html", problem)
            cells = domain.topology.index_map(dim).size_global
            rows.append({"name": name, "cells": cells, "MB": path.stat().st_size / 1e6})
    return rows


def _write_deck(path: Path, counts: tuple[int, int, int]) -> None:
    """Cut each box of a grid into six tetrahedra, and name one side's nodes."""
    shape = 2 * np.array(counts) + 1
    steps = np.pad(2 * np.eye(3, dtype=int)[_PATHS].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    local = np.concatenate([steps, steps[:, _EDGES].sum(axis=2) // 2], axis=1)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    cells = (2 * np.indices(counts).reshape(3, -1).T @ strides)[:, None, None] + local @ strides
    cells, x = cells.reshape(-1, 10) + 1, np.indices(shape).reshape(3, -1).T / 7
    with path.open("w") as file:
        file.write("*NODE\n")
        np.savetxt(file, np.c_[1 : len(x) + 1, x], "%d, %.9e, %.9e, %.9e")
        file.write("*ELEMENT, TYPE=C3D10, ELSET=BODY\n")
        np.savetxt(file, np.c_[1 : len(cells) + 1, cells], "%d", ", ")
        file.write("*NSET, NSET=WALL\n")
        np.savetxt(file, 1 + np.flatnonzero(x[:, 0] == 0), "%d,")


def _apart(name: str, path: Path) -> dict:
    return json.loads(subprocess.check_output([sys.executable, __file__, name, path]))


def _measure(name: str, path: Path) -> dict:
    from dolfinx.io import gmsh  # noqa: F401  (as an import, it is not to be timed)

    resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    start = time.perf_counter()
    READERS[name](path)
    return {"seconds": time.perf_counter() - start, "MB": (peak_bytes() - resident) / 1e6}


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], Path(sys.argv[2]))))
