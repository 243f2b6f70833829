"""The planes, cylinders, cones and spheres that boundary faces stand for, and what slides on them.

Faces that meet at a small angle form a patch. If one quadric passes through all its vertices, the
rigid motions that map that quadric to itself are the patch's. Vertices lie on the true surface, so
the tolerance depends on the rounding of their coordinates, and not on the size of the cells.
"""

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import anywhere, sum_by, total
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.motions import motion_slopes, rigid_motions
from dolfinx_fcfv._mesh.pieces import label_components
from dolfinx_fcfv._mesh.quadrics import (
    can_spin,
    proper_quadric,
    quadric_terms,
    sliding_motions,
    with_one,
)
from dolfinx_fcfv._mesh.regions import Region

# In degrees. Seven facets make a circle, and six a hexagon. Smaller angles part a bore from its
# chamfer. Curved faces show by their midpoints what they are, at any angle.
_ANGLES, _ANY_ANGLE = (59.0, 35.0, 17.0), 110.0
# Of the vertices over a patch's bulge. CAD's splines leave the first; above the second is shape.
_LEAST_MISFIT, _MOST_MISFIT = 1e-4, 0.03
_ENOUGH_FACES = 2  # For each dimension. Some quadric passes through the nodes of fewer.
_STILL = 1e-7  # The speed of a unit motion on its own axis.
# Of a unit normal: what rounding leaves in a product with it, and in the fit of a plane.
_OF_PRODUCT, _OF_FIT = 1e-14, 1e-12


