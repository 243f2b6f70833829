"""The problem without its loads, as the studies solve it again and again."""

from collections.abc import Iterable

from dolfinx_fcfv._base import AccuracyWarning, anywhere
from dolfinx_fcfv._model import Data, Kind, difference_in_stiffness
from dolfinx_fcfv._problem import Engine
from dolfinx_fcfv._schemes import Loads
from dolfinx_fcfv._system import SolvedSystem, State

_ROUGH_SLACK = 1e5  # The factor on the solver's tolerance when only shares of energy are wanted.
_PERIODIC = (
    "With Periodic sides, only the modes that repeat in every sector or cell are found. Those "
    "with nodal diameters are left out, and are often the lowest. Model the whole body for them."
)
_AXISYMMETRIC = (
    "An axisymmetric model has only the modes that are the same all around. Those that bend, "
    "twist or flatten the body are left out, and are often the lowest. Use a 3D model for them."
)


class Statics:
    """Solves the unloaded problem for any forces.

    It uses the problem's own solver, so it has all the problem's supports, and reaches ν = 0.5.

    Attributes:
        data: The model, with zero loads and zero prescribed values.
        system, operator: The linear system of that model, and its scheme's stiffness operator.
        density: The material's, as the user gave it, or None.
    """

    def __init__(self, engine: Engine, data: Data) -> None:
        self.data, self._solver = data.unloaded(), engine.solver
        self.density = engine.inputs.material.density
        self._loose = engine.loose_pieces(self.data)
        self.scheme, self.comm = engine.scheme, engine.scheme.geometry.comm
        self.system = engine.assembler.build(self.data, solvable=True)
        self.operator = self.system.stiffness.operator

    @property
    def is_factorised(self) -> bool:
        """Whether the last solve was direct."""
        return self._solver.is_direct

    def solve(self, loads: Loads, slack: float) -> State:
        """Solve for `loads`. An iterative solver's tolerance is `slack` times the problem's."""
        return self._solver.solve(self.system.reloaded(loads), slack).state

    def warnings(self, mode_loads: Iterable[Loads]) -> list[AccuracyWarning]:
        """Return warnings that the modes are inaccurate, or that some are missing.

        Args:
            mode_loads: For each mode, the lowest first: the loads that deflect the body into it.
        """
        found = [self._loose] if self._loose else []
        boundary = self.data.boundary
        has_pairs = boundary.ties and anywhere(self.comm, boundary.ties.are_pairs)
        if has_pairs or (boundary.joints and Kind.PERIODIC in boundary.joints.kinds):
            found.append(AccuracyWarning(_PERIODIC))
        if self.scheme.geometry.is_axisymmetric:
            found.append(AccuracyWarning(_AXISYMMETRIC))
        for loads in mode_loads:
            solution = SolvedSystem(self.system.reloaded(loads), self.solve(loads, _ROUGH_SLACK))
            if warning := solution.accuracy_warning():
                return [*found, warning]
            # The lowest mode tells enough, unless points or edges are held: a higher mode presses
            # harder on those.
            if not boundary.local_holds:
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


def stressed_state(engine: Engine, study: str) -> SolvedSystem:
    """Return the last solution, for a `study` that needs its stress. Refuse a mesh that moved."""
    engine.scheme.require_cell_dofs(study)
    solution = engine.solved()
    if solution.scheme is not engine.scheme or engine.has_moved():
        raise ValueError(f"The mesh has moved. Call problem.solve() again before {study}.")
    return solution


def changed_since(engine: Engine, solution: SolvedSystem) -> list[AccuracyWarning]:
    """Warn if the problem no longer has the stiffness with which it was solved."""
    present = engine.evaluate()
    if not (changed := difference_in_stiffness(present, solution.data)):
        return []
    return [
        AccuracyWarning(
            f"The {changed} changed after the last solve, and these modes are still those of the "
            "model that was solved. Call problem.solve() first."
        )
    ]
