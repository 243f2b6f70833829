"""The model as arrays, at one moment."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._model.boundary_data import BoundaryData
from dolfinx_fcfv._model.cell_loads import Spinning
from dolfinx_fcfv._model.law import Law, LawState
from dolfinx_fcfv._model.loads import Pressure
from dolfinx_fcfv._model.properties import Limit
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.statement import Statement


class Sampled(NamedTuple):
    """Data at the points of the owned cells, if the sampling is pointwise. None is zero."""

    body_force: Samples | None = None
    initial_strain: Samples | None = None


@dataclass(frozen=True)
class Data:
    """The state of all inputs at one moment, on all cells of the topology.

    Attributes:
        body_force: The mean of the body force f over each cell. None is zero.
        body_moment: The mean of f ⊗ (x − centroid) over each cell. None is zero.
        initial_strain: The mean initial strain in each cell, 3 × 3. None is zero.
        corner_strain: The initial strain at each cell's `near_corners`, or one value for them all.
        linearised_at: The state about which the law is linearised. None is the unstrained body.
        strain_uncertainty: The rows of an `Uncertainty` of the initial strain, or None.
        strength: None if the material has none.
        spinning: The spin among the body forces, which grows as the body moves. Or None.
    """

    law: Law
    boundary: BoundaryData
    body_force: np.ndarray | None
    body_moment: np.ndarray | None
    initial_strain: np.ndarray | None
    sampled: Sampled
    corner_strain: np.ndarray | None
    statement: Statement
    linearised_at: LawState | None = None
    strain_uncertainty: np.ndarray | None = None
    strength: Limit | None = None
    spinning: Spinning | None = None

    def unloaded(self) -> "Data":
        """Return the same material and supports, with all loads and prescribed values zero."""
        names = "displacement", "displacement_moment", "force", "force_moment"
        zeros: dict[str, Any] = {n: np.zeros_like(getattr(self.boundary, n)) for n in names}
        zeros["joints"] = self.boundary.joints and self.boundary.joints.unloaded()
        boundary = replace(
            self.boundary, tractions=(), inner_loads=(), loads_by_name={}, cuts=(), **zeros
        )
        no_body_loads: dict[str, Any] = dict.fromkeys(
            (
                "body_force",
                "body_moment",
                "initial_strain",
                "corner_strain",
                "strain_uncertainty",
                "spinning",
            )
        )
        return replace(self, boundary=boundary, sampled=Sampled(), **no_body_loads)

    def pressures(self) -> list[Samples]:
        """Return the tractions of each `Pressure`. They follow the surface."""
        return [
            samples
            for stated in self.statement.conditions
            if isinstance(stated.condition, Pressure)
            for samples in self.boundary.loads_by_name[stated.site.name]
        ]

    def with_boundary(self, **changes: Any) -> "Data":
        """Return these data with some fields of the `boundary` replaced, such as its joints."""
        return replace(self, boundary=replace(self.boundary, **changes))
