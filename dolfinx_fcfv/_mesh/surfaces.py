"""The planes, cylinders, cones and spheres that boundary faces approximate.

Faces that meet at small angles form a patch. If one quadric passes through all its vertices, the
rigid motions that map that quadric to itself are the patch's sliding motions. A roller or a pin
must leave those free. Vertices lie on the true surface, so the tolerance of the fit depends on the
rounding of their coordinates, and not on the size of the cells.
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

# The largest angles in degrees between the normals of neighbours in a patch, tried in turn. By the
# first, seven facets make a circle and six a hexagon. The others part a bore from its chamfer.
_ANGLES = 59.0, 35.0, 17.0
# The same limit for bores, and for curved faces, whose midside nodes reveal their surface.
_ANY_ANGLE = 110.0
# Bounds on how far vertices may lie off their quadric, relative to the patch's bulge. The splines
# of CAD models leave the first. More than the second is another shape, however coarse the rounding.
_LEAST_MISFIT, _MOST_MISFIT = 1e-4, 0.03
# A general quadric needs this many faces per dimension. Some quadric fits the nodes of any fewer.
_ENOUGH_FACES = 2
_STILL = 1e-7  # A point that a unit motion moves more slowly is at rest, as on a rotation's axis.
# The rounding errors in a product with a unit normal, and in a least-squares fit.
_PRODUCT_ERROR, _FIT_ERROR = 1e-14, 1e-12


class Surfaces:
    """The smooth surface that each boundary face of a region lies on.

    Args:
        region: The faces.
        bore: Whether the faces are known to form a bore, which has no sharp edge.

    Attributes:
        patch: The number of each face's patch.
        count: The number of patches on all ranks. Those that were split again have no faces.
        is_round: Whether each face is on a circular cylinder, or in 2D on a circle.
        tilt: The angle by which rounding may have turned the surface's normal, for each face.
        is_plane: Whether each face is on a plane.
        is_known: Whether each face is on a plane or on a fitted quadric.
        quadrics: The (centres, forms) of the faces' quadrics, as `onto_quadrics` takes them.
    """

    def __init__(self, region: Region, bore: bool = False) -> None:
        self._region, self._dim, faces = region, region.geometry.dim, len(region.size)
        self._centre, self._radius = np.zeros((faces, self._dim)), np.ones(faces)
        # Each face's projector from all rigid motions on those that slide along its surface.
        motion_count = self._dim * (self._dim + 1) // 2
        self._slides = np.zeros((faces, motion_count, motion_count))
        self._plane = np.zeros((faces, self._dim))  # The outward normal on a plane, and else zero.
        forms = np.zeros((faces, self._dim + 1, self._dim + 1))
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
        self._drop_false_planes(nodes)
        motions = np.einsum("fkk->f", self._slides)
        self.is_round = can_spin(self._slides, self._dim) & np.isclose(motions, self._dim - 1)
        self.is_plane = self._plane.any(axis=1)
        self.is_known = self.is_plane | forms.any(axis=(1, 2))

    def normals(self, normals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Correct unit normals at `points[face, point]`, so that no sliding motion crosses them.

        They become perpendicular to those motions. On a plane they become the plane's normal.
        """
        normals, rows = np.broadcast_to(normals, points.shape).copy(), self._slides.any(axis=(1, 2))
        directions, speeds, _ = np.linalg.svd(self._motions(points, rows))
        along = directions[..., :-1] * (speeds[..., None, :-1] > _STILL)
        lean = np.einsum("fqak,fqbk,fqb->fqa", along, along, normals[rows])
        turned = normals[rows] - lean * (np.abs(lean).max(axis=2, keepdims=True) > _PRODUCT_ERROR)
        normals[rows] = turned / np.linalg.norm(turned, axis=2, keepdims=True)
        normals[self.is_plane] = self._plane[self.is_plane, None]
        return normals

    def curvatures(self, faces: np.ndarray, normals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the curvature tensor ∇n at `points[row, point]` of `faces[row]`, with `normals`.

        It is positive where the body is convex. Along the sliding motions it is exact, since the
        normal turns with them. In other directions it is the face's own, averaged over the face.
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
        """Estimate, for each face, the fraction of a circle's area that such faces cut off."""
        chords = 2 / 3 * self.squared_kinks()
        return np.where(self._has_true_midpoints, chords**2, chords)

    def over_patches(self, values: np.ndarray) -> np.ndarray:
        """Add up the faces' values in each patch, over all ranks."""
        return total(self._region.geometry.comm, sum_by(self.patch, values, self.count))

    def from_axis(self, points: np.ndarray) -> np.ndarray:
        """Return the radial vector from the axis to `points[face, point]`, for round faces only."""
        skews = np.einsum("bak,fkl->fabl", motion_slopes(self._dim), self._slides)
        inward = np.einsum("fabl,fqbl->fqa", skews, self._motions(points, slice(None)))
        return inward * (-2 * self._radius / np.einsum("fabl,fabl->f", skews, skews))[:, None, None]

    def axes(self) -> np.ndarray:
        """Return the direction of the axis of each round face in 3D, in either sense."""
        return np.linalg.eigh(self._slides[:, 3:, 3:])[1][..., -1]

    def _motions(self, points: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """Return the sliding motions at some faces' points, as [face, point, axis, motion]."""
        local = (points[rows] - self._centre[rows, None]) / self._radius[rows, None, None]
        return rigid_motions(local) @ self._slides[rows, None]

    def _drop_false_planes(self, nodes: np.ndarray) -> None:
        """Forget the planes that fit the corners of curved faces, but not their midside nodes."""
        heights = np.einsum("fna,fa->fn", nodes - nodes[:, :1], self._plane)
        allowed = _LEAST_MISFIT * np.ptp(nodes, axis=1).max(axis=1) + self._region.geometry.rounding
        bulges = self.over_patches(np.abs(heights).max(axis=1) > 2 * allowed) > 0
        self._plane[bulges[self.patch] & ~self._has_true_midpoints] = 0

    def _fit(self, rows: np.ndarray, angle: float, points: np.ndarray) -> np.ndarray:
        """Group the faces `rows` into patches, and fit a plane or a quadric to each one's `points`.

        Returns:
            The faces whose surface is still undecided, to be tried again with a smaller `angle`.
        """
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
        # The midside nodes of enough faces also settle quadrics with no axis of rotation.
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
        plane[np.abs(plane) < _FIT_ERROR] = 0
        tilt[np.count_nonzero(plane, axis=1) == 1] = 0
        outward = np.sign(np.einsum("fa,fa->f", plane[patch], self._region.normal[rows]))
        is_known = (~is_curved | slides.any(axis=(1, 2)))[patch]
        own_tilt = rounding / self._region.size[rows] ** (1 / (self._dim - 1))
        self.tilt[rows] = np.minimum(np.where(is_known, tilt[patch], own_tilt), _MOST_MISFIT)
        self._centre[rows], self._radius[rows] = centre[patch], radius[patch]
        self._slides[rows], self._plane[rows] = slides[patch], outward[:, None] * plane[patch]
        self.patch[rows] = self.count + patch
        self.count += count
        # A sliding translation does not settle a patch: two planes are a quadric that has one.
        return rows[(is_curved & ~is_settled)[patch]]


def label_patches(region: Region, rows: np.ndarray, angle: float) -> tuple[int, np.ndarray]:
    """Group the faces `rows` into connected patches, with no edge sharper than `angle` degrees.

    Returns:
        The number of patches on all ranks, and the patch of each of those faces.
    """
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
    # A weighted least-squares fit of the normal, as a linear function in the plane of the face.
    _, x, weights, normals = region.quadrature(reference.rule(region.cell_type, 3))
    assert x is not None and weights is not None and normals is not None
    x = x - weights[:, None] @ x
    flat = np.eye(x.shape[2]) - region.normal[:, :, None] * region.normal[:, None]
    steps = x @ flat
    weighted = (steps * weights[..., None]).swapaxes(1, 2)
    slopes = (
        np.linalg.pinv(weighted @ steps, _FIT_ERROR, hermitian=True) @ weighted @ normals @ flat
    )
    return (slopes + slopes.swapaxes(1, 2)) / 2


def _with_midpoints(region: Region) -> np.ndarray:
    """Return the corners of curved faces, and the middles of their edges."""
    assert region.curved
    topology = (reference.sub_entities(region.cell_type, dim) for dim in (0, 1))
    points = reference.nodes(region.cell_type, 2)[: sum(map(len, topology))]
    rule = reference.at_points(region.cell_type, points)
    cells, sides = region.entities.T
    return region.curved.face_quadrature(cells, sides, region.corners_in_cell(), rule)[0]
