"""The cylinders, cones and spheres that boundary faces stand for, and what slides on them.

Faces that meet at a small angle form a patch. If one quadric passes through all its vertices, the
rigid motions that map that quadric to itself are the patch's. Vertices lie on the true surface, so
this needs no tolerance that depends on the mesh's size.
"""

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import anywhere, sum_by, total
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.motions import motion_slopes, rigid_motions
from dolfinx_fcfv._mesh.pieces import label_components
from dolfinx_fcfv._mesh.regions import Region

# In degrees. Seven facets make a circle, and six a hexagon. Smaller angles part a bore from its
# chamfer. Curved faces show by their midpoints what they are, at any angle.
_ANGLES, _ANY_ANGLE = (59.0, 35.0, 17.0), 110.0
_MISFIT = 1e-4  # Of the vertices over a patch's bulge, and of a motion's direction.


class Surfaces:
    """The sliding motions of each face of a region. A `bore` is taken to have no sharp edge.

    Attributes:
        is_round: For each face: whether it is on a circular cylinder, or in 2D on a circle.
    """

    def __init__(self, region: Region, bore: bool = False) -> None:
        self._region, self._dim, count = region, region.geometry.dim, len(region.size)
        self._centre, self._radius = np.zeros((count, self._dim)), np.ones(count)
        self._slides = np.zeros((count, *[self._dim * (self._dim + 1) // 2] * 2))
        corners = region.corners() + region.centroid[:, None]
        trials = [(angle, corners) for angle in ((_ANY_ANGLE,) if bore else _ANGLES)]
        if region.curved and region.curved.degree > 1:
            trials.insert(0, (_ANY_ANGLE, _with_midpoints(region)))
        pending = np.arange(count)
        for angle, points in trials:
            if anywhere(region.geometry.comm, len(pending) > 0):
                pending = self._fit(pending, angle, points[pending])
        spins = np.einsum("fkk->f", self._slides[:, self._dim :, self._dim :])
        self.is_round = (spins > 1e-9) & np.isclose(
            np.einsum("fkk->f", self._slides), self._dim - 1
        )

    def normals(self, normals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Turn unit vectors at points[face, point] until they are perpendicular to the motions."""
        normals, rows = np.broadcast_to(normals, points.shape).copy(), self._slides.any(axis=(1, 2))
        directions, speeds, _ = np.linalg.svd(self._motions(points, rows))
        along = directions[..., :-1] * (speeds[..., None, :-1] > 1e-7)
        lean = np.einsum("fqak,fqbk,fqb->fqa", along, along, normals[rows])
        turned = normals[rows] - lean * (np.abs(lean).max(axis=2, keepdims=True) > 1e-14)
        normals[rows] = turned / np.linalg.norm(turned, axis=2, keepdims=True)
        return normals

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

    def _fit(self, rows: np.ndarray, angle: float, points: np.ndarray) -> np.ndarray:
        """Fit the patches among some faces, and return the faces that a smaller angle may suit."""
        geometry = self._region.geometry
        count, patch = _label_patches(self._region, rows, angle)

        def add_up(vectors: np.ndarray) -> np.ndarray:
            return total(geometry.comm, sum_by(patch, vectors.transpose(0, 2, 1) @ vectors, count))

        sums = add_up(_with_one(points))
        centre, weight = sums[:, 0, 1:] / sums[:, :1, 0], sums[:, :1, :1]
        points = points - centre[patch, None]
        spread, axes = np.linalg.eigh(add_up(points) / weight)
        noise = 10 * geometry.resolution
        is_curved = spread[:, 0] > 1e-12 * spread[:, -1] + noise**2
        radius, spread = np.sqrt(spread.sum(axis=1)), np.where(is_curved[:, None], spread, 1)
        # In coordinates of unit spread, a shallow arc is as clear as a whole circle.
        frame = axes / np.sqrt(spread)[:, None]
        moments = add_up(_products(_with_one(points @ frame[patch]))) / weight
        misfit = np.minimum(_MISFIT + noise / np.sqrt(spread[:, 0]), 0.01)
        slides = _slides(moments, misfit, frame * radius[:, None, None]) * is_curved[:, None, None]
        self._centre[rows], self._radius[rows] = centre[patch], radius[patch]
        self._slides[rows] = slides[patch]
        # Two planes fit a quadric too, whose translation tells nothing.
        spins = np.einsum("pkk->p", slides[:, self._dim :, self._dim :]) > 1e-9
        return rows[(is_curved & ~spins)[patch]]


def _slides(moments: np.ndarray, misfit: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return the projector on each patch's sliding motions, from the moments of its monomials."""
    dim = frame.shape[1]
    squares, quadrics = np.linalg.eigh(moments)
    fits = squares[:, :3] <= misfit[:, None] ** 2
    first, second = np.triu_indices(dim + 1)
    forms = np.zeros((len(moments), 2, dim + 1, dim + 1))
    forms[:, :, first, second] = (quadrics[..., :2] * fits[:, None, :2]).transpose(0, 2, 1)
    forms += forms.swapaxes(2, 3).copy()

    # Each motion as a matrix on (1, ξ), and then each quadric's rate of change under it.
    generators = np.zeros((len(moments), dim * (dim + 1) // 2, dim + 1, dim + 1))
    generators[:, :dim, 1:, 0] = frame
    turns = "pai,bak,pjb->pkij"
    generators[:, :, 1:, 1:] = np.einsum(turns, frame, motion_slopes(dim), np.linalg.inv(frame))
    rates = forms[:, :, None] @ generators[:, None]
    rates = (rates + rates.swapaxes(3, 4))[..., first, second] * np.where(first == second, 0.5, 1)
    coupled = np.einsum("pcki,pij,pdlj->pcdkl", rates, moments, rates, optimize=True)
    resistance = coupled[:, 0, 0] + coupled[:, 1, 1]
    values, motions = np.linalg.eigh(resistance)
    free = values <= misfit[:, None] ** 2 * values[:, -1:]
    slides = (motions * (free & fits[:, :1] & ~fits[:, 2:])[:, None]) @ motions.transpose(0, 2, 1)

    if (
        dim == 3
    ):  # Two rings of vertices fit many quadrics. If one is a cylinder, it is the surface.
        axis = np.zeros((len(slides), 6))
        axis[:, :3] = np.linalg.eigh(slides[:, 3:, 3:])[1][..., -1]
        along = np.linalg.eigvalsh(np.einsum("pcdkl,pk,pl->pcd", coupled, axis, axis))
        rings = fits[:, 1] & (np.einsum("pkk->p", slides[:, 3:, 3:]) > 1e-9)
        rings &= along[:, 0] <= misfit**2 * along[:, 1]
        values, motions = np.linalg.eigh(slides[rings] + axis[rings, :, None] * axis[rings, None])
        slides[rings] = (motions * (values > 1e-9)[:, None]) @ motions.transpose(0, 2, 1)
    return slides


def _label_patches(region: Region, rows: np.ndarray, angle: float) -> tuple[int, np.ndarray]:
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


def _with_midpoints(region: Region) -> np.ndarray:
    """Return the corners of curved faces, and the middles of their edges."""
    assert region.curved
    topology = (reference.sub_entities(region.cell_type, dim) for dim in (0, 1))
    points = reference.nodes(region.cell_type, 2)[: sum(map(len, topology))]
    table = reference.tabulate(region.cell_type, points)
    rule = reference.Rule(points, np.ones(len(points)), table[0], table[1:])
    cells, sides = region.entities.T
    return region.curved.face_quadrature(cells, sides, region.corners_in_cell(), rule)[0]


def _with_one(points: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones((*points.shape[:2], 1)), points], axis=2)


def _products(linear: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(linear.shape[2])
    return linear[..., first] * linear[..., second]
