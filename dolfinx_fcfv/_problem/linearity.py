"""Whether linear theory holds for a solution u₁.

The true displacement is u₁ + u₂ + u₃ + …, in powers of the load. What the solve already has shows
whether u₂ and u₃ can matter. Only then are they solved for, one after the other: the stress of u₂
is what stiffens a clamped strip, and a cantilever has none, since its free end draws in.

With c = |u₃| / |u₁|, the body is taken for a stiffening spring that really deflects by x times as
much, where x + c x³ = 1. The relative error is then |x u₂ + x² u₃| / |u₁|. `finite_strain.py` in
the schemes has the loads of u₂ and u₃, and `amplification.py` the softening near a buckling load.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from dolfinx_fcfv._base import ConvergenceError, LinearityWarning, count_all, largest, total
from dolfinx_fcfv._model import Data, Mass
from dolfinx_fcfv._problem.amplification import amplification, held_still
from dolfinx_fcfv._problem.arcs import Arcs
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._problem.turning import longest_lever
from dolfinx_fcfv._schemes import Distortion, Loads, whole
from dolfinx_fcfv._system import SolvedSystem, State, System

_MOST_ERROR = 0.05  # The relative error from which a solve warns.
_LARGE_STRAIN = _MOST_ERROR  # Any material departs from Hooke's law by about its strain.
_SINGULAR = 5.0  # A strain of so many times the typical one is singular. Bending reaches less.
_FEW = 0.05  # If a larger share of the cells are slivers, they are a wall.
_OF_DISTORTION = 4.0  # A squared angle over a squared strain, up to which nothing slender bends.
_SUSPECT = _MOST_ERROR / 2  # A sign above it calls for solves. It is lower, since signs are rough.
_TOLERANCE = 1e-3  # The tolerance of those solves, relative to the linear solution's forces.
_AT_REST = 1e-3  # A body is at rest below this share of the displacement that its stress suggests.
_EULER = np.pi**2 / 48  # The strain at which a cantilever buckles, over (thickness / length)².
_OF_LEVER = 12.0  # A long lever buckles a bar at the strain thickness² / (this × length × lever).
_SOFTER = 4.0  # A material that is so much softer than the one that turns may be its footing.
_ADVICE = (
    "Use a nonlinear solver or smaller loads. If the loads are only for scale, "
    "pass check_linearity=False."
)


class _Signs(NamedTuple):
    """Generous estimates of the relative error, which need no solve.

    Attributes:
        stretching: The error if the body could not draw in as it turns.
        leverage: The error from stress that gains a lever as the body turns, as in a column.
        buckling: The error from a wall that is bent or sheared in its plane, or from a force on a
            long lever.
    """

    stretching: float
    leverage: float
    buckling: float


def linearity_warning(engine: Engine, solution: SolvedSystem) -> LinearityWarning | None:
    """Say by how much linear theory is off, if it is. The solution must be of the engine's mesh."""
    distortion = solution.fields.distortion
    if distortion is None:
        return None
    is_sound = ~_stray_slivers(solution, distortion)
    strain = _typical(solution, is_sound * np.sqrt(distortion.strain))
    if strain > _LARGE_STRAIN:
        return _large_strain_warning(solution, distortion, is_sound, strain)
    if warning := _spin_warning(solution):
        return warning
    counted = _regular_cells(distortion, is_sound, strain)
    signs = _signs(solution, distortion, counted)
    if max(strain, *signs) <= _SUSPECT:
        return None
    engine.progress.say("checking linearity")
    # The loads of u₂ may be far larger than those of u₁.
    tolerance = _TOLERANCE / max(1, signs.stretching**0.5)
    try:
        series = _Series(engine, engine.resume(solution), solution, counted, tolerance)
        error, stiffening = 0.0, 0.0
        if max(strain, signs.stretching, signs.leverage) > _SUSPECT:
            error, stiffening = series.estimate()
        # A body that stiffens as it stretches has no such stress as linear theory gives it.
        is_softened = max(signs.leverage, signs.buckling) > _SUSPECT and stiffening <= _MOST_ERROR
        amplified = series.amplified() if is_softened else 0.0
    except ConvergenceError:
        return LinearityWarning(
            f"Small-strain theory may be off by more than {_percent(_MOST_ERROR)}: the body turns "
            f"far for its strain, and the solve that would tell has failed. {_ADVICE}"
        )
    if amplified == np.inf:
        return LinearityWarning(
            "Small-strain theory is off by 100 % or more: the loads are beyond those that buckle "
            f"the body, as `buckling` will tell. {_ADVICE}"
        )
    if max(error, amplified) <= _MOST_ERROR:
        return None
    cause = "the body turns or changes its shape too much"
    if amplified > error:
        error, cause = amplified, "its stress gains a lever as the body deflects"
    elif stiffening > error / 2:
        cause = "the real body stiffens as it deflects"
    return LinearityWarning(
        f"Small-strain theory is off by roughly {_percent(error)}: {cause}. {_ADVICE}"
    )


