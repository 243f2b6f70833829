"""How far a state is from satisfying the equations.

There are three errors. Each is a force, and has a scale of its own:

    error          what it is                                   its scale
    equilibrium    the unbalanced forces on the nodes           the loads and reactions
    volumes        the stress that would mend each cell's       the stresses
                   volume, times the area of a face
    net force      the sum of the unbalanced forces             the work, over the range of u

An error counts only if it exceeds both  tolerance · scale  and  margin · noise.  The noise is what
rounding alone would leave: machine precision, times the terms that cancel in that error.
`_solvers/stopping.py` chooses the tolerance and the margin.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import largest, total
from dolfinx_fcfv._system.applied import applied_loads
from dolfinx_fcfv._system.system import State, System

_EPS = float(np.finfo(np.float64).eps)
_TINY = 1e-300  # Keeps a quotient finite where there are no forces at all.
_NET_TOLERANCE = 1e-10  # A smaller net force is not worth another solve.
_NET_ALLOWANCE = 3  # The net force may be so many times the tolerance, relative to the resultant.
_VISIBLE = 3e-7  # An imbalance over the loads that shows in the digits that users print.
_LAGS = 100  # The volumes lag if their error is so many times that of equilibrium.
_NO_FORCE = 1e-8  # This share of the forces that cancel is the least scale of an unloaded body.

# The model of the rounding errors.
_SUMMED = 30  # The error of a sum of forces, over that of one term.
_PER_CELL = 4  # The error of the few terms that cancel in one cell, over that of one term.
_BALANCED = 1e4  # The strains' errors balance, so they show this much less in the net force.
_LAST_DIGITS = 1e-6  # The error of a displacement in two parts, over that of a single double.


class _Errors(NamedTuple):
    """A number for each of the three errors."""

    equilibrium: float
    volumes: float
    net_force: float


class _Norms(NamedTuple):
    """Euclidean norms of forces on faces. A stress counts with the area of a face of its cell.

    Attributes:
        unbalanced: The error of equilibrium.
        mismatch: The error of the volumes.
        applied: The loads.
        borne: The reactions.
        internal: The stresses.
        cancelled: The terms that cancel in `unbalanced`, as those of a rotation do.
        cancelled_mismatch: The terms that cancel in `mismatch`.
        carried: The stresses if each cell were stretched by the largest displacement.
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
    """The three errors of a state, with their scales and noise. They are the same on all ranks.

    Attributes:
        size: The errors of equilibrium and of the volumes, joined in squares.
        relative: The error of equilibrium, over the loads and reactions.
        shows: Whether the error of equilibrium would show in the reactions of a loaded body.
        volume_lags: Whether the error of the volumes is by far the larger of the two.
    """

    def __init__(self, system: System, state: State) -> None:
        comm, dim = system.stiffness.comm, system.stiffness.geometry.dim
        residual, borne = system.residual(state)
        norms, work = _measure(system, state, residual, borne)
        net = float(np.linalg.norm(total(comm, residual.reshape(-1, dim).sum(axis=0))))
        self._errors = _Errors(norms.unbalanced, norms.mismatch, net)
        self._is_loaded = norms.applied > 0

        # A load that goes straight into a spring or a roller causes no stress.
        self._internal = max(norms.internal, norms.applied)
        external = float(np.hypot(norms.applied, norms.borne)) or self._internal
        # No resultant that does this work is smaller, though forces on single faces may be.
        components = state.parts[0].reshape(-1, dim).T
        travel = max(largest(comm, u) + largest(comm, -u) for u in components)
        resultant = max(work / travel, norms.applied / _NET_ALLOWANCE) if travel > 0 else external
        self._scales = _Errors(external, self._internal, _NET_ALLOWANCE * resultant)

        unstressed = self._internal < _EPS * (_BALANCED * norms.cancelled + _SUMMED * norms.carried)
        net_noise = norms.cancelled / _BALANCED + _SUMMED * self._internal
        if unstressed and not self._is_loaded:
            net_noise = norms.cancelled
        self._noise = _Errors(
            equilibrium=_EPS * (_PER_CELL * norms.cancelled),
            volumes=_EPS * (_PER_CELL * norms.cancelled_mismatch),
            net_force=_EPS * net_noise,
        )
        self.size = float(np.hypot(norms.unbalanced, norms.mismatch))
        self.volume_lags = norms.mismatch > _LAGS * norms.unbalanced
        self.shows = self._is_loaded and norms.unbalanced > _VISIBLE * external
        # With no force to speak of, as in a rigid motion, compare with those that cancel.
        self.relative = norms.unbalanced / max(external, _NO_FORCE * norms.cancelled, _TINY)

    def excess(self, tolerance: float, margin: float = 1.0) -> float:
        """Return the factor by which the errors exceed both the tolerance and rounding errors."""
        return float(self._excesses(tolerance, margin).max())

    def is_good(self, tolerance: float, at_worst: float, slack: float) -> bool:
        """Tell whether the errors are within the tolerance, or as small as rounding allows.

        Args:
            tolerance: The relative tolerance of all three errors.
            at_worst: The relative error of equilibrium that not even rounding excuses.
            slack: The factor on the noise. It is above one in a step of an outer iteration.
        """
        equilibrium, volumes, net_force = self._excesses(tolerance, margin=_SUMMED * slack)
        # A solve with slack is a step of an outer iteration, which reports no reactions.
        if max(equilibrium, volumes) > 1 or (net_force > 1 and slack == 1):
            return False
        # Stresses that are mere rounding errors are the right answer to a rigid motion only.
        return not self._is_loaded or bool(self._errors.equilibrium <= at_worst * self._internal)

    def _excesses(self, tolerance: float, margin: float) -> np.ndarray:
        """Return each error over what is allowed of it, in the order of `_Errors`."""
        least_tolerances = _Errors(equilibrium=0, volumes=0, net_force=_NET_TOLERANCE)
        tolerances = np.maximum(tolerance, least_tolerances)
        allowed = np.maximum(tolerances * np.array(self._scales), margin * np.array(self._noise))
        return np.array(self._errors) / np.maximum(allowed, _TINY)


