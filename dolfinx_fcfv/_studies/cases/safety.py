"""`safety_factor` and `fatigue_factor`: by how much the stress may grow."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import AccuracyWarning, anywhere
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._model import Field, Value, body_cells, limit_at_nodes
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results import Criterion, Marker, Peak
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.loop import AdaptResult
from dolfinx_fcfv._studies.cases.load_cases import LoadCases, issue, once_each
from dolfinx_fcfv._studies.cases.margins import MATTERS, Highest, highest_of, utilisation_of
from dolfinx_fcfv._studies.cases.solving import OWN, in_case


class SafetyFactor(NamedTuple):
    """The least ratio of what the material can bear to what it bears.

    Attributes:
        value: That ratio. Below 1 the part fails. It is infinite if there is no stress.
        error: An estimate of how far `value` is off, from the mesh alone.
        point: Where the ratio is least.
    """

    value: float
    error: float
    point: np.ndarray


def safety_factor(
    result: Result | LoadCases, where: ArrayLike | Marker | Selection | None = None
) -> SafetyFactor:
    """Return the least ratio of the material's strength to the von Mises stress, with an error bar.

    After `adapt`, the zones around singular places are left out, as they are from its peak. You get
    an `AccuracyWarning` if the factor is at such a place, if the mean stress around one gives a
    lower factor, or if the bar is wide. Buckling is not checked.

    Args:
        result: A solved problem, a `Solution`, or what `adapt` or `load_cases` returns; of order 2
            or more. Of several cases, the least factor is returned, and its bar covers the others.
        where: Where to look, as for `peak_stress`. The default is the whole body, or where `adapt`
            was told to look.

    Returns:
        The factor's value, error and point, the same on every rank.

    Raises:
        ValueError: If the material has no strength, the problem is not solved, the order is 1, or
            `where` holds no node of any cell.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", strength=12)
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Moment(right, 0.5)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> factor = fcfv.safety_factor(problem, where=lambda x: abs(x[0] - 0.5) < 0.3)
        >>> print(f"{factor.value:.3f} ± {factor.error:.3f}")
        4.000 ± 0.000
    """
    cases = cases_of(result)
    found = {name: utilisation_of(solved_system(cases[name]), where) for name in cases}
    peak = covering_peak(found)
    issue([*doubts_that_matter(found), *worse_means(found, peak)])
    return as_factor(peak)


def fatigue_factor(
    first: Result,
    second: Result,
    endurance: Value,
    ultimate: Value,
    where: ArrayLike | Marker | Selection | None = None,
) -> SafetyFactor:
    """Return the least safety factor of a cycle between two solutions, by Goodman's line.

    That is 1 / (amplitude / endurance + mean / ultimate). The amplitude is the von Mises value of
    half the difference of the two stresses, and the mean that of half their sum. So a mean that
    compresses counts as one that pulls, which is on the safe side. The solutions may have contact.

    Args:
        first, second: The two ends of the cycle: each a `Solution`, a solved problem, or what
            `adapt` returns. They must have one mesh, and one order of 2 or more. For a load that
            comes and goes, give a case with an empty list as one end.
        endurance: The amplitude that the material bears for ever with no mean, with any allowance
            for its surface and its size. It may vary as E does.
        ultimate: The tensile strength, likewise.
        where: Where to look, as for `peak_stress`. The default is the whole body, outside any zones
            that `adapt` has found.

    Returns:
        The factor's value, error and point, the same on every rank.

    Raises:
        ValueError: If the solutions differ in their mesh or order, the order is 1, a limit is not
            positive, or `endurance` is above `ultimate`.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> cases = fcfv.load_cases(problem, {"off": [], "on": [fcfv.Force(right, (4, 0))]})
        >>> middle = lambda x: abs(x[0] - 0.5) < 0.3
        >>> factor = fcfv.fatigue_factor(cases["off"], cases["on"], 5, 20, where=middle)
        >>> print(f"{factor.value:.3f}")
        2.000
    """
    ends = [solved_system(first), solved_system(second)]
    scheme, other = (end.scheme for end in ends)
    is_alike = scheme.domain is other.domain and type(scheme) is type(other)
    if not is_alike or anywhere(scheme.geometry.comm, scheme.coordinates != other.coordinates):
        raise ValueError(
            "fatigue_factor needs two solutions of one mesh and one order. Take them from one "
            "problem, as load_cases and adapt(cases=) give them."
        )
    cells, doubts = body_cells(scheme.domain, scheme), list[str]()
    limits = [
        limit_at_nodes(Field(value, cells, [()], name), scheme.sampling.node_degree, doubts)
        for name, value in {"endurance": endurance, "ultimate": ultimate}.items()
    ]
    if anywhere(scheme.geometry.comm, limits[0].values > limits[1].values):
        raise ValueError("endurance is above ultimate. Check their order, and their units.")
    # A search takes its measures from the first solution, so that must be a stressed one.
    ends.sort(key=lambda end: -end.energy)
    mix = np.array([[0.5, -0.5], [0.5, 0.5]])
    found = highest_of(Criterion(ends, "highest share of Goodman's limit", limits, mix), where)
    issue([*map(AccuracyWarning, doubts), *found.doubts])
    return as_factor(found.peak)


def cases_of(result: Result | LoadCases) -> Any:
    """Return the cases of any result by their names. A single solution is the case `OWN`."""
    if isinstance(result, AdaptResult) and result.cases:
        return result.cases
    return result if isinstance(result, LoadCases) else {OWN: result}


def covering_peak(found: dict[str, Highest]) -> Peak:
    """Return the highest peak of some cases, with a bar that covers them all."""
    peak = max((own.peak for own in found.values()), key=lambda own: own.value)
    upper = max(own.peak.value + own.peak.error for own in found.values())
    return peak._replace(error=max(peak.error, upper - peak.value))


def doubts_that_matter(found: dict[str, Highest]) -> list[Warning]:
    """Return the doubts about the peaks of all cases but the far lower ones, the highest first."""
    reach = {
        name: max(own.peak.value + own.peak.error, own.hot_spots[0].value)
        for name, own in found.items()
    }
    least = MATTERS * covering_peak(found).value
    names = sorted(found, key=lambda name: -found[name].peak.value)
    return once_each({name: found[name].doubts for name in names if reach[name] >= least})


def worse_means(found: dict[str, Highest], peak: Peak) -> list[Warning]:
    """Warn if the mean around a singular place is a higher share of the strength than the peak."""
    name = max(found, key=lambda name: found[name].hot_spots[0].value)
    spot = found[name].hot_spots[0]
    if not spot.radius or spot.value <= peak.value:
        return []
    return [in_case(name, AccuracyWarning(report.lower_factor(spot)))]


def as_factor(share: Peak) -> SafetyFactor:
    """Return the inverse of a share of the strength. Its bar is the wider of its two sides."""
    value = 1 / share.value if share.value else np.inf
    if share.error >= share.value:
        return SafetyFactor(value, np.inf if share.error else 0.0, share.point)
    return SafetyFactor(value, 1 / (share.value - share.error) - value, share.point)
