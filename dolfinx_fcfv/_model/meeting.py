"""The overlap of two sets of facets in parallel.

Each face of the first set is sent to the ranks whose part of the mesh is near it. The overlap is
then computed on the ranks that own the faces of the second set.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import Numbering, anywhere, in_space, largest, sum_by
from dolfinx_fcfv._mesh import Overlap, Reach, Region, locate, reference, sheet_of

SOME = 0.3  # Surfaces that cover no more than this share of any face meet only at their rims.
_STRAIGHT = 1e-9  # The bulge that rounding leaves in a straight edge, over the face's width.


class Motion(NamedTuple):
    """The rigid map x → turn · x + shift."""

    turn: np.ndarray
    shift: np.ndarray


class Meeting:
    """Finds where the first facets, perhaps after a `motion`, lie on the second.

    Attributes:
        numbering: Numbers the first side's faces. Faces that other ranks sent here are its ghosts.
        sheets: The first side's faces that were sent here, and this rank's faces of the second.
        is_curved: Whether any face of either side has a curved edge.
        overlap: The patches, each of which is common to one face of either side.
        first_rows: For each patch of the `overlap`: its first face's place in the `numbering`.
        coverage: For each side: the share of each owned face that overlaps the other side.
    """

    def __init__(
        self, first: Region, second: Region, reach: Reach, motion: Motion | None = None
    ) -> None:
        self.first, self.second, geometry = first, second, first.geometry
        comm, dim = geometry.comm, geometry.dim
        self.motion = motion or Motion(np.eye(dim), np.zeros(dim))
        ours, theirs = sheet_of(first), sheet_of(second)
        self.is_curved = anywhere(comm, _bulges(first, ours.nodes) or _bulges(second, theirs.nodes))

        nodes, normal = self.mapped(ours.nodes), ours.normal @ self.motion.turn.T
        centres = in_space(nodes.mean(axis=1) + geometry.origin)
        numbers = Numbering(comm, len(nodes)).global_numbers()
        size = nodes.shape[1] * dim
        sent = np.column_stack([centres, numbers, normal, nodes.reshape(len(nodes), size)])
        widths = [np.ptp(points, axis=1).sum(axis=1) for points in (nodes, theirs.nodes)]
        padding = reach.farthest + (1 + reach.share) * largest(comm, np.concatenate(widths))
        arrived = locate.send_to_nearby(first.domain, sent, padding)

        numbers, normal, nodes = np.split(arrived[:, 3:], [1, 1 + dim], axis=1)
        numbers = numbers[:, 0].astype(np.int64)
        self.numbering = Numbering(comm, len(sent), numbers)
        nodes = nodes.reshape(-1, *ours.nodes.shape[1:])
        self.sheets = ours._replace(nodes=nodes, normal=normal), theirs
        self.overlap = overlap = Overlap(*self.sheets, reach, self.is_curved)

        self.first_rows = self.numbering.localise(numbers)[overlap.first]
        areas = sum_by(self.first_rows, overlap.area, self.numbering.size)
        self.coverage = (
            self.numbering.accumulate(areas)[: len(sent)] / first.size,
            sum_by(overlap.second, overlap.area, len(second.size)) / second.size,
        )

    def most_on_first(self, values: np.ndarray) -> np.ndarray:
        """Return for each face of the `numbering` the largest value of its patches, or zero."""
        most = np.zeros(self.numbering.size)
        np.maximum.at(most, self.first_rows, values)
        self.numbering.halo.reverse(most, np.maximum)
        self.numbering.halo.forward(most)
        return most

    def mapped(self, points: np.ndarray) -> np.ndarray:
        """Return the images of points under the `motion`."""
        return points @ self.motion.turn.T + self.motion.shift


def _bulges(region: Region, nodes: np.ndarray) -> bool:
    """Tell whether any face has a curved edge."""
    assert region.curved
    within = reference.nodes(region.cell_type, region.curved.degree)
    straight = (
        reference.tabulate(region.cell_type, within)[0] @ nodes[:, : region.vertices.shape[1]]
    )
    noise = _STRAIGHT * np.ptp(nodes, axis=1).max(axis=1) + region.geometry.rounding
    return bool(np.any(np.abs(nodes - straight).max(axis=(1, 2)) > noise))
