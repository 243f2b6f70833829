"""Solving until every point of contact obeys its law.

The active set (`contacts.py`) starts the iteration and ends it. If the rim of the closed points
only creeps from solve to solve, the interior-point method (`central_path.py`) is run once in
between, to find where the rim belongs.

An error is a point's misfit in its law, over the joint's highest pressure. A slack is a factor on
the linear solver's tolerance.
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
# While the error is above _FAR, the slack is _ROUGH_SLACK times the error.
_ROUGH_SLACK, _FAR = 1e6, 0.05
_SLACK_ON_PATH = 1e3
# The relative error of the displacements from each kind of solver: see `Contacts.measure`.
_DIRECT_NOISE, _ITERATIVE_NOISE = 1e-9, 1e-6
# The active set creeps if so many solves leave more than this share of the error.
_CREEPING_SOLVES, _CREEPING_GAIN = 3, 0.4
# The central path takes about so many solves, so it pays only if the active set would take more.
_LENGTH_OF_PATH = 18
_MOST_ON_PATH = 35  # The most solves on the central path.
_END_OF_PATH = 1e-2  # Below this error the active set is quick, and takes over.
_STALLED = 0.7  # The path has stalled if a solve leaves more than this share of the error.
_WIDE = 3.0  # The path's first gap, over the mean gap that it must span. Too wide costs little.
_RIM_SEARCHES = 3  # After so many calls of `seek_rim`, earlier solves have told all that they can.


class Settling:
    """The iteration of contact under one set of loads."""

    def __init__(self, solves: LinearSolves, contacts: Contacts, data: Data) -> None:
        self._solves, self._contacts, self._data = solves, contacts, data
        self._end = solves.count + _MOST_SOLVES
        self._may_take_path = True

    def run(self) -> tuple[System, State]:
        """Iterate until the contact has settled, and return the last system and its solution.

        Raises:
            ConvergenceError: If it has not settled in `_MOST_SOLVES` solves.
            Unheld: If a body is pulled off its contact, or slides away.
            Unfilled: If an incompressible body cannot fill its boundary, however contact opens.
        """
        solves, contacts = self._solves, self._contacts
        contacts.restart()
        approach, slack = Approach(solves.assembler, contacts), _ROUGH_SLACK * _FAR
        searches = _RIM_SEARCHES if contacts.responses.spans_path else 0
        has_opened_all = False
        errors = np.ones(len(contacts.joints.names))
        while solves.count < self._end:
            with solves.progress.stage("assembly"):
                held = approach.hold(self._data)
            try:
                system, state = solves.solve(held, slack)
            except Unfilled:  # An incompressible body is too small to touch all its walls.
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
            del system  # Free its memory before the next is assembled.
            is_rough = slack > 1 and errors.max() > _FAR
            slack = _ROUGH_SLACK * min(errors.max(), 1) if is_rough else 1.0
            if errors.max() <= SETTLED:
                continue
            if searches:
                seek_rim(contacts, solves.assembler.scheme)
                searches -= 1
                contacts.errors = contacts.errors[-1:]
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
        # A rim moves by less than the body's thickness in a solve, so a long contact needs many
        # solves. But a rim that `seek_rim` has placed is already near its goal.
        scheme, was_sought = self._solves.assembler.scheme, self._contacts.responses.spans_path
        is_long = not was_sought and slenderness(self._contacts, scheme) > _LENGTH_OF_PATH
        return is_long or len(errors) >= _LENGTH_OF_PATH

    def _take_path(self) -> None:
        """Follow the central path, and leave the active set that it ends with."""
        contacts = self._contacts
        self._may_take_path = False
        last = contacts.relative, contacts.force
        if self._follow_path():
            contacts.responses.spans_path = True
        else:  # Go back to the active set, which finds out why the body is not held.
            contacts.relative, contacts.force = last
        contacts.errors = []

    def _follow_path(self) -> bool:
        """Run the interior-point method. Return False if its springs fail to hold a body."""
        contacts, comm = self._contacts, self._contacts.comm
        sums = [np.abs(contacts.pressure), contacts.joints.followers.area]
        force, area = total(comm, np.sum(np.multiply(sums, contacts.can_open), axis=(1, 2)))
        # Springs across a gap as wide as the body leave it free to bend. One solve with them tells
        # the mean gap that the path must span.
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
        """Solve with the path's springs. Return False if they are too weak to hold a body."""
        data = self._data.with_boundary(joints=path.state())
        modes = self._solves.assembler.free_modes(data)
        if modes.exist and driven_motions(modes, data).any():
            return False
        system, state = self._solves.solve(data, _SLACK_ON_PATH)
        errors = self._contacts.measure(*system.at_joints(state), noise=0)
        self._solves.progress.say(f"contact: on springs, off by {errors.max():.1e}")
        return True
