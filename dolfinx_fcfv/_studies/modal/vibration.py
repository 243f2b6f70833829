"""Natural frequencies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import AccuracyWarning, count_all
from dolfinx_fcfv._model import Value, describe_arguments, describe_value
from dolfinx_fcfv._problem import ElasticityProblem, engine_of
from dolfinx_fcfv._studies.modal.attached import Mass
from dolfinx_fcfv._studies.modal.davidson import Davidson
from dolfinx_fcfv._studies.modal.eigenpairs import Eigenpairs
from dolfinx_fcfv._studies.modal.mass import ScaledMotions
from dolfinx_fcfv._studies.modal.shapes import Study, check_count, create_shapes, issue
from dolfinx_fcfv._studies.modal.statics import Statics, present_data, stressed_state
from dolfinx_fcfv._studies.modal.stressed import Stressed


class _Modes(NamedTuple):
    frequencies: np.ndarray
    shapes: list[fem.Function]


class Modes(_Modes):
    """The lowest modes of vibration. As a tuple it has the first two.

    Attributes:
        frequencies: In cycles per unit of time, rising.
        shapes: Functions like `problem.u`, each with a modal mass of 1. `plot` and `write` take
            them.
        effective_mass: As [mode, axis]: the mass that a mode moves when the supports shake along
            an axis. Over all modes it adds up to the whole mass. A free body's is zero.
    """

    effective_mass: np.ndarray
    _study: Study | None = None


def natural_modes(
    problem: ElasticityProblem,
    density: Value,
    count: int = 6,
    masses: Sequence[Mass] = (),
    prestressed: bool = False,
) -> Modes:
    """Return the lowest natural frequencies and their shapes. Needs SLEPc.

    The problem gives the material, the supports and the solver, and its results stay as they are.
    With `free_modes="project"`, rigid motions are left out of the list. A `Contact` is taken as it
    was last solved: closed points stay closed, and those that stick stay stuck. Weak springs work
    as long as the frequencies span less than a factor of a million.

    Args:
        problem: Of order 4 or 3; or of order 2, without the last two arguments.
        density: Mass per unit volume, as any kind of value. Each cell takes its mean. With N and
            mm it is in t / mm³: 7.85e-9 for steel.
        count: How many modes.
        masses: Each a `Mass` that the body carries.
        prestressed: Whether the stress of the last solve stiffens or softens the body, as in
            `buckling`. Otherwise loads are ignored, and the problem need not have been solved.
    """
    engine, count = engine_of(problem), check_count(count)
    if masses := [masses] if isinstance(masses, Mass) else list(masses):
        engine.scheme.require_cell_dofs("masses")
    solution = stressed_state(engine, "prestressed=True") if prestressed else None
    engine.progress.restart({})
    with engine.interrupts.collective():
        statics = Statics(engine, solution.data if solution else present_data(engine))
        motions = ScaledMotions(statics, density, masses)
        if count >= count_all(statics.comm, motions.size):
            raise ValueError(f"The mesh has fewer than {count} modes. Refine it, or lower count.")
        if solution:
            values, vectors, found = _prestressed(Stressed(statics, solution), motions, count)
        else:
            pairs = Eigenpairs(statics, motions, count)
            values, vectors, found = pairs.values, pairs.vectors, []
        found += statics.warnings(map(motions.loads, vectors))
        found += map(AccuracyWarning, motions.doubts)

    effective_mass = np.array([motions.effective_mass(vector) for vector in vectors])
    shapes = create_shapes(statics.scheme, (motions.at_nodes(vectors.pop(0)) for _ in values))
    modes = Modes(1 / (2 * np.pi * np.sqrt(values)), shapes)
    modes.effective_mass = effective_mass
    settings = {"Density": describe_value(density), "Prestress": "yes" if solution else "no"}
    settings |= {f"masses[{k}]": describe_arguments(own) for k, own in enumerate(masses)}
    data = (solution or statics).data
    modes._study = Study(problem, statics.scheme, data, issue(found), settings)
    return modes


def _prestressed(
    body: Stressed, scaling: ScaledMotions, count: int
) -> tuple[list[float], list[np.ndarray], list[AccuracyWarning]]:
    """Return the largest 1 / ω², their scaled motions, and any warning."""

    def scaled(motion: np.ndarray) -> np.ndarray:
        return scaling.scaled(*body.motions.for_inertia(scaling.inertia, motion))

    def inertia_forces(motion: np.ndarray) -> np.ndarray:
        return body.motions.of_inertia(scaling.inertia, *scaling.forces(scaled(motion)))

    pairs = Davidson(body, inertia_forces, body.stiffness).largest(count)
    vectors = [scaled(pair.motion) / np.sqrt(pair.value) for pair in pairs]
    found = body.warnings([pair.motion for pair in pairs], pairs[0].forces, [1.0] * len(pairs))
    return [pair.value for pair in pairs], vectors, found
