"""The largest θ with B u = θ (K + S) u, by Davidson's method.

SLEPc would need products with K, but the kernels have it only with the cells' own unknowns
condensed out, and λ may be infinite. Here each vector comes from a solve, and keeps the forces that
it was solved for, which are K times it. Vectors for all wanted values grow the space in turns, so
that repeated values are found too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import ConvergenceError, count_all, total
from dolfinx_fcfv._studies.modal.stressed import Stressed

Product = Callable[[np.ndarray], np.ndarray]

# Of the residual. An eigenvalue's error is of the order of its square.
_FACTORISED, _ITERATIVE = 1e-5, 2e-3
_SLACK = 1e3  # Of an iterative solver's tolerance, over the problem's.
_MOST_ROUNDS = 400
# Bytes that the space may take if that is more than it needs, and the most vectors then.
_CHEAP, _WIDEST = 2**28, 150
_NEW = 1e-10  # Of a vector's energy. If less of it is outside the space, that is noise.
_UNMOVED = 0.1  # Of its allowed residual: a value that changes by less needs no new check.


class Unstable(ValueError):
    """K + S is not positive definite."""


class Pair(NamedTuple):
    """An eigenvalue, its motion u with u · (K + S) u = 1, and the forces K u."""

    value: float
    motion: np.ndarray
    forces: np.ndarray


class Davidson:
    """Keeps a space of motions that is orthonormal in K.

    Args:
        driving, stiffening: Apply B, and S if there is any.
        floor: Values below it are of no interest, and are found no more exactly than that.
    """

    def __init__(
        self, body: Stressed, driving: Product, stiffening: Product | None, floor: float = 0.0
    ) -> None:
        self._body, self._driving, self._stiffening = body, driving, stiffening
        self._floor, self._size = floor, 0

    def largest(self, count: int) -> list[Pair]:
        """Return so many, or raise `ConvergenceError`."""
        body = self._body
        unknowns = count_all(body.comm, body.size)
        room = max(4 * count + 6, min(_CHEAP // (16 * unknowns), _WIDEST))
        self._motions, self._forces = np.empty((2, room, body.size))
        self._of_driving, self._of_stiffening = np.zeros((2, room, room))
        random = np.random.default_rng(body.comm.rank)
        for _ in range(count):
            forces = random.standard_normal(body.size)
            if not self._add(body.solve(forces, _SLACK), forces):
                raise ValueError(
                    f"The mesh has fewer than {count} modes. Refine it, or lower count."
                )
        tolerance = _FACTORISED if body.statics.is_factorised else _ITERATIVE

        settled, (values, shares) = np.full(count, np.inf), self._ritz()
        for _ in range(_MOST_ROUNDS):
            before, is_done = shares[:, :count], True
            for k in range(count):
                allowed = tolerance * values[k] if values[k] > self._floor else self._floor
                if abs(values[k] - settled[k]) <= _UNMOVED * allowed:
                    continue
                residual, is_done = self._residual(self._pair(values[k], shares[:, k])), False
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
        """Extend the space by what is new in a motion, if anything is."""
        used, energy = self._size, self._dot(motion, forces)
        for _ in range(2):
            amounts = self._dot(self._forces[:used], motion)
            motion = motion - amounts @ self._motions[:used]
            forces = forces - amounts @ self._forces[:used]
        if not (left := self._dot(motion, forces)) > _NEW * abs(energy):
            return False
        self._motions[used], self._forces[used] = motion / left**0.5, forces / left**0.5
        self._size += 1
        for matrix, product in (
            (self._of_driving, self._driving),
            (self._of_stiffening, self._stiffening),
        ):
            if product:
                column = self._dot(self._motions[: used + 1], product(self._motions[used]))
                matrix[used, : used + 1] = matrix[: used + 1, used] = column
        return True

    def _ritz(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the best values in the space, falling, and their vectors' shares as columns."""
        used, found = slice(self._size), None
        if self._body.comm.rank == 0:  # Other ranks' rounding might turn the vectors.
            stiffness = np.eye(self._size) + self._of_stiffening[used, used]
            if np.linalg.eigvalsh(stiffness)[0] > _NEW:
                found = scipy.linalg.eigh(self._of_driving[used, used], stiffness)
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
        stiffening = self._stiffening(pair.motion) if self._stiffening else 0
        return self._driving(pair.motion) - pair.value * (pair.forces + stiffening)

    def _shrink(self, shares: np.ndarray, before: np.ndarray, most: int) -> None:
        """Keep the best vectors, those of the last round, and those that would come back first."""
        used, count = slice(self._size), before.shape[1]
        spare = max(1, (most - 2 * count) // 4)
        before = np.pad(before, ((0, self._size - len(before)), (0, 0)))
        kept = np.linalg.qr(np.hstack([shares[:, : count + spare], before, shares[:, -spare:]]))[0]
        kept = self._body.comm.bcast(kept)
        self._size = size = kept.shape[1]
        for rows in (self._motions, self._forces):
            for part in np.array_split(rows, len(rows), axis=1):  # So that no copy is large.
                part[:size] = kept.T @ part[used]
        for matrix in (self._of_driving, self._of_stiffening):
            matrix[:size, :size] = kept.T @ matrix[used, used] @ kept
