"""A solution's fields at enough nodes of each cell for files and pictures to show them."""

from collections.abc import Sequence
from typing import TypeAlias

import basix.ufl
import numpy as np
from dolfinx import fem, graph, mesh

from dolfinx_fcfv._base import (
    ResultSpace,
    cell_function,
    check_function,
    create_function,
    fill_cells,
    in_space,
    rows_of,
)
from dolfinx_fcfv._mesh import reference, with_lagrange_geometry
from dolfinx_fcfv._model import equivalent_stress, to_voigt
from dolfinx_fcfv._problem import Result, Solution, as_solution, solved_system
from dolfinx_fcfv._results import (
    ErrorEstimate,
    PressureSpace,
    compare,
    continuous_displacement,
)
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system import SolvedSystem

Subject: TypeAlias = Solution | fem.Function  # What is drawn or written: a solution or a shape.


def as_subject(given: Result | fem.Function) -> Subject:
    """Return a mode's shape as it is, and the solution of anything else."""
    return given if isinstance(given, fem.Function) and _is_shape(given) else as_solution(given)


def scheme_of(subject: Subject) -> Scheme:
    """Return the scheme that has found a solution or a shape."""
    if isinstance(subject, Solution):
        return solved_system(subject).scheme
    return subject.function_space.scheme


def displacement_of(subject: Subject) -> fem.Function:
    """Return the displacement of a solution or a shape, made continuous."""
    return continuous_displacement(subject.u if isinstance(subject, Solution) else subject)


def as_function(field: fem.Function | ErrorEstimate, domain: mesh.Mesh) -> fem.Function:
    """Return a user's field as a function on the cells of a mesh, or refuse it."""
    function = field.cells if isinstance(field, ErrorEstimate) else field
    if isinstance(space := getattr(function, "function_space", None), PressureSpace):
        function = space.on_cells(function)
    if check_function(function) is not domain:
        raise ValueError("A field must be a function on the cells of the problem's mesh.")
    return function


def at_cell_nodes(function: fem.Function, degree: int) -> np.ndarray:
    """Return the values at each cell's Lagrange nodes, as [cell, node, component]."""
    space = fem.functionspace(function.function_space.mesh, ("DG", degree, function.ufl_shape))
    broken = create_function(space, function.name)
    broken.interpolate(function)
    return rows_of(broken)[space.dofmap.list]


def stress_at_nodes(solution: SolvedSystem, degree: int) -> np.ndarray:
    """Return the stress at each owned cell's Lagrange nodes of a degree, as 3 × 3 tensors."""
    cell_type = solution.domain.basix_cell()
    nodes = reference.nodes(cell_type, degree)
    table = reference.lagrange(cell_type, solution.scheme.stress_degree, nodes)
    return np.einsum("nv,cvab->cnab", table, solution.fields.stress)


def own_von_mises(solution: SolvedSystem) -> fem.Function:
    """Return the von Mises value of the cells' own stress, at the nodes of the displacement.

    It is no polynomial, and would dip between the fewer nodes of the stress.
    """
    scheme = solution.scheme
    stress = solution.fields.stress
    if scheme.has_polynomial_stress:
        stress = stress_at_nodes(solution, scheme.degree)
    values = equivalent_stress(to_voigt(stress))
    return cell_function(solution.domain, values, "von_mises")


def recovered_von_mises(solution: SolvedSystem) -> fem.Function:
    """Return the von Mises value of the recovered stress, from which peaks are read."""
    return cell_function(
        solution.domain, equivalent_stress(compare(solution).recovered), "von_mises"
    )


