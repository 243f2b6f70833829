"""The result of one solve, or of a linear combination of solves, as arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning, largest, require, sum_by, total
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model import Data, Statement, superpose_data
from dolfinx_fcfv._schemes import NOTHING, Loads, whole
from dolfinx_fcfv._system.system import State, System

# The largest share of the energy in dents at point supports. Frequencies are then 3 % too low.
_MOST_GIVE = 0.06
# A solver's error of the stress, over the highest stress, is taken as this many residuals.
# On squares, strips and cubes of orders 2 to 4 it is between 0.2 and 3.
_STRESS_PER_RESIDUAL = 10.0


class LocalSupport(NamedTuple):
    """A support at points or along edges.

    Attributes:
        region: The faces whose nodes stand for the points or edges.
        nodes: The nodes that the support holds, face by face.
        forces: The force that it exerts on each of those nodes.
    """

    region: Region
    nodes: np.ndarray
    forces: np.ndarray


class SolvedSystem:
    """The arrays of one solve, from which all results are read. Later solves do not change them.

    It does not keep the `System`, which holds matrices, so keeping it keeps no PETSc object alive.

    Attributes:
        data: The model as it was solved.
        state: The unknowns, as the solver left them.
        fields: The displacement and the stress in the owned cells.
        u_hat: The displacement of the owned nodes, as [node, component].
        coupling: The matrix of the joints, or None if there are none.
        joint_forces: The force on each point of the joints' followers, as [face, point, component].
        derived: Costly results, kept for their next use.
        warnings: The texts of the warnings that the solve has issued.
        energy: All the energy that the body stores, in its cells and in its stabilisation.
        noise: The energy below which a stress is only the error of rounding or of a solver.
        residual: The solver's relative residual, if the solve was a problem's own. Else zero.
        stress_noise: For a sum: the error of the stress that it inherits from the solves of its
            terms. It matters where they nearly cancel. Zero for a solve.
        stabilisation_share: The share of the energy that the stabilisation of the faces holds.
    """

    def __init__(self, system: System, state: State) -> None:
        stiffness, boundary = system.stiffness, system.data.boundary
        self.scheme, self.geometry = stiffness.scheme, stiffness.geometry
        self._operator, self._floating = stiffness.operator, system.floating
        self.coupling = stiffness.joining.coupling if stiffness.joining else None
        self.joint_forces = system.at_joints(state)[1] if self.coupling else NOTHING
        # The owned nodes at which supports act, and their forces, if `local_supports` needs them.
        self._bearings = stiffness.bearings
        self._reactions = -system.residual(state)[1] if boundary.local_holds else NOTHING
        self._find_fields(system.data, system.loads, state, least_noise=0.0)

    @property
    def domain(self) -> mesh.Mesh:
        """The mesh."""
        return self.scheme.domain

    @classmethod
    def superpose(
        cls, terms: Sequence[tuple[float, "SolvedSystem"]], statement: Statement | None = None
    ) -> "SolvedSystem":
        """Return Σ factor × solution, for solutions that have one stiffness. Collective.

        `statement` is as for `superpose_data`.
        """

        def add(read: Callable[[SolvedSystem], Any]) -> Any:
            return sum(factor * read(solution) for factor, solution in terms)

        def add_errors(read: Callable[[SolvedSystem], float]) -> float:
            return sum(abs(factor) * read(solution) for factor, solution in terms)

        first, found = terms[0][1], cls.__new__(cls)
        found.scheme, found.geometry = first.scheme, first.geometry
        found.coupling = first.coupling
        found._operator, found._floating = first._operator, first._floating
        found.joint_forces = add(lambda own: own.joint_forces)
        found._bearings, found._reactions = first._bearings, add(lambda own: own._reactions)

        data = superpose_data([(factor, solution.data) for factor, solution in terms], statement)
        parts = [add(lambda own: own.state.parts[0])]
        if any(len(solution.state.parts) > 1 for _, solution in terms):
            parts.append(add(lambda own: sum(own.state.parts[1:])))
        state = State(tuple(parts), add(lambda own: own.state.volumetric_stress))
        noise = add_errors(lambda own: own.noise**0.5 + own.residual * own.energy**0.5) ** 2
        found._find_fields(data, first._operator.loads(data), state, noise)

        # A stiff body that rides on a soft one has its strain in digits that the sum rounds.
        rounding = np.abs(found.fields.stress - add(lambda own: own.fields.stress))
        found.stress_noise = largest(first.geometry.comm, rounding)
        found.stress_noise += add_errors(lambda own: own._stress_error_of_solver())
        return found

    def require_unmoved(self) -> None:
        """Raise `ValueError` on all ranks if the mesh is not where it was solved."""
        require(
            self.geometry.comm,
            self.domain.geometry.x == self.scheme.coordinates,
            "The mesh has moved since this solution was found. Read its results before you move "
            "the mesh, or put the old coordinates back into geometry.x.",
        )

    def _stress_error_of_solver(self) -> float:
        highest = largest(self.geometry.comm, np.abs(self.fields.stress))
        return self.stress_noise + _STRESS_PER_RESIDUAL * self.residual * highest

    def _find_fields(self, data: Data, loads: Loads, state: State, least_noise: float) -> None:
        """Set the fields and the energies of a state."""
        comm, dim = self.geometry.comm, self.geometry.dim
        self.data, self.state = data, state
        self.derived: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.residual = self.stress_noise = 0.0
        self.fields = fields = self._operator.fields(*state, data, loads)
        self.u_hat = whole(state.parts).reshape(-1, dim)[: self.scheme.nodes.numbering.owned]

        # Energies below the rounding error of a rigid translation are noise.
        owned = slice(len(fields.stress))
        scale = self._operator.shear[owned] @ self.geometry.stiffness_lengths()[owned]
        noise = 1e-15 * scale * np.max(np.abs(self.u_hat), initial=0) ** 2
        energies = [fields.energy, fields.stabilisation_energy, fields.condensed_energy, noise]
        in_cells, held, condensed, noise = total(comm, np.array(energies)).clip(0)
        self.energy = float(in_cells + held + condensed)
        self.noise = max(float(noise), least_noise)
        self.stabilisation_share = float(held / (held + in_cells)) if held > self.noise else 0.0

        if self._floating:
            self.u_hat = self.u_hat.copy()
            self._floating.remove(self.u_hat, fields.u)
        squares = np.einsum("cna,cna->cn", fields.u, fields.u)
        self.largest_displacement = largest(comm, squares) ** 0.5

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
        """Estimate the share of the energy in the dents that point and edge supports make.

        A force F on a width w sinks in by about F / (μ w), as in Flamant's and Boussinesq's
        solutions. Coarse cells add a dent of their own, whose energy is in their stabilisation.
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
        """The supports at points or along edges, with their forces, which are 0 on tied nodes."""
        numbering, boundary = self.scheme.nodes.numbering, self.data.boundary
        if not boundary.local_holds:
            return []
        forces, shares = np.zeros((2, numbering.size, self.geometry.dim))
        forces[self._bearings] = self._reactions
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
        """The total strain in the owned cells, at the nodes of the stress."""
        return self.fields.strain()

    @cached_property
    def node_forces(self) -> np.ndarray:
        """The force on each owned cell through its faces, as [cell, side, node, component]."""
        sides, dim = len(self.geometry.faces_of_cell), self.geometry.dim
        forces = self.fields.node_forces().reshape(-1, sides, self.scheme.nodes.per_face, dim)
        if joints := self.data.boundary.joints:
            np.subtract.at(forces, joints.leaders.faces[:, 0], self._inside_leaders)
        return forces

    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return the part of ∫ traction ⊗ x that the `node_forces` miss, on owned boundary faces.

        It includes the part of the joints' forces.
        """
        if not (joints := self.data.boundary.joints):
            return self.fields.face_moments(rows)
        (cells, sides), boundary = joints.leaders.faces.T, self.geometry.boundary
        x = self.scheme.points[self.scheme.nodes.of_cell[cells]]
        count = len(self.geometry.faces_of_cell)
        inside = self._inside_leaders.reshape(x.shape).swapaxes(1, 2) @ (x - x[:, :1])
        index = np.searchsorted(boundary.cell * count + boundary.slot, cells * count + sides)
        of_joints = sum_by(index, inside, boundary.numbering.owned)
        return self.fields.face_moments(rows) + of_joints[rows]

    @cached_property
    def _inside_leaders(self) -> np.ndarray:
        """The joints' forces on the leading cells that do not act on the leading faces' unknowns.

        They are [leading face, side, node, component], and add up to zero in each cell.
        """
        joints, shape = self.data.boundary.joints, (self.scheme.nodes.per_face, self.geometry.dim)
        assert joints and self.coupling
        forces = self.coupling.on_leaders(self.joint_forces)
        forces = forces.reshape(len(forces), len(self.geometry.faces_of_cell), *shape)
        sides = joints.leaders.faces[:, 1]
        forces[np.arange(len(sides)), sides] -= self.coupling.on_leading_faces(self.joint_forces)
        return forces

    def tractions(self, faces: np.ndarray) -> np.ndarray:
        """Return the traction at the nodes of faces, which are rows of (owned cell, side)."""
        centres = self.geometry.face_centroid[self.geometry.topology.cell_faces[*faces.T]]
        forces = self.node_forces[*faces.T] * ~self.geometry.on_axis(centres)[:, None, None]
        return np.linalg.solve(self.scheme.face_masses(faces), forces)
