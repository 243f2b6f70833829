"""What all the conditions together say about each boundary face."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._base import largest, reject
from dolfinx_fcfv._mesh import Nodes, reference
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Field, Sampling

# Constraints at less than about 1e-4 radians to each other are one constraint.
_PARALLEL = 1e-8


@dataclass(frozen=True)
class BoundaryData:
    """The conditions on all boundary faces. Moments are of value ⊗ (x − x_F).

    Attributes:
        free: For each node: the projector on the directions in which it may move.
        held: For each node: the number of constrained directions.
        displacement: For each node: the prescribed one, and its mean moment if it is a whole face.
        spring: For each face: its whole stiffness.
        force: For each face: the whole applied force, and its moment.
        tractions, springs: Each at the points of its owned faces, if the sampling is pointwise.
    """

    free: np.ndarray
    held: np.ndarray
    spring: np.ndarray
    displacement: np.ndarray
    displacement_moment: np.ndarray
    force: np.ndarray
    force_moment: np.ndarray
    tractions: Sequence[Samples]
    springs: Sequence[Samples]

    @property
    def clamped(self) -> np.ndarray:
        """Whether every direction of the node is constrained."""
        return self.held == self.free.shape[1]

    def supports_like(self, other: "BoundaryData") -> bool:
        """Tell whether both give the same matrix on this rank."""
        mine, theirs = ([d.free, d.spring, *(s.values for s in d.springs)] for d in (self, other))
        return len(mine) == len(theirs) and all(map(np.array_equal, mine, theirs))


class Collector:
    """Adds up conditions on the owned boundary faces.

    A datum has a last axis of length 1 + dim: its mean, then its mean moment.
    """

    def __init__(self, nodes: Nodes, sampling: Sampling) -> None:
        self._nodes, self._geometry, self._degree = nodes, nodes.geometry, sampling.face_degree
        count, dim = self._geometry.boundary.numbering.owned, self._geometry.dim
        self._constraints: list[tuple[Field, np.ndarray, np.ndarray]] = []
        self._loaded: list[Field] = []
        self._pointwise = sampling.pointwise
        self._tractions: list[Samples] = []
        self._springs: list[Samples] = []
        self._load = np.zeros((count, dim, 1 + dim))
        self._spring = np.zeros((count, dim, dim))

    def sample(self, field: Field) -> Samples:
        """Evaluate a load or a spring, as accurately as the scheme asks."""
        return field.sample(self._degree)

    def at_nodes(self, field: Field) -> np.ndarray:
        """Evaluate a prescribed value as a datum, with a row for each node of its faces."""
        samples = self.sample(field)
        if self._nodes.per_face == 1:
            return samples.datum()
        values = np.einsum("kq,fq...->fk...", reference.projection(samples.rule), samples.values)
        values = self._nodes.from_corners(field.region.vertices, values)[..., None]
        return np.concatenate([values, np.zeros((*values.shape[:-1], self._geometry.dim))], axis=-1)

    def normals(self, field: Field) -> np.ndarray:
        """Return the outward unit normal at each node of a field's faces."""
        if self._nodes.per_face == 1:
            return field.region.normal
        samples = self.sample(field)
        normals = reference.nodal_normals(samples.rule, samples.normals)
        flat = field.region.normal[:, None]  # Which has no rounding errors on a plane x = const.
        normals = np.where(np.abs(normals - flat).max(axis=2, keepdims=True) < 1e-12, flat, normals)
        return self._nodes.from_corners(field.region.vertices, normals)

    def constrain(self, field: Field, directions: np.ndarray, data: np.ndarray) -> None:
        """Require directions[node, k] · u = data[node, k]."""
        self._constraints.append((field, directions, data))

    def load(self, field: Field, traction: Samples) -> None:
        """Add a force per unit area."""
        self._loaded.append(field)
        self._load[field.region.index] += traction.size[:, None, None] * traction.datum()
        self._tractions += [traction] * self._pointwise

    def support(self, field: Field, stiffness: Samples) -> None:
        """Add a stiffness per unit area."""
        self._loaded.append(field)
        self._spring[field.region.index] += stiffness.size[:, None, None] * stiffness.mean()
        self._springs += [stiffness] * self._pointwise

    def finish(self) -> BoundaryData:
        """Merge the constraints of each node, check them, and fill in the copies."""
        free, held, prescribed = self._merge_constraints()
        self._check_conflicts(held, prescribed)
        extend, k = self._geometry.boundary.numbering.extend, self._nodes.per_face
        free, held, prescribed = (
            extend(rows.reshape(-1, k, *rows.shape[1:])).reshape(-1, *rows.shape[1:])
            for rows in (free, held, prescribed)
        )
        load = extend(self._load)
        return BoundaryData(
            free,
            held,
            extend(self._spring),
            prescribed[..., 0],
            prescribed[..., 1:],
            load[..., 0],
            load[..., 1:],
            self._tractions,
            self._springs,
        )

    def _rows(self, field: Field) -> np.ndarray:
        return self._nodes.on(np.asarray(field.region.index))

    def _merge_constraints(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Least squares: constraints that agree may overlap, and those that do not leave a misfit.
        count, dim = len(self._load) * self._nodes.per_face, self._geometry.dim
        normal_matrix, prescribed = np.zeros((count, dim, dim)), np.zeros((count, dim, 1 + dim))
        for field, directions, data in self._constraints:
            normal_matrix[self._rows(field)] += directions.transpose(0, 2, 1) @ directions
            prescribed[self._rows(field)] += directions.transpose(0, 2, 1) @ data
        rows = np.flatnonzero(normal_matrix.any(axis=(1, 2)))
        strength, frame = np.linalg.eigh(normal_matrix[rows])
        fixed, inverse_frame = strength > _PARALLEL, frame.transpose(0, 2, 1)
        inverse = fixed / np.maximum(strength, _PARALLEL)
        prescribed[rows] = (frame * inverse[:, None]) @ inverse_frame @ prescribed[rows]
        free = np.tile(np.eye(self._geometry.dim), (len(prescribed), 1, 1))
        free[rows] = (frame * ~fixed[:, None]) @ inverse_frame
        held = np.zeros(len(prescribed), np.int32)
        held[rows] = fixed.sum(axis=1)
        return free, held, prescribed

    def _check_conflicts(self, held: np.ndarray, prescribed: np.ndarray) -> None:
        comm, origin, k = self._geometry.comm, self._geometry.origin, self._nodes.per_face
        tolerance = 1e-6 * largest(comm, np.abs(prescribed[..., 0]))
        for field, directions, data in reversed(self._constraints):
            misfit = (directions @ prescribed[self._rows(field)] - data)[..., 0]
            reject(
                comm,
                (np.abs(misfit) > tolerance).any(axis=1).reshape(-1, k).any(axis=1),
                field.region.centroid + origin,
                f"{field.name} conflicts with another constraint on {{count}} facet(s), for "
                "example at {where}. Prescribe each direction of a facet once.",
            )
        for field in self._loaded:
            reject(
                comm,
                (held[self._rows(field)] == self._geometry.dim).reshape(-1, k).all(axis=1),
                field.region.centroid + origin,
                f"{field.name} conflicts with a prescribed displacement, and would have no effect, "
                "on {count} facet(s), for example at {where}. Take those facets out of one of the "
                "two conditions, or constrain only some components.",
            )
