"""Which scheme each order is."""

from numbers import Integral

from dolfinx_fcfv._schemes.high_order.scheme import FifthOrder, FourthOrder, SixthOrder, ThirdOrder
from dolfinx_fcfv._schemes.interface import Scheme
from dolfinx_fcfv._schemes.low_order.first_order import FirstOrder
from dolfinx_fcfv._schemes.low_order.second_order import SecondOrder

_SCHEMES: dict[int, type[Scheme]] = {
    1: FirstOrder,
    2: SecondOrder,
    3: ThirdOrder,
    4: FourthOrder,
    5: FifthOrder,
    6: SixthOrder,
}


def scheme_of_order(order: int) -> type[Scheme]:
    """Return the class of the scheme that has the given order."""
    if isinstance(order, bool) or not isinstance(order, Integral) or order not in _SCHEMES:
        raise ValueError(f"order must be 1 (the published scheme), or 2 to 6, not {order!r}.")
    return _SCHEMES[order]


def scheme_to_check(scheme: Scheme) -> type[Scheme]:
    """Return the scheme that gives a second opinion: the next order, or else the one before."""
    return _SCHEMES.get(scheme.order + 1, _SCHEMES[scheme.order - 1])


def has_next_order(scheme: Scheme) -> bool:
    """Tell whether the scheme that gives a second opinion is the more accurate one."""
    return scheme.order + 1 in _SCHEMES
