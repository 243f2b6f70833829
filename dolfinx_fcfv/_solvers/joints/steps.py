"""All the linear solves of one problem: bolts are tightened first, and then the loads rise."""

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError, Progress
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.joints import bolts
from dolfinx_fcfv._solvers.joints.approach import Approach
from dolfinx_fcfv._solvers.joints.contacts import SETTLED, Contacts
from dolfinx_fcfv._solvers.refinement import Outcome
from dolfinx_fcfv._solvers.solver import Solver
from dolfinx_fcfv._system import Assembler, State, System, point_stiffness

_MOST_SOLVES = 60
# While contact is far from its law, the solver's tolerance is wider by this times that distance.
_ROUGH_SLACK, _FAR = 1e6, 0.05
_SLACK_OF_TRIALS = 100.0  # Of the solves that measure the bolts' stiffness.


class Steps:
    """Solves once, or as often as contact and bolts need. It may start from the `last` state.

    Attributes:
        solves: How many linear ones there have been.
    """

    def __init__(
        self, assembler: Assembler, solver: Solver, progress: Progress, last: State | None
    ) -> None:
        self._assembler, self._solver, self._progress = assembler, solver, progress
        self._last, self._iterations, self.solves = last, 0, 0
        self._contacts: Contacts | None = None

    def run(self, data: Data) -> tuple[System, Outcome]:
        """Return the last system and its solution, with the iterations of all."""
        joints, scheme = data.boundary.joints, self._assembler.scheme
        first = bolts.before_loads(data) if data.boundary.cuts else data
        if joints and first.boundary.joints and joints.has_contact:
            self._assembler.check_supports(data)
            stiffness = point_stiffness(scheme, data)
            self._contacts = Contacts(scheme.geometry.comm, first.boundary.joints, stiffness)
        if data.boundary.cuts:
            comm, say = scheme.geometry.comm, self._progress.say
            data = data.with_boundary(cuts=bolts.tighten(comm, first, self._settle, self._try, say))
            if self._contacts and joints:
                self._contacts.start_step(joints)
        system, state = self._settle(data)
        return system, Outcome(state, self._iterations, self._residual)

    def warnings(self) -> list[AccuracyWarning]:
        """Say where surfaces have slid too far for their faces to be paired as they were."""
        if not (contacts := self._contacts):
            return []
        followers, geometry = contacts.joints.followers, self._assembler.scheme.geometry
        area, dim = followers.area / geometry.circumference(followers.x), geometry.dim
        width = ((dim - 1) * area.sum(axis=1, keepdims=True)) ** (1 / (dim - 1))
        slip = np.linalg.norm(contacts.along_surface(contacts.relative), axis=2)
        if not (names := contacts.names(contacts.closed & (slip > width))):
            return []
        return [
            AccuracyWarning(
                f"{names}: the surfaces slide by more than the width of a face. Contact pairs them "
                "as they are drawn, so the result is doubtful. Draw the bodies where they end up."
            )
        ]

    def _settle(self, data: Data) -> tuple[System, State]:
        """Solve until every point of contact obeys its law."""
        if not (contacts := self._contacts):
            return self._solve(data, 1.0)
        contacts.restart()
        approach, slack = Approach(self._assembler, contacts), _ROUGH_SLACK * _FAR
        for _ in range(_MOST_SOLVES):
            with self._progress.stage("assembly"):
                held = approach.hold(data)
            words = contacts.describe()
            system, state = self._solve(held, slack)
            errors = contacts.update(*system.at_joints(state))
            self._progress.say(f"contact: {words}, off by {errors.max():.1e}")
            approach.check_sliding(state.parts[0])
            if errors.max() <= SETTLED and (slack == 1 or self._solver.is_direct):
                return system, state
            slack = (
                _ROUGH_SLACK * min(errors.max(), 1) if slack > 1 and errors.max() > _FAR else 1.0
            )
            del system
        raise ConvergenceError(
            f"{contacts.joints.names[errors.argmax()]} has not settled in {_MOST_SOLVES} solves: "
            f"points still break its law by {errors.max():.1e} of the highest pressure. Refine "
            "the mesh where it touches, or lower the friction."
        )

    def _try(self, data: Data) -> tuple[System, State]:
        """Solve roughly, and leave the next start as it is."""
        last, self._last = self._last, None
        found, self._last = self._solve(data, _SLACK_OF_TRIALS), last
        return found

    def _solve(self, data: Data, slack: float) -> tuple[System, State]:
        with self._progress.stage("assembly"):
            system = self._assembler.build(data, solvable=True)
        self._last, iterations, self._residual = self._solver.solve(system, slack, self._last)
        self._iterations, self.solves = self._iterations + iterations, self.solves + 1
        return system, self._last
