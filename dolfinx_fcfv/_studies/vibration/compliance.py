"""The static response to inertia forces, whose eigenvalues are 1 / ω²."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, anywhere, require
from dolfinx_fcfv._mesh import cell_region
from dolfinx_fcfv._model import Data, Field, Kind, Value
from dolfinx_fcfv._problem import Engine
from dolfinx_fcfv._system import Solution, System

_ROUGH_SLACK = 1e5  # Of the solver's tolerance, where shares of the energy are all that is wanted.
_PERIODIC = (
    "With Periodic sides, only the modes that repeat in every sector or cell are found. Those "
    "with nodal diameters are left out, and are often the lowest. Model the whole body for them."
)


def _as_last_solved(engine: Engine) -> Data:
    """Return the present data, with contact closed and stuck where the last solve left it."""
    data = engine.evaluate()
    if not ((joints := data.boundary.joints) and joints.has_contact):
        return data
    solved = engine.solution and engine.solution.data.boundary.joints
    if not (solved and solved.lie_like(joints)):
        raise ValueError(
            "natural_modes takes each Contact as it was last solved. Call problem.solve() first, "
            "and again after a change to the mesh or the conditions."
        )
    return data.with_boundary(joints=solved)


class Compliance:
    """A symmetric map of the cells' displacements, scaled so that the mass matrix is the identity.

    Its solves are the problem's own, so it has all their supports, and reaches ν = 0.5. With a
    factorisation it is the shift-and-invert operator for a shift of zero.

    Attributes:
        size: Of its vectors on this rank.
    """

    def __init__(self, engine: Engine, density: Value) -> None:
        data = _as_last_solved(engine).unloaded()
        self.data = data
        self._loose = engine.loose_pieces(data)
        self._assembler, self._solver = engine.assembler, engine.solver
        self.scheme = scheme = self._assembler.scheme
        self._system = system = self._assembler.build(data, solvable=True)
        self._inertia = system.stiffness.operator.inertia(data)
        self.size, owned = int(np.prod(self._inertia.shape)), slice(self._inertia.shape[0])

        cells = cell_region(engine.domain, scheme.geometry)
        cells = replace(
            cells, size=scheme.volume[owned], centroid=scheme.centroid[owned], curved=scheme.curved
        )
        densities = Field(density, cells, [()], "density").sample(2).mean()
        require(scheme.geometry.comm, densities > 0, "density must be positive in every cell.")
        self._roots = np.sqrt(densities * scheme.volume[owned])[:, None, None]
        self._rigid = self._rigid_modes()

    @property
    def is_factorised(self) -> bool:
        """Whether the last solve was direct."""
        return self._solver.is_direct

    def __call__(self, x: np.ndarray, slack: float) -> np.ndarray:
        """Apply it. An iterative solver's tolerance is `slack` times the problem's."""
        state = self._solver.solve(system := self._loaded_by(x), slack).state
        return self._flexible(self._roots * self._inertia.field(*state, system.loads)).ravel()

    def warnings(self, modes: Sequence[np.ndarray]) -> list[AccuracyWarning]:
        """Say why these modes cannot be trusted, or are not all."""
        found, boundary = [self._loose] if self._loose else [], self._system.data.boundary
        has_pairs = boundary.ties and anywhere(self.scheme.geometry.comm, boundary.ties.are_pairs())
        if has_pairs or (boundary.joints and Kind.PERIODIC in boundary.joints.kinds):
            found.append(AccuracyWarning(_PERIODIC))
        # A higher mode presses harder on a point or an edge.
        for mode in modes if boundary.local_holds else modes[:1]:
            system = self._loaded_by(mode)
            solution = Solution(system, self._solver.solve(system, _ROUGH_SLACK).state)
            if warning := solution.accuracy_warning():
                return [*found, warning]
        return found

    def _loaded_by(self, x: np.ndarray) -> System:
        loads = self._inertia.loads(self._roots * self._flexible(x))
        return self._system.reloaded(loads)

    def at_nodes(self, x: np.ndarray) -> np.ndarray:
        """Return the displacement that a vector stands for, as `Fields` has it."""
        return self._inertia.at_nodes(x.reshape(self._inertia.shape) / self._roots)

    def _flexible(self, x: np.ndarray) -> np.ndarray:
        """Take out the free rigid motions."""
        x = x.reshape(self._inertia.shape)
        if self._rigid is None:
            return x
        assert self._system.floating
        pieces = self._system.floating.pieces
        amounts = pieces.sum(np.einsum("kcma,cma->ck", self._rigid, x))
        return x - np.einsum("kcma,ck->cma", self._rigid, amounts[pieces.label[: len(x)]])

    def _rigid_modes(self) -> np.ndarray | None:
        """Return each piece's free motions, orthonormal or zero."""
        system = self._system
        if not system.floating:
            return None
        tension = np.zeros(len(system.data.law.mu))
        pieces, motions = system.floating.pieces, system.floating.free_motions()
        modes = np.array(
            [self._roots * self._inertia.field([u], tension, system.loads) for u in motions]
        )
        inertia, axes = np.linalg.eigh(pieces.sum(np.einsum("kcma,lcma->ckl", modes, modes)))
        free = inertia > 1e-13 * inertia[:, -1:]
        axes *= (free / np.sqrt(np.where(free, inertia, 1)))[:, None]
        return np.einsum("kcma,ckl->lcma", modes, axes[pieces.label[: modes.shape[1]]])
