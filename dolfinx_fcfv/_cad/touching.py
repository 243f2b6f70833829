"""The faces at which solids touch without being joined."""

from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._cad.shapes import Shape, open_content

Pair = tuple[int, int]  # The tags of two patches, one of each solid.
Patches = tuple[set[int], set[int]]  # The tags of patches of the first solid, and of the second.

_WIDEST = 0.1  # The gap that `Contact` spans on any mesh, over the surface's width.
_COARSEST = 1 / 8  # The size of a part's largest cells, over its diagonal.
_NEAR = 0.01  # Gaps that differ by less than this share of the smaller solid's size count as equal.
# A line of sight across a gap, in units of the gap: how far it is moved aside, how far it enters
# the solids, and where it is sampled.
_ASIDE, _BEHIND, _BETWEEN = 0.05, 0.02, np.linspace(0.05, 0.95, 10)
# Two faces are opposite each other if the cosine between their normals is below this.
_OPPOSED = -0.9
# A bond's reach over the overlap's mean depth. It covers the deepest place, or a gap beside it.
_REACH_PER_DEPTH = 3.0


class Bond(NamedTuple):
    """Two solids, their patches that may touch, and the widest gap that counts as touching."""

    solids: tuple[int, int]
    patches: Patches
    reach: float


def find_bonds(shape: Shape) -> list[Bond]:
    """Return a bond for each `loose` solid and each solid near it that is not kept apart.

    A bond lists all patches that may touch. The meshes tell later where they do.
    """
    bonds = []
    joined = [solid.number for solid in shape.solids if solid.number not in shape.apart]
    for solids in combinations(joined, 2) if shape.loose else ():
        if depths := [shape.loose[solid] for solid in solids if solid in shape.loose]:
            reach = _REACH_PER_DEPTH * max(depths)
            if pairs := near_pairs(shape, *solids, reach):
                bonds.append(Bond(solids, _both_sides(pairs), reach))
    return bonds


def near_pairs(shape: Shape, first: int, second: int, margin: float) -> list[Pair]:
    """Return the pairs of outer patches of two solids whose boxes are within `margin`."""
    outer = {tag: patch for tag, patch in shape.patches.items() if patch.is_outer}
    ours, theirs = (
        [tag for tag, patch in outer.items() if shape.faces[patch.faces[0]].solid == solid]
        for solid in (first, second)
    )
    boxes = np.array([outer[tag].box for tag in theirs]).reshape(-1, 2, 3)
    pairs = []
    for tag in ours:
        low, high = outer[tag].box
        meets = ((boxes[:, 0] <= high + margin) & (low - margin <= boxes[:, 1])).all(axis=1)
        pairs += [(tag, theirs[other]) for other in np.flatnonzero(meets)]
    return pairs


def candidates(shape: Shape, first: int, second: int) -> tuple[dict[Pair, float], float]:
    """Return the widest gap of each pair of patches that may touch, and the smaller solid's size.

    `Contact` spans a share of the smaller surface's width, or one facet. No facet is wider than its
    patch, or than the cells of the coarsest mesh.
    """
    size = min(solid.volume for solid in shape.solids if solid.number in (first, second)) ** (1 / 3)
    faces = shape.faces.values()
    area = min(sum(face.area for face in faces if face.solid == solid) for solid in (first, second))
    corners = np.concatenate([patch.box for patch in shape.patches.values()])
    of_surface = _WIDEST * float(np.sqrt(area))
    coarsest = float(np.linalg.norm(np.ptp(corners, axis=0))) * _COARSEST
    reaches = {}
    for pair in near_pairs(shape, first, second, max(of_surface, coarsest)):
        lows, highs = np.stack([shape.patches[tag].box for tag in pair], axis=1)
        width = float(np.linalg.norm(highs - lows, axis=1).min())
        reach = max(of_surface, min(width, coarsest))
        if np.all(lows.max(axis=0) - highs.min(axis=0) <= reach):
            reaches[pair] = reach
    return reaches, size


def find_touching(
    brep: bytes, reaches: dict[Pair, float], size: float, folder: Path
) -> tuple[Patches, Patches]:
    """Return the patches that can come into contact, and the closest. This runs in a fork.

    `reaches` and `size` are what `candidates` returns.
    """
    model = open_content(brep, ".brep", folder)
    distances, can_close = {}, set()
    for pair, reach in reaches.items():
        distance, *points = model.occ.getDistance(2, pair[0], 2, pair[1])
        if not 0 <= distance <= reach:
            continue
        ends = np.reshape(points, (2, 3))
        first, second = (
            model.getNormal(tag, model.getParametrization(2, tag, point))
            for tag, point in zip(pair, ends, strict=True)
        )
        if first @ second >= _OPPOSED:
            continue
        if distance > _NEAR * size and _is_in_sight(model, pair, ends):
            can_close.add(pair)
        if distance <= _WIDEST * size or pair in can_close:
            distances[pair] = distance
    limit = min(distances.values(), default=0) + _NEAR * size
    closest = [pair for pair, distance in distances.items() if distance <= limit]
    return _both_sides([*closest, *can_close]), _both_sides(closest)


def _is_in_sight(model: Any, pair: Pair, ends: np.ndarray) -> bool:
    """Tell whether two patches lie over each other at their nearest points, with no solid between.

    Those points are often on the patches' rims, so the lines of sight pass beside them.
    """
    ray = ends[1] - ends[0]
    across = np.linalg.norm(ray) * np.linalg.svd(ray[None])[2][1:]
    owners = [int(model.getAdjacencies(2, tag)[0][0]) for tag in pair]
    margin = 2 * _ASIDE * np.linalg.norm(ray)
    low, high = ends.min(axis=0) - margin, ends.max(axis=0) + margin
    boxes = {tag: np.array(model.getBoundingBox(3, tag)) for _, tag in model.getEntities(3)}
    near = [tag for tag, box in boxes.items() if np.all((box[:3] <= high) & (low <= box[3:]))]
    for angle in np.arange(0.5, 2 * np.pi, np.pi / 4):  # None is along an axis, as rims often are.
        start = ends[0] + _ASIDE * np.array([np.cos(angle), np.sin(angle)]) @ across
        behind = start + np.outer([-_BEHIND, 1 + _BEHIND], ray)
        between = (start + np.outer(_BETWEEN, ray)).ravel()
        hits_both = all(model.isInside(3, tag, x) for tag, x in zip(owners, behind, strict=True))
        if hits_both and not any(model.isInside(3, tag, between) for tag in near):
            return True
    return False


def _both_sides(pairs: list[Pair]) -> Patches:
    return {first for first, _ in pairs}, {second for _, second in pairs}
