"""The benchmarks of docs/performance.md. Usage: run.py [PART ...]; by default, all of them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import peers
from cases.demo import format_table

FOLDER = Path("output/benchmarks")
# Mesh sizes of the bracket, by their unknowns: 107k, 770k (124k cells), 1.6M, 2.7M and 16.1M.
SMALL, MEDIUM, TENTH, LARGE, HUGE = 0.1, 0.05, 0.039, 0.033, 0.0178
RUBBER = 0.49999


def measure(
    name: str, sizes: list, ranks: int = 1, limit: float | None = None, **job: object
) -> list[dict]:
    """Run one method in its own processes, and return a row for each size that it finished."""
    job = {"method": "fcfv", "shape": "bracket", "nu": 0.3, "order": 2, "sizes": sizes} | job
    script = [sys.executable, str(Path(__file__).with_name("measure.py"))]
    for size in sizes if job["shape"] == "bracket" else []:
        if not Path(f"output/meshes/bracket_{size}.xdmf").exists():  # Apart, for gmsh's memory.
            subprocess.run([*script, json.dumps({"method": "mesh", "sizes": [size]})], check=True)
    if ranks > 1:
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        script = [shutil.which("mpiexec", path=search), "-n", str(ranks), *script]
    print(f"  {name} ...", file=sys.stderr, flush=True)
    try:
        output = subprocess.check_output([*script, json.dumps(job)], text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return [{"name": f"{name} (stopped)", "seconds": limit}]
    return [{"name": name, **json.loads(line)} for line in output.splitlines() if line[:1] == "{"]


def median(name: str, size: float, **job: object) -> dict:
    """Return the middle one of three runs: short ones are at the mercy of the machine."""
    return sorted(measure(name, [size] * 3, **job), key=lambda row: row["seconds"])[1]


def assembly() -> list[dict]:
    """Order 1 against vector Crouzeix-Raviart, which has the same pattern."""
    rows = measure("sparsity, matrix, vector", [MEDIUM], method="assembly")
    return [row | {"ratio": row["peer"] / row["ours"]} for row in rows]


def solver() -> list[dict]:
    """The default solver against CG + GAMG on the same matrix, whose assembly is not counted."""
    rows = []
    for order in (1, 2):
        (ours,) = measure(f"order {order}, default", [LARGE], order=order)
        options = peers.CG | peers.GAMG
        (peer,) = measure(
            f"order {order}, GAMG", [LARGE], order=order, options=options, assemble_first=True
        )
        rows += [
            ours,
            peer | {"ratio": (peer["setup"] + peer["solve"]) / (ours["setup"] + ours["solve"])},
        ]
    return rows


def elements() -> list[dict]:
    """From mesh to stresses, against quadratic elements on the same mesh."""
    rows = []
    for nu, method, solvers in (
        (0.3, "lagrange", ["gamg", "two-level"]),
        (RUBBER, "taylor-hood", ["gamg", "two-level", "mumps"]),
    ):
        ours = median(f"nu {nu}, order 2", MEDIUM, nu=nu)
        rows.append(ours)
        for kind in solvers:
            # MUMPS is stopped once it has lost to both iterative solvers.
            limit = max(row["seconds"] for row in rows[-2:]) * 1.5 if kind == "mumps" else None
            name, job = f"{method}, {kind}", {"method": method, "solver": kind, "nu": nu}
            if kind == "two-level":
                peer = median(name, MEDIUM, **job)
            else:
                (peer,) = measure(name, [MEDIUM], limit=limit, **job)
            rows.append(peer | {"ratio": peer["seconds"] / ours["seconds"]})
    return rows


def third() -> list[dict]:
    """Order 3 against P2 on the same mesh, and on both sides of its switches of solver."""
    rows = measure("order 3", [MEDIUM], order=3)
    rows += measure("P2, two-level", [MEDIUM], method="lagrange", solver="two-level")
    rows += measure(f"order 3, nu {RUBBER}", [SMALL], order=3, nu=RUBBER)
    for pc_type in ("cholesky", "mg"):
        job = {"order": 3, "options": {"pc_type": pc_type}}
        rows += measure(f"solid, {pc_type}", [0.22, 0.16, 0.14], **job)
        rows += measure(f"shell, {pc_type}", [[80, 20, 2]], shape="shell", **job)
    return rows


def scaling() -> list[dict]:
    """Ten times the cells, and twice the ranks."""
    rows = [median(f"order 2, {ranks} rank(s)", TENTH, ranks=ranks) for ranks in (1, 2)]
    for order in (2, 1):
        rows += measure(f"order {order}, 2 rank(s)", [HUGE], ranks=2, order=order)
    return rows


def iterations() -> list[dict]:
    """Iteration counts over materials, cell types and orders."""
    rows = []
    for order in (2, 1):
        for nu in (0.3, 0.46, 0.47, 0.499999975, 0.5):
            sizes = [SMALL, MEDIUM] if order == 2 and nu in (0.46, 0.499999975) else [SMALL]
            rows += measure(f"order {order}, nu {nu}", sizes, order=order, nu=nu)
        rows += measure(
            f"order {order}, inclusion", [SMALL, MEDIUM][:order], order=order, inclusion=1000
        )
        for nu in (0.3, RUBBER):
            name = f"order {order}, nu {nu}, hexahedra"
            rows += measure(name, [12, 24], shape="hexahedra", order=order, nu=nu)
    return rows


def switches() -> list[dict]:
    """The solvers on both sides of each switch-over point."""
    rows = []
    for pc_type in ("cholesky", "mg"):
        options = {"pc_type": pc_type}
        rows += measure(f"solid, {pc_type}", [0.3, 0.22, 0.18, 0.14], options=options)
        for order in (1, 2):
            meshes = [[80, 20, 2], [160, 40, 2]]
            rows += measure(
                f"shell, order {order}, {pc_type}",
                meshes,
                shape="shell",
                order=order,
                options=options,
            )
    for nu in (0.43, 0.46, 0.48):
        for pc_type in ("mg", "fieldsplit"):
            rows += measure(f"nu {nu}, {pc_type}", [SMALL], nu=nu, options={"pc_type": pc_type})
    return rows


def precision() -> list[dict]:
    """Errors against time. The reference is quadratic elements on a finer mesh."""
    sizes, rows = [0.2, 0.14, SMALL, 0.07, MEDIUM], []
    figure = Figure(figsize=(10, 7), layout="constrained")
    for column, nu in zip(figure.subplots(2, 2).T, (0.3, RUBBER), strict=True):
        # Multigrid on the displacements alone does not converge near nu = 0.5.
        plain = "gamg" if nu == 0.3 else "mumps"
        methods = {
            "order 1": (sizes[:4], {"order": 1}),
            "order 2": (sizes, {}),
            "P1": (sizes, {"method": "lagrange", "order": 1, "solver": plain}),
            "P2": (sizes[: 4 if nu == 0.3 else 3], {"method": "lagrange", "solver": plain}),
            "P2, P1 coarse level": (sizes, {"method": "lagrange", "solver": "two-level"}),
            "Taylor-Hood": (sizes[:4], {"method": "taylor-hood", "solver": "two-level"}),
        }
        runs = {
            name: measure(name, h, nu=nu, sample=True, **job) for name, (h, job) in methods.items()
        }
        best = "P2, P1 coarse level" if nu == 0.3 else "Taylor-Hood"
        (reference,) = measure("reference", [TENTH], nu=nu, sample=True, **methods[best][1])
        work = _extrapolate([runs[best][1], runs[best][3], reference])
        stress = np.array(reference["stress"])
        for colour, (name, found) in enumerate(runs.items()):
            for row in found:
                row["nu"] = nu
                for key in {"stress", "recovered"} & set(row):
                    row[f"{key} error"] = np.linalg.norm(row.pop(key) - stress) / np.linalg.norm(
                        stress
                    )
                    row["work error"] = abs(row["work"] / work - 1)
            rows += found
            for axes, key in zip(column, ("work error", "stress error"), strict=True):
                points = [(row["seconds"], row[key]) for row in found if key in row]
                axes.loglog(
                    *np.reshape(points, (-1, 2)).T, "o-", color=f"C{colour}", ms=4, label=name
                )
                axes.set(xlabel="seconds from mesh to stresses", ylabel=key, title=f"nu = {nu}")
                axes.grid(alpha=0.3)
        rows.append({"name": "extrapolated reference", "nu": nu, "work": work})
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(FOLDER / "precision.png", dpi=90)
    return rows


def _extrapolate(rows: list[dict]) -> float:
    """Return the limit of work = limit − c h^p through three meshes."""
    (h0, h1, h2), (w0, w1, w2) = (np.array([row[key] for row in rows]) for key in ("size", "work"))
    p = brentq(lambda p: (h0**p - h1**p) / (h1**p - h2**p) - (w1 - w0) / (w2 - w1), 0.3, 6)
    return float(w2 + (w2 - w1) * h2**p / (h1**p - h2**p))


PARTS = {
    f.__name__: f
    for f in (assembly, solver, elements, third, scaling, iterations, switches, precision)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {sorted(unknown)}. Choose from {list(PARTS)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or PARTS:
        table = PARTS[name]()
        (FOLDER / f"{name}.json").write_text(json.dumps(table, indent=1))
        print(f"\n{name}: {PARTS[name].__doc__}\n{format_table(table)}", flush=True)
