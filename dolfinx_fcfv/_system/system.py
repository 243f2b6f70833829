"""The linear system of one solve: its stiffness, its loads and its prescribed displacements."""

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

_SMALL_STEP = 1e-4  # A step below this share of the displacement is kept apart, as its remainder.


class State(NamedTuple):
    """The displacement of the nodes and the mean volumetric stress of the cells, with ghosts.

    Attributes:
        parts: The displacement, and perhaps a small remainder with its further digits. A stiff body
            that rides on a soft one has its strain in those digits.
    """

    parts: tuple[np.ndarray, ...]
    volumetric_stress: np.ndarray

    def moved(
        self, comm: MPI.Comm, step: np.ndarray, volumetric_stress: np.ndarray, first: bool
    ) -> "State":
        """Return the state with `step` added to the displacement, and a new volumetric stress."""
        before = self.parts[0]
        step = sum(self.parts[1:], step)  # The old remainder joins the step.
        if first:
            return State((before + step,), volumetric_stress)
        # Left alone, the first part keeps its rounding errors, and the second makes up for them.
        if largest(comm, np.abs(step)) <= _SMALL_STEP * largest(comm, np.abs(before)):
            return State((before, step.copy()), volumetric_stress)
        # Knuth's two-sum: the remainder is exactly what rounding takes from the sum.
        u = before + step
        taken = u - before
        remainder = (before - (u - taken)) + (step - taken)
        return State((u, remainder), volumetric_stress)


