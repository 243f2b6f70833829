"""The model in words, as it was when it was evaluated."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._model.condition import Condition
from dolfinx_fcfv._model.places import Site

_PLACES = "facets", "others", "cells"
_MOST_ENTRIES = 36  # Those of a Voigt matrix.


class Stated(NamedTuple):
    """A condition, where it acts, and its values in words."""

    condition: Condition
    site: Site
    words: str


class Statement(NamedTuple):
    """What a report says of the model.

    Attributes:
        settings: The material and the loads on the cells, each with a heading.
    """

    settings: dict[str, str]
    conditions: list[Stated]


def describe_arguments(given: Any) -> str:
    """List the arguments of a material or a condition, but for places and defaults."""
    return ", ".join(
        f"{field.name} = {describe_value(value)}"
        for field in (fields(given) if is_dataclass(given) else ())
        if field.name not in _PLACES and (value := getattr(given, field.name)) is not field.default
    )


def describe_value(value: Any) -> str:
    """Put any kind of value into a few words."""
    if isinstance(value, fem.Constant):
        value = value.value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= _MOST_ENTRIES else f"{value.size:,} numbers"
    if isinstance(value, str | bool | Selection):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value):.6g}"
    if isinstance(value, list | tuple | range):
        return f"({', '.join(map(describe_value, value))})"
    if isinstance(value, Mapping):
        return "; ".join(f"{describe_value(own)} in {key}" for key, own in value.items())
    if isinstance(value, fem.Function):
        return f"the function {value.name}"
    return "an expression" if hasattr(value, "ufl_shape") else "a function of x"
