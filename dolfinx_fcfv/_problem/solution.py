"""`Solution`, the result of a solve as a value, and the way from any result to its arrays."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import Report, ResultSpace, create_function, fill_cells, largest, require
from dolfinx_fcfv._model import difference_in_stiffness
from dolfinx_fcfv._problem.linearity import linearity_warning_of_sum
from dolfinx_fcfv._problem.summary import summarise_solution
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system import SolvedSystem

_INHERITED = "In a solution of this sum: "


class StressFunction(fem.Function):
    """A stress that knows the solve that it is from, so that `recover` can use its tractions.

    Attributes:
        solved: That solve, or None before the first.
        is_kept: Whether it is a `Solution`'s stress, and not the one that a problem overwrites.
    """

    solved: SolvedSystem | None = None
    is_kept = False


class Functions(NamedTuple):
    """The three functions that a problem or a `Solution` shows."""

    u: fem.Function
    u_hat: fem.Function
    sigma: StressFunction

    @classmethod
    def create(cls, scheme: Scheme, face_space: fem.FunctionSpace) -> Functions:
        """Create the spaces of a scheme, and a zero in each."""
        dim, size = scheme.geometry.dim, scheme.geometry.tensor_size
        fit_degree = scheme.stress_degree + 1
        u_space = ResultSpace(scheme.domain, scheme.degree, (dim,), fit_degree)
        stress_space = ResultSpace(scheme.domain, scheme.stress_degree, (size, size), fit_degree)
        return cls._zeros(u_space, face_space, stress_space)

    def kept(self, solved: SolvedSystem) -> Functions:
        """Return new functions in the same spaces, with the values of a solve."""
        functions = self._zeros(*(function.function_space for function in self))
        functions.fill(solved)
        functions.sigma.is_kept = True
        return functions

    def fill(self, solved: SolvedSystem) -> None:
        """Overwrite the values with those of a solve."""
        size = solved.geometry.tensor_size
        self.u_hat.x.array[: solved.u_hat.size] = solved.scheme.nodes.to_dofs(solved.u_hat.ravel())
        self.u_hat.x.scatter_forward()
        fill_cells(self.sigma, solved.fields.stress[..., :size, :size])
        self.sigma.solved = solved
        fill_cells(self.u, solved.fields.u)

    @classmethod
    def _zeros(
        cls, u: fem.FunctionSpace, u_hat: fem.FunctionSpace, sigma: fem.FunctionSpace
    ) -> Functions:
        return cls(
            create_function(u, "displacement"),
            create_function(u_hat, "face_displacement"),
            StressFunction(sigma, name="stress", dtype=sigma.mesh.geometry.x.dtype),
        )


class Result(ABC):
    """What every function of results takes: a solved problem, a `Solution` or an `AdaptResult`."""

    @abstractmethod
    def _as_solution(self) -> Solution:
        """Return the solution to read now. A problem's shares the problem's functions."""


class Solution(Result):
    """The result of one solve, which later solves leave as it is. Get it from `problem.solution`.

    Every function of results takes it in place of the problem. It outlives its problem, and holds
    no matrix and no solver. It shares the problem's mesh: while that is moved, the functions of
    results refuse it.

    Solutions of one problem can be added, subtracted, negated, and multiplied or divided by a
    number, also by `sum`. That is collective, and takes no solve. The result is the solution for
    that combination of all loads, prescribed displacements and initial strains, with its own
    reactions, energy, peak and error bar. It gets a `LinearityWarning` if small-strain theory may
    not hold for it, and its report lists the warnings of its terms too.

    Raises:
        ValueError: From arithmetic, if the solutions are of different problems, differ in mesh,
            material, supports or joints, or have a `Contact`. With a `Bolt`, the preload must count
            once or not at all in each step, as in `tight + 1.5 * (loaded - tight)`.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> pulled = problem.solution
        >>> problem.bcs[1] = fcfv.Force(right, (0, 1))
        >>> _ = problem.solve()
        >>> print(fcfv.reaction(2 * pulled - problem.solution, left).force.round(3))
        [-6.  1.]
    """

    __array_ufunc__ = None  # NumPy's numbers then leave a product to `__rmul__`.

    def __init__(
        self,
        solved: SolvedSystem,
        functions: Functions,
        report: Report | None,
        check_linearity: bool,
        preload_factor: float | None = None,
    ) -> None:
        # A user's sum has no report, and says how many times the bolts' preloads count in it.
        if preload_factor is None:
            preload_factor = 1 if solved.data.boundary.cuts else 0
        self._solved, self._functions, self._report = solved, functions, report
        self._check_linearity, self._preload_factor = check_linearity, preload_factor

    @property
    def domain(self) -> mesh.Mesh:
        """The mesh, which is the problem's."""
        return self._solved.domain

    @property
    def u(self) -> fem.Function:
        """The displacement, in the space of `problem.u`."""
        return self._functions.u

    @property
    def u_hat(self) -> fem.Function:
        """The displacement of the faces, in the space of `problem.u_hat`."""
        return self._functions.u_hat

    @property
    def sigma(self) -> fem.Function:
        """The stress, in the space of `problem.sigma`."""
        return self._functions.sigma

    def __add__(self, other: Solution | int) -> Solution:
        if isinstance(other, Solution):
            return superpose([(1, self), (1, other)])
        return self if isinstance(other, Real) and other == 0 else NotImplemented  # For `sum`.

    __radd__ = __add__

    def __sub__(self, other: Solution) -> Solution:
        if not isinstance(other, Solution):
            return NotImplemented
        return superpose([(1, self), (-1, other)])

    def __neg__(self) -> Solution:
        return superpose([(-1, self)])

    def __mul__(self, factor: float) -> Solution:
        if not isinstance(factor, Real):
            return NotImplemented
        return superpose([(float(factor), self)])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Solution:
        if not isinstance(divisor, Real):
            return NotImplemented
        _check_factor(self, float(divisor))
        return superpose([(1 / float(divisor), self)])

    def _repr_html_(self) -> str:
        return summarise_solution(self._solved, self._report)

    def _as_solution(self) -> Solution:
        if self._functions.sigma.is_kept:
            self._solved.require_unmoved()
        return self


