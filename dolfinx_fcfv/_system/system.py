"""The linear system of one solve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, largest
from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import NOTHING, Loads, Scheme
from dolfinx_fcfv._system.confinement import Confinement
from dolfinx_fcfv._system.floating import Floating
from dolfinx_fcfv._system.free_modes import FreeModes
from dolfinx_fcfv._system.mean_pressure import MeanPressure
from dolfinx_fcfv._system.stiffness import Stiffness


class State(NamedTuple):
    """Node displacements and cell tensions λ tr(ε − ε0), both with ghosts.

    Attributes:
        parts: The displacement, and perhaps a small remainder. A stiff body that rides
            on a soft one has its strain in those digits.
    """

    parts: tuple[np.ndarray, ...]
    tension: np.ndarray

    def moved(self, comm: MPI.Comm, step: np.ndarray, tension: np.ndarray, first: bool) -> "State":
        """Return the state with `step` added to the displacement, and a new tension."""
        before, step = self.parts[0], sum(self.parts[1:], step)
        if first:
            return State((before + step,), tension)
        # Left alone, the first part keeps its rounding errors, and the second makes up for them.
        if largest(comm, np.abs(step)) <= 1e-4 * largest(comm, np.abs(before)):
            return State((before, step.copy()), tension)
        u = before + step
        taken = u - before
        return State((u, (before - (u - taken)) + (step - taken)), tension)


@dataclass(frozen=True)
class System:
    """Stiffness and loads. Systems that differ only in their loads share the stiffness.

    Attributes:
        prescribed: The displacement of each node, ghosts too, flat; zero in the free directions.
    """

    data: Data
    stiffness: Stiffness
    floating: Floating | None
    loads: Loads
    prescribed: np.ndarray
    mean_pressure: MeanPressure

    def reloaded(self, loads: Loads) -> "System":
        """Return a system that has no prescribed values with other loads, which must balance."""
        confinement = self.mean_pressure.confinement
        mean_pressure = MeanPressure(
            self.stiffness, confinement, self.data, self.prescribed, loads.swelling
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
        return nodes.global_size * dim - count_all(nodes.comm, lost)

    def dilatation(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Return the mean of tr(ε − ε0) in all cells."""
        dilatations = map(self.stiffness.operator.dilatation, parts)
        return self.mean_pressure.level(sum(dilatations, -self.mean_pressure.swelling))

    def residual(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return the unbalanced force on the owned nodes, and what the supports take at theirs."""
        stiffness, no_lam = self.stiffness, np.zeros(len(state.tension))
        residual = self.loads.force.copy()
        for part in state.parts:
            # The tension goes with the part that changes, or it would stir the other's rounding.
            tension = state.tension if part is state.parts[-1] else NOTHING
            residual -= stiffness.forces(part, no_lam, tension)
        borne = residual.reshape(-1, stiffness.geometry.dim)[stiffness.bearings]
        for part in state.parts:
            stiffness.subtract_springs(part, residual)
        stiffness.project(residual)
        return residual, borne

    def right_hand_side(self) -> np.ndarray:
        """Return the b for which the stiffness's `matrix()` x = b gives the displacements."""
        stiffness, parts = self.stiffness, (self.prescribed,)
        if tying := stiffness.tying:
            tying.strip(u := self.prescribed.copy())
            stiffness.nodes.numbering.halo.forward(u)
            b = self.residual(State((u,), stiffness.finite_lam * self.dilatation((u,))))[0]
            tying.gather(b)
            tying.add_slack_forces(u, b)
            u.reshape(-1, stiffness.geometry.dim)[tying.nodes] = 0
            stiffness.add_supports(u[: len(b)], b)
        elif anywhere(stiffness.comm, self.prescribed.any() or self.mean_pressure.swelling.any()):
            b = self.residual(State(parts, stiffness.finite_lam * self.dilatation(parts)))[0]
            stiffness.add_supports(self.prescribed[: len(b)], b)
        else:
            b = self.loads.force.copy()
            stiffness.project(b)
        return stiffness.nodes.to_dofs(b)


class Assembler:
    """Builds systems, and keeps the stiffness for as long as only loads change."""

    def __init__(self, scheme: Scheme, pieces: Pieces, project: bool) -> None:
        self.scheme, self._pieces, self._project = scheme, pieces, project
        self._last: System | None = None

    def build(self, data: Data, solvable: bool) -> System:
        """Return the system for `data`. If it must be `solvable`, free motions are refused."""
        scheme, nodes = self.scheme, self.scheme.nodes
        modes, floating = FreeModes(scheme, self._pieces, data.boundary), None
        if modes.exist and self._project:
            floating = Floating(scheme, modes)
            floating.check_balance(data)
        elif solvable:
            modes.refuse()
        if self._last and self._same_stiffness(self._last.data, data):
            stiffness = self._last.stiffness
        else:
            pins = (
                floating.pins(len(data.boundary.nodes))
                if floating
                else np.broadcast_to(0.0, data.boundary.free.shape)
            )
            stiffness = Stiffness(scheme, data, pins)

        loads, held = stiffness.operator.loads(data), data.boundary.displacement
        prescribed = np.zeros((nodes.numbering.size, scheme.geometry.dim))
        prescribed[data.boundary.nodes] = held
        # Springs that couple a held direction to a free one load the free one.
        here = (data.boundary.nodes < nodes.numbering.owned) & ~data.boundary.tied
        pull = np.einsum("nab,nb->na", stiffness.operator.springs[here], held[here])
        loads.force.reshape(-1, scheme.geometry.dim)[data.boundary.nodes[here]] -= pull
        if floating:
            floating.relieve(loads.force)
        confinement = Confinement(stiffness, self._pieces, data.boundary)
        mean_pressure = MeanPressure(stiffness, confinement, data, prescribed, loads.swelling)
        self._last = System(data, stiffness, floating, loads, prescribed.ravel(), mean_pressure)
        return self._last

    def _same_stiffness(self, old: Data, data: Data) -> bool:
        same = data.law.equals(old.law) and data.boundary.supports_like(old.boundary)
        return not anywhere(self.scheme.geometry.comm, not same)
