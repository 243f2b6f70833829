"""A scheme's operator, with the supports."""

from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import NOTHING, Operator, Scheme
from dolfinx_fcfv._system.coupling import Coupling
from dolfinx_fcfv._system.joining import Joining
from dolfinx_fcfv._system.matrices import Supports, assemble
from dolfinx_fcfv._system.tying import Tying

# The largest λ / μ that a solver's matrix holds. A factorisation loses that many digits, and
# refinement, which supplies the rest of λ, gains about as many in each step.
PENALTY = 1e6
Item = TypeVar("Item")


class Stiffness:
    """A = Π K Π + added, where Π projects on the directions in which the nodes may move.

    Held directions are decoupled and get a positive diagonal, so A is symmetric positive definite
    and the unknowns stay Cartesian on inclined planes. Joints act on K, and ties project the whole
    matrix once more.

    Args:
        like: A stiffness that differs in its joints alone, and lends what is costly to make.

    Attributes:
        bearings: The owned nodes at which a support, a tie or a joint acts.
    """

    def __init__(
        self, scheme: Scheme, data: Data, pins: np.ndarray, like: "Stiffness | None" = None
    ) -> None:
        self.scheme = scheme
        self.operator: Operator = like.operator if like else scheme.operator(data)
        self.geometry, self.nodes, self.law = scheme.geometry, scheme.nodes, self.operator.law
        self.comm, self._axes, numbering = (
            self.geometry.comm,
            self.geometry.axes,
            self.nodes.numbering,
        )
        self.size = numbering.owned * len(self._axes)
        boundary = data.boundary
        bears = (boundary.held > 0) | boundary.tied | self.operator.springs.any(axis=(1, 2))
        self.bearings = boundary.nodes[bears & (boundary.nodes < numbering.owned)]
        self.supports, self._springs, scale = self._collect_supports(
            bears | pins.any(axis=(1, 2)), data, pins
        )
        self.tying: Tying | None = None
        if ties := boundary.ties:
            self.tying = Tying(ties, scale[np.searchsorted(self.supports.nodes, ties.nodes)])
        self._kept: dict[str, tuple] | None = None
        if boundary.joints and boundary.joints.has_contact:
            self._kept = like._kept if like else {}
        self.joining: Joining | None = None
        if joints := boundary.joints:
            lent = like and like.joining and like.joining.coupling
            self.joining = Joining(scheme, data, lent or Coupling(scheme, self.operator, joints))
            self.bearings = np.append(self.bearings, self.joining.coupling.nodes)
        self._owned_supports = int(np.searchsorted(self.supports.nodes, numbering.owned))
        self._ghosted = np.empty(numbering.size * len(self._axes))
        self._forces = np.empty(numbering.size * len(self._axes))
        self._matrix: PETSc.Mat | None = None

    @property
    def finite_lam(self) -> np.ndarray:
        """λ, with a penalty in its place where it is infinite."""
        return np.where(np.isinf(self.law.lam), PENALTY * self.law.mu, self.law.lam)

    def kept(self, name: str, make: Callable[[], Item], *depends_on: Any) -> Item:
        """Make something of the operator alone. Contact keeps it for later stiffnesses."""
        if self._kept is None:
            return make()
        before = self._kept.get(name, (None, ()))[1]
        if anywhere(self.comm, not (before and all(map(np.array_equal, before, depends_on)))):
            self._kept.pop(name, None)
            self._kept[name] = make(), depends_on
        return self._kept[name][0]

    def softened(self, data: Data, lam: np.ndarray) -> tuple["Stiffness", np.ndarray]:
        """Return the same supports around the operator's `softened` one."""
        result = copy(self)
        result.operator, lam = self.kept("softened", lambda: self.operator.softened(data, lam), lam)
        return result, lam

    def matrix(self, lam: np.ndarray | None = None) -> PETSc.Mat:
        """Return A in the order of the face space, for the material's λ unless another is given."""
        own = self.finite_lam
        is_own = lam is None or not anywhere(self.comm, lam != own)
        if is_own and self._matrix is not None:
            return self._matrix
        rows = self.operator.rows(own if lam is None else lam)
        matrix = assemble(self.nodes.numbering, self.nodes.dofs, rows, self.supports)
        if self.joining:
            matrix = self.joining.constrained(matrix, self.supports)
        if self.tying:
            matrix = self.tying.constrained(matrix, self.nodes.numbering, self.nodes.dofs)
        if is_own:
            self._matrix = matrix
        return matrix

    def release_matrix(self) -> None:
        """Keep the `matrix` no longer, nor what is `kept`."""
        self._matrix = None
        if self._kept:
            self._kept.clear()

    def face_blocks(self, lam: np.ndarray) -> PETSc.Mat:
        """Return the diagonal block of each face, in the order of `apply`."""
        numbering, rows = self.nodes.numbering, self.operator.face_blocks(lam)
        per_face = self.nodes.per_face
        matrix = assemble(numbering, numbering.global_numbers(), rows, self.supports, per_face)
        return matrix.convert("baij")  # In place. Most of its memory was indices.

    def admissible(self, owned: np.ndarray) -> np.ndarray:
        """Return what all constraints allow of a motion, with ghosts, in a reused buffer."""
        u = self._ghosted
        u[: len(owned)] = owned
        if self.tying:
            self.tying.project(u)
        self.remove_held(u)
        if self.joining:
            self.joining.follow(u)
        self.nodes.numbering.halo.forward(u)
        return u

    def project(self, forces: np.ndarray) -> None:
        """Remove what all constraints bear from forces on the owned nodes."""
        if self.joining:
            self.joining.gather(forces)
        self.remove_held(forces)
        if self.tying:
            self.tying.project(forces)

    def forces(self, u: np.ndarray, lam: np.ndarray, *more: Any) -> np.ndarray:
        """Return what `Operator.add_forces` gives the owned nodes, in a reused buffer."""
        self._forces.fill(0.0)
        self.operator.add_forces(u, lam, self._forces, *more)
        return self._forces[: self.size]

    def add_supports(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add the forces of springs and held directions, for `x` on the owned nodes, to `y`."""
        nodes, _, added = self.supports
        added = added - self._springs if self.joining else added  # Joints have had them first.
        vectors.apply_blocks(self._axes, nodes[: self._owned_supports], added, x, y, 1.0)

    def subtract_springs(self, x: np.ndarray, y: np.ndarray) -> None:
        """Subtract those of the springs alone."""
        nodes = self.supports.nodes[: self._owned_supports]
        vectors.apply_blocks(self._axes, nodes, -self._springs, x, y, 1.0)
        if self.joining:
            self.joining.add_springs(x, y, -1.0)

    def apply(
        self,
        x: np.ndarray,
        y: np.ndarray,
        lam: np.ndarray,
        tension: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        """Set y = A x on the owned nodes; the other arguments are those of `forces`."""
        u = self.admissible(x)
        if len(y) < len(u):
            y[:] = self.forces(u, lam, tension, dilatation)
        else:
            y.fill(0.0)
            self.operator.add_forces(u, lam, y, tension, dilatation)
        if self.tying:
            self.tying.project(x := x.copy())
        if self.joining:  # Springs act on the followers' true displacement.
            self.subtract_springs(-u, y)
            self.joining.gather(y)
        self.remove_held(y)
        self.add_supports(x, y)
        if self.tying:
            self.tying.project(y)

    def remove_held(self, forces: np.ndarray) -> None:
        """Set the held directions of the owned nodes to zero."""
        nodes, free, _ = self.supports
        vectors.apply_blocks(self._axes, nodes[: self._owned_supports], free, forces, forces, 0.0)

    def _collect_supports(
        self, chosen: np.ndarray, data: Data, pins: np.ndarray
    ) -> tuple[Supports, np.ndarray, np.ndarray]:
        """Also return the chosen nodes' springs, and a stiffness that suits each."""
        geometry, boundary, rows = self.geometry, data.boundary, np.flatnonzero(chosen)
        rows = rows[np.argsort(boundary.nodes[rows])]
        faces, cells = boundary.nodes[rows] // self.nodes.per_face, boundary.cells[rows]
        free = np.where(boundary.tied[rows, None, None], np.eye(geometry.dim), boundary.free[rows])
        # As stiff as the face's own cell, so that held directions do not spoil the conditioning.
        scale = 2 * self.law.mu[cells] * geometry.area[faces] ** 2 / geometry.volume[cells]
        scale *= geometry.circumference(geometry.centroid[cells])
        springs = free @ self.operator.springs[rows] @ free + scale[:, None, None] * pins[rows]
        holding = scale[:, None, None] * (np.eye(geometry.dim) - free)
        return Supports(boundary.nodes[rows], free, springs + holding), springs, scale
