"""Everything that follows from the face displacements of orders 1 and 2 by closed formulas."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._mesh import Geometry
from dolfinx_fcfv._model import Data, embed, symmetric
from dolfinx_fcfv._schemes.interface import Fields, whole
from dolfinx_fcfv._schemes.low_order.loads import LowOrderLoads, boundary_moments
from dolfinx_fcfv._schemes.low_order.penalties import Penalties, anchors, cell_gradients

_RANK_TOLERANCE = 1e-12  # Along its normal, a face's second moment is only rounding.


class LowOrderFields(Fields):
    """The displacement, the constant stress and the energies of each cell.

    Args:
        held: The stabilisation's energy, without what prescribed slopes on clamps add to it.
    """

    def __init__(
        self,
        geometry: Geometry,
        penalties: Penalties,
        data: Data,
        loads: LowOrderLoads,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        held: float,
    ) -> None:
        self._geometry, self._penalties, self._data = geometry, penalties, data
        self._from_cells, self._parts = loads.from_cells, parts
        self._owned = owned = slice(geometry.topology.cells.owned)

        gradient = cell_gradients(geometry, parts, owned)
        self.u = self._displacement(gradient)
        elastic = embed(symmetric(gradient))
        del gradient  # This stage sets the peak of a large run's memory.
        if data.initial_strain is not None:
            elastic -= data.initial_strain[owned]
        self.stress = data.law.reference.stress(elastic, volumetric_stress[owned])[:, None]
        self.energy = geometry.volume[owned] @ np.einsum("cnab,cab->c", self.stress, elastic) / 2
        self.stabilisation_energy = held + self._energy_of_clamp_data()[1].sum()

    def strain(self) -> np.ndarray:
        return symmetric(cell_gradients(self._geometry, self._parts, self._owned))[:, None]

    def stabilisation_by_cell(self) -> np.ndarray:
        geometry, penalties, owned = self._geometry, self._penalties, self._owned
        topology = geometry.topology
        G = cell_gradients(geometry, self._parts)
        faces = topology.cell_faces[owned]
        twice_energy = np.zeros(topology.cells.owned)
        if len(penalties.misfit):
            misfit = whole(self._parts).reshape(-1, geometry.dim)[faces]
            misfit -= np.einsum("cj,cja->ca", penalties.mean[owned], misfit)[:, None]
            if penalties.affine:
                misfit -= penalties.offsets[owned] @ G[owned].transpose(0, 2, 1)
            twice_energy += np.einsum("cj,cja,cja->c", penalties.misfit[owned], misfit, misfit)
        if len(penalties.jump):
            for side, other in zip(faces.T, topology.neighbours[owned].T, strict=True):
                jump = G[owned] - G[other] * (other >= 0)[:, None, None]
                energy = np.einsum("cab,cab->c", jump @ penalties.jump[side], jump)
                twice_energy += np.where(other >= 0, energy / 2, energy)
        cells, energies = self._energy_of_clamp_data()
        return np.maximum(0, twice_energy / 2 + np.bincount(cells, energies, len(twice_energy)))

    def node_forces(self) -> np.ndarray:
        geometry, data, owned, dim = self._geometry, self._data, self._owned, self._geometry.dim
        # The derivative of the energy by G. The loads already hold the initial stress.
        stress = self.stress[:, 0]
        if data.initial_strain is not None:
            no_volumetric = np.zeros(len(stress))
            stress = stress + data.law.reference.stress(data.initial_strain[owned], no_volumetric)
        conjugate = geometry.volume[owned, None, None] * stress[:, :dim, :dim]
        forces = geometry.gradient[owned] @ conjugate.transpose(0, 2, 1)
        rows = np.arange(forces.size // dim, dtype=np.int32).reshape(forces.shape[:2])
        for part in self._parts:
            self._penalties.add_forces(geometry, part, rows, forces)
        return forces if self._from_cells is None else forces - self._from_cells[owned]

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        moments = boundary_moments(self._penalties, self._data)[rows]
        jump = self._penalties.jump
        if len(jump):
            faces = self._geometry.boundary.face[rows]
            moments = moments - self._boundary_gradients(rows) @ jump[faces]
        return moments

    def _displacement(self, G: np.ndarray) -> np.ndarray:
        geometry, penalties, owned = self._geometry, self._penalties, self._owned
        topology, faces = geometry.topology, whole(self._parts).reshape(-1, geometry.dim)
        mean = np.zeros(G.shape[:2])
        for side, weight in zip(topology.cell_faces[owned].T, penalties.mean[owned].T, strict=True):
            mean += weight[:, None] * faces.take(side, axis=0)
        if penalties.affine:
            corners = geometry.x[topology.cell_vertices[owned], : geometry.dim]
            corners -= anchors(geometry)[owned, None]
            return mean[:, None] + corners @ G.transpose(0, 2, 1)
        if self._data.body_force is not None:
            weight = geometry.volume[owned, None] * self._data.body_force[owned]
            sag = weight / penalties.misfit[owned].sum(axis=1, keepdims=True)
            self.condensed_energy = np.sum(weight * sag) / 2
            mean += sag
        return mean[:, None]

    def _boundary_gradients(self, rows: np.ndarray | slice) -> np.ndarray:
        return cell_gradients(self._geometry, self._parts, self._geometry.boundary.cell[rows])

    def _energy_of_clamp_data(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each clamped face's cell, and what the prescribed slope adds to its jump term."""
        geometry, clamp = self._geometry, self._penalties.clamp
        rows = np.flatnonzero(clamp[: geometry.boundary.numbering.owned])
        moment = self._data.boundary.displacement_moment[rows]
        spread = geometry.face_spread(geometry.boundary.face[rows])
        slope = moment @ np.linalg.pinv(spread, _RANK_TOLERANCE, hermitian=True)
        lacking = slope / 2 - self._boundary_gradients(rows)
        energies = np.einsum("f,fab,fab->f", clamp[rows], moment, lacking)
        return geometry.boundary.cell[rows], energies
