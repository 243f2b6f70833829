"""Lamé's sphere and the buckling of any part by CalculiX, with C3D10."""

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
    """Return the seconds of `ccx` alone, and the error of the sphere's stress."""
    x, order = domain.geometry.x, _node_order(domain)
    cells = np.take_along_axis(domain.geometry.dofmaps[0], order, axis=1)
    seconds, printed = run_deck(_sphere_deck(x, cells, nu, solver))
    at_points = np.loadtxt(printed, skiprows=3)[:, 2:8].reshape(-1, 4, 6)

    # Each of the four points lies towards one corner, and a linear field passes through them.
    mean = at_points.mean(axis=1, keepdims=True)
    at_corners = (mean + np.sqrt(5) * (at_points - mean))[..., _TENSOR]
    sigma = fem.Function(fem.functionspace(domain, ("DG", 1, (3, 3))))
    dofs = np.take_along_axis(sigma.function_space.dofmap.list, order[:, :4], axis=1)
    sigma.x.array.reshape(-1, 9)[dofs] = at_corners
    error = relative_error(sigma, sphere.exact(domain, nu)[1])
    return {"unknowns": x.size, "seconds": seconds, "raw": error}


def buckling_factors(
    domain: mesh.Mesh, material: tuple[float, float], held: np.ndarray, forces: np.ndarray
) -> np.ndarray:
    """Return three, with the `held` nodes clamped, and a row of forces for each node."""
    cells = np.take_along_axis(domain.geometry.dofmaps[0], _node_order(domain), axis=1)
    lines = [
        *deck_of_model(domain.geometry.x, cells, *material),
        *(f"{node + 1},1,3" for node in held),
    ]
    lines += ["*STEP", "*BUCKLE", "3,1e-6", "*CLOAD"]
    lines += [f"{n + 1},{axis + 1},{forces[n, axis]:.12e}" for n, axis in np.argwhere(forces)]
    return np.loadtxt(run_deck([*lines, "*END STEP"])[1][-3:])[:, 1]


def _node_order(domain: mesh.Mesh) -> np.ndarray:
    x, cells = domain.geometry.x, domain.geometry.dofmaps[0]
    return _ORDERS[1 * (np.linalg.det(x[cells[:, 1:4]] - x[cells[:, :1]]) < 0)]


def run_deck(deck: list[str], results: str = "job.dat") -> tuple[float, list[str]]:
    """Return the seconds, and the lines of the file of `results`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join(deck) + "\n")
        start = time.perf_counter()
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return seconds, Path(folder, results).read_text().rstrip().splitlines()


def deck_of_model(x: np.ndarray, cells: np.ndarray, E: float, nu: float) -> list[str]:
    """Return a deck up to its supports."""
    lines = ["*NODE", *(f"{n},{a:.12e},{b:.12e},{c:.12e}" for n, (a, b, c) in enumerate(x, 1))]
    lines.append("*ELEMENT,TYPE=C3D10,ELSET=ALL")
    lines += [",".join(map(str, (n, *nodes))) for n, nodes in enumerate(cells + 1, 1)]
    lines += ["*MATERIAL,NAME=M", "*ELASTIC", f"{E},{nu}"]
    return [*lines, "*SOLID SECTION,ELSET=ALL,MATERIAL=M", "*BOUNDARY"]


def _sphere_deck(x: np.ndarray, cells: np.ndarray, nu: float, solver: str) -> list[str]:
    lines = deck_of_model(x, cells, sphere.E, nu)
    lines += [f"{node},{axis}" for node, axis in np.argwhere(np.abs(x) < 1e-9) + 1]
    lines += ["*STEP", f"*STATIC,SOLVER={solver}", "*DLOAD"]
    on_bore = sphere.bore(x.T)[cells[:, :4]]
    for cell in np.flatnonzero(on_bore.sum(axis=1) == 3):
        lines.append(f"{cell + 1},P{_FACE_OPPOSITE[on_bore[cell].argmin()]},{sphere.PRESSURE}")
    return [*lines, "*EL PRINT,ELSET=ALL", "S", "*END STEP"]
