"""The zones around singular places, which are left out of the peak."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dolfinx_fcfv._cad import DETAIL, CadMesh
from dolfinx_fcfv._results import Places, Ridges, classify, join
from dolfinx_fcfv._studies.adaptivity.radii import Radii

_SLIGHT = 10.0  # Degrees. The stress at such a kink grows by 7 % for each halving of the distance.
# Degrees by which the mesh's angle may be off: at the end of a sound curved facet, and at worst.
_OF_PARABOLA, _OF_FACETS = 2.0, 45.0
_OF_WEAK = 0.25  # The radius of a weak place's zone, over that of a named one.
_POINTS_IN_RADIUS = 6  # Their balls then miss the tube around an edge by 0.4 % of its radius.


class Zones:
    """Balls around points along all singular places. It is the same on every rank.

    Attributes:
        points, radius: The centre and the radius of each ball.
        kind, is_concentrated: For each ball, those of its place, as `Places` has them.
        is_named: Whether a ball is ranked as a hot spot. The others are at weak places, and only
            keep the peak off a jump in the stress.
        place: A number that the balls along one connected edge share.
    """

    def __init__(self, places: Places, radius: np.ndarray) -> None:
        points, piece = places.samples(radius / _POINTS_IN_RADIUS)
        self.points, self.radius, self.kind = points, radius[piece], places.kind[piece]
        self.is_named, self.is_concentrated = ~places.is_weak[piece], places.is_concentrated[piece]
        classes = np.unique(self.kind, return_inverse=True)[1] * 2 + self.is_named
        pairs = KDTree(points).query_pairs(radius.min(initial=1) * 1e-6, output_type="ndarray")
        pairs = piece[pairs[classes[pairs[:, 0]] == classes[pairs[:, 1]]]]
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(radius),) * 2)
        self.place = sparse.csgraph.connected_components(links, False)[1][piece]

    def nearest(self, x: np.ndarray, chosen: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """Return each point's distance from the nearest `chosen` ball's centre, and that ball.

        The distance is in radii of the ball, and is infinite beyond two.
        """
        distance, ball = np.full(len(x), np.inf), np.zeros(len(x), int)
        for radius, members, tree in self._trees if chosen is None else self._build_trees(chosen):
            gap, index = tree.query(x[:, : tree.m], distance_upper_bound=2 * radius)
            nearer = gap / radius < distance
            distance[nearer], ball[nearer] = gap[nearer] / radius, members[index[nearer]]
        return distance, ball

    def excludes(self, x: np.ndarray) -> np.ndarray:
        """Mark the points that are outside all balls."""
        outside = np.ones(len(x), bool)
        for radius, _, tree in self._trees:
            points = x[:, : tree.m]
            in_box = (points > tree.mins - radius) & (points < tree.maxes + radius)
            near = outside & in_box.all(axis=1)
            outside[near] = tree.query(points[near], distance_upper_bound=radius)[0] >= radius
        return outside

    @cached_property
    def _trees(self) -> list[tuple[float, np.ndarray, KDTree]]:
        return self._build_trees(np.ones(len(self.points), bool))

    def _build_trees(self, chosen: np.ndarray) -> list[tuple[float, np.ndarray, KDTree]]:
        """Return for each radius the `chosen` balls that have it, and a search tree of them."""
        radii = np.unique(self.radius[chosen])
        groups = [np.flatnonzero(chosen & (self.radius == radius)) for radius in radii]
        return [(r, g, KDTree(self.points[g])) for r, g in zip(radii, groups, strict=True)]


def find_zones(ridges: Ridges, forces: Places, mesh: CadMesh, radii: Radii | float) -> Zones:
    """Return the zones around singular ridges, concentrated forces and the tips of cones.

    Ridges are judged by the true angles of the CAD model, and not by those of the mesh's facets.
    """
    angle, is_rounding = _true_angles(ridges, mesh), _at_details(mesh, ridges.first.key[:, :2])[1]
    angle[is_rounding] = np.maximum(angle[is_rounding], 270)
    places = classify(ridges._replace(angle=angle), _SLIGHT)

    curve = _on_model(mesh, places.ends)[0]
    is_detail, is_rounding = _at_details(mesh, places.ends)
    count, tips = len(mesh.tips), np.repeat(mesh.x[mesh.tips, None, : mesh.dim], 3, axis=1)
    no = np.zeros(count, bool)
    others = join([forces, Places(tips, np.full((count, 2), -1), np.full(count, "corner"), no, no)])
    middles = np.concatenate([places.points, others.points])[:, 1]
    radius = _radii(radii, np.append(curve, np.zeros(len(others.kind), int)), middles)
    radius[: len(curve)] *= np.where(places.is_weak, _OF_WEAK, 1)
    is_flaw = is_detail & ~is_rounding & (places.kind == "corner")
    return Zones(join([places._replace(is_weak=places.is_weak | is_flaw), others]), radius)


def _true_angles(ridges: Ridges, mesh: CadMesh) -> np.ndarray:
    """Return the material's angle at each ridge by the model, or else by the mesh."""
    kinks = _on_model(mesh, ridges.first.key[:, :2])[1]
    kinks[~ridges.is_at_interface, 1:] = np.nan
    # The model gives the angle between two planes, and the mesh which of the four it is. But on
    # coarse facets, the tight end of a smooth hole looks like a crack.
    choices = np.array([0, 180, 180, 360]) + kinks[..., None] * (1, -1, 1, -1)
    misfits = np.nan_to_num(np.abs(choices - ridges.angle[:, None, None]), nan=np.inf)
    is_smooth = kinks[:, 0] < _SLIGHT
    misfits[is_smooth, 0, ::3] = np.inf
    nearest = misfits.reshape(-1, 12).argmin(axis=1)
    true = choices.reshape(-1, 12)[np.arange(len(nearest)), nearest]

    # Where more faces meet, or at a bond, the ridge may be between others than the model's.
    is_other = ridges.is_at_interface & (np.abs(true - ridges.angle) > _OF_FACETS)
    is_other &= ~(ridges.is_within_interface & is_smooth)
    square = 90 * np.round(ridges.angle / 90)
    of_mesh = np.where(np.abs(ridges.angle - square) < _OF_PARABOLA, square, ridges.angle)
    return np.where(np.isnan(true) | is_other, of_mesh, true)


