"""HTML elements, tables and formatted numbers. Any string that is not `Html` is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np


class Html(str):
    """Markup that this package has made, and that `tag` therefore does not escape."""


def tag(name: str, *content: object, **attributes: object) -> Html:
    """Return an HTML element. Trailing underscores are dropped from attributes, as in `class_`."""
    inside = "".join(part if isinstance(part, Html) else escape(str(part)) for part in content)
    pairs = "".join(f' {key.rstrip("_")}="{escape(str(own))}"' for key, own in attributes.items())
    return Html(f"<{name}{pairs}>{inside}</{name}>")


def table(head: Sequence[str], rows: Iterable[Sequence[object]], **attributes: object) -> Html:
    """Return a table with a heading for each column."""
    body = (tag("tr", *(tag("td", entry) for entry in row)) for row in rows)
    headings = tag("thead", tag("tr", *(tag("th", word) for word in head)))
    return tag("table", headings, tag("tbody", *body), **attributes)


def facts(rows: Mapping[str, object]) -> Html:
    """Return a table with a heading for each row."""
    left = {"style": "text-align: left"}  # Notebooks align to the right.
    lines = (tag("tr", tag("th", key, **left), tag("td", own, **left)) for key, own in rows.items())
    return tag("table", *lines)


def number(value: float, digits: int = 4) -> str:
    """Format a number to so many significant digits. From 10⁴ to 10⁷ it gets no exponent."""
    rounded = float(f"{value + 0.0:.{digits}g}")
    return f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def with_error(value: float, error: float) -> str:
    """Format "value ± error", with two digits of the error and the value rounded to match."""
    if not (value and 0 < error < np.inf):
        return f"{number(value)} ± {number(error, 2)}"
    last = int(np.floor(np.log10(float(f"{error:.2g}")))) - 1  # The second digit's power of 10.
    digits = int(np.floor(np.log10(abs(value)))) - last + 1
    if 2 <= digits <= 6 and -5 <= last < 0:
        return f"{value:.{-last}f} ± {error:.{-last}f}"
    return f"{number(value, min(max(digits, 2), 6))} ± {number(error, 2)}"
