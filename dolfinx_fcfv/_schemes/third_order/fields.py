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
        self._cell_nodes, curved = nodes.of_cell, cells.curved

        response = self._respond()
        self._mean = response.mean.copy()
        elastic = linear_strains(response, 3)
        if loads.initial_strain is not None:
            elastic -= loads.initial_strain
        stress = data.law.stress(elastic, np.column_stack([tension[owned], response.slope]))
        self.energy = cells.volume[owned] @ np.einsum("cmab,cmab->c", stress, elastic) / 2
        misfits = response.rows[:, dim * (dim + 1) :]
        self._held = data.law.mu[owned] * np.einsum("cra,cra->c", misfits, misfits) / 2
        self.stabilisation_energy = self._held.sum()
        del response, elastic, misfits
        self.stress = self._at_vertices(stress)

        # Relative to the mean, whose size would otherwise spoil the small coefficients.
        values = self._values(owned)
        values -= self._mean[:, None]
        monomials = cells.at_points(curved.table(reference.nodes(curved.cell_type, 2))[0])
        self.u = cells.times(monomials @ cells.polynomial, values)
        self.u += self._mean[:, None]

    def strain(self) -> np.ndarray:
        return self._at_vertices(linear_strains(self._respond(), self._mean.shape[1]))

    def stabilisation_by_cell(self) -> np.ndarray:
        return self._held

    def node_forces(self) -> np.ndarray:
        run, forces = self._condensation.run, np.negative(self._loads.from_cells, order="C")
        rows = np.arange(self._cell_nodes.size).reshape(self._cell_nodes.shape)
        # Term by term as in the residual, so that the rounding errors are the same too.
        run(np.zeros_like(self._parts[0]), rows, forces=forces, sources=self._loads.sources)
        for part in self._parts:
            tension = self._tension if part is self._parts[-1] else NOTHING
            run(part, rows, forces=forces, tension=tension)
        for pull in self._spring_tractions():  # The kernel counts springs as part of the cell.
            on_nodes = self._cells.on_faces(pull)[0].transpose(0, 2, 1) @ pull.weighted()
            np.add.at(forces, pull.region.entities[:, 0], on_nodes[:, :-1])
        return forces[self._owned]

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
        sources = self._loads.sources
        return self._condensation.respond(self._parts, tension=self._tension, sources=sources)

    def _values(self, cells: np.ndarray | slice) -> np.ndarray:
        u = whole(self._parts).reshape(-1, self._mean.shape[1])
        at_nodes = u.take(self._cell_nodes[cells], axis=0)
        return np.concatenate([at_nodes, self._mean[cells, None]], axis=1)

    def _spring_tractions(self) -> Iterator[Samples]:
        for spring in self._data.boundary.springs:
            u = np.add(*self._cells.on_faces(spring)) @ self._values(spring.region.entities[:, 0])
            yield spring.of(-np.einsum("fqab,fqb->fqa", spring.values, u))

    def _at_vertices(self, coefficients: np.ndarray) -> np.ndarray:
        curved = self._cells.curved
        rule = reference.rule(curved.cell_type, curved.degree + 1)
        basis = self._cells.at_points(reference.projection(rule) @ curved.table(rule.points)[0])
        count, terms, *shape = coefficients.shape
        flat = coefficients.reshape(count, terms, shape[0] ** 2)
        return self._cells.times(basis[..., :terms], flat).reshape(count, basis.shape[1], *shape)


def linear_strains(response: Response, size: int) -> np.ndarray:
    """Return the coefficients of 1 and ξ in sym G, as [cell, coefficient], padded to a `size`."""
    count, rows, dim = response.rows.shape
    units = np.eye(rows * dim)[:, : (dim + 1) * dim**2].reshape(-1, dim + 1, dim, dim)
    strains = symmetric(units) if size == dim else embed(symmetric(units))
    product = response.rows.reshape(count, rows * dim) @ strains.reshape(rows * dim, -1)
    return product.reshape(count, dim + 1, size, size)
