"""How far a state is from satisfying the equations."""

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._system.system import State, System

_EPS = float(np.finfo(np.float64).eps)
_NET_TOLERANCE = 1e-10  # A smaller net force is not worth another solve.


class Balance:
    """The errors of equilibrium and of the cells' volumes, and the forces to compare them with.

    Both are Euclidean norms of forces on faces. A third error is the net force, by which the
    reactions fail to balance. All are the same on all ranks.

    Attributes:
        size: Of both errors together.
        relative: The error of equilibrium, over the loads and reactions.
        shows: Whether it would show in the reactions of a loaded body.
        volume_lags: Whether the error of the volumes is by far the larger.
    """

    def __init__(self, system: System, state: State) -> None:
        stiffness, data = system.stiffness, system.data
        geometry, law = stiffness.geometry, stiffness.law
        comm, dim, owned = geometry.comm, geometry.dim, slice(geometry.topology.cells.owned)
        volume, mu, lam = geometry.volume[owned], law.mu[owned], law.lam[owned]
        tension, squared_area = state.tension[owned], volume ** (2 - 2 / dim)

        residual, borne = system.residual(state)
        applied = np.sum(data.boundary.force[: geometry.boundary.numbering.owned] ** 2)
        applied += sum(
            np.sum(load.weighted().sum(axis=1) ** 2) for load in data.boundary.inner_loads
        )
        if data.body_force is not None:
            applied += np.sum((volume[:, None] * data.body_force[owned]) ** 2)
        # The stress that would mend a cell's volume if the stiffest material enclosed it.
        stiffest = largest(comm, mu)
        with np.errstate(divide="ignore"):
            series = np.sign(lam) / (1 / stiffest + 1 / np.abs(lam))
        dilatation = system.dilatation(state.parts)[owned]
        mismatch = series * dilatation - tension / (1 + np.abs(lam) / stiffest)
        slope, strain = stiffness.operator.squared_strains(state.parts, data, system.loads)
        # Even the remainder has an end, which is all that limits a rigid translation.
        shift = np.max(np.abs(state.parts[0]), initial=0) ** 2 / volume ** (2 / dim)
        slope += 1e-12 * shift
        sums = [
            residual @ residual,
            squared_area @ mismatch**2,
            applied + np.sum(borne**2),
            squared_area @ (4 * mu**2 * strain + tension**2),
            (mu**2 * slope + tension**2) @ geometry.squared_areas[owned],
            squared_area @ (series**2 * slope + tension**2),
            squared_area @ (mu**2 * shift),
            volume @ (2 * mu * strain + np.abs(tension * dilatation)),
        ]
        *norms, work = total(comm, np.array(sums))
        force, mismatch, external, self._internal, gross, gross_mismatch, carried = np.sqrt(norms)
        net = np.linalg.norm(total(comm, residual.reshape(-1, dim).sum(axis=0)))
        external = external or self._internal
        # No resultant that does this work is smaller, though forces on single faces may be.
        faces = state.parts[0].reshape(-1, dim).T
        travel = max(largest(comm, part) + largest(comm, -part) for part in faces)
        resultant = work / travel if travel > 0 else external

        self._errors = np.array([force, mismatch, net])
        self._scales = np.array([external, self._internal, 3 * resultant])
        # Rounding errors of the strains balance, so they hardly show in the net force.
        self._is_loaded = anywhere(comm, applied > 0)
        unstressed = not self._is_loaded and self._internal < _EPS * (1e4 * gross + 30 * carried)
        net_noise = gross if unstressed else gross / 1e4 + 30 * self._internal
        self._noise = _EPS * np.array([4 * gross, 4 * gross_mismatch, net_noise])
        self.size, self.volume_lags = float(np.hypot(force, mismatch)), bool(mismatch > 100 * force)
        self.shows = self._is_loaded and bool(force > 3e-7 * external)
        # With no force to speak of, as in a rigid motion, compare with those that cancel.
        self.relative = float(force / max(external, 1e-8 * gross, 1e-300))

    def excess(self, tolerance: float, margin: float = 1.0) -> float:
        """Return the factor by which the errors exceed both the tolerance and rounding errors."""
        tolerances = np.maximum(tolerance, (0, 0, _NET_TOLERANCE))
        allowed = np.maximum(tolerances * self._scales, margin * self._noise)
        return float(np.max(self._errors / np.maximum(allowed, 1e-300)))

    def is_good(self, tolerance: float, at_worst: float) -> bool:
        """Tell whether the tolerance is met, or else all that rounding allows, within reason."""
        if self.excess(tolerance, margin=30) > 1:
            return False
        # Stresses that are mere rounding errors are the right answer to a rigid motion only.
        return not self._is_loaded or bool(self._errors[0] <= at_worst * self._internal)
