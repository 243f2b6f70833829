"""The forces that the nodes' displacements cause, once each cell's own unknowns have given way.

A literal argument would have a routine compiled once more, so constants are passed as NumPy's.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import (
    LIVE,
    PER_VOLUME,
    Basis,
    Cells,
    Found,
    Given,
    Shape,
    Strips,
)
from dolfinx_fcfv._kernels.high_order.basis import find_forces, find_strains
from dolfinx_fcfv._kernels.high_order.condensation import solve_own_equations
from dolfinx_fcfv._kernels.high_order.physics import add_springs, dilatation, set_stresses
from dolfinx_fcfv._kernels.jit import lean_kernel, routine
from dolfinx_fcfv._kernels.lanes import (
    SCALAR,
    gather,
    get,
    get_row,
    prefetch,
    put,
    scatter,
    zeros,
)
from dolfinx_fcfv._kernels.simd import entry, start_of

WORK_ROWS = 9


@lean_kernel
def add_forces(
    axes: tuple[int, ...],
    basis: Basis,
    cells: Cells,
    batches: np.ndarray,
    nodes: np.ndarray,
    u: np.ndarray,
    given: Given,
    targets: np.ndarray,
    found: Found,
    work: np.ndarray,
) -> None:
    """Read `u` at the `nodes` of some batches, and add their forces to their `targets`."""
    values, strains, stresses = start_of(work, 0), start_of(work, 1), start_of(work, 2)
    forces, tension, residual = start_of(work, 3), start_of(work, 4), start_of(work, 5)
    unknowns, scratch, spare = start_of(work, 6), start_of(work, 7), start_of(work, 8)
    starts, columns, entries = basis.reference
    reference = Strips(start_of(starts, 0), start_of(columns, 0), start_of(entries, 0))
    (_, rows, count, _), terms, dim = basis.dense.shape, basis.terms, len(axes)
    mean = basis.of_nodes.last  # It follows the nodes.
    one, zero = np.int64(1), zeros(axes, u)
    lanes, is_ring = nodes.shape[2], len(axes) == 2 and basis.hoops > 0
    for place in range(len(batches)):
        batch = entry(batches, place)
        numbers, sizes = start_of(cells.numbers, batch), start_of(cells.sizes, batch)
        own, tensor, sprung = cells.places[batch, 0], cells.places[batch, 1], cells.places[batch, 2]
        matrix = start_of(cells.maps, batch) if own < 0 else start_of(basis.dense, own)
        inverse, ahead = start_of(cells.inverse, batch), start_of(basis.dense, own + 1)
        shape = Shape(own < 0, terms, basis.hoops, rows, count, matrix, reference, scratch, ahead)
        law = sizes, tensor < 0, start_of(cells.tensors, tensor)
        springs, live = start_of(cells.springs, sprung), get(sizes, LIVE)

        # Relative to the first node, a translation rounds nothing.
        shift = gather(axes, u, nodes, batch * mean, 1, 0)
        if is_ring:  # Moving outwards strains it.
            put(spare, 0, shift)
            put(spare, 0, zeros(SCALAR, u))
            shift = get_row(axes, spare, 0)
        for node in range(mean):
            put(values, node, gather(axes, u, nodes, batch * mean + node, 1, 0) - shift)
        for moment in range(mean, count):
            put(values, moment, zero)

        # The cell while its moments are held.
        _read(given.tensions, numbers, terms, tension)
        find_strains(axes, shape, basis.of_nodes, values, strains)
        _fetch(found.forces, start_of(targets, batch), mean, lanes, dim)
        set_stresses(axes, shape, law, strains, tension, stresses)
        find_forces(axes, shape, basis.of_moments, stresses, forces)
        if sprung >= 0:
            add_springs(axes, springs, (mean, count), (mean, count), shift, values, forces)

        coming = entry(batches, min(place + 1, len(batches) - 1))
        _fetch(u, start_of(nodes, coming), mean, lanes, dim)
        # They give way.
        _read(given.lam, numbers, one, spare)
        lam = get(spare, 0)
        _read(given.tension, numbers, one, spare)
        equations = inverse, get(sizes, PER_VOLUME), lam, get(spare, 0)
        _read(given.sources, numbers, basis.unknowns, residual)
        load = get_row(axes, residual, 0)
        swelling, mean_tension = solve_own_equations(
            axes, shape, mean, equations, (strains, forces), residual, unknowns
        )
        for moment in range(count - mean):
            put(values, mean + moment, get_row(axes, unknowns, moment))
        put(tension, 0, get(tension, 0) + mean_tension)
        for term in range(1, terms):
            put(tension, term, get(tension, term) + get(unknowns, (count - mean) * dim + term - 1))
        find_strains(axes, shape, basis.of_moments, values, strains)

        put(spare, 0, swelling)
        _report(spare, one, live, numbers, found.dilatation)
        for term in range(terms if len(found.dilatations) else 0):
            put(spare, term, dilatation(axes, shape, strains, term))
        _report(spare, terms, live, numbers, found.dilatations)
        _report(strains, rows * dim, live, numbers, found.strains)
        put(unknowns, 0, get_row(axes, unknowns, 0) + shift)
        _report(unknowns, basis.unknowns, live, numbers, found.unknowns)
        if not len(found.forces):
            continue

        # What the nodes then bear. The first balances the rest, so rounding leaves no net force.
        set_stresses(axes, shape, law, strains, tension, stresses)
        find_forces(axes, shape, basis.of_nodes, stresses, forces)
        for node in range(1, mean):
            load -= get_row(axes, forces, node)
        radial = get(forces, 0)
        put(forces, 0, load)
        if is_ring:  # The hoop stress bears the net radial force.
            put(forces, 0, radial)
        if sprung >= 0:
            put(forces, mean, zero)
            add_springs(
                axes, springs, (mean, count), (np.int64(0), mean + 1), shift, values, forces
            )
            if is_ring:
                put(forces, mean * dim, zeros(SCALAR, u))
            put(forces, 0, get_row(axes, forces, 0) + get_row(axes, forces, mean))
        for node in range(mean):
            force = live * get_row(axes, forces, node)
            scatter(found.forces, targets, batch * mean + node, 1, 0, force)


@routine
def _read(rows: np.ndarray, numbers: Any, width: int, target: Any) -> None:
    """Copy each cell's row, or zeros if there are none."""
    for k in range(width):
        value = gather(SCALAR, rows, numbers, 0, width, k) if len(rows) else zeros(SCALAR, target)
        put(target, k, value)


@routine
def _report(source: Any, width: int, live: Any, numbers: Any, rows: np.ndarray) -> None:
    """Add to each cell's row, if there are any."""
    for k in range(width if len(rows) else 0):
        scatter(rows, numbers, 0, width, k, live * get(source, k))


@routine
def _fetch(rows: np.ndarray, indices: Any, nodes: int, lanes: int, dim: int) -> None:
    """Start to load the rows of a batch's nodes. About three share a cache line."""
    for node in range(0, nodes, 3):
        for k in range(node * lanes, (node + 1) * lanes):
            prefetch(rows, entry(indices, k) * dim * rows.itemsize)
