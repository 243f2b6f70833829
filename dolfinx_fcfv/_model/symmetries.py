"""The symmetries of the whole body that some facets reach: m(g(x)) = Q m(x) + offset.

The map g(x) = Q x + shift is the reflection in a plane roller, or the mapping of periodic sides.
Facets that end at such a plane, or at both such sides, go on in their image. A rigid motion m of
them is then one of their image too, and must solve that equation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._mesh import Geometry, Region, Surfaces, motion_slopes, reference, rigid_motions
from dolfinx_fcfv._model.constraints import Hold
from dolfinx_fcfv._model.places import Body
from dolfinx_fcfv._model.ties import PARALLEL

_SAME_ANGLE = PARALLEL**0.5  # Directions within this angle, in radians, are the same.
_OF_TILT = 4  # Two planes may be tilted opposite ways, and a reflection doubles the angle.
# Cosines. Facets at less than 59° may lie on one smooth surface. Mirrors meet at 90° or more.
SMOOTH, _SQUARE = 0.515, 0.1


class Frame(NamedTuple):
    """A centre and a length, for which the rigid motions of some facets are of about unit size."""

    centre: np.ndarray
    radius: float

    def motions(self, points: np.ndarray) -> np.ndarray:
        """Return the rigid motions at points, as [..., component, motion]."""
        return rigid_motions((points - self.centre) / self.radius)


class Image(NamedTuple):
    """One map g(x) = turn · x + shift, from the model to the next part of the whole body.

    Attributes:
        offset: The rigid motion that the image has in addition, in the `frame`.
        slack: The angle by which rounding may have turned the map.
        normal: The unit normal of a mirror's plane, out of the body. None for periodic sides.
    """

    name: str
    turn: np.ndarray
    shift: np.ndarray
    frame: Frame
    offset: np.ndarray
    slack: float = _SAME_ANGLE
    normal: np.ndarray | None = None

    def of(self, points: np.ndarray) -> np.ndarray:
        """Return the images of points."""
        return points @ self.turn.T + self.shift

    def equations(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Return A and b, such that A z = b for the symmetric rigid motions z of a frame."""
        dim = len(self.shift)
        points = frame.centre + frame.radius * np.eye(dim + 1, dim, -1)
        there = frame.motions(self.of(points))
        misfit = there - self.turn @ frame.motions(points)
        offset = self.frame.motions(self.of(points)) @ self.offset
        fit = np.linalg.pinv(there.reshape(-1, there.shape[2]))
        return fit @ misfit.reshape(-1, there.shape[2]), fit @ offset.ravel()

    def keeps(self, force: np.ndarray, moment: np.ndarray, at: np.ndarray, size: float) -> bool:
        """Tell whether a force `at` a point and a moment are their own image.

        The tolerance on the point scales with the body's `size`.
        """
        turned = np.linalg.det(self.turn) * (self.turn @ moment if len(moment) == 3 else moment)
        length = np.linalg.norm
        # A pure moment may act anywhere, but a shift along a row of cells allows no common turn.
        at = at if force.any() else whole_centre([self], at)
        return bool(
            length(self.turn @ force - force) <= self.slack * length(force)
            and length(turned - moment) <= self.slack * length(moment)
            and self.fixes(at, size)
        )

    def fixes(self, point: np.ndarray, size: float) -> bool:
        """Tell whether a point is its own image. The tolerance scales with the body's `size`."""
        return bool(np.linalg.norm(self.of(point) - point) <= self.slack * size)


