"""`load_cases`, and the mapping of solutions that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import cell_function
from dolfinx_fcfv._pages import facts
from dolfinx_fcfv._problem import (
    ElasticityProblem,
    Solution,
    Solved,
    check_linearity,
    checks_linearity,
    engine_of,
    keep,
    solved_system,
)
from dolfinx_fcfv._results import Criterion, Peak, highest_in, measure, recovered_stress
from dolfinx_fcfv._studies.cases.margins import peak_of
from dolfinx_fcfv._studies.cases.solving import SolvedCases, in_case
from dolfinx_fcfv._system import SolvedSystem


class LoadCases(Mapping[str, Solution]):
    """The `Solution` of each load case, by its name. `load_cases` and `adapt` return it.

    Looking up a case is collective, and so is the first use of each attribute. A combination that
    is a sum of solutions is made when you look it up, so that only those which you keep take
    memory. `safety_factor` and `write_report` take the whole mapping, and other functions one case.
    """

    def __init__(
        self, cases: SolvedCases, finished: Mapping[str, Solved], governing: str | None = None
    ) -> None:
        # The `finished` solves have had their check of linearity, and have issued their warnings.
        self._cases, self._finished, self._governing = cases, finished, governing
        self._kept: dict[str, Solution] = {}
        self._last_sum: dict[str, Solution] = {}
        self._warned: set[str] = set()

    def __getitem__(self, name: str) -> Solution:
        if name not in self:
            raise KeyError(f"There is no case {name!r}, only {list(self)}.")
        problem = self._cases.problem
        if name in self._finished and name not in self._kept:
            self._kept[name] = keep(problem, self._finished[name])
        if name not in self._finished and name not in self._last_sum:
            self._last_sum.clear()
            solved = self._cases.of(name)
            found = check_linearity(problem, solved.solution)
            self._last_sum[name] = keep(problem, solved)
            issue(in_case(name, own) for own in found if name not in self._warned)
            self._warned.add(name)
        return (self._kept | self._last_sum)[name]

    def __contains__(self, name: object) -> bool:
        return name in self._cases.factors

    def __iter__(self) -> Iterator[str]:
        return iter(self._cases.factors)

    def __len__(self) -> int:
        return len(self._cases.factors)

    def __repr__(self) -> str:
        return f"<LoadCases {list(self)}>"

    def _repr_html_(self) -> str:
        return facts({name: ingredients(self, name) for name in self})

    @property
    def governing(self) -> str:
        """The name of the case with the least safety factor, or with no strength the highest peak.

        After `load_cases`, singular places count too, at whatever stress the mesh gives them.
        """
        if self._governing is None:
            self._governing = max(self, key=self._severities.__getitem__)
            self[self._governing]  # For its warnings.
        return self._governing

    @cached_property
    def envelope(self) -> fem.Function:
        """The highest von Mises value that any case's recovered stress has, as a DG function."""
        _ = self.governing
        return cell_function(self._any_solution().domain, self._survey[0], "envelope")

    @cached_property
    def peaks(self) -> dict[str, Peak]:
        """Each case's `Peak`, with its own error bar: that of `adapt`, or else of `peak_stress`."""
        found = {name: peak_of(solved_system(self[name])) for name in self}
        doubts = (in_case(name, doubt) for name, own in found.items() for doubt in own.doubts)
        issue(doubts, depth=1)  # Past the property's wrapper.
        return {name: own.peak for name, own in found.items()}

    @property
    def _severities(self) -> dict[str, float]:
        return self._survey[1]

    @cached_property
    def _survey(self) -> tuple[np.ndarray, dict[str, float]]:
        """The envelope at the nodes, and each case's highest stress or share of the strength."""
        first = self._any_solution()
        first.require_unmoved()
        has_strength = first.data.strength is not None
        criterion = Criterion.of_strength(first) if has_strength else Criterion([first])
        envelope, severities = np.zeros(1), {}
        for name, stress in self._stresses():
            envelope = np.maximum(envelope, measure(stress))
            severities[name] = highest_in(first, criterion.terms_of([stress]))
        return envelope, severities

    def _stresses(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each case's recovered stress. The recovery is linear, so a sum needs none."""
        solves, recovered = self._cases.solves | dict(self._finished), {}
        for name in self:
            terms = {name: 1.0} if name in solves else self._cases.terms(name)
            for part in terms:
                if part not in recovered:
                    recovered[part] = recovered_stress(solves[part].solution)
            first, *others = (factor * recovered[part] for part, factor in terms.items())
            yield name, sum(others, first)

    def _any_solution(self) -> SolvedSystem:
        return next(iter(self._finished.values())).solution


def load_cases(problem: ElasticityProblem, cases: Mapping[str, Any]) -> LoadCases:
    """Solve lists of loads on top of the problem's own conditions, and combinations of them.

    The problem's own loads count once in every case. Its matrix and its solver's set-up serve for
    all cases, and its results stay as they are. A combination is a sum of solutions where that is
    right. With contact, bolts, or supports that only some cases have, it is solved.

    Args:
        problem: The problem, with what all cases have in common. It need not have been solved.
        cases: A dict by the cases' names. A case is a list of loads, masses and prescribed
            displacements, which add to any that the problem prescribes there. Or it is a
            combination, which is a dict of the factors on other cases.

    Returns:
        The solution of each case, the name of the governing one, and the envelope of the stress.

    Raises:
        TypeError: If a case is neither a list nor a dict, or has a condition of another kind.
        ValueError: If a combination names no case or itself, reverses a `BearingLoad` or adds
            two in different directions, or joins a `Mass` of one case to an acceleration of
            another. Errors of a solve name their case.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> lists = {"pull": [fcfv.Force(right, (3, 0))], "bend": [fcfv.Moment(right, 0.5)]}
        >>> cases = fcfv.load_cases(problem, lists | {"both": {"pull": 1.5, "bend": 1.35}})
        >>> print(cases.governing, f"{fcfv.peak_stress(cases['both']).value:.2f}")
        both 8.55
    """
    engine_of(problem).progress.restart({})
    if cases is None:
        raise TypeError("cases must be a dict of load cases. For one case, call problem.solve().")
    solved = SolvedCases(problem, cases)
    issue(filter(None, [solved.loose]))  # First, since it explains why a piece is free.
    solved.solve(solved.factors, 1.0, checks_linearity(problem))
    finished = {name: own for name, own in solved.solves.items() if name in cases}
    issue(once_each({name: own.warnings for name, own in finished.items()}))
    return LoadCases(solved, finished)


def ingredients(cases: LoadCases, name: str) -> str:
    """Write what a combination consists of, as in "1.5 × lift + 1.35 × brake". A list gives ""."""
    factors = cases._cases.factors[name]
    if name in factors:
        return ""
    words = " + ".join(f"{factor:.6g} × {part}" for part, factor in factors.items())
    return words.replace("+ -", "− ") or "the common loads alone"


def once_each(found: Mapping[str, Iterable[Warning]]) -> list[Warning]:
    """Return the warnings of some cases, each with its case's name unless all of them have it."""
    texts = {name: {str(own): own for own in warned} for name, warned in found.items()}
    common = set.intersection(*map(set, texts.values())) if len(texts) > 1 else set()
    named = (
        own if text in common else in_case(name, own)
        for name, warned in texts.items()
        for text, own in warned.items()
    )
    return list({str(own): own for own in named}.values())


def issue(found: Iterable[Warning], depth: int = 0) -> None:
    """Issue warnings at the line that called the caller, or `depth` calls further out."""
    for warning in list(found):
        warnings.warn(warning, stacklevel=3 + depth)
