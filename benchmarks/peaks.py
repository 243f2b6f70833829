"""Stresses on the surface, and the peak's error bar, for docs/verification.md.

Usage: peaks.py [PART ...]; by default, all of them.
"""

import sys
import warnings
from collections import defaultdict

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import dolfinx_fcfv as fcfv
import notch_set
from cases import angle
from cases.elements import DIRECT, nodal_means
from cases.measures import hooke, plane, surface
from tables import format_table


def _p2_means(domain: mesh.Mesh, is_fillet: bool) -> fem.Function:
    """Return the means of P2's stresses at the nodes, as most programs report them."""
    space = fem.functionspace(domain, ("Lagrange", 2, (3,)))
    u, v, bcs = ufl.TrialFunction(space), ufl.TestFunction(space), []
    for axis in range(3):
        side = mesh.locate_entities_boundary(domain, 2, plane(0 if is_fillet else axis, 0))
        dofs = fem.locate_dofs_topological(space.sub(axis), 2, side)
        bcs.append(fem.dirichletbc(0.0, dofs, space.sub(axis)))
    load = -0.1 * v[2] * ufl.dx if is_fillet else v[2] * surface(domain, plane(2, 40))
    a = ufl.inner(hooke(u, 1, 0.3), ufl.grad(v)) * ufl.dx(degree=4)
    options = {"petsc_options_prefix": "p2_", "petsc_options": DIRECT}
    return nodal_means(domain, hooke(LinearProblem(a, load, bcs=bcs, **options).solve(), 1, 0.3))


def _von_mises(stress: fem.Function, points: np.ndarray) -> np.ndarray:
    values = fcfv.probe(stress, points)
    shear = values - np.einsum("naa->n", values)[:, None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * np.sum(shear**2, axis=(1, 2)))


def surfaces() -> list[dict]:
    """Root mean square errors of von Mises at a notch's nodes, in percent of the peak."""
    (fine := notch_set.fillet_problem(angle.create_mesh(2.5, 44), 4)).solve()
    true, rows = fcfv.recover(fine.sigma), []
    for is_fillet, sizes in ((True, (8, 4, 2.5, 1.7)), (False, (0.55, 0.4, 0.27))):
        for size in sizes:
            domain = (angle.create_mesh if is_fillet else notch_set.cavity)(size)
            x = domain.geometry.x
            x = x[(notch_set.on_fillet if is_fillet else notch_set.on_cavity)(x.T)]
            wanted = _von_mises(true, x) if is_fillet else notch_set.cavity_stress(x.T)
            stresses, row = (
                {"P2": _p2_means(domain, is_fillet)},
                {"fillet": is_fillet, "size": size},
            )
            for order in (3, 4):
                create = notch_set.fillet_problem if is_fillet else notch_set.cavity_problem
                (problem := create(domain, order)).solve()
                stresses[f"order {order}"] = fcfv.recover(problem.sigma)
                peak = fcfv.peak_stress(problem, (lambda x: x[0] > 9) if is_fillet else None)
                row[f"peak {order}"] = f"{peak.value:.4g} ± {peak.error:.2g}"
            for name, stress in stresses.items():
                found = _von_mises(stress, x)
                row[name] = 100 * np.sqrt(np.mean((found - wanted) ** 2)) / wanted.max()
            rows.append(row | {"peak P2": _von_mises(stresses["P2"], x).max()})
    return rows


def _summary(case: dict, peaks: list[tuple[fcfv.Peak, float]]) -> dict:
    """Return a table's row for pairs of a peak and its true value."""
    error, bar = np.array([(abs(p.value / true - 1), p.error / true) for p, true in peaks]).T
    fine = error < 0.05
    return case | {
        "peaks": len(peaks),
        "within the bar": int(np.sum(error <= bar)),
        "median error": np.median(error),
        "median bar / error": np.median(bar[fine]) / np.median(error[fine]),
    }


def bars() -> list[dict]:
    """How often the bar holds the true peak, and its size where the error is below 5 %."""
    found = defaultdict(list)
    for name, notch in notch_set.UNSEEN.items():
        true, peaks = notch.reference()[0], [(4, "adapt", notch.adapt(4, 0.01).peak)]
        for around in notch_set.AROUND:
            domain = notch.create_mesh(around)
            for order in (3, 4):
                (problem := notch.create_problem(domain, order)).solve()
                peaks.append((order, "five", fcfv.peak_stress(problem, notch.flat(notch.where))))
        for order, meshes, peak in peaks:
            found[order, meshes].append((peak, true))
            found[0, "all"].append((peak, true))
            off = f"{peak.value / true - 1:+.2%} ± {peak.error / true:.2%}"
            print(name, order, meshes, off, file=sys.stderr)
    return [
        _summary({"order": key[0] or "both", "meshes": key[1]}, found[key]) for key in sorted(found)
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    for part in (surfaces, bars):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{part.__name__}: {part.__doc__}\n{format_table(part())}", flush=True)
