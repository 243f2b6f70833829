"""The time that each method needs for a given error of the stress."""

import numpy as np
from matplotlib.figure import Figure

from jobs import P2, RUBBER, TAYLOR_HOOD, all_rows, in_turns, installed_peers
from tables import FOLDER, format_table

LEVELS = 1e-2, 5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4
_SPHERE = {
    "order 3": {"order": 3, "sizes": [0.3, 0.2, 0.14]},
    "order 4": {"order": 4, "sizes": [0.7, 0.5, 0.3, 0.2, 0.14, 0.1, 0.08]},
    "order 5": {"order": 5, "cell degree": 3, "sizes": [0.5, 0.4, 0.34, 0.3, 0.25, 0.2]},
    "order 6": {"order": 6, "cell degree": 4, "sizes": [0.5, 0.4, 0.34, 0.3]},
}
_PLATE = {
    "order 3": {"order": 3, "sizes": [0.1, 0.07, 0.05]},
    "order 4": {"order": 4, "sizes": [0.2, 0.1, 0.07, 0.05, 0.035]},
}
_FINE = [0.2, 0.14, 0.1, 0.07, 0.052]
_THIN = {"solver": "mumps", "sizes": [0.1, 0.07, 0.05, 0.035, 0.025, 0.017]}
# The degrees, meshes and solver that were the quickest for some error. BDDC never was.
_NGSOLVE = {4: [0.6], 5: [1.0, 0.6], 6: [1.0], 7: [1.0], 8: [1.0], 9: [1.0]}


def _other_programs() -> dict[str, dict]:
    jobs, peers = {}, installed_peers()
    if "NGSolve" in peers:
        for degree, sizes in _NGSOLVE.items():
            job = {"method": "ngsolve", "degree": degree, "solver": "cholesky", "sizes": sizes}
            jobs[f"NGSolve: degree {degree}"] = job
    if "CalculiX" in peers:
        jobs["CalculiX"] = {
            "method": "calculix",
            "solver": "ITERATIVE CHOLESKY",
            "sizes": _FINE[:4],
        }
    return jobs


def _curve(rows: list[dict], kind: str) -> np.ndarray:
    """Return rows of seconds, error and memory, for the runs that no quicker one is as good as."""
    runs = sorted(
        (
            row["seconds"] + (row["recovery"] if kind == "recovered" else 0),
            row[kind],
            row.get("GB", np.nan),
        )
        for row in rows
        if kind in row
    )
    curve = np.reshape(runs, (-1, 3))
    return curve[curve[:, 1] <= np.minimum.accumulate(curve[:, 1])]


def _cost(curve: np.ndarray, error: float) -> np.ndarray:
    """Interpolate the seconds and the memory. The coarsest mesh serves for any larger error."""
    if not len(curve) or error < curve[-1, 1]:
        return np.full(2, np.inf)
    logs = np.log(curve)
    return np.exp([np.interp(-np.log(error), -logs[:, 1], logs[:, k]) for k in (0, 2)])


def _leads(methods: dict[str, list[dict]]) -> list[dict]:
    """Return the peers' time and memory over ours: for raw stresses, and for the best of each."""
    rows, orders = [], [name for name in methods if name.startswith("order")]
    for peer in (name for name in methods if name not in orders):
        for kinds in (["raw"], ["raw", "recovered"]):
            row: dict = {"peer": peer, "stress": " or ".join(kinds)}
            for level in LEVELS:
                ours, theirs = (
                    min(
                        (_cost(_curve(methods[n], k), level) for n in names for k in kinds),
                        key=tuple,
                    )
                    for names in (orders, [peer])
                )
                if np.isfinite(ours[0] + theirs[0]):
                    time, memory = theirs / ours  # CalculiX's memory is not known.
                    row[f"{level:g}"] = f"{time:.1f}" + f" ({memory:.1f})" * int(memory > 0)
            rows.append(row)
    return rows


def precision() -> list[dict]:
    """Stress errors against time, and each peer's time (and memory) over ours at equal error."""
    cases = {
        ("sphere", 0.3): _SPHERE | {"P2": P2 | {"sizes": [*_FINE, 0.04]}} | _other_programs(),
        ("sphere", RUBBER): _SPHERE | {"Taylor-Hood": TAYLOR_HOOD | {"sizes": _FINE}},
        ("plate", 0.3): _PLATE | {"P2": P2 | _THIN},
        ("plate", RUBBER): _PLATE | {"Taylor-Hood": TAYLOR_HOOD | _THIN},
    }
    figure, runs, leads = Figure(figsize=(9, 7), layout="constrained"), [], []
    colours: dict[str, int] = {}
    for axes, ((body, nu), jobs) in zip(figure.subplots(2, 2).flat, cases.items(), strict=True):
        case, methods = {"body": body, "nu": nu}, {}
        found = in_turns({name: job | case | {"errors": True} for name, job in jobs.items()})
        for name, rows in found.items():
            methods.setdefault(name.partition(":")[0], []).extend(rows)
        for name, rows in methods.items():
            label = None if name in colours else name
            colour = colours.setdefault(name, len(colours))
            axes.loglog(*_curve(rows, "raw").T[:2], f"C{colour}o-", ms=4, label=label)
            axes.loglog(*_curve(rows, "recovered").T[:2], f"C{colour}s--", ms=3, lw=1)
        axes.set(xlabel="seconds", ylabel="L2 error of the stress", title=f"{body}, nu = {nu}")
        axes.grid(alpha=0.3, which="both")
        runs += [case | row for row in all_rows(found)]
        leads += [case | row for row in _leads(methods)]
    figure.legend(loc="outside lower center", ncols=8, fontsize=9, title="dashed: recovered")
    figure.savefig(FOLDER / "precision.png", dpi=90)
    print(format_table(leads))
    return runs
