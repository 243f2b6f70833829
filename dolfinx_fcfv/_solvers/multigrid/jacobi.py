"""The step of a smoother, by the inverse of each face's or vertex's diagonal block."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dolfinx_fcfv._base import for_each, shares
from dolfinx_fcfv._kernels import stacks, vectors
from dolfinx_fcfv._kernels.lanes import aligned_zeros, lanes_of

_CACHED = 2**16  # Numbers in the blocks that are inverted at once.
_LEAST_WORK = 200_000  # Numbers in a thread's blocks. Fewer would not pay for waking it.


class Jacobi:
    """Keeps D⁻¹ in the precision of the `blocks`. The `skipped` blocks get a zero inverse."""

    def __init__(self, blocks: np.ndarray, dim: int, skipped: np.ndarray) -> None:
        count, size, _ = blocks.shape
        self._dtype, lanes = blocks.dtype, lanes_of(blocks.dtype)
        self._axes, self._lanes = tuple(range(dim)), np.arange(lanes, dtype=np.int32)
        lower = np.tril_indices(size)
        batches = (count + lanes - 1) // lanes
        self._shape = batches, size * lanes
        self._inverses = aligned_zeros((batches, len(lower[0]), lanes), self._dtype)
        is_used = np.arange(batches * lanes) < count
        is_used[skipped] = False
        step = max(8, _CACHED // (lanes * size**2))

        def invert(first: int) -> None:
            own = slice(first * lanes, (first + step) * lanes)
            stack = np.zeros((size, size, len(is_used[own])))
            stack[..., : len(blocks[own])] = np.moveaxis(blocks[own], 0, -1)
            inverses = np.where(is_used[own], stacks.invert(stack)[lower], 0)
            by_batch = inverses.reshape(len(inverses), -1, lanes).swapaxes(0, 1)
            self._inverses[first : first + step] = by_batch

        for_each(invert, range(0, batches, step))
        self._shares = shares(batches, 1 + _LEAST_WORK // (len(lower[0]) * lanes))

    def zeros(self, length: int) -> np.ndarray:
        """Return a vector to relax, with room beyond its `length` to fill the last batch."""
        return np.zeros(length + self._shape[1], self._dtype)[:length]

    def relaxations(
        self,
        residual: np.ndarray,
        weights: tuple[float, float],
        step: np.ndarray,
        total: np.ndarray,
    ) -> list[Callable[[], None]]:
        """Return tasks that set step = weights · (step, D⁻¹ residual), and add it to the total."""
        typed = tuple(map(self._dtype.type, weights))
        length = self._shape[0] * self._shape[1]

        def in_batches(vector: np.ndarray) -> np.ndarray:
            # The vectors come from `zeros`, so their bases have room for whole batches.
            return np.asarray(vector.base)[:length].reshape(self._shape)

        residual, step, total = in_batches(residual), in_batches(step), in_batches(total)

        def relax(own: slice) -> None:
            work = aligned_zeros((2, self._shape[1]), self._dtype)
            inverses, lanes = self._inverses[own], self._lanes
            vectors.relax(
                self._axes, inverses, lanes, residual[own], typed, step[own], total[own], work
            )

        return [partial(relax, own) for own in self._shares]
