"""Chebyshev smoothing on the faces, in single or double precision."""

from typing import Any

import numpy as np
import scipy.linalg

from dolfinx_fcfv._base import largest, total
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._system import Stiffness

# The part of the spectrum that a number of steps is aimed at, relative to its estimated end.
SMOOTHED = {1: (0.25, 1.15), 2: (0.1, 1.15), 3: (0.06, 1.15), 4: (0.03, 1.2)}
_LANCZOS_STEPS = 10


class Smoother:
    """Improves `solution` and keeps `defect` = A solution − b, for A = the stiffness over `scale`.

    Attributes:
        step: The last change of the solution. Like the defect, it has room for ghosts.
    """

    def __init__(self, stiffness: Stiffness, lam: np.ndarray, steps: int, dtype: Any) -> None:
        geometry, self._nodes, self._axes = (
            stiffness.geometry,
            stiffness.nodes,
            stiffness.geometry.axes,
        )
        self._comm, dim, self._steps = stiffness.comm, geometry.dim, steps
        self.scale = largest(self._comm, stiffness.law.mu * geometry.volume ** (1 - 2 / dim))
        self._add_forces, blocks = stiffness.operator.relaxation(lam, self.scale, dtype)
        self._rows, free, added = stiffness.supports
        self._owned_rows = self._rows[self._rows < self._nodes.numbering.owned]
        self._free, self._added = free.astype(dtype), (added / self.scale).astype(dtype)
        self._support(blocks)
        vectors.invert_blocks(blocks)
        self._inverses, self._modes = blocks, self._nodes.modes.astype(dtype)
        self.step, self.defect = np.zeros((2, self._nodes.numbering.size * dim), dtype)
        self.solution = np.zeros(stiffness.size, dtype)
        self._weights = _chebyshev(steps, self._largest_eigenvalue())

    def smooth(self, keep_defect: bool) -> None:
        """Take all steps. The last one's product is saved unless the defect is wanted."""
        for k, weights in enumerate(self._weights):
            self._relax(weights, self.step)
            if keep_defect or k + 1 < self._steps:
                self.add_product()

    def add_product(self) -> None:
        """Add A times the `step` to the `defect`."""
        self._nodes.numbering.halo.forward(self.step)
        self.defect[len(self.solution) :] = 0
        step, defect = (array.reshape(-1, len(self._axes)) for array in (self.step, self.defect))
        kept_step, kept_defect = step.take(self._rows, axis=0), defect.take(self._rows, axis=0)
        defect[self._rows] = 0
        self.project(self.step)
        self._add_forces(self.step, self.defect)
        self.project(self.defect)
        step[self._rows] = kept_step
        defect[self._rows] += kept_defect
        vectors.apply_blocks(self._axes, self._owned_rows, self._added, self.step, self.defect, 1.0)

    def project(self, values: np.ndarray) -> None:
        """Remove the held directions from a vector with ghosts."""
        vectors.apply_blocks(self._axes, self._rows, self._free, values, values, 0.0)

    def _relax(self, weights: tuple[float, float], step: np.ndarray) -> None:
        corners, typed = tuple(range(len(self._modes))), tuple(map(step.dtype.type, weights))
        diagonal = self._modes, self._inverses
        vectors.relax(self._axes, corners, *diagonal, self.defect, typed, step, self.solution)

    def _support(self, blocks: np.ndarray) -> None:
        """Give all modes of a face the mean of its nodes' supports."""
        k, dim, count = self._nodes.per_face, len(self._axes), len(self._owned_rows)
        faces, index = np.unique(self._owned_rows // k, return_inverse=True)
        held, added = np.zeros((2, len(faces), 1, dim, dim))
        np.add.at(held[:, 0], index, (np.eye(dim) - self._free[:count]) / k)
        np.add.at(added[:, 0], index, self._added[:count] / k)
        # Directions that are held at some nodes only must keep their whole stiffness.
        share, axes = np.linalg.eigh(held)
        free = (axes * (share < 1 - 1e-5)[:, :, None]) @ axes.swapaxes(2, 3)
        by_face = blocks.reshape(-1, k, dim, dim)
        by_face[faces] = free @ by_face[faces] @ free + added

    def _largest_eigenvalue(self) -> float:
        """Estimate that of D⁻¹ A from a few steps of CG, as Lanczos's method."""
        owned, z = slice(len(self.solution)), np.zeros_like(self.step)
        self.step[owned] = np.random.default_rng(self._comm.rank).random(owned.stop, z.dtype) - 0.5
        self.add_product()  # A start in A's range weighs stiff and soft parts alike.
        diagonal, beside, alpha, product = [], [], 1.0, np.inf
        for _ in range(_LANCZOS_STEPS):
            self._relax((0.0, 1.0), z)
            before, product = product, float(total(self._comm, z[owned] @ self.defect[owned]))
            if not product > (1e-6 * before if diagonal else 0):
                break
            self.step *= (beta := product / before)
            self.step += z
            z[:], self.defect[:] = self.defect, 0
            self.add_product()
            beside.append(np.sqrt(beta) / alpha)
            curvature = float(total(self._comm, self.step[owned] @ self.defect[owned]))
            diagonal.append(curvature / product + beta / alpha)
            self.defect *= -(alpha := product / curvature)
            self.defect += z
        if not (diagonal and np.isfinite(diagonal).all()):
            return np.nan
        return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:])[-1])


def _chebyshev(steps: int, largest: float) -> list[tuple[float, float]]:
    """Return the weights of the last step and of D⁻¹ times the defect, for each step."""
    low, high = (largest * share for share in SMOOTHED[steps])
    centre, radius = (high + low) / 2, (high - low) / 2
    weights, rho = [(0.0, -1 / centre)], radius / centre
    for _ in range(1, steps):
        before, rho = rho, 1 / (2 * centre / radius - rho)
        weights.append((rho * before, -2 * rho / radius))
    return weights
