"""The result of one solve, as arrays."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, largest, sum_by, total
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._schemes import whole
from dolfinx_fcfv._system.system import State, System

# Of the energy. Frequencies are then 3 % too low.
_MOST_GIVE = 0.06


class LocalSupport(NamedTuple):
    """The faces that stand for points or edges, the nodes held on each, and their forces."""

    region: Region
    nodes: np.ndarray
    forces: np.ndarray


class SolvedSystem:
    """It does not change when the inputs do.

    Attributes:
        state: As the solver left it.
        u_hat: On the owned nodes.
        coupling: Of the joints, if there are any.
        derived: Costly results, kept for their next use.
        warnings: Those that the solve has issued.
        energy: All that the body stores, in its cells and its stabilisation.
        noise: The energy below which all is rounding error.
        stabilisation_share: The part that the stabilisation of the faces holds.
    """

    def __init__(self, system: System, state: State) -> None:
        stiffness = system.stiffness
        self.scheme, self.geometry, dim = (
            stiffness.scheme,
            stiffness.geometry,
            stiffness.geometry.dim,
        )
        self.data, self._system, self.state = system.data, system, state
        self.coupling = stiffness.joining.coupling if stiffness.joining else None
        self.derived: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.fields = fields = stiffness.operator.fields(*state, system.data, system.loads)
        self.u_hat = whole(state.parts)[: stiffness.size].reshape(-1, dim)

        # Energies below the rounding error of a rigid translation are noise.
        owned = slice(len(fields.stress))
        scale = stiffness.shear[owned] @ self.geometry.stiffness_lengths()[owned]
        noise = 1e-15 * scale * np.max(np.abs(self.u_hat), initial=0) ** 2
        energies = [fields.energy, fields.stabilisation_energy, fields.condensed_energy, noise]
        in_cells, held, condensed, noise = total(stiffness.comm, np.array(energies)).clip(0)
        self.energy = float(in_cells + held + condensed)
        self.noise = float(noise)
        self.stabilisation_share = float(held / (held + in_cells)) if held > noise else 0.0

        if system.floating:
            self.u_hat = self.u_hat.copy()
            system.floating.remove(self.u_hat, fields.u)
        squares = np.einsum("cna,cna->cn", fields.u, fields.u)
        self.largest_displacement = largest(stiffness.comm, squares) ** 0.5

    def accuracy_warning(self) -> AccuracyWarning | None:
        """Say why the answer cannot be trusted, if there is a sign of that."""
        if (give := self._share_in_dents()) > _MOST_GIVE:
            return AccuracyWarning(
                f"The supports at points or along edges give way: about {min(give, 1):.0%} of the "
                "stored energy is in the dents that they make. Displacements are too large and "
                "frequencies too low, by an amount that depends on the mesh. Support facets "
                "instead: holding one component on a plate's narrow side makes a hinge."
            )
        u = whole(self.state.parts).reshape(-1, self.geometry.dim)
        tearing = self.data.boundary.tearing(u, self.largest_displacement)
        return tearing or self.scheme.distrust(self.data, self.stabilisation_share)

    def _share_in_dents(self) -> float:
        """Estimate the share of the energy that point and edge supports store beside them.

        A force F on a width w sinks in by about F / (μ w), as in Flamant's and Boussinesq's
        solutions. What coarse cells give way besides is in their stabilisation.
        """
        topology, dim = self.geometry.topology, self.geometry.dim
        if not self.local_supports or self.energy <= self.noise:
            return 0.0
        marks, energy = np.zeros(topology.vertices.size, np.int32), 0.0
        for region, nodes, forces in self.local_supports:
            if len(nodes):
                marks[self.scheme.nodes.vertices[nodes]] = 1
                force = forces.reshape(len(region.cells), -1, dim).sum(axis=1)
                width = region.size ** ((dim - 2) / (dim - 1))
                width = width * self.geometry.circumference(self.geometry.centroid[region.cells])
                energy += np.sum(force**2, axis=1) @ (
                    0.5 / self.data.law.shear[region.cells] / width
                )
        marks = topology.vertices.accumulate(marks)
        beside = marks[topology.cell_vertices[: topology.cells.owned]].any(axis=1)
        energy += self.fields.stabilisation_by_cell()[beside].sum()
        return float(total(self.geometry.comm, np.array(energy))) / self.energy

    @cached_property
    def local_supports(self) -> list[LocalSupport]:
        """What each support at points or along edges exerts. Those on tied nodes are left out."""
        numbering, boundary, dim = (
            self.scheme.nodes.numbering,
            self.data.boundary,
            self.geometry.dim,
        )
        if not boundary.local_holds:
            return []
        forces, shares = np.zeros((2, numbering.size, dim))
        forces[self._system.stiffness.bearings] = -self._system.residual(self.state)[1]
        if self.coupling:
            self.coupling.add_forces(-self.joint_forces, forces)
        forces[boundary.nodes[boundary.tied]] = 0
        forces = numbering.extend(forces[: numbering.owned])
        for _, hold in boundary.local_holds:
            np.add.at(shares, hold.nodes, hold.directions.any(axis=1))
        forces /= np.maximum(numbering.accumulate(shares), 1)
        return [
            LocalSupport(region, hold.nodes, forces[hold.nodes] * hold.directions.any(axis=1))
            for region, hold in boundary.local_holds
        ]

    @cached_property
    def strain(self) -> np.ndarray:
        """The fields' `strain`."""
        return self.fields.strain()

    @cached_property
    def node_forces(self) -> np.ndarray:
        """The fields' `node_forces`, as [cell, face, node, component]."""
        sides, dim = len(self.geometry.faces_of_cell), self.geometry.dim
        forces = self.fields.node_forces().reshape(-1, sides, self.scheme.nodes.per_face, dim)
        if joints := self.data.boundary.joints:
            np.subtract.at(forces, joints.leaders.faces[:, 0], self._inside_leaders)
        return forces

    @cached_property
    def joint_forces(self) -> np.ndarray:
        """What each point of the joints' followers receives."""
        return self._system.at_joints(self.state)[1]

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return the fields' `face_moments`, with those of the joints."""
        if not (joints := self.data.boundary.joints):
            return self.fields.face_moments(rows)
        (cells, sides), boundary = joints.leaders.faces.T, self.geometry.boundary
        x, count = (
            self.scheme.points[self.scheme.nodes.of_cell[cells]],
            len(self.geometry.faces_of_cell),
        )
        inside = self._inside_leaders.reshape(x.shape).swapaxes(1, 2) @ (x - x[:, :1])
        index = np.searchsorted(boundary.cell * count + boundary.slot, cells * count + sides)
        return (
            self.fields.face_moments(rows) + sum_by(index, inside, boundary.numbering.owned)[rows]
        )

    @cached_property
    def _inside_leaders(self) -> np.ndarray:
        """What joints do to the leaders' cells but through the faces' unknowns. It adds up to 0."""
        joints, shape = self.data.boundary.joints, (self.scheme.nodes.per_face, self.geometry.dim)
        assert joints and self.coupling
        forces = self.coupling.on_leaders(self.joint_forces)
        forces = forces.reshape(len(forces), len(self.geometry.faces_of_cell), *shape)
        sides = joints.leaders.faces[:, 1]
        forces[np.arange(len(sides)), sides] -= self.coupling.on_leading_faces(self.joint_forces)
        return forces

    def tractions(self, faces: np.ndarray) -> np.ndarray:
        """Return the nodal traction that has the `node_forces`, on rows of (owned cell, side)."""
        centres = self.geometry.face_centroid[self.geometry.topology.cell_faces[*faces.T]]
        forces = self.node_forces[*faces.T] * ~self.geometry.on_axis(centres)[:, None, None]
        return np.linalg.solve(self.scheme.face_masses(faces), forces)
