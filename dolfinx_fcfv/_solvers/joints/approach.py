"""Bodies that only contact holds.

While its contact is open or sliding, such a body has a free rigid motion, and no solution exists if
a load drives that motion. The body is therefore moved rigidly with its load before each solve,
until points of contact close or stick, and stop it.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.joints.contacts import Contacts
from dolfinx_fcfv._solvers.joints.points import dot
from dolfinx_fcfv._system import Assembler, driven_motions

# A speed below this share of the fastest point's counts as zero. Inexact normals turn that much of
# a pure sliding motion into closing.
_STILL = 1e-4
# How often a body that slides away is made to stick again. Friction may yet hold it, since its
# limit came from the last solve's pressures.
_CHANCES = 2
# A point has run away once it moves by so many times the displacement of the first solve. No
# elastic deformation explains that.
RUNAWAY = 1e3
_MOST_MOVES = 1000  # The most rigid moves before one solve.
_HALVINGS = 40  # The steps of the bisection for the depth of a patch.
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
    """Closes points of contact, so that no load drives a free rigid motion."""

    def __init__(self, assembler: Assembler, contacts: Contacts) -> None:
        self._assembler, self._contacts, self._comm = assembler, contacts, contacts.comm
        self._chances, self._first_displacement = _CHANCES, 0.0
        self._has_been_closed = contacts.closed.copy()

    def hold(self, data: Data) -> Data:
        """Return the data with the joints for the next solve, or raise `Unheld`."""
        for _ in range(_MOST_MOVES):
            data = data.with_boundary(joints=self._contacts.state())
            modes = self._assembler.free_modes(data)
            if not modes.exist or not (work := driven_motions(modes, data)).any():
                break
            first_driven = np.argmax(work.any(axis=1))
            work[np.arange(len(work)) != first_driven] = 0  # Move one piece at a time.
            load = float(np.linalg.norm(work))
            self._move(modes.at_joints(work / load), load, data)
        return data

    def check_sliding(self, u: np.ndarray) -> None:
        """Raise `Unheld` if a body slides ever further, and meets nothing on its way.

        `hold` misses this case when points slide in slightly different directions, since their
        springs then leave no motion quite free.

        Args:
            u: The displacement of the last solve.
        """
        contacts, comm = self._contacts, self._comm
        self._first_displacement = self._first_displacement or largest(comm, np.abs(u))
        is_far = np.linalg.norm(contacts.slip, axis=2) > RUNAWAY * self._first_displacement
        runs = contacts.slides & is_far
        meets = contacts.closed & ~self._has_been_closed
        self._has_been_closed |= meets
        if anywhere(comm, runs) and not anywhere(comm, meets):
            raise Unheld(f"{contacts.names(runs)}: {_SLIDES_AWAY}")

    def _move(self, motion: np.ndarray, load: float, data: Data) -> None:
        """Move a body until an open point closes, or a sliding point has undone its slip.

        Args:
            motion: The points' relative displacement for a unit of the driven rigid motion.
            load: The work of the loads on that unit.
        """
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
            return self._stick_again(speed > still, slip)
        contacts.relative = contacts.relative + first * motion
        if anywhere(comm, returns & (travel == first)):
            return contacts.close(travel == first)
        followers = contacts.joints.followers
        around = self._assembler.scheme.geometry.circumference(followers.x)
        shear = data.law.shear[followers.faces[:, :1]] * around
        contacts.close(
            self._patch(np.where(closes, travel - first, np.inf), shear * closing**2, load)
        )

    def _patch(self, travel: np.ndarray, moduli: np.ndarray, load: float) -> np.ndarray:
        """Mark the nearest points, as many as would bear the load. One alone would sink in far.

        Args:
            travel: How far the body must still move for each point to close, or infinity.
            moduli: The shear modulus at each point, weighted by how squarely the point closes.
        """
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

    def _stick_again(self, moves: np.ndarray, slip: np.ndarray) -> None:
        """Of the points that a body `moves`, stick those that slid least, or raise `Unheld`."""
        contacts, comm = self._contacts, self._comm
        slides = moves & contacts.slides
        if self._chances and anywhere(comm, slides):
            self._chances -= 1
            return contacts.close(slides & (slip <= -largest(comm, -slip[slides])))
        if anywhere(comm, moves & contacts.closed):
            raise Unheld(f"{contacts.names(moves & contacts.closed)}: {_SLIDES_AWAY}")
        raise Unheld(f"{contacts.names(moves)}: {PULLED_OFF}")
