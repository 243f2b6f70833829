"""What all studies do with their shapes."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import ResultSpace, create_function, fill_cells, largest, total
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._schemes import Scheme


class Study(NamedTuple):
    """What shapes were found from, for their report."""

    problem: ElasticityProblem
    scheme: Scheme
    data: Data
    warnings: list[str]
    settings: dict[str, str]


def check_count(count: int) -> int:
    """Return how many shapes are wanted."""
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a positive integer, not {count!r}.")
    return int(count)


def create_shapes(scheme: Scheme, at_nodes: Iterable[np.ndarray]) -> list[fem.Function]:
    """Give each shape a sign that depends neither on the random start nor on the ranks."""
    comm, dim = scheme.geometry.comm, scheme.geometry.dim
    space = ResultSpace(scheme.domain, scheme.degree, (dim,), scheme.stress_degree + 1, scheme)
    points = scheme.cell_points() / largest(comm, scheme.geometry.x)
    weights = np.exp(points + np.roll(points, 1, 2) / np.e) * np.sqrt([2, 3, 5])[:dim]
    shapes = []
    for number, values in enumerate(at_nodes, 1):
        shapes.append(create_function(space, f"mode_{number}"))
        fill_cells(shapes[-1], values * np.copysign(1, total(comm, np.sum(weights * values))))
    return shapes


def issue(found: Iterable[Warning]) -> list[str]:
    """Warn the caller of a study, and return the words."""
    words = []
    for warning in found:
        warnings.warn(warning, stacklevel=3)
        words.append(str(warning))
    return words
