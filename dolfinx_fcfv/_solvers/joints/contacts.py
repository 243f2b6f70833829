"""Which points of contact are closed, and which of those stick: a primal-dual active set.

With the stiffness c of a point, Signorini's and Coulomb's laws are

    pressure = max(0, pressure − c · gap)
    shear = the part of (shear + c · slip) that is within μ · pressure

A sliding point gets its friction as a force, which keeps the matrix symmetric. That force is for
the pressure that the next solve is predicted to have: with the last solve's, the friction of a
self-locking wedge would swing ever wider. A spring across the direction of sliding lets that
direction turn as in Newton's method.
"""

from copy import copy

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, total
from dolfinx_fcfv._model import Grip, Joints, Kind
from dolfinx_fcfv._solvers.joints.points import TINY, dot, length, outer, scaled, times, unit
from dolfinx_fcfv._solvers.joints.responses import Responses

SETTLED = 1e-4  # Of a joint's highest pressure: the most by which any point may break its law.
STIFFEST = 100.0  # A point's spring over its cell. More would only slow the smoother.
_IDLE = 1e-2  # Of the highest pressure of all joints: the least that one of them is judged by.
_PATIENCE = 4  # Solves with no progress, after which only the worst points change.


class Contacts:
    """Arrays are [face, point], as `Joints` has them. Forces are those of a point.

    Args:
        stiffness: Of each point. It weighs gaps against forces.

    Attributes:
        relative, force: The followers' last displacement from their leaders, and what they got.
        origin: Where they had slid to when the loads of this step began to rise.
        direction: In which the points slide, if they do.
        tangential: The projector on the surface.
        errors: The largest that each solve has left since the last `restart`.
    """

    def __init__(self, comm: MPI.Comm, joints: Joints, stiffness: np.ndarray) -> None:
        self.comm, self.joints, self.stiffness = comm, joints, stiffness
        self.normal = joints.followers.normal
        self.tangential = np.eye(self.normal.shape[2]) - outer(self.normal, self.normal)
        self.can_open = joints.followers.covered & joints.are(Kind.CONTACT)[:, None]
        vectors = np.zeros((5, *self.normal.shape))
        self.relative, self.force, self.origin, self.direction, self._drag = vectors
        self._spring, self._across = np.zeros((2, *joints.grip.spring.shape))
        self.closed, self.sticks = np.zeros((2, *stiffness.shape), bool)
        self.close(self.gap <= 0)
        self.responses = Responses(comm)
        self.errors: list[float] = []

    @property
    def gap(self) -> np.ndarray:
        """What is left of the gap."""
        return dot(self.joints.offset - self.relative, self.normal)

    @property
    def slip(self) -> np.ndarray:
        """How far the points have slid since the loads of this step began to rise."""
        return times(self.tangential, self.relative - self.origin)

    @property
    def pressure(self) -> np.ndarray:
        """The last solve's normal force, positive if it pushes."""
        return -dot(self.force, self.normal)

    @property
    def shear(self) -> np.ndarray:
        """The last solve's friction on the leaders, which points along the slip."""
        return -times(self.tangential, self.force)

    @property
    def trial(self) -> np.ndarray:
        """The shear that would undo the slip."""
        return self.shear + scaled(self.stiffness, self.slip)

    @property
    def slides(self) -> np.ndarray:
        """Marks the points that slide against friction."""
        return self.closed & ~self.sticks & (self.joints.friction > 0)

    def close(self, chosen: np.ndarray) -> None:
        """Close some points, and let them stick if they have friction."""
        self.closed = self.closed | (chosen & self.can_open)
        self.sticks = self.sticks | (chosen & self.can_open & (self.joints.friction > 0))
        self._spring, self._across, self._drag, self.direction = (
            scaled(~chosen, array)
            for array in (self._spring, self._across, self._drag, self.direction)
        )

    def open_all(self) -> None:
        """Open every point."""
        self.close(self.can_open)
        self.closed = self.sticks = np.zeros(self.closed.shape, bool)

    def start_step(self, joints: Joints) -> None:
        """Go on with other loads, from where the points have slid to."""
        self.joints, self.origin = joints, times(self.tangential, self.relative)
        self.close(self.closed)

    def resumed(self, joints: Joints, origin: np.ndarray) -> "Contacts":
        """Return a copy with other gaps and another origin. No array is ever changed in place."""
        result = copy(self)
        result.joints, result.origin, result.responses = joints, origin, copy(self.responses)
        return result

    def restart(self) -> None:
        """Forget how the iteration has fared, since the loads have changed."""
        self.errors = []
        self.responses.change_loads()

    def state(self) -> Joints:
        """Return the joints for the next solve."""
        pulls = times(self._spring, self.relative) - times(self._across, self.slip)
        target = self.joints.offset + scaled(self.can_open, self.origin)
        return self.joints.released(Grip(self._held(), target, self._spring, self._drag + pulls))

    def measure(self, relative: np.ndarray, force: np.ndarray, noise: float) -> np.ndarray:
        """Take a solve's displacements and forces. Return how far each joint is from its law.

        The `noise` is the share of a displacement whose force counts as a pressure too.
        """
        self.relative, self.force, self._noise = relative, force, noise
        self.responses.add(relative, force)
        errors = self._most_in_each_joint(np.maximum(*self._misfits()))
        self.errors = [*self.errors, errors.max()]
        return errors

    def update(self) -> None:
        """Open, close, stick and release the points that broke their law in the last solve."""
        *before, error = self.errors
        recent, earlier = before[-_PATIENCE:], before[:-_PATIENCE]
        is_stuck = bool(earlier) and min(*recent, error) >= min(earlier)
        least = error / 2 if is_stuck else SETTLED / 10
        (of_gap, of_slip), friction, trial = self._misfits(), self.joints.friction, self.trial

        pressing = self.pressure - self.stiffness * self.gap
        closed = np.where(of_gap > least, pressing > 0, self.closed)
        # A point that has turned back has passed through rest, and would swing to and fro.
        holds = (length(trial) <= friction * pressing) | (dot(self.slip, self.direction) < 0)
        changes = (of_slip > least) | ~self.closed
        sticks = closed & (friction > 0) & np.where(changes, holds, self.sticks)
        is_alike = not anywhere(self.comm, (closed != self.closed) | (sticks != self.sticks))
        self.closed, self.sticks = closed, sticks
        self._let_slide(trial)
        # While the iteration gains, old springs do, and spare a new factorisation.
        if not (is_alike and recent and error < recent[-1] / 2):
            self._spring = self._across

    def choose(self, pressing: np.ndarray, trial: np.ndarray) -> None:
        """Close the points that are `pressing`, and let those stick that can bear their `trial`."""
        self.closed = self.can_open & (pressing > 0)
        self.sticks = self.closed & (length(trial) < self.joints.friction * pressing)
        self._let_slide(trial)
        self._spring = self._across

    def predict(
        self, held: np.ndarray, springs: np.ndarray, direction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Predict a solve with `springs` for what is `held`, and friction against a `direction`."""
        spring = scaled(springs, held)
        force = times(held, self.force) + times(spring, self.joints.offset + self.origin)
        follows = scaled(self.joints.friction, outer(direction, self.normal))
        return self.responses.predict(spring, force, follows)

    def describe(self) -> str:
        """Count the points."""
        closed, slides = (count_all(self.comm, marks.sum()) for marks in (self.closed, self.slides))
        return f"{closed:,} points closed" + f", {slides:,} sliding" * bool(slides)

    def names(self, chosen: np.ndarray) -> str:
        """Name the joints that have any of some points."""
        has_any = self._most_in_each_joint(1.0 * chosen) > 0
        return " and ".join(dict.fromkeys(np.array(self.joints.names)[has_any]))

    def _held(self) -> np.ndarray:
        """Return the projector on the directions in which each point is held."""
        held = scaled(self.closed, outer(self.normal, self.normal))
        held += scaled(self.sticks, self.tangential)
        return held + scaled(~self.can_open, self.joints.grip.held)

    def _let_slide(self, trial: np.ndarray) -> None:
        """Set the friction of the sliding points, and their springs across its direction."""
        self.direction, force = scaled(self.slides, unit(trial)), self.force
        if anywhere(self.comm, self.slides):
            force = self.predict(self._held(), self.stiffness, self.direction)[1]
        limit = self.joints.friction * np.maximum(-dot(force, self.normal), 0)
        self._drag = scaled(-limit, self.direction)
        ratio = limit / np.maximum(length(trial) - limit, np.maximum(limit / STIFFEST, TINY))
        across = self.tangential - outer(self.direction, self.direction)
        self._across = scaled(self.slides * (trial.shape[2] == 3) * ratio * self.stiffness, across)

    def _misfits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return by how much each point breaks the two laws, over its joint's highest pressure."""
        pressure, trial, area = self.pressure, self.trial, self.joints.followers.area
        of_gap = np.abs(pressure - np.maximum(pressure - self.stiffness * self.gap, 0))
        limit = self.joints.friction * np.maximum(pressure, 0)
        of_slip = length(self.shear - scaled(np.minimum(length(trial), limit), unit(trial)))

        noise = self._noise * self.stiffness * length(self.relative)
        highest = self._most_in_each_joint((np.abs(pressure) + noise) / area)
        scale = np.maximum(highest, _IDLE * highest.max())[self.joints.joint, None]
        weights = self.can_open / np.maximum(scale * area, TINY)
        return weights * of_gap, weights * of_slip

    def _most_in_each_joint(self, values: np.ndarray) -> np.ndarray:
        most = np.zeros(len(self.joints.names))
        np.maximum.at(most, self.joints.joint, (values * self.can_open).max(axis=1))
        return total(self.comm, most, MPI.MAX)
