"""What a report says of one static solution, or of several load cases. Calls are collective."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, cell_function, first_found, largest
from dolfinx_fcfv._mesh import PartMesh, Selection
from dolfinx_fcfv._output.detail import own_von_mises, recovered_von_mises
from dolfinx_fcfv._output.marks import mark_conditions, mark_zones
from dolfinx_fcfv._output.report import tables
from dolfinx_fcfv._output.report.canvas import Canvas
from dolfinx_fcfv._output.report.contents import Card, Colouring, Contents, Spot, View
from dolfinx_fcfv._output.report.units import Units
from dolfinx_fcfv._output.report.verdict import Grounds, factor_in_words, verdict
from dolfinx_fcfv._output.report.wording import Wording
from dolfinx_fcfv._pages import table, tag
from dolfinx_fcfv._problem import Result, as_solution, solved_system
from dolfinx_fcfv._results import (
    Criterion,
    Peak,
    contact_pressure,
    continuous_displacement,
    highest_value,
    measure,
    recovered_stress,
)
from dolfinx_fcfv._studies import (
    MATTERS,
    AdaptResult,
    Highest,
    HotSpot,
    LoadCases,
    adapted,
    cases_of,
    covering_peak,
    doubts_that_matter,
    ingredients,
    once_each,
    peak_of,
    uniform_strength,
    utilisation_of,
    worse_means,
    zones_of,
)
from dolfinx_fcfv._system import SolvedSystem

_MOST_SPOTS = 30  # More labels would hide the part.


class _Case(NamedTuple):
    """The figures of one case. The last two are a value and its point."""

    stress: Highest
    share: Highest | None
    warnings: list[str]
    displacement: tuple[float, np.ndarray]
    pressure: tuple[float, np.ndarray] | None


def of_statics(result: Result | LoadCases, named_units: Any) -> Contents:
    """Return the contents for a solution, for `adapt`'s result, or for load cases."""
    cases = cases_of(result)
    governing = cases.governing if isinstance(cases, LoadCases) else next(iter(cases))
    static = as_solution(cases[governing])
    solution = solved_system(static)
    scheme, geometry = solution.scheme, solution.geometry
    stress, share = _highest(solution)
    units = Units(named_units, geometry.dim == 2 and not geometry.is_axisymmetric)
    canvas = Canvas(scheme, solution.data, len(cases), (share or stress).peak.point)
    contents = Contents(scheme, solution.data, units, Wording(units), canvas)
    contents.first_view = list(cases).index(governing)
    contents.history = result.history if isinstance(result, AdaptResult) else []
    contents.fields = _fields(contents, solution)

    is_list = {name: not (name and ingredients(cases, name)) for name in cases}
    found = {}
    for name in sorted(cases, key=lambda name: not is_list[name]):  # Their loads have no factor.
        found[name] = _add_view(contents, name, static if name == governing else cases[name])
    found = {name: found[name] for name in cases}
    contents.views.sort(key=lambda view: list(cases).index(view.name))

    contents.cards = _cards(contents, solution, governing, found)
    if governing:
        contents.before_view = _table_of_cases(contents, cases, found)
    listed = _listed_spots(stress)
    contents.after_view = tables.hot_spots(contents, listed, len(stress.hot_spots), governing)
    contents.after_view += tables.reactions(contents, solution, governing)
    contents.computation = tables.solve(static)
    return contents


def _fields(contents: Contents, solution: SolvedSystem) -> dict[str, str]:
    units = contents.units
    fields = {"stress": units.heading("von Mises stress", "stress")}
    if _has_varying_strength(solution):
        fields["share"] = "stress over strength"
    fields["displacement"] = units.heading("displacement", "length")
    if contents.canvas.contacts:
        fields["contact"] = units.heading("contact pressure", "stress")
    return fields


def _has_varying_strength(solution: SolvedSystem) -> bool:
    return solution.data.strength is not None and not uniform_strength(solution)


def _highest(solution: SolvedSystem) -> tuple[Highest, Highest | None]:
    """Return the highest stress, and its highest share of the strength if there is a strength."""
    has_strength = solution.data.strength is not None
    if solution.scheme.estimates_errors:
        return peak_of(solution), utilisation_of(solution) if has_strength else None

    def in_cells(criterion: Criterion) -> Highest:
        values = measure(criterion.terms_of([recovered_stress(solution)]))
        peak = Peak(*highest_value(cell_function(solution.domain, values, "highest")), np.inf)
        doubt = AccuracyWarning(
            "The highest stress of the cells has no error bar: order 1 has none."
        )
        return Highest(
            peak, None, [HotSpot(peak.value, np.inf, peak.point, "smooth", 0.0)], [doubt]
        )

    share = in_cells(Criterion.of_strength(solution)) if has_strength else None
    return in_cells(Criterion([solution])), share


