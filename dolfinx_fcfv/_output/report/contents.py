"""What a report says of each kind of result. All calls are collective."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import largest, spell
from dolfinx_fcfv._model import Data, Kind
from dolfinx_fcfv._output.detail import as_function, own_von_mises, recovered_von_mises
from dolfinx_fcfv._pages import Html, number, with_error
from dolfinx_fcfv._problem import Result, Solution, as_solution, solved_system
from dolfinx_fcfv._results import (
    ADVICE,
    contact_pressure,
    continuous_displacement,
    highest_value,
    judge_peak,
    wide_bar,
)
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._studies import AdaptResult, HotSpot, Step, Zones, zones_of
from dolfinx_fcfv._system import SolvedSystem


class Answer(NamedTuple):
    """One of the cards at the top of a report."""

    heading: str
    value: str
    remark: str
    is_doubtful: bool = False


class Colouring(NamedTuple):
    """A field by which the reader can colour the 3D view.

    Attributes:
        values: The field. None stands for the magnitude of the displacement.
        motion: Which of the contents' `motions` deforms the body.
        top: The upper end of the colour bar, or None for the highest value.
    """

    name: str
    values: fem.Function | None
    motion: int = 0
    top: float | None = None


@dataclass
class Contents:
    """All that a report shows of one result. It is the same on every rank.

    Attributes:
        solution: The static solution, or None for modes and buckling shapes.
        motions: The continuous displacements by which the view can be deformed.
        sections: The tables that only this kind of result has.
        model: The rows that this kind of result adds to the table of the model.
    """

    solution: Solution | None
    scheme: Scheme
    data: Data
    answers: list[Answer]
    colourings: list[Colouring]
    motions: list[fem.Function]
    warnings: list[str]
    hot_spots: list[HotSpot] = field(default_factory=list)
    zones: Zones | None = None
    history: list[Step] = field(default_factory=list)
    sections: list[Html] = field(default_factory=list)
    model: dict[str, str] = field(default_factory=dict)


def of_solution(result: Result) -> Contents:
    """Return the contents for one solution, whose peak is found here."""
    solution = solved_system(result)
    if not solution.scheme.estimates_errors:
        value, point = highest_value(stress := own_von_mises(solution))
        remark = f"at {_place(solution, point)}, with no error bar: order 1 has none"
        return _static(
            result, [Answer("Highest cell stress", number(value), remark, True)], stress, None
        )
    peak, kind, warning = judge_peak(solution)
    verdict = _SMOOTH
    if kind:
        verdict = Answer(
            "Singular?", "Yes", f"It grows with every finer mesh. It is at {ADVICE[kind]}.", True
        )
    answers = [_peak(solution, *peak, bool(warning)), verdict]
    contents = _static(result, answers, recovered_von_mises(solution), peak.value)
    contents.hot_spots = [HotSpot(peak.value, peak.error, peak.point, kind or "smooth", 0.0)]
    contents.warnings += [str(warning)] if warning else []
    return contents


def of_adaptation(result: AdaptResult) -> Contents:
    """Return the contents for the result of `adapt`, with its own peak and hot spots."""
    solution, peak = solved_system(result), result.peak
    count = sum(spot.kind != "smooth" for spot in result.hot_spots)
    verdict = _SMOOTH
    if result.singular:
        remark = "The peak is only the rim of a zone in which the stress is infinite."
        verdict = Answer("Singular?", "Yes", f"{remark} Compare the hot spots' means.", True)
    elif count:
        remark = f"Other places with an infinite stress: {count}. See the hot spots."
        verdict = _SMOOTH._replace(remark=f"{_SMOOTH.remark} {remark}")
    is_doubtful = result.singular or not result.converged or bool(wide_bar(peak, ""))
    first = _peak(solution, *peak, is_doubtful)
    if not result.converged:
        first = first._replace(remark=f"{first.remark}. The tolerance was not reached.")
    contents = _static(result, [first, verdict], recovered_von_mises(solution), peak.value)
    contents.hot_spots, contents.history = list(result.hot_spots), result.history
    contents.zones = zones_of(solution)
    return contents


_SMOOTH = Answer("Singular?", "No", "The peak has a finite value.")


def _peak(
    solution: SolvedSystem, value: float, point: np.ndarray, error: float, is_doubtful: bool
) -> Answer:
    return Answer(
        "Peak von Mises stress",
        with_error(value, error),
        f"at {_place(solution, point)}",
        is_doubtful,
    )


def _static(
    result: Result, answers: list[Answer], stress: fem.Function, top: float | None
) -> Contents:
    """Add the displacement and any contact pressure to the answers and the stress."""
    static, solution = as_solution(result), solved_system(result)
    u = continuous_displacement(static.u)
    most, point = highest_value(u)
    answers.append(Answer("Largest displacement", number(most), f"at {_place(solution, point)}"))
    colourings = [Colouring("von Mises stress", stress, top=top), Colouring("displacement", None)]
    joints = solution.data.boundary.joints
    if joints and Kind.CONTACT in joints.kinds:
        pressure = as_function(contact_pressure(result), solution.domain)
        most, point = highest_value(pressure, signed=True)
        answers.append(
            Answer("Highest contact pressure", number(most), f"at {_place(solution, point)}")
        )
        colourings.append(Colouring("contact pressure", pressure))
    return Contents(
        static, solution.scheme, solution.data, answers, colourings, [u], list(solution.warnings)
    )


def _place(solution: SolvedSystem, point: np.ndarray) -> str:
    return spell_place(solution.scheme, point)


def spell_place(scheme: Scheme, point: np.ndarray) -> str:
    """Write a point's coordinates, rounded to a ten-thousandth of the body's size."""
    size = largest(scheme.geometry.comm, scheme.geometry.x)
    return spell(point.round(3 - int(np.floor(np.log10(size)))), 8)
