"""The radius of the zone around each edge of a model, from its geometry alone."""

import math

import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._cad import DETAIL, CadMesh

OF_THICKNESS = 0.5  # The radius over the thickness. Codes for welds read stresses from there on.
_MOST_HALVINGS = 3
_MOST_RAYS = 8  # For each side of each edge.


class Radii:
    """The zones' radii: half the body's thickness, or less at a thin rib or a notch.

    Attributes:
        largest: The radius where no feature limits it.
    """

    def __init__(self, mesh: CadMesh) -> None:
        self._mesh, self.largest = mesh, float(f"{OF_THICKNESS * mesh.thickness:.2g}")
        self._known: dict[int, float] = {}
        dim, facets = mesh.dim, mesh.facets
        self._corners = mesh.x[facets.nodes[:, :dim], :dim]
        self._centres = self._corners.mean(axis=1)
        self._spans = np.linalg.norm(self._corners - self._centres[:, None], axis=2).max(axis=1)
        # A face that is rounder than the zone is large can have its peak within the zone.
        is_notch = (mesh.hollowness * self.largest > 0.5) & (mesh.outward != 0)
        self._notches = is_notch & (mesh.widths() > DETAIL * mesh.diagonal)

    def of_edge(self, tag: int) -> float:
        """Return the radius at a curve of the model, or in 2D at a point.

        It is `largest`, halved up to three times, so that it is the same on any mesh.
        """
        if tag not in self._known:
            ridges = self._mesh.elements[self._mesh.dim - 2]
            nodes = ridges.nodes[ridges.tags == tag]
            thickness = self._thickness(nodes[:, -1])
            touching = np.isin(self._mesh.facets.nodes, nodes).any(axis=1)
            clearance = self._clearance(self._mesh.x[nodes.ravel()], touching)
            self._known[tag] = self._within(min(OF_THICKNESS * thickness, clearance / 2))
        return self._known[tag]

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """Return the radii at other places, as of point forces. Those at one face share theirs."""
        facets = self._mesh.facets
        nearest = KDTree(self._centres).query(points)[1]
        radii = np.empty(len(points))
        for face in np.unique(facets.tags[nearest]):
            own = facets.tags[nearest] == face
            distance = np.linalg.norm(points[own] - self._centres[nearest[own]], axis=1)
            beneath = nearest[own][distance < 2 * self._spans[nearest[own]]]
            thickness = self._thickness(facets.nodes[beneath, -1])
            clearance = self._clearance(points[own], beneath)
            radii[own] = self._within(min(OF_THICKNESS * thickness, clearance / 2))
        return radii

    def _within(self, room: float) -> float:
        # The bias keeps round ratios of the drawing's lengths away from a tie.
        share = np.clip(room / self.largest, 2.0**-_MOST_HALVINGS, 1)
        return self.largest / 2 ** int(0.43 - np.log2(share))

    def _thickness(self, middles: np.ndarray) -> float:
        """Return the thickness of the material behind the faces at an edge, on the thinner side."""
        mesh = self._mesh
        beside = np.flatnonzero(
            np.isin(mesh.facets.nodes, middles).any(axis=1) & (mesh.outward != 0)
        )
        thinnest = np.inf
        for face in np.unique(mesh.facets.tags[beside]):
            own = beside[mesh.facets.tags[beside] == face]
            stride = math.ceil(len(own) / _MOST_RAYS)
            depths = sorted(self._depth(facet) for facet in own[::stride])
            thinnest = min(thinnest, depths[len(depths) // 2])
        return thinnest

    def _depth(self, facet: int) -> float:
        """Return the distance along a facet's inward normal to the surface on the other side."""
        mesh, start, ray = self._mesh, self._centres[facet], -self._mesh.normals[facet]
        near = np.linalg.norm(self._centres - start, axis=1) < self._spans + mesh.thickness
        corners = self._corners[near & (mesh.outward != 0) & (mesh.normals @ ray > 0.5)]
        rays = np.broadcast_to(-ray, (len(corners), 1, mesh.dim))
        system = np.concatenate([corners[:, 1:] - corners[:, :1], rays], axis=1).swapaxes(1, 2)
        found = (np.linalg.pinv(system) @ (start - corners[:, 0])[..., None])[..., 0]
        shares, depths = found[:, :-1], found[:, -1]
        hits = (shares > -1e-9).all(axis=1) & (shares.sum(axis=1) < 1 + 1e-9) & (depths > 0)
        return float(depths[hits].min(initial=np.inf))

    def _clearance(self, points: np.ndarray, touching: np.ndarray) -> float:
        """Return the distance from points to the nearest notch that has no facet of `touching`."""
        facets, dim = self._mesh.facets, self._mesh.dim
        others = facets.nodes[self._notches & ~np.isin(facets.tags, facets.tags[touching])].ravel()
        if not len(others):
            return np.inf
        tree, on_notches = KDTree(points[:, :dim]), self._mesh.x[others, :dim]
        distances, _ = tree.query(on_notches, distance_upper_bound=2 * self.largest)
        return float(distances.min())
