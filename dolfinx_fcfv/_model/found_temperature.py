"""A temperature that has been solved for, and so has an error and a history of its own."""

from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem


class Uncertainty(NamedTuple):
    """How far a temperature or its strain may be off, with a value for each owned cell.

    Attributes:
        local: The error in the cell.
        passed_on: The cell's part of the error all over the body. Smaller cells there lower it.
    """

    local: np.ndarray
    passed_on: np.ndarray


class SteadyTemperature(fem.Function):
    """What `conduction` returns.

    Attributes:
        conditions: Its conditions in words, for a report.
        source: Its source of heat in words, or None if it had none.
    """

    uncertainty: Uncertainty
    conditions: list[Any]
    source: str | None


def found_temperatures(value: Any) -> list[SteadyTemperature]:
    """Return the results of `conduction` that a field's value is, or is an expression of."""
    if not isinstance(value, ufl.core.expr.Expr):
        return []
    functions = ufl.algorithms.extract_coefficients(value)
    return [own for own in functions if isinstance(own, SteadyTemperature)]
