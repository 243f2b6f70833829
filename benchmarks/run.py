"""The benchmarks of docs/performance.md. Usage: run.py [PART ...]; by default, all of them."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bodies import BODIES, mesh_path
from tables import FOLDER, format_table

# Mesh sizes of the bracket, for 5k, 17k, 100k, 124k and a million tetrahedra.
TINY, SMALL, TENTH, MEDIUM, MILLION = 0.16, 0.1, 0.054, 0.05, 0.0247
RUBBER, ROUNDS = 0.49999, 3
P2 = {"method": "lagrange", "solver": "two-level"}
TAYLOR_HOOD = {"method": "taylor_hood", "solver": "two-level"}
DIRECT, ITERATIVE = ({"options": {"pc_type": kind}} for kind in ("cholesky", "mg"))


def measure(
    name: str, sizes: list, ranks: int = 1, cold: bool = False, **job: object
) -> list[dict]:
    """Run one method in its own processes, and return a row for each size."""
    job = {"method": "fcfv", "body": "bracket", "nu": 0.3, "order": 3, "options": {}} | job
    script, env = [sys.executable, str(Path(__file__).with_name("measure.py"))], dict(os.environ)
    for size in [BODIES[job["body"]].small, *sizes]:
        if isinstance(size, float) and not mesh_path(job["body"], size).exists():
            meshing = json.dumps(job | {"method": "mesh", "sizes": [size]})
            subprocess.run([*script, meshing], check=True)  # Apart, for gmsh's memory.
    if ranks > 1:
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        script = [shutil.which("mpiexec", path=search), "-n", str(ranks), *script]
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = str(int(ranks > os.cpu_count()))
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "100"
    print(f"  {name} ...", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory() as empty:
        env |= {"NUMBA_CACHE_DIR": empty} if cold else {}
        job |= {"sizes": sizes, "warm": not cold and ranks <= 2}
        output = subprocess.check_output([*script, json.dumps(job)], text=True, env=env)
    return [{"name": name, **json.loads(line)} for line in output.splitlines() if line[:1] == "{"]


def in_turns(jobs: dict[str, dict]) -> dict[str, list[dict]]:
    """Run the jobs one after another several times, and keep each mesh's median run."""
    rounds = [
        {name: measure(name, **job | {"errors": False} if k else job) for name, job in jobs.items()}
        for k in range(ROUNDS)
    ]
    return {
        name: [
            runs[0] | sorted(runs, key=lambda row: row["seconds"])[ROUNDS // 2]
            for runs in zip(*(found[name] for found in rounds), strict=True)
        ]
        for name in jobs
    }


def _rows(found: dict[str, list[dict]]) -> list[dict]:
    return [row for rows in found.values() for row in rows]


def elements() -> list[dict]:
    """From mesh to stresses, against quadratic elements on the same mesh."""
    curved, rubber = {"body": "curved bracket"}, {"nu": RUBBER}
    jobs = {
        "order 2": {"order": 2},
        "order 3": {},
        "order 4": {"order": 4},
        "P2": P2,
        "curved, order 3": curved,
        "curved, P2": curved | P2,
        "rubber, order 2": rubber | {"order": 2},
        "rubber, order 3": rubber,
        "rubber, order 4": rubber | {"order": 4},
        "rubber, Taylor-Hood": rubber | TAYLOR_HOOD,
    }
    return _rows(
        in_turns({name: job | {"sizes": [MEDIUM], "estimate": True} for name, job in jobs.items()})
    )


def precision() -> list[dict]:
    """Stress errors against time, and the peer's time over ours at our error."""
    sizes = {"sphere": [0.2, 0.14, 0.1, 0.07, 0.052], "plate": [0.1, 0.07, 0.05, 0.035, 0.025]}
    # One more mesh for each peer, on which it is more accurate than our last.
    finer = {"sphere": (0.04, 0.048), "plate": (0.017, 0.017)}
    figure, rows = Figure(figsize=(9, 7), layout="constrained"), []
    for panels, body in zip(figure.subplots(2, 2), sizes, strict=True):
        for axes, nu, peer in zip(panels, (0.3, RUBBER), (P2, TAYLOR_HOOD), strict=True):
            job = {"body": body, "nu": nu, "errors": True, "sizes": sizes[body]}
            peer = job | peer | ({"solver": "mumps"} if body == "plate" else {})
            peer["sizes"] = [*sizes[body], finer[body][nu == RUBBER]]
            found = in_turns({"order 3": job, "P2" if nu == 0.3 else "Taylor-Hood": peer})
            for kind, style in (("raw", "o-"), ("recovered", "s--")):
                curves = [
                    np.array(
                        [(r["seconds"] + (kind != "raw") * r["recovery"], r[kind]) for r in runs]
                    )
                    for runs in found.values()
                ]
                for name, curve, colour in zip(found, curves, ("C0", "C1"), strict=True):
                    axes.loglog(*curve.T, style, color=colour, ms=4, label=f"{name}, {kind}")
                ours, theirs = np.log(curves[0]), np.log(curves[1])
                needed = np.interp(-ours[:, 1], -theirs[:, 1], theirs[:, 0], np.nan, np.nan)
                for row, lead in zip(found["order 3"], np.exp(needed - ours[:, 0]), strict=True):
                    row[f"{kind} lead"] = float(lead)
            axes.set(xlabel="seconds", ylabel="L2 error of the stress", title=f"{body}, nu = {nu}")
            axes.grid(alpha=0.3, which="both")
            axes.legend(fontsize=8)
            rows += [{"body": body, "nu": nu} | row for row in _rows(found)]
    figure.savefig(FOLDER / "precision.png", dpi=90)
    return rows


def walls() -> list[dict]:
    """One layer of tetrahedra, by its thickness over their size."""
    job = {"body": "wall", "sizes": [0.4, 0.1]}
    found = in_turns({"order 3": job, "P2, MUMPS": job | P2 | {"solver": "mumps"}})
    return _rows(found) + measure(
        "order 3, iterative", **job | ITERATIVE | {"sizes": [0.4, 0.2, 0.1]}
    )


def scaling() -> list[dict]:
    """Ten times the cells, and twice the ranks."""
    jobs = {
        f"order {order}, {ranks} rank(s), {size}": {"order": order, "ranks": ranks, "sizes": [size]}
        for order in (2, 3)
        for ranks, size in ((1, TENTH), (2, TENTH), (1, MILLION), (2, MILLION))
    }
    return _rows(in_turns(jobs))


def iterations() -> list[dict]:
    """Iteration counts over materials, cell types, orders and ranks."""
    rows = []
    for order in (3, 2, 1):
        for nu in (0.3, 0.46, 0.47, 0.5):
            rows += measure(f"order {order}, nu {nu}", [TINY, SMALL], order=order, nu=nu)
        rows += measure(f"order {order}, inclusion", [TINY, SMALL], order=order, inclusion=1000)
        rows += measure(f"order {order}, hexahedra", [10, 20], body="hexahedra", order=order)
    shells = [[160, 40, 2], [320, 80, 4], [640, 160, 4]]
    rows += measure("order 2, shell", shells, body="shell", order=2)
    for order, cells in ((3, 290), (2, 410)):
        for ranks in (1, 8):
            name = f"order {order}, {ranks} rank(s)"
            rows += measure(name, [MEDIUM], ranks, order=order)
            rows += measure(f"{name}, plane", [2 * cells], ranks, order=order, body="square")
    return rows


def switches() -> list[dict]:
    """The solvers on both sides of each switch-over point."""
    rows = []
    for kind, job in (("direct", DIRECT), ("iterative", ITERATIVE)):
        for order in (2, 3):
            name, job = f"order {order}, {kind}", job | {"order": order}
            rows += measure(f"bracket, {name}", [0.3, 0.22, TINY], **job)
            rows += measure(f"plane, {name}", [32, 64, 128], body="square", **job)
            rows += measure(f"shell, {name}", [[80, 20, 2], [160, 40, 2]], body="shell", **job)
    for nu in (0.43, 0.46, 0.48):
        for pc_type in ("mg", "fieldsplit"):
            rows += measure(f"nu {nu}, {pc_type}", [SMALL], nu=nu, options={"pc_type": pc_type})
    return rows


def modes() -> list[dict]:
    """Ten natural modes, beside one static solve."""
    return _rows(
        in_turns({method: {"method": method, "sizes": [MEDIUM]} for method in ("fcfv", "modes")})
    )


def kernels() -> list[dict]:
    """The operator, the assembly against vector Crouzeix-Raviart, and the first solve."""
    rows = measure("assembly", [MEDIUM], method="assembly")
    for order in (2, 3, 4):
        for dtype in ("float64", "float32"):
            name = f"order {order}, {dtype}"
            rows += measure(name, [MEDIUM], method="operator", order=order, dtype=dtype)
    for order in (1, 2, 3, 4):
        rows += measure(f"order {order}, first solve", [TINY], cold=True, order=order)
    return rows


PARTS = {
    f.__name__: f
    for f in (precision, elements, walls, scaling, iterations, switches, modes, kernels)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {sorted(unknown)}. Choose from {list(PARTS)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or PARTS:
        table = PARTS[name]()
        (FOLDER / f"{name}.json").write_text(json.dumps(table, indent=1))
        print(f"\n{name}: {PARTS[name].__doc__}\n{format_table(table)}", flush=True)
