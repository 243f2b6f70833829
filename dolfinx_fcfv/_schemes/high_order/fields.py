"""Everything that follows from the displacements of the nodes."""

from collections.abc import Iterator, Sequence

import numpy as np

from dolfinx_fcfv._base import shared_product
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Data, LawState, Samples, embed, near_corners, symmetric
from dolfinx_fcfv._schemes.high_order.cell_laws import Gradient
from dolfinx_fcfv._schemes.high_order.cells import CellOperators
from dolfinx_fcfv._schemes.high_order.condensation import Condensation, Interior
from dolfinx_fcfv._schemes.high_order.law_at_points import LawAtPoints
from dolfinx_fcfv._schemes.high_order.loads import HighOrderLoads, condense_inside
from dolfinx_fcfv._schemes.interface import NOTHING, Distortion, Fields, whole


class HighOrderFields(Fields):
    """The stress is a polynomial in x. On curved cells DG is not, so it gets the projection."""

    def __init__(
        self,
        cells: CellOperators,
        condensation: Condensation,
        data: Data,
        loads: HighOrderLoads,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
    ) -> None:
        self._cells, self._condensation, self._data, self._loads = cells, condensation, data, loads
        self._parts, self._volumetric_stress = parts, volumetric_stress
        self._owned = owned = slice(cells.geometry.topology.cells.owned)
        self._nodes = cells.nodes

        interior = self._interior()
        self._moments = interior.moments.copy()
        elastic = strains_of(interior, 3)
        squared_strain = _squares(elastic)
        rotation = np.maximum(_squares(interior.gradient) - squared_strain, 0)
        if loads.initial_strain is not None:
            elastic -= loads.initial_strain
            squared_strain = np.maximum(squared_strain, _squares(elastic))
        gradient = Gradient(elastic, interior.gradient)
        stress = condensation.law.stress(gradient, self._volumetric_terms(interior))
        self.energy = cells.volume[owned] @ np.einsum("cmab,cmab->c", stress, elastic) / 2
        stress_work = _work_of_turning(stress[:, 0], interior.gradient[:, 0])
        is_sliver = condensation.is_sliver[owned]
        self.distortion = Distortion(squared_strain, rotation, stress_work, is_sliver)
        misfits = interior.misfits
        self._held = data.law.shear[owned] * np.einsum("cra,cra->c", misfits, misfits) / 2
        self.stabilisation_energy = self._held.sum()
        del interior, elastic, gradient, misfits
        self.stress = self._at_nodes(stress)

        self.u = cells.displacements(self._cell_dofs(owned))

    def strain(self) -> np.ndarray:
        return self._at_nodes(strains_of(self._interior(), self._cells.geometry.tensor_size))

    def stabilisation_by_cell(self) -> np.ndarray:
        return self._held

    def stabilisation_loads(self, factors: np.ndarray) -> HighOrderLoads:
        cells, moduli = self._cells, factors * self._data.law.shear[self._owned]
        inside = cells.forces_of_misfits(moduli[:, None, None] * self._interior().misfits)
        on_nodes = np.zeros((self._nodes.numbering.size, cells.geometry.dim))
        no_strain = np.zeros((len(inside), cells.terms))
        return condense_inside(self._nodes, self._condensation, on_nodes, inside, no_strain, None)

    def node_forces(self) -> np.ndarray:
        forces = np.negative(self._loads.from_cells, order="C")
        rows = np.arange(self._nodes.of_cell.size).reshape(self._nodes.of_cell.shape)
        # Term by term as in the residual, so that the rounding errors are the same too.
        self._condensation.run_loads(self._loads.in_cells, rows, forces=forces)
        for part in self._parts:
            volumetric_stress = self._volumetric_stress if part is self._parts[-1] else NOTHING
            self._condensation.run(part, rows, forces=forces, volumetric_stress=volumetric_stress)
        for pull in self._spring_tractions():  # The kernel counts springs as part of the cell.
            on_nodes = self._cells.on_faces(pull)[0].transpose(0, 2, 1) @ pull.weighted()
            np.add.at(forces, pull.region.entities[:, 0], on_nodes[:, : forces.shape[1]])
        return forces[self._owned]

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        geometry, nodes = self._cells.geometry, self._nodes
        moments = np.zeros((geometry.boundary.numbering.owned, geometry.dim, geometry.dim))
        for traction in (*self._data.boundary.tractions, *self._spring_tractions()):
            rule, offsets = traction.rule, traction.points - traction.region.centroid[:, None]
            bulge = offsets - nodes.shape(rule) @ nodes.projection(rule, traction.points) @ offsets
            moments[traction.region.index] += traction.weighted().transpose(0, 2, 1) @ bulge
        return moments[rows]

    def law_state(self) -> LawState:
        return self._condensation.law.advance(self._gradient(self._interior()))

    def finer_stress(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        law = self._condensation.law
        if not isinstance(law, LawAtPoints):
            return None
        interior = self._interior()
        beyond = law.beyond_terms(cells, self._gradient(interior), self._volumetric_terms(interior))
        return np.einsum("pq,cqab->cpab", self._fit(law.rule, points), beyond, optimize=True)

    def finer_initial_strain(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        samples = self._data.sampled.initial_strain
        if samples is None or samples.weights is None:
            return None
        fine, coarse = (self._fit(samples.rule, points, more) for more in (1, 0))
        return np.einsum("pq,cqab->cpab", fine - coarse, samples.values[cells], optimize=True)

    def unresolved_stress(self) -> np.ndarray | None:
        law, samples, missed = self._condensation.law, self._data.sampled.initial_strain, []
        corners = near_corners(self._cells.curved.cell_type)
        if isinstance(law, LawAtPoints):
            fit = self._fit(law.rule, np.vstack([law.rule.points, corners]))
            interior = self._interior()
            fields = self._gradient(interior), self._volumetric_terms(interior)
            missed.append(law.unresolved_stress(*fields, fit))
        at_corners = self._data.corner_strain
        if samples and at_corners is not None and at_corners.shape[1] > 1:
            fit = self._fit(samples.rule, np.vstack([samples.rule.points, corners]))
            fitted = np.einsum("pq,cqab->cpab", fit, samples.values, optimize=True)
            strain = np.abs(np.hstack([samples.values, at_corners[self._owned]]) - fitted)
            missed.append(self._data.law.young[self._owned, None] * strain.max(axis=(2, 3)))
        return np.sum(missed, axis=0) if missed else None

    def unresolved_work(self) -> np.ndarray | float:
        force = self._data.sampled.body_force
        if force is None or force.weights is None:
            return 0.0
        missed = force.values - self._fit(force.rule, force.rule.points) @ force.values
        size = np.linalg.norm(force.of(missed).weighted(), axis=2).sum(axis=1)
        return size * np.linalg.norm(self.u.mean(axis=1), axis=1)

    def _fit(self, rule: reference.Rule, points: np.ndarray, more: int = 1) -> np.ndarray:
        """Return the matrix from a rule's points to others, by the stress's degree plus `more`."""
        cell, degree = self._cells.curved.cell_type, self._nodes.degree + more
        project = reference.projection(rule, reference.lagrange(cell, degree, rule.points))
        return reference.lagrange(cell, degree, points) @ project

    def _interior(self) -> Interior:
        return self._condensation.interior(
            self._parts, self._loads.in_cells, volumetric_stress=self._volumetric_stress
        )

    def _gradient(self, interior: Interior) -> Gradient:
        strain = strains_of(interior, 3)
        if self._loads.initial_strain is not None:
            strain -= self._loads.initial_strain
        return Gradient(strain, interior.gradient)

    def _volumetric_terms(self, interior: Interior) -> np.ndarray:
        return np.column_stack([self._volumetric_stress[self._owned], interior.volumetric_stress])

    def _cell_dofs(self, cells: np.ndarray | slice) -> np.ndarray:
        """Return all dofs of some owned cells, as [cell, dof, component]."""
        u = whole(self._parts).reshape(-1, self._cells.geometry.dim)
        at_nodes = u.take(self._nodes.of_cell[cells], axis=0)
        at_nodes += self._loads.in_cells.on_nodes(cells, self._nodes.per_face)
        return np.concatenate([at_nodes, self._moments[cells]], axis=1)

    def _spring_tractions(self) -> Iterator[Samples]:
        for spring in self._data.boundary.springs:
            u = np.add(*self._cells.on_faces(spring)) @ self._cell_dofs(
                spring.region.entities[:, 0]
            )
            yield spring.of(-np.einsum("fqab,fqb->fqa", spring.values, u))

    def _at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn a tensor's coefficients in the terms into its values at the nodes of DG."""
        curved, degree = self._cells.curved, self._nodes.degree
        rule = reference.rule(curved.cell_type, (curved.degree + 1) * degree)
        lagrange = reference.lagrange(curved.cell_type, degree, rule.points)
        project = reference.projection(rule, lagrange)
        basis = self._cells.from_terms(curved.table(rule.points)[0], project)
        count, terms, *shape = coefficients.shape
        flat = coefficients.reshape(count, terms, shape[0] ** 2)
        return self._cells.times(basis, flat).reshape(count, len(project), *shape)


def strains_of(interior: Interior, size: int) -> np.ndarray:
    """Return the coefficients of sym G, as [cell, term, size, size]."""
    count, terms, dim, _ = interior.gradient.shape
    units = symmetric(np.eye(dim * dim).reshape(-1, dim, dim))
    units = (units if size == dim else embed(units)).reshape(dim * dim, -1)
    strains = shared_product(interior.gradient.reshape(-1, dim * dim), units)
    return strains.reshape(count, terms, size, size)


def _squares(coefficients: np.ndarray) -> np.ndarray:
    """Return the mean square of a tensor in each cell."""
    return np.einsum("cmab,cmab->c", coefficients, coefficients)


def _work_of_turning(stress: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return σ : ωᵀ ω for one stress and one gradient in each cell."""
    spin, size = (gradient - gradient.swapaxes(1, 2)) / 2, gradient.shape[1]
    return np.einsum("cab,cab->c", stress[:, :size, :size] @ spin, spin)
