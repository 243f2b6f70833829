"""The forces that the nodes' displacements cause, once each cell's own unknowns have given way."""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import LIVE, Basis, Cells, Found, Given, size
from dolfinx_fcfv._kernels.high_order.basis import find_forces, find_strains
from dolfinx_fcfv._kernels.high_order.condensation import solve_own_equations
from dolfinx_fcfv._kernels.high_order.physics import SCALAR, add_springs, dilatation, set_stresses
from dolfinx_fcfv._kernels.jit import helper, kernel
from dolfinx_fcfv._kernels.lanes import gather, get, get_row, put, scatter, zeros

_NODES, _MOMENTS = False, True  # Which of the values.


@kernel
def add_forces(
    axes: tuple[int, ...],
    basis: Basis,
    cells: Cells,
    nodes: np.ndarray,
    u: np.ndarray,
    given: Given,
    targets: np.ndarray,
    found: Found,
    work: np.ndarray,
) -> None:
    """Read `u` at each cell's batched `nodes`, and add their forces to its batched `targets`."""
    values, strains, stresses, forces = work[0], work[1], work[2], work[3]
    tension, residual, unknowns, scratch = work[4], work[5], work[6], work[7]
    moments = (len(basis.unknowns) - len(basis.terms) + 1) // len(axes)
    count = basis.nodes + moments
    for batch in range(len(nodes)):
        has_springs = cells.places[batch, 2] >= 0

        # The cell while its moments are held.
        shift = _read_values(axes, basis, nodes, batch, u, values)
        _read_tension(basis, cells, batch, given, tension)
        find_strains(axes, basis, cells, batch, _NODES, values, scratch, strains)
        set_stresses(axes, basis, cells, batch, strains, tension, stresses)
        find_forces(axes, basis, cells, batch, _MOMENTS, stresses, scratch, forces)
        if has_springs:
            add_springs(axes, basis, cells, batch, (basis.nodes, count), shift, values, forces)

        # They give way.
        swelling, mean_tension = solve_own_equations(
            axes, basis, cells, batch, given, strains, forces, residual, unknowns
        )
        for moment in range(moments):
            put(values, basis.nodes + moment, get_row(axes, unknowns, moment))
        put(tension, 0, get(tension, 0) + mean_tension)
        for term in range(1, len(basis.terms)):
            put(tension, term, get(tension, term) + get(unknowns, moments * len(axes) + term - 1))
        find_strains(axes, basis, cells, batch, _MOMENTS, values, scratch, strains)
        _report(axes, basis, cells, batch, shift, swelling, strains, unknowns, found)
        if not len(found.forces):
            continue

        # What the nodes then bear.
        set_stresses(axes, basis, cells, batch, strains, tension, stresses)
        find_forces(axes, basis, cells, batch, _NODES, stresses, scratch, forces)
        _balance(axes, basis, cells, batch, given, forces)
        if has_springs:
            add_springs(axes, basis, cells, batch, (0, basis.nodes + 1), shift, values, forces)
            put(forces, 0, get_row(axes, forces, 0) + get_row(axes, forces, basis.nodes))
        live = size(cells, batch, LIVE)
        for node in range(basis.nodes):
            force = live * get_row(axes, forces, node)
            scatter(found.forces, targets, batch * basis.nodes + node, 1, 0, force)


@helper
def _read_values(
    axes: tuple, basis: Basis, nodes: np.ndarray, batch: int, u: np.ndarray, values: np.ndarray
) -> Any:
    """Return the first node's displacement, and subtract it: a translation then rounds nothing."""
    shift = zero = zeros(axes, u)
    for node in range(basis.nodes):
        value = gather(axes, u, nodes, batch * basis.nodes + node, 1, 0)
        shift = shift if node else value
        put(values, node, value - shift)
    for moment in range(basis.nodes, basis.dense.shape[2]):
        put(values, moment, zero)
    return shift


@helper
def _read_tension(
    basis: Basis, cells: Cells, batch: int, given: Given, tension: np.ndarray
) -> None:
    for term in range(len(basis.terms)):
        value = zeros(SCALAR, tension)
        if len(given.tensions):
            value = gather(SCALAR, given.tensions, cells.numbers, batch, len(basis.terms), term)
        put(tension, term, value)


@helper
def _balance(
    axes: tuple, basis: Basis, cells: Cells, batch: int, given: Given, forces: np.ndarray
) -> None:
    """Give the first node what balances the rest, so that rounding errors leave no net force.

    The mean is in balance, and its row is cleared for the pull of springs.
    """
    put(forces, basis.nodes, zeros(axes, forces))
    put(forces, 0, zeros(axes, forces))
    for a in range(len(axes) if len(given.sources) else 0):
        stride = len(basis.unknowns)
        put(forces, a, gather(SCALAR, given.sources, cells.numbers, batch, stride, a))
    rest = get_row(axes, forces, 0)
    for node in range(1, basis.nodes):
        rest -= get_row(axes, forces, node)
    put(forces, 0, rest)


@helper
def _report(
    axes: tuple,
    basis: Basis,
    cells: Cells,
    batch: int,
    shift: Any,
    swelling: Any,
    strains: np.ndarray,
    unknowns: np.ndarray,
    found: Found,
) -> None:
    """Add to all that is `found` for each cell."""
    numbers, live = cells.numbers, size(cells, batch, LIVE)
    if len(found.dilatation):
        scatter(found.dilatation, numbers, batch, 1, 0, live * swelling)
    for term in range(len(basis.terms) if len(found.dilatations) else 0):
        value = live * dilatation(axes, strains, term)
        scatter(found.dilatations, numbers, batch, len(basis.terms), term, value)
    if len(found.strains):
        rows, count = basis.dense.shape[1], len(basis.unknowns)
        for row in range(rows):
            scatter(found.strains, numbers, batch, rows, row, live * get_row(axes, strains, row))
        put(unknowns, 0, get_row(axes, unknowns, 0) + shift)
        for row in range(count):
            scatter(found.unknowns, numbers, batch, count, row, live * get(unknowns, row))
