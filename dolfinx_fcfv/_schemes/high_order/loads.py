"""The loads, condensed onto the nodes."""

from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model import Data, Samples, jumps_on_sides
from dolfinx_fcfv._schemes.high_order.cells import CellOperators
from dolfinx_fcfv._schemes.high_order.condensation import CellLoads, Condensation
from dolfinx_fcfv._schemes.interface import Loads


@dataclass(frozen=True)
class HighOrderLoads(Loads):
    """Also keeps what the cells need to find their own unknowns.

    Attributes:
        from_cells: On the nodes of each cell: all but the tractions' work on û.
        initial_strain: Its coefficients for the terms of each owned cell, 3 × 3. None is zero.
    """

    in_cells: CellLoads
    from_cells: np.ndarray
    initial_strain: np.ndarray | None


def condense(cells: CellOperators, condensation: Condensation, data: Data) -> HighOrderLoads:
    """Condense all loads onto the nodes."""
    numbering, dim = cells.geometry.topology.cells, cells.geometry.dim
    nodes, owned, sampled = cells.nodes, slice(numbering.owned), data.sampled
    count = nodes.of_cell.shape[1]
    inside = np.zeros((numbering.owned, cells.values, dim))
    force, free_dilatation = (
        np.zeros((nodes.numbering.size, dim)),
        np.zeros((numbering.owned, cells.terms)),
    )

    for traction in (*data.boundary.tractions, *data.boundary.inner_loads):
        cell, pushes = traction.region.cells, traction.weighted()
        if traction.region.entities.ndim == 1:  # At points or along edges, it works on r.
            values = cells.monomials(cell, traction.points) @ cells.polynomial[cells.kind[cell]]
            np.add.at(inside, cell, values.transpose(0, 2, 1) @ pushes)
            continue
        on_nodes, beyond = (part.transpose(0, 2, 1) @ pushes for part in cells.on_faces(traction))
        np.add.at(force, nodes.of_cell[cell], on_nodes[:, :count])
        np.add.at(inside, cell, beyond)
    force = nodes.numbering.accumulate(force)

    if (f := sampled.body_force) is not None:
        if f.weights is None:
            inside[:, count] += cells.volume[owned, None] * f.mean()
        else:
            moments = cells.monomials(owned, f.points).transpose(0, 2, 1) @ f.weighted()
            inside += cells.times(cells.polynomial.transpose(0, 2, 1), moments)

    strain = None
    if sampled.initial_strain is not None:
        strain = _project(cells, sampled.initial_strain)
        free_dilatation = data.law.reference.dilatation(strain)
    if (prestress := condensation.law.prestress(strain)) is not None:
        inside -= cells.work_on_values(prestress.swapaxes(2, 3))  # G is the transpose of H.
    jumps = jumps_on_sides(data.boundary.cuts) if data.boundary.cuts else ()
    return condense_inside(nodes, condensation, force, inside, free_dilatation, strain, jumps)


def condense_inside(
    nodes: Nodes,
    condensation: Condensation,
    force: np.ndarray,
    inside: np.ndarray,
    free_dilatation: np.ndarray,
    strain: np.ndarray | None,
    jumps: tuple[np.ndarray, ...] = (),
) -> HighOrderLoads:
    """Add to the `force` on the nodes what acts on the owned cells' values and dilatations."""
    numbering, dim = nodes.geometry.topology.cells, nodes.geometry.dim
    inside, free_dilatation = numbering.extend(inside), numbering.extend(free_dilatation)
    on_nodes, on_moments = np.split(inside, [nodes.of_cell.shape[1]], axis=1)
    sources = -np.hstack(
        [on_moments.reshape(len(inside), on_moments.shape[1] * dim), free_dilatation[:, 1:]]
    )
    # What the nodes bear if they are held, and the cells carry no mean tension.
    borne, dilatation = np.zeros(force.size), np.zeros(numbering.size)
    condensation.run_loads(
        in_cells := CellLoads(sources, *jumps), forces=borne, dilatation=dilatation
    )
    loaded = np.flatnonzero(inside.reshape(len(inside), -1 if len(inside) else 0).any(axis=1))
    force += sum_by(nodes.of_cell[loaded].ravel(), on_nodes[loaded].reshape(-1, dim), len(force))
    force = (force.ravel() - borne)[: dim * nodes.numbering.owned]
    return HighOrderLoads(force, free_dilatation[:, 0] - dilatation, in_cells, on_nodes, strain)


def _project(cells: CellOperators, samples: Samples) -> np.ndarray:
    """Project 3 × 3 tensors on the terms of each owned cell."""
    count = len(samples.values)
    if samples.weights is None:
        return np.pad(samples.values, ((0, 0), (0, cells.terms - 1), (0, 0), (0, 0)))
    basis = cells.terms_at(slice(count), samples.points)
    tests = (samples.weights[..., None] * basis).transpose(0, 2, 1)
    values = samples.values.reshape(*basis.shape[:2], 9)
    return np.linalg.solve(tests @ basis, tests @ values).reshape(count, cells.terms, 3, 3)
