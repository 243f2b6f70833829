"""What `natural_modes` and `buckling` share: their shapes as functions, and their warnings."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import ResultSpace, create_function, fill_cells, largest, total
from dolfinx_fcfv._model import Data, Stated
from dolfinx_fcfv._schemes import Scheme


class Study(NamedTuple):
    """The model that modes or buckling shapes were found for, as their report needs it.

    Attributes:
        settings: The study's own arguments in words.
        masses: Those that are not among the model's conditions.
    """

    scheme: Scheme
    data: Data
    warnings: list[str]
    settings: dict[str, str]
    masses: list[Stated]


def check_count(count: int) -> int:
    """Return the number of shapes that the user wants, or refuse it."""
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a positive integer, not {count!r}.")
    return int(count)


def create_shapes(scheme: Scheme, at_nodes: Iterable[np.ndarray]) -> list[fem.Function]:
    """Turn displacements at the cells' nodes into functions.

    Each gets a sign that depends neither on the eigensolver's random start nor on the ranks.
    """
    comm, dim = scheme.geometry.comm, scheme.geometry.dim
    space = ResultSpace(scheme.domain, scheme.degree, (dim,), scheme.stress_degree + 1, scheme)
    points = scheme.cell_points() / largest(comm, scheme.geometry.x)
    # A field with no symmetry, so that no shape is orthogonal to it.
    weights = np.exp(points + np.roll(points, 1, 2) / np.e) * np.sqrt([2, 3, 5])[:dim]
    shapes = []
    for number, values in enumerate(at_nodes, 1):
        shapes.append(create_function(space, f"mode_{number}"))
        fill_cells(shapes[-1], values * np.copysign(1, total(comm, np.sum(weights * values))))
    return shapes


def issue(found: Iterable[Warning]) -> list[str]:
    """Issue warnings at the line that called the study, and return their texts."""
    words = []
    for warning in found:
        warnings.warn(warning, stacklevel=3)
        words.append(str(warning))
    return words
