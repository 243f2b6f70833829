"""The material, loads and supports of a patch, from the solved body that it is cut from.

The patch keeps its loads, and any support that is the same all over a face. Its other faces inherit
the conservative tractions of the solve: where it is cut, and at joints, springs, pins and rigid
faces. Those balance each cell, so the patch carries the same forces and moments as the body does.
"""

from dataclasses import replace

import numpy as np

from dolfinx_fcfv._mesh import Region, reference, side_region
from dolfinx_fcfv._model import (
    BoundaryData,
    Collector,
    Data,
    Hooke,
    Sampled,
    Samples,
    Statement,
    body_cells,
    embed,
)
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system import SolvedSystem

_SAME = 1e-9  # Relative: values that differ by rounding alone.
_TILT = 1e-4  # Rollers whose normals differ by less are parallel, and leave a motion free.
_NAME = "The patch at the peak"


def can_cut_out(solution: SolvedSystem) -> np.ndarray:
    """Mark the owned cells that only their faces hold: no point's force acts, and no bolt's cut."""
    boundary, topology = solution.data.boundary, solution.geometry.topology
    marks = np.ones(topology.cells.owned, bool)
    for region in [load.region for load in boundary.inner_loads]:
        if region.entities.ndim == 1:
            marks[region.cells] = False
    for region, _ in boundary.local_holds:
        marks[region.cells] = False
    for cut in boundary.cuts:
        marks &= ~cut.sides[: len(marks)].any(axis=1)
    return marks


def inherited_data(solution: SolvedSystem, cells: np.ndarray, scheme: Scheme) -> Data:
    """Return the data of a `scheme` on some owned `cells` of a solution."""
    extend = scheme.geometry.topology.cells.extend
    law = solution.data.law.reference.on_submesh(cells, extend)
    region = body_cells(scheme.domain, scheme)
    force = solution.data.sampled.body_force
    force = force and replace(force.part(cells), region=region)
    strain = _initial_strain(solution, cells, region, scheme)
    moment = force.moment() if force else None
    return Data(
        law=law,
        boundary=_boundary(solution, cells, scheme, law),
        body_force=extend(force.mean()) if force else None,
        body_moment=None if moment is None else extend(moment),
        initial_strain=extend(strain.mean()) if strain else None,
        sampled=Sampled(force, strain),
        corner_strain=None,
        statement=Statement({}, {}, []),
    )


def _initial_strain(
    solution: SolvedSystem, cells: np.ndarray, region: Region, scheme: Scheme
) -> Samples | None:
    """Return the strain that the solution has beyond what a constant law needs for its stress.

    That is the user's initial strain, and whatever a graded material adds to it.
    """
    fields, data, degree = solution.fields, solution.data, scheme.sampling.cell_degree
    if isinstance(data.law, Hooke) and data.sampled.initial_strain is None:
        return None
    assert degree
    rule = reference.rule(region.cell_type, degree)
    table = reference.lagrange(region.cell_type, solution.scheme.stress_degree, rule.points)
    stress, strain = (
        np.einsum("qv,cvab->cqab", table, field[cells], optimize=True)
        for field in (fields.stress, solution.strain)
    )
    strain = embed(strain)
    if (finer := fields.finer_stress(cells, rule.points)) is not None:
        stress += finer
    if (finer := fields.finer_initial_strain(cells, rule.points)) is not None:
        strain += finer
    strain -= data.law.reference.strain_of_stress(cells, stress)
    return Samples(region, strain, degree, region.quadrature(rule))


