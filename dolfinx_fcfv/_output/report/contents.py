"""What a report shows, of any kind of result."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import largest, spell
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._output.marks import Mark
from dolfinx_fcfv._output.report.canvas import Canvas
from dolfinx_fcfv._output.report.units import Units
from dolfinx_fcfv._output.report.wording import Wording
from dolfinx_fcfv._pages import Html
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._studies import Step


class Card(NamedTuple):
    """One of the answers at the top of a report.

    Attributes:
        tone: "holds", "fails" or "doubtful", which colour it; or "".
        trust: How far to trust the answer. Only the first card says that.
    """

    heading: str
    value: str
    remark: str
    tone: str = ""
    trust: str = ""


class Spot(NamedTuple):
    """A point that the 3D view labels."""

    label: str
    point: np.ndarray


class Colouring(NamedTuple):
    """A scalar at the corners of a `Canvas`, and the upper end of its colour bar or None."""

    values: np.ndarray
    top: float | None = None


class View(NamedTuple):
    """One load case or one mode in the 3D view.

    Attributes:
        motion: The displacement at the corners of the `Canvas`.
        colourings: By the keys of `Contents.fields`. The displacement's needs no entry.
        conditions: The names of those that act in it.
    """

    name: str
    motion: np.ndarray
    colourings: dict[str, Colouring]
    marks: list[Mark]
    conditions: list[str]
    spots: list[Spot]


@dataclass
class Contents:
    """All that a report shows. But for the arrays of the `views`, it is the same on every rank.

    Attributes:
        data: The model; of several cases, the governing one.
        fields: The title of each colour bar, by a key.
        first_view: Which of the `views` the page opens with. The hot spots are its `spots`.
        before_view, after_view: The sections that only this kind of result has.
        material: Rows for the table of the material, by the name of a parameter.
        computation: Rows for the table of the computation.
    """

    scheme: Scheme
    data: Data
    units: Units
    wording: Wording
    canvas: Canvas
    cards: list[Card] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    views: list[View] = field(default_factory=list)
    first_view: int = 0
    warnings: list[str] = field(default_factory=list)
    before_view: list[Html] = field(default_factory=list)
    after_view: list[Html] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    material: dict[str, str] = field(default_factory=dict)
    computation: dict[str, str] = field(default_factory=dict)

    def place(self, point: np.ndarray) -> str:
        """Write a point's coordinates, rounded to a ten-thousandth of the body's size."""
        size = largest(self.scheme.geometry.comm, self.scheme.geometry.x)
        words = spell(point.round(3 - int(np.floor(np.log10(size)))), 8)
        return self.units.after(words, "length")
