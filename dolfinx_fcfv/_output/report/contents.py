"""What a report says of each kind of result. All calls are collective."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import largest, spell
from dolfinx_fcfv._model import Data, Kind
from dolfinx_fcfv._output.detail import as_function, own_von_mises, recovered_von_mises
from dolfinx_fcfv._pages import Html, number, with_error
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import (
    ADVICE,
    contact_pressure,
    continuous_displacement,
    highest_value,
    judge_peak,
    solution_of,
    wide_bar,
)
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._studies import AdaptResult, HotSpot, Step, Zones, zones_of


class Answer(NamedTuple):
    """One of the figures at the top."""

    heading: str
    value: str
    remark: str
    is_doubtful: bool = False


class Colouring(NamedTuple):
    """A choice for the 3D view.

    Attributes:
        values: None stands for the size of the motion.
        motion: Which of the `motions` deforms the body.
        top: Of the colour bar, if not the highest value.
    """

    name: str
    values: fem.Function | None
    motion: int = 0
    top: float | None = None


@dataclass
class Contents:
    """The same on every rank.

    Attributes:
        sections: The tables that only this kind of result has.
        model: What it adds to the problem's settings.
        is_static: Whether the problem's loads and reactions belong to it.
    """

    problem: ElasticityProblem
    scheme: Scheme
    data: Data
    answers: list[Answer]
    colourings: list[Colouring]
    motions: list[fem.Function]
    warnings: list[str]
    is_static: bool = True
    hot_spots: list[HotSpot] = field(default_factory=list)
    zones: Zones | None = None
    history: list[Step] = field(default_factory=list)
    sections: list[Html] = field(default_factory=list)
    model: dict[str, str] = field(default_factory=dict)


def of_problem(problem: ElasticityProblem) -> Contents:
    """Find the peak of one mesh, and judge it."""
    if not solution_of(problem).scheme.estimates_errors:
        value, point = highest_value(stress := own_von_mises(problem))
        remark = f"at {_place(problem, point)}, with no error bar: order 1 has none"
        return _static(
            problem, [Answer("Highest cell stress", number(value), remark, True)], stress, None
        )
    peak, kind, warning = judge_peak(problem)
    verdict = _SMOOTH
    if kind:
        verdict = Answer(
            "Singular?", "Yes", f"It grows with every finer mesh. It is at {ADVICE[kind]}.", True
        )
    answers = [_peak(problem, *peak, bool(warning)), verdict]
    contents = _static(problem, answers, recovered_von_mises(problem), peak.value)
    contents.hot_spots = [HotSpot(peak.value, peak.error, peak.point, kind or "smooth", 0.0)]
    contents.warnings += [str(warning)] if warning else []
    return contents


def of_adaptation(result: AdaptResult) -> Contents:
    """Take the peak and the hot spots as `adapt` has found them."""
    problem, peak = result.problem, result.peak
    if zones_of(problem) is None:
        raise ValueError(
            "The result's problem has been solved again, so its peak is out of date. Run adapt "
            "again, or pass result.problem."
        )
    count = sum(spot.kind != "smooth" for spot in result.hot_spots)
    verdict = _SMOOTH
    if result.singular:
        remark = "The peak is only the rim of a zone in which the stress is infinite."
        verdict = Answer("Singular?", "Yes", f"{remark} Compare the hot spots' means.", True)
    elif count:
        remark = f"Other places with an infinite stress: {count}. See the hot spots."
        verdict = _SMOOTH._replace(remark=f"{_SMOOTH.remark} {remark}")
    is_doubtful = result.singular or not result.converged or bool(wide_bar(peak, ""))
    first = _peak(problem, *peak, is_doubtful)
    if not result.converged:
        first = first._replace(remark=f"{first.remark}. The tolerance was not reached.")
    contents = _static(problem, [first, verdict], recovered_von_mises(problem), peak.value)
    contents.hot_spots, contents.history = list(result.hot_spots), result.history
    contents.zones = zones_of(problem)
    return contents


_SMOOTH = Answer("Singular?", "No", "The peak has a finite value.")


def _peak(
    problem: ElasticityProblem, value: float, point: np.ndarray, error: float, is_doubtful: bool
) -> Answer:
    return Answer(
        "Peak von Mises stress",
        with_error(value, error),
        f"at {_place(problem, point)}",
        is_doubtful,
    )


def _static(
    problem: ElasticityProblem, answers: list[Answer], stress: fem.Function, top: float | None
) -> Contents:
    solution, u = solution_of(problem), continuous_displacement(problem.u)
    most, point = highest_value(u)
    answers.append(Answer("Largest displacement", number(most), f"at {_place(problem, point)}"))
    colourings = [Colouring("von Mises stress", stress, top=top), Colouring("displacement", None)]
    joints = solution.data.boundary.joints
    if joints and Kind.CONTACT in joints.kinds:
        pressure = as_function(contact_pressure(problem), problem.domain)
        most, point = highest_value(pressure, signed=True)
        answers.append(
            Answer("Highest contact pressure", number(most), f"at {_place(problem, point)}")
        )
        colourings.append(Colouring("contact pressure", pressure))
    return Contents(
        problem, solution.scheme, solution.data, answers, colourings, [u], list(solution.warnings)
    )


def _place(problem: ElasticityProblem, point: np.ndarray) -> str:
    return spell_place(solution_of(problem).scheme, point)


def spell_place(scheme: Scheme, point: np.ndarray) -> str:
    """Write a point to a ten-thousandth of the body."""
    size = largest(scheme.geometry.comm, scheme.geometry.x)
    return spell(point.round(3 - int(np.floor(np.log10(size)))), 8)