def _radii(radii: Radii | float, curves: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the radius at each point. It is on the model's edge in `curves`, or with 0 on none."""
    if not isinstance(radii, Radii):
        return np.full(len(curves), float(radii))
    tags, index = np.unique(curves, return_inverse=True)
    radius = np.array([radii.of_edge(tag) if tag else np.nan for tag in tags])[index]
    radius[curves == 0] = radii.of_points(points[curves == 0])
    return radius


def _find(mesh: CadMesh, ends: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return which row of `known` pairs of nodes each pair of `ends` is, or -1."""
    keys, wanted = np.sort(known) @ [len(mesh.x), 1], ends @ [len(mesh.x), 1]
    order = np.append(np.argsort(keys), -1)
    rows = order[np.searchsorted(keys[order[:-1]], wanted)]
    return np.where(np.append(keys, -1)[rows] == wanted, rows, -1)


def _on_model(mesh: CadMesh, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the model's edge that each ridge is on, or 0 within a face, and the kinks there."""
    nodes, tags = mesh.elements[mesh.dim - 2]
    rows = _find(mesh, ends, nodes[:, [0, mesh.dim - 2]])
    return np.append(tags, 0)[rows], np.vstack([mesh.kinks, (0, np.nan, np.nan)])[rows]


def _at_details(mesh: CadMesh, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the ridges of faces that are too narrow to count, and of those that round a corner."""
    widths, pairs = mesh.widths(), [(0, 1), (1, 2), (2, 0)] if mesh.dim == 3 else [(0, 0), (1, 1)]
    narrow = widths < DETAIL * mesh.diagonal
    rounding = narrow & (mesh.hollowness * widths > np.radians(_SLIGHT))
    first, second = (
        _find(mesh, ends, mesh.facets.nodes[chosen][:, pairs].reshape(-1, 2)) >= 0
        for chosen in (narrow, rounding)
    )
    return first, second
