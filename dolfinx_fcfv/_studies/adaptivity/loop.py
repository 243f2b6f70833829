"""Mesh, solve, estimate, and mesh again."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
import ufl

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError
from dolfinx_fcfv._cad import MeshingError, source_of
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import Marker, Peak, solution_of, wide_bar
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.job import Job, Step
from dolfinx_fcfv._studies.adaptivity.zones import Zones


class _Result(NamedTuple):
    problem: ElasticityProblem
    peak: Peak
    converged: bool
    singularities: np.ndarray
    history: list[Step]


class AdaptResult(_Result):
    """What `adapt` found, the same on every rank. As a tuple it has the first five.

    Attributes:
        problem: The solved problem on the last mesh.
        peak: Its largest von Mises stress, outside the zones around singular places.
        converged: Whether the errors of the peak and of the first hot spot are within tolerance.
        singularities: Points, as rows, at which the stress is infinite. An edge gives many.
        history: For each mesh, its `cells`, `peak` and `error`.
        hot_spots: The smooth peaks and the singular places, highest first.
        singular: Whether the peak is only the rim of a singular place's zone.
    """

    hot_spots: Sequence[HotSpot] = ()
    singular: bool = False

    def _repr_html_(self) -> str:
        return report.summary(
            self.peak, self.converged, self.singular, self.history, self.hot_spots
        )


def zones_of(problem: ElasticityProblem) -> Zones | None:
    """Return those that `adapt` has left out of the peak, if the last solve was its own."""
    return solution_of(problem).derived.get("zones")


def adapt(
    model: Any,
    build: Callable[[Any], ElasticityProblem],
    tolerance: float = 0.01,
    where: Marker | Selection | str | int | None = None,
    max_cells: int = 300_000,
    comm: MPI.Comm | None = None,
    radius: float | None = None,
) -> AdaptResult:
    """Mesh a CAD model ever more finely where it matters, until the peak stress is known.

    Each step is printed on rank 0. A zone around each place where the stress is infinite is left
    out of the peak, and ranked by its mean. You get an `AccuracyWarning` if the peak is only such a
    zone's rim, if the tolerance is not reached, or if the error is above a fifth of the peak.

    Args:
        model: What `read_part` returns. Or `gmsh.model`, synchronised, of which only rank 0's is
            used, and whose mesh is replaced.
        build: Takes what `dolfinx.io.gmsh.model_to_mesh` returns, and gives a problem of order 4,
            3 or 2 on that mesh.
        tolerance: Of the errors of the peak and the first hot spot, as a fraction of them.
        where: Where to look: a part's faces or solids, a marker function of x, or the name or tag
            of a physical group of cells or facets.
        max_cells: No later mesh than the first has more.
        comm: The communicator of the meshes. The default is the part's, or `MPI.COMM_WORLD`.
        radius: Of the zones. The default is half the part's thickness, and less beside thin ribs
            and notches.
    """
    _check(build, tolerance, where, max_cells, radius)
    job = Job(*source_of(model, comm), build, where, radius)
    job.start(max_cells)
    obstacle = ""
    while not obstacle and job.error > tolerance:
        try:
            obstacle = job.refine(tolerance, max_cells)
        except (MeshingError, ConvergenceError) as error:
            obstacle = f"the next mesh failed ({error})"

    hot_spots, rim = job.hot_spots, job.rim
    job.say(report.ranking(hot_spots))
    found = [warning.message for warning in job.warnings]
    if rim:
        found.append(AccuracyWarning(report.only_a_rim(rim)))
    if obstacle:
        found.append(AccuracyWarning(report.shortfall(job.error, tolerance, obstacle)))
    elif doubt := wide_bar(job.peak, "Give a lower tolerance."):
        found.append(doubt)
    solution = solution_of(job.problem)
    solution.warnings, solution.derived["zones"] = [str(warning) for warning in found], job.zones
    for warning in found:
        warnings.warn(warning, stacklevel=2)
    singularities = np.unique(job.zones.points[job.zones.is_named], axis=0)
    result = AdaptResult(job.problem, job.peak, not obstacle, singularities, job.history)
    result.hot_spots, result.singular = hot_spots, rim is not None
    return result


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