def symmetric_motions(images: Sequence[Image], frame: Frame) -> np.ndarray:
    """Return an orthonormal basis of the rigid motions that all images share, in columns."""
    dim = len(frame.centre)
    if not images:
        return np.eye(dim * (dim + 1) // 2)
    _, sizes, motions = np.linalg.svd(np.vstack([image.equations(frame)[0] for image in images]))
    return motions[sizes <= max(image.slack for image in images)].T


def whole_centre(images: Sequence[Image], centre: np.ndarray) -> np.ndarray:
    """Return the centre of a shape together with its images, given that of the shape alone."""
    if not images:
        return centre
    rows = np.vstack([np.eye(len(centre)) - image.turn for image in images])
    steps = np.concatenate([image.of(centre) - centre for image in images])
    return centre + solve_firmly(rows, steps, max(image.slack for image in images))[0]


def solve_firmly(
    rows: np.ndarray, values: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve rows · z = values by least squares, ignoring singular values up to `slack`.

    Returns:
        The solution z, and the directions that the rows determine, as orthonormal columns.
    """
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    firm = sizes > slack
    return right[firm].T @ (values @ left[:, firm] / sizes[firm]), right[firm].T


class Support(NamedTuple):
    """One support on whole faces. It has `surfaces` if it holds their smooth surface's normal."""

    region: Region
    hold: Hold
    surfaces: Surfaces | None


class Roller(NamedTuple):
    """A support of the normal alone. `faces` marks its faces that adjoin the `Rim` in question."""

    region: Region
    hold: Hold
    surfaces: Surfaces
    faces: np.ndarray

    @property
    def slack(self) -> float:
        """The angle within which two normals of the roller count as the same. Collective."""
        tilt = largest(self.region.geometry.comm, self.surfaces.tilt[self.faces])
        return max(_SAME_ANGLE, _OF_TILT * tilt)


class Seam(NamedTuple):
    """The two sides of one `Periodic`, and the map x → turn · x + shift between them.

    Attributes:
        region, offsets: The first side, and the mean offset on each of its faces.
        others: Finds this rank's faces of the second side, by their numbers in the topology.
    """

    name: str
    turn: np.ndarray
    shift: np.ndarray
    region: Region
    offsets: np.ndarray
    others: Callable[[], np.ndarray]


class Rim:
    """Tells which faces share an edge with a set of facets, or in 2D a vertex.

    Attributes:
        has_vertex: Marks the mesh's vertices that belong to the set.
    """

    def __init__(self, geometry: Geometry, vertices: np.ndarray) -> None:
        marks = np.zeros(geometry.topology.vertices.size, np.int32)
        marks[vertices] = 1
        self.has_vertex = geometry.topology.vertices.accumulate(marks) > 0
        self._edges = reference.sub_entities(geometry.face_type, geometry.dim - 2)

    def adjoins(self, corners: np.ndarray) -> np.ndarray:
        """Mark the faces, given by their vertices, that have an edge whose ends are in the set."""
        return self.has_vertex[corners[:, self._edges]].all(axis=2).any(axis=1)


@dataclass(frozen=True)
class Symmetries:
    """Finds the model's symmetries among its supports and periodic sides. Calls are collective."""

    body: Body
    supports: list[Support] = field(default_factory=list)
    seams: list[Seam] = field(default_factory=list)

    def images(self, facets: Region, at: np.ndarray | None = None) -> list[Image]:
        """Return the maps by which some facets go on beyond the model.

        If their load acts `at` a point on a plane or an axis of symmetry, that symmetry counts even
        if the facets do not reach it, as when a pin loads both prongs of a clevis.
        """
        geometry = facets.geometry
        rim = Rim(geometry, facets.vertices)
        images = self.mirrors(facets, self.rollers(rim)) + self.repeats(rim)
        if at is None:
            return images
        size, everywhere = largest(geometry.comm, geometry.x), Rim(geometry, geometry.face_vertices)
        of_model = self._mirrors_behind(geometry.x[:, : geometry.dim], self.rollers(everywhere))
        of_model += self.repeats(everywhere)
        return images + [image for image in of_model if image.fixes(at, size)]

    def rollers(self, rim: Rim) -> list[Roller]:
        """Return the supports that adjoin a rim, and hold nothing there but the normal."""
        comm, per_face = self.body.nodes.geometry.comm, self.body.nodes.per_face
        rollers = []
        for region, hold, surfaces in self.supports:
            faces = rim.adjoins(region.vertices)
            if hold.directions.shape[1] > 1 or not anywhere(comm, faces):
                continue
            faces &= self._holds_one_direction(region)
            if surfaces is None:
                surfaces = Surfaces(region)
                normals = surfaces.normals(region.normal[:, None], region.centroid[:, None])
                directions = hold.directions[::per_face]
                sines = np.linalg.norm(normals - directions * (directions @ normals.mT), axis=2)
                faces &= surfaces.is_plane & (sines[:, 0] <= _SAME_ANGLE + surfaces.tilt)
            if anywhere(comm, faces):
                rollers.append(_without_lone_simplices(Roller(region, hold, surfaces, faces)))
        return rollers

    def mirrors(self, facets: Region, rollers: Sequence[Roller]) -> list[Image]:
        """Return the reflections in the rollers' planes behind which the facets lie."""
        geometry = facets.geometry
        return self._mirrors_behind(geometry.x[facets.vertices, : geometry.dim], rollers)

    def _mirrors_behind(self, corners: np.ndarray, rollers: Sequence[Roller]) -> list[Image]:
        geometry, mirrors = self.body.nodes.geometry, []
        for plane, kink in (found for roller in rollers for found in _planes(roller)):
            if kink > SMOOTH or self._is_pad(plane, mirror := self._reflection(plane)):
                continue
            heights = (corners - mirror.frame.centre) @ mirror.normal
            noise = mirror.slack * largest(geometry.comm, np.abs(corners - mirror.frame.centre))
            noise += 2 * geometry.rounding
            if largest(geometry.comm, heights) <= noise < largest(geometry.comm, -heights):
                mirrors.append(mirror)
        return mirrors

    def repeats(self, rim: Rim) -> list[Image]:
        """Return the mappings of the periodic sides that both adjoin a rim."""
        geometry, images = self.body.nodes.geometry, []
        for seam in self.seams:
            if self.sides_reached(seam, rim) < 2:
                continue
            areas = seam.region.size * rim.adjoins(seam.region.vertices)
            offset = total(geometry.comm, areas @ seam.offsets) / total(geometry.comm, areas.sum())
            frame = Frame(np.zeros(geometry.dim), 1.0)
            motion = offset @ frame.motions(frame.centre)
            images.append(Image(seam.name, seam.turn, seam.shift, frame, motion))
        return images

    def sector_around(self, facets: Region) -> str | None:
        """Return the name of a sector's `Periodic` if the facets miss one of its sides, or None."""
        rim, same = Rim(facets.geometry, facets.vertices), np.eye(facets.geometry.dim)
        turned = [seam for seam in self.seams if np.abs(seam.turn - same).max() > _SAME_ANGLE]
        return next((seam.name for seam in turned if self.sides_reached(seam, rim) < 2), None)

    def antisymmetry_doubts(self, name: str, facets: Region) -> list[str]:
        """Return a doubt if facets that act as one body end at what may be such a plane.

        It holds all directions along it, and not its normal. So does a simple support, beyond
        which nothing goes on, and therefore it cannot be taken for a mirror.
        """
        geometry = facets.geometry
        rim, normal = Rim(geometry, facets.vertices), geometry.boundary.normal
        held = self._held_directions()
        normal, faces = normal[: len(held)], geometry.boundary.face[: len(held)]
        is_antisymmetric = np.linalg.eigvalsh(held)[:, 1] > PARALLEL
        is_antisymmetric &= np.einsum("fa,fab,fb->f", normal, held, normal) <= PARALLEL
        is_antisymmetric &= ~np.isin(faces, facets.faces)
        if not anywhere(
            geometry.comm, is_antisymmetric & rim.adjoins(geometry.face_vertices[faces])
        ):
            return []
        return [
            f"{name} ends at facets that are held along their plane only. If that is a plane of "
            "antisymmetry, the result is not that of the whole body, so model the whole. If it is "
            "a simple support, all is well."
        ]

    def sides_reached(self, seam: Seam, rim: Rim) -> int:
        """Return how many of two periodic sides adjoin a rim."""
        geometry = self.body.nodes.geometry
        sides = seam.region.vertices, geometry.face_vertices[seam.others()]
        return sum(anywhere(geometry.comm, rim.adjoins(corners)) for corners in sides)

    def _is_pad(self, plane: Roller, mirror: Image) -> bool:
        """Tell whether the roller's plane goes on as a free surface, and so is no symmetry cut."""
        geometry, (region, _, surfaces, faces) = self.body.nodes.geometry, plane
        own = slice(geometry.boundary.numbering.owned)
        inside = surfaces.over_patches(1.0 * faces)[surfaces.patch] > 0
        rim = Rim(geometry, region.vertices[inside])
        is_beside = rim.adjoins(geometry.face_vertices[geometry.boundary.face[own]])
        for support in self.supports:
            is_beside[support.region.index] = False
        steps = np.linalg.norm(geometry.boundary.normal[own] - mirror.normal, axis=1)
        return anywhere(geometry.comm, is_beside & (steps <= mirror.slack))

    def _holds_one_direction(self, region: Region) -> np.ndarray:
        """Mark the faces on which all supports together hold no more than one."""
        return np.linalg.eigvalsh(self._held_directions()[region.index])[:, -2] <= PARALLEL

    def _held_directions(self) -> np.ndarray:
        """Return for each owned boundary face the sum of d ⊗ d over its held directions."""
        geometry, per_face = self.body.nodes.geometry, self.body.nodes.per_face
        sums = np.zeros((geometry.boundary.numbering.owned, geometry.dim, geometry.dim))
        for support in self.supports:
            directions = support.hold.directions[::per_face]
            sums[support.region.index] += directions.mT @ directions
        return sums

    def _reflection(self, plane: Roller) -> Image:
        """Return the reflection in a plane roller, with the offset that the roller prescribes."""
        region, hold, surfaces, faces = plane
        comm, dim = region.geometry.comm, region.geometry.dim
        normals = surfaces.normals(region.normal[:, None], region.centroid[:, None])[faces, 0]
        normal = total(comm, normals.sum(axis=0))
        normal /= np.linalg.norm(normal)
        count = total(comm, np.array(faces.sum()))
        centre = total(comm, region.centroid[faces].sum(axis=0)) / count
        corners = region.geometry.x[region.vertices[faces], :dim]
        frame = Frame(centre, largest(comm, np.abs(corners - centre)))
        turn, shift = np.eye(dim) - 2 * np.outer(normal, normal), 2 * (centre @ normal) * normal
        offset = 2 * self._motion_of_plane(plane, frame)
        return Image(hold.name, turn, shift, frame, offset, plane.slack, normal)

    def _motion_of_plane(self, plane: Roller, frame: Frame) -> np.ndarray:
        """Fit a rigid motion to the normal displacement that is prescribed on a plane's faces."""
        nodes, geometry, hold = self.body.nodes, plane.region.geometry, plane.hold
        rows = nodes.spread(plane.faces)
        directions, data = hold.directions[rows], hold.data[rows, 0]
        along = (directions @ frame.motions(self.body.points[hold.nodes[rows]]))[:, 0]
        products, work = along.T @ along, data[:, 0] @ along
        if nodes.at_centroids:  # One node tells no slope, but the moment of its value does.
            slopes = np.einsum("fa,bak->fbk", directions[:, 0], motion_slopes(geometry.dim))
            slopes /= frame.radius
            products += (slopes.mT @ geometry.face_spread(hold.nodes[rows]) @ slopes).sum(axis=0)
            work += np.einsum("fb,fbk->k", data[:, 1:], slopes)
        inverse = np.linalg.pinv(total(geometry.comm, products), 1e-12, hermitian=True)
        return inverse @ total(geometry.comm, work)


def _planes(roller: Roller) -> Iterator[tuple[Roller, float]]:
    """Yield each plane of a roller, and the cosine of its least kink to the roller's others."""
    region, _, surfaces, faces = roller
    for patch in np.flatnonzero(surfaces.over_patches(1.0 * (faces & surfaces.is_plane))):
        inside = surfaces.patch == patch
        normal = total(region.geometry.comm, region.normal[inside].sum(axis=0))
        beside = Rim(region.geometry, region.vertices[inside]).adjoins(region.vertices) & ~inside
        cosines = region.normal[beside] @ normal / np.linalg.norm(normal)
        yield roller._replace(faces=faces & inside), largest(region.geometry.comm, cosines)


def _without_lone_simplices(roller: Roller) -> Roller:
    """Leave out lone simplices of a curved wall. Each is plane, but leans off the wall."""
    region, _, surfaces, faces = roller
    if region.vertices.shape[1] > region.geometry.dim:
        return roller
    counts = surfaces.over_patches(np.ones(len(faces)))
    lone = roller._replace(faces=faces & (counts[surfaces.patch] == 1))
    for plane, kink in _planes(lone):
        if kink > _SQUARE:
            faces = faces & ~plane.faces
    return roller._replace(faces=faces)
