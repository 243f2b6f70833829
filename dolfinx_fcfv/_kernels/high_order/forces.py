"""The forces that the nodes' displacements cause, with each cell's own unknowns in balance.

A literal argument would have a routine compiled once more, so constants are passed as NumPy's.
"""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.high_order.arrays import (
    LIVE,
    Basis,
    CellBatches,
    Found,
    Given,
    Physics,
    Shape,
    Strips,
    Work,
)
from dolfinx_fcfv._kernels.high_order.basis import find_forces, find_strains
from dolfinx_fcfv._kernels.high_order.condensation import solve_own_equations
from dolfinx_fcfv._kernels.high_order.physics import add_springs, dilatation, set_stresses
from dolfinx_fcfv._kernels.jit import helper, lean_kernel, routine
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

WORK_ROWS = len(Work._fields) + 1  # The last is `Shape.scratch`.


@lean_kernel
def add_forces(
    axes: tuple[int, ...],
    basis: Basis,
    cells: CellBatches,
    batches: np.ndarray,
    nodes: np.ndarray,
    u: np.ndarray,
    given: Given,
    targets: np.ndarray,
    found: Found,
    room: np.ndarray,
) -> None:
    """Read `u` at the `nodes` of some `batches`, and add the cells' forces to their `targets`.

    `room` is uninitialised memory, with `WORK_ROWS` rows that can each hold a batch's strains.
    """
    work, lanes = _work_in(room), nodes.shape[2]
    for place in range(len(batches)):
        batch, next_batch = entry(batches, place), entry(batches, min(place + 1, len(batches) - 1))
        shape, physics = _shape_of(basis, cells, batch, room), _physics_of(basis, cells, batch)
        numbers, live = start_of(cells.numbers, batch), get(physics.sizes, LIVE)

        # The cell while its own unknowns are zero.
        shift = _gather_dofs(axes, shape, u, start_of(nodes, batch), work)
        _read(given.volumetric_terms, numbers, shape.terms, work.volumetric)
        find_strains(axes, shape, basis.of_nodes, work.dofs, work.strains)
        _prefetch_nodes(found.forces, start_of(targets, batch), shape.nodes, lanes, len(axes))
        set_stresses(axes, shape, physics, work, physics.points)
        find_forces(axes, shape, basis.of_moments, work.stresses, work.forces)
        if physics.has_springs:
            add_springs(axes, shape, physics, work, shape.nodes, shape.dofs, shift)
        _prefetch_nodes(u, start_of(nodes, next_batch), shape.nodes, lanes, len(axes))

        # Its own unknowns take the values that balance it.
        bulk = _read_number(given.bulk, numbers, work.spare)
        given_stress = _read_number(given.volumetric_stress, numbers, work.spare)
        _read(given.sources, numbers, basis.unknowns, work.residual)
        net_force = get_row(axes, work.residual, 0)  # The source of the mean is minus the load.
        mean_dilatation, mean_stress = solve_own_equations(
            axes, shape, physics, work, bulk, given_stress
        )
        _take_unknowns(axes, shape, work, mean_stress)
        find_strains(axes, shape, basis.of_moments, work.dofs, work.strains)

        put(work.spare, 0, mean_dilatation)
        _report(work.spare, np.int64(1), live, numbers, found.dilatation)
        for term in range(shape.terms if len(found.dilatations) else 0):
            put(work.spare, term, dilatation(axes, shape, work.strains, term))
        _report(work.spare, shape.terms, live, numbers, found.dilatations)
        _report(work.strains, shape.strains * len(axes), live, numbers, found.strains)
        put(work.unknowns, 0, get_row(axes, work.unknowns, 0) + shift)
        _report(work.unknowns, basis.unknowns, live, numbers, found.unknowns)
        if not len(found.forces):
            continue

        # What its nodes then bear.
        set_stresses(axes, shape, physics, work, physics.points)
        find_forces(axes, shape, basis.of_nodes, work.stresses, work.forces)
        _balance_first_node(axes, shape, work, net_force)
        if physics.has_springs:
            _add_springs_on_nodes(axes, shape, physics, work, shift)
        for node in range(shape.nodes):
            force = live * get_row(axes, work.forces, node)
            scatter(found.forces, targets, batch * shape.nodes + node, 1, 0, force)


@helper
def _work_in(room: np.ndarray) -> Work:
    return Work(
        dofs=start_of(room, 0),
        strains=start_of(room, 1),
        stresses=start_of(room, 2),
        forces=start_of(room, 3),
        volumetric=start_of(room, 4),
        residual=start_of(room, 5),
        unknowns=start_of(room, 6),
        spare=start_of(room, 7),
    )


