"""Everything that follows from the face displacements by closed formulas."""

from functools import cached_property

import numpy as np

from dolfinx_fcfv._balance import State
from dolfinx_fcfv._kernels import action
from dolfinx_fcfv._law import embed
from dolfinx_fcfv._loads import boundary_moments
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system import System


class Solution:
    """The result of one solve, as arrays. It does not change when the inputs do.

    Attributes:
        stress: 3 × 3, in each owned cell.
        energy: All that the body stores, in its cells and its stabilisation.
        stabilisation_share: The part that the stabilisation of the faces holds.
        u_hat: On the owned faces.
        u: At the nodes of each owned cell.
    """

    def __init__(self, system: System, scheme: Scheme, state: State) -> None:
        self.system, self._state, self._u = system, state, state.u
        stiffness, data = system.stiffness, system.data
        self.geometry = geometry = stiffness.geometry
        topology, dim = geometry.topology, geometry.dim
        owned, faces = slice(topology.cells.owned), state.u.reshape(-1, dim)

        gradient = self._gradients(owned.stop)
        mean = np.zeros((owned.stop, dim))
        for side, weight in zip(
            topology.cell_faces[owned].T, stiffness.penalties.mean[owned].T, strict=True
        ):
            mean += weight[:, None] * faces[side]
        self.u = scheme.displacement(geometry, data, stiffness.penalties, mean, gradient)
        elastic = embed(_symmetric(gradient))
        del gradient, mean  # This stage sets the peak of a large run's memory.
        if data.initial_strain is not None:
            elastic -= data.initial_strain[owned]
        self.stress = data.law.stress(elastic, state.tension[owned])
        density = np.einsum("cab,cab->c", self.stress, elastic) / 2
        in_cells = max(0.0, geometry.comm.allreduce(geometry.volume[owned] @ density))
        del elastic, density

        self.u_hat = faces[: topology.faces.owned]
        held = self._stabilisation_energy()
        self.stabilisation_share = float(held / (held + in_cells)) if held else 0.0
        sag = geometry.comm.allreduce(scheme.condensed_energy(geometry, data, stiffness.penalties))
        self.energy = float(in_cells + held + sag)
        if system.floating:
            self.u_hat = self.u_hat.copy()
            corners = geometry.x[topology.cell_vertices[owned], :dim]
            nodes = corners if scheme.degree else geometry.centroid[owned, None]
            system.floating.remove(self.u_hat, self.u, nodes)

    def strain(self) -> np.ndarray:
        """Return the total strain of each owned cell."""
        return _symmetric(self._gradients(len(self.stress)))

    def _stabilisation_energy(self) -> float:
        stiffness, geometry = self.system.stiffness, self.geometry
        owned = self._u[: self.u_hat.size]
        forces = np.zeros(len(owned))
        action.add_stabilisation_forces(geometry.axes, stiffness.stabilisation, self._u, forces)
        # Energies below the rounding error of a rigid translation are noise.
        cells = slice(len(self.stress))
        scale = stiffness.law.mu[cells] @ geometry.volume[cells] ** (1 - 2 / geometry.dim)
        noise = geometry.comm.allreduce(1e-15 * scale * np.max(np.abs(owned), initial=0) ** 2)
        held = max(0.0, geometry.comm.allreduce(owned @ forces / 2 + self._energy_of_clamp_data()))
        return float(held) if held > noise else 0.0

    @cached_property
    def face_forces(self) -> np.ndarray:
        """The force that each owned cell receives through each of its faces.

        It is the derivative of the cell's share of the energy, so it balances the body force in
        each cell, and the global equations make it cancel across each face.
        """
        geometry, system = self.geometry, self.system
        owned, dim = slice(len(self.stress)), geometry.dim

        # The derivative of the energy by G. The loads already hold the initial stress.
        stress = self.stress
        if system.data.initial_strain is not None:
            stress = stress + system.data.law.stress(
                system.data.initial_strain[owned], np.zeros(len(stress))
            )
        conjugate = geometry.volume[owned, None, None] * stress[:, :dim, :dim]
        forces = geometry.gradient[owned] @ conjugate.transpose(0, 2, 1)
        rows = np.arange(forces.size // dim, dtype=np.int32).reshape(forces.shape[:2])
        for part in (self._u, self._state.remainder):
            if part is not None:
                system.stiffness.add_stabilisation_forces(part, rows, forces)
        return (
            forces if system.loads.from_cells is None else forces - system.loads.from_cells[owned]
        )

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return ∫ traction ⊗ (x − x_F) over the given boundary faces."""
        penalties = self.system.stiffness.penalties
        moments = boundary_moments(penalties, self.system.data)[rows]
        if len(penalties.jump):
            faces = self.geometry.boundary.face[rows]
            moments = moments - self._boundary_gradients(rows) @ penalties.jump[faces]
        return moments

    def _gradients(self, count: int | None = None) -> np.ndarray:
        return self._state.gradients(self.system, count)

    def _boundary_gradients(self, rows: np.ndarray | slice) -> np.ndarray:
        geometry, cells = self.geometry, self.geometry.boundary.cell[rows]
        cell_faces = geometry.topology.cell_faces[cells]
        return action.gradients(geometry.axes, cell_faces, geometry.gradient[cells], self._u)

    def _energy_of_clamp_data(self) -> float:
        """Return what the prescribed slope adds to the jump term of clamped faces."""
        geometry, clamp = self.geometry, self.system.stiffness.penalties.clamp
        rows = np.flatnonzero(clamp[: geometry.boundary.numbering.owned])
        moment = self.system.data.boundary.displacement_moment[rows]
        spread = geometry.face_spread(geometry.boundary.face[rows])
        slope = moment @ np.linalg.pinv(spread, 1e-12, hermitian=True)
        return np.einsum(
            "f,fab,fab->", clamp[rows], moment, slope / 2 - self._boundary_gradients(rows)
        )


def _symmetric(tensors: np.ndarray) -> np.ndarray:
    return (tensors + tensors.transpose(0, 2, 1)) / 2
