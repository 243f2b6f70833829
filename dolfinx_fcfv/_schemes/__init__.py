"""All that differs between the orders, behind the abstract classes in `interface/`."""

from dolfinx_fcfv._schemes.interface import (
    NOTHING,
    Distortion,
    Loads,
    Motions,
    Operator,
    Rows,
    Scheme,
    Split,
    whole,
)
from dolfinx_fcfv._schemes.orders import has_next_order, scheme_of_order, scheme_to_check

__all__ = [
    "NOTHING",
    "Distortion",
    "Loads",
    "Motions",
    "Operator",
    "Rows",
    "Scheme",
    "Split",
    "has_next_order",
    "scheme_of_order",
    "scheme_to_check",
    "whole",
]
