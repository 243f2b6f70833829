"""`adapt`: mesh, solve, estimate the error of the peak, and mesh again."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError, Unpackable
from dolfinx_fcfv._cad import MeshingError, source_of
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._problem import (
    ElasticityProblem,
    Result,
    Solution,
    adopt,
    as_solution,
    check_linearity,
)
from dolfinx_fcfv._results import Marker, Peak
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.job import Job, Stage, Step
from dolfinx_fcfv._studies.cases.load_cases import LoadCases, once_each
from dolfinx_fcfv._studies.cases.margins import Adapted, peak_of


@dataclass(eq=False)
class AdaptResult(Unpackable, Result):
    """What `adapt` found, the same on every rank. It unpacks into its first five attributes.

    Every function of results takes it, and reads its `solution`.

    Attributes:
        problem: The solved problem on the last mesh.
        peak: Its largest von Mises stress, outside the zones around singular places.
        converged: Whether the errors of the peak and of the first hot spot are within tolerance.
        singularities: Points, as rows, at which the stress is infinite. An edge gives many.
        history: For each mesh, its `cells`, `peak` and `error`.
        hot_spots: The smooth peaks and the singular places, highest first.
        singular: Whether the peak is only the rim of a singular place's zone.
        solution: The `Solution` that has this peak. It stays if `problem` is solved again.
        cases: The `LoadCases` on the last mesh, or None if `adapt` was given none. All the other
            attributes are then the governing case's. The problem's `bcs` are still its own.
    """

    problem: ElasticityProblem
    peak: Peak
    converged: bool
    singularities: np.ndarray
    history: list[Step]
    hot_spots: Sequence[HotSpot] = ()
    singular: bool = False
    cases: LoadCases | None = None
    solution: Solution = field(init=False, repr=False)
    _fields = "problem", "peak", "converged", "singularities", "history"

    def __post_init__(self) -> None:
        self.solution = self.problem.solution

    def _as_solution(self) -> Solution:
        # Until its next solve the problem has the same results, and gives them on a moved mesh too.
        is_current = self.problem.solution is self.solution
        return as_solution(self.problem if is_current else self.solution)

    def _repr_html_(self) -> str:
        return report.summary(
            self.peak, self.converged, self.singular, self.history, self.hot_spots
        )


def adapt(
    model: Any,
    build: Callable[[Any], ElasticityProblem],
    tolerance: float = 0.01,
    where: Marker | Selection | str | int | None = None,
    max_cells: int = 300_000,
    comm: MPI.Comm | None = None,
    radius: float | None = None,
    cases: Mapping[str, Any] | Callable[[Any], Mapping[str, Any]] | None = None,
) -> AdaptResult:
    """Mesh a CAD model ever more finely where it matters, until the peak stress is known.

    The cells at the peak are solved again at the next order, and the problem's recovered stress
    takes those better values. If the material's strength varies, the place with the least safety
    factor is refined to the tolerance too.

    Each step is printed on rank 0. A zone around each place where the stress is infinite is left
    out of the peak, and ranked by its mean. You get an `AccuracyWarning` if the peak is only such a
    zone's rim, if the tolerance is not reached, or if the error is above a fifth of the peak.

    Args:
        model: What `read_part` returns. Or `gmsh.model`, synchronised, of which only rank 0's is
            used, and whose mesh is replaced.
        build: Takes what `dolfinx.io.gmsh.model_to_mesh` returns, and gives a problem of order 2
            to 6 on that mesh. For orders 5 and 6, it is called twice on the first mesh.
        tolerance: The error allowed in the peak and in the first hot spot, as a fraction of each.
        where: Where to look: a part's faces or solids, a marker function of x, or the name or tag
            of a physical group of cells or facets.
        max_cells: The most cells that a mesh may have. The first mesh may exceed it.
        comm: The communicator of the meshes. The default is the part's, or `MPI.COMM_WORLD`.
        radius: The radius of the zones. The default is half the part's thickness, and less beside
            thin ribs and notches.
        cases: Load cases as for `load_cases`, or a function that takes what `build` does and
            returns them. All share one series of meshes. The governing one is refined to the
            tolerance, and each other until it cannot govern.

    Returns:
        The problem on the last mesh, its peak, the hot spots and the history.

    Raises:
        ValueError: If an argument is out of range, or `where` lies wholly within the zones. Errors
            of `build` and of the first solve pass through.
        TypeError: If `build` returns no problem on its mesh, or `where` is a list of cells.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> part = fcfv.read_part("demos/angle.step")
        >>> back, hole = part.faces(near=(0, 15, 20)), part.faces(near=(55, 15, 6))
        >>> bcs = [fcfv.Displacement(back, 0), fcfv.Force(hole, (0, 0, -2000))]
        >>> steel = fcfv.Isotropic(E=210e3, nu=0.3)
        >>> def build(data):
        ...     return fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs)
        >>> result = fcfv.adapt(part, build, tolerance=0.1)  # doctest: +ELLIPSIS
        Mesh 1: ...
        >>> print(result.converged, abs(result.peak.value - 154) < 15)
        True True
    """
    _check(build, tolerance, where, max_cells, radius)
    job = Job(*source_of(model, comm), build, tolerance, where, radius, cases)
    job.start(max_cells)
    obstacle = ""
    while not obstacle and not job.last.panel.is_met:
        try:
            obstacle = job.refine(max_cells)
        except (MeshingError, ConvergenceError) as error:
            obstacle = f"the next mesh failed ({error})"
    job.finish()

    panel, solved = job.last.panel, job.last.cases
    problem, governing = solved.problem, panel.governing
    verdict, zones = panel.by_stress[governing].verdict, panel.zones[governing]
    job.say(report.ranking(verdict.hot_spots))
    for warning in _conclude(job.last, obstacle, where):
        warnings.warn(warning, stacklevel=2)
    adopt(problem, panel.cases[governing])
    return AdaptResult(
        problem,
        panel.peak,
        panel.is_met,
        np.unique(zones.points[zones.is_named], axis=0),
        job.history,
        verdict.hot_spots,
        verdict.rim is not None,
        None if cases is None else LoadCases(solved, panel.cases, governing),
    )


def _conclude(stage: Stage, obstacle: str, where: Any) -> list[Warning]:
    """Check each case's linearity, and leave the findings on its solution. Return the warnings."""
    panel, undecided, found = stage.panel, stage.panel.undecided, {}
    missed = {own.judge: own for own in panel.demands() if not own.is_met}
    for name, (solution, _, of_solve, _) in panel.cases.items():
        by_stress, by_strength = panel.by_stress[name], panel.by_strength.get(name)
        shortfall = None
        if demand := missed.get(by_stress) or (by_strength and missed.get(by_strength)):
            error = demand.judge.verdict.error
            shortfall = AccuracyWarning(report.shortfall(error, demand.tolerance, obstacle))
        elif hidden := panel.hidden(name):
            shortfall = AccuracyWarning(report.hidden_peak(hidden, bool(by_strength)))
        is_lower = name not in undecided
        verdicts = by_stress.verdict, by_strength.verdict if by_strength else None
        solution.derived["adapted"] = Adapted(
            panel.zones[name], *verdicts, shortfall, where, is_lower
        )
        solution.warnings[:0] = map(str, stage.warnings)
        found[name] = [*of_solve, *check_linearity(stage.cases.problem, solution)]
        if name == panel.governing or shortfall:
            found[name] += peak_of(solution).doubts
    return [*stage.warnings, *filter(None, [stage.cases.loose]), *once_each(found)]


def _check(
    build: object, tolerance: object, where: object, max_cells: object, radius: object
) -> None:
    if not callable(build):
        raise TypeError("build must be a function that takes the mesh data and returns a problem.")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise ValueError(f"tolerance must be a fraction, such as 0.01 for 1 %, not {tolerance!r}.")
    is_marker = callable(where) and not isinstance(where, ufl.Measure)
    if not (where is None or is_marker or isinstance(where, Selection | str | Integral)):
        raise TypeError(
            "where must be a part's faces or solids, a marker function of x, or a physical "
            "group's name or tag. A list of cells or a measure would not fit the next mesh."
        )
    if not (isinstance(max_cells, Real) and float(max_cells) >= 1):
        raise ValueError(f"max_cells must be a positive number, not {max_cells!r}.")
    if radius is not None and not (isinstance(radius, Real) and 0 < float(radius) < np.inf):
        raise ValueError(f"radius must be a positive length, not {radius!r}.")
