"""Where bolts are cut, and by how much they are shortened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Cut(NamedTuple):
    """Of one bolt. Arrays are for all cells of the topology.

    Attributes:
        sides: Marks [cell, side] on the cut, in the cells above it.
        above, inside: Mark the cells beyond the cut's plane, and those of the bolt.
        stoutness: Its mean cross-section over its length.
        shortening: By how much the cells above see the nodes of the cut moved back.
    """

    name: str
    axis: np.ndarray
    sides: np.ndarray
    above: np.ndarray
    inside: np.ndarray
    stoutness: float
    preload: float = 0.0
    shortening: float = 0.0

    @property
    def jump(self) -> np.ndarray:
        """The displacement above the cut, less that beneath."""
        return -self.shortening * self.axis


def label_halves(cuts: Sequence[Cut], count: int) -> np.ndarray:
    """Return a number for each of the first cells, which differs across every cut."""
    labels = np.zeros(count, np.int32)
    for number, cut in enumerate(cuts, 1):
        labels[((cut.above & cut.inside) | cut.sides.any(axis=1))[:count]] = number
    return labels


def jumps_on_sides(cuts: Sequence[Cut]) -> tuple[np.ndarray, np.ndarray]:
    """Return the jumps after a row of zeros, and which each [cell, side] adds to its nodes."""
    rows = np.zeros(cuts[0].sides.shape, np.int32)
    for number, cut in enumerate(cuts, 1):
        rows[cut.sides] = number
    return np.array([0 * cuts[0].axis, *(cut.jump for cut in cuts)]), rows
