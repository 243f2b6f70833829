"""All the linear solves of one problem: bolts are tightened first, and then the loads rise."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError, Progress, anywhere
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.joints import bolts
from dolfinx_fcfv._solvers.joints.approach import Unheld
from dolfinx_fcfv._solvers.joints.contacts import Contacts
from dolfinx_fcfv._solvers.joints.linear_solves import LinearSolves
from dolfinx_fcfv._solvers.joints.points import length, times
from dolfinx_fcfv._solvers.joints.settling import Settling
from dolfinx_fcfv._solvers.refinement import Outcome
from dolfinx_fcfv._solvers.solver import Solver
from dolfinx_fcfv._system import Assembler, State, System, Unfilled, point_stiffness


class Settled(NamedTuple):
    """The final state of contact and bolts in one solve.

    It is only a first guess for a solve with other loads, and carries no load history into that.

    Attributes:
        data: The model that was solved.
        tightening: The bolts' shortenings and compliance, or None if there are no bolts.
        tightened, loaded: The contact once the bolts were tight, and under the loads.
    """

    data: Data
    tightening: bolts.Tightening | None
    tightened: Contacts | None
    loaded: Contacts | None

    def suits(self, data: Data) -> bool:
        """Tell whether a model differs on this rank in nothing but its loads and gaps."""
        ours, theirs = self.data.boundary, data.boundary
        if ours.joints and theirs.joints:
            same_friction = np.array_equal(ours.joints.friction, theirs.joints.friction)
            same_joints = ours.joints.lie_like(theirs.joints) and same_friction
        else:
            same_joints = ours.joints is theirs.joints
        same_bolts = np.array_equal([c.sides for c in ours.cuts], [c.sides for c in theirs.cuts])
        same_body = self.data.law.equals(data.law) and ours.supports_like(theirs)
        return same_joints and same_bolts and same_body


class Steps:
    """Solves once, or as often as contact and bolts need. It may start from the `last` state.

    Without contact and bolts, the tolerance is `slack` times the user's.

    Attributes:
        settled: The final state of contact and bolts after `run`, or None if there are neither.
    """

    def __init__(
        self,
        assembler: Assembler,
        solver: Solver,
        progress: Progress,
        last: State | None,
        slack: float = 1.0,
    ) -> None:
        self._slack = slack
        self._solves = LinearSolves(assembler, solver, progress, last)
        self._geometry = assembler.scheme.geometry
        self._contacts: Contacts | None = None
        self.settled: Settled | None = None

    @property
    def solves(self) -> int:
        """The number of linear solves so far."""
        return self._solves.count

    def run(self, data: Data, guess: Settled | None) -> tuple[System, Outcome]:
        """Return the last system and its solution, with the iterations of all solves added up.

        A `guess` that suits the model is tried first. If that fails, the solve starts afresh.
        """
        if guess and not anywhere(self._geometry.comm, not guess.suits(data)):
            with suppress(Unheld, ConvergenceError):  # The guess may be to blame.
                return self._run(data, guess)
        try:
            return self._run(data, None)
        except (Unheld, Unfilled) as error:  # These classes are not for users.
            raise ValueError(*error.args) from None

    def warnings(self) -> list[AccuracyWarning]:
        """Return a warning if surfaces have slid too far for their faces to stay paired."""
        if not (contacts := self._contacts):
            return []
        followers, geometry = contacts.joints.followers, self._geometry
        faces = geometry.topology.cell_faces[*followers.faces.T]
        width = ((geometry.dim - 1) * geometry.area[faces, None]) ** (1 / (geometry.dim - 1))
        slip = length(times(contacts.tangential, contacts.relative))
        if not (names := contacts.names(contacts.closed & (slip > width))):
            return []
        return [
            AccuracyWarning(
                f"{names}: the surfaces slide by more than the width of a face. Contact pairs them "
                "as they are drawn, so the result is doubtful. Draw the bodies where they end up."
            )
        ]

    def _run(self, data: Data, guess: Settled | None) -> tuple[System, Outcome]:
        solves, joints, comm = self._solves, data.boundary.joints, self._geometry.comm
        first = bolts.before_loads(data) if data.boundary.cuts else data
        if first.boundary.joints and first.boundary.joints.has_contact:
            solves.assembler.check_supports(data)
            stiffness = point_stiffness(solves.assembler.scheme, data)
            self._contacts = Contacts(comm, first.boundary.joints, stiffness)

        tightening = tightened = None
        if data.boundary.cuts:
            self._resume(guess and guess.tightened)
            start, say = guess and guess.tightening, solves.progress.say
            tightening = bolts.tighten(comm, first, self._settle, solves.trial, say, start)
            data = data.with_boundary(cuts=tightening.cuts)
            if (tightened := self._contacts) and joints:
                self._resume(tightened)
                self._contacts.start_step(joints)
        self._resume(guess and guess.loaded)
        system, state = self._settle(data)
        if tightening or self._contacts:
            self.settled = Settled(data, tightening, tightened, self._contacts)
        return system, Outcome(state, solves.iterations, solves.residual)

    def _resume(self, earlier: Contacts | None) -> None:
        """Go on from a copy of an earlier state of the contact, with the present gaps."""
        if earlier and self._contacts:
            self._contacts = earlier.resumed(self._contacts.joints, self._contacts.origin)

    def _settle(self, data: Data) -> tuple[System, State]:
        """Solve under one set of loads, iterating on the contact if there is any."""
        if not self._contacts:
            return self._solves.solve(data, 1.0 if data.boundary.cuts else self._slack)
        return Settling(self._solves, self._contacts, data).run()
