"""Linear buckling.

With the stiffness K, and the geometric stiffness K_σ of the solved stress and of the loads that
turn with the body, a buckling factor λ and its shape u solve

    (K + λ K_σ) u = 0

The eigensolver finds the largest 1 / λ of −K_σ u = (1 / λ) K u.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import AccuracyWarning, Unpackable, largest, total
from dolfinx_fcfv._problem import ElasticityProblem, engine_of
from dolfinx_fcfv._studies.modal.davidson import Davidson, Pair
from dolfinx_fcfv._studies.modal.shapes import Study, check_count, create_shapes, issue
from dolfinx_fcfv._studies.modal.statics import Statics, changed_since, stressed_state
from dolfinx_fcfv._studies.modal.stressed import Stressed
from dolfinx_fcfv._system import SolvedSystem

_NEGLIGIBLE = 1e-3  # A share of a mode's energy.
_SMALL_STRAIN = 0.03  # Beyond it, the shape before buckling is no longer that of the mesh.


@dataclass(eq=False)
class Buckling(Unpackable):
    """The lowest loads at which a perfect body buckles. It unpacks into `factors` and `shapes`.

    Attributes:
        factors: The factors on the solved problem's loads, positive and rising.
        shapes: Functions like `problem.u`, whose largest displacement is 1. `plot` and `write`
            take them.
    """

    factors: np.ndarray
    shapes: list[fem.Function]
    _study: Study | None = field(default=None, init=False, repr=False)
    _fields = "factors", "shapes"


def buckling(problem: ElasticityProblem, count: int = 3) -> Buckling:
    """Return the lowest factors by which the last solve's loads must grow to buckle the body.

    A factor scales the whole stress, also that of prescribed displacements, initial strains and
    preloads; of a `Spin`, it scales the square of the velocity. A `Pressure` follows the surface,
    a `Spin` pulls harder further out, and other loads keep their direction. A `Contact`
    stays closed and stuck as it was solved. Its normal forces turn with its surfaces, as do those
    of pins and rollers. Real shells buckle far below these loads, since they are not perfect.

    Args:
        problem: A solved problem of order 3 to 6. Its results stay as they are.
        count: The number of factors.

    Returns:
        The factors and their shapes.

    Raises:
        ValueError: If no positive factor buckles the body, as in pure tension. Also if the order is
            1 or 2, or the problem has not been solved since its mesh last moved.
        ConvergenceError: If a static solve or the eigensolver fails.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> column = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, 0.01)], (20, 1))
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (-1e-3, 0))]
        >>> problem = fcfv.ElasticityProblem(column, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.buckling(problem, count=1).factors[0]:.1f}")  # Euler's π² E I / 4 L².
        2.1
    """
    engine, count = engine_of(problem), check_count(count)
    solution = stressed_state(engine, "buckling")
    if solution.energy <= solution.noise:
        raise ValueError("The body has no stress, so it cannot buckle. Load it, and solve again.")
    mean_strain, highest_strain = _strains(solution)
    engine.progress.restart({})
    with engine.interrupts.collective():
        statics = Statics(engine, solution.data)
        body = Stressed(statics, solution, factor=np.inf)
        pairs = _lowest(body, count, mean_strain)
        shares = [body.held_by_stabilisation(pair.motion) / pair.value for pair in pairs]
        if max(shares) > _NEGLIGIBLE:  # Now it is known which cells of rubber can do without it.
            body = Stressed(statics, solution, factor=1 / pairs[-1].value)
            pairs = _lowest(body, count, mean_strain)
        factors = 1 / np.array([pair.value for pair in pairs])
        found = statics.warnings(body.loads(pair.forces) for pair in pairs)
        found += body.warnings([pair.motion for pair in pairs], pairs[0].forces, list(factors))
        found += changed_since(engine, solution)

    found += _beyond_small_strains(factors, highest_strain, count)
    at_nodes = (body.motions.at_nodes(pair.motion) for pair in pairs)
    scaled = (u / largest(statics.comm, np.linalg.norm(u, axis=2)) for u in at_nodes)
    result = Buckling(factors, create_shapes(statics.scheme, scaled))
    result._study = Study(statics.scheme, solution.data, issue(found), {}, [])
    return result


def _lowest(body: Stressed, count: int, mean_strain: float) -> list[Pair]:
    """Return the modes of up to so many lowest factors. Each has the value 1 / factor."""
    # At a strain of 100 %, the material itself would be unstable.
    pairs = Davidson(body, lambda u: -body.stiffness(u), None, mean_strain).largest(count)
    if not (pairs := [pair for pair in pairs if pair.value > mean_strain]):
        raise ValueError(
            "No positive factor on these loads buckles the body: it is in tension, or too "
            "stout. If the loads can also act the other way, reverse them and solve again."
        )
    return pairs


def _strains(solution: SolvedSystem) -> tuple[float, float]:
    """Return the stress over Young's modulus: its root mean square, and its highest."""
    comm, stress = solution.geometry.comm, solution.fields.stress
    owned = slice(len(stress))
    squares = np.einsum("cnab,cnab->c", stress, stress) / stress.shape[1]
    squares, volume = squares / solution.data.law.young[owned] ** 2, solution.scheme.volume[owned]
    weighted, whole = total(comm, np.array([volume @ squares, volume.sum()]))
    return float(np.sqrt(weighted / whole)), largest(comm, squares) ** 0.5


def _beyond_small_strains(factors: np.ndarray, strain: float, count: int) -> list[AccuracyWarning]:
    """Return warnings if a factor makes the highest `strain` large, or factors are missing."""
    found = []
    for k in np.flatnonzero(factors * strain > _SMALL_STRAIN)[:1]:
        found.append(
            f"Buckling factor {k + 1}, {factors[k]:.4g}, takes the strain to "
            f"{factors[k] * strain:.0%}. That is beyond linear elasticity, and so is any higher "
            "factor. A metal yields long before, and from about 10 % on single cells crumple, at "
            "a factor that depends on the mesh."
        )
    if len(factors) < count:
        found.append(f"Only {len(factors)} of {count} buckling factors have a strain below 100 %.")
    return [AccuracyWarning(words) for words in found]
