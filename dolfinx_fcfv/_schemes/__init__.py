"""All that differs between the orders, behind the abstract classes in `interface/`."""

from dolfinx_fcfv._schemes.interface import (
    NOTHING,
    Distortion,
    Loads,
    Operator,
    Rows,
    Scheme,
    Split,
    whole,
)
from dolfinx_fcfv._schemes.orders import scheme_of_order

__all__ = [
    "NOTHING",
    "Distortion",
    "Loads",
    "Operator",
    "Rows",
    "Scheme",
    "Split",
    "scheme_of_order",
    "whole",
]
