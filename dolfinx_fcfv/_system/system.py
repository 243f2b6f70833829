"""The linear system of one solve."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, largest
from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import NOTHING, Loads, Scheme, whole
from dolfinx_fcfv._system.confinement import Confinement
from dolfinx_fcfv._system.floating import Floating, check_balance
from dolfinx_fcfv._system.free_modes import FreeModes
from dolfinx_fcfv._system.masses import NodeMasses
from dolfinx_fcfv._system.mean_pressure import MeanPressure
from dolfinx_fcfv._system.stiffness import Stiffness


class State(NamedTuple):
    """The displacement of the nodes and the mean volumetric stress of the cells, with ghosts.

    Attributes:
        parts: The displacement, and perhaps a small remainder. A stiff body that rides
            on a soft one has its strain in those digits.
    """

    parts: tuple[np.ndarray, ...]
    volumetric_stress: np.ndarray

    def moved(
        self, comm: MPI.Comm, step: np.ndarray, volumetric_stress: np.ndarray, first: bool
    ) -> "State":
        """Return the state with `step` added to the displacement, and a new volumetric stress."""
        before, step = self.parts[0], sum(self.parts[1:], step)
        if first:
            return State((before + step,), volumetric_stress)
        # Left alone, the first part keeps its rounding errors, and the second makes up for them.
        if largest(comm, np.abs(step)) <= 1e-4 * largest(comm, np.abs(before)):
            return State((before, step.copy()), volumetric_stress)
        u = before + step
        taken = u - before
        return State((u, (before - (u - taken)) + (step - taken)), volumetric_stress)


@dataclass(frozen=True)
class System:
    """Stiffness and loads. Systems that differ only in their loads share the stiffness.

    Attributes:
        prescribed: The displacement of each node, ghosts too, flat; zero in the free directions.
        by_loads: What the loads add to the displacement of followers relative to their leaders.
        bulk: Of the cells' volumes. It is the stiffness's, unless its `matrix` is to be inverted.
    """

    data: Data
    stiffness: Stiffness
    floating: Floating | None
    loads: Loads
    prescribed: np.ndarray
    mean_pressure: MeanPressure
    by_loads: np.ndarray
    bulk: np.ndarray

    def reloaded(self, loads: Loads) -> "System":
        """Return a system that has no prescribed values with other loads, which must balance."""
        confinement = self.mean_pressure.confinement
        mean_pressure = MeanPressure(
            self.stiffness, confinement, self.prescribed, loads.free_dilatation
        )
        return replace(self, loads=loads, mean_pressure=mean_pressure)

    def count_unknowns(self) -> int:
        """Return the number of free scalar unknowns."""
        nodes, boundary, dim = (
            self.stiffness.nodes.numbering,
            self.data.boundary,
            self.stiffness.geometry.dim,
        )
        lost = np.where(boundary.tied, dim, boundary.held)[boundary.nodes < nodes.owned].sum()
        if boundary.ties:
            lost -= np.rint(
                boundary.ties.over_groups(boundary.ties.basis**2)[boundary.ties.leads].sum()
            )
        if boundary.joints:
            lost += np.rint(np.einsum("fkaa->", boundary.joints.constraints.held))
        return nodes.global_size * dim - count_all(nodes.comm, lost)

    def dilatation(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Return the mean of tr(ε − ε0) in all cells."""
        dilatations = map(self.stiffness.operator.dilatation, parts)
        return self.mean_pressure.level(sum(dilatations, -self.mean_pressure.free_dilatation))

    def residual(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return the unbalanced force on the owned nodes, and what the supports take at theirs."""
        stiffness, residual = self.stiffness, self._not_borne_by_cells(state)
        borne = residual.reshape(-1, stiffness.geometry.dim)[stiffness.bearings]
        for part in state.parts:
            stiffness.subtract_springs(part, residual)
        stiffness.project(residual)
        return residual, borne

    def at_joints(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return the displacement of the followers' points from their leaders, and their force."""
        stiffness, joints = self.stiffness, self.data.boundary.joints
        joining = stiffness.joining
        assert joining and joints
        residual, u = self._not_borne_by_cells(state), whole(state.parts)[: stiffness.size]
        stiffness.subtract_springs(u, residual)
        relative = joining.coupling.relative(u) + self.by_loads
        pulls = joints.constraints.spring @ relative[..., None]
        force = joining.gather(residual) + joints.constraints.force - pulls[..., 0]
        if self.floating:
            relative -= self.floating.at_joints(u.reshape(-1, stiffness.geometry.dim))
        return relative, force

    def _not_borne_by_cells(self, state: State) -> np.ndarray:
        return self.stiffness.operator.residual(*state, self.loads, self.stiffness.room)

    def _add_joint_slack(self, u: np.ndarray, b: np.ndarray) -> None:
        if joining := self.stiffness.joining:
            joining.add_slack_forces(u, slack := np.zeros(len(b)))
            self.stiffness.remove_held(slack)
            b += slack

    def right_hand_side(self) -> np.ndarray:
        """Return the b for which the stiffness's `matrix()` x = b gives the displacements."""
        stiffness, parts = self.stiffness, (self.prescribed,)
        if tying := stiffness.tying:
            tying.strip(u := self.prescribed.copy())
            _follow(stiffness, self.data, self.by_loads, u)
            b = self.residual(State((u,), stiffness.finite_bulk * self.dilatation((u,))))[0]
            self._add_joint_slack(u, b)
            tying.gather(b)
            tying.add_slack_forces(u, b)
            u.reshape(-1, stiffness.geometry.dim)[tying.nodes] = 0
            stiffness.add_supports(u[: len(b)], b)
        elif anywhere(
            stiffness.comm, self.prescribed.any() or self.mean_pressure.free_dilatation.any()
        ):
            b = self.residual(State(parts, stiffness.finite_bulk * self.dilatation(parts)))[0]
            self._add_joint_slack(self.prescribed, b)
            stiffness.add_supports(self.prescribed[: len(b)], b)
        else:
            b = self.loads.force.copy()
            stiffness.project(b)
        return stiffness.nodes.to_dofs(b)


def _follow(stiffness: Stiffness, data: Data, by_loads: np.ndarray, u: np.ndarray) -> None:
    """Move the held points of the joints to where they belong, and update the ghosts."""
    if stiffness.joining and data.boundary.joints:
        stiffness.joining.follow(u, data.boundary.joints.constraints.target - by_loads)
    stiffness.nodes.numbering.halo.forward(u)


class Assembler:
    """Builds systems, and keeps the stiffness for as long as only loads change."""

    def __init__(self, scheme: Scheme, project: bool) -> None:
        self.scheme, self._project = scheme, project
        self._last: System | None = None
        self._masses: NodeMasses | None = None

    def free_modes(self, data: Data) -> FreeModes:
        """Return the rigid motions that nothing holds."""
        return FreeModes(self.scheme, data.boundary)

    def check_supports(self, data: Data) -> None:
        """Refuse free motions, or loads that drive those which are to be removed."""
        modes = self.free_modes(data)
        if not self._project:
            modes.refuse()
        elif modes.exist:
            check_balance(modes, data)

    def build(self, data: Data, solvable: bool, loads: Loads | None = None) -> System:
        """Return the system for `data`. If it must be `solvable`, free motions are refused.

        Condensed `loads` stand in for those of the data.
        """
        scheme, nodes = self.scheme, self.scheme.nodes
        modes, floating, joints = self.free_modes(data), None, data.boundary.joints
        # What only the opening or sliding of a contact sets free needs no support.
        if modes.exist and (self._project or (joints and joints.is_released)):
            floating = Floating(modes, self._masses_of(modes.bodies))
            check_balance(modes, data)
        elif solvable:
            modes.refuse()
        stiffness = self._stiffness(data, floating)
        loads, held = loads or stiffness.operator.loads(data), data.boundary.displacement
        prescribed = np.zeros((nodes.numbering.size, scheme.geometry.dim))
        prescribed[data.boundary.nodes] = held
        # Springs that couple a held direction to a free one load the free one.
        here = (data.boundary.nodes < nodes.numbering.owned) & ~data.boundary.tied
        pull = np.einsum("nab,nb->na", stiffness.operator.springs[here], held[here])
        loads.force.reshape(-1, scheme.geometry.dim)[data.boundary.nodes[here]] -= pull
        by_loads = NOTHING
        if joints and stiffness.joining:
            by_loads, constraints = stiffness.joining.coupling.by_loads(loads), joints.constraints
            force = constraints.force - (constraints.spring @ by_loads[..., None])[..., 0]
            stiffness.joining.coupling.add_forces(force, loads.force)
            _follow(stiffness, data, by_loads, prescribed)
        if floating:
            floating.relieve(loads.force)
        confinement = Confinement(stiffness, data.boundary)
        mean_pressure = MeanPressure(stiffness, confinement, prescribed, loads.free_dilatation)
        self._last = System(
            data,
            stiffness,
            floating,
            loads,
            prescribed.ravel(),
            mean_pressure,
            by_loads,
            stiffness.bulk,
        )
        return self._last

    def build_like(self, system: System, data: Data, loads: Loads) -> System:
        """Return one with the stiffness of `system` and other loads, and keep no trace of it."""
        twin = copy(self)
        twin._last = system
        return twin.build(data, True, loads)

    def _masses_of(self, bodies: Pieces) -> NodeMasses:
        if self._masses is None or self._masses.bodies is not bodies:
            self._masses = NodeMasses(self.scheme, bodies)
        return self._masses

    def _stiffness(self, data: Data, floating: Floating | None) -> Stiffness:
        """Return the last one, or a new one that keeps as much of it as is still right."""
        comm, like, joints = self.scheme.geometry.comm, None, data.boundary.joints
        if self._last:
            old, before = self._last.data, self._last.data.boundary.joints
            same = data.law.equals(old.law) and data.linearised_at is old.linearised_at
            same = same and data.boundary.supports_like(old.boundary)
            same = same and (joints.lie_like(before) if joints and before else joints is before)
            like = None if anywhere(comm, not same) else self._last.stiffness
            if like and not (
                joints and before and anywhere(comm, not joints.constrained_like(before))
            ):
                return like
        pins = np.broadcast_to(0.0, data.boundary.free.shape)
        pins = floating.pins(len(pins)) if floating else pins
        return Stiffness(self.scheme, data, pins, like)
