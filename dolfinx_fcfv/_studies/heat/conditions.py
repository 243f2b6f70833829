"""The conditions of `conduction`. Facets that have none are insulated."""

from __future__ import annotations

from dataclasses import dataclass

from dolfinx_fcfv._mesh import Facets
from dolfinx_fcfv._model import Named, Value


@dataclass(frozen=True, eq=False)
class FixedTemperature(Named):
    """Hold facets at a temperature, in `conduction`. Any other condition on them has no effect.

    Args:
        facets: The boundary facets: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x.
        value: The temperature: a number, or a scalar given as a `fem.Constant`, a `fem.Function`,
            a UFL expression or a callable of x.
        name: What reports and messages call it.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> hot_end = fcfv.FixedTemperature(lambda x: x[0] < 1e-9, 300)
    """

    facets: Facets
    value: Value


@dataclass(frozen=True, eq=False)
class HeatFlux(Named):
    """Let heat flow in through facets, in `conduction`. Fluxes and films on one facet add up.

    Args:
        facets: The boundary facets: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x.
        value: The power per unit area that enters the body: a number, or a scalar given as a
            `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x. With mm, N and s
            it is in mW / mm², which is 1000 W / m².
        name: What reports and messages call it.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> heater = fcfv.HeatFlux(lambda x: x[0] < 1e-9, 50)
    """

    facets: Facets
    value: Value


@dataclass(frozen=True, eq=False)
class Convection(Named):
    """A film on facets, in `conduction`. It takes the flux coefficient × (T − ambient) away.

    Args:
        facets: The boundary facets: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x.
        coefficient: The film's coefficient, which is not negative: a number, or a scalar given as
            a `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x. With mm, N and
            s it is in mW / mm² K, which is 1000 W / m² K.
        ambient: The temperature of the fluid, as any such value.
        name: What reports and messages call it.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> air = fcfv.Convection(lambda x: x[0] > 1 - 1e-9, coefficient=0.025, ambient=20)
    """

    facets: Facets
    coefficient: Value
    ambient: Value
