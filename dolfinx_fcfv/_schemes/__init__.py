"""The schemes. They share unknowns, gradient and stress, and differ in what `Scheme` lists."""

from numbers import Integral

from dolfinx_fcfv._schemes.base import Penalties, Scheme
from dolfinx_fcfv._schemes.first_order import FirstOrder
from dolfinx_fcfv._schemes.second_order import SecondOrder

__all__ = ["Penalties", "Scheme", "create_scheme"]

_SCHEMES = {1: FirstOrder, 2: SecondOrder}


def create_scheme(order: int, tau: float | None, length_scale: float | None) -> Scheme:
    """Return the scheme of the given order."""
    if isinstance(order, bool) or not isinstance(order, Integral) or order not in _SCHEMES:
        raise ValueError(f"order must be 1 (the published scheme) or 2, not {order!r}.")
    return _SCHEMES[order](tau, length_scale)
