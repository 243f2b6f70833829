"""The loads of order 3."""

from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model import Data, Samples
from dolfinx_fcfv._schemes.interface import Loads
from dolfinx_fcfv._schemes.third_order.cells import Cells
from dolfinx_fcfv._schemes.third_order.condensation import Condensation


@dataclass(frozen=True)
class ThirdOrderLoads(Loads):
    """Also keeps what the cells need to find their own unknowns.

    Attributes:
        sources: What the loads add to each cell's own equations.
        from_cells: On the nodes of each cell: all but the tractions' work on û.
        initial_strain: Its coefficients of 1 and ξ in each owned cell, 3 × 3. None is zero.
    """

    sources: np.ndarray
    from_cells: np.ndarray
    initial_strain: np.ndarray | None


def condense(nodes: Nodes, cells: Cells, condensation: Condensation, data: Data) -> ThirdOrderLoads:
    """Condense all loads onto the nodes."""
    numbering, dim = cells.geometry.topology.cells, cells.geometry.dim
    owned, sampled = slice(numbering.owned), data.sampled
    inside = np.zeros((numbering.owned, cells.strains.shape[2], dim))
    force, swelling = np.zeros((nodes.numbering.size, dim)), np.zeros((numbering.owned, dim + 1))

    for traction in (*data.boundary.tractions, *data.boundary.inner_loads):
        cell, pushes = traction.region.cells, traction.weighted()
        if traction.region.entities.ndim == 1:  # At points or along edges, it works on r.
            values = cells.monomials(cell, traction.points) @ cells.polynomial[cells.kind[cell]]
            np.add.at(inside, cell, values.transpose(0, 2, 1) @ pushes)
            continue
        on_nodes, beyond = (part.transpose(0, 2, 1) @ pushes for part in cells.on_faces(traction))
        np.add.at(force, nodes.of_cell[cell], on_nodes[:, :-1])
        np.add.at(inside, cell, beyond)
    force = nodes.numbering.accumulate(force)

    if (f := sampled.body_force) is not None:
        if f.weights is None:
            inside[:, -1] += cells.volume[owned, None] * f.mean()
        else:
            moments = cells.monomials(owned, f.points).transpose(0, 2, 1) @ f.weighted()
            inside += cells.times(cells.polynomial.transpose(0, 2, 1), moments)

    strain = None
    if sampled.initial_strain is not None:
        strain = _fit_linear(cells, sampled.initial_strain)
        for m in range(dim + 1):
            prestress = data.law.stress(strain[:, m], np.zeros(len(strain)))[:, :dim, :dim]
            prestress = cells.transforms[owned, 0].transpose(0, 2, 1) @ prestress
            slopes = cells.strains[:, m * dim : (m + 1) * dim].transpose(0, 2, 1)
            inside += cells.times(slopes, cells.volume[owned, None, None] * prestress)
            swelling[:, m] = data.law.swelling(strain[:, m])

    return condense_inside(nodes, condensation, force, inside, swelling, strain)


def condense_inside(
    nodes: Nodes,
    condensation: Condensation,
    force: np.ndarray,
    inside: np.ndarray,
    swelling: np.ndarray,
    strain: np.ndarray | None,
) -> ThirdOrderLoads:
    """Add to the `force` on the nodes what acts on the owned cells' values and dilatations."""
    numbering, dim = nodes.geometry.topology.cells, nodes.geometry.dim
    inside, swelling = numbering.extend(inside), numbering.extend(swelling)
    sources = -np.concatenate([inside[:, -1], swelling[:, 1:]], axis=1)
    # What the nodes bear if they are held, and the cells carry no mean tension.
    borne, dilatation = np.zeros(force.size), np.zeros(numbering.size)
    condensation.run(np.zeros(force.size), forces=borne, dilatation=dilatation, sources=sources)
    loaded = np.flatnonzero(inside.reshape(len(inside), -1 if len(inside) else 0).any(axis=1))
    force += sum_by(nodes.of_cell[loaded].ravel(), inside[loaded, :-1].reshape(-1, dim), len(force))
    force = (force.ravel() - borne)[: dim * nodes.numbering.owned]
    return ThirdOrderLoads(force, swelling[:, 0] - dilatation, sources, inside[:, :-1], strain)


def _fit_linear(cells: Cells, samples: Samples) -> np.ndarray:
    """Project 3 × 3 tensors on the linear functions of each owned cell."""
    count, dim = len(samples.values), cells.geometry.dim
    if samples.weights is None:
        return np.pad(samples.values, ((0, 0), (0, dim), (0, 0), (0, 0)))
    basis = cells.linear(slice(count), samples.points)
    tests = (samples.weights[..., None] * basis).transpose(0, 2, 1)
    values = samples.values.reshape(*basis.shape[:2], 9)
    return np.linalg.solve(tests @ basis, tests @ values).reshape(count, dim + 1, 3, 3)
