"""Boundary conditions. `facets` is a list of local facet indices, or a marker function of x."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dolfinx_fcfv._base import largest, require, total
from dolfinx_fcfv._mesh import Facets
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.elastic_law import symmetric
from dolfinx_fcfv._model.values import Field, Shape, Value


class Condition(ABC):
    """Base class of the boundary conditions."""

    facets: Facets
    _parameter: ClassVar[str] = "value"

    def _shapes(self, dim: int) -> list[Shape]:
        """Return the shapes that the value may have."""
        return [(dim,)]

    @abstractmethod
    def _apply(self, field: Field, boundary: Collector) -> None:
        """Add the condition, with its value's current state, to `boundary`."""


@dataclass(frozen=True, eq=False)
class Displacement(Condition):
    """Prescribe the displacement, or some of its components.

    Args:
        facets: Where.
        value: One entry for each of `components`, or a whole vector to take them from.
        components: An axis or a list of axes, with 0 for x. The default is all of them.
    """

    facets: Facets
    value: Value
    components: int | Sequence[int] | None = None

    def _axes(self, dim: int) -> np.ndarray:
        axes = np.arange(dim) if self.components is None else np.atleast_1d(self.components)
        if (
            axes.dtype.kind not in "iu"
            or axes.shape != (len(np.unique(axes)),)
            or not np.isin(axes, range(dim)).all()
        ):
            raise ValueError(
                f"components must be distinct axes from 0 to {dim - 1}, not {self.components!r}."
            )
        return axes

    def _shapes(self, dim: int) -> list[Shape]:
        count = len(self._axes(dim))
        return [()] * (count == 1) + [(n,) for n in sorted({count, dim})]

    def _apply(self, field: Field, boundary: Collector) -> None:
        dim = field.region.geometry.dim
        axes, data = self._axes(dim), boundary.at_nodes(field)
        if data.ndim == 2:
            data = data[:, None]
        elif data.shape[1] != len(axes):
            data = data[:, axes]
        directions = np.broadcast_to(np.eye(dim)[axes], (len(data), len(axes), dim))
        boundary.constrain(field, directions, data)


@dataclass(frozen=True, eq=False)
class NormalDisplacement(Condition):
    """Prescribe the displacement along the outward normal, and let the facets slide.

    Args:
        facets: Where.
        value: A scalar. Positive is outwards.
    """

    facets: Facets
    value: Value

    def _shapes(self, dim: int) -> list[Shape]:
        return [()]

    def _apply(self, field: Field, boundary: Collector) -> None:
        boundary.constrain(
            field, boundary.normals(field)[:, None], boundary.at_nodes(field)[:, None]
        )


class Symmetry(NormalDisplacement):
    """A plane of symmetry or a roller, of any orientation: no normal displacement, no shear.

    Args:
        facets: Where.
    """

    def __init__(self, facets: Facets) -> None:
        super().__init__(facets, 0.0)


@dataclass(frozen=True, eq=False)
class Traction(Condition):
    """Apply a force per unit area.

    Args:
        facets: Where.
        value: A vector.
    """

    facets: Facets
    value: Value

    def _apply(self, field: Field, boundary: Collector) -> None:
        boundary.load(field, boundary.sample(field))


@dataclass(frozen=True, eq=False)
class Pressure(Condition):
    """Apply a pressure.

    Args:
        facets: Where.
        value: A scalar. Positive pushes on the body.
    """

    facets: Facets
    value: Value

    def _shapes(self, dim: int) -> list[Shape]:
        return [()]

    def _apply(self, field: Field, boundary: Collector) -> None:
        pressure = boundary.sample(field)
        boundary.load(field, pressure.of(-pressure.normals * pressure.values[..., None]))


@dataclass(frozen=True, eq=False)
class Force(Condition):
    """Spread a total force evenly over facets.

    Args:
        facets: Where.
        value: A vector that does not vary in space. In 2D it is per unit thickness.
    """

    facets: Facets
    value: Value

    def _apply(self, field: Field, boundary: Collector) -> None:
        comm, force = field.region.domain.comm, field.at_centroids()
        highest = np.array([largest(comm, component) for component in force.T])
        require(
            comm,
            np.abs(force - highest) <= 1e-6 * np.abs(highest).max(),
            f"{field.name} varies in space, but is one total force. Use Traction instead.",
        )
        whole = boundary.sample(field)
        boundary.load(field, whole.of(whole.values / total(comm, whole.size.sum())))


@dataclass(frozen=True, eq=False)
class Spring(Condition):
    """Rest facets on an elastic foundation, whose traction is -stiffness · u.

    Args:
        facets: Where.
        stiffness: Per unit area: a scalar for all directions, a vector for the axes, or a
            symmetric matrix, such as `k * ufl.outer(n, n)` for the normal direction alone.
    """

    facets: Facets
    stiffness: Value
    _parameter: ClassVar[str] = "stiffness"

    def _shapes(self, dim: int) -> list[Shape]:
        return [(), (dim,), (dim, dim)]

    def _apply(self, field: Field, boundary: Collector) -> None:
        samples, identity = boundary.sample(field), np.eye(field.region.geometry.dim)
        values = samples.values
        if values.ndim < 4:
            values = (values[..., None, None] if values.ndim == 2 else values[..., None]) * identity
        k = samples.of(values).mean()
        noise = 1e-6 * np.abs(k).max(axis=(1, 2))
        require(
            field.region.domain.comm,
            (np.abs(k - symmetric(k)).max(axis=(1, 2)) <= noise)
            & (np.linalg.eigvalsh(symmetric(k))[:, 0] >= -noise),
            f"{field.name} is negative or unsymmetric. Give a positive semi-definite stiffness.",
        )
        boundary.support(field, samples.of(symmetric(values)))
