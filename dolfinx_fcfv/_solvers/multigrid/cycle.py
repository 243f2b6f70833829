"""One level's part in a V-cycle, in single or double precision.

With the level's stiffness A, its diagonal blocks D, and the interpolation P from the next level,
the cycle finds an approximate solution x of A x = b:

    down    from x = 0, smooth; then pass Pᵀ (b − A x) to the coarse level
    up      add P times the coarse solution to x; then smooth again

Smoothing takes a few Chebyshev steps, with weights (α, β) that damp the upper spectrum of D⁻¹ A:

    step ← α step + β D⁻¹ (A x − b),    x ← x + step

PETSc's own smoother does the same, but only in the precision that PETSc was built with.
"""

from operator import call
from typing import Any, Protocol

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import Numbering, for_each, shares, total
from dolfinx_fcfv._solvers.multigrid.jacobi import Jacobi
from dolfinx_fcfv._solvers.multigrid.slivers import Slivers

_LEAST_NUMBERS = 200_000  # For a thread to scale. Fewer would not pay for waking it.
_CONVERGED = 1e-6  # A step of CG that cuts rᵀ D⁻¹ r to this share leaves only rounding to probe.
_ABOVE_ESTIMATE = 1.12  # Lanczos's estimate of the largest eigenvalue is too low.


class Level(Protocol):
    """A stiffness A, and the transfers to a coarser level.

    Attributes:
        slivers: After `prepare`: the exact solver that replaces D on the faces of slivers.
    """

    numbering: Numbering
    dim: int
    slivers: Slivers | None

    def prepare(self, scale: float, dtype: Any) -> np.ndarray:
        """Get ready for products with A / scale, and return its diagonal blocks."""

    def add_product(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add A x / scale to y. Both have room for ghosts, which may be overwritten."""

    def admit(self, vector: np.ndarray) -> None:
        """Zero the held directions of the owned nodes. `add_product` relies on that."""

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Apply the transpose of `interpolate`."""

    def interpolate(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Set the owned nodes of `fine`, in either precision, to P times `coarse`."""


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
        self._step = jacobi.zeros(level.numbering.size * level.dim)
        self._defect = jacobi.zeros(level.numbering.size * level.dim)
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
        """Update the `step` as above, and add it to the solution."""
        tasks = self._jacobi.relaxations(self._defect, weights, step, self._solution)
        slivers = self._level.slivers
        if not slivers:
            return for_each(call, tasks)
        defect = slivers.collect(self._defect)
        moves = []

        def solve_slivers() -> None:
            moves.append(weights[1] * slivers.solve(defect))

        for_each(call, [solve_slivers, *tasks])  # One thread solves while the others relax.
        for vector in (step, self._solution):
            vector[slivers.entries] += moves[0]

    def _largest_eigenvalue(self, probes: int) -> float:
        """Estimate the largest eigenvalue of D⁻¹ A by Lanczos's method, in the form of CG."""
        owned, step, residual = slice(len(self._solution)), self._step, self._defect
        spare = self._jacobi.zeros(len(step))
        step[owned] = np.random.default_rng(self._comm.rank).random(owned.stop, step.dtype) - 0.5
        if self._level.slivers:  # They would drown all other cells.
            step[self._level.slivers.entries] = 0
        self._level.admit(step)
        self._level.add_product(step, residual)  # A start in A's range suits any stiffnesses.
        # Lanczos's tridiagonal matrix follows from CG's coefficients alpha and beta.
        diagonal: list[float] = []
        beside = []
        alpha, product = 1.0, np.inf
        for _ in range(probes):
            self._relax((0.0, 1.0), spare)  # D⁻¹ times the residual.
            before = product
            product = float(total(self._comm, spare[owned] @ residual[owned]))
            if not product > (_CONVERGED * before if diagonal else 0):
                break
            beta = product / before
            step *= beta
            step += spare
            spare.fill(0)
            self._level.add_product(step, spare)
            curvature = float(total(self._comm, step[owned] @ spare[owned]))
            beside.append(np.sqrt(beta) / alpha)
            diagonal.append(curvature / product + beta / alpha)
            alpha = product / curvature
            spare *= alpha
            residual -= spare
        if not (diagonal and np.isfinite(diagonal).all()):
            return np.nan
        return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:])[-1])


def smoothed_range(steps: int) -> tuple[float, float]:
    """Return the part of the spectrum that so many steps damp, relative to its estimated end.

    Chebyshev's polynomials reach down as one over their degree squared.
    """
    return 0.7 / (steps + 0.7) ** 2, _ABOVE_ESTIMATE


def _chebyshev(steps: int, largest: float) -> list[tuple[float, float]]:
    """Return the weights (α, β) of each step, given the `largest` eigenvalue of D⁻¹ A."""
    low, high = (largest * share for share in smoothed_range(steps))
    centre, radius = (high + low) / 2, (high - low) / 2
    weights, rho = [(0.0, -1 / centre)], radius / centre
    for _ in range(1, steps):
        before, rho = rho, 1 / (2 * centre / radius - rho)
        weights.append((rho * before, -2 * rho / radius))
    return weights
