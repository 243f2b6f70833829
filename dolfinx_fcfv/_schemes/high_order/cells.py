"""The operators of `reconstruction.py` for all cells of a mesh.

A cell's dofs are the displacements û at the nodes of its faces, and then its own moments. For each
component of the displacement, the same matrices give

    the displacement r    its coefficients in the monomials     polynomial · dofs
    the gradient G        its coefficients in the terms φ       the first rows of strains · dofs
    the stabilisation     its energy, μ |misfits|² / 2          the last rows of strains · dofs

The terms φ are the polynomials of G, orthonormal in the mean over the cell. In an axisymmetric
model, the rows of the hoop strain lie between those of G and the misfits.
"""

from collections.abc import Iterator

import numpy as np

from dolfinx_fcfv._base import for_each, reject, shared_product
from dolfinx_fcfv._kernels.stacks import multiply
from dolfinx_fcfv._mesh import CurvedCells, Nodes, reference
from dolfinx_fcfv._model import Samples, embed
from dolfinx_fcfv._schemes.high_order.reconstruction import (
    Operators,
    Reconstruction,
    misfit_weights,
)

_CACHED = 2**16  # Numbers in a stack of matrices that is worked on at once, to stay in the cache.
_LANES = 8  # A part has a multiple of so many cells, to fill the SIMD registers.
_FEWEST_CELLS = 32  # In a part, however large their matrices are.