def _add_view(contents: Contents, name: str, result: Result) -> _Case:
    """Draw one case, and return its figures."""
    solution, canvas = solved_system(result), contents.canvas
    scheme, conditions = solution.scheme, solution.data.statement.conditions
    contents.wording.learn(solution.data, conditions)
    stress, share = _highest(solution)
    shown = recovered_von_mises(solution) if scheme.estimates_errors else own_von_mises(solution)
    colourings = {"stress": Colouring(canvas.paint(shown), stress.peak.value)}
    spots = _spots(stress)
    if share and "share" in contents.fields:
        values = measure(Criterion.of_strength(solution).terms_of([recovered_stress(solution)]))
        shown = cell_function(solution.domain, values, "share")
        colourings["share"] = Colouring(canvas.paint(shown), share.peak.value)
        spots.append(Spot("least safety factor", share.peak.point))
    highest_pressure = None
    if canvas.contacts:
        colourings["contact"] = Colouring(
            pressure := canvas.contacts.values(contact_pressure(result))
        )
        comm, most = scheme.geometry.comm, largest(scheme.geometry.comm, pressure)
        places = canvas.contacts.on_faces[pressure[..., 0] == most] + scheme.geometry.origin
        highest_pressure = most, first_found(comm, next(iter(places), None))

    u = continuous_displacement(as_solution(result).u)
    marks = mark_conditions(scheme, solution.data) + mark_zones(scheme, zones_of(solution))
    names = [stated.site.name for stated in conditions]
    contents.views.append(View(name, canvas.paint(u), colourings, marks, names, spots))
    return _Case(stress, share, solution.warnings, highest_value(u), highest_pressure)


def _listed_spots(stress: Highest) -> list[HotSpot]:
    least = MATTERS * stress.hot_spots[0].value
    return [spot for spot in stress.hot_spots if spot.value >= least][:_MOST_SPOTS]


def _spots(stress: Highest) -> list[Spot]:
    """Return the hot spots by their numbers, and the peak if it is none of them."""
    spots = [Spot(str(k), own.point) for k, own in enumerate(_listed_spots(stress), 1)]
    for k, (label, point) in enumerate(spots):
        if np.array_equal(point, stress.peak.point):
            return [*spots[:k], Spot(f"{label}: peak", point), *spots[k + 1 :]]
    return [*spots, Spot("peak", stress.peak.point)]


def _cards(
    contents: Contents, solution: SolvedSystem, governing: str, found: dict[str, _Case]
) -> list[Card]:
    """Return the verdict and the main figures, and put all warnings into the contents."""
    case, units = found[governing], contents.units
    decisive = {name: own.share or own.stress for name, own in found.items()}
    covering = covering_peak(decisive)
    doubts = doubts_that_matter(decisive)
    doubts += worse_means(decisive, covering) if case.share else []
    doubts += once_each({name: map(Warning, own.warnings) for name, own in found.items()})
    contents.warnings = list(dict.fromkeys(contents.wording.plain(str(own)) for own in doubts))

    grounds = Grounds(
        governing,
        case.stress.peak if case.share else covering,
        covering if case.share else None,
        bool(decisive[governing].singular),
        contents.warnings,
        _left_out(contents, solution, decisive[governing]),
    )
    cards = [verdict(contents, grounds)]
    peaks = {name: own.stress.peak for name, own in found.items()}
    figures: dict[tuple[str, str], dict[str, Any]] = {
        ("Peak von Mises stress", "stress"): peaks,
        ("Largest displacement", "length"): {name: own.displacement for name, own in found.items()},
    }
    if case.pressure:
        figures["Highest contact pressure", "stress"] = {
            n: own.pressure for n, own in found.items()
        }
    for (heading, kind), of_cases in figures.items():
        name = max(of_cases, key=lambda name: of_cases[name][0])
        value, point, *error = of_cases[name]
        remark = f"at {contents.place(point)}" + (f', in the case "{name}"' if name else "")
        is_doubtful = error and found[name].stress.doubts
        if error and found[name].stress.singular:
            remark += ". That is beside a place where the model's stress is infinite."
        cards.append(
            Card(heading, units.figure(kind, value, *error), remark, "doubtful" * bool(is_doubtful))
        )
    return cards


def _left_out(contents: Contents, solution: SolvedSystem, highest: Highest) -> list[str]:
    """Say what `adapt` has not searched."""
    sentences, domain = [], solution.domain
    if (found := adapted(solution)) and (where := found.where) is not None:
        is_named = isinstance(where, Selection) and isinstance(domain, PartMesh)
        place = contents.wording.selection(where, domain) if is_named else "a chosen region"
        sentences.append(f"Only {place} was searched, and the rest may be worse.")
    if count := sum(bool(spot.radius) for spot in highest.hot_spots):
        sentences.append(
            f"Left out: {count} place(s) where the model's stress is infinite. See the hot spots."
        )
    return sentences


def _table_of_cases(contents: Contents, cases: LoadCases, found: dict[str, _Case]) -> list:
    units, rows = contents.units, []
    for (name, case), view in zip(found.items(), contents.views, strict=True):
        own = [contents.wording.known[label] for label in view.conditions]
        loads = ", ".join(condition.letter for condition in own if condition.stated.case == name)
        peak, decisive = case.stress.peak, case.share or case.stress
        stress = units.figure("stress", peak.value, peak.error)
        rows.append(
            [
                tag("b", name, " (governs)") if name == cases.governing else name,
                ingredients(cases, name)
                or (f"with {loads}" if loads else "the common loads alone"),
                factor_in_words(case.share.peak) if case.share else stress,
                contents.place(decisive.peak.point) + ", singular" * bool(decisive.singular),
                *([stress] if case.share else []),
                units.figure("length", case.displacement[0]),
            ]
        )
    figures = (
        ["safety factor", "least at", "peak stress"]
        if contents.data.strength
        else ["peak stress", "at"]
    )
    head = "case", "loads", *figures, "largest displacement"
    return [tag("h2", "Load cases"), table(head, rows, id="cases", class_="clickable")]