class Carrier:
    """A mesh that every format can hold, and functions on it that take each step's fields.

    If the stress varies inside them, its cells are quadratic, and share no node.
    """

    def __init__(self, original: mesh.Mesh, scheme: Scheme, most_degree: int | None) -> None:
        self._original, self._x = original, scheme.geometry.topology.x
        self._separate, self._owned = (
            scheme.has_polynomial_stress,
            scheme.geometry.topology.cells.owned,
        )
        self._functions: list[fem.Function] = []
        if self._separate:
            self.domain = _separate_cells(original, scheme)
            self._order = (
                self.domain.topology.original_cell_index - scheme.geometry.topology.cells.start
            )
        else:
            self.domain = with_lagrange_geometry(original, most_degree)

    def suits(self, original: mesh.Mesh, scheme: Scheme) -> bool:
        """Tell whether it can carry the results of that mesh and scheme on this rank."""
        same = original is self._original and scheme.has_polynomial_stress == self._separate
        return same and np.array_equal(scheme.geometry.topology.x, self._x)

    def take(
        self, subject: Subject, extras: Sequence[fem.Function | ErrorEstimate]
    ) -> list[fem.Function]:
        """Return the functions to write: the same objects each time, with this step's values."""
        found = [self._carry(displacement_of(subject), "displacement")]
        if isinstance(subject, Solution):
            solution = solved_system(subject)
            stress = stress_at_nodes(solution, 2) if self._separate else solution.fields.stress
            found += [
                self._on_cells(stress, "stress"),
                self._on_cells(equivalent_stress(to_voigt(stress)), "von_mises"),
            ]
        for extra in extras:
            function = as_function(extra, self._original)
            shown = displacement_of(function) if _is_shape(function) else function
            found.append(self._carry(shown, function.name))
        kinds = [
            [(f.name, f.ufl_element()) for f in part] for part in (found, self._functions or found)
        ]
        if kinds[0] != kinds[1] or len({f.name for f in found}) < len(found):
            raise ValueError(
                f"The fields {[f.name for f in found]} need distinct names, and each step of a "
                "file needs the same fields. Set each function's .name."
            )
        self._functions = self._functions or found
        for kept, function in zip(self._functions, found, strict=True):
            kept.x.array[:] = function.x.array
        return self._functions

    def _carry(self, function: fem.Function, name: str) -> fem.Function:
        degree = 2 if self._separate else min(1, function.ufl_element().embedded_superdegree)
        values, shape = at_cell_nodes(function, degree)[: self._owned], function.ufl_shape
        if shape == (2,):  # ParaView warps by three components.
            values, shape = in_space(values), (3,)
        values = values.reshape(*values.shape[:2], *shape)
        if degree != 1:
            return self._on_cells(values, name)
        linear = continuous_displacement(cell_function(self.domain, values, name))
        element = "Lagrange", self.domain.geometry.cmaps[0].degree, shape
        result = create_function(fem.functionspace(self.domain, element), name)
        result.interpolate(linear)
        return result

    def _on_cells(self, values: np.ndarray, name: str) -> fem.Function:
        if not self._separate:
            return cell_function(self.domain, values, name)
        space = fem.functionspace(self.domain, ("Lagrange", 2, values.shape[2:]))
        fill_cells(function := create_function(space, name), values[self._order])
        return function


def _is_shape(function: fem.Function) -> bool:
    space = function.function_space
    return isinstance(space, ResultSpace) and space.scheme is not None


def _separate_cells(original: mesh.Mesh, scheme: Scheme) -> mesh.Mesh:
    """Return a mesh of quadratic cells that share no node, so that its point data can jump."""
    comm, dim, dtype = original.comm, original.topology.dim, original.geometry.x.dtype
    assert scheme.curved
    x = scheme.curved.positions(reference.nodes(original.basix_cell(), 2)) + scheme.geometry.origin
    first = scheme.geometry.topology.cells.start
    nodes = first * x.shape[1] + np.arange(x.size // dim).reshape(x.shape[:2])

    def stay_here(*_: object) -> object:
        return graph.adjacencylist(np.full((len(x), 1), comm.rank, np.int32))._cpp_object

    element = basix.ufl.element("Lagrange", original.basix_cell(), 2, shape=(dim,), dtype=dtype)
    return mesh.create_mesh(comm, nodes, element, x.reshape(-1, dim).astype(dtype), stay_here)
