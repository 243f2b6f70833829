"""What a material has besides its stiffness: density, strength, expansion and conductivity."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import require
from dolfinx_fcfv._mesh import Region, reference
from dolfinx_fcfv._model.materials import PROPERTIES, Material, bind_axes, directions
from dolfinx_fcfv._model.parameters import MaterialPoints, just_inside, sample_parameter
from dolfinx_fcfv._model.values import Field, Shape

_ALONG_AXES = "expansion", "conductivity"  # These may have a value for each of the material's axes.
_BETWEEN_NODES = {2: 20, 3: 10}  # The degree of a rule with some 75 points, by the dimension.


class Limit(NamedTuple):
    """What the owned cells can bear.

    Attributes:
        values: At each cell's Lagrange nodes, or one column if they are constant in all cells.
        missed: For each cell: how far their inverse is off between the nodes.
    """

    values: np.ndarray
    missed: np.ndarray


class Properties:
    """A material's properties, bound to the owned cells. Each call reads their present values.

    Values are [cell, point], with an axis of length one where they are constant.
    """

    def __init__(self, material: Material, cells: Region) -> None:
        self._fields: dict[str, Field] = {}
        for name in PROPERTIES:
            shapes: list[Shape] = [(), (3,)] if name in _ALONG_AXES else [()]
            if (value := getattr(material, name)) is not None:
                self._fields[name] = Field(value, cells, shapes, name)
        self._axes = bind_axes(getattr(material, "axes", None), material.plane, cells)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the properties that the material has."""
        return tuple(self._fields)

    def sample(self, name: str, points: MaterialPoints) -> np.ndarray:
        """Return a property: as a scalar, or as a 3 × 3 tensor if it differs between the axes."""
        values = points.sample(self._fields[name])
        if name != "expansion":  # Carbon fibres shrink as they warm.
            _positive(self._fields[name], values)
        if values.ndim == 2:
            return values
        axes = directions(self._axes, points)
        return axes.swapaxes(2, 3) @ (values[..., None] * axes)

    def strength(self, degree: int | None, doubts: list[str]) -> Limit | None:
        """Return the strength as `limit_at_nodes` does, or None if the material has none."""
        field = self._fields.get("strength")
        return limit_at_nodes(field, degree, doubts) if field else None


def limit_at_nodes(field: Field, degree: int | None, doubts: list[str]) -> Limit:
    """Return a limit on the stress at the Lagrange nodes of a degree, or else at the centroids."""
    cells, cell = field.region, field.region.cell_type
    nodes = None if degree is None else just_inside(cell, reference.nodes(cell, degree))
    values = _positive(field, sample_parameter(field, nodes, doubts=doubts))
    values = np.broadcast_to(values, (len(cells.size), values.shape[1]))
    if field.is_cellwise_constant:
        return Limit(values, np.zeros(len(values)))
    between = reference.rule(cell, _BETWEEN_NODES[cells.geometry.dim]).points
    table = reference.lagrange(cell, reference.degree_of(cell, values.shape[1]), between)
    missed = 1 / _positive(field, field.at_points(between)) - (1 / values) @ table.T
    # A cell that is taken as even is right if some of it is as weak as that, and none weaker.
    is_even = np.ptp(values, axis=1) == 0
    return Limit(values, np.where(is_even, missed.max(axis=1), np.abs(missed).max(axis=1)).clip(0))


def _positive(field: Field, values: np.ndarray) -> np.ndarray:
    require(field.region.domain.comm, values > 0, f"{field.name} must be positive in every cell.")
    return values


def missing_property(name: str, user: str) -> str:
    """Return the message for a `user` that needs a property which the material lacks."""
    return (
        f"{user} needs the material's {name}. Give it one, as in "
        f"Isotropic(E, nu, {name}={PROPERTIES[name]}), which is a steel in mm, N, s and K."
    )
