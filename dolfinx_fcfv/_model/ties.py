"""Nodes that share unknowns: in a group, u = basis · z + offset for some z.

A rigid body is one group, and so is each periodic pair. Supports on its nodes restrict its z.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dolfinx_fcfv._base import Numbering, sum_by

# Supports at less than about 1e-4 radians to each other are one support.
PARALLEL = 1e-8


@dataclass(frozen=True)
class Tie:
    """The nodes of this rank's faces that one condition ties.

    Attributes:
        groups: The numbering of the groups that the condition makes.
        group: For each of the `nodes`: the global number of its group.
        basis: [node, component, motion]: the displacement for each entry of the group's z.
        roles: For each node: `LEADS` for one node of each group, `TELLS` for the others that are
            needed to determine z, and 0 for the rest.
        is_periodic: Whether the groups are periodic pairs, and not one rigid body.
    """

    TELLS: ClassVar[int] = 1
    LEADS: ClassVar[int] = 2
    name: str
    groups: Numbering
    nodes: np.ndarray
    group: np.ndarray
    basis: np.ndarray
    roles: np.ndarray
    is_periodic: bool = False


@dataclass(frozen=True)
class Ties:
    """The tied nodes that this rank owns, and the motions that their supports leave them.

    Attributes:
        group: The local number among the `groups`, for each of the `nodes`.
        basis: [node, component, motion]. Over a group its columns are orthonormal, or zero.
        reader: [node, component, motion]. Its transpose is a left inverse of the basis, which reads
            z from the displacement of a few nodes.
        leads: Marks one node of each group.
        are_pairs: Marks the periodic nodes, each of which has one partner.
    """

    groups: Numbering
    nodes: np.ndarray
    group: np.ndarray
    basis: np.ndarray
    reader: np.ndarray
    leads: np.ndarray
    are_pairs: np.ndarray

    def over_groups(self, rows: np.ndarray) -> np.ndarray:
        """Give each node the sum over its group."""
        return _over_groups(self.groups, self.group, rows)[self.group]

    def equals(self, other: "Ties") -> bool:
        """Tell whether `other` gives the same matrix on this rank."""
        names = "nodes", "group", "basis", "reader"
        return all(np.array_equal(getattr(self, n), getattr(other, n)) for n in names)


def number_groups(ties: list[Tie]) -> tuple[int, list[np.ndarray]]:
    """Return how many groups this rank owns, and each tie's `group` in one common numbering."""
    owned = np.cumsum([0, *(tie.groups.owned for tie in ties)])
    first, numbers = Numbering(ties[0].groups.comm, int(owned[-1])).start, []
    for tie, before in zip(ties, owned[:-1], strict=True):
        groups = Numbering(tie.groups.comm, tie.groups.owned, tie.group)
        common = groups.extend(first + before + np.arange(groups.owned))
        numbers.append(common[groups.localise(tie.group)])
    return int(owned[-1]), numbers


def restrict(
    groups: Numbering,
    nodes: np.ndarray,
    tied: tuple[np.ndarray, ...],
    normal_matrix: np.ndarray,
    right_side: np.ndarray,
) -> tuple[Ties, np.ndarray]:
    """Restrict each group's motions by the supports on its nodes.

    Args:
        tied: For each node: its group, basis, offset and role, and whether it is periodic.
        normal_matrix, right_side: The normal equations of each node's supports.

    Returns:
        The ties with the motions that stay free, and the displacement that the supports and offsets
            impose on each node.
    """
    group, basis, offset, roles, is_periodic = tied

    def gram(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return _over_groups(groups, group, left.transpose(0, 2, 1) @ right)

    inertia, axes = np.linalg.eigh(gram(basis, basis))
    moves = inertia > 1e-12 * inertia[:, -1:]
    basis = basis @ (axes * (moves / np.sqrt(np.where(moves, inertia, 1)))[:, None])[group]
    strength, axes = np.linalg.eigh(gram(basis, normal_matrix @ basis))
    basis = basis @ axes[group]
    held = strength > PARALLEL * strength[:, -1:] + 1e-14
    pull = gram(basis, right_side[..., None] - normal_matrix @ offset[..., None])
    z = pull * (held / np.where(held, strength, 1))[..., None]
    displacement = (basis @ z[group])[..., 0] + offset
    basis = basis * ~held[group, None]
    told = basis * (roles > 0)[:, None, None]
    reader = told @ np.linalg.pinv(gram(told, told), 1e-12, hermitian=True)[group]
    ties = Ties(groups, nodes, group, basis, reader, roles == Tie.LEADS, is_periodic > 0)
    return ties, displacement


def _over_groups(groups: Numbering, group: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return groups.accumulate(sum_by(group, rows, groups.size))