@helper
def _shape_of(basis: Basis, cells: CellBatches, batch: int, room: np.ndarray) -> Shape:
    own, (starts, columns, entries) = cells.places[batch, 0], basis.reference
    return Shape(
        is_straight=own < 0,
        terms=basis.terms,
        hoops=basis.hoops,
        strains=basis.dense.shape[1],
        nodes=basis.of_nodes.last,
        dofs=basis.dense.shape[2],
        matrix=start_of(cells.maps, batch) if own < 0 else start_of(basis.dense, own),
        reference=Strips(start_of(starts, 0), start_of(columns, 0), start_of(entries, 0)),
        scratch=start_of(room, WORK_ROWS - 1),
        ahead=start_of(basis.dense, own + 1),
    )


@helper
def _physics_of(basis: Basis, cells: CellBatches, batch: int) -> Physics:
    tangent, springs = cells.places[batch, 1], cells.places[batch, 2]
    return Physics(
        sizes=start_of(cells.sizes, batch),
        is_isotropic=tangent < 0,
        points=basis.points,
        tangent=start_of(cells.tangents, tangent),
        inverse=start_of(cells.inverse, batch),
        has_springs=springs >= 0,
        springs=start_of(cells.springs, springs),
    )


@helper
def _gather_dofs(axes: tuple, shape: Shape, u: np.ndarray, nodes: Any, work: Work) -> Any:
    """Set the nodes' dofs relative to the first node, and the moments to zero. Return that shift.

    A large translation then adds no rounding error to the strains.
    """
    shift = gather(axes, u, nodes, 0, 1, 0)
    if len(axes) == 2 and shape.hoops:  # A radial translation is a hoop strain, so it must stay.
        put(work.spare, 0, shift)
        put(work.spare, 0, zeros(SCALAR, u))
        shift = get_row(axes, work.spare, 0)
    for node in range(shape.nodes):
        put(work.dofs, node, gather(axes, u, nodes, node, 1, 0) - shift)
    for moment in range(shape.nodes, shape.dofs):
        put(work.dofs, moment, zeros(axes, u))
    return shift


@helper
def _take_unknowns(axes: tuple, shape: Shape, work: Work, mean_stress: Any) -> None:
    """Move the solution of the cell's own equations into its dofs and its volumetric stress."""
    moments = shape.dofs - shape.nodes
    for moment in range(moments):
        put(work.dofs, shape.nodes + moment, get_row(axes, work.unknowns, moment))
    put(work.volumetric, 0, get(work.volumetric, 0) + mean_stress)
    for term in range(1, shape.terms):
        coefficient = get(work.unknowns, moments * len(axes) + term - 1)
        put(work.volumetric, term, get(work.volumetric, term) + coefficient)


@helper
def _balance_first_node(axes: tuple, shape: Shape, work: Work, net_force: Any) -> None:
    """Give the first node what the others leave of the `net_force`, so rounding adds none."""
    for node in range(1, shape.nodes):
        net_force -= get_row(axes, work.forces, node)
    radial = get(work.forces, 0)
    put(work.forces, 0, net_force)
    if len(axes) == 2 and shape.hoops:  # The hoop stress bears the net radial force.
        put(work.forces, 0, radial)


@helper
def _add_springs_on_nodes(
    axes: tuple, shape: Shape, physics: Physics, work: Work, shift: Any
) -> None:
    """Add the springs' forces. Their force on the cell's mean is part of the net force."""
    mean, forces = shape.nodes, work.forces
    put(forces, mean, zeros(axes, forces))
    add_springs(axes, shape, physics, work, np.int64(0), mean + 1, shift)
    if len(axes) == 2 and shape.hoops:
        put(forces, mean * len(axes), zeros(SCALAR, forces))
    put(forces, 0, get_row(axes, forces, 0) + get_row(axes, forces, mean))


@helper
def _read_number(rows: np.ndarray, numbers: Any, spare: Any) -> Any:
    _read(rows, numbers, np.int64(1), spare)
    return get(spare, 0)


@routine
def _read(rows: np.ndarray, numbers: Any, width: int, target: Any) -> None:
    """Copy each cell's row of an input to the `target`, or zeros if the input is empty."""
    for k in range(width):
        value = gather(SCALAR, rows, numbers, 0, width, k) if len(rows) else zeros(SCALAR, target)
        put(target, k, value)


@routine
def _report(source: Any, width: int, live: Any, numbers: Any, rows: np.ndarray) -> None:
    """Add the `source` to each cell's row of an output, unless the output is empty."""
    for k in range(width if len(rows) else 0):
        scatter(rows, numbers, 0, width, k, live * get(source, k))


@routine
def _prefetch_nodes(rows: np.ndarray, indices: Any, nodes: int, lanes: int, dim: int) -> None:
    """Start to load the rows of a batch's nodes. About three share a cache line."""
    for node in range(0, nodes, 3):
        for k in range(node * lanes, (node + 1) * lanes):
            prefetch(rows, entry(indices, k) * dim * rows.itemsize)
