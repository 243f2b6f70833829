"""The benchmarks of docs/performance.md. Usage: run.py [PART ...]; by default, all of them."""

import json
import sys

from files import decks, report
from jobs import P2, RUBBER, TAYLOR_HOOD, all_rows, in_turns, measure
from precision import precision
from releases import constant_materials, demo
from tables import FOLDER, format_table

# Mesh sizes of the bracket, for 5k, 17k, 100k, 124k and a million tetrahedra.
TINY, SMALL, TENTH, MEDIUM, MILLION = 0.16, 0.1, 0.054, 0.05, 0.0247
DIRECT, ITERATIVE = ({"options": {"pc_type": kind}} for kind in ("cholesky", "mg"))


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
    return all_rows(
        in_turns({name: job | {"sizes": [MEDIUM], "estimate": True} for name, job in jobs.items()})
    )


def orders() -> list[dict]:
    """Order 4 against order 3 on 30,000 curved tetrahedra, and on a tenth and ten times as many."""
    job = {"body": "sphere", "sizes": [0.084]}
    jobs = {"order 3": job, "order 4": job | {"order": 4}}
    for size in (0.187, 0.039):
        jobs[f"order 4, {size}"] = job | {"order": 4, "sizes": [size]}
    return all_rows(in_turns(jobs, long=30))


def graded() -> list[dict]:
    """The bracket with a modulus that varies twentyfold, beside a constant one."""
    jobs = {
        f"order {order}, nu {nu}, {kind}": {
            "order": order,
            "nu": nu,
            "sizes": [SMALL],
            "graded": kind == "graded",
        }
        for order in (3, 4)
        for nu in (0.3, RUBBER)
        for kind in ("constant", "graded")
    }
    return all_rows(in_turns(jobs, long=60))


def threads() -> list[dict]:
    """One process with one thread, and with two."""
    cases = {
        "order 3": {"sizes": [TENTH]},
        "order 4": {"order": 4, "body": "sphere", "sizes": [0.084]},
    }
    jobs = {
        f"{name}, {count} thread(s)": job | {"threads": count}
        for name, job in cases.items()
        for count in (1, 2)
    }
    return all_rows(in_turns(jobs, long=60))


def walls() -> list[dict]:
    """One layer of tetrahedra, by its thickness over their size."""
    job = {"body": "wall", "sizes": [0.4, 0.1]}
    found = in_turns({"order 3": job, "P2, MUMPS": job | P2 | {"solver": "mumps"}})
    return all_rows(found) + measure(
        "order 3, iterative", **job | ITERATIVE | {"sizes": [0.4, 0.2, 0.1]}
    )


def scaling() -> list[dict]:
    """Ten times the cells, and twice the ranks."""
    jobs = {
        f"order {order}, {ranks} rank(s), {size}": {"order": order, "ranks": ranks, "sizes": [size]}
        for order in (2, 3)
        for ranks, size in ((1, TENTH), (2, TENTH), (1, MILLION), (2, MILLION))
    }
    return all_rows(in_turns(jobs))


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
    return all_rows(
        in_turns({method: {"method": method, "sizes": [MEDIUM]} for method in ("fcfv", "modes")})
    )


def buckling() -> list[dict]:
    """Three buckling factors of 100,000 tetrahedra with their static solve, beside that alone."""
    jobs = {
        f"order {order}, {method}": {
            "method": method,
            "order": order,
            "body": "strut",
            "sizes": [0.077],
        }
        for order in (3, 4)
        for method in ("fcfv", "buckling")
    }
    return all_rows(in_turns(jobs))


def joints() -> list[dict]:
    """A column of 100,000 tetrahedra: in one mesh, bonded, and in contact with no friction."""
    bodies = "column", "bonded column", "column in contact"
    jobs = {
        f"order {order}, {body}": {"body": body, "order": order, "sizes": [0.045]}
        for order in (3, 4)
        for body in bodies
    }
    return all_rows(in_turns(jobs, long=10))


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
    for f in (
        precision,
        demo,
        constant_materials,
        graded,
        elements,
        orders,
        threads,
        walls,
        scaling,
        iterations,
        switches,
        modes,
        buckling,
        joints,
        kernels,
        decks,
        report,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {sorted(unknown)}. Choose from {list(PARTS)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or PARTS:
        table = PARTS[name]()
        (FOLDER / f"{name}.json").write_text(json.dumps(table, indent=1))
        print(f"\n{name}: {PARTS[name].__doc__}\n{format_table(table)}", flush=True)
