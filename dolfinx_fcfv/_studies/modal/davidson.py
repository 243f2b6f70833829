"""The largest θ with B u = θ (K + S) u, by Davidson's method.

K is the elastic stiffness. For prestressed modes, B is the mass, S the geometric stiffness and
θ = 1 / ω². For buckling, B is minus the geometric stiffness, S is zero, and 1 / θ is the factor.

SLEPc would need products with K, but the kernels have it only with the cells' own unknowns
condensed out, and λ may be infinite. Here each vector comes from a solve, and keeps the forces that
it was solved for, which are K times it. Vectors for all wanted values grow the space in turns, so
that repeated values are found too.
"""

# Why `eigenpairs.py` stays beside this solver: this one needs the uncondensed `Motions`, which only
# orders 3 and up have, and it stores each vector twice. It also never deflates a mode that it has
# found, so it fails to settle if θ spans some ten decades, as on very weak springs.

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import ConvergenceError, count_all, total
from dolfinx_fcfv._studies.modal.stressed import Stressed

Product = Callable[[np.ndarray], np.ndarray]

# The relative residual to reach with a direct and with an iterative solver. An eigenvalue's error
# is of the order of its square.
_FACTORISED, _ITERATIVE = 1e-5, 2e-3
_SLACK = 1e3  # The factor on the problem's tolerance in iterative solves.
_MOST_ROUNDS = 400
# A wider space converges faster, so it may outgrow its least size up to so many bytes and vectors.
_CHEAP, _WIDEST = 2**28, 150
_NEW = 1e-10  # A vector is only noise if less than this share of its energy is outside the space.
# A settled value is not checked again while it moves by less than this share of its tolerance.
_UNMOVED = 0.1


class Unstable(ValueError):
    """K + S is not positive definite."""


class Pair(NamedTuple):
    """An eigenvalue, its motion u with u · (K + S) u = 1, and the forces K u."""

    value: float
    motion: np.ndarray
    forces: np.ndarray


