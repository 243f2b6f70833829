"""Solving until every point of contact obeys its law.

The active set comes first, and has the last word. If its rim creeps, the central path finds where
that rim belongs.
"""

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, anywhere, largest, total
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._solvers.joints.approach import PULLED_OFF, RUNAWAY, Approach, Unheld
from dolfinx_fcfv._solvers.joints.central_path import CentralPath
from dolfinx_fcfv._solvers.joints.contacts import SETTLED, Contacts
from dolfinx_fcfv._solvers.joints.linear_solves import LinearSolves
from dolfinx_fcfv._solvers.joints.points import length
from dolfinx_fcfv._solvers.joints.rims import seek_rim, slenderness
from dolfinx_fcfv._system import State, System, Unfilled, driven_motions

_MOST_SOLVES = 60
# While contact is far from its law, the solver's tolerance is wider by this times that distance.
_ROUGH_SLACK, _FAR = 1e6, 0.05
_SLACK_ON_PATH = 1e3
# Of the force that would undo a point's displacement: the scale of a contact that has no pressure.
_DIRECT_NOISE, _ITERATIVE_NOISE = 1e-9, 1e-6
_CREEPING_SOLVES, _CREEPING_GAIN = 3, 0.4  # So many solves leave more than this share of the error.
_LENGTH_OF_PATH = 18  # About the solves that it takes. An active set may take as many.
_MOST_ON_PATH, _END_OF_PATH = 35, 1e-2  # Solves; and the error from which the active set is quick.
_STALLED = 0.7  # Of the error before.
_WIDE = 3.0  # The first gap of the path over the mean that it must span. Too wide costs little.
_RIM_SEARCHES = 3  # After so many, earlier solves have told all that they can.


class Settling:
    """The iteration of contact under one set of loads."""

    def __init__(self, solves: LinearSolves, contacts: Contacts, data: Data) -> None:
        self._solves, self._contacts, self._data = solves, contacts, data
        self._end, self._may_take_path = solves.count + _MOST_SOLVES, True

    def run(self) -> tuple[System, State]:
        """Return the last solve, or raise `ConvergenceError`, or `Unheld` if a body gets away."""
        solves, contacts = self._solves, self._contacts
        contacts.restart()
        approach, slack = Approach(solves.assembler, contacts), _ROUGH_SLACK * _FAR
        searches, has_opened_all = _RIM_SEARCHES * contacts.responses.spans_path, False
        errors = np.ones(len(contacts.joints.names))
        while solves.count < self._end:
            with solves.progress.stage("assembly"):
                held = approach.hold(self._data)
            try:
                system, state = solves.solve(held, slack)
            except Unfilled:  # Rubber cannot reach all its walls.
                if not self._may_take_path:
                    raise
                if has_opened_all:
                    self._take_path()
                else:
                    contacts.open_all()
                has_opened_all = True
                continue
            noise = _DIRECT_NOISE if solves.solver.is_direct else _ITERATIVE_NOISE
            errors = contacts.measure(*system.at_joints(state), noise)
            solves.progress.say(f"contact: {contacts.describe()}, off by {errors.max():.1e}")
            if errors.max() <= SETTLED and (slack == 1 or solves.solver.is_direct):
                return system, state
            del system
            is_rough = slack > 1 and errors.max() > _FAR
            slack = _ROUGH_SLACK * min(errors.max(), 1) if is_rough else 1.0
            if errors.max() <= SETTLED:
                continue
            if searches:
                seek_rim(contacts, solves.assembler.scheme)
                searches, contacts.errors = searches - 1, contacts.errors[-1:]
            elif self._may_take_path and self._creeps():
                self._take_path()
                slack = 1.0
            else:
                contacts.update()
            approach.check_sliding(state.parts[0])
        raise ConvergenceError(
            f"{contacts.joints.names[errors.argmax()]} has not settled in {_MOST_SOLVES} solves: "
            f"points still break its law by {errors.max():.1e} of the highest pressure. A body may "
            "be about to slide or tip, or jam by its friction. Support it, or lower the friction."
        )

    def _creeps(self) -> bool:
        """Tell whether the error hardly falls, and the rim may have far to go."""
        # An error above the highest pressure tells only how stiff the cells are.
        errors = np.minimum(self._contacts.errors, 1)
        recent, earlier = errors[-_CREEPING_SOLVES:], errors[:-_CREEPING_SOLVES]
        if not len(earlier) or errors[-1] < _END_OF_PATH:
            return False
        if recent.min() <= _CREEPING_GAIN * earlier.min():
            return False
        # A rim moves by less than the body's thickness in a solve. One that was sought is near.
        scheme, was_sought = self._solves.assembler.scheme, self._contacts.responses.spans_path
        is_long = not was_sought and slenderness(self._contacts, scheme) > _LENGTH_OF_PATH
        return is_long or len(errors) >= _LENGTH_OF_PATH

    def _take_path(self) -> None:
        """Follow the central path, and leave the active set that it ends with."""
        contacts, self._may_take_path = self._contacts, False
        last = contacts.relative, contacts.force
        if self._follow_path():
            contacts.responses.spans_path = True
        else:  # The active set finds out why.
            contacts.relative, contacts.force = last
        contacts.errors = []

    def _follow_path(self) -> bool:
        """Return False if the springs fail to hold a body."""
        contacts, comm = self._contacts, self._contacts.comm
        sums = [np.abs(contacts.pressure), contacts.joints.followers.area]
        force, area = total(comm, np.sum(np.multiply(sums, contacts.can_open), axis=(1, 2)))
        # Across a gap as wide as the body, the springs leave it free to bend as it likes.
        size = largest(comm, self._solves.assembler.scheme.geometry.x)
        if not (force and self._solve_on(CentralPath(contacts, size, force / area))):
            return False
        gap = _WIDE * contacts.responses.last_work() / force
        farthest = RUNAWAY * max(gap, size)
        path = CentralPath(contacts, gap, force / area)
        for _ in range(min(_MOST_ON_PATH, self._end - self._solves.count)):
            if not self._solve_on(path):
                return False
            if anywhere(comm, is_off := contacts.can_open & (contacts.gap > farthest)):
                raise Unheld(f"{contacts.names(is_off)}: {PULLED_OFF}")
            if anywhere(comm, contacts.can_open & (length(contacts.slip) > farthest)):
                return False
            path.advance()
            before, error = contacts.errors[-2:]
            # The springs get no stiffer than `STIFFEST`, so the error has a floor.
            if error < _END_OF_PATH or _STALLED * before < error < _FAR:
                break
        path.finish()
        return True

    def _solve_on(self, path: CentralPath) -> bool:
        """Solve with the path's springs, unless they have become too weak to hold a body."""
        data = self._data.with_boundary(joints=path.state())
        modes = self._solves.assembler.free_modes(data)
        if modes.exist and driven_motions(modes, data).any():
            return False
        system, state = self._solves.solve(data, _SLACK_ON_PATH)
        errors = self._contacts.measure(*system.at_joints(state), noise=0)
        self._solves.progress.say(f"contact: on springs, off by {errors.max():.1e}")
        return True
