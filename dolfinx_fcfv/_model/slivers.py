"""Slivers: thin overlaps that the meshes have, and the true surfaces do not.

Where two bodies end at one curved line and two others lie on them, unlike polygons stand for that
line. Each body then reaches a little over its diagonal neighbour, and must not be joined to it.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere, sum_by, total
from dolfinx_fcfv._model.meeting import SOME, Meeting
from dolfinx_fcfv._model.places import Body

# An overlap is a true strip if it fills this share of the rectangle with the same second moments.
# Slivers along an arc fill less.
_SOLID = 0.5


def find_slivers(body: Body, meeting: Meeting) -> np.ndarray:
    """Mark the patches on which a face overlaps a second body only by the error of the meshes."""
    overlap, geometry, label = meeting.overlap, body.nodes.geometry, body.pieces.label
    rows, leader = meeting.first_rows, label[meeting.second.cells[overlap.second]]
    is_largest = overlap.area == meeting.most_on_first(overlap.area)[rows]
    is_second = leader != meeting.most_on_first(1.0 * leader * is_largest)[rows]
    if not anywhere(geometry.comm, is_second):
        return is_second
    follower = meeting.numbering.extend(label[meeting.first.cells])[rows]
    keys = follower.astype(np.int64) * body.pieces.count + leader
    pairs = np.unique(np.concatenate(geometry.comm.allgather(np.unique(keys))))
    pair = np.searchsorted(pairs, keys)

    def over_pairs(values: np.ndarray) -> np.ndarray:
        return total(geometry.comm, sum_by(pair, values, len(pairs)))

    on_face = np.unique(overlap.second * len(pairs) + pair, return_inverse=True)[1]
    coverage = np.bincount(on_face, overlap.area)[on_face] / meeting.second.size[overlap.second]
    is_wide = over_pairs(1.0 * (coverage > SOME)) > 0

    within_first, within_second, weights = overlap.quadrature(2)
    x = meeting.sheets[0].at(overlap.first, within_first)[0]
    gaps = np.linalg.norm(meeting.sheets[1].at(overlap.second, within_second)[0] - x, axis=2)
    weights *= (overlap.area / weights.sum(axis=1))[:, None]
    area = over_pairs(overlap.area)
    centre = over_pairs(np.einsum("pq,pqa->pa", weights, x)) / area[:, None]
    offsets = x - centre[pair, None]
    spread = over_pairs(np.einsum("pq,pqa,pqb->pab", weights, offsets, offsets))
    sides = np.sqrt(12 * np.abs(np.linalg.eigvalsh(spread)[:, 1:]) / area[:, None])
    # Across a gap, the rims are seen at a slant.
    doubt = over_pairs(np.sum(weights * gaps, axis=1)) / area + 2 * geometry.rounding
    is_strip = (area > _SOLID * sides.prod(axis=1)) & (sides[:, 0] > doubt)
    return is_second & ~(is_wide | is_strip)[pair]