class Davidson:
    """Finds eigenpairs in a growing search space, whose basis of motions is orthonormal in K.

    Args:
        body: Solves with K.
        driving: Applies B to a motion.
        stiffening: Applies S to a motion, or is None if S is zero.
        floor: Eigenvalues below this are of no interest, and are found only to within `floor`.
    """

    def __init__(
        self, body: Stressed, driving: Product, stiffening: Product | None, floor: float = 0.0
    ) -> None:
        self._body, self._driving, self._stiffening = body, driving, stiffening
        self._floor, self._size = floor, 0

    def largest(self, count: int) -> list[Pair]:
        """Return the `count` eigenpairs with the largest θ, in falling order.

        Raises:
            ConvergenceError: If they have not settled in `_MOST_ROUNDS` rounds.
            Unstable: If K + S is not positive definite.
            ValueError: If the mesh has fewer modes.
        """
        body = self._body
        unknowns = count_all(body.comm, body.size)
        bytes_per_vector = 16 * unknowns  # A motion and its forces, in double precision.
        room = max(4 * count + 6, min(_CHEAP // bytes_per_vector, _WIDEST))
        self._motions, self._forces = np.empty((2, room, body.size))
        self._projected_b, self._projected_s = np.zeros((2, room, room))
        random = np.random.default_rng(body.comm.rank)
        for _ in range(count):
            forces = random.standard_normal(body.size)
            if not self._add(body.solve(forces, _SLACK), forces):
                raise ValueError(
                    f"The mesh has fewer than {count} modes. Refine it, or lower count."
                )
        tolerance = _FACTORISED if body.statics.is_factorised else _ITERATIVE

        settled = np.full(count, np.inf)  # Each value as it was when its residual was last small.
        values, shares = self._ritz()
        for _ in range(_MOST_ROUNDS):
            before, is_done = shares[:, :count], True
            for k in range(count):
                allowed = tolerance * values[k] if values[k] > self._floor else self._floor
                if abs(values[k] - settled[k]) <= _UNMOVED * allowed:
                    continue
                is_done = False
                residual = self._residual(self._pair(values[k], shares[:, k]))
                step = body.solve(residual, _SLACK)
                is_small = self._dot(step, residual) <= allowed**2
                is_new = self._add(step, residual)
                settled[k] = values[k] if is_small or not is_new else np.inf
                values, shares = self._ritz()
            if is_done:
                return [self._pair(values[k], shares[:, k]) for k in range(count)]
            if self._size + count > room:
                self._shrink(shares, before, room - count)
                values, shares = self._ritz()
        raise ConvergenceError(
            f"The {count} lowest modes have not settled in {_MOST_ROUNDS} rounds. The body has "
            "very many that are alike, or is so taut that bending hardly counts. Lower count, or "
            "model a smaller part of it."
        )

    def _dot(self, motions: np.ndarray, forces: np.ndarray) -> np.ndarray:
        return total(self._body.comm, np.asarray(motions @ forces))

    def _add(self, motion: np.ndarray, forces: np.ndarray) -> bool:
        """Orthogonalise a motion against the basis, and add it. Return False if nothing is left."""
        used, energy = self._size, self._dot(motion, forces)
        for _ in range(2):  # A second pass of Gram-Schmidt removes the first one's rounding errors.
            amounts = self._dot(self._forces[:used], motion)
            motion = motion - amounts @ self._motions[:used]
            forces = forces - amounts @ self._forces[:used]
        if not (left := self._dot(motion, forces)) > _NEW * abs(energy):
            return False
        self._motions[used], self._forces[used] = motion / left**0.5, forces / left**0.5
        self._size += 1
        for matrix, product in (
            (self._projected_b, self._driving),
            (self._projected_s, self._stiffening),
        ):
            if product:
                column = self._dot(self._motions[: used + 1], product(self._motions[used]))
                matrix[used, : used + 1] = matrix[: used + 1, used] = column
        return True

    def _ritz(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Ritz values, falling, and columns of their vectors' `shares` of the basis."""
        used, found = slice(self._size), None
        if self._body.comm.rank == 0:  # On other ranks, rounding might give other vectors.
            stiffness = np.eye(self._size) + self._projected_s[used, used]
            if np.linalg.eigvalsh(stiffness)[0] > _NEW:
                found = scipy.linalg.eigh(self._projected_b[used, used], stiffness)
        if (found := self._body.comm.bcast(found)) is None:
            raise Unstable(
                "The loads buckle the body, so it cannot vibrate about this state. Lower them: "
                "buckling(problem) tells by how much."
            )
        return found[0][::-1], found[1][:, ::-1]

    def _pair(self, value: float, shares: np.ndarray) -> Pair:
        used = slice(len(shares))
        return Pair(float(value), shares @ self._motions[used], shares @ self._forces[used])

    def _residual(self, pair: Pair) -> np.ndarray:
        """Return B u − θ (K + S) u."""
        stiffening = self._stiffening(pair.motion) if self._stiffening else 0
        return self._driving(pair.motion) - pair.value * (pair.forces + stiffening)

    def _shrink(self, shares: np.ndarray, before: np.ndarray, most: int) -> None:
        """Restart with a basis of at most `most` vectors.

        It spans the best Ritz vectors, the wanted ones of the round `before`, and a few from the
        other end of the spectrum, which would be the first to come back into the space.
        """
        used, count = slice(self._size), before.shape[1]
        spare = max(1, (most - 2 * count) // 4)
        before = np.pad(before, ((0, self._size - len(before)), (0, 0)))
        kept = np.linalg.qr(np.hstack([shares[:, : count + spare], before, shares[:, -spare:]]))[0]
        kept = self._body.comm.bcast(kept)
        self._size = size = kept.shape[1]
        for rows in (self._motions, self._forces):
            for part in np.array_split(rows, len(rows), axis=1):  # So that no copy is large.
                part[:size] = kept.T @ part[used]
        for matrix in (self._projected_b, self._projected_s):
            matrix[:size, :size] = kept.T @ matrix[used, used] @ kept
