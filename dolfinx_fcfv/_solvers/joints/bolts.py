"""Finding by how much to shorten each bolt, so that all have their preloads at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, total
from dolfinx_fcfv._model import Cut, Data, Kind
from dolfinx_fcfv._system import Solution, State, System

Solve = Callable[[Data], tuple[System, State]]

_REACHED = 2e-4  # Of a preload.
_MOST_TURNS = 25
_SLACK = 1e-5  # Of a bolt's own stiffness. With less it has not yet closed its gaps.
_LONGEST_STEP = 5.0  # Of the shortening so far. Across a gap, Newton's step would have no end.
_KEPT = 0.1  # The stiffnesses are measured again unless the error falls to this share.


class Tightening(NamedTuple):
    """The cuts of bolts that have their preloads, and how shortenings grow with those forces."""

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
        data: Without the loads, as `before_loads` returns it.
        settle, solve: With the iteration of contact, and with its present state.
        start: Of the same bolts, perhaps with other preloads.
    """
    cuts = data.boundary.cuts
    preloads, own = np.array([cut.preload for cut in cuts]), _own_stiffnesses(comm, data)
    shortenings, compliance, last = preloads / own, np.empty(0), 0.0
    if start and start.compliance.size:
        more = preloads - [cut.preload for cut in start.cuts]
        shortenings = [cut.shortening for cut in start.cuts] + start.compliance @ more
        compliance, last = start.compliance, np.inf
    for _ in range(_MOST_TURNS):
        cuts = _shortened(cuts, shortenings)
        system, state = settle(data.with_boundary(cuts=cuts))
        lacking = preloads - _forces(system, state, cuts)
        error = np.abs(lacking / preloads).max()
        say(f"bolts: off their preloads by {error:.1e}")
        if error <= _REACHED:
            return Tightening(cuts, compliance)
        if error > _KEPT * last:
            unloaded = system.data.unloaded()
            trials = (_shortened(cuts, step) for step in np.diag(preloads / own))
            forces = [_forces(*solve(unloaded.with_boundary(cuts=cs)), cs) for cs in trials]
            compliance = _inverse(np.transpose(forces) * own / preloads, own)
        step = compliance @ lacking
        excess = np.abs(step).max() / (_LONGEST_STEP * np.abs(shortenings).max())
        shortenings, last = shortenings + step / max(excess, 1), error * (excess < 1)
    raise ConvergenceError(
        f"{cuts[np.abs(lacking / preloads).argmax()].name} does not reach its preload. Check that "
        "both its ends bear on something, and that its middle lies between them."
    )


def before_loads(data: Data) -> Data:
    """Return the state in which bolts are tightened: with gaps and interferences, but no loads."""
    joints = data.boundary.joints
    if joints:
        offset = joints.offset * joints.are(Kind.CONTACT)[:, None, None]
        joints = replace(joints, offset=offset, grip=joints.grip._replace(target=offset))
    return data.unloaded().with_boundary(joints=joints, cuts=data.boundary.cuts)


def _shortened(cuts: Sequence[Cut], shortenings: np.ndarray) -> list[Cut]:
    return [cut._replace(shortening=s) for cut, s in zip(cuts, shortenings, strict=True)]


def _inverse(stiffness: np.ndarray, own: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.outer(own, own))
    values, modes = np.linalg.eigh((stiffness + stiffness.T) / 2 / scale)
    return (modes / np.maximum(values, _SLACK)) @ modes.T / scale


def _own_stiffnesses(comm: MPI.Comm, data: Data) -> np.ndarray:
    young = data.law.young
    largest_moduli = [np.max(young[cut.inside], initial=0) for cut in data.boundary.cuts]
    moduli = total(comm, np.array(largest_moduli), MPI.MAX)
    return moduli * [cut.stoutness for cut in data.boundary.cuts]


def _forces(system: System, state: State, cuts: Sequence[Cut]) -> np.ndarray:
    """Return the axial force that passes through each cut."""
    forces = Solution(system, state).node_forces.sum(axis=2)
    own = [-forces[cut.sides[: len(forces)]].sum(axis=0) @ cut.axis for cut in cuts]
    return total(system.stiffness.comm, np.array(own))
