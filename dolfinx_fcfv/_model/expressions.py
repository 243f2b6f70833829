"""Questions about values that hold UFL."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals


def holds_ufl(value: Any) -> bool:
    """Tell whether a value is a UFL expression, or a nested sequence with one in it."""
    if isinstance(value, list | tuple):
        return any(holds_ufl(entry) for entry in value)
    return isinstance(value, ufl.core.expr.Expr)


def varies(value: Any) -> bool:
    """Tell whether a value is UFL that depends on a Function or on the mesh."""
    kinds = ufl.Coefficient, ufl.classes.GeometricQuantity
    return holds_ufl(value) and any(isinstance(t, kinds) for t in traverse_unique_terminals(value))


def is_cellwise_constant(value: Any) -> bool:
    """Tell whether a value that is no callable depends on nothing that varies inside a cell."""
    if not varies(value):
        return True
    functions = ufl.algorithms.extract_coefficients(value)
    # A function in a quadrature space can only be taken at its own point, the midpoint.
    is_at_midpoints = any(function.ufl_element().is_quadrature for function in functions)
    return is_at_midpoints or ufl.checks.is_cellwise_constant(value)


def is_field_in_space(expression: ufl.core.expr.Expr) -> bool:
    """Tell whether UFL depends on the position alone, not on normals or on quadrature points."""
    for terminal in traverse_unique_terminals(expression):
        if isinstance(terminal, ufl.Coefficient):
            if terminal.ufl_element().is_quadrature:
                return False
        elif varies(terminal) and not isinstance(terminal, ufl.SpatialCoordinate):
            return False
    return True


def mesh_of(terminal: ufl.core.terminal.Terminal) -> ufl.Mesh | None:
    """Return the mesh that a terminal of UFL belongs to, or None for a plain number."""
    if isinstance(terminal, ufl.Constant):
        return terminal.ufl_domain()
    return ufl.domain.extract_unique_domain(terminal) if varies(terminal) else None


def compute_uniform(expression: ufl.core.expr.Expr) -> np.ndarray:
    """Evaluate UFL made of numbers and Constants, which DOLFINx cannot always tie to a mesh."""
    if isinstance(expression, fem.Constant):
        return expression.value
    constants = ufl.algorithms.analysis.extract_constants(expression)
    numbers = {
        c: ufl.as_tensor(c.value.tolist()) if c.ufl_shape else c.value.item() for c in constants
    }
    plain = ufl.replace(expression, numbers)
    entries = [plain((), component=index) for index in np.ndindex(plain.ufl_shape)]
    return np.reshape(entries, plain.ufl_shape)


def as_expression(value: Any) -> Any:
    """Turn a nested sequence that holds UFL into one UFL tensor."""
    return ufl.as_tensor(value) if isinstance(value, list | tuple) else value


def simplest(expression: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """Expand the derivatives if that makes an expression uniform, and else leave it as it is.

    DOLFINx cannot evaluate a derivative that leaves nothing of the mesh, such as grad(x).
    """
    if not varies(expression) or ufl.algorithms.extract_coefficients(expression):
        return expression
    expanded = ufl.algorithms.expand_derivatives(expression)
    return expression if varies(expanded) else expanded
