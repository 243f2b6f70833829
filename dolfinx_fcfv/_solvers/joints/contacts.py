"""Which points of contact are closed, and which of those stick: a primal-dual active set.

With a point's stiffness c and its coefficient of friction μ, Signorini's and Coulomb's laws are

    pressure = max(0, pressure − c · gap)
    shear = shear + c · slip, shortened to a length of at most μ · pressure

The code calls pressure − c · gap `pressing`, and shear + c · slip the `trial` shear.

A sliding point gets its friction as a force, which keeps the matrix symmetric. That force is for
the pressure that the next solve is predicted to have: with the last solve's, the friction of a
self-locking wedge would swing ever wider. A spring across the direction of sliding lets that
direction turn as in Newton's method.
"""

from copy import copy

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, total
from dolfinx_fcfv._model import Joints, Kind, PointConstraints
from dolfinx_fcfv._solvers.joints.points import TINY, dot, length, outer, scaled, times, unit
from dolfinx_fcfv._solvers.joints.responses import Responses

# Contact has settled once no point breaks its law by more than this share of its joint's highest
# pressure.
SETTLED = 1e-4
STIFFEST = 100.0  # A spring is at most so many times c. A stiffer one would only slow the smoother.
# A joint that bears almost nothing is judged by this share of the highest pressure of all joints.
_IDLE = 1e-2
_PATIENCE = 4  # After so many solves with no progress, only the worst points change their state.


