"""The linear system of steady conduction, and its solve.

∫ ∇v · k ∇T  +  the films' and the joints' terms  =  ∫ source v  +  the fluxes' terms
"""

from collections.abc import Sequence
from contextlib import ExitStack

from petsc4py import PETSc

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc

from dolfinx_fcfv._base import ConvergenceError, create_function, fill_cells
from dolfinx_fcfv._mesh import Geometry, reference
from dolfinx_fcfv._studies.heat.faces import Term

_MOST_FACTORISED = {2: 2_000_000, 3: 60_000}  # Unknowns, by the dimension.
_MARGIN = 200  # Percent of workspace. On several ranks, MUMPS's own estimate is often too low.
_TOLERANCE, _MOST_ITERATIONS = 1e-11, 1000  # A joint's penalty makes the residual look small.


class Equations:
    """Takes the values in the cells at the points of one `rule`, or with one for each cell."""

    def __init__(self, space: fem.FunctionSpace, geometry: Geometry, rule: reference.Rule) -> None:
        self._space, self._geometry, self._rule = space, geometry, rule

    def solve(
        self,
        conductivity: np.ndarray,
        source: np.ndarray,
        terms: Sequence[Term],
        temperature: fem.Function,
        fixed: np.ndarray,
    ) -> None:
        """Fill the `temperature`, which has its values at the `fixed` local dofs already."""
        domain = self._space.mesh
        trial, test = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        around = (
            2 * np.pi * ufl.SpatialCoordinate(domain)[0] if self._geometry.is_axisymmetric else 1
        )
        flux = self._at_points(conductivity) * ufl.grad(trial)
        bilinear = fem.form(ufl.dot(flux, ufl.grad(test)) * around * ufl.dx)
        linear = fem.form(self._at_points(source) * test * around * ufl.dx)
        with ExitStack() as stack:  # Free PETSc's objects at once, and on all ranks together.
            matrix, heat = petsc.assemble_matrix(bilinear), petsc.assemble_vector(linear)
            stack.callback(matrix.destroy)
            stack.callback(heat.destroy)
            matrix.assemble()
            heat.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            _add(terms, matrix, heat)
            index_map, unknown = self._space.dofmap.index_map, temperature.x.petsc_vec
            rows = index_map.local_range[0] + fixed[fixed < index_map.size_local]
            matrix.zeroRowsColumns(rows.astype(PETSc.IntType), matrix.norm(), unknown, heat)
            is_small = matrix.size[0] <= _MOST_FACTORISED[self._geometry.dim]
            if not any(_solve(matrix, heat, unknown, way) for way in (is_small, not is_small)):
                raise ConvergenceError(
                    "The solve for the temperature failed. Check the sizes of the conductivity and "
                    "the films, or use a lower degree."
                )
        temperature.x.scatter_forward()

    def _at_points(self, values: np.ndarray) -> fem.Function:
        """Return a function of the quadrature points, for values[cell or 1, point or 1]."""
        domain, (points, weights, *_), shape = self._space.mesh, self._rule, values.shape[2:]
        element = basix.ufl.quadrature_element(
            domain.basix_cell(), shape, points=points, weights=weights
        )
        function = create_function(fem.functionspace(domain, element), "at_points")
        count = self._geometry.topology.cells.owned
        fill_cells(function, np.broadcast_to(values, (count, len(weights), *shape)))
        return function


def _add(terms: Sequence[Term], matrix: PETSc.Mat, heat: PETSc.Vec) -> None:
    """Add each rank's terms, also to rows that other ranks own."""
    rows, columns, values = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    for dofs, block, vector in terms:
        entries = block.tocoo()
        rows.append(dofs[entries.row])
        columns.append(dofs[entries.col])
        values.append(entries.data)
        heat.setValues(dofs.astype(PETSc.IntType), vector, PETSc.InsertMode.ADD)
    heat.assemble()
    more = PETSc.Mat().create(matrix.comm)
    more.setSizes(matrix.sizes)
    more.setType(matrix.getType())
    more.setPreallocationCOO(
        *(np.concatenate(own).astype(PETSc.IntType) for own in (rows, columns))
    )
    more.setValuesCOO(np.concatenate(values))
    matrix.axpy(1, more, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    more.destroy()


def _solve(matrix: PETSc.Mat, heat: PETSc.Vec, unknown: PETSc.Vec, factorise: bool) -> bool:
    """Solve by Cholesky's factors or by algebraic multigrid, and tell whether that succeeded."""
    ksp = PETSc.KSP().create(matrix.comm)
    try:
        ksp.setOperators(matrix)
        ksp.setType("preonly" if factorise else "cg")
        ksp.setTolerances(_TOLERANCE, max_it=_MOST_ITERATIONS)
        ksp.getPC().setType("cholesky" if factorise else "gamg")
        if factorise and PETSc.Sys.hasExternalPackage("mumps"):
            ksp.getPC().setFactorSolverType("mumps")
            ksp.getPC().setFactorSetUpSolverType()
            ksp.getPC().getFactorMatrix().setMumpsIcntl(14, _MARGIN)
        found = heat.duplicate()
        ksp.solve(heat, found)
        unknown.array[:] = found.array_r
        found.destroy()
        return bool(ksp.is_converged)
    finally:
        ksp.destroy()
