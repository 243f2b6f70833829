"""The solutions of one problem's load cases.

The problem's own loads have the solution u₀, and with the list i on top of them uᵢ. A combination
with the factors fᵢ then has

    u₀ + Σ fᵢ (uᵢ − u₀)

if all those solutions have one stiffness. Otherwise, as with contact, it gets a solve of its own.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError, blas_threads
from dolfinx_fcfv._model import (
    BearingLoad,
    Data,
    Share,
    Statement,
    difference_in_stiffness,
    press_apart,
)
from dolfinx_fcfv._problem import ElasticityProblem, Solved, engine_of, solve_data
from dolfinx_fcfv._studies.cases.definitions import Definitions
from dolfinx_fcfv._system import SolvedSystem

OWN = ""  # In place of a name, for the problem with no case on top.


class SolvedCases:
    """Solves the cases on one set-up, and adds up combinations when they are asked for.

    Args:
        cases: As the user gave them. With None, the only case is `OWN`.

    Attributes:
        factors: For each case, the factor on each of the lists that it consists of.
        solves: The cases that have a solve of their own, and `OWN` if sums need it.
    """

    def __init__(self, problem: ElasticityProblem, cases: Mapping[str, Any] | None) -> None:
        self.problem, self._engine = problem, engine_of(problem)
        self.factors: dict[str, dict[str, float]] = {OWN: {}}
        self._lists: dict[str, Any] = {}
        self.solves: dict[str, Solved] = {}
        self._slacks: dict[str, float] = {}
        with self._engine.interrupts.collective(), self._engine.progress.stage("assembly"):
            self._own = self._engine.evaluate()
            self.loose = self._engine.loose_pieces(self._own)
            if cases is not None:
                own = [stated.condition for stated in self._own.statement.conditions]
                definitions, bind = Definitions(cases, own), self._engine.inputs.bind_case
                self.factors = definitions.factors
                self._lists = {name: bind(name, own) for name, own in definitions.lists.items()}
                self._check_bearings()
        if cases is not None and OWN in cases:
            raise ValueError("A case has an empty name. Give it one.")

    def solve(self, names: Collection[str], slack: float, check_linearity: bool) -> None:
        """Solve what some cases need, to `slack` times the user's tolerance.

        A later call with less slack goes on from those solutions.
        """
        lists = [part for part in self._lists if any(part in self.factors[own] for own in names)]
        for name in lists:
            self._solve(name, slack, check_linearity)
        combinations = [name for name in names if name not in self._lists]
        adding = set(filter(self._adds_up, lists))
        sums = [
            name for name in combinations if self.factors[name] and adding >= {*self.factors[name]}
        ]
        if any(OWN in self._sum_of(name) for name in sums):
            try:
                self._solve(OWN, slack, check_linearity=False)
            except ValueError:  # By themselves, the loads of a free body may not balance.
                sums = []
        for name in combinations:
            if name not in sums:
                self._solve(name, slack, check_linearity)

    def _check_bearings(self) -> None:
        """Refuse a case that would add the pressures of one shaft in different directions."""
        every = self._lists | {OWN: self._own.statement.conditions}
        loads = [
            (part, (own.condition, own.site))
            for part, conditions in every.items()
            for own in conditions
            if isinstance(own.condition, BearingLoad)
        ]
        for (first, ours), (second, theirs) in itertools.combinations(loads, 2):
            both = [name for name, own in self.factors.items() if {first, second} <= {OWN, *own}]
            if first != second and both and press_apart(ours, theirs):
                raise ValueError(
                    f"cases[{both[0]!r}] has both {ours[1].name} and {theirs[1].name} on one bore, "
                    "but a shaft presses only along its net force. Write that case as a list with "
                    "one BearingLoad of the net force."
                )

    def terms(self, name: str) -> dict[str, float]:
        """Return the factors on the `solves` whose sum is a case's solution."""
        return {name: 1.0} if name in self.solves else self._sum_of(name)

    def of(self, name: str) -> Solved:
        """Return a case's solution. That of a sum is made anew, with no check of its linearity."""
        if name in self.solves:
            return self.solves[name]
        parts = [(factor, self.solves[part]) for part, factor in self._sum_of(name).items()]
        with blas_threads(False):
            terms = [(factor, part.solution) for factor, part in parts]
            solution = SolvedSystem.superpose(terms, self._statement(name))
            doubts = dict.fromkeys(own for _, term in terms for own in term.data.boundary.doubts)
            found = [*map(AccuracyWarning, doubts), *filter(None, [solution.accuracy_warning()])]
        solution.warnings = [str(own) for own in (self.loose, *found) if own]
        reports = [part.report for _, part in parts]
        report = replace(
            reports[0],
            iterations=sum(own.iterations for own in reports),
            residual=max(own.residual for own in reports),
            stabilisation_share=solution.stabilisation_share,
            solves=len(reports),
        )
        return Solved(solution, report, found, None)

    def _solve(self, name: str, slack: float, check_linearity: bool) -> None:
        if self._slacks.get(name, np.inf) <= slack:
            return
        engine, shares = self._engine, self.factors.get(name, {}).items()
        earlier = self.solves.get(name) or next(reversed(self.solves.values()), None)
        solution, settled = (
            (earlier.solution, earlier.settled) if earlier else (engine.solution, engine.settled)
        )
        with _naming(name):
            with (
                engine.interrupts.collective(),
                engine.progress.stage("assembly"),
                blas_threads(False),
            ):
                cases = [(Share(part, factor), self._lists[part]) for part, factor in shares]
                data = engine.inputs.evaluate(cases) if cases else self._own
            start = solution.state if solution else None
            self.solves[name] = solve_data(engine, data, slack, check_linearity, start, settled)
        self._slacks[name] = slack
        engine.progress.restart({})

    def _adds_up(self, name: str) -> bool:
        """Tell whether a list's solution can be scaled, and added to that of the problem itself."""
        data: Data = self.solves[name].solution.data
        boundary = data.boundary
        if boundary.cuts or (boundary.joints and boundary.joints.has_contact):
            return False
        has_own_points = len(boundary.local_holds) > len(self._own.boundary.local_holds)
        return not (has_own_points or difference_in_stiffness(self._own, data))

    def _sum_of(self, name: str) -> dict[str, float]:
        factors = self.factors[name]
        rest = 1 - sum(factors.values())
        return factors | ({} if np.isclose(rest, 0, rtol=0, atol=1e-14) else {OWN: rest})

    def _statement(self, name: str) -> Statement:
        """State the problem's own conditions once, and each list's with its factor."""
        conditions = list(self._own.statement.conditions)
        for part, factor in self.factors[name].items():
            stated = self.solves[part].solution.data.statement.conditions
            conditions += [own._replace(factor=factor) for own in stated if own.case]
        return self._own.statement._replace(conditions=conditions)


def in_case(name: str, warning: Warning) -> Warning:
    """Return a warning that says which case it is of."""
    return type(warning)(f'In the case "{name}": {warning}') if name else warning


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say in an error which case it is of."""
    try:
        yield
    except (ValueError, ConvergenceError) as error:
        if name and error.args:
            error.args = (f'In the case "{name}": {error.args[0]}', *error.args[1:])
        raise
