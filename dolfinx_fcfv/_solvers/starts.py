"""The states from which iterative refinement starts."""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._system import NEARLY_INCOMPRESSIBLE, State, System

# A start that leaves more than this share of the first residual saves less than it costs.
_WORTH_A_START = 0.1


def zero_start(system: System) -> State:
    """Return the state that has only the prescribed displacements."""
    volumetric_stress = np.zeros(len(system.bulk))
    system.mean_pressure.correct(volumetric_stress)
    return State((system.prescribed,), volumetric_stress)


def scaled_start(system: System, last: State) -> State | None:
    """Return the multiple of the `last` state that leaves the least force, if it leaves little."""
    stiffness = system.stiffness
    motion = stiffness.admissible(last.parts[0][: stiffness.size]).copy()
    # A large bulk modulus would magnify the error of the volumes, so there the stress is scaled.
    is_rubber = system.bulk > NEARLY_INCOMPRESSIBLE * stiffness.shear

    def times(factor: float) -> State:
        u = system.prescribed + factor * motion
        of_volumes = stiffness.finite_bulk * system.dilatation((u,))
        volumetric_stress = np.where(is_rubber, factor * last.volumetric_stress, of_volumes)
        system.mean_pressure.correct(volumetric_stress)
        return State((u,), volumetric_stress)

    # The residual is at_zero − factor · change. Least squares give the best factor.
    at_zero = system.residual(times(0))[0]
    change = at_zero - system.residual(times(1))[0]
    products = np.array([at_zero @ at_zero, at_zero @ change, change @ change])
    before, shared, gained = total(stiffness.comm, products)
    is_better = gained > 0 and shared**2 / gained > (1 - _WORTH_A_START**2) * before
    return times(shared / gained) if is_better else None
