"""Which pressures are those of a fluid at rest.

Such a pressure belongs to a place and not to the surface, so a face that sinks meets a higher one.
That is what buoyancy does to a pile, and the water's weight to a standpipe.
"""

from dataclasses import dataclass, replace

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Field

_ACROSS = 1e-3  # Of a pressure's gradient: what may point across its one direction, by rounding.


@dataclass(frozen=True)
class FluidTractions(Samples):
    """The tractions of a fluid's pressure p, with ∇p at the same points."""

    pressure_gradient: np.ndarray

    def times(self, factor: float) -> Samples:
        gradient = factor * self.pressure_gradient
        return replace(self, values=factor * self.values, pressure_gradient=gradient)

    def plus(self, other: Samples) -> Samples:
        assert isinstance(other, FluidTractions)
        gradient = self.pressure_gradient + other.pressure_gradient
        return replace(self, values=self.values + other.values, pressure_gradient=gradient)


def pressure_tractions(field: Field, pressure: Samples, is_followed: bool) -> Samples:
    """Return −p n. If p varies in space along one direction only, it is taken for a fluid's.

    Args:
        field, pressure: The user's value, and its samples.
        is_followed: Whether the scheme can follow the surface as it moves.
    """
    tractions = pressure.of(-pressure.normals * pressure.values[..., None])
    gradient = field.gradient(pressure) if is_followed else None
    if gradient is None:
        return tractions
    products = np.einsum("fqa,fqb->ab", gradient, gradient)
    *_, across, along = np.linalg.eigvalsh(total(pressure.region.geometry.comm, products))
    if across >= _ACROSS**2 * along:
        return tractions
    return FluidTractions(**vars(tractions), pressure_gradient=gradient)
