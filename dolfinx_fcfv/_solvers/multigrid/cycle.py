"""One level's part in a V-cycle, in single or double precision."""

from operator import call
from typing import Any, Protocol

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import Numbering, for_each, shares, total
from dolfinx_fcfv._solvers.multigrid.jacobi import Jacobi
from dolfinx_fcfv._solvers.multigrid.slivers import Slivers

_LEAST_NUMBERS = 200_000  # For a thread to scale. Fewer would not pay for waking it.


class Level(Protocol):
    """A stiffness A, and the transfers to a coarser level.

    Attributes:
        slivers: Once it is prepared: what takes the place of the diagonal blocks on some nodes.
    """

    numbering: Numbering
    dim: int
    slivers: Slivers | None

    def prepare(self, scale: float, dtype: Any) -> np.ndarray:
        """Get ready for products with A / scale, and return its diagonal blocks."""

    def add_product(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add A x / scale to y. Both have room for ghosts, which may be overwritten."""

    def admit(self, values: np.ndarray) -> None:
        """Remove the held directions from owned values, which `add_product` relies on."""

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Apply the transpose of `interpolate`."""

    def interpolate(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Set the owned values of a vector of either precision."""


class LevelCycle:
    """The way down and the way up, each with Chebyshev smoothing.

    Between them it keeps the solution and the defect, A solution − b, in its own precision.
    """

    def __init__(self, level: Level) -> None:
        self._level, self._comm = level, level.numbering.comm

    def prepare(self, steps: int, scale: float, dtype: Any, probes: int) -> None:
        """Set up for entries of about `scale`, and find the spectrum with so many `probes`."""
        level, self._scale = self._level, scale
        blocks = level.prepare(scale, dtype)
        skipped = level.slivers.faces if level.slivers else np.empty(0, int)
        self._jacobi = jacobi = Jacobi(blocks, level.dim, skipped)
        del blocks
        self._step, self._defect = (
            jacobi.zeros(level.numbering.size * level.dim) for _ in range(2)
        )
        self._solution = jacobi.zeros(level.numbering.owned * level.dim)
        self._weights = _chebyshev(steps, self._largest_eigenvalue(probes))

    def down(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Smooth from zero, and restrict what remains of the residual `fine`."""
        # Single precision has too little range for the user's units.
        self._size = float(np.sqrt(total(self._comm, fine @ fine))) or 1.0

        def start(own: slice) -> None:
            np.multiply(fine[own], -1 / self._size, out=self._defect[own])
            self._solution[own] = 0

        for_each(start, shares(len(fine), _LEAST_NUMBERS))
        for weights in self._weights:
            self._relax(weights, self._step)
            self._level.add_product(self._step, self._defect)
        self._level.restrict(self._defect, coarse)
        coarse *= -self._size

    def up(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Add the coarse correction, smooth again, and write the whole result to `fine`."""
        self._level.interpolate(coarse * (self._scale / self._size), self._step)
        self._solution += self._step[: len(fine)]
        for weights in self._weights:
            self._level.add_product(self._step, self._defect)
            self._relax(weights, self._step)

        def finish(own: slice) -> None:
            np.multiply(self._solution[own], np.float64(self._size / self._scale), out=fine[own])

        for_each(finish, shares(len(fine), _LEAST_NUMBERS))
        self._level.admit(fine)

    def _relax(self, weights: tuple[float, float], step: np.ndarray) -> None:
        tasks = self._jacobi.relaxations(self._defect, weights, step, self._solution)
        if not (slivers := self._level.slivers):
            return for_each(call, tasks)
        defect, moves = slivers.collect(self._defect), []
        for_each(call, [lambda: moves.append(weights[1] * slivers.solve(defect)), *tasks])
        for vector in (step, self._solution):
            vector[slivers.entries] += moves[0]

    def _largest_eigenvalue(self, probes: int) -> float:
        """Estimate that of D⁻¹ A from a few steps of CG, which is Lanczos's method."""
        owned, step, residual = slice(len(self._solution)), self._step, self._defect
        spare = self._jacobi.zeros(len(step))
        step[owned] = np.random.default_rng(self._comm.rank).random(owned.stop, step.dtype) - 0.5
        if self._level.slivers:  # They would drown all other cells.
            step[self._level.slivers.entries] = 0
        self._level.admit(step)
        self._level.add_product(step, residual)  # A start in A's range suits any stiffnesses.
        diagonal: list[float] = []
        beside, alpha, product = [], 1.0, np.inf
        for _ in range(probes):
            self._relax((0.0, 1.0), spare)
            before, product = product, float(total(self._comm, spare[owned] @ residual[owned]))
            if not product > (1e-6 * before if diagonal else 0):
                break
            step *= (beta := product / before)
            step += spare
            spare.fill(0)
            self._level.add_product(step, spare)
            curvature = float(total(self._comm, step[owned] @ spare[owned]))
            beside.append(np.sqrt(beta) / alpha)
            diagonal.append(curvature / product + beta / alpha)
            spare *= (alpha := product / curvature)
            residual -= spare
        if not (diagonal and np.isfinite(diagonal).all()):
            return np.nan
        return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:])[-1])


def smoothed_range(steps: int) -> tuple[float, float]:
    """Return the part of the spectrum that so many steps damp, relative to its estimated end."""
    return 0.7 / (steps + 0.7) ** 2, 1.12


def _chebyshev(steps: int, largest: float) -> list[tuple[float, float]]:
    """Return the weights of the last step and of D⁻¹ times the defect, for each step."""
    low, high = (largest * share for share in smoothed_range(steps))
    centre, radius = (high + low) / 2, (high - low) / 2
    weights, rho = [(0.0, -1 / centre)], radius / centre
    for _ in range(1, steps):
        before, rho = rho, 1 / (2 * centre / radius - rho)
        weights.append((rho * before, -2 * rho / radius))
    return weights