class Contacts:
    """The active set: the state of each point of contact, and its result in the last solve.

    Arrays are [face, point], as in `Joints`. Pressures and shears are forces on a point, and not
    per unit area.

    Args:
        stiffness: The stiffness c of each point, which weighs gaps against forces.

    Attributes:
        can_open: Marks the points of contact. The others are bonded, or have nothing to follow.
        closed, sticks: Mark the closed points, and those of them that stick.
        relative: The followers' displacement relative to their leaders, in the last solve.
        force: The force on the followers, in the last solve.
        origin: Where the points had slid to when the loads of this step began to rise.
        direction: The unit vector along which a point slides, or zero if it does not.
        tangential: The projector on the tangent plane.
        responses: The earlier solves, from which the next one is predicted.
        errors: The largest error in the laws of each solve since the last `restart`.
    """

    def __init__(self, comm: MPI.Comm, joints: Joints, stiffness: np.ndarray) -> None:
        self.comm, self.joints, self.stiffness = comm, joints, stiffness
        self.normal = joints.followers.normal
        self.tangential = np.eye(self.normal.shape[2]) - outer(self.normal, self.normal)
        self.can_open = joints.followers.covered & joints.are(Kind.CONTACT)[:, None]
        vectors = np.zeros((5, *self.normal.shape))
        self.relative, self.force, self.origin, self.direction, self._friction_force = vectors
        # The springs across the direction of sliding: those in the matrix, and the present ones.
        self._spring, self._across = np.zeros((2, *joints.constraints.spring.shape))
        self.closed, self.sticks = np.zeros((2, *stiffness.shape), bool)
        self.close(self.gap <= 0)
        self.responses = Responses(comm)
        self.errors: list[float] = []

    @property
    def gap(self) -> np.ndarray:
        """The gap after the last solve, negative where the surfaces penetrate each other."""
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
        """The trial shear, shear + c · slip: about what it would take to undo the slip."""
        return self.shear + scaled(self.stiffness, self.slip)

    @property
    def slides(self) -> np.ndarray:
        """Marks the points that slide against friction."""
        return self.closed & ~self.sticks & (self.joints.friction > 0)

    def close(self, chosen: np.ndarray) -> None:
        """Close some points, and let them stick if they have friction."""
        self.closed = self.closed | (chosen & self.can_open)
        self.sticks = self.sticks | (chosen & self.can_open & (self.joints.friction > 0))
        self._spring, self._across, self._friction_force, self.direction = (
            scaled(~chosen, array)
            for array in (self._spring, self._across, self._friction_force, self.direction)
        )

    def open_all(self) -> None:
        """Open every point."""
        self.close(self.can_open)
        self.closed = self.sticks = np.zeros(self.closed.shape, bool)

    def start_step(self, joints: Joints) -> None:
        """Start a load step. Slip counts from here on, and closed points with friction stick."""
        self.joints, self.origin = joints, times(self.tangential, self.relative)
        self.close(self.closed)

    def resumed(self, joints: Joints, origin: np.ndarray) -> "Contacts":
        """Return a copy with the gaps of other `joints`, and another origin of the slip.

        The copy is shallow, which is safe since this class changes no array in place.
        """
        result = copy(self)
        result.joints, result.origin, result.responses = joints, origin, copy(self.responses)
        return result

    def restart(self) -> None:
        """Forget the errors and the last solve, since the loads have changed."""
        self.errors = []
        self.responses.change_loads()

    def state(self) -> Joints:
        """Return the joints with the holds, springs and friction forces for the next solve."""
        # A spring in the matrix only guides the iteration, so its force so far is given back.
        pulls = times(self._spring, self.relative) - times(self._across, self.slip)
        target = self.joints.offset + scaled(self.can_open, self.origin)
        return self.joints.released(
            PointConstraints(self._held(), target, self._spring, self._friction_force + pulls)
        )

    def measure(self, relative: np.ndarray, force: np.ndarray, noise: float) -> np.ndarray:
        """Record a solve's displacements and forces. Return each joint's error in the laws.

        Args:
            noise: The relative error of the displacements. c times that error is added to the
                pressure that errors are measured by, so that a joint with no pressure can settle.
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
        is_stalled = bool(earlier) and min(*recent, error) >= min(earlier)
        # A point keeps its state unless its error exceeds this threshold, which prevents cycles.
        threshold = error / 2 if is_stalled else SETTLED / 10
        gap_error, slip_error = self._misfits()
        friction, trial = self.joints.friction, self.trial

        pressing = self.pressure - self.stiffness * self.gap
        closed = np.where(gap_error > threshold, pressing > 0, self.closed)
        # A point that has turned back has passed through rest, and would swing to and fro.
        holds = (length(trial) <= friction * pressing) | (dot(self.slip, self.direction) < 0)
        changes = (slip_error > threshold) | ~self.closed
        sticks = closed & (friction > 0) & np.where(changes, holds, self.sticks)
        is_alike = not anywhere(self.comm, (closed != self.closed) | (sticks != self.sticks))
        self.closed, self.sticks = closed, sticks
        self._let_slide(trial)
        # While the set stays and the error halves, keep the old springs, to spare a factorisation.
        if not (is_alike and recent and error < recent[-1] / 2):
            self._spring = self._across

    def choose(self, pressing: np.ndarray, trial: np.ndarray) -> None:
        """Close the points where `pressing` > 0, and stick those whose friction bears `trial`."""
        self.closed = self.can_open & (pressing > 0)
        self.sticks = self.closed & (length(trial) < self.joints.friction * pressing)
        self._let_slide(trial)
        self._spring = self._across

    def predict(
        self, held: np.ndarray, springs: np.ndarray, direction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Predict the relative displacements and the forces of a solve.

        Args:
            held: The projector on each point's held directions.
            springs: The stiffness that stands in for each point's hold.
            direction: The direction of sliding, against which friction acts, or zero.
        """
        spring = scaled(springs, held)
        force = times(held, self.force) + times(spring, self.joints.offset + self.origin)
        follows = scaled(self.joints.friction, outer(direction, self.normal))
        return self.responses.predict(spring, force, follows)

    def describe(self) -> str:
        """Return the numbers of closed and of sliding points, as text for the progress report."""
        closed, slides = (count_all(self.comm, marks.sum()) for marks in (self.closed, self.slides))
        return f"{closed:,} points closed" + (f", {slides:,} sliding" if slides else "")

    def names(self, chosen: np.ndarray) -> str:
        """Return the names of the joints that have any `chosen` point of contact, as one text."""
        has_any = self._most_in_each_joint(1.0 * chosen) > 0
        return " and ".join(dict.fromkeys(np.array(self.joints.names)[has_any]))

    def _held(self) -> np.ndarray:
        """Return the projector on the directions in which each point is held."""
        held = scaled(self.closed, outer(self.normal, self.normal))
        held += scaled(self.sticks, self.tangential)
        return held + scaled(~self.can_open, self.joints.constraints.held)

    def _let_slide(self, trial: np.ndarray) -> None:
        """Set the friction of the sliding points, and their springs across its direction."""
        self.direction, force = scaled(self.slides, unit(trial)), self.force
        if anywhere(self.comm, self.slides):
            force = self.predict(self._held(), self.stiffness, self.direction)[1]
        limit = self.joints.friction * np.maximum(-dot(force, self.normal), 0)
        self._friction_force = scaled(-limit, self.direction)
        ratio = limit / np.maximum(length(trial) - limit, np.maximum(limit / STIFFEST, TINY))
        across = self.tangential - outer(self.direction, self.direction)
        can_turn = trial.shape[2] == 3  # In 2D there is no direction across the slip.
        self._across = scaled(self.slides * can_turn * ratio * self.stiffness, across)

    def _misfits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return by how much each point breaks the two laws, over its joint's highest pressure."""
        pressure, trial, area = self.pressure, self.trial, self.joints.followers.area
        gap_error = np.abs(pressure - np.maximum(pressure - self.stiffness * self.gap, 0))
        limit = self.joints.friction * np.maximum(pressure, 0)
        slip_error = length(self.shear - scaled(np.minimum(length(trial), limit), unit(trial)))

        noise = self._noise * self.stiffness * length(self.relative)
        highest = self._most_in_each_joint((np.abs(pressure) + noise) / area)
        scale = np.maximum(highest, _IDLE * highest.max())[self.joints.joint, None]
        weights = self.can_open / np.maximum(scale * area, TINY)
        return weights * gap_error, weights * slip_error

    def _most_in_each_joint(self, values: np.ndarray) -> np.ndarray:
        """Return for each joint the largest value at its points of contact, over all ranks."""
        most = np.zeros(len(self.joints.names))
        np.maximum.at(most, self.joints.joint, (values * self.can_open).max(axis=1))
        return total(self.comm, most, MPI.MAX)
