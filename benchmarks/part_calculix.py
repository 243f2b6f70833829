"""A part's stress at a point by CalculiX. Usage: part_calculix.py JOB, from real_parts.py."""

import json
import sys
import time

import gmsh
import numpy as np

from calculix_peer import deck_of_model, run_deck
from part_cases import occ, opened

_TRIANGLE, _TETRAHEDRON = 9, 11  # gmsh's numbers of the quadratic elements.
_TO_C3D10 = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]
mesh = gmsh.model.mesh


def create_mesh(job: dict) -> None:
    """Mesh the open model, with its solids joined."""
    if len(solids := occ.getEntities(3)) > 1:
        occ.fragment(solids, [])
        occ.synchronize()
    options = {"MeshSizeMax": job["diagonal"] / job["across"], "ElementOrder": 2}
    options |= {"MeshSizeFromCurvature": job["around"], "MeshSizeMin": job["diagonal"] / 1000}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    mesh.generate(3)
    if mesh.getElementQualities(mesh.getElementsByType(_TETRAHEDRON)[0], "minDetJac").min() <= 0:
        mesh.optimize("HighOrder")
    mesh.renumberNodes()


def _triangles(centres: list) -> np.ndarray:
    """Return the nodes of the triangles on the faces that have these centres."""
    faces = [tag for _, tag in occ.getEntities(2)]
    known = np.array([occ.getCenterOfMass(2, face) for face in faces])
    chosen = [faces[np.linalg.norm(known - centre, axis=1).argmin()] for centre in centres]
    return np.concatenate([mesh.getElementsByType(_TRIANGLE, f)[1] for f in chosen]).reshape(-1, 6)


def write_deck(job: dict) -> list[str]:
    """Return the input of `ccx` for gmsh's mesh."""
    tags, x, _ = mesh.getNodes()
    x = x.reshape(-1, 3)[np.argsort(tags)]
    cells = mesh.getElementsByType(_TETRAHEDRON)[1].reshape(-1, 10)[:, _TO_C3D10]
    loaded = _triangles(job["load centres"]).astype(int)
    first, second, third = np.moveaxis(x[loaded[:, :3] - 1], 1, 0)
    areas = np.linalg.norm(np.cross(second - first, third - first), axis=1)
    shares = np.bincount(loaded[:, 3:].ravel(), np.repeat(areas, 3))  # Corners take no force.
    forces = np.outer(shares / shares.sum(), job["force"])

    lines = deck_of_model(x, cells - 1, job["E"], job["nu"])
    lines += [f"{node},1,3" for node in np.unique(_triangles(job["held centres"]))]
    lines += ["*STEP", f"*STATIC,SOLVER={job['solver']}", "*CLOAD"]
    lines += [f"{n},{axis + 1},{forces[n, axis]:.12e}" for n, axis in np.argwhere(forces)]
    return [*lines, "*EL FILE", "S", "*END STEP"]


def von_mises_at(results: str, point: list[float]) -> float:
    """Interpolate the nodal stresses of an .frd file, and return the value at a point."""
    block = results.partition("STRESS")[2].partition("\n -3")[0].splitlines()
    rows = {int(line[3:13]): line[13:] for line in block if line.startswith(" -1")}
    _, _, nodes, *within = mesh.getElementByCoordinates(*point, dim=3, strict=False)
    shape = mesh.getBasisFunctions(_TETRAHEDRON, within, "Lagrange")[1]
    at_nodes = [[float(rows[node][i : i + 12]) for i in range(0, 72, 12)] for node in nodes]
    normal, shear = (shape @ at_nodes).reshape(2, 3)
    return float(np.sqrt(1.5 * np.sum((normal - normal.mean()) ** 2) + 3 * shear @ shear))


if __name__ == "__main__":
    job, start = json.loads(sys.argv[1]), time.perf_counter()
    with opened(job["path"]):
        create_mesh(job)
        seconds = time.perf_counter() - start  # Writing the deck in Python does not count.
        solving, results = run_deck(write_deck(job), "job.frd")
        stress = von_mises_at("\n".join(results), job["point"])
    print(json.dumps({"seconds": seconds + solving, "stress": stress}))
