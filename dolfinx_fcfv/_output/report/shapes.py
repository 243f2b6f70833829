"""What a report says of modes."""

from dolfinx_fcfv._output.report.contents import Answer, Colouring, Contents
from dolfinx_fcfv._pages import number, table, tag
from dolfinx_fcfv._results import continuous_displacement
from dolfinx_fcfv._studies import Modes

_MOST_DRAWN = 12  # Each shape takes as much room as the body. The table has all.


def of_modes(modes: Modes) -> Contents:
    """List the frequencies, and offer each shape."""
    names = [f"mode {k}, {number(f, 5)}" for k, f in enumerate(modes.frequencies, 1)]
    answer = Answer(
        "Lowest natural frequency", number(modes.frequencies[0], 5), "in cycles per unit of time"
    )
    rows = [(k, number(f, 5)) for k, f in enumerate(modes.frequencies, 1)]
    contents = _of_shapes(modes, [answer], names)
    contents.sections = [tag("h2", "Modes"), table(("", "frequency"), rows, id="modes")]
    return contents


def _of_shapes(result: Modes, answers: list[Answer], names: list[str]) -> Contents:
    if (study := result._study) is None:
        raise ValueError("write_report needs the result as the study returned it, not a copy.")
    motions = [continuous_displacement(shape) for shape in result.shapes[:_MOST_DRAWN]]
    colourings = [Colouring(name, None, k) for k, name in enumerate(names[:_MOST_DRAWN])]
    problem, scheme, data, warnings = study
    return Contents(problem, scheme, data, answers, colourings, motions, list(warnings), False)
