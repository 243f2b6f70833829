"""How far a state is from satisfying the equations."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import largest, total
from dolfinx_fcfv._system.applied import applied_loads
from dolfinx_fcfv._system.system import State, System

_EPS = float(np.finfo(np.float64).eps)
_NET_TOLERANCE = 1e-10  # A smaller net force is not worth another solve.
_VISIBLE = 3e-7  # An imbalance over the loads that shows in the digits that users print.
_SUMMED = 30  # Rounding errors of a sum of forces, in those of one term.
_PER_CELL = 4  # Likewise, of the few terms that cancel in one cell.
_BALANCED = 1e4  # By so much less do the strains' rounding errors show in the net force.
_LAGS = 100  # An error of the volumes that is so many times that of equilibrium sets the pace.
_NO_FORCE = 1e-8  # Of the forces that cancel: a floor for the scale of a body with no load.
_LAST_DIGITS = 1e-6  # Of the displacement: about where even its remainder has been rounded.


class _Norms(NamedTuple):
    """Euclidean norms of forces on faces.

    Attributes:
        mismatch: Of the stress that would mend each cell's volume.
        internal: Of the stress.
        cancelled, cancelled_mismatch: Of the terms that cancel in the first two, as in a rotation.
        carried: Of the stress if the largest displacement were a cell's stretch.
    """

    unbalanced: float
    mismatch: float
    applied: float
    borne: float
    internal: float
    cancelled: float
    cancelled_mismatch: float
    carried: float


class Balance:
    """The errors of equilibrium and of the cells' volumes, and the forces to compare them with.

    A third error is the net force, by which the reactions fail to balance. All are the same on all
    ranks.

    Attributes:
        size: Of both errors together.
        relative: The error of equilibrium, over the loads and reactions.
        shows: Whether it would show in the reactions of a loaded body.
        volume_lags: Whether the error of the volumes is by far the larger.
    """

    def __init__(self, system: System, state: State) -> None:
        comm, dim = system.stiffness.comm, system.stiffness.geometry.dim
        residual, borne = system.residual(state)
        norms, work = _measure(system, state, residual, borne)
        net = np.linalg.norm(total(comm, residual.reshape(-1, dim).sum(axis=0)))
        # A load that goes straight into a spring or a roller causes no stress.
        self._internal = max(norms.internal, norms.applied)
        external = float(np.hypot(norms.applied, norms.borne)) or self._internal
        # No resultant that does this work is smaller, though forces on single faces may be.
        faces = state.parts[0].reshape(-1, dim).T
        travel = max(largest(comm, part) + largest(comm, -part) for part in faces)
        resultant = max(work / travel, norms.applied / 3) if travel > 0 else external
        self._errors = np.array([norms.unbalanced, norms.mismatch, net])
        self._scales = np.array([external, self._internal, 3 * resultant])

        self._is_loaded = norms.applied > 0
        unstressed = self._internal < _EPS * (_BALANCED * norms.cancelled + _SUMMED * norms.carried)
        # Rounding errors of the strains balance, so they hardly show in the net force.
        net_noise = norms.cancelled / _BALANCED + _SUMMED * self._internal
        if unstressed and not self._is_loaded:
            net_noise = norms.cancelled
        noise = [_PER_CELL * norms.cancelled, _PER_CELL * norms.cancelled_mismatch, net_noise]
        self._noise = _EPS * np.array(noise)
        self.size = float(np.hypot(norms.unbalanced, norms.mismatch))
        self.volume_lags = norms.mismatch > _LAGS * norms.unbalanced
        self.shows = self._is_loaded and norms.unbalanced > _VISIBLE * external
        # With no force to speak of, as in a rigid motion, compare with those that cancel.
        self.relative = norms.unbalanced / max(external, _NO_FORCE * norms.cancelled, 1e-300)

    def excess(self, tolerance: float, margin: float = 1.0) -> float:
        """Return the factor by which the errors exceed both the tolerance and rounding errors."""
        return float(self._excesses(tolerance, margin).max())

    def is_good(self, tolerance: float, at_worst: float, slack: float) -> bool:
        """Tell whether the tolerance is met, or else all that rounding allows, within reason."""
        equilibrium, volumes, net_force = self._excesses(tolerance, margin=_SUMMED * slack)
        # A solve with slack is a step of an outer iteration, which reports no reactions.
        if max(equilibrium, volumes) > 1 or (net_force > 1 and slack == 1):
            return False
        # Stresses that are mere rounding errors are the right answer to a rigid motion only.
        return not self._is_loaded or bool(self._errors[0] <= at_worst * self._internal)

    def _excesses(self, tolerance: float, margin: float) -> np.ndarray:
        tolerances = np.maximum(tolerance, (0, 0, _NET_TOLERANCE))
        allowed = np.maximum(tolerances * self._scales, margin * self._noise)
        return self._errors / np.maximum(allowed, 1e-300)


def _measure(
    system: System, state: State, residual: np.ndarray, borne: np.ndarray
) -> tuple[_Norms, float]:
    """Return the norms, and about twice the stored energy."""
    stiffness, data = system.stiffness, system.data
    geometry = stiffness.geometry
    comm, dim, owned = geometry.comm, geometry.dim, slice(geometry.topology.cells.owned)
    volume, shear, bulk = geometry.volume[owned], stiffness.shear[owned], system.bulk[owned]
    around = geometry.circumference(geometry.centroid[owned])
    volumetric_stress = state.volumetric_stress[owned]
    squared_area = volume ** (2 - 2 / dim) * around**2

    # The stress that would mend a cell's volume if the stiffest material enclosed it.
    stiffest = largest(comm, shear)
    with np.errstate(divide="ignore"):
        series = np.sign(bulk) / (1 / stiffest + 1 / np.abs(bulk))
    dilatation = system.dilatation(state.parts)[owned]
    mismatch = series * dilatation - volumetric_stress / (1 + np.abs(bulk) / stiffest)

    slope, strain = stiffness.operator.squared_strains(state.parts, data, system.loads)
    # Even the remainder has an end, which is all that limits a rigid translation.
    shift = np.max(np.abs(state.parts[0]), initial=0) ** 2 / volume ** (2 / dim)
    slope += _LAST_DIGITS**2 * shift
    squares = _Norms(
        unbalanced=residual @ residual,
        mismatch=squared_area @ mismatch**2,
        applied=sum(np.sum(load.force**2) for load in applied_loads(stiffness.scheme, data)),
        borne=np.sum(borne**2),
        internal=squared_area @ (4 * shear**2 * strain + volumetric_stress**2),
        cancelled=(shear**2 * slope + volumetric_stress**2)
        @ (geometry.squared_areas[owned] * around**2),
        cancelled_mismatch=squared_area @ (series**2 * slope + volumetric_stress**2),
        carried=squared_area @ (shear**2 * shift),
    )
    work = (volume * around) @ (2 * shear * strain + np.abs(volumetric_stress * dilatation))
    *sums, work = total(comm, np.array([*squares, work]))
    return _Norms(*np.sqrt(sums).tolist()), work
