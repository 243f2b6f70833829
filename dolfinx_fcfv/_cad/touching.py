"""The faces at which solids touch without being joined."""

from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._cad.shapes import Shape, open_content

# Of the smaller solid's size: the widest gap, and by how much more than the least one may be.
_WIDEST, _NEAR = 0.1, 0.01
_OPPOSED = -0.9  # A cosine.
_OF_DEPTH = 3.0  # An overlap's deepest place, or a gap beside it, over its mean depth.


class Bond(NamedTuple):
    """Two solids, their patches that may touch, and the widest gap that counts as touching."""

    solids: tuple[int, int]
    patches: tuple[set[int], set[int]]
    reach: float


def find_bonds(shape: Shape) -> list[Bond]:
    """Return those of the solids that could not be joined. The meshes tell where they touch."""
    bonds, joined = [], [solid.number for solid in shape.solids if solid.number not in shape.apart]
    for solids in combinations(joined, 2) if shape.loose else ():
        if depths := [shape.loose[solid] for solid in solids if solid in shape.loose]:
            reach = _OF_DEPTH * max(depths)
            if pairs := near_pairs(shape, *solids, reach):
                bonds.append(Bond(solids, _both_sides(pairs), reach))
    return bonds


def near_pairs(shape: Shape, first: int, second: int, margin: float) -> list[tuple[int, int]]:
    """Return the outer patches of two solids whose boxes are within a margin of each other."""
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


def candidates(shape: Shape, first: int, second: int) -> tuple[list[tuple[int, int]], float]:
    """Return the patches that may touch, and the size of the smaller solid."""
    volumes = [solid.volume for solid in shape.solids if solid.number in (first, second)]
    size = min(volumes) ** (1 / 3)
    return near_pairs(shape, first, second, _WIDEST * size), size


def find_touching(
    brep: bytes, pairs: list[tuple[int, int]], size: float, folder: Path
) -> tuple[set[int], set[int]]:
    """Return those of the `candidates` that face each other most closely. This runs in a fork."""
    model, distances = open_content(brep, ".brep", folder), {}
    for pair in pairs:
        distance, *points = model.occ.getDistance(2, pair[0], 2, pair[1])
        if 0 <= distance <= _WIDEST * size:
            first, second = (
                model.getNormal(tag, model.getParametrization(2, tag, point))
                for tag, point in zip(pair, (points[:3], points[3:]), strict=True)
            )
            if first @ second < _OPPOSED:
                distances[pair] = distance
    limit = min(distances.values(), default=0) + _NEAR * size
    return _both_sides([pair for pair, distance in distances.items() if distance <= limit])


def _both_sides(pairs: list[tuple[int, int]]) -> tuple[set[int], set[int]]:
    return {first for first, _ in pairs}, {second for _, second in pairs}
