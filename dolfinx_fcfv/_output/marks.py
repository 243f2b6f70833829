"""Symbols for supports, loads and zones, as straight lines that any library can draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import in_space, largest
from dolfinx_fcfv._model import Bolt, Data, Role, Stated
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._studies import Zones

_COLOURS = {Role.SUPPORT: "#111111", Role.LOAD: "#c4161c", Role.JOINT: "#7a7a7a"}
_ZONES, _AXIS, _DASHES = "#8d5fd3", "#1d5fbf", 10
_SIZE = 0.05  # A support's symbol over the body's size. An arrow is up to twice as long.
_MOST_SYMBOLS, _MOST_CANDIDATES = 24, 2000  # For one condition: drawn, and sent by each rank.
_MOST_BALLS = 60
_LIFT = 0.15  # An arrow stands off the surface by this share of a symbol, to stay visible.
_SQUARE = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


class Mark(NamedTuple):
    """The symbols of one condition, or of the zones, relative to the geometry's origin.

    Attributes:
        anchors: The point of the body that each symbol belongs to.
        lines: The ends of each symbol's lines from its anchor, as [symbol, line, end, axis].
    """

    label: str
    colour: str
    anchors: np.ndarray
    lines: np.ndarray

    def segments(self, moves: np.ndarray | float = 0.0) -> np.ndarray:
        """Return all lines, once the anchors have moved."""
        return ((self.anchors + moves)[:, None, None] + self.lines).reshape(-1, 2, 3)


def mark_conditions(scheme: Scheme, data: Data) -> list[Mark]:
    """Return arrows for the loads, and pyramids for supports and joints, the same on all ranks."""
    comm, dim, marks = scheme.geometry.comm, scheme.geometry.dim, []
    size = _SIZE * largest(comm, scheme.geometry.x)
    for stated in data.statement.conditions:
        role = stated.condition._role
        if (
            isinstance(stated.condition, Bolt)
            or (rows := _candidates(scheme, data, stated)) is None
        ):
            continue
        stride = 1 + len(rows) // _MOST_CANDIDATES
        rows = np.concatenate(comm.allgather(in_space(rows[::stride])))
        if not len(rows := rows[rows[:, 1].any(axis=1)]):
            continue
        anchors, directions, normals = rows[_spread_out(rows[:, 0], size)].swapaxes(0, 1)
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        if role == Role.LOAD:
            arrows = 2 * size * directions / lengths.max()
            pulls = np.sum(arrows * normals, axis=1, keepdims=True) > 0  # Then it starts there.
            starts = pulls * arrows + _LIFT * size * normals
            lines = _arrows(arrows, dim) + starts[:, None, None]
        else:
            lines = _pyramids(-size * directions / lengths, dim, 0.45)
        marks.append(Mark(stated.site.name, _COLOURS[role], anchors, lines))
    return marks


def mark_zones(scheme: Scheme, zones: Zones | None) -> list[Mark]:
    """Return circles around the balls that are left out of the peak."""
    if zones is None or not zones.is_named.any():
        return []
    centres = in_space(zones.points[zones.is_named] - scheme.geometry.origin)
    radii = zones.radius[zones.is_named]
    chosen = _spread_out(centres, 2.5 * radii.min(), _MOST_BALLS)
    angles = np.linspace(0, 2 * np.pi, 21)
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    rings = [np.roll(ring, turn, axis=1) for turn in range(3 if scheme.geometry.dim == 3 else 1)]
    lines = np.concatenate([np.stack([own[:-1], own[1:]], axis=1) for own in rings])
    return [
        Mark("singular zones", _ZONES, centres[chosen], radii[chosen, None, None, None] * lines)
    ]


def mark_axis(scheme: Scheme) -> list[Mark]:
    """Return a line of dashes and dots on the axis of an axisymmetric model, or else nothing."""
    geometry = scheme.geometry
    if not geometry.is_axisymmetric:
        return []
    height, margin = (
        largest(geometry.comm, geometry.x[:, 1]),
        _SIZE * largest(geometry.comm, geometry.x),
    )
    starts, step = np.linspace(-margin, height + margin, _DASHES, endpoint=False, retstep=True)
    anchors = np.column_stack([np.full(_DASHES, -geometry.origin[0]), starts, 0 * starts])
    lines = np.multiply.outer([(0, 0.6), (0.75, 0.85)], (0, step, 0))
    return [Mark("axis of revolution", _AXIS, anchors, np.array([lines] * _DASHES))]


def legend(marks: Sequence[Mark]) -> list[tuple[str, str]]:
    """Return a word for each colour in use."""
    words = {colour: f"{role.name.lower()}s" for role, colour in _COLOURS.items()}
    return list({words.get(mark.colour, mark.label): mark.colour for mark in marks}.items())


def _candidates(scheme: Scheme, data: Data, stated: Stated) -> np.ndarray | None:
    """Return rows of a point, the symbol's direction, and the outward normal if there is one."""
    if stated.condition._role == Role.LOAD:
        rows = []
        for load in data.boundary.loads_by_name.get(stated.site.name, ()):
            traction, points = load.mean(), load.points
            normals = load.region.normal if load.region.entities.ndim > 1 else 0 * traction
            nearest = np.linalg.norm(points - load.region.centroid[:, None], axis=2).argmin(axis=1)
            rows.append(np.stack([points[np.arange(len(points)), nearest], traction, normals], 1))
        return np.concatenate(rows) if rows else None
    if stated.site.is_concentrated:
        ((region, hold),) = (p for p in data.boundary.local_holds if p[1].name == stated.site.name)
        points = scheme.points[hold.nodes]
        normals = np.repeat(region.normal, len(points) // max(len(region.size), 1), axis=0)
    else:
        region = stated.site.facets()
        points, normals = region.centroid, region.normal
    return np.stack([points, normals, normals], axis=1)


def _spread_out(points: np.ndarray, spacing: float, most: int = _MOST_SYMBOLS) -> list[int]:
    """Choose points far apart, until every point is within `spacing` of one or there are `most`."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    gaps = np.linalg.norm(points - points[chosen[0]], axis=1)
    while len(chosen) < most and gaps.max() > spacing:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


def _pyramids(heights: np.ndarray, dim: int, width: float) -> np.ndarray:
    """Return the edges of pyramids with their tips at the origin. In 2D they are triangles."""
    length = np.linalg.norm(heights, axis=1, keepdims=True)
    other = np.eye(3)[np.abs(heights).argmin(axis=1) if dim == 3 else np.full(len(heights), 2)]
    first = np.cross(heights, other)
    first *= length / np.linalg.norm(first, axis=1, keepdims=True)
    second = np.cross(heights, first) / length * (dim == 3)
    base = width * _SQUARE @ np.stack([first, second], axis=1) - heights[:, None]
    sides, rim = np.stack([0 * base, base], axis=2), np.stack([base, np.roll(base, 1, 1)], axis=2)
    return np.concatenate([sides, rim], axis=1)


def _arrows(vectors: np.ndarray, dim: int) -> np.ndarray:
    """Return arrows that end at the origin."""
    shafts = np.stack([-vectors, 0 * vectors], axis=1)[:, None]
    return np.concatenate([shafts, _pyramids(0.25 * vectors, dim, 0.3)], axis=1)