def _boundary(
    solution: SolvedSystem, cells: np.ndarray, scheme: Scheme, law: Hooke
) -> BoundaryData:
    """Return the loads and supports that the patch keeps, and the tractions that it inherits."""
    geometry, given, dim = scheme.geometry, solution.data.boundary, scheme.geometry.dim
    owned = slice(geometry.boundary.numbering.owned)
    own = geometry.boundary.cell[owned], geometry.boundary.slot[owned]
    faces = side_region(scheme.domain, geometry, *own)
    faces = replace(faces.part(~faces.on_axis), curved=scheme.curved)
    before = side_region(
        solution.domain, solution.geometry, cells[faces.cells], faces.entities[:, 1]
    )
    is_kept = np.append(_keeps_conditions(solution), False)[before.index]
    collector = Collector(scheme, scheme.sampling, law)

    first_nodes = solution.scheme.nodes.per_face * np.asarray(before.index)[is_kept]
    held = np.eye(dim) - given.free[first_nodes]
    values = np.zeros((len(held), dim, 1 + dim))
    values[..., :1] = held @ given.displacement[first_nodes, :, None]
    is_held = given.held[first_nodes] > 0
    at_nodes = (scheme.nodes.spread(rows[is_held]) for rows in (held, values))
    collector.constrain(_NAME, faces.part(is_kept).part(is_held), *at_nodes)

    ones = collector.ones(faces.part(~is_kept))
    tractions = solution.tractions(before.entities[~is_kept])
    collector.load(_NAME, ones.of(solution.scheme.nodes.shape(ones.rule) @ tractions))

    inherits = np.zeros(geometry.topology.on_boundary.shape, bool)
    inherits[*faces.entities[~is_kept].T] = True
    for load in (*given.tractions, *given.inner_loads):
        if load.region.entities.ndim > 1:
            collector.load(_NAME, _on_patch(load, cells, scheme, inherits))
    boundary = collector.finish()
    return replace(boundary, tilt=boundary.tilt + _TILT)


def _keeps_conditions(solution: SolvedSystem) -> np.ndarray:
    """Mark the owned boundary faces whose loads and supports a patch can take over."""
    boundary, data = solution.geometry.boundary, solution.data.boundary
    count, k = boundary.numbering.owned, solution.scheme.nodes.per_face

    def by_face(rows: np.ndarray) -> np.ndarray:
        return rows[: count * k].reshape(count, k, *rows.shape[1:])

    prescribed = by_face(data.displacement)
    marks = ~by_face(data.tied).any(axis=1) & ~data.spring[:count].any(axis=(1, 2))
    marks &= np.ptp(by_face(data.free), axis=1).max(axis=(1, 2)) <= _SAME
    marks &= np.ptp(prescribed, axis=1).max(axis=1) <= _SAME * np.abs(prescribed).max(axis=(1, 2))
    if data.joints:
        for faces in (data.joints.followers.faces, data.joints.leaders.faces):
            marks[side_region(solution.domain, solution.geometry, *faces.T).index] = False
    return marks


def _on_patch(load: Samples, cells: np.ndarray, scheme: Scheme, inherits: np.ndarray) -> Samples:
    """Return a load's part on the patch, but for the [cell, side] that `inherits` its traction."""
    load = load.part(np.isin(load.region.cells, cells))
    cell, side = np.searchsorted(cells, load.region.cells), load.region.entities[:, 1]
    region = side_region(scheme.domain, scheme.geometry, cell, side)
    # The points of a load follow its own order of the corners.
    vertices = scheme.geometry.topology.cell_vertices[cell[:, None], load.region.corners_in_cell()]
    region = replace(region, vertices=vertices, curved=scheme.curved)
    moved = Samples(region, load.values, load.degree, region.quadrature(load.rule))
    # The patch may follow the true surface more closely, and a pressure stays normal to it.
    across = np.einsum("fqa,fqa->fq", load.values, load.normals)[..., None]
    along = np.abs(load.values - across * load.normals).max(axis=(1, 2), keepdims=True)
    is_pressure = along <= _SAME * np.abs(across).max(axis=1, keepdims=True)
    values = np.where(is_pressure, across * moved.normals, load.values)
    return moved.of(values).part(~inherits[cell, side])
