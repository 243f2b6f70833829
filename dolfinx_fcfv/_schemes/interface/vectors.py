"""The vectors that pass between a scheme and its solvers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

NOTHING = np.empty(0)  # Stands for an array that is not given, or not wanted.


def whole(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Add up a displacement that is kept in parts, for precision. One part is not copied."""
    return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Loads:
    """All loads, condensed onto the nodes.

    Attributes:
        force: The force on the owned nodes.
        free_dilatation: The dilatation at which each cell has no mean volumetric stress.
    """

    force: np.ndarray
    free_dilatation: np.ndarray
