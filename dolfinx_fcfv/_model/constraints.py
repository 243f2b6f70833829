"""Merging all that holds or ties a node, and finding conditions that contradict each other.

Each support asks that D u = d at a node, where the rows of D are unit directions. All supports of
the node are merged by least squares:

    (Σ Dᵀ D) u = Σ Dᵀ d

The null space of that matrix is the node's free directions. A support whose own equation the
solution misses contradicts another.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from dolfinx_fcfv._base import Numbering, anywhere, count_all, first_found, largest, spell, sum_by
from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model.ties import PARALLEL, Tie, Ties, number_groups, restrict

# Shares of the largest prescribed displacement. Supports at one node may disagree by rounding, and
# those at one vertex by more, since each face has its own node there.
_MISFIT_AT_NODE, _MISFIT_AT_VERTEX = 1e-6, 0.25


class Hold(NamedTuple):
    """The equations of one support: directions[node, k] · u = data[node, k].

    Attributes:
        name: How messages refer to the support.
        data: The prescribed values, with a last axis for the mean and its moment.
        is_concentrated: Whether the nodes stand for points or edges, and not for their faces.
    """

    name: str
    nodes: np.ndarray
    directions: np.ndarray
    data: np.ndarray
    is_concentrated: bool


class Constraints:
    """The nodes that any condition holds or ties, in rows that include the ghosts.

    Attributes:
        row: For each node of the mesh: its row in the other arrays, or -1 if it is unconstrained.
        free: For each row: the projector on the free directions.
        held: For each row: the number of held directions.
        prescribed: For each row: the prescribed displacement, and its moment.
        group: For each row: the global number of the group that it is tied in, or -1.
        ties: The tied nodes with the motions that their supports leave them, or None.
    """

    def __init__(self, nodes: Nodes, holds: list[Hold], ties: list[tuple[Tie, np.ndarray]]) -> None:
        self._nodes, self._holds = nodes, holds
        self._ties = [tie for tie, _ in ties]
        self._comm, dim = nodes.geometry.comm, nodes.geometry.dim
        marks = np.zeros(nodes.numbering.size, np.int8)
        for condition in self._conditions():
            marks[condition.nodes] = 1
        marks = nodes.numbering.accumulate(marks)[: nodes.numbering.owned]
        self.row, self._rows = nodes.numbering.subset(marks != 0)

        # Least squares: holds that agree may overlap, and those that do not leave a misfit.
        sums = np.zeros((self._rows.size, dim, 2 * dim + 1))
        for hold in holds:
            sums += sum_by(self.row[hold.nodes], _normal_equations(hold), len(sums))
        sums = self._rows.accumulate(sums)
        strength, frame = np.linalg.eigh(sums[..., :dim])
        fixed, back = strength > PARALLEL, frame.transpose(0, 2, 1)
        inverse = fixed / np.maximum(strength, PARALLEL)
        self.prescribed = (frame * inverse[:, None]) @ back @ sums[..., dim:]
        self.free = (frame * ~fixed[:, None]) @ back
        self.held = fixed.sum(axis=1, dtype=np.int32)
        self.group = np.full(len(sums), -1)
        self.ties = self._tie([offset for _, offset in ties], sums) if ties else None
        self._check_holds()

    def reject(self, name: str, nodes: np.ndarray, bad: np.ndarray, message: str) -> None:
        """Raise `ValueError` if any of the `nodes` is `bad`, naming the other conditions there."""
        if not anywhere(self._comm, bad):
            return
        numbers, geometry = self._nodes.numbering.global_numbers(), self._nodes.geometry
        found = [(numbers[n], self.group[self.row[n]], self._position(n)) for n in nodes[bad][:1]]
        number, group, where = first_found(self._comm, next(iter(found), None))
        others = []
        for other in self._conditions():
            there = (numbers[other.nodes] == number).astype(int)
            there |= (group >= 0) & (self.group[self.row[other.nodes]] == group)
            if anywhere(self._comm, there) and other.name != name:
                others.append(other.name)
        faces = count_all(geometry.comm, len(np.unique(nodes[bad] // self._nodes.per_face)))
        _conflict(
            name, others or ["itself"], f"on {faces} facet(s), for example at", where, message
        )

    def _conditions(self) -> list[Hold | Tie]:
        return [*self._holds, *self._ties]

    def _position(self, node: int) -> np.ndarray:
        geometry = self._nodes.geometry
        return geometry.face_centroid[node // self._nodes.per_face] + geometry.origin

    def _tie(self, offsets: list[np.ndarray], sums: np.ndarray) -> Ties:
        """Number the tied groups, and apply the supports, whose normal equations are `sums`."""
        rows, dim = self._rows, self._nodes.geometry.dim
        nodes = np.concatenate([tie.nodes for tie in self._ties])

        def at_rows(parts: list[np.ndarray]) -> np.ndarray:
            return rows.accumulate(sum_by(self.row[nodes], np.concatenate(parts), rows.size))

        counts = at_rows([np.ones(len(nodes))])
        for tie in reversed(self._ties):
            message = "A facet can be in one rigid body or periodic pair only."
            self.reject(tie.name, tie.nodes, counts[self.row[tie.nodes]] > 1, message)
        owned, numbers = number_groups(self._ties)
        self.group = at_rows([1.0 + n for n in numbers]).astype(np.int64) - 1
        here = np.flatnonzero(self.group[: rows.owned] >= 0)
        groups = Numbering(self._comm, owned, self.group[here])
        roles = [1.0 * tie.roles for tie in self._ties]
        periodic = [np.full(len(tie.nodes), 1.0 * tie.is_periodic) for tie in self._ties]
        parts = [tie.basis for tie in self._ties], offsets, roles, periodic
        tied = groups.localise(self.group[here]), *(at_rows(part)[here] for part in parts)
        nodes_here = np.flatnonzero(self.row >= 0)[here]
        ties, moved = restrict(groups, nodes_here, tied, sums[here, :, :dim], sums[here, :, dim])
        self.prescribed[here, :, 0] = moved
        self.prescribed = rows.extend(self.prescribed[: rows.owned])
        return ties

    def _check_holds(self) -> None:
        """Refuse supports whose equations the merged displacement does not satisfy."""
        scale = largest(self._comm, np.abs(self.prescribed[..., 0]))
        for hold in reversed(self._holds):
            misfit = (hold.directions @ self.prescribed[self.row[hold.nodes]] - hold.data)[..., 0]
            bad = (np.abs(misfit) > _MISFIT_AT_NODE * scale).any(axis=1)
            self.reject(hold.name, hold.nodes, bad, "Prescribe each direction there once.")
        for hold in self._holds:
            for other in self._holds if hold.is_concentrated else ():
                if other is not hold:
                    self._compare_at_vertices(hold, other, scale)

    def _at_corners(self, hold: Hold) -> Hold:
        """Return the part of a hold whose nodes lie at vertices."""
        rows = np.ptp(self._nodes.vertices[hold.nodes], axis=1) == 0
        return hold._replace(
            nodes=hold.nodes[rows], directions=hold.directions[rows], data=hold.data[rows]
        )

    def _compare_at_vertices(self, hold: Hold, other: Hold, scale: float) -> None:
        """Refuse two supports that differ grossly at a vertex.

        Each face has its own node at the vertex, so a small difference is legitimate.
        """
        geometry, dim = self._nodes.geometry, self._nodes.geometry.dim
        at = self._nodes.vertices[:, 0]
        hold, other = self._at_corners(hold), self._at_corners(other)
        vertices, rows = geometry.topology.vertices, _normal_equations(other)[..., : dim + 1]
        sums = vertices.accumulate(sum_by(at[other.nodes], rows, vertices.size))[at[hold.nodes]]
        sums /= np.maximum(np.abs(sums[..., :dim]).max(axis=(1, 2), keepdims=True), 1e-300)
        sums += _normal_equations(hold)[..., : dim + 1]
        u = np.linalg.pinv(sums[..., :dim], 1e-9, hermitian=True) @ sums[..., dim:]
        misfit = np.abs(hold.directions @ u - hold.data[..., :1]).max(axis=(1, 2))
        bad = misfit > _MISFIT_AT_VERTEX * scale
        where = first_found(
            self._comm, next(iter(geometry.topology.x[at[hold.nodes[bad]], :dim]), None)
        )
        if where is not None:
            _conflict(hold.name, [other.name], "at", where, "Prescribe each direction there once.")


def _normal_equations(hold: Hold) -> np.ndarray:
    """Return Dᵀ D and Dᵀ d side by side, for each node of a hold."""
    return hold.directions.transpose(0, 2, 1) @ np.concatenate([hold.directions, hold.data], axis=2)


def _conflict(name: str, others: list[str], place: str, where: np.ndarray, advice: str) -> NoReturn:
    raise ValueError(
        f"{name} conflicts with {' and '.join(others)} {place} {spell(where)}. {advice}"
    )
