"""Between arrays of values in the owned cells and DOLFINx's functions."""

from typing import Any

import basix
import numpy as np
from dolfinx import fem, mesh

HIGHEST_DEGREE = 5  # Of any result, and of any fit.
QUADRATURE_ADVICE = (
    "a Function in a quadrature space, which has no values between its own points. Project it into "
    "a DG or Lagrange space first."
)


def create_function(space: fem.FunctionSpace, name: str) -> fem.Function:
    """Create a function in the precision of its mesh, as DOLFINx requires."""
    return fem.Function(space, name=name, dtype=space.mesh.geometry.x.dtype)


def check_function(function: fem.Function, at_midpoints: bool = False) -> mesh.Mesh:
    """Return the mesh of a user's function. Refuse a function that cannot be evaluated.

    With `at_midpoints`, values at the cells' midpoints are enough.
    """
    if not isinstance(function, fem.Function):
        raise TypeError(f"Pass a fem.Function, such as problem.u, not a {type(function).__name__}.")
    element = function.ufl_element()
    if element.is_quadrature and not (at_midpoints and len(element.custom_quadrature()[1]) == 1):
        raise ValueError(f"{function.name} is {QUADRATURE_ADVICE}")
    return function.function_space.mesh


def rows_of(function: fem.Function) -> np.ndarray:
    """Return a view of the function's values with one row for each node."""
    return function.x.array.reshape(-1, function.function_space.dofmap.bs)


def in_space(vectors: np.ndarray) -> np.ndarray:
    """Pad vectors with zeros, so that their last axis has three components."""
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def fill_cells(function: fem.Function, values: np.ndarray) -> None:
    """Set a discontinuous function from its values in the owned cells, and update the ghosts."""
    rows = rows_of(function)
    nodes = function.function_space.dofmap.list[: len(values)].ravel()
    rows[nodes] = values.reshape(-1, rows.shape[1])
    function.x.scatter_forward()


class ResultSpace(fem.FunctionSpace):
    """A DG space for results, which knows how its functions are recovered and drawn.

    Attributes:
        fit_degree: The degree of the polynomials that `recover` fits to its functions by default.
        scheme: In the space of mode shapes: their scheme, whose cells files and pictures draw.
            Else None.
    """

    def __init__(
        self, domain: mesh.Mesh, degree: int, shape: tuple, fit_degree: int, scheme: Any = None
    ) -> None:
        plain = fem.functionspace(domain, ("DG", degree, shape))
        super().__init__(domain, plain.ufl_element(), plain._cpp_object)
        self.fit_degree, self.scheme = fit_degree, scheme


def degree_of_fit(function: fem.Function) -> int:
    """Return the degree of the polynomials by which to recover a function."""
    space = function.function_space
    return space.fit_degree if isinstance(space, ResultSpace) else 1


def cell_function(domain: mesh.Mesh, values: np.ndarray, name: str) -> fem.Function:
    """Create a DG function from its values at each node of each owned cell."""
    cell = domain.basix_cell()
    degrees = range(HIGHEST_DEGREE + 1)
    sizes = [basix.polynomials.dim(basix.PolynomialType.legendre, cell, k) for k in degrees]
    degree = sizes.index(values.shape[1])
    space = ResultSpace(domain, degree, values.shape[2:], min(degree + 1, HIGHEST_DEGREE))
    function = create_function(space, name)
    fill_cells(function, values)
    return function
