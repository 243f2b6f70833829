"""What a report says of modes and of buckling."""

from typing import Any

from dolfinx_fcfv._output.marks import mark_conditions
from dolfinx_fcfv._output.report.canvas import Canvas
from dolfinx_fcfv._output.report.contents import Card, Contents, View
from dolfinx_fcfv._output.report.units import Units
from dolfinx_fcfv._output.report.verdict import trust_in
from dolfinx_fcfv._output.report.wording import Wording
from dolfinx_fcfv._pages import number, table, tag
from dolfinx_fcfv._results import continuous_displacement
from dolfinx_fcfv._studies import Buckling, Modes

_MOST_DRAWN = 60  # Each shape takes as much room as the body. The table has all.
_NOISE = 1e-8  # An effective mass below this share of the largest is shown as zero.


def of_modes(modes: Modes, named_units: Any) -> Contents:
    """Return the contents for modes: a table of frequencies, and a view of each shape."""
    contents = _start(modes, named_units)
    units = contents.units
    frequencies = [units.after(number(own, 5), "frequency") for own in modes.frequencies]
    _add_views(contents, modes, [f"mode {k}, {own}" for k, own in enumerate(frequencies, 1)])
    remark = "" if units.of("frequency") else "in cycles per unit of time"
    tone, trust = "doubtful" * bool(contents.warnings), trust_in(contents.warnings)
    contents.cards = [Card("Lowest natural frequency", frequencies[0], remark, tone, trust)]
    masses = modes.effective_mass * (modes.effective_mass > _NOISE * modes.effective_mass.max())
    rows = [
        (k, number(frequency, 5), *(number(mass, 3) for mass in own))
        for k, (frequency, own) in enumerate(zip(modes.frequencies, masses, strict=True), 1)
    ]
    along = (units.heading(f"effective mass along {x}", "mass") for x in "xyz"[: masses.shape[1]])
    head = "", units.heading("frequency", "frequency"), *along
    contents.after_view[:0] = [
        tag("h2", "Modes"),
        table(head, rows, id="modes", class_="clickable"),
    ]
    return contents


def of_buckling(result: Buckling, named_units: Any) -> Contents:
    """Return the contents for buckling: a table of factors, and a view of each shape."""
    contents = _start(result, named_units)
    rows = [(k, number(factor)) for k, factor in enumerate(result.factors, 1)]
    _add_views(contents, result, [f"shape {k}, factor {own}" for k, own in rows])
    remark = "on the loads, for a perfect body. A real one buckles sooner."
    tone = "doubtful" * bool(contents.warnings)
    if result.factors[0] <= 1:
        remark, tone = "on the loads: they buckle the body.", "fails"
    contents.cards = [
        Card("Lowest buckling factor", rows[0][1], remark, tone, trust_in(contents.warnings))
    ]
    factors = table(("", "factor"), rows, id="factors", class_="clickable")
    contents.after_view[:0] = [tag("h2", "Buckling"), factors]
    return contents


def _start(result: Modes | Buckling, named_units: Any) -> Contents:
    """Return the contents with the model and the warnings, and no view yet."""
    if (study := result._study) is None:
        raise ValueError("write_report needs the result as the study returned it, not a copy.")
    scheme, data, geometry = study.scheme, study.data, study.scheme.geometry
    units = Units(named_units, geometry.dim == 2 and not geometry.is_axisymmetric)
    canvas = Canvas(scheme, data, min(len(result.shapes), _MOST_DRAWN), None)
    contents = Contents(scheme, data, units, Wording(units), canvas, material=study.settings)
    contents.wording.learn(data, [*data.statement.conditions, *study.masses])
    contents.warnings = [contents.wording.plain(own) for own in study.warnings]
    contents.fields = {"displacement": "displacement, over its largest"}
    return contents


def _add_views(contents: Contents, result: Modes | Buckling, names: list[str]) -> None:
    marks, conditions = (
        mark_conditions(contents.scheme, contents.data),
        list(contents.wording.known),
    )
    for name, shape in zip(names[:_MOST_DRAWN], result.shapes, strict=False):
        motion = contents.canvas.paint(continuous_displacement(shape))
        contents.views.append(View(name, motion, {}, marks, conditions, []))
    if len(names) > _MOST_DRAWN:
        note = f"The view has only the first {_MOST_DRAWN} of these {len(names)} shapes."
        contents.after_view.append(tag("p", note, class_="note"))
