"""Everything that follows from the node displacements of order 3."""

from collections.abc import Iterator, Sequence

import numpy as np

from dolfinx_fcfv._mesh import Nodes, reference
from dolfinx_fcfv._model import Data, Samples, embed, symmetric
from dolfinx_fcfv._schemes.interface import NOTHING, Fields, whole
from dolfinx_fcfv._schemes.third_order.cells import Cells
from dolfinx_fcfv._schemes.third_order.condensation import Condensation, Response
from dolfinx_fcfv._schemes.third_order.loads import ThirdOrderLoads


class ThirdOrderFields(Fields):
    """The stress is linear in x. On curved cells DG1 is not, so it gets the projection."""

    def __init__(
        self,
        nodes: Nodes,
        cells: Cells,
        condensation: Condensation,
        data: Data,
        loads: ThirdOrderLoads,
        parts: Sequence[np.ndarray],
        tension: np.ndarray,
    ) -> None:
        self._cells, self._condensation, self._data, self._loads = cells, condensation, data, loads
        self._parts, self._tension, dim = parts, tension, cells.geometry.dim
        self._owned = owned = slice(cells.geometry.topology.cells.owned)
        self._cell_nodes, curved = nodes.of_cell[owned], cells.curved

        response = self._respond()
        self._mean = response.mean.copy()
        elastic = embed(symmetric(linear_gradients(response)))
        if loads.initial_strain is not None:
            elastic -= loads.initial_strain
        tensions = [tension[owned], *response.slope.T]
        stress = np.stack([data.law.stress(elastic[:, m], t) for m, t in enumerate(tensions)], 1)
        self.energy = cells.volume[owned] @ np.einsum("cmab,cmab->c", stress, elastic) / 2
        misfits = response.rows[:, dim * (dim + 1) :]
        self.stabilisation_energy = data.law.mu[owned] @ np.sum(misfits**2, axis=(1, 2)) / 2
        del response, elastic, misfits
        self.stress = self._at_vertices(stress)

        # Relative to the mean, whose size would otherwise spoil the small coefficients.
        coefficients = cells.polynomial[owned] @ (self._values(owned) - self._mean[:, None])
        points = curved.positions(reference.nodes(curved.cell_type, 2))
        self.u = self._mean[:, None] + cells.monomials(owned, points) @ coefficients

    def strain(self) -> np.ndarray:
        return self._at_vertices(symmetric(linear_gradients(self._respond())))

    def node_forces(self) -> np.ndarray:
        cell_nodes, add_forces = self._cell_nodes, self._condensation.add_forces
        forces = np.negative(self._loads.from_cells[self._owned], order="C")
        rows = np.arange(cell_nodes.size, dtype=np.int32).reshape(cell_nodes.shape)
        # Term by term as in the residual, so that the rounding errors are the same too.
        at_rest = np.zeros_like(self._parts[0])
        add_forces(cell_nodes, at_rest, rows, forces.ravel(), sources=self._loads.sources)
        for part in self._parts:
            tension = self._tension if part is self._parts[-1] else NOTHING
            add_forces(cell_nodes, part, rows, forces.ravel(), tension=tension)
        for pull in self._spring_tractions():  # The kernel counts springs as part of the cell.
            on_nodes = self._cells.on_faces(pull)[0].transpose(0, 2, 1) @ pull.weighted()
            np.add.at(forces, pull.region.entities[:, 0], on_nodes[:, :-1])
        return forces

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        geometry = self._cells.geometry
        moments = np.zeros((geometry.boundary.numbering.owned, geometry.dim, geometry.dim))
        for traction in (*self._data.boundary.tractions, *self._spring_tractions()):
            rule, offsets = traction.rule, traction.points - traction.region.centroid[:, None]
            bulge = offsets - rule.shape @ reference.projection(rule) @ offsets
            moments[traction.region.index] += traction.weighted().transpose(0, 2, 1) @ bulge
        return moments[rows]

    def tractions(self) -> np.ndarray:
        shape, areas = self._cells.face_rule.shape, np.linalg.norm(self._cells.face_areas(), axis=3)
        mass, forces = (
            np.tensordot(areas, shape[:, :, None] * shape[:, None], 1),
            self.node_forces(),
        )
        by_face = forces.reshape(*mass.shape[:3], forces.shape[2])
        return np.linalg.solve(mass, by_face).reshape(forces.shape)

    def _respond(self) -> Response:
        given = self._parts, self._tension, self._loads.sources
        return self._condensation.respond(self._cell_nodes, *given)

    def _values(self, cells: np.ndarray | slice) -> np.ndarray:
        at_nodes = whole(self._parts).reshape(-1, self._mean.shape[1])[self._cell_nodes[cells]]
        return np.concatenate([at_nodes, self._mean[cells, None]], axis=1)

    def _spring_tractions(self) -> Iterator[Samples]:
        for spring in self._data.boundary.springs:
            u = np.add(*self._cells.on_faces(spring)) @ self._values(spring.region.entities[:, 0])
            yield spring.of(-np.einsum("fqab,fqb->fqa", spring.values, u))

    def _at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        curved = self._cells.curved
        rule = reference.rule(curved.cell_type, curved.degree + 1)
        points = reference.projection(rule) @ curved.table(rule.points)[0] @ curved.nodes
        basis = self._cells.linear(self._owned, points)
        flat = coefficients.reshape(*coefficients.shape[:2], coefficients.shape[2] ** 2)
        return (basis @ flat).reshape(*basis.shape[:2], *coefficients.shape[2:])


def linear_gradients(response: Response) -> np.ndarray:
    """Return the coefficients of 1 and ξ in G, as [cell, coefficient, component, axis]."""
    count, _, dim = response.rows.shape
    return response.rows[:, : dim * (dim + 1)].reshape(count, dim + 1, dim, dim).swapaxes(2, 3)
