"""Which points of contact are closed, and which of those stick: a primal-dual active set.

A sliding point takes its friction from the last solve's pressure, which keeps the matrix symmetric.
A spring across its direction lets that direction turn as in Newton's method.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, total
from dolfinx_fcfv._model import Grip, Joints, Kind

SETTLED = 1e-4  # Of a joint's highest pressure: the most by which any point may break its law.
_STIFFEST = 100.0  # A sliding point's spring over its cell. More would only slow the smoother.
_NOISE = 1e-6  # Of the force that would undo a point's whole displacement.
_PATIENCE = 4  # Solves with no progress, after which only the worst points change.


class Contacts:
    """Arrays are [face, point], as `Joints` has them. Forces are those of a point.

    Args:
        stiffness: Of each point. It weighs gaps against forces.

    Attributes:
        relative: The last displacement of the followers, relative to their leaders.
        direction: In which the points slide, if they do.
    """

    def __init__(self, comm: MPI.Comm, joints: Joints, stiffness: np.ndarray) -> None:
        self.comm, self.joints, self.stiffness = comm, joints, stiffness
        self.normal = joints.followers.normal
        self.can_open = joints.followers.covered & joints.are(Kind.CONTACT)[:, None]
        self.relative, self.direction, self._origin, self._drag = np.zeros((4, *self.normal.shape))
        self._spring, self._across = np.zeros((2, *joints.grip.spring.shape))
        self.closed, self.sticks = np.zeros((2, *stiffness.shape), bool)
        self.close(self.gap <= 0)
        self._errors: list[float] = []

    @property
    def gap(self) -> np.ndarray:
        """What is left of it."""
        return dot(self.joints.offset - self.relative, self.normal)

    @property
    def slip(self) -> np.ndarray:
        """Since the loads of this step began to rise."""
        return self.along_surface(self.relative - self._origin)

    @property
    def slides(self) -> np.ndarray:
        """Marks the points that slide against friction."""
        return self.closed & ~self.sticks & (self.joints.friction > 0)

    def along_surface(self, vectors: np.ndarray) -> np.ndarray:
        """Take out the normal part."""
        return vectors - dot(vectors, self.normal)[..., None] * self.normal

    def close(self, chosen: np.ndarray) -> None:
        """Close some points, and let them stick if they have friction."""
        self.closed |= chosen & self.can_open
        self.sticks |= chosen & self.can_open & (self.joints.friction > 0)
        for array in (self._spring, self._across, self._drag, self.direction):
            array[chosen] = 0

    def start_step(self, joints: Joints) -> None:
        """Go on with other loads, from where the points have slid to."""
        self.joints, self._origin = joints, self.along_surface(self.relative)
        self.close(self.closed.copy())

    def restart(self) -> None:
        """Forget how the iteration has fared, since the loads have changed."""
        self._errors = []

    def state(self) -> Joints:
        """Return the joints for the next solve."""
        normal = _outer(self.normal)
        held = _where(self.closed, normal) + _where(self.sticks, np.eye(normal.shape[2]) - normal)
        held += _where(~self.can_open, self.joints.grip.held)
        pulls = self._spring @ self.relative[..., None] - self._across @ self.slip[..., None]
        target = self.joints.offset + _where(self.can_open, self._origin)
        return self.joints.released(
            Grip(held, target, self._spring.copy(), self._drag + pulls[..., 0])
        )

    def update(self, relative: np.ndarray, force: np.ndarray) -> np.ndarray:
        """Take a solve's displacements and forces. Return how far each joint is from its law."""
        self.relative, friction = relative, self.joints.friction
        pressure, shear = -dot(force, self.normal), -self.along_surface(force)
        pressing = pressure - self.stiffness * self.gap
        trial = shear + self.stiffness[..., None] * self.slip
        size, limit = _length(trial), friction * np.maximum(pressure, 0)
        lawful = trial * np.minimum(1, limit / np.maximum(size, 1e-300))[..., None]
        misfits = np.abs(pressure - np.maximum(pressing, 0)), _length(shear - lawful)
        of_gap, of_slip = (self._relative_to_joint(misfit, pressure) for misfit in misfits)
        errors = self._most_in_each_joint(np.maximum(of_gap, of_slip))
        if errors.max() <= SETTLED:
            return errors

        recent, earlier = self._errors[-_PATIENCE:], self._errors[:-_PATIENCE]
        is_stuck = bool(earlier) and min(*recent, errors.max()) >= min(earlier)
        least = errors.max() / 2 if is_stuck else SETTLED / 10
        closed = np.where(of_gap > least, pressing > 0, self.closed)
        # A point that has turned back has passed through rest, and would swing to and fro.
        holds = (size <= friction * pressing) | (dot(self.slip, self.direction) < 0)
        changes = (of_slip > least) | ~self.closed
        sticks = closed & (friction > 0) & np.where(changes, holds, self.sticks)
        is_alike = not anywhere(self.comm, (closed != self.closed) | (sticks != self.sticks))
        self.closed, self.sticks = closed, sticks
        self._let_slide(trial, limit)
        # While the iteration gains, old springs do, and spare a new factorisation.
        if not (is_alike and recent and errors.max() < recent[-1] / 2):
            self._spring = self._across.copy()
        self._errors.append(errors.max())
        return errors

    def describe(self) -> str:
        """Count the points."""
        closed, slides = (count_all(self.comm, marks.sum()) for marks in (self.closed, self.slides))
        return f"{closed:,} points closed" + f", {slides:,} sliding" * bool(slides)

    def names(self, chosen: np.ndarray) -> str:
        """Name the joints that have any of some points."""
        has_any = self._most_in_each_joint(1.0 * chosen) > 0
        return " and ".join(np.array(self.joints.names)[has_any])

    def _let_slide(self, trial: np.ndarray, limit: np.ndarray) -> None:
        size = np.maximum(_length(trial), 1e-300)
        self.direction = _where(self.slides, trial / size[..., None])
        self._drag = -limit[..., None] * self.direction
        ratio = limit / np.maximum(size - limit, np.maximum(limit / _STIFFEST, 1e-300))
        across = np.eye(trial.shape[2]) - _outer(self.normal) - _outer(self.direction)
        springs = (ratio * self.stiffness)[..., None, None] * across
        self._across = _where(self.slides & (trial.shape[2] == 3), springs)

    def _relative_to_joint(self, forces: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        area, noise = self.joints.followers.area, _NOISE * self.stiffness * _length(self.relative)
        highest = self._most_in_each_joint((np.abs(pressure) + noise) / area)
        scale = np.maximum(highest, _NOISE / SETTLED * highest.max())[self.joints.joint, None]
        return self.can_open * forces / np.maximum(scale * area, 1e-300)

    def _most_in_each_joint(self, values: np.ndarray) -> np.ndarray:
        most = np.zeros(len(self.joints.names))
        np.maximum.at(most, self.joints.joint, (values * self.can_open).max(axis=1))
        return total(self.comm, most, MPI.MAX)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiply the vectors of each point."""
    return np.einsum("fka,fka->fk", first, second)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=2)


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., None] * vectors[..., None, :]


def _where(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("fk,fk...->fk...", chosen, values)
