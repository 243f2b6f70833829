"""The highest stress of one solution, and its highest share of the strength, with all doubts.

`adapt` leaves its own findings on its solutions. They hold more than a search on one mesh can.
"""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, anywhere, largest
from dolfinx_fcfv._model import missing_property
from dolfinx_fcfv._results import Criterion, Peak, judge_peak, wide_bar
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.findings import RIM
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.verdict import Verdict
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._system import SolvedSystem

MATTERS = 0.25  # A case or a hot spot below this share of the highest is far too low to matter.


class Adapted(NamedTuple):
    """What `adapt` has found of one solution.

    Attributes:
        zones: What it has left out of the peak.
        by_stress, by_strength: Its verdicts. The second is None unless the strength varies.
        shortfall: Why the tolerance was not reached or the peak is not the highest, or None.
        where: Where it was told to look, or None.
        is_lower: Whether another case is surely higher, so that this one may keep a wide bar.
    """

    zones: Zones
    by_stress: Verdict
    by_strength: Verdict | None
    shortfall: AccuracyWarning | None
    where: Any
    is_lower: bool


class Highest(NamedTuple):
    """The peak of a criterion.

    Attributes:
        singular: The kind of the singular place that the peak is at or beside, or None.
        hot_spots: In the criterion's units, highest first.
        doubts: Why the peak cannot be trusted.
    """

    peak: Peak
    singular: str | None
    hot_spots: list[HotSpot]
    doubts: list[AccuracyWarning]

    def times(self, factor: float) -> "Highest":
        """Return the same for a multiple of the criterion."""

        def scaled(own: Any) -> Any:
            return own._replace(value=factor * own.value, error=factor * own.error)

        return self._replace(peak=scaled(self.peak), hot_spots=[*map(scaled, self.hot_spots)])


def adapted(solution: SolvedSystem) -> Adapted | None:
    """Return what `adapt` has found of a solution, or None if it is not one of its solves."""
    return solution.derived.get("adapted")


def zones_of(solution: SolvedSystem) -> Zones | None:
    """Return the zones that `adapt` has left out of the peak, or None if it is not its solve."""
    return found.zones if (found := adapted(solution)) else None


def uniform_strength(solution: SolvedSystem) -> float | None:
    """Return the strength if the material has the same everywhere, and else None."""
    strength, comm = solution.data.strength, solution.geometry.comm
    if strength is None:
        return None
    most = largest(comm, strength.values)
    return (
        None if anywhere(comm, (strength.values != most).any() or strength.missed.any()) else most
    )


def peak_of(solution: SolvedSystem) -> Highest:
    """Return the highest von Mises stress."""
    if found := adapted(solution):
        return _of_verdict(found.by_stress, found, "peak stress")
    if "peak" not in solution.derived:
        solution.derived["peak"] = highest_of(Criterion([solution]), None)
    return solution.derived["peak"]


def utilisation_of(solution: SolvedSystem, where: Any = None) -> Highest:
    """Return the highest ratio of the von Mises stress to the strength."""
    if solution.data.strength is None:
        raise ValueError(missing_property("strength", "safety_factor"))
    criterion = Criterion.of_strength(solution)
    if where is None and (strength := uniform_strength(solution)):
        return peak_of(solution).times(1 / strength)
    if where is None and (found := adapted(solution)) and found.by_strength:
        return _of_verdict(found.by_strength, found, criterion.name)
    return highest_of(criterion, where)


def highest_of(criterion: Criterion, where: Any) -> Highest:
    """Search one mesh for the peak of a criterion, outside any zones that `adapt` has found."""
    every = [zones for own in criterion.solutions if (zones := zones_of(own))]

    def is_outside(x: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce([zones.excludes(x.T) for zones in every])

    peak, kind, warning = judge_peak(criterion, where, is_outside if every else None)
    spot = HotSpot(peak.value, peak.error, peak.point, kind or "smooth", 0.0)
    doubts = [warning] if warning else []
    for zones in every:
        (distance,), (ball,) = zones.nearest(peak.point[None], zones.is_named)
        if distance < RIM and not kind:
            kind = str(zones.kind[ball])
            rim = spot._replace(point=zones.points[ball], kind=kind, radius=zones.radius[ball])
            doubts.append(AccuracyWarning(report.only_a_rim(rim)))
    return Highest(peak, kind, [spot], doubts)


def _of_verdict(verdict: Verdict, found: Adapted, name: str) -> Highest:
    rim = verdict.rim
    doubts = [AccuracyWarning(report.only_a_rim(rim))] if rim else []
    too_wide = None if found.is_lower else wide_bar(verdict.peak, "Give a lower tolerance.", name)
    if doubt := found.shortfall or too_wide:
        doubts.append(doubt)
    return Highest(verdict.peak, rim.kind if rim else None, verdict.hot_spots, doubts)
