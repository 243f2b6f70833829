"""The problem without its loads, as the studies solve it again and again."""

from collections.abc import Iterable

from dolfinx_fcfv._base import AccuracyWarning, anywhere
from dolfinx_fcfv._model import Data, Kind
from dolfinx_fcfv._problem import Engine
from dolfinx_fcfv._schemes import Loads
from dolfinx_fcfv._system import Solution, State

_ROUGH_SLACK = 1e5  # Of the solver's tolerance, where shares of the energy are all that is wanted.
_PERIODIC = (
    "With Periodic sides, only the modes that repeat in every sector or cell are found. Those "
    "with nodal diameters are left out, and are often the lowest. Model the whole body for them."
)
_AXISYMMETRIC = (
    "An axisymmetric model has only the modes that are the same all around. Those that bend, "
    "twist or flatten the body are left out, and are often the lowest. Use a 3D model for them."
)


class Statics:
    """Its solves are the problem's own, so they have all its supports, and reach ν = 0.5."""

    def __init__(self, engine: Engine, data: Data) -> None:
        self.data, self._solver = data.unloaded(), engine.solver
        self._loose = engine.loose_pieces(self.data)
        self.scheme, self.comm = engine.scheme, engine.scheme.geometry.comm
        self.system = engine.assembler.build(self.data, solvable=True)
        self.operator = self.system.stiffness.operator

    @property
    def is_factorised(self) -> bool:
        """Whether the last solve was direct."""
        return self._solver.is_direct

    def solve(self, loads: Loads, slack: float) -> State:
        """An iterative solver's tolerance is `slack` times the problem's."""
        return self._solver.solve(self.system.reloaded(loads), slack).state

    def warnings(self, of_modes: Iterable[Loads]) -> list[AccuracyWarning]:
        """Say why the modes that these loads cause cannot be trusted, or are not all."""
        found, boundary = [self._loose] if self._loose else [], self.data.boundary
        has_pairs = boundary.ties and anywhere(self.comm, boundary.ties.are_pairs)
        if has_pairs or (boundary.joints and Kind.PERIODIC in boundary.joints.kinds):
            found.append(AccuracyWarning(_PERIODIC))
        if self.scheme.geometry.is_ring:
            found.append(AccuracyWarning(_AXISYMMETRIC))
        for loads in of_modes:
            solution = Solution(self.system.reloaded(loads), self.solve(loads, _ROUGH_SLACK))
            if warning := solution.accuracy_warning():
                return [*found, warning]
            if not boundary.local_holds:  # A higher mode presses harder on a point or an edge.
                break
        return found


def present_data(engine: Engine) -> Data:
    """Return the model as it is now, with contact closed and stuck where the last solve left it."""
    data = engine.evaluate()
    if not ((joints := data.boundary.joints) and joints.has_contact):
        return data
    solved = engine.solution and engine.solution.data.boundary.joints
    if not solved or anywhere(engine.domain.comm, not solved.lie_like(joints)):
        raise ValueError(
            "natural_modes takes each Contact as it was last solved. Call problem.solve() first, "
            "and again after a change to the mesh or the conditions."
        )
    return data.with_boundary(joints=solved)


def stressed_state(engine: Engine, study: str) -> Solution:
    """Return the last solution, for a study that rests on its stress."""
    engine.require_high_order(study)
    solution = engine.solved()
    if solution.scheme is not engine.scheme or engine.has_moved():
        raise ValueError(f"The mesh has moved. Call problem.solve() again before {study}.")
    return solution
