"""What a report says of modes and of buckling."""

import numpy as np

from dolfinx_fcfv._output.report.contents import Answer, Colouring, Contents
from dolfinx_fcfv._pages import number, table, tag
from dolfinx_fcfv._results import continuous_displacement
from dolfinx_fcfv._studies import Buckling, Modes

_MOST_DRAWN = 12  # Each shape takes as much room as the body. The table has all.
_NOISE = 1e-8  # An effective mass below this share of the largest is shown as zero.


def of_modes(modes: Modes) -> Contents:
    """Return the contents for modes: a table of frequencies, and a view of each shape."""
    names = [f"mode {k}, {number(f, 5)}" for k, f in enumerate(modes.frequencies, 1)]
    answer = Answer(
        "Lowest natural frequency", number(modes.frequencies[0], 5), "in cycles per unit of time"
    )
    axes = "xyz"[: modes.shapes[0].ufl_shape[0]]
    contents = _of_shapes(modes, [answer], names)
    assert modes._study
    contents.model |= modes._study.settings
    masses = np.where(
        modes.effective_mass > _NOISE * modes.effective_mass.max(), modes.effective_mass, 0
    )
    rows = [
        (k, number(f, 5), *(number(mass, 3) for mass in own))
        for k, (f, own) in enumerate(zip(modes.frequencies, masses, strict=True), 1)
    ]
    head = "", "frequency", *(f"effective mass along {axis}" for axis in axes)
    contents.sections = [tag("h2", "Modes"), table(head, rows, id="modes")]
    return contents


def of_buckling(result: Buckling) -> Contents:
    """Return the contents for buckling: a table of factors, and a view of each shape."""
    rows = [(k, number(factor)) for k, factor in enumerate(result.factors, 1)]
    remark = "on the loads, for a perfect body. A real one buckles sooner."
    answer = Answer("Lowest buckling factor", rows[0][1], remark, bool(result.factors[0] <= 1))
    contents = _of_shapes(result, [answer], [f"shape {k}, factor {own}" for k, own in rows])
    contents.sections = [tag("h2", "Buckling"), table(("", "factor"), rows, id="factors")]
    return contents


def _of_shapes(result: Modes | Buckling, answers: list[Answer], names: list[str]) -> Contents:
    if (study := result._study) is None:
        raise ValueError("write_report needs the result as the study returned it, not a copy.")
    motions = [continuous_displacement(shape) for shape in result.shapes[:_MOST_DRAWN]]
    colourings = [Colouring(name, None, k) for k, name in enumerate(names[:_MOST_DRAWN])]
    scheme, data, warnings, _ = study
    return Contents(None, scheme, data, answers, colourings, motions, list(warnings))
