"""The public face of the modal analysis."""

import warnings
from numbers import Integral
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import (
    ResultSpace,
    count_all,
    create_function,
    fill_cells,
    largest,
    total,
)
from dolfinx_fcfv._model import Data, Value
from dolfinx_fcfv._problem import ElasticityProblem, engine_of
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._studies.vibration.compliance import Compliance
from dolfinx_fcfv._studies.vibration.eigenpairs import Eigenpairs, import_slepc


class Study(NamedTuple):
    """What shapes were found from, for their report."""

    problem: ElasticityProblem
    scheme: Scheme
    data: Data
    warnings: list[str]


class _Modes(NamedTuple):
    frequencies: np.ndarray
    shapes: list[fem.Function]


class Modes(_Modes):
    """The lowest modes of vibration.

    Attributes:
        frequencies: In cycles per unit of time, rising.
        shapes: Functions like `problem.u`, with ∫ ρ u · u = 1. `plot` and `write` take them.
    """

    _study: Study | None = None


def natural_modes(problem: ElasticityProblem, density: Value, count: int = 6) -> Modes:
    """Return the lowest natural frequencies and their shapes. Needs SLEPc.

    The problem gives the material, the supports and the solver. Its loads and prescribed values are
    ignored, it need not have been solved, and its results stay as they are. With
    `free_modes="project"`, rigid motions are left out of the list. A `Contact` is taken as it
    was last solved: closed points stay closed, and those that stick stay stuck.

    Args:
        problem: Of order 4, 3 or 2.
        density: Mass per unit volume, as any kind of value. Each cell takes its mean. With N and
            mm it is in t / mm³: 7.85e-9 for steel.
        count: How many modes.
    """
    engine = engine_of(problem)
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a positive integer, not {count!r}.")
    import_slepc()
    domain, count = problem.domain, int(count)
    engine.progress.restart({})
    with engine.interrupts.collective():
        compliance = Compliance(engine, density)
        if count >= count_all(domain.comm, compliance.size):
            raise ValueError(f"The mesh has fewer than {count} modes. Refine it, or lower count.")
        pairs, scheme = Eigenpairs(compliance, count), compliance.scheme
        messages = compliance.warnings(pairs.vectors)

    fit_degree = problem.u.function_space.fit_degree
    space = ResultSpace(domain, scheme.degree, (domain.topology.dim,), fit_degree, scheme)
    # It gives each shape a sign that depends neither on the random start nor on the ranks.
    points = scheme.cell_points() / largest(domain.comm, scheme.geometry.x)
    weights, shapes = (
        np.exp(points + np.roll(points, 1, 2) / np.e) * np.sqrt([2, 3, 5])[: points.shape[2]],
        [],
    )
    for number in range(1, count + 1):
        values = compliance.at_nodes(pairs.vectors.pop(0))
        shapes.append(create_function(space, f"mode_{number}"))
        fill_cells(
            shapes[-1], values * np.copysign(1, total(domain.comm, np.sum(weights * values)))
        )
    for message in messages:
        warnings.warn(message, stacklevel=2)
    modes = Modes(1 / (2 * np.pi * np.sqrt(pairs.values)), shapes)
    modes._study = Study(problem, scheme, compliance.data, [str(own) for own in messages])
    return modes