class Surfaces:
    """The smooth surface of each face of a region. A `bore` is taken to have no sharp edge.

    Attributes:
        patch, count: Each face's number among the patches, of which there are so many.
        is_round: For each face: whether it is on a circular cylinder, or in 2D on a circle.
        tilt: For each face: the angle by which rounding may have turned the surface's normal.
        is_plane, is_known: For each face: whether it is on a plane; on that or on a quadric.
        quadrics: Of each face, as `onto_quadrics` takes them.
    """

    def __init__(self, region: Region, bore: bool = False) -> None:
        self._region, self._dim, faces = region, region.geometry.dim, len(region.size)
        self._centre, self._radius = np.zeros((faces, self._dim)), np.ones(faces)
        self._slides = np.zeros((faces, *[self._dim * (self._dim + 1) // 2] * 2))
        self._plane, forms = np.zeros((faces, self._dim)), np.zeros((faces, *[self._dim + 1] * 2))
        self.quadrics = self._centre, forms
        self.patch, self.count, self.tilt = np.zeros(faces, int), 0, np.zeros(faces)
        self._corners = region.corners() + region.centroid[:, None]
        pending = np.arange(faces)
        nodes = self._corners
        if region.curved and region.curved.degree > 1:
            nodes = _with_midpoints(region)
            for angle in (_ANY_ANGLE,) if bore else (_ANY_ANGLE, _ANGLES[0]):
                if anywhere(region.geometry.comm, len(pending) > 0):
                    pending = self._fit(pending, angle, nodes[pending])
        self._has_true_midpoints = ~np.isin(np.arange(faces), pending)
        for angle in (_ANY_ANGLE,) if bore else _ANGLES:
            if anywhere(region.geometry.comm, len(pending) > 0):
                pending = self._fit(pending, angle, self._corners[pending])
        self._drop_scraps(nodes)
        motions = np.einsum("fkk->f", self._slides)
        self.is_round = can_spin(self._slides, self._dim) & np.isclose(motions, self._dim - 1)
        self.is_plane = self._plane.any(axis=1)
        self.is_known = self.is_plane | forms.any(axis=(1, 2))

    def normals(self, normals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Turn unit vectors at points[face, point] until they are perpendicular to the motions."""
        normals, rows = np.broadcast_to(normals, points.shape).copy(), self._slides.any(axis=(1, 2))
        directions, speeds, _ = np.linalg.svd(self._motions(points, rows))
        along = directions[..., :-1] * (speeds[..., None, :-1] > _STILL)
        lean = np.einsum("fqak,fqbk,fqb->fqa", along, along, normals[rows])
        turned = normals[rows] - lean * (np.abs(lean).max(axis=2, keepdims=True) > _OF_PRODUCT)
        normals[rows] = turned / np.linalg.norm(turned, axis=2, keepdims=True)
        normals[self.is_plane] = self._plane[self.is_plane, None]
        return normals

    def curvatures(self, faces: np.ndarray, normals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return ∇n along the surface, at points[row, point] of some faces, with their `normals`.

        It is positive where the body is convex. Along the sliding motions it is exact, since the
        normal turns with those. In other directions it is the face's own.
        """
        radius, slides = self._radius[faces, None, None], self._slides[faces]
        motions = rigid_motions((points - self._centre[faces, None]) / radius) @ slides[:, None]
        spins = np.einsum("bak,fkl->fbal", motion_slopes(self._dim), slides)
        turns = np.einsum("fbal,fqb->fqal", spins, normals / radius)
        directions, speeds, amounts = np.linalg.svd(motions, full_matrices=False)
        slides_along = (speeds > _STILL) & (np.arange(self._dim) < self._dim - 1)
        directions = directions * slides_along[..., None, :]
        rates = turns @ amounts.swapaxes(2, 3) / np.maximum(speeds, _STILL)[..., None, :]
        exact, along = rates @ directions.swapaxes(2, 3), directions @ directions.swapaxes(2, 3)
        across = np.eye(self._dim) - along - normals[..., None] * normals[..., None, :]
        own = across @ _own_curvatures(self._region.part(faces))[:, None] @ across
        curvatures = exact + exact.swapaxes(2, 3) - along @ exact + own
        return curvatures * ~self.is_plane[faces, None, None, None]

    def squared_kinks(self) -> np.ndarray:
        """Return the square of the largest angle between each flat face and its surface."""
        flat = self._region.normal[:, None]
        return np.sum((self.normals(flat, self._corners) - flat) ** 2, axis=2).max(axis=1)

    def faceting(self) -> np.ndarray:
        """Return the share of a circle's area that faces as coarse as each would cut off."""
        chords = 2 / 3 * self.squared_kinks()
        return np.where(self._has_true_midpoints, chords**2, chords)

    def over_patches(self, values: np.ndarray) -> np.ndarray:
        """Add up the faces' values in each patch, over all ranks."""
        return total(self._region.geometry.comm, sum_by(self.patch, values, self.count))

    def from_axis(self, points: np.ndarray) -> np.ndarray:
        """Return the step from the axis to points[face, point], where every face `is_round`."""
        skews = np.einsum("bak,fkl->fabl", motion_slopes(self._dim), self._slides)
        inward = np.einsum("fabl,fqbl->fqa", skews, self._motions(points, slice(None)))
        return inward * (-2 * self._radius / np.einsum("fabl,fabl->f", skews, skews))[:, None, None]

    def axes(self) -> np.ndarray:
        """Return the direction of the axis of each round face in 3D, in either sense."""
        return np.linalg.eigh(self._slides[:, 3:, 3:])[1][..., -1]

    def _motions(self, points: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        local = (points[rows] - self._centre[rows, None]) / self._radius[rows, None, None]
        return rigid_motions(local) @ self._slides[rows, None]

    def _drop_scraps(self, nodes: np.ndarray) -> None:
        """Forget the planes that curved faces have by their corners alone."""
        heights = np.einsum("fna,fa->fn", nodes - nodes[:, :1], self._plane)
        allowed = _LEAST_MISFIT * np.ptp(nodes, axis=1).max(axis=1) + self._region.geometry.rounding
        bulges = self.over_patches(np.abs(heights).max(axis=1) > 2 * allowed) > 0
        self._plane[bulges[self.patch] & ~self._has_true_midpoints] = 0

    def _fit(self, rows: np.ndarray, angle: float, points: np.ndarray) -> np.ndarray:
        """Fit the patches among some faces, and return the faces that a smaller angle may suit."""
        geometry = self._region.geometry
        count, patch = label_patches(self._region, rows, angle)

        def add_up(vectors: np.ndarray) -> np.ndarray:
            return total(geometry.comm, sum_by(patch, vectors.transpose(0, 2, 1) @ vectors, count))

        sums = add_up(with_one(points))
        centre, weight = sums[:, 0, 1:] / sums[:, :1, 0], sums[:, :1, :1]
        points = points - centre[patch, None]
        variances, axes = np.linalg.eigh(add_up(points) / weight)
        spread, radius = np.sqrt(np.abs(variances)), np.sqrt(variances.sum(axis=1))
        rounding = geometry.rounding
        is_curved = spread[:, 0] > np.minimum(rounding, _MOST_MISFIT * spread[:, 1])

        frame = axes / np.where(is_curved[:, None], spread, 1)[:, None]
        moments = add_up(quadric_terms(points @ frame[patch])) / weight
        tilt = rounding / np.where(is_curved, spread[:, 0], spread[:, 1])
        misfit = np.minimum(_LEAST_MISFIT + tilt, _MOST_MISFIT)
        slides, forms = sliding_motions(moments, misfit, frame * radius[:, None, None])
        slides *= is_curved[:, None, None]
        is_settled = can_spin(slides, self._dim)
        # With the midpoints of enough faces, an ellipse is as sure as a circle.
        if points.shape[1] > self._corners.shape[1]:
            has_enough = weight[:, 0, 0] >= _ENOUGH_FACES * self._dim * points.shape[1]
            other = proper_quadric(moments, misfit, self._dim)
            is_other = ~is_settled & has_enough & other.any(axis=(1, 2))
            forms[is_other], is_settled = other[is_other], is_settled | is_other
        to_local = np.pad(frame, ((0, 0), (1, 0), (1, 0)))
        to_local[:, 0, 0] = 1
        forms = to_local @ forms @ to_local.swapaxes(1, 2) * is_curved[:, None, None]
        self.quadrics[1][rows] = forms[patch]

        # Rounding cannot turn a plane x = const. Its normal is kept free of errors too.
        plane = axes[..., 0] * ~is_curved[:, None]
        plane[np.abs(plane) < _OF_FIT] = 0
        tilt[np.count_nonzero(plane, axis=1) == 1] = 0
        outward = np.sign(np.einsum("fa,fa->f", plane[patch], self._region.normal[rows]))
        is_known = (~is_curved | slides.any(axis=(1, 2)))[patch]
        own_tilt = rounding / self._region.size[rows] ** (1 / (self._dim - 1))
        self.tilt[rows] = np.minimum(np.where(is_known, tilt[patch], own_tilt), _MOST_MISFIT)
        self._centre[rows], self._radius[rows] = centre[patch], radius[patch]
        self._slides[rows], self._plane[rows] = slides[patch], outward[:, None] * plane[patch]
        self.patch[rows] = self.count + patch
        self.count += count
        # Two planes fit a quadric too, whose translation tells nothing.
        return rows[(is_curved & ~is_settled)[patch]]


def label_patches(region: Region, rows: np.ndarray, angle: float) -> tuple[int, np.ndarray]:
    """Number the connected sets of some faces, among which no edge is sharper than `angle`."""
    geometry, boundary = region.geometry, region.geometry.boundary
    own = np.asarray(region.index)[rows]
    index, faces = boundary.numbering.subset(np.isin(np.arange(boundary.numbering.owned), own))
    chosen = np.flatnonzero(index >= 0)
    ridges = reference.sub_entities(geometry.face_type, geometry.dim - 2)
    ends = geometry.face_vertices[boundary.face[chosen]][:, ridges].astype(np.int64)
    keys = (ends.min(axis=2) * len(geometry.x) + ends.max(axis=2)).ravel()
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = chosen[np.array([order[shared], order[shared + 1]]) // len(ridges)]
    smooth = np.einsum("fa,fa->f", *boundary.normal[pairs]) > np.cos(np.radians(angle))
    links = sparse.coo_array((smooth[smooth], index[pairs[:, smooth]]), shape=(faces.size,) * 2)
    count, labels = label_components(faces, sparse.csgraph.connected_components(links, False)[1])
    return count, labels[index[own]]


def _own_curvatures(region: Region) -> np.ndarray:
    """Return the mean of ∇n along each curved face."""
    _, x, weights, normals = region.quadrature(reference.rule(region.cell_type, 3))
    assert x is not None and weights is not None and normals is not None
    x = x - weights[:, None] @ x
    flat = np.eye(x.shape[2]) - region.normal[:, :, None] * region.normal[:, None]
    steps = x @ flat
    weighted = (steps * weights[..., None]).swapaxes(1, 2)
    slopes = np.linalg.pinv(weighted @ steps, _OF_FIT, hermitian=True) @ weighted @ normals @ flat
    return (slopes + slopes.swapaxes(1, 2)) / 2


def _with_midpoints(region: Region) -> np.ndarray:
    """Return the corners of curved faces, and the middles of their edges."""
    assert region.curved
    topology = (reference.sub_entities(region.cell_type, dim) for dim in (0, 1))
    points = reference.nodes(region.cell_type, 2)[: sum(map(len, topology))]
    rule = reference.at_points(region.cell_type, points)
    cells, sides = region.entities.T
    return region.curved.face_quadrature(cells, sides, region.corners_in_cell(), rule)[0]
