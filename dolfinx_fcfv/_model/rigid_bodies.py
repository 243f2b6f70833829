"""What the supports beside a rigid body leave of its motion z: u = basis · (locked + rest · z).

Unknowns live on faces, so a rigid face shares none with its neighbours, and has to be told of them.
Its own supports come first, then the symmetries that it reaches, then the rollers at its edges.
Each restricts only what those before it leave free. Other neighbours restrict nothing, and a body
that moves against them gets a warning.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, anywhere, largest, sum_by, total
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model.constraints import Hold
from dolfinx_fcfv._model.symmetries import (
    SMOOTH,
    Frame,
    Image,
    Rim,
    Roller,
    Symmetries,
    solve_firmly,
)
from dolfinx_fcfv._model.ties import PARALLEL, Tie

_FIT_ERROR = 1e-3  # In radians: more than the error of a normal that is fitted to a curved surface.
_TORN = 0.05  # Faceting explains no step above this share of the largest displacement or offset.


class RigidBody(NamedTuple):
    """The facets of one `Rigid`, and their tie, whose basis has the motions of the `frame`."""

    region: Region
    frame: Frame
    tie: Tie


class Guided:
    """A rigid body whose motion is restricted by the supports and symmetries that it adjoins.

    Attributes:
        region: The body's faces.
        tie: The tie of its nodes, with only the motions that the neighbours leave free.
        offsets: The displacement that the neighbours impose on each node.
    """

    def __init__(self, given: RigidBody, holds: list[Hold], symmetries: Symmetries) -> None:
        self.region, self._frame, self._given = given
        self._body, self._geometry = symmetries.body, given.region.geometry
        self._rim = Rim(self._geometry, self.region.vertices)
        count = given.tie.basis.shape[2]
        self._motion = np.zeros(count)
        every = np.diag([0.0, 1, 0]) if self._geometry.is_axisymmetric else np.eye(count)
        self._free = every.copy()

        rollers = symmetries.rollers(self._rim)
        repeats = symmetries.repeats(self._rim)
        images = symmetries.mirrors(self.region, rollers) + repeats
        self.tie, self.offsets = given.tie, np.zeros(given.tie.basis.shape[:2])
        if rollers or images:
            self._obey_own(holds)
            own, motion = every - self._free, self._motion.copy()
            self._obey_images(images)
            self._obey_rollers(rollers)
            # What its own supports hold stays in the tie, where they are applied and checked.
            shares, motions = np.linalg.eigh(self._free + own)
            self.tie = replace(given.tie, basis=given.tie.basis @ (motions * (shares > 0.5)))
            self.offsets = given.tie.basis @ (self._motion - motion)
        self._broken = [image.name for image in repeats if self._breaks(image)]
        self._broken += [
            seam.name for seam in symmetries.seams if symmetries.sides_reached(seam, self._rim) == 1
        ]

    def warning(self, u: np.ndarray, held: np.ndarray, scale: float) -> AccuracyWarning | None:
        """Return a warning if the body tears away from the faces beside it, or else None.

        Args:
            u: The displacement, with a row for each node and ghost.
            held: For each node of the owned boundary faces, the projector on its held directions.
            scale: The largest displacement.
        """
        if self._broken:
            return AccuracyWarning(
                f"{self.tie.name} ends at the sides of {self._broken[0]}, but cannot move as one "
                "body with its image beyond them, so the results depend on the mesh. Let one "
                "Rigid reach both sides, with no offset that stretches it, or use a stiff material."
            )
        if self._largest_step(u, held) <= _TORN * scale:
            return None
        return AccuracyWarning(
            f"{self.tie.name} moves against held or rigid facets that adjoin it. The energy of "
            "that step is infinite, so the stiffness grows as the mesh is refined. Leave free "
            "facets between the two, or let the wall slide with Symmetry. A curved wall needs "
            "facets that are fine enough not to lean into the body's way."
        )

    def _restrict(self, rows: np.ndarray, values: np.ndarray, slack: float) -> None:
        """Impose rows · z = values by least squares on the free motions. Lock those it fixes."""
        step, locked = solve_firmly(rows @ self._free, values - rows @ self._motion, slack)
        self._motion += step
        self._free -= locked @ locked.T

    def _restrict_at_points(self, rows: np.ndarray, values: np.ndarray, slack: float) -> None:
        """Impose rows · z = values, for rows that are spread over the ranks.

        A motion stays free unless the rows' root mean square along it exceeds `slack`.
        """
        comm, both = self._geometry.comm, np.column_stack([rows, values])
        if count := total(comm, np.array(len(rows))):
            products = total(comm, both.T @ both) / count
            squares, axes = np.linalg.eigh(products[:-1, :-1])
            firm = squares > slack**2
            sizes, axes = np.sqrt(squares[firm]), axes[:, firm].T
            self._restrict(sizes[:, None] * axes, axes @ products[:-1, -1] / sizes, slack)

    def _obey_own(self, holds: list[Hold]) -> None:
        """Impose the supports that act on the body's own nodes."""
        rows, values = [np.empty((0, len(self._motion)))], [np.empty(0)]
        for hold in holds:
            own = np.isin(hold.nodes, self._given.nodes)
            motions = self._frame.motions(self._body.points[hold.nodes[own]])
            rows.append((hold.directions[own] @ motions).reshape(-1, len(self._motion)))
            values.append(hold.data[own, :, 0].ravel())
        self._restrict_at_points(np.concatenate(rows), np.concatenate(values), PARALLEL**0.5)

    def _obey_images(self, images: list[Image]) -> None:
        """Keep only the motions that the body shares with its mirror and periodic images."""
        # Mirrors come first, so that an offset which the body cannot follow does not move it.
        for is_periodic in (False, True):
            if chosen := [image for image in images if (image.normal is None) == is_periodic]:
                rows, values = zip(*(image.equations(self._frame) for image in chosen), strict=True)
                slack = max(image.slack for image in images)
                self._restrict(np.vstack(rows), np.concatenate(values), slack)

    def _obey_rollers(self, rollers: list[Roller]) -> None:
        """Keep the body's edges on the smooth surfaces of the rollers that it stands on."""
        geometry, per_face, facing = self._geometry, self._body.nodes.per_face, self._facing()
        rows, values, slack = [np.empty((0, len(self._motion)))], [np.empty(0)], _FIT_ERROR
        for roller in rollers:
            region, hold, surfaces, faces = roller
            corners = geometry.x[region.vertices, : geometry.dim]
            normals = surfaces.normals(region.normal[:, None], corners)
            chosen = self._rim.has_vertex[region.vertices] & (faces & surfaces.is_known)[:, None]
            chosen &= np.sum(normals * facing[region.vertices], axis=2) < SMOOTH
            outward = np.sum(hold.directions[:, 0] * self._body.nodes.spread(region.normal), axis=1)
            given = (np.sign(outward) * hold.data[:, 0, 0]).reshape(-1, per_face).mean(axis=1)
            rows.append((normals[chosen, None] @ self._frame.motions(corners[chosen]))[:, 0])
            values.append(given[np.nonzero(chosen)[0]])
            slack = max(slack, roller.slack)
        self._restrict_at_points(np.concatenate(rows), np.concatenate(values), slack)

    def _facing(self) -> np.ndarray:
        """Return the mean unit normal of the body's facets at each vertex."""
        vertices, corners = self._geometry.topology.vertices, self.region.vertices
        normals = np.repeat(self.region.normal, corners.shape[1], axis=0)
        sums = vertices.accumulate(sum_by(corners.ravel(), normals, vertices.size))
        return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)

    def _breaks(self, image: Image) -> bool:
        """Tell whether the body's imposed motion misses the symmetry that an image asks for."""
        rows, values = image.equations(self._frame)
        size = np.linalg.norm(values) + np.linalg.norm(self._motion)
        return bool(np.linalg.norm(rows @ self._motion - values) > _TORN * size)

    def _largest_step(self, u: np.ndarray, held: np.ndarray) -> float:
        """Return by how much the body's motion misses a face beside it, in a held direction."""
        geometry, nodes, basis = self._geometry, self._body.nodes, self._given.basis
        comm, faces = geometry.comm, geometry.boundary.face[: geometry.boundary.numbering.owned]
        rows = np.flatnonzero(self._rim.adjoins(geometry.face_vertices[faces]))
        if not anywhere(comm, held[nodes.on(rows)]):
            return 0.0
        products = total(comm, np.einsum("nak,nal->kl", basis, basis))
        work = total(comm, np.einsum("nak,na->k", basis, u[self._given.nodes]))
        motion = np.linalg.pinv(products, 1e-12, hermitian=True) @ work
        beside = nodes.on(faces[rows])
        steps = self._frame.motions(self._body.points[beside]) @ motion - u[beside]
        steps = np.linalg.norm(held[nodes.on(rows)] @ steps[..., None], axis=(1, 2))
        # Turning about the shared edge tears nothing, but moves the nodes that lie off that edge.
        steps = steps.reshape(-1, nodes.per_face).min(axis=1)
        if nodes.at_centroids:
            corners = geometry.x[geometry.face_vertices[beside], : geometry.dim]
            reach = np.linalg.norm(corners - self._body.points[beside, None], axis=2).max(axis=1)
            steps -= reach * np.linalg.norm(motion[geometry.dim :]) / self._frame.radius
        return largest(comm, steps)
