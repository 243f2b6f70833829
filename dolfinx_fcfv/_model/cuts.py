"""Where bolts are cut, and by how much they are shortened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Cut(NamedTuple):
    """The cut across one bolt. Arrays are for all cells of the topology.

    Attributes:
        name: How messages refer to the bolt.
        axis: The unit vector along the bolt. "Above" is the side that it points to.
        sides: Marks [cell, side] on the cut, in the cells above it.
        above: Marks the cells above the cut's plane, in the bolt or not.
        inside: Marks the cells of the bolt.
        stoutness: The bolt's mean cross-section over its length.
        preload: The axial force that must pass the cut.
        shortening: How far the two halves overlap along the axis.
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
    """Return a label for each of the first `count` cells, which differs across every cut."""
    labels = np.zeros(count, np.int32)
    for number, cut in enumerate(cuts, 1):
        labels[((cut.above & cut.inside) | cut.sides.any(axis=1))[:count]] = number
    return labels


def jumps_on_sides(cuts: Sequence[Cut]) -> tuple[np.ndarray, np.ndarray]:
    """Return a table of displacement jumps, and the row that each [cell, side] adds to its nodes.

    Row 0 is zero, for the sides that are on no cut. Row k is the jump of the k-th cut.
    """
    rows = np.zeros(cuts[0].sides.shape, np.int32)
    for number, cut in enumerate(cuts, 1):
        rows[cut.sides] = number
    return np.array([0 * cuts[0].axis, *(cut.jump for cut in cuts)]), rows
