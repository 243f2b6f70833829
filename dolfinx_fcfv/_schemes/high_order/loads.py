"""The loads, condensed onto the nodes.

With the cell's displacement r, its gradient G and the misfit δ of `reconstruction.py`, the loads do
the work

    ∫ f · r  +  ∫_F t · (r + δ)  +  Σ P · r  −  ∫ σ₀ : Gᵀ

    f     the body force
    t     the traction on a face F
    P     a force at a point or along an edge
    σ₀    the stress at a zero gradient, as from an initial strain

That gives forces on all dofs of each cell. The forces on its moments, and its free dilatation, load
the equations of `cell_equations.py`. Solving those with the nodes held passes them on to the nodes.
"""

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
    """The condensed loads, and what the cells need to find their own unknowns afterwards.

    Attributes:
        in_cells: The loads of the cells' own equations.
        from_cells: The forces on the nodes of each cell, without the tractions' direct work on û.
        initial_strain: The 3 × 3 coefficients of its terms in each owned cell. None is zero.
    """

    in_cells: CellLoads
    from_cells: np.ndarray
    initial_strain: np.ndarray | None


def condense(cells: CellOperators, condensation: Condensation, data: Data) -> HighOrderLoads:
    """Condense all loads onto the nodes."""
    numbering, dim = cells.geometry.topology.cells, cells.geometry.dim
    nodes, owned, sampled = cells.nodes, slice(numbering.owned), data.sampled
    count = nodes.of_cell.shape[1]
    inside = np.zeros((numbering.owned, cells.dofs, dim))
    force = np.zeros((nodes.numbering.size, dim))
    free_dilatation = np.zeros((numbering.owned, cells.terms))

    for traction in (*data.boundary.tractions, *data.boundary.inner_loads):
        cell, pushes = traction.region.cells, traction.weighted()
        if traction.region.entities.ndim == 1:  # At points or along edges, it works on r.
            to_r = cells.monomials(cell, traction.points) @ cells.polynomial[cells.kind[cell]]
            np.add.at(inside, cell, to_r.transpose(0, 2, 1) @ pushes)
            continue
        on_nodes, beyond = (part.transpose(0, 2, 1) @ pushes for part in cells.on_faces(traction))
        np.add.at(force, nodes.of_cell[cell], on_nodes[:, :count])
        np.add.at(inside, cell, beyond)
    force = nodes.numbering.accumulate(force)

    f = sampled.body_force
    if f is not None:
        if f.weights is None:  # A uniform force works on the first moment, which is the mean.
            inside[:, count] += cells.volume[owned, None] * f.mean()
        else:
            moments = cells.monomials(owned, f.points).transpose(0, 2, 1) @ f.weighted()
            inside += cells.times(cells.polynomial.transpose(0, 2, 1), moments)

    strain = None
    if sampled.initial_strain is not None:
        strain = _project(cells, sampled.initial_strain)
        free_dilatation = data.law.reference.dilatation(strain)
    prestress = condensation.law.prestress(strain)
    if prestress is not None:
        inside -= cells.forces_on_dofs(prestress.swapaxes(2, 3))  # G is the transpose of H.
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
    """Condense the loads inside the owned cells, and add them to the `force` on the nodes.

    Args:
        force: The forces that act on the nodes directly, ghosts included. It is overwritten.
        inside: The forces on all dofs of each owned cell.
        free_dilatation: The terms of the dilatation that causes no volumetric stress.
        strain: The initial strain, which is only kept for the results.
        jumps: The `jumps` and `rows` of `CellLoads`, if there are bolts.
    """
    numbering, dim = nodes.geometry.topology.cells, nodes.geometry.dim
    inside, free_dilatation = numbering.extend(inside), numbering.extend(free_dilatation)
    on_nodes, on_moments = np.split(inside, [nodes.of_cell.shape[1]], axis=1)
    on_moments = on_moments.reshape(len(inside), on_moments.shape[1] * dim)
    sources = -np.hstack([on_moments, free_dilatation[:, 1:]])
    in_cells = CellLoads(sources, *jumps)

    # What the nodes bear if they are held, and the cells carry no mean volumetric stress.
    borne, dilatation = np.zeros(force.size), np.zeros(numbering.size)
    condensation.run_loads(in_cells, forces=borne, dilatation=dilatation)
    loaded = np.flatnonzero(inside.any(axis=(1, 2)))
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