def linearity_warning_of_sum(solution: SolvedSystem) -> LinearityWarning | None:
    """Say that linear theory may be off for a sum of solutions, by the signs that need no solve."""
    if (distortion := solution.fields.distortion) is None:
        return None
    is_sound = ~_stray_slivers(solution, distortion)
    strain = _typical(solution, is_sound * np.sqrt(distortion.strain))
    if strain > _LARGE_STRAIN:
        return _large_strain_warning(solution, distortion, is_sound, strain)
    if warning := _spin_warning(solution):
        return warning
    signs = _signs(solution, distortion, _regular_cells(distortion, is_sound, strain))
    if max(strain, *signs) <= _SUSPECT:
        return None
    return LinearityWarning(
        f"Small-strain theory may be off by more than {_percent(_MOST_ERROR)} for this sum of "
        "solutions: the body turns far, or may be near to buckling. A solve for the combined loads "
        "will tell. If the loads are only for scale, pass check_linearity=False."
    )


def _large_strain_warning(
    solution: SolvedSystem, distortion: Distortion, is_sound: np.ndarray, strain: float
) -> LinearityWarning:
    # A line that linear theory turns by an angle misses its place by half that angle.
    error = max(strain, _typical(solution, is_sound * np.sqrt(distortion.rotation / 2)) / 2)
    return LinearityWarning(
        f"Small-strain theory is off by roughly {_percent(error)} or more: the strain "
        f"tensor's typical norm is {_percent(strain)}. {_ADVICE}"
    )


def _spin_warning(solution: SolvedSystem) -> LinearityWarning | None:
    """Say if the body moves so far outwards that its centrifugal force grows, as a shaft whirls.

    The error is about the work of that growth over the work that is stored.
    """
    if not (spinning := solution.data.spinning) or solution.energy <= solution.noise:
        return None
    comm, u = solution.geometry.comm, solution.fields.u.mean(axis=1)
    squares = np.einsum("ca,ab,cb->c", u, spinning.spin, u)
    sums = [squares @ (spinning.density * solution.scheme.volume[: len(u)])]
    work, on_springs = total(comm, np.array([*sums, _work_on_springs(solution)]))
    for condition, site, _, factor, _ in solution.data.statement.conditions:
        if isinstance(condition, Mass) and not solution.geometry.is_axisymmetric:
            region = site.facets(interior=True)
            moved = total(comm, np.array([region.size @ squares[region.cells], region.size.sum()]))
            work += factor * condition.mass * moved[0] / moved[1]
    if (error := abs(work) / (2 * solution.energy + on_springs)) <= _MOST_ERROR:
        return None
    return LinearityWarning(
        f"Small-strain theory is off by roughly {_percent(min(error, 1))}: the centrifugal force "
        f"grows as the body deflects, as it does near a critical speed. {_ADVICE}"
    )


