"""Bodies that only contact holds. Each moves rigidly with its load, until points stop it."""

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.joints.contacts import Contacts
from dolfinx_fcfv._solvers.joints.points import dot
from dolfinx_fcfv._system import Assembler, driven_motions

_STILL = 1e-4  # Of the fastest point's speed: what normals that are not exact leave of sliding.
_CHANCES = 2  # Solves after which friction may yet hold, since its pressures are the last solve's.
RUNAWAY = 1e3  # Slip over the displacements with all points stuck. No elastic body allows it.
_MOST_MOVES, _HALVINGS = 1000, 40
# A patch of width w that is closed over a gap g bears about this times μ g in 2D, and w times that
# in 3D, as in Hertz's solutions.
_PATCH_STIFFNESS = 2.0
PULLED_OFF = (
    "the load pulls or tips a body off its contact, and nothing else holds it. Check the load's "
    "direction, support the body, or use Bonded."
)
_SLIDES_AWAY = (
    "friction cannot hold the load, so a body slides away. Raise the friction or the force that "
    "presses it on, support it, or push it by a Displacement."
)


class Unheld(ValueError):
    """The contact cannot hold a body against its load."""


class Approach:
    """Closes points of contact, so that no load drives a free motion."""

    def __init__(self, assembler: Assembler, contacts: Contacts) -> None:
        self._assembler, self._contacts, self._comm = assembler, contacts, contacts.comm
        self._chances, self._stuck = _CHANCES, 0.0
        self._has_been_closed = contacts.closed.copy()

    def hold(self, data: Data) -> Data:
        """Return the data with the joints for the next solve, or raise `Unheld`."""
        for _ in range(_MOST_MOVES):
            data = data.with_boundary(joints=self._contacts.state())
            modes = self._assembler.free_modes(data)
            if not modes.exist or not (drive := driven_motions(modes, data)).any():
                break
            drive[np.arange(len(drive)) != np.argmax(drive.any(axis=1))] = 0  # One at a time.
            load = float(np.linalg.norm(drive))
            self._move(modes.at_joints(drive / load), load, data)
        return data

    def check_sliding(self, u: np.ndarray) -> None:
        """Raise `ValueError` if a body slides ever further, and meets nothing on its way.

        Points that slide in slightly different directions leave no motion quite free.
        """
        contacts, comm = self._contacts, self._comm
        self._stuck = self._stuck or largest(comm, np.abs(u))
        runs = contacts.slides & (np.linalg.norm(contacts.slip, axis=2) > RUNAWAY * self._stuck)
        meets = contacts.closed & ~self._has_been_closed
        self._has_been_closed |= meets
        if anywhere(comm, runs) and not anywhere(comm, meets):
            raise Unheld(f"{contacts.names(runs)}: {_SLIDES_AWAY}")

    def _move(self, motion: np.ndarray, load: float, data: Data) -> None:
        contacts, comm = self._contacts, self._comm
        speed = np.linalg.norm(motion, axis=2)
        still = _STILL * largest(comm, speed)
        closing, returning = dot(motion, contacts.normal), -dot(motion, contacts.direction)
        closes = contacts.can_open & ~contacts.closed & (closing > still)
        returns = contacts.slides & (returning > still)
        travel, slip = np.full(closes.shape, np.inf), dot(contacts.slip, contacts.direction)
        travel[closes] = contacts.gap[closes] / closing[closes]
        travel[returns] = np.maximum(slip[returns], 0) / returning[returns]
        first = -largest(comm, -travel)
        if first == np.inf:
            return self._hold_on(speed > still, slip)
        contacts.relative = contacts.relative + first * motion
        if anywhere(comm, returns & (travel == first)):
            return contacts.close(travel == first)
        followers = contacts.joints.followers
        around = self._assembler.scheme.geometry.circumference(followers.x)
        mu = data.law.mu[followers.faces[:, :1]] * around
        contacts.close(self._patch(np.where(closes, travel - first, np.inf), mu * closing**2, load))

    def _patch(self, travel: np.ndarray, moduli: np.ndarray, load: float) -> np.ndarray:
        """Mark the nearest points, as many as would bear the load. One alone would sink in far."""
        comm, area = self._comm, self._contacts.joints.followers.area
        power = (self._contacts.normal.shape[2] - 2) / 2
        enough = largest(comm, travel[np.isfinite(travel)])
        too_little = 1e-12 * enough
        for _ in range(_HALVINGS if enough else 0):
            depth = np.sqrt(too_little * enough)
            areas = area * (travel <= depth)
            size, modulus = total(comm, np.array([areas.sum(), np.sum(areas * moduli)]))
            bears = _PATCH_STIFFNESS * modulus * size ** (power - 1) * depth >= load
            too_little, enough = (too_little, depth) if bears else (depth, enough)
        return travel <= enough

    def _hold_on(self, moves: np.ndarray, slip: np.ndarray) -> None:
        """Let the points that have slid least stick again, or give up."""
        contacts, comm = self._contacts, self._comm
        slides = moves & contacts.slides
        if self._chances and anywhere(comm, slides):
            self._chances -= 1
            return contacts.close(slides & (slip <= -largest(comm, -slip[slides])))
        if anywhere(comm, moves & contacts.closed):
            raise Unheld(f"{contacts.names(moves & contacts.closed)}: {_SLIDES_AWAY}")
        raise Unheld(f"{contacts.names(moves)}: {PULLED_OFF}")
