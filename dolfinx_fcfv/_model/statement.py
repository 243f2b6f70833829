"""The model in words, as it was when it was evaluated."""

from collections.abc import Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._model.expressions import as_expression, compute_uniform, holds_ufl, varies
from dolfinx_fcfv._model.places import Site

_NO_VALUES = "facets", "others", "cells", "name"
_MOST_ENTRIES = 36  # Those of a Voigt matrix.


class Varying(str):
    """The words for a value that varies in space. They tell its kind, and not its size."""


class Stated(NamedTuple):
    """A condition and where it acts.

    Attributes:
        values: Its arguments in words, by their names.
        factor: What a sum or a combination multiplies those by.
        case: The load case that it is in, or None if it is the problem's own.
    """

    condition: Any
    site: Site
    values: dict[str, str]
    factor: float = 1.0
    case: str | None = None

    @property
    def words(self) -> str:
        """The values and their factor in one line."""
        words = in_one_line(self.values)
        return words if self.factor == 1 else f"{self.factor:.6g} × [{words}]"


class Statement(NamedTuple):
    """What a report says of the model.

    Attributes:
        material: The arguments of the material in words, and the name of its class as "kind".
        settings: The loads on the cells that are no conditions, each with a heading.
    """

    material: dict[str, str]
    settings: dict[str, str]
    conditions: list[Stated]


def describe_arguments(given: Any) -> dict[str, str]:
    """Put the arguments of a material or a condition into words, but for places and defaults."""
    return {
        field.name: describe_value(value)
        for field in sorted(fields(given), key=lambda field: field.kw_only is True)
        if field.name not in _NO_VALUES
        and (value := getattr(given, field.name)) is not field.default
    }


def in_one_line(values: Mapping[str, str]) -> str:
    """Write "E = 210000, nu = 0.3"."""
    return ", ".join(f"{name} = {words}" for name, words in values.items())


def describe_value(value: Any) -> str:
    """Put any kind of value into a few words."""
    if holds_ufl(value) and not varies(as_expression(value)):
        value = compute_uniform(as_expression(value))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= _MOST_ENTRIES else f"{value.size:,} numbers"
    if isinstance(value, str | bool | Selection):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value):.6g}"
    if isinstance(value, list | tuple | range):
        entries = [describe_value(entry) for entry in value]
        return _like(entries, f"({', '.join(entries)})")
    if isinstance(value, Mapping):
        entries = [describe_value(entry) for entry in value.values()]
        return _like(entries, "; ".join(map("{} in {}".format, entries, value)))
    if isinstance(value, fem.Function):
        return Varying(f"the function {value.name}")
    return Varying("an expression" if hasattr(value, "ufl_shape") else "a function of x")


def _like(entries: list[str], words: str) -> str:
    """Return the words for several entries, as `Varying` if any of them is."""
    return Varying(words) if any(isinstance(entry, Varying) for entry in entries) else words
