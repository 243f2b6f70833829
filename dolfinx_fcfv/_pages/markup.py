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
    # On a narrow screen, a wide table scrolls by itself.
    return tag("div", tag("table", headings, tag("tbody", *body), **attributes), class_="wide")


def facts(rows: Mapping[str, object]) -> Html:
    """Return a table with a heading for each row."""
    left = {"style": "text-align: left"}  # Notebooks align to the right.
    lines = (tag("tr", tag("th", key, **left), tag("td", own, **left)) for key, own in rows.items())
    return tag("table", *lines)


def checkbox(*label: object, **attributes: object) -> Html:
    """Return a box to tick with its label. The browser does not restore it after Back."""
    box = tag("input", type="checkbox", autocomplete="off", **attributes).removesuffix("</input>")
    return tag("label", Html(box), " ", *label)


def number(value: float, digits: int = 4, separator: str = ",") -> str:
    """Format a number to so many significant digits. From 10⁻⁴ to 10⁷ it gets no exponent.

    From 10⁴ on, the `separator` stands between its thousands.
    """
    rounded = float(f"{value + 0.0:.{digits}g}")
    if 1e4 <= abs(rounded) < 1e7:
        return f"{rounded:{separator}.{max(digits, 7)}g}"
    return f"{rounded:.{max(digits, 4)}g}"


def with_error(value: float, error: float) -> str:
    """Format "value ± error", with two digits of the error and the value rounded to match."""
    if error == np.inf:
        return number(value)
    if not (value and error > 0):
        return f"{number(value)} ± {number(error, 2)}"
    last = int(np.floor(np.log10(float(f"{error:.2g}")))) - 1  # The second digit's power of 10.
    digits = int(np.floor(np.log10(abs(value)))) - last + 1
    if 2 <= digits <= 6 and -5 <= last < 0:
        return f"{value:.{-last}f} ± {error:.{-last}f}"
    return f"{number(value, min(max(digits, 2), 6))} ± {number(error, 2)}"