@dataclass(frozen=True)
class System:
    """Stiffness and loads. Systems that differ only in their loads share the stiffness.

    Attributes:
        prescribed: The displacement of each node, ghosts too, flat; zero in the free directions.
        by_loads: What the loads add to the displacement of followers relative to their leaders.
        bulk: The bulk modulus that the solution is to obey. It is `stiffness.bulk`, or its
            `finite_bulk` where the user asks for the inverse of the matrix.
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
        """Return this system with other loads, which must balance. It must prescribe only zeros."""
        confinement = self.mean_pressure.confinement
        mean_pressure = MeanPressure(
            self.stiffness, confinement, self.prescribed, loads.free_dilatation
        )
        return replace(self, loads=loads, mean_pressure=mean_pressure)

    def count_unknowns(self) -> int:
        """Return the number of free scalar unknowns."""
        nodes, dim = self.stiffness.nodes.numbering, self.stiffness.geometry.dim
        boundary, ties = self.data.boundary, self.data.boundary.ties
        lost = np.where(boundary.tied, dim, boundary.held)[boundary.nodes < nodes.owned].sum()
        if ties:  # A tied group keeps one unknown for each vector of its orthonormal basis.
            lost -= np.rint(ties.over_groups(ties.basis**2)[ties.leads].sum())
        if boundary.joints:
            lost += np.rint(np.einsum("fkaa->", boundary.joints.constraints.held))
        return nodes.global_size * dim - count_all(nodes.comm, lost)

    def dilatation(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Return the mean of tr(ε − ε0) in all cells."""
        dilatations = map(self.stiffness.operator.dilatation, parts)
        return self.mean_pressure.level(sum(dilatations, -self.mean_pressure.free_dilatation))

    def residual(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return the unbalanced forces on the owned nodes, and those that the `bearings` take."""
        stiffness = self.stiffness
        residual = self._not_borne_by_cells(state)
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
        residual = self._not_borne_by_cells(state)
        u = whole(state.parts)[: stiffness.size]
        stiffness.subtract_springs(u, residual)
        relative = joining.coupling.relative(u) + self.by_loads
        pulls = joints.constraints.spring @ relative[..., None]
        force = joining.gather(residual) + joints.constraints.force - pulls[..., 0]
        if self.floating:
            relative -= self.floating.at_joints(u.reshape(-1, stiffness.geometry.dim))
        return relative, force

    def _not_borne_by_cells(self, state: State) -> np.ndarray:
        """Return the loads less the cells' forces, before springs and constraints take a share."""
        return self.stiffness.operator.residual(*state, self.loads, self.stiffness.room)

    def _add_joint_slack(self, u: np.ndarray, b: np.ndarray) -> None:
        """Add to b what makes the joined matrix move the followers as far as `u` has them."""
        if joining := self.stiffness.joining:
            slack = np.zeros(len(b))
            joining.add_slack_forces(u, slack)
            self.stiffness.remove_held(slack)
            b += slack

    def right_hand_side(self) -> np.ndarray:
        """Return the b for which the stiffness's `matrix()` x = b gives the displacements."""
        stiffness, tying = self.stiffness, self.stiffness.tying
        is_strained = self.prescribed.any() or self.mean_pressure.free_dilatation.any()
        if tying:
            u = self.prescribed.copy()
            tying.strip(u)
            _follow(stiffness, self.data, self.by_loads, u)
            b = self._matrix_residual(u)
            self._add_joint_slack(u, b)
            tying.gather(b)
            tying.add_slack_forces(u, b)
            u.reshape(-1, stiffness.geometry.dim)[tying.nodes] = 0
            stiffness.add_supports(u[: len(b)], b)
        elif anywhere(stiffness.comm, is_strained):
            b = self._matrix_residual(self.prescribed)
            self._add_joint_slack(self.prescribed, b)
            stiffness.add_supports(self.prescribed[: len(b)], b)
        else:
            b = self.loads.force.copy()
            stiffness.project(b)
        return stiffness.nodes.to_dofs(b)

    def _matrix_residual(self, u: np.ndarray) -> np.ndarray:
        """Return the unbalanced forces of `u`, with the bulk modulus that the matrix has."""
        volumetric_stress = self.stiffness.finite_bulk * self.dilatation((u,))
        return self.residual(State((u,), volumetric_stress))[0]


def _follow(stiffness: Stiffness, data: Data, by_loads: np.ndarray, u: np.ndarray) -> None:
    """Move the held points of the joints to where they belong, and update the ghosts."""
    if stiffness.joining and data.boundary.joints:
        stiffness.joining.follow(u, data.boundary.joints.constraints.target - by_loads)
    stiffness.nodes.numbering.halo.forward(u)


def _same_operator(new: Data, old: Data) -> bool:
    """Tell whether this rank has the same material, supports and places of joints in both."""
    if not (new.law.equals(old.law) and new.linearised_at is old.linearised_at):
        return False
    if not new.boundary.supports_like(old.boundary):
        return False
    joints, before = new.boundary.joints, old.boundary.joints
    return joints.lie_like(before) if joints and before else joints is before


class Assembler:
    """Builds systems, and keeps the stiffness for as long as only loads change.

    Args:
        project: Whether to remove the motions that the supports leave free, and not refuse them.
        checks_balance: Whether to refuse loads that drive those motions. Else inertia takes them.
    """

    def __init__(self, scheme: Scheme, project: bool, checks_balance: bool = True) -> None:
        self.scheme, self._project, self._checks_balance = scheme, project, checks_balance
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
        modes, joints = self.free_modes(data), data.boundary.joints
        floating = None
        # What only the opening or sliding of a contact sets free needs no support.
        if modes.exist and (self._project or (joints and joints.is_released)):
            floating = Floating(modes, self._masses_of(modes.bodies))
            if self._checks_balance:
                check_balance(modes, data)
        elif solvable:
            modes.refuse()
        stiffness = self._stiffness(data, floating)
        loads = loads or stiffness.operator.loads(data)
        held = data.boundary.displacement
        prescribed = np.zeros((nodes.numbering.size, scheme.geometry.dim))
        prescribed[data.boundary.nodes] = held
        # Springs that couple a held direction to a free one load the free one.
        here = (data.boundary.nodes < nodes.numbering.owned) & ~data.boundary.tied
        pull = np.einsum("nab,nb->na", stiffness.operator.springs[here], held[here])
        loads.force.reshape(-1, scheme.geometry.dim)[data.boundary.nodes[here]] -= pull
        by_loads = NOTHING
        if joints and stiffness.joining:
            by_loads = stiffness.joining.coupling.by_loads(loads)
            constraints = joints.constraints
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

    def system_of(self, data: Data) -> System:
        """Return the system for data that have been solved: the last one, if it is theirs."""
        return self._last if self._last and self._last.data is data else self.build(data, True)

    def build_like(self, system: System, data: Data, loads: Loads) -> System:
        """Return a system with the stiffness of `system` and other loads, without caching it."""
        twin = copy(self)
        twin._last = system
        return twin.build(data, True, loads)

    def _masses_of(self, bodies: Pieces) -> NodeMasses:
        if self._masses is None or self._masses.bodies is not bodies:
            self._masses = NodeMasses(self.scheme, bodies)
        return self._masses

    def _stiffness(self, data: Data, floating: Floating | None) -> Stiffness:
        """Return the last stiffness, or a new one that reuses as much of it as is still right."""
        comm, joints = self.scheme.geometry.comm, data.boundary.joints
        like = None
        if self._last and not anywhere(comm, not _same_operator(data, self._last.data)):
            like, before = self._last.stiffness, self._last.data.boundary.joints
            has_changed = joints and before and anywhere(comm, not joints.constrained_like(before))
            if not has_changed:
                return like
        pins = np.broadcast_to(0.0, data.boundary.free.shape)
        pins = floating.pins(len(pins)) if floating else pins
        return Stiffness(self.scheme, data, pins, like)