def as_solution(result: Result) -> Solution:
    """Return the solution of a problem, a `Solution` or an `AdaptResult`. Collective."""
    if not isinstance(result, Result):
        raise TypeError(
            "Pass the ElasticityProblem itself, a Solution or what adapt returns, not a "
            f"{type(result).__name__}."
            + " Take one case by its name."
            * isinstance(result, Mapping)
        )
    return result._as_solution()


def solved_system(result: Result) -> SolvedSystem:
    """Return the arrays of `as_solution(result)`. Collective."""
    return as_solution(result)._solved


def report_of(result: Result) -> Report | None:
    """Return the figures of a result's solve, or None if it is a sum. Collective."""
    return as_solution(result)._report


def superpose(terms: Sequence[tuple[float, Solution]]) -> Solution:
    """Return Σ factor × solution, or refuse it. Warnings name the caller's caller. Collective."""
    first = terms[0][1]
    for factor, solution in terms:
        _check_factor(first, factor)
        _check_can_be_added(first, solution)
    preload_factor = _preload_factor(terms)
    solved = SolvedSystem.superpose([(factor, solution._solved) for factor, solution in terms])

    found = [solved.accuracy_warning()]
    is_scaled_down = len(terms) == 1 and 0 <= terms[0][0] <= 1  # Its solve has been checked.
    if first._check_linearity and not is_scaled_down:
        found.append(linearity_warning_of_sum(solved))
    doubts = [doubt for doubt in found if doubt]
    inherited = [
        _INHERITED + words.removeprefix(_INHERITED)
        for _, solution in terms
        for words in solution._solved.warnings
    ]
    solved.warnings = list(dict.fromkeys([*map(str, doubts), *inherited]))
    functions = first._functions.kept(solved)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return Solution(solved, functions, None, first._check_linearity, preload_factor)


def _check_factor(solution: Solution, factor: float) -> None:
    comm = solution.domain.comm
    require(comm, np.isfinite(factor), "The factor on a solution must be a finite number.")
    highest = largest(comm, np.array(float(factor)))
    require(comm, factor == highest, "The factor on a solution must be the same on every rank.")


def _check_can_be_added(first: Solution, second: Solution) -> None:
    """Refuse solutions that are not those of one linear system."""
    if first.u.function_space is not second.u.function_space:
        raise ValueError(
            "These solutions are of different problems, so they cannot be added. Use one problem, "
            "and change problem.bcs or a Constant between its solves."
        )
    ours, theirs = first._solved, solved_system(second)
    if theirs.data.boundary.joints and theirs.data.boundary.joints.has_contact:
        raise ValueError(
            "A solution with Contact is not linear in its loads, so it cannot be scaled or added. "
            "Solve for the combined loads instead."
        )
    if ours is theirs:
        return
    changed = "mesh" if ours.scheme is not theirs.scheme else None
    if changed := changed or difference_in_stiffness(ours.data, theirs.data):
        raise ValueError(
            f"The {changed} changed between these solutions, so their sum solves no problem. Only "
            "loads and prescribed values may differ."
        )


def _preload_factor(terms: Sequence[tuple[float, Solution]]) -> float:
    """Return how many times the bolts' preloads count in a sum, which must be 0 or 1."""
    count = sum(factor * solution._preload_factor for factor, solution in terms)
    if min(abs(count), abs(count - 1)) > 1e-12:
        raise ValueError(
            f"Each solution holds the preload of its bolts, which would count {count:.6g} times "
            "here. Scale and add only the changes from a solution with no other load, as in "
            "tight + 1.5 * (loaded - tight), or solve for the combined loads."
        )
    return round(count)
