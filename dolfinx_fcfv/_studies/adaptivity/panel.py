"""The judges of all load cases on one mesh, and the error that each of them is allowed.

The highest case must be known to the tolerance t. Any other, with the peak p below the highest P,
need only be known so well that it cannot be higher: to (1 + t) P / p − 1, or a third of that if
it is a wide bar. If the strength varies, the same holds of the shares of the strength, and the case
with the highest share governs.
"""

from collections.abc import Callable
from typing import NamedTuple

from dolfinx_fcfv._problem import Solved
from dolfinx_fcfv._results import WIDEST_BAR, Criterion, Peak
from dolfinx_fcfv._studies.adaptivity.hidden import Hidden
from dolfinx_fcfv._studies.adaptivity.verdict import Judge
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._studies.cases.margins import MATTERS, uniform_strength

# A bar above WIDEST_BAR is itself uncertain. The worst on coarse meshes are 2.4 times too small.
_OF_WIDE_BAR = 3.0


class Demand(NamedTuple):
    """The relative error that a judge is allowed, and whether it has the highest peak."""

    judge: Judge
    tolerance: float
    leads: bool

    @property
    def is_met(self) -> bool:
        return self.judge.verdict.error <= self.tolerance


class Panel:
    """Judges each case by its stress, and by its share of the strength if that varies.

    Args:
        create_judge: Takes a criterion and the zones of its case.
    """

    def __init__(self, create_judge: Callable[[Criterion, Zones], Judge], tolerance: float) -> None:
        self._create_judge, self._tolerance = create_judge, tolerance
        self.cases: dict[str, Solved] = {}
        self.zones: dict[str, Zones] = {}
        self.by_stress: dict[str, Judge] = {}
        self.by_strength: dict[str, Judge] = {}

    def add(self, name: str, solved: Solved, zones: Zones) -> None:
        """Judge a case, or judge it anew."""
        self.cases[name], self.zones[name], solution = solved, zones, solved.solution
        self.by_stress[name] = self._judge_of_stress(name)
        if solution.data.strength is not None and not uniform_strength(solution):
            self.by_strength[name] = self._create_judge(Criterion.of_strength(solution), zones)

    @property
    def is_met(self) -> bool:
        return all(own.is_met for own in self.demands())

    @property
    def undecided(self) -> list[str]:
        """The cases that lead, or that are not yet known to be lower."""
        judges = {own.judge for own in self.demands() if own.leads or not own.is_met}
        return [
            name
            for name in self.cases
            if judges & {self.by_stress[name], self.by_strength.get(name)}
        ]

    @property
    def governing(self) -> str:
        """The name of the case with the least safety factor, or else with the highest peak."""
        judges = self.by_strength or self.by_stress
        return max(judges, key=lambda name: judges[name].verdict.peak.value)

    @property
    def peak(self) -> Peak:
        """The governing case's peak. If it governs by that, its bar covers the other cases."""
        peak = self.by_stress[self.governing].verdict.peak
        others = [] if self.by_strength else [own.verdict.peak for own in self.by_stress.values()]
        covered = [own.error + (own.value - peak.value) for own in others]
        return peak._replace(error=max([peak.error, *covered]))

    def demands(self) -> list[Demand]:
        """Return what is asked of each judge, the shares of the strength first."""
        found, governing = [], self.governing
        for judges in filter(None, (self.by_strength, self.by_stress)):
            peaks = {name: own.verdict.peak.value for name, own in judges.items()}
            firsts = {name: own.verdict.hot_spots[0].value for name, own in judges.items()}
            for name, judge in judges.items():
                room = min(_room(peaks, name), _room(firsts, name))
                leads = name == governing or room == 1
                gap = (1 + self._tolerance) * room - 1
                allowed = max(min(gap, WIDEST_BAR), gap / _OF_WIDE_BAR, self._tolerance)
                found.append(Demand(judge, self._tolerance if leads else allowed, leads))
        return found

    @property
    def is_promising(self) -> bool:
        """Whether patches could bring every judge within its tolerance."""
        return all(own.judge.verdict.least_error <= own.tolerance for own in self.demands())

    def narrow(self, narrow: Callable[[Judge, float], None]) -> None:
        """Solve patches for the highest case, and for any other whose error is too large."""
        while waiting := [
            own
            for own in self.demands()
            if not own.judge.is_narrowed and (own.leads or not own.is_met)
        ]:
            judge, tolerance, _ = waiting[0]
            narrow(judge, tolerance)
            for name, own in self.by_strength.items():
                if own is judge:  # Its patches have changed the stress that both judges read.
                    self.by_stress[name] = self._judge_of_stress(name)

    def hidden(self, name: str) -> Hidden | None:
        """Return what a case's zones hide of finite values above its peak, if those matter."""
        judges = self.by_strength or self.by_stress
        own, highest = (judges[case].verdict.peak for case in (name, self.governing))
        return judges[name].hidden_above(max(own.value + own.error, MATTERS * highest.value))

    def _judge_of_stress(self, name: str) -> Judge:
        return self._create_judge(Criterion([self.cases[name].solution]), self.zones[name])


def _room(values: dict[str, float], name: str) -> float:
    """Return the highest of the values over one of them. A zero has all the room."""
    return max(values.values()) / values[name] if values[name] else float("inf")
