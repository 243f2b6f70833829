"""A scheme's operator, with the supports."""

from copy import copy
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import NOTHING, Scheme
from dolfinx_fcfv._system.matrices import Supports, assemble
from dolfinx_fcfv._system.tying import Tying

# The largest λ / μ that a solver's matrix holds. A factorisation loses that many digits, and
# refinement, which supplies the rest of λ, gains about as many in each step.
PENALTY = 1e6


class Stiffness:
    """A = Π K Π + added, where Π projects on the directions in which the nodes may move.

    Held directions are decoupled and get a positive diagonal, so A is symmetric positive definite
    and the unknowns stay Cartesian on inclined planes. Ties project that whole matrix once more.

    Attributes:
        bearings: The owned nodes at which a support or a tie acts.
    """

    def __init__(self, scheme: Scheme, data: Data, pins: np.ndarray) -> None:
        self.scheme, self.operator = scheme, scheme.operator(data)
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
        self._owned_supports = int(np.searchsorted(self.supports.nodes, numbering.owned))
        self._ghosted = np.empty(numbering.size * len(self._axes))
        self._forces = np.empty(numbering.size * len(self._axes))
        self._matrix: PETSc.Mat | None = None

    @property
    def finite_lam(self) -> np.ndarray:
        """λ, with a penalty in its place where it is infinite."""
        return np.where(np.isinf(self.law.lam), PENALTY * self.law.mu, self.law.lam)

    def softened(self, data: Data, lam: np.ndarray) -> tuple["Stiffness", np.ndarray]:
        """Return the same supports around the operator's `softened` one."""
        result = copy(self)
        result.operator, lam = self.operator.softened(data, lam)
        return result, lam

    def matrix(self, lam: np.ndarray | None = None) -> PETSc.Mat:
        """Return A in the order of the face space, for the material's λ unless another is given."""
        own = self.finite_lam
        is_own = lam is None or not anywhere(self.comm, lam != own)
        if is_own and self._matrix is not None:
            return self._matrix
        rows = self.operator.rows(own if lam is None else lam)
        matrix = assemble(self.nodes.numbering, self.nodes.dofs, rows, self.supports)
        if self.tying:
            matrix = self.tying.constrained(matrix, self.nodes.numbering, self.nodes.dofs)
        if is_own:
            self._matrix = matrix
        return matrix

    def release_matrix(self) -> None:
        """Keep the `matrix` no longer."""
        self._matrix = None

    def face_blocks(self, lam: np.ndarray) -> PETSc.Mat:
        """Return the diagonal block of each face, in the order of `apply`."""
        numbering, rows = self.nodes.numbering, self.operator.face_blocks(lam)
        per_face = self.nodes.per_face
        matrix = assemble(numbering, numbering.global_numbers(), rows, self.supports, per_face)
        return matrix.convert("baij")  # In place. Most of its memory was indices.

    def admissible(self, owned: np.ndarray) -> np.ndarray:
        """Return what supports and ties allow of a motion, with ghosts, in a reused buffer."""
        u, (nodes, free, _) = self._ghosted, self.supports
        u[: len(owned)] = owned
        if self.tying:
            self.tying.project(u)
        self.nodes.numbering.halo.forward(u)
        vectors.apply_blocks(self._axes, nodes, free, u, u, 0.0)
        return u

    def project(self, forces: np.ndarray) -> None:
        """Remove what supports and ties bear from forces on the owned nodes."""
        self._remove_held(forces)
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
        vectors.apply_blocks(self._axes, nodes[: self._owned_supports], added, x, y, 1.0)

    def subtract_springs(self, x: np.ndarray, y: np.ndarray) -> None:
        """Subtract those of the springs alone."""
        nodes = self.supports.nodes[: self._owned_supports]
        vectors.apply_blocks(self._axes, nodes, -self._springs, x, y, 1.0)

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
        self._remove_held(y)
        if self.tying:
            self.tying.project(x := x.copy())
        self.add_supports(x, y)
        if self.tying:
            self.tying.project(y)

    def _remove_held(self, forces: np.ndarray) -> None:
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
        springs = free @ self.operator.springs[rows] @ free + scale[:, None, None] * pins[rows]
        holding = scale[:, None, None] * (np.eye(geometry.dim) - free)
        return Supports(boundary.nodes[rows], free, springs + holding), springs, scale