def _regular_cells(distortion: Distortion, is_sound: np.ndarray, strain: float) -> np.ndarray:
    """Leave out singular places. No series converges there, and what happens there stays there."""
    return is_sound & (distortion.strain < max(_LARGE_STRAIN, _SINGULAR * strain) ** 2)


def _stray_slivers(solution: SolvedSystem, distortion: Distortion) -> np.ndarray:
    """Mark the few flat cells that a mesher leaves. They flap, but the body does not."""
    cells = solution.geometry.topology.cells
    count = count_all(solution.geometry.comm, distortion.is_sliver.sum())
    return distortion.is_sliver & (count <= _FEW * cells.global_size)


def _typical(solution: SolvedSystem, sizes: np.ndarray) -> float:
    """Return the geometric mean over the owned cells of a size, with itself for a weight.

    Unlike its root mean square, this stays bounded as the cells shrink at a point load.
    """
    weights = solution.scheme.volume[: len(sizes)] * sizes
    sums = np.array([xlogy(weights, sizes).sum(), weights.sum()])
    logarithms, weight = total(solution.geometry.comm, sums)
    return float(np.exp(logarithms / weight)) if weight else 0.0


def _signs(solution: SolvedSystem, distortion: Distortion, counted: np.ndarray) -> _Signs:
    """Estimate the error from the strains and rotations of the `counted` cells."""
    volume = solution.scheme.volume[: len(counted)]
    young = solution.data.law.young[: len(counted)]
    stiffness = counted * volume * young
    squared_angle = distortion.rotation / 2

    def ratio(above: np.ndarray, below: np.ndarray) -> float:
        return _ratio(*total(solution.geometry.comm, np.array([above.sum(), below.sum()])))

    # Where the body turns most counts most, so a bulky part does not hide a thin one.
    turning, straining = stiffness * squared_angle, stiffness * distortion.strain
    turning_there, straining_there = turning * squared_angle, straining * squared_angle
    stretching = ratio(turning_there * squared_angle / 4, straining_there)
    # Under an axial load the bending may hold little of the energy, so its own is estimated.
    work = counted * volume * distortion.stress_work
    length = _bending_length(solution, ratio(turning_there, turning) ** 0.5)
    slenderness = length * _thinness(solution, counted * squared_angle)
    of_buckling = abs(ratio(work, turning)) * slenderness**2 / _EULER
    bending = ratio(turning_there, turning_there + _OF_DISTORTION * straining_there)
    # A stiff body on a soft footing tips over sooner, by the share of the energy in that footing.
    springs = np.array([_work_on_springs(solution)])
    softness = _softness(solution, ratio(turning * young, turning), springs, counted)
    on_springs = abs(ratio(work, springs))
    leverage = max(bending * max(softness * of_buckling, on_springs), abs(ratio(work, straining)))
    return _Signs(stretching, leverage, _buckling_sign(solution, counted))


def _softness(
    solution: SolvedSystem, young: float, springs: np.ndarray, counted: np.ndarray
) -> float:
    """Return all stored energy over that in materials which are about as stiff as `young`."""
    assert solution.fields.distortion
    moduli = solution.data.law.young[: len(counted)]
    volume = counted * solution.scheme.volume[: len(counted)]
    works = volume * moduli * solution.fields.distortion.strain
    sums = np.array([works.sum() + springs.sum(), works[moduli > young / _SOFTER].sum()])
    return _ratio(*total(solution.geometry.comm, sums))


def _work_on_springs(solution: SolvedSystem) -> float:
    """Return about twice the energy of this rank's springs."""
    nodes, dim = solution.scheme.nodes, solution.geometry.dim
    count = solution.geometry.boundary.numbering.owned
    u = whole(solution.state.parts).reshape(-1, dim)[nodes.boundary[: count * nodes.per_face]]
    u, springs = u.reshape(count, nodes.per_face, dim), solution.data.boundary.spring[:count]
    return float(np.einsum("fka,fab,fkb->", u, springs, u)) / nodes.per_face


