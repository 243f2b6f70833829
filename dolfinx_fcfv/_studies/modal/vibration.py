"""Natural frequencies and mode shapes.

With the stiffness K, the mass M and, under a prestress, the geometric stiffness K_σ, they solve

    (K + K_σ) u = ω² M u,    frequency = ω / 2π,    uᵀ M u = 1

The eigensolvers find the largest 1 / ω², so that each of their steps is one static solve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import AccuracyWarning, Unpackable, count_all
from dolfinx_fcfv._model import (
    Data,
    Gravity,
    Mass,
    Site,
    Spin,
    Stated,
    Value,
    describe_arguments,
    describe_value,
    missing_property,
)
from dolfinx_fcfv._problem import ElasticityProblem, Engine, engine_of
from dolfinx_fcfv._studies.modal.attached import stated_masses
from dolfinx_fcfv._studies.modal.davidson import Davidson
from dolfinx_fcfv._studies.modal.eigenpairs import Eigenpairs
from dolfinx_fcfv._studies.modal.mass import ScaledMotions
from dolfinx_fcfv._studies.modal.shapes import Study, check_count, create_shapes, issue
from dolfinx_fcfv._studies.modal.statics import Statics, changed_since, present_data, stressed_state
from dolfinx_fcfv._studies.modal.stressed import Stressed


@dataclass(eq=False)
class Modes(Unpackable):
    """The lowest modes of vibration. It unpacks into `frequencies` and `shapes`.

    Attributes:
        frequencies: The natural frequencies in cycles per unit of time, rising.
        shapes: Functions like `problem.u`, each with a modal mass of 1. `plot` and `write` take
            them.
        effective_mass: As [mode, axis]: the mass that a mode moves when the supports shake along
            an axis. Over all modes it adds up to the whole mass. A free body's is zero.
    """

    frequencies: np.ndarray
    shapes: list[fem.Function]
    effective_mass: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    _study: Study | None = field(default=None, init=False, repr=False)
    _fields = "frequencies", "shapes"


def natural_modes(
    problem: ElasticityProblem,
    density: Value | None = None,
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
        problem: A problem of order 3 to 6; or of order 2, without the last two arguments.
        density: Mass per unit volume, as any kind of value. It may vary inside cells. With N and
            mm it is in t / mm³: 7.85e-9 for steel. The default is the material's.
        count: The number of modes.
        masses: A `Mass` for each rigid body that the body carries, besides those in its `bcs`.
        prestressed: Whether the stress of the last solve stiffens or softens the body, as in
            `buckling`, and a `Spin` softens it. Coriolis's force is left out. Otherwise loads are
            ignored, and the problem need not have been solved.

    Returns:
        The frequencies, shapes and effective masses.

    Raises:
        ValueError: If the order is too low, the mesh has too few modes, the density is missing or
            not valid, or the supports leave a rigid motion free. Also if a prestress or a
            `Contact` needs a solve that is missing or was on another mesh, or the prestress
            buckles the body.
        ConvergenceError: If a static solve or the eigensolver fails.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left = lambda x: x[0] < 1e-9
        >>> bcs = [fcfv.Displacement(left, 0)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> modes = fcfv.natural_modes(problem, density=1.0, count=2)
        >>> print(f"{modes.frequencies[1]:.1f}")  # The axial mode has √(E / density) / 4.
        25.0
    """
    engine, count = engine_of(problem), check_count(count)
    given: list[Mass] = [masses] if isinstance(masses, Mass) else list(masses)
    if (density := engine.inputs.material.density if density is None else density) is None:
        raise ValueError(missing_property("density", "natural_modes"))
    solution = stressed_state(engine, "prestressed=True") if prestressed else None
    engine.progress.restart({})
    with engine.interrupts.collective():
        statics = Statics(engine, solution.data if solution else present_data(engine))
        sites = _all_masses(engine, statics.data, given)
        motions = ScaledMotions(statics, density, sites)
        if count >= count_all(statics.comm, motions.size):
            raise ValueError(f"The mesh has fewer than {count} modes. Refine it, or lower count.")
        if solution:
            values, vectors, found = _prestressed(Stressed(statics, solution), motions, count)
            found += changed_since(engine, solution) + _weightless(solution.data, given)
            found += _of_other_density(solution.data, statics.density, density)
        else:
            pairs = Eigenpairs(statics, motions, count)
            values, vectors, found = pairs.values, pairs.vectors, []
        found += statics.warnings(map(motions.loads, vectors))
        found += map(AccuracyWarning, motions.doubts)

    effective_mass = np.array([motions.effective_mass(vector) for vector in vectors])
    shapes = create_shapes(statics.scheme, (motions.at_nodes(vectors.pop(0)) for _ in values))
    modes = Modes(1 / (2 * np.pi * np.sqrt(values)), shapes, effective_mass)
    settings = {"density": describe_value(density), "prestress": "yes" if solution else "no"}
    data = (solution or statics).data
    more = [own for own in sites if own not in stated_masses(data)]
    stated = [Stated(own, sites[own], describe_arguments(own)) for own in more]
    modes._study = Study(statics.scheme, data, issue(found), settings, stated)
    return modes


def _all_masses(engine: Engine, data: Data, given: list[Mass]) -> dict[Mass, Site]:
    """Return the masses among the conditions and the `given` ones, each with its site."""
    sites = stated_masses(data)
    for position, mass in enumerate(given):
        if not isinstance(mass, Mass):
            raise TypeError(f"masses[{position}] must be a fcfv.Mass, not a {type(mass).__name__}.")
        if mass not in stated_masses(data):
            sites[replace(mass)] = engine.inputs.site(f"masses[{position}]", mass.facets)
    if sites:
        engine.scheme.require_cell_dofs("natural_modes with masses")
    return sites


def _weightless(data: Data, given: list[Mass]) -> list[AccuracyWarning]:
    """Warn if the prestress has a weight or a spin that has not acted on the `given` masses."""
    if set(given) <= set(stated_masses(data)) or not _is_accelerated(data):
        return []
    return [
        AccuracyWarning(
            "The prestress lacks the weight and the centrifugal force of the masses that only "
            "this study was given. Put them among the problem's conditions, and solve again."
        )
    ]


def _of_other_density(data: Data, of_material: Value | None, given: Value) -> list[AccuracyWarning]:
    """Warn if the prestress has a weight or a spin that has acted on another density."""
    is_same = given is of_material or (isinstance(given, Real) and given == of_material)
    if is_same or not _is_accelerated(data):
        return []
    return [
        AccuracyWarning(
            "The prestress has the weight and the centrifugal force of the material's density, but "
            "the modes were given another. Change the material's, and leave the argument out."
        )
    ]


def _is_accelerated(data: Data) -> bool:
    return any(isinstance(own.condition, Gravity | Spin) for own in data.statement.conditions)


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
