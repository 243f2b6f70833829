"""Finding by how much to shorten each bolt, so that all have their preloads at once.

With the shortenings s, the forces F(s) through the cuts and the preloads P, Newton's step is

    s ← s + C (P − F(s))

The compliance C is the inverse of ∂F/∂s. Measuring it takes one solve for each bolt, so it is kept
as long as the error falls quickly.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, total
from dolfinx_fcfv._model import Cut, Data, Kind
from dolfinx_fcfv._system import SolvedSystem, State, System

Solve = Callable[[Data], tuple[System, State]]

_REACHED = 2e-4  # A preload is reached once the force misses it by no more than this share.
_MOST_STEPS = 25
# A floor on ∂F/∂s, as a share of the bolt's own stiffness. Below it, a gap has yet to close.
_LEAST_STIFFNESS = 1e-5
# The longest step, over the largest shortening so far. Across a gap, Newton's would have no end.
_LONGEST_STEP = 5.0
_KEPT = 0.1  # The compliance is measured again unless a step lowers the error to this share.


class Tightening(NamedTuple):
    """The bolts once they have their preloads.

    Attributes:
        cuts: Each bolt's cut, with its shortening.
        compliance: The matrix C of the module's docstring. It is empty if no step needed it.
    """

    cuts: list[Cut]
    compliance: np.ndarray


def tighten(
    comm: MPI.Comm,
    data: Data,
    settle: Solve,
    solve: Solve,
    say: Callable[[str], None],
    start: Tightening | None,
) -> Tightening:
    """Shorten all bolts until they have their preloads, by Newton's method.

    Args:
        data: The model without its loads, as `before_loads` returns it.
        settle: Solves a model, and iterates until its contact obeys its law.
        solve: Solves a model once, with its contact as it is given.
        say: Reports progress.
        start: An earlier tightening of the same bolts, perhaps to other preloads, as a first guess.
    """
    cuts = data.boundary.cuts
    preloads, own = np.array([cut.preload for cut in cuts]), _own_stiffnesses(comm, data)
    shortenings, compliance = preloads / own, np.empty(0)
    last_error = 0.0  # Zero has the compliance measured in the next step, and infinity keeps it.
    if start and start.compliance.size:
        more = preloads - [cut.preload for cut in start.cuts]
        shortenings = [cut.shortening for cut in start.cuts] + start.compliance @ more
        compliance, last_error = start.compliance, np.inf
    for _ in range(_MOST_STEPS):
        cuts = _shortened(cuts, shortenings)
        system, state = settle(data.with_boundary(cuts=cuts))
        lacking = preloads - _forces(system, state, cuts)
        error = np.abs(lacking / preloads).max()
        say(f"bolts: off their preloads by {error:.1e}")
        if error <= _REACHED:
            return Tightening(cuts, compliance)
        if error > _KEPT * last_error:
            unloaded = system.data.unloaded()
            trials = (_shortened(cuts, step) for step in np.diag(preloads / own))
            forces = [_forces(*solve(unloaded.with_boundary(cuts=cs)), cs) for cs in trials]
            compliance = _inverse(np.transpose(forces) * own / preloads, own)
        step = compliance @ lacking
        excess = np.abs(step).max() / (_LONGEST_STEP * np.abs(shortenings).max())
        shortenings = shortenings + step / max(excess, 1)
        last_error = error if excess < 1 else 0.0
    raise ConvergenceError(
        f"{cuts[np.abs(lacking / preloads).argmax()].name} does not reach its preload. Check that "
        "both its ends bear on something, and that its middle lies between them."
    )


def before_loads(data: Data) -> Data:
    """Return the state in which bolts are tightened: with gaps and interferences, but no loads."""
    joints = data.boundary.joints
    if joints:
        offset = joints.offset * joints.are(Kind.CONTACT)[:, None, None]
        joints = replace(
            joints, offset=offset, constraints=joints.constraints._replace(target=offset)
        )
    return data.unloaded().with_boundary(joints=joints, cuts=data.boundary.cuts)


def _shortened(cuts: Sequence[Cut], shortenings: np.ndarray) -> list[Cut]:
    return [cut._replace(shortening=s) for cut, s in zip(cuts, shortenings, strict=True)]


def _inverse(stiffness: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Invert ∂F/∂s, made symmetric and no softer than a share of the bolts' `own` stiffnesses."""
    scale = np.sqrt(np.outer(own, own))
    values, modes = np.linalg.eigh((stiffness + stiffness.T) / 2 / scale)
    return (modes / np.maximum(values, _LEAST_STIFFNESS)) @ modes.T / scale


def _own_stiffnesses(comm: MPI.Comm, data: Data) -> np.ndarray:
    """Return E A / L for each bolt: its axial stiffness between rigid ends."""
    young = data.law.young
    largest_moduli = [np.max(young[cut.inside], initial=0) for cut in data.boundary.cuts]
    moduli = total(comm, np.array(largest_moduli), MPI.MAX)
    return moduli * [cut.stoutness for cut in data.boundary.cuts]


def _forces(system: System, state: State, cuts: Sequence[Cut]) -> np.ndarray:
    """Return the axial force that passes through each cut."""
    forces = SolvedSystem(system, state).node_forces.sum(axis=2)
    own = [-forces[cut.sides[: len(forces)]].sum(axis=0) @ cut.axis for cut in cuts]
    return total(system.stiffness.comm, np.array(own))
