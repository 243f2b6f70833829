"""Predicting the next solve at the joints from earlier solves, by Galerkin's method.

A solve gives the displacements g of the joints' points and their forces f. Two solves under the
same loads differ by a pair (Δg, Δf), and adding any sum of such pairs to a solve leaves the body in
equilibrium. The points' law is

    f = force − spring · g + follows · f

where `follows` makes the friction follow the pressure. The prediction is the sum for which the
residual of this law is orthogonal to every Δg. Unlike a real solve it costs next to nothing, and
need not be symmetric.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._solvers.joints.points import TINY, times

_MOST_PAIRS = 40  # Enough for the pairs of one central path, and of some solves after it.
_SAME = 1e-6  # Two solves whose forces differ by less than this share differ only by their errors.
_DEPENDENT = 1e-10  # Singular values below this share of the largest are noise, and are dropped.


class Responses:
    """The last solve at the joints, and the differences between earlier ones.

    Attributes:
        spans_path: Whether some pairs come from a central path. Only its springs load the open
            points, so only those pairs tell how the body responds beyond the contact's rim.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self.spans_path = comm, False
        self._last: np.ndarray | None = None
        self._pairs: tuple[np.ndarray, ...] = ()

    def add(self, relative: np.ndarray, force: np.ndarray) -> None:
        """Record g and f of a solve, and keep their difference from the last solve as a pair."""
        found = np.array([relative, force])
        if self._last is not None:
            pair = found - self._last
            change, size = total(self._comm, np.sum(np.square([pair[1], force]), axis=(1, 2, 3)))
            if change > _SAME**2 * size:
                self._pairs = (*self._pairs, pair)[-_MOST_PAIRS:]
        self._last = found

    def change_loads(self) -> None:
        """Keep the pairs, but take no difference between the last solve and the next."""
        self._last = None

    def last_work(self) -> float:
        """Return Δg · Δf of the last pair, which is twice its strain energy."""
        return float(total(self._comm, np.array(np.vdot(*self._pairs[-1]))))

    def predict(
        self, spring: np.ndarray, force: np.ndarray, follows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return g and f for the law in the module's docstring, under the last solve's loads."""
        assert self._last is not None
        relative, received = self._last
        if not self._pairs:
            return relative, received
        moves, pushes = np.stack(self._pairs, axis=-1)
        lacking = force - times(spring, relative) + times(follows, received) - received
        changes = pushes + spring @ moves - follows @ pushes
        columns = np.concatenate([changes, lacking[..., None]], axis=-1)
        equations = total(self._comm, np.tensordot(moves, columns, ((0, 1, 2), (0, 1, 2))))

        scale = np.maximum(np.abs(equations.diagonal()), TINY) ** -0.5
        matrix, right_side = scale[:, None] * equations[:, :-1] * scale, scale * equations[:, -1]
        amounts = scale * np.linalg.lstsq(matrix, right_side, _DEPENDENT)[0]
        amounts = self._comm.bcast(amounts)  # Rounding might drop other singular values elsewhere.
        return relative + moves @ amounts, received + pushes @ amounts
