"""Lamé's sphere by CalculiX, with C3D10. Only the run of `ccx` is timed."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from dolfinx import fem, mesh

from cases import sphere
from cases.measures import relative_error

# DOLFINx's nodes in CalculiX's order, for a cell that is right-handed, and for one that is not.
_ORDERS = np.array([[0, 1, 2, 3, 9, 6, 8, 7, 5, 4], [0, 2, 1, 3, 8, 6, 9, 7, 4, 5]])
_FACE_OPPOSITE = np.array([3, 4, 2, 1])  # For each corner.
_TENSOR = [0, 3, 4, 3, 1, 5, 4, 5, 2]


def run(domain: mesh.Mesh, nu: float, solver: str) -> dict:
    """Return the seconds, and the error of the stress."""
    x, cells = domain.geometry.x, domain.geometry.dofmaps[0]
    order = _ORDERS[1 * (np.linalg.det(x[cells[:, 1:4]] - x[cells[:, :1]]) < 0)]
    with tempfile.TemporaryDirectory() as folder:
        deck = _deck(x, np.take_along_axis(cells, order, axis=1), nu, solver)
        Path(folder, "job.inp").write_text(deck)
        start = time.perf_counter()
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        at_points = np.loadtxt(Path(folder, "job.dat"), skiprows=3)[:, 2:8].reshape(-1, 4, 6)

    # Each of the four points lies towards one corner, and a linear field passes through them.
    mean = at_points.mean(axis=1, keepdims=True)
    at_corners = (mean + np.sqrt(5) * (at_points - mean))[..., _TENSOR]
    sigma = fem.Function(fem.functionspace(domain, ("DG", 1, (3, 3))))
    dofs = np.take_along_axis(sigma.function_space.dofmap.list, order[:, :4], axis=1)
    sigma.x.array.reshape(-1, 9)[dofs] = at_corners
    error = relative_error(sigma, sphere.exact(domain, nu)[1])
    return {"unknowns": x.size, "seconds": seconds, "raw": error}


def _deck(x: np.ndarray, cells: np.ndarray, nu: float, solver: str) -> str:
    lines = ["*NODE", *(f"{n},{a:.12e},{b:.12e},{c:.12e}" for n, (a, b, c) in enumerate(x, 1))]
    lines.append("*ELEMENT,TYPE=C3D10,ELSET=ALL")
    lines += [",".join(map(str, (n, *nodes))) for n, nodes in enumerate(cells + 1, 1)]
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", f"{sphere.E},{nu}"]
    lines += ["*SOLID SECTION,ELSET=ALL,MATERIAL=M", "*BOUNDARY"]
    lines += [f"{node},{axis}" for node, axis in np.argwhere(np.abs(x) < 1e-9) + 1]
    lines += ["*STEP", f"*STATIC,SOLVER={solver}", "*DLOAD"]
    on_bore = sphere.bore(x.T)[cells[:, :4]]
    for cell in np.flatnonzero(on_bore.sum(axis=1) == 3):
        lines.append(f"{cell + 1},P{_FACE_OPPOSITE[on_bore[cell].argmin()]},{sphere.PRESSURE}")
    return "\n".join([*lines, "*EL PRINT,ELSET=ALL", "S", "*END STEP", ""])
