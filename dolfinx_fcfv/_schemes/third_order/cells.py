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

    Straight simplices share those of the reference cell, which is kind 0. Any other cell is a kind
    of its own.

    Attributes:
        shapes: Of each kind: the nodes of its geometry.
        polynomial: Of each kind. It gives the coefficients of r, for the `monomials`.
        strains: Of each kind, as `reconstruct` describes, padded to groups of `dim` rows.
        transforms: Of each cell: one for the groups of the gradient, and one for the misfits.
    """

    def __init__(self, curved: CurvedCells, geometry: Geometry) -> None:
        self.curved, self.geometry, dim = curved, geometry, geometry.dim
        cells, degree = geometry.topology.cells, curved.degree
        general = cells.extend(~curved.is_straight_simplex())
        self.kind = (np.cumsum(general) * general).astype(np.int32)
        nodes = np.concatenate([curved.reference_nodes[None], cells.extend(curved.nodes)[general]])
        # Exact for a quadratic in x times the Jacobian. The rules allow for that of straight cells.
        rule = reference.rule(curved.cell_type, 2 * degree + dim * (degree - 1))
        table = curved.table(rule.points).reshape(-1, nodes.shape[1])
        frames = signed, centroid, frame = kernels.measure_frames(nodes, table, rule.weights)
        reject(
            geometry.comm,
            signed[self.kind[: cells.owned]] == 0,
            geometry.centroid + geometry.origin,
            "{count} cell(s) are turned inside out in part, for example near {where}. Mesh more "
            'finely there, or mend curved cells with gmsh.model.mesh.optimize("HighOrder").',
        )
        self.shapes, self._kinds = nodes, (nodes, centroid, frame)

        self.face_rule = rule = reference.rule(geometry.face_type, 2 * degree + 1)
        tables = np.array([curved.face_table(side, rule) for side in geometry.faces_of_cell])
        project = reference.projection(rule)
        self._to_node_points = (project @ tables[:, 0]).reshape(-1, nodes.shape[1])
        mass = rule.shape.T @ (rule.weights[:, None] * rule.shape) / rule.weights.sum()
        faces = (
            tables.reshape(len(tables), -1, nodes.shape[1]),
            reference.outward_signs(curved.cell_type),
            rule.weights,
            rule.shape,
            project,
            np.linalg.cholesky(mass).T.copy(),
        )
        values, terms = len(self._to_node_points) + 1, (dim + 1) * (dim + 2) // 2
        self.polynomial = np.empty((len(nodes), terms, values))
        self.strains = np.empty((len(nodes), dim * (dim + 1) + values - terms, values))
        kernels.reconstruct(nodes, frames, faces, _WEIGHT, self.polynomial, self.strains)
        if missing := -self.strains.shape[1] % dim:
            self.strains = np.pad(self.strains, ((0, 0), (0, missing), (0, 0)))

        self.transforms = np.zeros((cells.size, 2, dim, dim))
        self._frame = np.empty((cells.size, dim, dim))
        if not general.all():
            self._map_reference_cell(project @ self.at_points(tables[:, 0], slice(1))[0], mass)
        self.volume, self.centroid = geometry.volume.copy(), geometry.centroid.copy()
        self.volume[general], self.centroid[general] = np.abs(signed[1:]), centroid[1:]
        self.transforms[general], self._frame[general] = np.eye(dim), frame[1:]

    def _map_reference_cell(self, traces: np.ndarray, mass: np.ndarray) -> None:
        """Fill in the transforms and frames as if all cells were straight simplices."""
        geometry, dim = self.geometry, self.geometry.dim
        # The slopes of the barycentric coordinates are the rows of the inverse Jacobian.
        inverse = geometry.gradient[:, 1:] / -dim
        self.transforms[:, 0] = inverse.transpose(0, 2, 1)
        self._frame[:] = _times(self._kinds[2][0], inverse)

        rows = self.strains[0, dim * (dim + 1) :]
        rows = rows[rows.any(axis=1)]
        own = np.eye(rows.shape[1])[:-1].reshape(*traces.shape[:2], -1)
        misfits = (own - traces @ self.polynomial[0]) @ np.linalg.pinv(rows)
        by_face = (misfits.transpose(0, 2, 1) @ mass @ misfits).reshape(len(misfits), -1)
        weights = geometry.area[geometry.topology.cell_faces] ** 2
        weights *= _WEIGHT / geometry.volume[:, None]
        roots = np.linalg.cholesky((weights @ by_face).reshape(-1, len(rows), len(rows)))
        self.transforms[:, 1, : len(rows), : len(rows)] = roots.transpose(0, 2, 1)

    def times(self, matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Multiply values[cell] of the first cells by the matrix of each cell's kind."""
        general = np.flatnonzero(self.kind[: len(values)])
        if len(general) == len(values):
            return matrices[1 : 1 + len(values)] @ values
        result = _times(matrices[0], values)
        result[general] = matrices[1 : 1 + len(general)] @ values[general]
        return result

    def strains_of_mean(self) -> np.ndarray:
        """Return each cell's transformed strains for a unit mean, as [cell, group, row]."""
        dim = self.geometry.dim
        groups = self.strains[:, :, -1].reshape(len(self.strains), -1, dim)[self.kind]
        for transform, part in enumerate(np.split(groups, [dim + 1], axis=1)):
            part[:] = part @ self.transforms[:, transform].transpose(0, 2, 1)
        return groups

    def node_points(self) -> np.ndarray:
        """Return the projection of x on each face's functions, for the cells of all kinds but 0."""
        return self._to_node_points @ self.shapes[1:]

    def at_points(self, table: np.ndarray, kinds: slice = slice(None)) -> np.ndarray:
        """Return each kind's `monomials` at the points that a table makes of a cell's geometry."""
        nodes, centroid, frame = (part[kinds] for part in self._kinds)
        points = table.reshape(-1, table.shape[-1]) @ nodes
        found = _products(_linear(points, centroid, frame))
        return found.reshape(len(nodes), *table.shape[:-1], -1)

    def linear(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return 1 and ξ at points[cell, point]. They are orthonormal in the mean over the cell."""
        return _linear(points, self.centroid[cells], self._frame[cells])

    def monomials(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return those, and then their products."""
        return _products(self.linear(cells, points))

    def on_faces(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return r + δ at the points of faces, in two parts: û, and what r adds to that."""
        region, rule, geometry = samples.region, samples.rule, self.geometry
        cells, sides = region.entities.T
        monomials = self.monomials(cells, samples.points)
        beyond = monomials - rule.shape @ reference.projection(rule) @ monomials
        same = region.corners_in_cell()[:, :, None] == geometry.faces_of_cell[sides, None]
        nodes = sides[:, None] * rule.shape.shape[1] + same.argmax(axis=2)
        beyond = beyond @ self.polynomial[self.kind[cells]]
        return rule.shape @ np.eye(self.strains.shape[2])[nodes], beyond

    def face_areas(self) -> np.ndarray:
        """Return the outward area vectors at the points of `face_rule`, as [cell, side, point]."""
        faces, owned = self.geometry.faces_of_cell, len(self.curved.nodes)
        cells, sides = np.indices((owned, len(faces))).reshape(2, -1)
        areas = self.curved.face_quadrature(cells, sides, faces[sides], self.face_rule)[1]
        return areas.reshape(owned, len(faces), *areas.shape[1:])


def _linear(points: np.ndarray, centroid: np.ndarray, frame: np.ndarray) -> np.ndarray:
    local = (points - centroid[:, None]) @ frame.transpose(0, 2, 1)
    return np.concatenate([np.ones((*local.shape[:2], 1)), local], axis=2)


def _products(linear: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(linear.shape[2])
    return linear[..., first] * linear[..., second]


def _times(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return matrix @ values as one product, which is far quicker than many small ones."""
    count, rows, width = values.shape
    product = values.reshape(count, rows * width) @ np.kron(matrix.T, np.eye(width))
    return product.reshape(count, len(matrix), width)
