"""Sizes and positions of the cells and faces of a topology."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import Numbering, anywhere, count_before, largest, reject, require, total
from dolfinx_fcfv._kernels import geometry as kernels
from dolfinx_fcfv._kernels.graph import face_vertices
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.rounding import find_rounding
from dolfinx_fcfv._mesh.topology import Topology


@dataclass(frozen=True)
class Boundary:
    """The boundary faces of a topology, owned ones first. A face is owned with its cell.

    Attributes:
        numbering: The distribution of the boundary faces over the ranks.
        cell: The cell of each boundary face.
        slot: Which side of that cell the face is.
        face: The face's number among all faces.
        normal: The outward unit normal.
    """

    numbering: Numbering
    cell: np.ndarray
    slot: np.ndarray
    face: np.ndarray
    normal: np.ndarray


class Geometry:
    """Measures of straight-sided cells, in coordinates relative to `origin`.

    Args:
        topology: The cells, faces and vertices.
        precision: The machine epsilon of the mesh's coordinates.
        is_axisymmetric: Whether the mesh is the section of a body of revolution about y. The
            measures here are then the section's, but those of quadratures and schemes are the whole
            body's.

    Attributes:
        origin: The lowest corner of the mesh's bounding box.
        x: The coordinates of the vertices, with three columns also in 2D.
        faces_of_cell: The vertices of each side of the reference cell.
        gradient: The outward area vector over the cell's volume, A_F / |T|, as [cell, side, axis].
            The cell's displacement gradient is G_T = Σ û_F ⊗ gradient.
        resolution: The least difference of coordinates that the mesh's dtype can hold.
        rounding: How far a vertex may lie from where it was meant to be.
        tensor_size: The number of rows of the stress and strain that users get. It is 3 in an
            axisymmetric model, which adds the hoop direction.
    """

    def __init__(self, topology: Topology, precision: float, is_axisymmetric: bool = False) -> None:
        self.topology, self.comm, self.is_axisymmetric = topology, topology.comm, is_axisymmetric
        cell_type = topology.cell_type
        self.face_type = reference.face_type(cell_type)
        self.dim = reference.rule(cell_type, 1).points.shape[1]
        self.axes, self.tensor_size = tuple(range(self.dim)), 3 if is_axisymmetric else self.dim
        self.faces_of_cell = reference.sub_entities(cell_type, self.dim - 1)

        lowest = total(self.comm, topology.x.min(axis=0, initial=np.inf), MPI.MIN)
        self.origin = lowest[: self.dim]
        self.x = topology.x - lowest
        self.resolution = precision * largest(self.comm, np.abs(topology.x))

        self.volume, self.centroid, self.gradient = kernels.measure_cells(
            self.x,
            topology.cell_vertices,
            self.faces_of_cell,
            reference.outward_signs(cell_type),
            *reference.rule(cell_type, 1)[1:],
        )
        self.face_vertices = face_vertices(
            topology.cell_faces, topology.cell_vertices, self.faces_of_cell, topology.faces.size
        )
        self.area, self.face_centroid, _ = kernels.measure_faces(
            self.x, self.face_vertices, *reference.rule(self.face_type, 1)[1:], False
        )
        self._check_cells()
        self.rounding = self._find_rounding(precision)
        self.boundary = self._find_boundary()
        if self.face_vertices.shape[1] == 4:
            self._recentre_warped_faces()

    def circumference(self, points: np.ndarray) -> np.ndarray:
        """Return the weight of integrals at points: 2 π r in an axisymmetric model, and else 1."""
        if not self.is_axisymmetric:
            return np.broadcast_to(1.0, points.shape[:-1])
        return 2 * np.pi * np.maximum(points[..., 0] + self.origin[0], self.resolution)

    def on_axis(self, points: np.ndarray) -> np.ndarray:
        """Mark the points that lie on the axis of an axisymmetric model."""
        return self.is_axisymmetric & (points[..., 0] + self.origin[0] <= self.rounding)

    def boundary_sizes(self) -> np.ndarray:
        """Return the area of each owned boundary face, revolved if the model is axisymmetric."""
        faces = self.boundary.face[: self.boundary.numbering.owned]
        return self.area[faces] * self.circumference(self.face_centroid[faces])

    def stiffness_lengths(self) -> np.ndarray:
        """Return an estimate of each cell's stiffness divided by its elastic modulus."""
        return self.volume ** (1 - 2 / self.dim) * self.circumference(self.centroid)

    def face_spread(self, faces: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the mean of (x − x_F) ⊗ (x − x_F) over each face."""
        rule = reference.rule(self.face_type, 2)
        return kernels.measure_faces(self.x, self.face_vertices[faces], *rule[1:], True)[2]

    @cached_property
    def roundness(self) -> np.ndarray:
        """Each cell's roundness: 1 if regular, and of the order of (thickness / width)² if flat."""
        return kernels.measure_shapes(self.face_centroid, self.topology.cell_faces)[0]

    @property
    def squared_areas(self) -> np.ndarray:
        """Each cell's sum of squared face areas, over its roundness.

        It scales the rounding errors of the cell's forces, which flat cells magnify.
        """
        areas = self.area[self.topology.cell_faces]
        return np.einsum("cj,cj->c", areas, areas) / self.roundness

    def face_offsets(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return each cell's face centroids minus their mean, as [cell, side, axis]."""
        return kernels.measure_shapes(self.face_centroid, self.topology.cell_faces[cells])[1]

    def _find_rounding(self, precision: float) -> float:
        topology, cells = self.topology, self.topology.cells
        sizes = self.volume[: cells.owned] ** (1 / self.dim)
        cell_size = float(total(self.comm, sizes.sum())) / cells.global_size
        x, body_size = topology.x[: topology.vertices.owned], largest(self.comm, self.x)
        # Twice a coordinate's error covers all three of them.
        return 2 * find_rounding(self.comm, x, precision, body_size, cell_size)

    def _check_cells(self) -> None:
        """Refuse cells whose vertices are in VTK's order, and flat or tangled cells."""
        topology, owned = self.topology, self.topology.cells.owned
        points = self.centroid[:owned] + self.origin
        crossed = self._find_crossed(topology.cell_vertices)
        if anywhere(self.comm, crossed):
            order = [0, 1, 3, 2, 4, 5, 7, 6][: 2**self.dim]
            mended = ~self._find_crossed(topology.cell_vertices.take(order, axis=1))
            require(
                self.comm,
                anywhere(self.comm, ~(crossed & mended)),
                "The cells have their vertices in the order of VTK, Abaqus and gmsh, which runs "
                "around each face. Before create_mesh, bring them into DOLFINx's order: "
                "cells[:, dolfinx.io.gmsh.cell_perm_array(cell_type, cells.shape[1])] for gmsh, "
                f"or cells[:, {order}] if they have corner nodes only.",
            )
        flat = kernels.find_flat(self.volume, self.area, topology.cell_faces, self.resolution)
        reject(
            self.comm,
            flat[:owned],
            points,
            "{count} cell(s) have zero volume or a collapsed face, for example near {where}. "
            "Mesh the body again without them.",
        )
        tangled = kernels.find_folds(self.gradient, topology.cell_faces, topology.neighbours)
        reject(
            self.comm,
            (tangled | crossed)[:owned],
            points,
            "{count} cell(s) are tangled: they cross themselves or overlap a neighbour, for "
            "example near {where}. Check their vertex order, or mesh the body again.",
        )

    def _find_crossed(self, cell_vertices: np.ndarray) -> np.ndarray:
        if reference.is_simplex(self.topology.cell_type):
            return np.zeros(len(cell_vertices), bool)
        quadrilaterals = reference.sub_entities(self.topology.cell_type, 2)
        return kernels.find_bow_ties(self.x, cell_vertices, quadrilaterals)

    def _recentre_warped_faces(self) -> None:
        """Move x_F of warped interior faces from the centroid to the mean of the vertices.

        G is exact on affine fields if Σ x_F ⊗ A_F = |T| I. Centroids give that for flat faces.
        For warped ones no choice does, but the mean leaves an error of second order in the
        distortion where the centroid leaves one of first order.
        """
        a, b, c, d = (self.x[corner] for corner in self.face_vertices.T)
        twist, normal = a - b - c + d, np.cross(d - a, c - b) / (2 * self.area[:, None])
        warp = np.einsum("fa,fa->f", twist, normal) ** 2
        share = warp / (warp + 1e-4 * np.einsum("fa,fa->f", twist, twist) + self.resolution**2)
        share[self.boundary.face] = 0
        self.face_centroid += share[:, None] * ((a + b + c + d) / 4 - self.face_centroid)

    def _find_boundary(self) -> Boundary:
        topology, cells = self.topology, self.topology.cells
        cell, slot = np.nonzero(topology.on_boundary)
        owned = int(np.count_nonzero(cell < cells.owned))
        # Boundary faces are numbered in the order of their cells, so the copies come out sorted.
        first = count_before(self.comm, owned)
        numbers = np.full((cells.owned, len(self.faces_of_cell)), -1, np.int64)
        numbers[cell[:owned], slot[:owned]] = first + np.arange(owned)
        numbering = Numbering(self.comm, owned, cells.extend(numbers)[cell, slot])
        outward = self.gradient[cell, slot]
        normal = outward / np.linalg.norm(outward, axis=1, keepdims=True)
        return Boundary(numbering, cell, slot, topology.cell_faces[cell, slot], normal)
