"""A discretisation of a mesh: its properties, its geometry, and how far to trust it."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning
from dolfinx_fcfv._mesh import CurvedCells, Nodes, Pieces
from dolfinx_fcfv._model import Data, Sampling, Traces
from dolfinx_fcfv._schemes.interface.operator import Operator


class Scheme(ABC):
    """A discretisation of one mesh, as it is at one moment.

    Attributes:
        degree, stress_degree: The degrees of the displacement and of the stress in a cell.
        face_degree: The degree of the displacement on a face.
        geometry_degree: The degree of the cells that a mesher should make for this scheme.
        sampling: How the user's data are to be evaluated.
        couples_neighbours: Whether K links the faces of two cells, which widens its factors.
        resolves_walls: Whether one cell through a wall can bend.
        has_polynomial_stress: Whether the stress varies inside a cell, and the traction on a face.
        has_large_faces: Whether the faces have so many unknowns that the vertices' hardly count.
        turns_freely: Whether a rigid rotation costs no energy.
        estimates_errors: Whether `squared_error` and `local_error` can be called.
        coordinates: The nodes of the mesh's geometry, as they were when the scheme was made.
        smoothing_steps: How many Chebyshev steps damp what the vertices cannot represent.
        points: The position of each node: its dof is the value that an affine field has there.
        curved: The real shape of the cells, or None if the scheme takes them as straight.
        traces: The cells' displacement on their faces, or None if the scheme has no joints.
        volume, centroid: The measures of each cell, as the scheme integrates it.
    """

    degree: ClassVar[int]
    stress_degree: ClassVar[int]
    face_degree: ClassVar[int]
    geometry_degree: ClassVar[int] = 2
    sampling: ClassVar[Sampling]
    couples_neighbours: ClassVar[bool]
    resolves_walls: ClassVar[bool] = False
    has_polynomial_stress: ClassVar[bool] = False
    has_large_faces: ClassVar[bool] = False
    turns_freely: ClassVar[bool] = True
    estimates_errors: ClassVar[bool] = True
    smoothing_steps: ClassVar[int]
    points: np.ndarray
    curved: CurvedCells | None = None
    traces: Traces | None = None
    volume: np.ndarray
    centroid: np.ndarray

    def __init__(
        self, domain: mesh.Mesh, nodes: Nodes, tau: float | None, length_scale: float | None
    ) -> None:
        self.domain, self.nodes, self.geometry = domain, nodes, nodes.geometry
        self.pieces = Pieces(self.geometry)
        self.coordinates = domain.geometry.x.copy()
        self._take_parameters(tau, length_scale)

    @property
    def order(self) -> int:
        """The order, as users give it. It is for messages."""
        return self.degree + 1

    def require_cell_dofs(self, feature: str) -> None:
        """Refuse a feature that needs the cells' own dofs, if the scheme has none."""
        if not self.traces:
            raise ValueError(f"{feature} needs order=3 or more.")

    def _take_parameters(self, tau: float | None, length_scale: float | None) -> None:
        if tau is not None or length_scale is not None:
            raise ValueError("tau and length_scale belong to order=1. Remove them.")

    def roundness(self) -> np.ndarray:
        """Return each cell's roundness, lowered where curvature makes it as stiff as a flat one."""
        return self.geometry.roundness

    @abstractmethod
    def operator(self, data: Data) -> Operator:
        """Return the stiffness. It may depend on the law, the springs and which nodes are held."""

    @abstractmethod
    def cell_points(self) -> np.ndarray:
        """Return the positions of the nodes of the displacement in the owned cells."""

    @abstractmethod
    def normals(self, faces: np.ndarray) -> np.ndarray:
        """Return the outward unit normal at each node of `faces`, rows of (owned cell, side)."""

    @abstractmethod
    def face_masses(self, faces: np.ndarray) -> np.ndarray:
        """Return the mass matrix of each of the `faces`, which are rows of (owned cell, side)."""

    @abstractmethod
    def boundary_areas(self) -> np.ndarray:
        """Return the outward area vector that each node of the owned boundary faces stands for."""

    @abstractmethod
    def distrust(self, data: Data, share: float) -> AccuracyWarning | None:
        """Say why the answer is doubtful, given the stabilisation's share of the energy."""

    @abstractmethod
    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Return each cell's squared error in the energy norm, as docs/method-studies.md says.

        Args:
            recovered: The squared distance from the recovered stress, in that norm.
            held: Twice the energy that the stabilisation holds.
        """

    @abstractmethod
    def local_error(self, distance: np.ndarray, misfit: np.ndarray, peak: float) -> np.ndarray:
        """Return the error of the recovered stress in each cell.

        Args:
            distance: The distance of the cell's stress from the recovered stress.
            misfit: The stress that would hold the stabilisation's energy.
            peak: The highest stress in the body.
        """