def _buckling_sign(solution: SolvedSystem, counted: np.ndarray) -> float:
    """Return `_Signs.buckling`.

    It takes each cell's mean stress, in which the bending of a wall that is one cell thick cancels.
    """
    stress, young = solution.fields.stress, solution.data.law.young[: len(counted)]
    strains = counted * np.linalg.norm(stress.mean(axis=1), axis=(1, 2)) / young
    strain, length = _typical(solution, strains), _length(solution)
    per_length = strain * length * _thinness(solution, strains**2) ** 2
    # The twist and the sway of a wall drive each other, so its error is of second order.
    of_wall = (per_length * length) ** 2 * (solution.geometry.dim == 3)
    return max(of_wall, _OF_LEVER * per_length * longest_lever(solution))


def _bending_length(solution: SolvedSystem, angle: float) -> float:
    """Return the length of a cantilever that deflects as far as the body, at the given angle."""
    lowest, highest = _bounds(solution, solution.u_hat)
    return min(_ratio(float(np.linalg.norm(highest - lowest)), angle), _length(solution))


def _thinness(solution: SolvedSystem, weights: np.ndarray) -> float:
    """Return one over the width of a square bar with the body's volume and free surface.

    Both are taken with the `weights` of the owned cells.
    """
    geometry, per_face = solution.geometry, solution.scheme.nodes.per_face
    areas = geometry.boundary_sizes()
    is_free = solution.data.boundary.held[: len(areas) * per_face : per_face] == 0
    volume = weights @ solution.scheme.volume[: len(weights)]
    area = weights[geometry.boundary.cell[: len(areas)]] @ (areas * is_free)
    volume, area = total(geometry.comm, np.array([volume, area]))
    return _ratio(area, 2 * (geometry.dim - 1) * volume)


def _length(solution: SolvedSystem) -> float:
    """Return the longest side of the body's box, whose lowest corner is the geometry's origin."""
    return largest(solution.geometry.comm, solution.geometry.x)


