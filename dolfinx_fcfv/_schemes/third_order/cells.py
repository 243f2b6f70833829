"""What order 3 needs of each cell's shape: its quadratic field, gradient and stabilisation."""

import numpy as np

from dolfinx_fcfv._base import reject
from dolfinx_fcfv._kernels import reconstruction as kernels
from dolfinx_fcfv._mesh import CurvedCells, Geometry, reference
from dolfinx_fcfv._model import Samples

# The one weight of the scheme; docs/method.md shows how little it matters.
_WEIGHT = 4.0


class Cells:
    """Scalar operators on the values at a cell's nodes and its mean, for all cells and copies.

    Attributes:
        polynomial: Gives the coefficients of r, for the `monomials`.
        strains: Gives the gradient and the misfits, as `reconstruct` describes.
        node_points: For each node of each cell: the projection of x on its face's functions.
    """

    def __init__(self, curved: CurvedCells, geometry: Geometry) -> None:
        self.curved, self.geometry, dim = curved, geometry, geometry.dim
        cells, degree = geometry.topology.cells, curved.degree
        nodes = cells.extend(curved.nodes)
        # Exact for a quadratic in x times the Jacobian. The rules allow for that of straight cells.
        rule = reference.rule(curved.cell_type, 2 * degree + dim * (degree - 1))
        table = curved.table(rule.points).reshape(-1, nodes.shape[1])
        frames = signed, self.centroid, self._frame = kernels.measure_frames(
            nodes, table, rule.weights
        )
        reject(
            geometry.comm,
            signed[: cells.owned] == 0,
            geometry.centroid + geometry.origin,
            "{count} cell(s) are turned inside out in part, for example near {where}. Mesh more "
            'finely there, or mend curved cells with gmsh.model.mesh.optimize("HighOrder").',
        )
        self.volume = np.abs(signed)

        self.face_rule = rule = reference.rule(geometry.face_type, 2 * degree + 1)
        tables = np.array([curved.face_table(side, rule) for side in geometry.faces_of_cell])
        project = reference.projection(rule)
        self.node_points = (project @ tables[:, 0]).reshape(-1, nodes.shape[1]) @ nodes
        mass = rule.shape.T @ (rule.weights[:, None] * rule.shape) / rule.weights.sum()
        faces = (
            tables.reshape(len(tables), -1, nodes.shape[1]),
            reference.outward_signs(curved.cell_type),
            rule.weights,
            rule.shape,
            project,
            np.linalg.cholesky(mass).T.copy(),
        )
        values, terms = self.node_points.shape[1] + 1, (dim + 1) * (dim + 2) // 2
        self.polynomial = np.empty((cells.size, terms, values))
        self.strains = np.empty((cells.size, dim * (dim + 1) + values - terms, values))
        kernels.reconstruct(nodes, frames, faces, _WEIGHT, self.polynomial, self.strains)

    def linear(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return 1 and ξ at points[cell, point]. They are orthonormal in the mean over the cell."""
        local = (points - self.centroid[cells, None]) @ self._frame[cells].transpose(0, 2, 1)
        return np.concatenate([np.ones((*local.shape[:2], 1)), local], axis=2)

    def monomials(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return those, and then their products."""
        linear = self.linear(cells, points)
        first, second = np.triu_indices(linear.shape[2])
        return linear[..., first] * linear[..., second]

    def on_faces(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return r + δ at the points of faces, in two parts: û, and what r adds to that."""
        region, rule, geometry = samples.region, samples.rule, self.geometry
        cells, sides = region.entities.T
        monomials = self.monomials(cells, samples.points)
        beyond = monomials - rule.shape @ reference.projection(rule) @ monomials
        same = region.corners_in_cell()[:, :, None] == geometry.faces_of_cell[sides, None]
        nodes = sides[:, None] * rule.shape.shape[1] + same.argmax(axis=2)
        return rule.shape @ np.eye(self.strains.shape[2])[nodes], beyond @ self.polynomial[cells]

    def face_areas(self) -> np.ndarray:
        """Return the outward area vectors at the points of `face_rule`, as [cell, side, point]."""
        faces, owned = self.geometry.faces_of_cell, len(self.curved.nodes)
        cells, sides = np.indices((owned, len(faces))).reshape(2, -1)
        areas = self.curved.face_quadrature(cells, sides, faces[sides], self.face_rule)[1]
        return areas.reshape(owned, len(faces), *areas.shape[1:])
