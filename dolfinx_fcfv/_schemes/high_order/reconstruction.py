"""From a cell's dofs to its displacement, gradient and stabilisation, on any shape of cell.

The dofs are the displacement û of degree k on each face F, and the cell's moments against the
polynomials of degree k − 1. Let P project on a face's functions, and ⟨·⟩ be the mean over a face.

    displacement r    has degree k + 1 and the cell's moments, and minimises Σ ⟨|P r − û|²⟩
    misfit δ          û − P r
    gradient G        has degree k, and ∫ G φ = ∫ ∇r φ + Σ ∫_F φ δ ⊗ n for all φ of degree k
    stabilisation     4 μ Σ |F|² / |T| ⟨|δ|²⟩ / 2, for a cell of volume |T|

Each component is treated alike, so the operators are scalar. Polynomials are in coordinates ξ with
zero mean and unit covariance in the cell, which keeps thin cells well conditioned. Arrays here have
the cell as their last axis.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dolfinx_fcfv._kernels.stacks import cholesky, invert, multiply, transposed, triangulate
from dolfinx_fcfv._mesh import CurvedCells, Monomials, Nodes, reference

# The one weight of the scheme; docs/method.md shows how little it matters.
_WEIGHT = 4.0
# The limit of `_fold_depth`. Beyond it, an integral over a cell is a difference of larger ones.
_DEEPEST_FOLD = 1.0


class Operators(NamedTuple):
    """What a cell's shape determines. The matrices act on its dofs.

    Attributes:
        volume: The cell's volume, or zero if it is folded too deeply.
        frame: The matrix in ξ = frame · (x − centroid).
        orthonormal: Its columns are the terms φ, in the monomials of ξ.
        polynomial: Gives the coefficients of r in the monomials.
        gradient: Gives the coefficients of G, in rows [term, axis].
        hoop: Gives the coefficients of r over the radius. It has no rows unless axisymmetric.
        misfits: Gives the coefficients of δ in an orthonormal basis of all possible misfits.
        misfit_basis: That basis, as [side, orthonormal function of the face, misfit].
        areas: The area of each side in the mesh, times the `circumference`.
        circumference: The mean of 2 π times the radius if axisymmetric, and else one.
    """

    volume: np.ndarray
    centroid: np.ndarray
    frame: np.ndarray
    orthonormal: np.ndarray
    polynomial: np.ndarray
    gradient: np.ndarray
    hoop: np.ndarray
    misfits: np.ndarray
    misfit_basis: np.ndarray
    areas: np.ndarray
    circumference: np.ndarray


class Reconstruction:
    """Finds the `Operators` of cells from the nodes of their geometry.

    Attributes:
        moments, terms: How many polynomials there are up to degree k − 1, and up to degree k.
        monomials: The monomials of r, up to degree k + 1.
    """

    def __init__(self, curved: CurvedCells, nodes: Nodes) -> None:
        geometry, degree, shape_degree = nodes.geometry, nodes.degree, curved.degree
        self._dim = dim = geometry.dim
        self._nodes, self._geometry = nodes, geometry
        for_radius = shape_degree * geometry.is_axisymmetric
        self.monomials = Monomials(dim, degree + 1)
        self.moments = self.monomials.count(degree - 1)
        self.terms = self.monomials.count(degree)
        # Exact for the product of two terms. The rules allow for the Jacobian of straight cells.
        cell_degree = (2 * degree + dim) * shape_degree - dim + for_radius
        rule = reference.rule(curved.cell_type, cell_degree)
        self._table, self._weights = curved.table(rule.points), rule.weights

        face_degree = (degree + 1) * shape_degree + degree + for_radius
        self.face_rule = rule = reference.rule(geometry.face_type, face_degree)
        tables = [curved.face_table(side, rule) for side in geometry.faces_of_cell]
        self._face_table = np.stack(tables, axis=1)
        self._signed_weights = np.outer(reference.outward_signs(curved.cell_type), rule.weights)
        self._shape = nodes.shape(rule)
        mass = self._shape.T @ (rule.weights[:, None] * self._shape) / rule.weights.sum()
        # For displacements û at all nodes, |root û|² is Σ ⟨û²⟩.
        self._root = block_diag(*[np.linalg.cholesky(mass).T] * len(tables))

    def node_points(self, shapes: np.ndarray) -> np.ndarray:
        """Return the projection of x on each face's functions, for shapes[cell, node, axis]."""
        tables = self._face_table[0]
        points = tables @ shapes[:, None] if self._geometry.is_axisymmetric else None
        projected = self._nodes.projection(self.face_rule, points) @ tables
        return projected.reshape(*projected.shape[:-3], len(self._root), shapes.shape[1]) @ shapes

    def __call__(self, shapes: np.ndarray) -> Operators:
        """Return the operators of cells whose geometry is shapes[node, axis, cell]."""
        # Inside the cell: each point's share of the volume, the coordinates ξ, and a basis for r.
        offsets = shapes - shapes[0]
        points, *tangents = np.tensordot(self._table, offsets, 1)
        shares = np.sum(_cross(tangents[:-1]) * tangents[-1], axis=1) * self._weights[:, None]
        section = shares.sum(axis=0)
        around = self._circumference(points, shapes[0])
        shares *= around
        circumference = shares.sum(axis=0) / section
        signed_volume = shares.sum(axis=0) * (1 if self._dim == 3 else -1)
        shares /= shares.sum(axis=0)
        centre = np.einsum("qc,qac->ac", shares, points)
        points -= centre
        frame = transposed(invert(cholesky(multiply(transposed(points) * shares, points))))
        inside = self.monomials.rows(multiply(frame, transposed(points)))
        upper, basis = self._orthogonalise(inside, shares)

        # On the faces: fit r to û. The `gaps` are δ at the nodes.
        points, *tangents = np.tensordot(self._face_table, offsets - centre, 1)
        local = multiply(frame, transposed(points.reshape(-1, *points.shape[2:])))
        on_faces = self.monomials.rows(local).reshape(-1, *points.shape[:2], points.shape[3])
        projected = self._project(on_faces, points + shapes[0] + centre)
        traces = transposed(projected.reshape(len(basis), len(self._root), -1))
        coefficients, misfits = self._fit(multiply(traces, basis))
        polynomial = multiply(basis, coefficients)
        gaps = np.eye(len(traces), polynomial.shape[1])[..., None] - multiply(traces, polynomial)

        # G is ∇r plus the lifted δ. The signed volume turns a mirrored cell's faces outwards too.
        areas = _cross(tangents) * self._signed_weights[..., None, None]
        orthonormal = basis[: self.terms, : self.terms]
        gradient = self._slopes(polynomial, frame, upper)
        scale = self._circumference(points, shapes[0] + centre)[:, :, None] / signed_volume
        gradient += self._lift(gaps, on_faces[: self.terms], areas * scale, orthonormal)
        hoop = np.empty((0, *polynomial.shape[1:]))
        if self._geometry.is_axisymmetric:
            tests = multiply(transposed(orthonormal), inside[: self.terms]) * shares
            hoop = multiply(multiply(2 * np.pi * tests / around, transposed(inside)), polynomial)

        is_sound = _fold_depth(inside[: self.terms], shares, orthonormal) < _DEEPEST_FOLD
        count = len(self._root)
        misfit_basis = transposed(multiply(misfits[:, :count], np.linalg.inv(self._root)))
        return Operators(
            volume=np.where(is_sound, np.abs(signed_volume), 0),
            centroid=shapes[0] + centre,
            frame=frame,
            orthonormal=orthonormal,
            polynomial=polynomial,
            gradient=gradient,
            hoop=hoop,
            misfits=misfits,
            misfit_basis=misfit_basis.reshape(len(areas), -1, *misfit_basis.shape[1:]),
            areas=np.linalg.norm(areas, axis=2).sum(axis=1) * circumference,
            circumference=circumference,
        )

    def _circumference(self, offsets: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the circumference at offsets[..., axis, cell] from each cell's `start`."""
        return self._geometry.circumference((offsets[..., 0, :] + start[0])[..., None])

    def _project(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Project values[row, side, point, cell] on the functions of each face."""
        if not self._geometry.is_axisymmetric:
            return self._nodes.projection(self.face_rule) @ values
        projection = self._nodes.projection(self.face_rule, np.moveaxis(points, -1, 0))
        return np.einsum("cskq,msqc->mskc", projection, values, order="C")

    def _orthogonalise(
        self, inside: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Cholesky factor of the Gram matrix up to degree k, and a basis for r.

        The basis is in columns, and starts with the orthonormal terms φ. Only its first `moments`
        polynomials have moments.
        """
        terms, moments, size = self.terms, self.moments, len(inside)
        tests = inside[:terms] * shares
        upper = cholesky(multiply(tests, transposed(inside[:terms])))
        basis = np.repeat(np.eye(size)[..., None], shares.shape[1], axis=2)
        basis[:terms, :terms] = invert(upper)
        low = basis[:moments, :moments]
        overlaps = multiply(tests[:moments], transposed(inside[terms:]))
        basis[:moments, terms:] = -multiply(low, multiply(transposed(low), overlaps))
        return upper, basis

    def _fit(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit r to û by least squares. `traces` is P of each basis polynomial, at the nodes.

        Returns:
            The matrices from the dofs to the coefficients of r in that basis, and to the misfits.
        """
        count, size, cells = traces.shape
        moments = self.moments
        free = size - moments  # The coefficients that the moments leave to be fitted.
        weighted = multiply(self._root, traces)
        of_nodes = np.broadcast_to(self._root[..., None], (count, count, cells))
        system = np.concatenate([weighted[:, moments:], of_nodes, -weighted[:, :moments]], axis=1)
        # After QR, the first rows give the free coefficients, and the others the residual.
        system = np.ascontiguousarray(system)
        triangulate(system, free)
        coefficients = np.zeros((size, count + moments, cells))
        coefficients[:moments, count:] = np.eye(moments)[..., None]
        coefficients[moments:] = multiply(invert(system[:free, :free].copy()), system[:free, free:])
        return coefficients, system[free:, free:]

    def _slopes(self, polynomial: np.ndarray, frame: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Return ∇r as [term, axis, dof, cell]."""
        along_local = np.tensordot(self.monomials.derivatives(), polynomial, 1)
        dim, terms, dofs, cells = along_local.shape
        along_axes = multiply(transposed(frame), along_local.reshape(dim, -1, cells))
        by_term = transposed(along_axes.reshape(along_local.shape)).reshape(terms, -1, cells)
        return multiply(upper, by_term).reshape(terms, dim, dofs, cells)

    def _lift(
        self, gaps: np.ndarray, on_faces: np.ndarray, areas: np.ndarray, orthonormal: np.ndarray
    ) -> np.ndarray:
        """Return Σ ∫_F φ δ ⊗ n over the volume: what the `gaps` δ add to the gradient."""
        terms, cells = len(on_faces), gaps.shape[2]
        flux = self._shape.T @ (on_faces[:, None] * np.moveaxis(areas, 2, 0))
        flux = multiply(transposed(orthonormal), flux.reshape(terms, -1, cells))
        lifted = multiply(flux.reshape(terms * self._dim, -1, cells), gaps)
        return lifted.reshape(terms, self._dim, -1, cells)


def _fold_depth(monomials: np.ndarray, shares: np.ndarray, orthonormal: np.ndarray) -> np.ndarray:
    """Return what the terms' squares add up to where the Jacobian is negative, or NaN.

    No polynomial has a larger square there, relative to that over the whole cell.
    """
    if np.all(shares > 0):
        return np.zeros(shares.shape[1])
    terms = multiply(transposed(orthonormal), monomials)
    return np.sum(terms**2 * np.maximum(-shares, 0), axis=(0, 1))


def misfit_weights(misfit_basis: np.ndarray, areas: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """Return the upper U for which |U · misfits|² is twice the stabilisation's energy, for μ = 1.

    A basis with no axis for the cell serves all cells.
    """
    weights, count = _WEIGHT * areas**2 / volume, misfit_basis.shape[2]
    if misfit_basis.ndim == 3:
        by_side = misfit_basis.transpose(0, 2, 1) @ misfit_basis
        return cholesky(np.tensordot(by_side, weights, (0, 0)))
    rows = (misfit_basis * np.sqrt(weights)[:, None, None]).reshape(-1, count, len(volume))
    return cholesky(multiply(transposed(rows), rows))


def _cross(tangents: list[np.ndarray]) -> np.ndarray:
    """Return the normal that one or two tangents span. Vectors are [..., axis, cell]."""
    if len(tangents) == 1:
        return tangents[0][..., ::-1, :] * np.array([[1], [-1]])
    first, second = tangents
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return (
        first[..., ahead, :] * second[..., behind, :]
        - first[..., behind, :] * second[..., ahead, :]
    )
