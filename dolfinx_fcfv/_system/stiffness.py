"""A scheme's operator, with the supports."""

from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import anywhere, largest
from dolfinx_fcfv._kernels import vectors
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import NOTHING, Operator, Scheme
from dolfinx_fcfv._system.coupling import Coupling
from dolfinx_fcfv._system.joining import Joining
from dolfinx_fcfv._system.matrices import Supports, assemble
from dolfinx_fcfv._system.tying import Tying

NEARLY_INCOMPRESSIBLE = 12.0  # The bulk over the shear modulus at ν = 0.46.
# The most bulk over shear modulus that a solver's matrix holds. A factorisation loses that many
# digits, and refinement gains about as many in each step.
PENALTY = 1e6
_MOST_CONTRAST = 1e3  # The most by which a stiffer material raises the penalty in `finite_bulk`.
_STEP_OF_PINS = 4.0  # Their stiffness is a power of this.
Item = TypeVar("Item")


class Stiffness:
    """A = Π K Π + added, where Π projects on the directions in which the nodes may move.

    Held directions are decoupled and get a positive diagonal, so A is symmetric positive definite
    and the unknowns stay Cartesian on inclined planes. Joints act on K, and ties project the whole
    matrix once more.

    Args:
        pins: A projector for each boundary node, on the directions in which `Floating` pins it.
        like: A stiffness that differs in its joints alone, and lends what is costly to make.

    Attributes:
        shear, bulk: The operator's moduli. They are all that solvers know of the material.
        room: A vector of all nodes, which any call may overwrite.
        bearings: The owned nodes at which a support, a tie or a joint acts.
    """

    def __init__(
        self, scheme: Scheme, data: Data, pins: np.ndarray, like: "Stiffness | None" = None
    ) -> None:
        self.scheme = scheme
        self.operator: Operator = like.operator if like else scheme.operator(data)
        self.geometry, self.nodes, self.comm = scheme.geometry, scheme.nodes, scheme.geometry.comm
        self.shear, self.bulk = self.operator.shear, self.operator.bulk
        self._stiffest = largest(self.comm, self.shear)
        self._axes, numbering = self.geometry.axes, self.nodes.numbering
        self.size = numbering.owned * len(self._axes)
        boundary = data.boundary
        bears = (boundary.held > 0) | boundary.tied | self.operator.springs.any(axis=(1, 2))
        self.bearings = boundary.nodes[bears & (boundary.nodes < numbering.owned)]
        chosen = bears | pins.any(axis=(1, 2))
        self.supports, self._springs, self._holding = self._collect_supports(chosen, data, pins)
        self.tying: Tying | None = None
        if ties := boundary.ties:
            rows = np.searchsorted(self.supports.nodes, ties.nodes)
            self.tying = Tying(ties, self._holding[rows])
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
        self.room = np.empty(numbering.size * len(self._axes))
        self._matrix: PETSc.Mat | None = None

    @property
    def finite_bulk(self) -> np.ndarray:
        """The bulk modulus, with a penalty where it is infinite.

        The penalty is large even beside a stiffer material, which may enclose this one.
        """
        penalty = PENALTY * np.minimum(self._stiffest, _MOST_CONTRAST * self.shear)
        return np.where(np.isinf(self.bulk), penalty, self.bulk)

    def kept(self, name: str, make: Callable[[], Item], *depends_on: Any) -> Item:
        """Return `make()`, which must not depend on the joints.

        Contact makes a new stiffness in each step. There the result is cached by its `name`, for
        as long as the arrays that it `depends_on` stay equal.
        """
        if self._kept is None:
            return make()
        is_valid = name in self._kept and all(map(np.array_equal, self._kept[name][1], depends_on))
        if anywhere(self.comm, not is_valid):
            self._kept.pop(name, None)
            self._kept[name] = make(), depends_on
        return self._kept[name][0]

    def around(self, operator: Operator) -> "Stiffness":
        """Return a stiffness with the same supports, ties and joints, but another operator."""
        result = copy(self)
        result.operator, result._matrix = operator, None
        return result

    def matrix(self, bulk: np.ndarray | None = None) -> PETSc.Mat:
        """Return A in the order of the face space, for `finite_bulk` unless another is given."""
        own = self.finite_bulk
        is_own = bulk is None or not anywhere(self.comm, bulk != own)
        if is_own and self._matrix is not None:
            return self._matrix
        rows = self.operator.rows(own if bulk is None else bulk)
        matrix = assemble(self.nodes.numbering, self.nodes.dofs, rows, self.supports)
        if self.joining:
            matrix = self.joining.constrained(matrix, self.supports)
        if self.tying:
            matrix = self.tying.constrained(matrix, self.nodes.numbering, self.nodes.dofs)
        if is_own:
            self._matrix = matrix
        return matrix

    def release_matrix(self) -> None:
        """Drop the cached `matrix`, and all that `kept` has cached."""
        self._matrix = None
        if self._kept:
            self._kept.clear()

    def face_blocks(self, bulk: np.ndarray) -> PETSc.Mat:
        """Return the diagonal block of each face, in the order of `apply`."""
        numbering, rows = self.nodes.numbering, self.operator.face_blocks(bulk)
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

    def forces(self, u: np.ndarray, bulk: np.ndarray, *more: Any) -> np.ndarray:
        """Return what `Operator.add_forces` gives the owned nodes, in a reused buffer."""
        self.room.fill(0.0)
        self.operator.add_forces(u, bulk, self.room, *more)
        return self.room[: self.size]

    def add_supports(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add the forces of springs and held directions, for `x` on the owned nodes, to `y`."""
        nodes, _, added = self.supports
        added = added - self._springs if self.joining else added  # Joints have had them first.
        vectors.apply_blocks(self._axes, nodes[: self._owned_supports], added, x, y, 1.0)

    def subtract_springs(self, x: np.ndarray, y: np.ndarray) -> None:
        """Subtract the forces of the springs alone, for `x` on the owned nodes, from `y`."""
        nodes = self.supports.nodes[: self._owned_supports]
        vectors.apply_blocks(self._axes, nodes, -self._springs, x, y, 1.0)
        if self.joining:
            self.joining.add_springs(x, y, -1.0)

    def apply(
        self,
        x: np.ndarray,
        y: np.ndarray,
        bulk: np.ndarray,
        volumetric_stress: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        """Set y = A x on the owned nodes. The other arguments are as in `Operator.add_forces`."""
        u = self.admissible(x)
        if len(y) < len(u):
            y[:] = self.forces(u, bulk, volumetric_stress, dilatation)
        else:
            y.fill(0.0)
            self.operator.add_forces(u, bulk, y, volumetric_stress, dilatation)
        if self.tying:
            x = x.copy()
            self.tying.project(x)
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

    def forbidden_part(self, b: np.ndarray) -> np.ndarray:
        """Return the part of `matrix()`⁻¹ b that breaks a constraint, on the owned nodes."""
        own, dim = slice(self._owned_supports), self.geometry.dim
        nodes = self.supports.nodes[own]
        held = np.eye(dim) - self.supports.free[own]
        rows = b.reshape(-1, dim)
        found = np.zeros((len(b) // dim, dim))
        found[nodes] = np.einsum("nab,nb->na", held, rows[nodes]) / self._holding[own, None]
        if self.tying:
            found[self.tying.nodes] += self.tying.slack_of(rows)
        if self.joining:
            found[self.joining.coupling.nodes] += self.joining.slack_of(rows)
        return found.ravel()

    def _collect_supports(
        self, chosen: np.ndarray, data: Data, pins: np.ndarray
    ) -> tuple[Supports, np.ndarray, np.ndarray]:
        """Return the chosen nodes' `Supports`, their springs, and each one's holding stiffness."""
        geometry, boundary, rows = self.geometry, data.boundary, np.flatnonzero(chosen)
        rows = rows[np.argsort(boundary.nodes[rows])]
        faces, cells = boundary.nodes[rows] // self.nodes.per_face, boundary.cells[rows]
        free = np.where(boundary.tied[rows, None, None], np.eye(geometry.dim), boundary.free[rows])
        # As stiff as the face's own cell, so that held directions do not spoil the conditioning.
        scale = 2 * self.shear[cells] * geometry.area[faces] ** 2 / geometry.volume[cells]
        scale *= geometry.circumference(geometry.centroid[cells])
        # Rounded, so that a small change of the material leaves the pins out of the change of A.
        of_pins = _STEP_OF_PINS ** np.rint(
            np.log(np.maximum(scale, 1e-300)) / np.log(_STEP_OF_PINS)
        )
        springs = free @ self.operator.springs[rows] @ free + of_pins[:, None, None] * pins[rows]
        holding = scale[:, None, None] * (np.eye(geometry.dim) - free)
        return Supports(boundary.nodes[rows], free, springs + holding), springs, scale