def _measure(
    system: System, state: State, residual: np.ndarray, borne: np.ndarray
) -> tuple[_Norms, float]:
    """Return the norms, and about twice the stored energy."""
    stiffness, data = system.stiffness, system.data
    geometry = stiffness.geometry
    comm, dim, owned = geometry.comm, geometry.dim, slice(geometry.topology.cells.owned)
    volume, shear, bulk = geometry.volume[owned], stiffness.shear[owned], system.bulk[owned]
    circumference = geometry.circumference(geometry.centroid[owned])
    volumetric_stress = state.volumetric_stress[owned]
    squared_area = volume ** (2 - 2 / dim) * circumference**2

    # The stress that would mend a cell's volume if the stiffest material enclosed it.
    stiffest = largest(comm, shear)
    with np.errstate(divide="ignore"):
        series = np.sign(bulk) / (1 / stiffest + 1 / np.abs(bulk))
    dilatation = system.dilatation(state.parts)[owned]
    mismatch = series * dilatation - volumetric_stress / (1 + np.abs(bulk) / stiffest)

    # These are all squares: of the gradient, of the strain, and of the displacement over a width.
    slope, strain = stiffness.operator.squared_strains(state.parts, data, system.loads)
    shift = np.max(np.abs(state.parts[0]), initial=0) ** 2 / volume ** (2 / dim)
    # A rigid translation has no gradient, but even the second part of u is rounded.
    slope += _LAST_DIGITS**2 * shift
    squared_areas_of_faces = geometry.squared_areas[owned] * circumference**2
    squares = _Norms(
        unbalanced=residual @ residual,
        mismatch=squared_area @ mismatch**2,
        applied=sum(np.sum(load.force**2) for load in applied_loads(stiffness.scheme, data)),
        borne=np.sum(borne**2),
        internal=squared_area @ (4 * shear**2 * strain + volumetric_stress**2),
        cancelled=(shear**2 * slope + volumetric_stress**2) @ squared_areas_of_faces,
        cancelled_mismatch=squared_area @ (series**2 * slope + volumetric_stress**2),
        carried=squared_area @ (shear**2 * shift),
    )
    work = (volume * circumference) @ (2 * shear * strain + np.abs(volumetric_stress * dilatation))
    *sums, work = total(comm, np.array([*squares, work]))
    return _Norms(*np.sqrt(sums).tolist()), work
