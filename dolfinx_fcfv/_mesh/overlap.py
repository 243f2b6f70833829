"""The overlap of two surfaces with unrelated meshes, as quadrature points on both.

Faces are cut into flat simplices, the tiles. Tiles of the second surface are projected along the
normal of a tile of the first, and clipped to it. The result is split into simplices, the pieces.
Newton's method then finds each piece's quadrature points on the true, curved faces.
"""

from itertools import chain
from typing import NamedTuple

import basix
import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.regions import Region

_FACING = 0.5  # Faces meet only if the cosine between their normals is below minus this.
_NEGLIGIBLE = 1e-11  # Areas and distances below this, relative to a tile, are rounding errors.
_NEWTON_STEPS = 3


class Sheet(NamedTuple):
    """The geometry of some boundary faces, without their cells, so it can be sent to any rank.

    Attributes:
        face: The shape of the faces.
        degree: The degree of the Lagrange element that describes their geometry.
        nodes: The positions of that element's nodes, as [face, node, axis].
        normal: The outward unit normal of each face.
    """

    face: basix.CellType
    degree: int
    nodes: np.ndarray
    normal: np.ndarray

    def at(self, faces: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return positions and tangents at the reference `points[row, point]` of `faces[row]`."""
        element, dim = reference.element(self.face, self.degree), points.shape[2]
        table = element.tabulate(1, np.ascontiguousarray(points).reshape(-1, dim))
        found = table.reshape(1 + dim, *points.shape[:2], element.dim) @ self.nodes[faces]
        return found[0], np.moveaxis(found[1:], 0, -1)


def sheet_of(region: Region) -> Sheet:
    """Return the geometry of a region's faces. The region must have `curved` set."""
    assert region.curved
    face, degree = region.cell_type, region.curved.degree
    rule = reference.at_points(face, reference.nodes(face, degree))
    cells, sides = region.entities.T
    nodes = region.curved.face_quadrature(cells, sides, region.corners_in_cell(), rule)[0]
    return Sheet(face, degree, nodes, region.normal)


class Reach(NamedTuple):
    """How far apart two faces may be and still overlap. The larger of the two limits counts.

    Attributes:
        length: An absolute distance.
        share: A fraction of the width of the larger face.
        opening: A wider limit for faces that look at each other across an open gap.
    """

    length: float
    share: float
    opening: float = 0.0

    @property
    def farthest(self) -> float:
        """The larger of the two lengths."""
        return max(self.length, self.opening)


class _Tiles(NamedTuple):
    """Flat simplices that approximate the faces of a sheet."""

    face: np.ndarray  # The face that each tile is cut from.
    within: np.ndarray  # The reference coordinates of the tile's corners in that face.
    x: np.ndarray  # The positions of the corners.


class Overlap:
    """The pieces, all simplices, in which faces of a first and a second sheet overlap.

    Attributes:
        first: The face of the first sheet that each piece lies on.
        second: The face of the second sheet that each piece lies on.
        area: The area of each piece.
        is_far: Marks the pieces that only the reach's `opening` admits.
    """

    def __init__(self, first: Sheet, second: Sheet, reach: Reach, is_curved: bool) -> None:
        self._sheets = first, second
        ours, theirs = self._tiles = _tile(first, is_curved), _tile(second, is_curved)
        own, other = _near_pairs(ours.x, theirs.x, reach)
        cosines = np.sum(first.normal[ours.face[own]] * second.normal[theirs.face[other]], axis=1)
        own, other = own[cosines < -_FACING], other[cosines < -_FACING]

        edges = ours.x[:, 1:] - ours.x[:, :1]
        gram = edges @ edges.swapaxes(1, 2)
        self._to_plane = np.linalg.solve(gram, edges)  # Takes offsets to a tile's coordinates.
        corners = (theirs.x[other] - ours.x[own, :1]) @ self._to_plane[own].swapaxes(1, 2)
        pair, pieces = _clip(corners)
        own, other, corners = own[pair], other[pair], corners[pair]

        middle = pieces.mean(axis=1, keepdims=True)
        gaps = (
            _barycentric_in(middle, corners) @ theirs.x[other] - _barycentric(middle) @ ours.x[own]
        )
        widths = np.maximum(_widths(first)[ours.face[own]], _widths(second)[theirs.face[other]])
        near = np.linalg.norm(gaps[:, 0], axis=1) <= np.maximum(reach.length, reach.share * widths)
        is_open = np.sum(gaps[:, 0] * first.normal[ours.face[own]], axis=1) > 0
        far = ~near & is_open & (np.linalg.norm(gaps[:, 0], axis=1) <= reach.opening)
        near |= far
        self._own, self._other, self.is_far = own[near], other[near], far[near]
        self._corners, self._pieces = corners[near], pieces[near]
        self.first, self.second = ours.face[self._own], theirs.face[self._other]
        tile_areas = np.sqrt(np.linalg.det(gram)) / edges.shape[1]
        self.area = _sizes(self._pieces) * tile_areas[self._own]

    def quadrature(self, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a rule of `degree` on each piece, with arrays that start [piece, point].

        Returns:
            The reference points on the first face, those on the second, and weights in the
                reference measure of the first.
        """
        dim = self._pieces.shape[2]
        rule = reference.rule((basix.CellType.interval, basix.CellType.triangle)[dim - 1], degree)
        points, (ours, theirs) = rule.shape @ self._pieces, self._tiles
        guess = _barycentric(points) @ ours.within[self._own]
        on_first, stretch = self._seek(self._sheets[0], self.first, guess, points)
        guess = _barycentric_in(points, self._corners) @ theirs.within[self._other]
        on_second = self._seek(self._sheets[1], self.second, guess, points)[0]
        return on_first, on_second, _sizes(self._pieces)[:, None] * rule.weights / stretch

    def _seek(
        self, sheet: Sheet, faces: np.ndarray, guess: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find the points of `faces` that project on `points`, given in the first sheet's tiles.

        Returns:
            The reference points, and the Jacobian determinants from the face to the tile.
        """
        to_plane, origin = self._to_plane[self._own, None], self._tiles[0].x[self._own, :1]
        for _ in range(_NEWTON_STEPS):
            x, tangents = sheet.at(faces, guess)
            misfit = to_plane @ (x - origin)[..., None] - points[..., None]
            slopes = to_plane @ tangents
            if np.abs(misfit).max(initial=0) < _NEGLIGIBLE:
                break
            # Stay near the face, since its polynomial map means nothing far outside it.
            guess = np.clip(guess - np.linalg.solve(slopes, misfit)[..., 0], -0.25, 1.25)
        return guess, np.abs(np.linalg.det(slopes))


def _tile(sheet: Sheet, is_curved: bool) -> _Tiles:
    """Cut each face into simplices. The edges of curved ones are halved, to follow them closely."""
    corners = np.asarray(basix.geometry(sheet.face))
    within = corners[None] if reference.is_simplex(sheet.face) else corners[[[0, 1, 2], [3, 2, 1]]]
    if is_curved and corners.shape[1] == 2:
        halves = np.array([[0, 0, 0], [0, 1, 2], [1, 1, 1], [2, 2, 2]])
        others = np.array([[0, 1, 2], [1, 2, 0], [0, 1, 2], [0, 1, 2]])
        within = ((within[:, halves] + within[:, others]) / 2).reshape(-1, 3, 2)
    table = reference.lagrange(sheet.face, sheet.degree, within.reshape(-1, corners.shape[1]))
    count, dim = len(sheet.nodes), sheet.nodes.shape[2]
    faces = np.repeat(np.arange(count), len(within))
    return _Tiles(
        faces, np.tile(within, (count, 1, 1)), (table @ sheet.nodes).reshape(-1, dim, dim)
    )


def _widths(sheet: Sheet) -> np.ndarray:
    return 2 * _balls(sheet.nodes)[1]


def _balls(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and radius of a ball around each set of `points[set, point]`."""
    centres = points.mean(axis=1)
    return centres, np.linalg.norm(points - centres[:, None], axis=2).max(axis=1)


def _near_pairs(first: np.ndarray, second: np.ndarray, reach: Reach) -> np.ndarray:
    """Return the pairs of tiles that may overlap, as [sheet, pair].

    Each pair is found from its larger tile. That searches as far as the nearest tile of the other
    sheet, within a limit, plus its own diameter.
    """
    if not (len(first) and len(second)):
        return np.empty((2, 0), int)
    balls, found = (_balls(first), _balls(second)), []
    for side, ((centres, radii), (others, their_radii)) in enumerate([balls, balls[::-1]]):
        tree = KDTree(others)
        distances = np.minimum(tree.query(centres)[0], np.maximum(reach.farthest, 4 * radii))
        lists = tree.query_ball_point(centres, distances + 2 * radii)
        own = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), int))
        other = np.fromiter(chain.from_iterable(lists), int)
        is_larger = (np.greater_equal, np.greater)[side](radii[own], their_radii[other])
        found.append(np.array([own, other])[:, is_larger])
    return np.hstack([found[0], found[1][::-1]])


def _clip(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clip simplices to the reference simplex, and split what remains into simplices.

    Returns:
        The index of the given simplex that each piece is from, and the pieces' corners.
    """
    rows = np.flatnonzero((_barycentric(simplices) > 0).any(axis=1).all(axis=1))
    if simplices.shape[2] == 1:
        pieces = simplices[rows].clip(0, 1)
    else:
        polygons = simplices[rows]
        for side in range(3):
            polygons = _above(polygons, _barycentric(polygons)[..., side])
        fan = np.array([[0, k, k + 1] for k in range(1, polygons.shape[1] - 1)])
        rows, pieces = np.repeat(rows, len(fan)), polygons[:, fan].reshape(-1, 3, 2)
    kept = _sizes(pieces) > _NEGLIGIBLE
    return rows[kept], pieces[kept]


def _above(polygons: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Keep the part of each convex polygon where `heights`, given at its corners, is not negative.

    The result has room for one more corner. A polygon with fewer repeats its last one.
    """
    count, corners, _ = polygons.shape
    ahead, next_heights = np.roll(polygons, -1, axis=1), np.roll(heights, -1, axis=1)
    crosses = heights * next_heights < 0
    shares = heights / np.where(crosses, heights - next_heights, 1)
    crossings = polygons + shares[..., None] * (ahead - polygons)
    points = np.stack([polygons, crossings], axis=2).reshape(count, 2 * corners, 2)
    kept = np.stack([heights >= 0, crosses], axis=2).reshape(count, 2 * corners)
    places = np.minimum(np.arange(corners + 1), np.maximum(kept.sum(axis=1, keepdims=True) - 1, 0))
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), places, axis=1)
    return np.take_along_axis(points, order[..., None], axis=1)


def _barycentric(points: np.ndarray) -> np.ndarray:
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def _barycentric_in(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Return the barycentric coordinates of points[row, point] in a simplex for each row."""
    edges = simplices[:, 1:] - simplices[:, :1]
    return _barycentric((points - simplices[:, :1]) @ np.linalg.inv(edges))


def _sizes(simplices: np.ndarray) -> np.ndarray:
    """Return the measure of each simplex, relative to that of the reference simplex."""
    return np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