class _Series:
    """Solves for u₂ and u₃ on the solution's supports, with contact as it has settled."""

    def __init__(
        self,
        engine: Engine,
        system: System,
        solution: SolvedSystem,
        counted: np.ndarray,
        tolerance: float,
    ) -> None:
        self._engine, self._system, self._solution = engine, system, solution
        self._counted, self._tolerance, self._comm = counted, tolerance, solution.geometry.comm
        lowest, highest = _bounds(solution, solution.fields.u[counted])
        self._middle = (lowest + highest) / 2
        self._travel = max(float(np.linalg.norm(highest - lowest)), self._least_travel())

    def amplified(self) -> float:
        """Return the relative error of the displacement that the solution's stress alone causes."""
        unloaded = self._system.data.unloaded()

        def solve(loads: Loads) -> State:
            return self._solve(unloaded, loads).state

        return amplification(
            self._system, self._solution, self._counted, solve, self._spread, self._least_travel()
        )

    def estimate(self) -> tuple[float, float]:
        """Return the relative error of displacements or forces, and what stretching adds to it."""
        system, solution, comm = self._system, self._solution, self._comm
        parts = held_still(system, solution.state)
        volumetric_stress = solution.state.volumetric_stress
        operator, unloaded = system.stiffness.operator, system.data.unloaded()
        neglected = operator.finite_strain(
            parts, volumetric_stress, system.data, system.loads, self._counted
        )

        quadratic = neglected.forces(solution.fields.stress, system.data.pressures())
        arcs = Arcs(system, solution)
        loads = neglected.loads(quadratic, with_strain=True)
        loads.force[:] += arcs.force
        second = self._solve(arcs.data, loads)
        # What the stabilisation holds is the locking of cells that are too long to draw in.
        cubic = neglected.forces(second.fields.stress, ()) * (1 - second.stabilisation_share)
        u2 = second.fields.u
        del second
        u3 = self._solve(unloaded, neglected.loads(cubic, with_strain=False)).fields.u

        travel, middle = self._travel, self._middle
        x = _real_share(_ratio(self._spread(u3), travel))
        of_displacements = _ratio(self._spread(x * u2 + x**2 * u3), travel)

        # Where displacements are prescribed, only the forces show the error.
        works = neglected.work(quadratic, middle) + arcs.work, neglected.work(cubic, middle)
        of_u2, of_u3 = -total(comm, np.array(works)) / self._linear_work(middle, travel)
        x = _real_share(max(of_u3, 0))
        of_forces = abs(x * of_u2 + x**2 * of_u3)
        return max(of_displacements, of_forces), x**2 * of_u3

    def _solve(self, data: Data, loads: Loads) -> SolvedSystem:
        self._keep_enclosed_volumes(data, loads)
        try:
            system = self._engine.assembler.build_like(self._system, data, loads)
        except ValueError as error:  # A refusal of these loads is none of the user's.
            raise ConvergenceError(*error.args) from None
        return SolvedSystem(system, self._engine.solver.solve_aside(system, self._tolerance))

    def _keep_enclosed_volumes(self, data: Data, loads: Loads) -> None:
        """Make enclosed incompressible pieces fit their boundaries, or they would be refused."""
        system, scheme = self._system, self._solution.scheme
        confinement = system.mean_pressure.confinement
        if not confinement.confined.any():
            return
        pieces, volume = confinement.pieces, scheme.volume
        prescribed = np.zeros((scheme.nodes.numbering.size, scheme.geometry.dim))
        prescribed[data.boundary.nodes] = data.boundary.displacement
        misfit = system.stiffness.operator.dilatation(prescribed.ravel()) - loads.free_dilatation
        is_rigid = confinement.confined & (pieces.sum(np.isfinite(system.bulk)) == 0)
        growth = is_rigid * pieces.sum(volume * misfit) / pieces.sum(volume)
        loads.free_dilatation[:] += growth[pieces.label]

    def _least_travel(self) -> float:
        """Return the displacement below which the body is at rest, for the stress that it has."""
        stress, young = self._solution.fields.stress, self._solution.data.law.young
        sizes = np.abs(stress).max(axis=(1, 2, 3)) / young[: len(stress)]
        return _AT_REST * _typical(self._solution, sizes) * _length(self._solution)

    def _linear_work(self, middle: np.ndarray, travel: float) -> float:
        """Return the work that the solution's forces do. It is infinite if it has no stress."""
        solution, dim = self._solution, self._solution.geometry.dim
        if solution.energy <= solution.noise:
            return np.inf
        forces = self._system.loads.force.reshape(-1, dim)
        sums = [_work_on_springs(solution), np.sum(forces * (solution.u_hat - middle))]
        on_springs, of_loads, *net = total(self._comm, np.append(sums, forces.sum(axis=0)))
        # Far more than is stored may be done by an initial strain, or by a load on a driven lever.
        unstored = max(abs(of_loads), float(np.linalg.norm(net)) * travel / 2)
        return max(2 * solution.energy + on_springs, unstored)

    def _spread(self, u: np.ndarray) -> float:
        """Return the size of a displacement in the counted cells, which no translation changes."""
        lowest, highest = _bounds(self._solution, u[self._counted])
        return float(np.linalg.norm(highest - lowest))


def _bounds(solution: SolvedSystem, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest value of each component."""
    comm, components = solution.geometry.comm, np.moveaxis(u, -1, 0)
    lowest = np.array([-largest(comm, -component) for component in components])
    return lowest, np.array([largest(comm, component) for component in components])


def _real_share(c: float) -> float:
    """Solve x + c x³ = 1: how much of its linear deflection a stiffening spring really has."""
    if c == 0:
        return 1.0
    root = np.sqrt(3 * c)
    return float(2 / root * np.sinh(np.arcsinh(1.5 * root) / 3))


def _ratio(above: float, below: float) -> float:
    return float(above) / float(below) if below else 0.0


def _percent(share: float) -> str:
    """Write a share as a percentage with two significant digits."""
    return f"{float(f'{100 * share:.2g}'):,.0f} %"