class CellOperators:
    """The scalar operators of all cells, ghosts included, stored once for each kind of cell.

    Straight simplices share the operators of the reference cell, which is kind 0. Any other cell is
    a kind of its own, and so is each cell of an axisymmetric model.

    Attributes:
        kind: The kind of each cell.
        moments, terms, dofs: How many of each a cell has, for one component.
        slopes, hoops: How many rows of the strains the gradient has, and the hoop strain.
        row_ends: Where the gradient's rows end among the strains, and where the hoop strain's do.
        shapes: The nodes of each kind's geometry.
        polynomial: Each kind's matrix from the dofs to the coefficients of r in the `monomials`.
        strains: Each kind's matrix from the dofs to the strains, as [strain, dof].
        roundness: For each kind, about the roundness of a straight cell that is as stiff.
        maps: What turns the strains of kind 0 into each cell's own; see `CellBatches.maps`.
    """

    def __init__(self, curved: CurvedCells, nodes: Nodes) -> None:
        geometry = nodes.geometry
        self.curved, self.nodes, self.geometry = curved, nodes, geometry
        cells, dim = geometry.topology.cells, geometry.dim
        general = cells.extend(~curved.is_straight_simplex() | geometry.is_axisymmetric)
        self.kind = (np.cumsum(general) * general).astype(np.int32)
        shapes = [curved.reference_nodes[None], cells.extend(curved.nodes)[general]]
        self.shapes = np.concatenate(shapes)
        self._reconstruct = reconstruct = Reconstruction(curved, nodes)
        self.moments, self.terms = reconstruct.moments, reconstruct.terms
        self.dofs = nodes.of_cell.shape[1] + self.moments
        self.face_rule = reconstruct.face_rule
        self._monomials = reconstruct.monomials
        kinds = len(self.shapes)
        self._misfits = misfits = self.dofs - len(self._monomials)

        self.slopes = dim * self.terms
        self.hoops = self.terms * geometry.is_axisymmetric
        self.row_ends = [self.slopes, self.slopes + self.hoops]
        volume, circumference = np.empty((2, kinds))
        self._centroids = np.empty((kinds, dim))
        self._frames = np.empty((kinds, dim, dim))
        self._orthonormal = np.empty((kinds, self.terms, self.terms))
        self.polynomial = np.empty((kinds, len(self._monomials), self.dofs))
        self.strains = np.empty((kinds, self.slopes + self.hoops + misfits, self.dofs))

        def reconstruct_part(part: slice) -> None:
            with np.errstate(all="ignore"):  # Folded cells are refused below.
                found = reconstruct(cell_last(self.shapes[part]))
                self._keep(part, found)
            volume[part], circumference[part] = found.volume, found.circumference

        for_each(reconstruct_part, in_parts(kinds, self.dofs**2))
        reject(
            geometry.comm,
            volume[self.kind[: cells.owned]] == 0,
            geometry.centroid + geometry.origin,
            "{count} cell(s) are turned inside out in too large a part, for example near {where}. "
            "Mesh more finely there, or let read_part(path).mesh() mesh the CAD file.",
        )

        # A flat cell is stiff, and so is one that is curved until it is nearly flat in part.
        squares = np.einsum("ksv,ksv->ks", self.strains, self.strains)
        of_gradient = squares[:, : self.slopes].sum(axis=1)
        stiffness = of_gradient + squares[:, -misfits:].sum(axis=1) / volume
        stiffness *= (volume / circumference) ** (2 / dim)
        self.roundness = (stiffness[0] / stiffness) ** (dim / (dim - 1))
        self.volume, self.centroid = geometry.volume.copy(), geometry.centroid.copy()
        self.volume[general], self.centroid[general] = volume[1:], self._centroids[1:]
        self.maps = np.empty((cells.size, 0))
        self._frame = np.empty((cells.size, dim, dim))
        if len(geometry.faces_of_cell) == dim + 1:
            self._map_reference_cell()
        self._frame[general] = self._frames[1:]

    def _keep(self, part: slice, found: Operators) -> None:
        """Store the operators of some kinds, with the kind as the first axis."""
        weights = misfit_weights(found.misfit_basis, found.areas, found.volume)
        for target, stack in (
            (self._centroids, found.centroid),
            (self._frames, found.frame),
            (self._orthonormal, found.orthonormal),
            (self.polynomial, found.polynomial),
            (self.strains[:, : self.slopes], found.gradient.reshape(-1, *found.misfits.shape[1:])),
            (self.strains[:, self.slopes : -self._misfits], found.hoop),
            (self.strains[:, -self._misfits :], multiply(weights, found.misfits)),
        ):
            target[part] = np.moveaxis(stack, -1, 0)

    def _map_reference_cell(self) -> None:
        """Fill in the maps and frames as if all cells were straight simplices."""
        geometry, dim, upper = self.geometry, self.geometry.dim, np.triu_indices(self._misfits)
        found = self._reconstruct(cell_last(self.shapes[:1]))
        self.strains[0, -self._misfits :] = found.misfits[..., 0]
        # The slopes of the barycentric coordinates are the rows of the inverse Jacobian.
        inverse = geometry.gradient[:, 1:] / -dim
        self._frame[:] = _times(self._frames[0], inverse)
        self.maps = np.empty((len(inverse), dim * dim + len(upper[0])))
        self.maps[:, : dim * dim] = inverse.transpose(0, 2, 1).reshape(-1, dim * dim)
        for part in in_parts(len(inverse), self._misfits**2):
            areas = geometry.area[geometry.topology.cell_faces[part]].T
            weights = misfit_weights(found.misfit_basis[..., 0], areas, geometry.volume[part])
            self.maps[part, dim * dim :] = weights[upper].T

    def times(self, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Multiply vectors[cell] of the first cells by the matrix of each cell's kind."""
        general = np.flatnonzero(self.kind[: len(vectors)])
        if len(general) == len(vectors):
            return matrices[1 : 1 + len(vectors)] @ vectors
        result = _times(matrices[0], vectors)
        result[general] = matrices[1 : 1 + len(general)] @ vectors[general]
        return result

    def strains_of_moments(self, cells: np.ndarray) -> np.ndarray:
        """Return the strains that a unit of each moment causes, as [strain, moment, cell]."""
        dim, kind, moments = self.geometry.dim, self.kind[cells], self.moments
        strains = cell_last(self.strains[kind, :, -moments:])
        straight = kind == 0
        if straight.any():
            maps = self.maps[cells].T
            slopes, misfits = np.split(self.strains[0, :, -moments:], [-self._misfits])
            weights = np.zeros((self._misfits, self._misfits, len(cells)))
            weights[np.triu_indices(self._misfits)] = maps[dim * dim :]
            slopes = slopes.reshape(self.terms, 1, dim, moments).swapaxes(2, 3)
            inverse_jacobians = maps[: dim * dim].reshape(dim, dim, -1)
            mapped = (slopes @ inverse_jacobians).reshape(-1, moments, len(cells))
            np.copyto(strains, np.concatenate([mapped, multiply(weights, misfits)]), where=straight)
        return strains

    def displacements(self, dofs: np.ndarray) -> np.ndarray:
        """Return r at the nodes of DG, for the owned cells' `dofs`, which are overwritten."""
        # Relative to the mean, whose size would otherwise spoil the small coefficients.
        mean = dofs[:, self.dofs - self.moments, None].copy()
        dofs[:, : self.dofs - self.moments + 1] -= mean
        nodes = reference.nodes(self.curved.cell_type, self.nodes.degree + 1)
        at_nodes = self.at_points(self.curved.table(nodes)[0])
        u = self.times(at_nodes, self.times(self.polynomial, dofs))
        u += mean
        return u

    def gradients(self, dofs: np.ndarray) -> np.ndarray:
        """Return G for the owned cells' dofs, as [cell, term, derivative, component].

        In an axisymmetric model it is 3 × 3, with the hoop strain.
        """
        count, dim = len(dofs), self.geometry.dim
        rows = self.times(self.strains[:, : -self._misfits], dofs)
        gradient = rows[:, : self.slopes].reshape(count, self.terms, dim, dim)
        straight = self.kind[:count] == 0
        if straight.any():
            gradient[straight] = self._inverse_jacobians(straight) @ gradient[straight]
        return self.with_hoop(gradient, rows[:, self.slopes :])

    def with_hoop(self, gradient: np.ndarray, hoop_rows: np.ndarray) -> np.ndarray:
        """Add the hoop strain, the radial component of `hoop_rows`, to an axisymmetric gradient."""
        if self.hoops:
            gradient = embed(gradient)
            gradient[..., 2, 2] = hoop_rows[..., 0]
        return gradient

    def forces_on_dofs(self, stress: np.ndarray) -> np.ndarray:
        """Return the forces on the owned cells' dofs of a stress that works on `gradients`."""
        count, dim = len(stress), self.geometry.dim
        volume = self.volume[:count, None, None, None]
        in_plane = volume * stress[..., :dim, :dim]
        straight = self.kind[:count] == 0
        if straight.any():
            to_reference = self._inverse_jacobians(straight).swapaxes(2, 3)
            in_plane[straight] = to_reference @ in_plane[straight]
        rows = in_plane.reshape(count, self.slopes, dim)
        if self.hoops:
            rows = np.hstack([rows, (volume * stress)[..., 2, 2, None] * (1, 0)])
        return self.times(self.strains[:, : -self._misfits].transpose(0, 2, 1), rows)

    def forces_of_misfits(self, misfits: np.ndarray) -> np.ndarray:
        """Return the forces on the owned cells' dofs of the energy |misfits|² / 2."""
        straight, rows = np.flatnonzero(self.kind[: len(misfits)] == 0), misfits.copy()
        if len(straight):
            lower = np.zeros((len(straight), self._misfits, self._misfits))
            across, down = np.triu_indices(self._misfits)
            lower[:, down, across] = self.maps[straight, self.geometry.dim**2 :]
            rows[straight] = lower @ misfits[straight]
        return self.times(self.strains[:, -self._misfits :].transpose(0, 2, 1), rows)

    def _inverse_jacobians(self, chosen: np.ndarray) -> np.ndarray:
        """Return J⁻ᵀ of the marked straight cells, with an axis for the terms."""
        dim = self.geometry.dim
        return self.maps[: len(chosen)][chosen, : dim * dim].reshape(-1, 1, dim, dim)

    def node_points(self) -> np.ndarray:
        """Return the projection of x on each face's functions, for the cells of all kinds but 0."""
        return self._reconstruct.node_points(self.shapes[1:])

    def at_points(self, table: np.ndarray, kinds: slice = slice(None)) -> np.ndarray:
        """Return each kind's `monomials` at the points that a table makes of a cell's geometry."""
        offsets = table @ self.shapes[kinds] - self._centroids[kinds, None]
        return self._monomials.at(offsets @ self._frames[kinds].transpose(0, 2, 1))

    def shares_of_points(self, rule: reference.Rule) -> np.ndarray:
        """Return the share of its cell's volume that each point stands for, as [kind, point]."""
        table = self.curved.table(rule.points)
        shares = np.empty((len(self.shapes), len(rule.weights)))
        for part in in_parts(len(shares), len(rule.weights)):
            jacobians = table[1:].transpose(1, 0, 2) @ self.shapes[part, None]
            shares[part] = np.abs(np.linalg.det(jacobians)) * rule.weights
            if self.geometry.is_axisymmetric:
                shares[part] *= self.geometry.circumference(table[0] @ self.shapes[part])
        return shares / shares.sum(axis=1, keepdims=True)

    def from_terms(self, table: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Return `samples` @ φ for each kind, where φ are the terms at a table's points."""
        result = np.empty((len(self.shapes), len(samples), self.terms))
        for part in in_parts(len(result), len(table)):
            monomials = self.at_points(table, part)[..., : self.terms]
            result[part] = samples @ monomials @ self._orthonormal[part]
        return result

    def monomials(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return the monomials of each cell's own coordinates ξ, at points[cell, point]."""
        offsets = points - self.centroid[cells, None]
        return self._monomials.at(offsets @ self._frame[cells].transpose(0, 2, 1))

    def terms_at(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Return the terms φ, which are the gradient's polynomials, at points[cell, point]."""
        monomials = self.monomials(cells, points)[..., : self.terms]
        return monomials @ self._orthonormal[self.kind[cells]]

    def on_faces(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return two matrices [face, point, dof] whose sum gives the cell's trace r + δ.

        The first gives the face's own displacement û at the points of the `samples`. The second
        gives the part of r that the face's functions cannot represent.
        """
        region, nodes = samples.region, self.nodes
        cells, sides = region.entities.T
        shape = nodes.shape(samples.rule)
        monomials = self.monomials(cells, samples.points)
        beyond = monomials - shape @ nodes.projection(samples.rule, samples.points) @ monomials
        of_side = nodes.of_sides(region.entities)
        same = nodes.places(region.vertices)[:, :, None] == of_side[:, None] % nodes.per_face
        columns = sides[:, None] * nodes.per_face + same.argmax(axis=2)
        return shape @ np.eye(self.dofs)[columns], beyond @ self.polynomial[self.kind[cells]]

    def trace_matrices(self, faces: np.ndarray) -> np.ndarray:
        """Return the matrices from the dofs to the coefficients of r, and then to δ at the nodes.

        There is one for each of the `faces`, which are rows of (owned cell, side).
        """
        cells, sides = faces.T
        corners, k = self.geometry.faces_of_cell, self.nodes.per_face
        points = self.curved.face_quadrature(cells, sides, corners[sides], self.face_rule)[0]
        polynomial = self.polynomial[self.kind[cells]]
        projected = self.nodes.projection(self.face_rule, points) @ self.monomials(cells, points)
        own = np.eye(self.dofs)[k * sides[:, None] + np.arange(k)]
        return np.concatenate([polynomial, own - projected @ polynomial], axis=1)

    def face_areas(self, faces: np.ndarray) -> np.ndarray:
        """Return the outward area vectors at the points of `face_rule`, on rows of (cell, side)."""
        cells, sides = faces.T
        corners = self.geometry.faces_of_cell
        points, areas = self.curved.face_quadrature(cells, sides, corners[sides], self.face_rule)
        return areas * self.geometry.circumference(points)[..., None]


def in_parts(count: int, size: int) -> Iterator[slice]:
    """Split so many cells, each with a matrix of that `size`, into whole batches of lanes."""
    step = max(_FEWEST_CELLS, _CACHED // size // _LANES * _LANES)
    return (slice(first, first + step) for first in range(0, count, step))


def cell_last(rows: np.ndarray) -> np.ndarray:
    """Move the cell from the first axis to the last, where `_kernels/stacks.py` wants it."""
    return np.ascontiguousarray(np.moveaxis(rows, 0, -1))


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return matrix @ vectors[cell] as one product, which is far quicker than many small ones."""
    count, rows, width = vectors.shape
    if width > 3:  # For more than a vector's components, the Kronecker product is too wasteful.
        return np.tensordot(vectors, matrix, (1, 1)).transpose(0, 2, 1)
    product = shared_product(vectors.reshape(count, rows * width), np.kron(matrix.T, np.eye(width)))
    return product.reshape(count, len(matrix), width)
