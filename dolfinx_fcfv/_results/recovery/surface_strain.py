"""The strain along a surface, from the displacements of the faces around each of its faces.

A polynomial in a face's tangent plane is fitted to the displacements, and in the same way to the
positions. Dividing the slopes of one by those of the other makes affine fields exact on any shape.
The tractions are fitted alike.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import Numbering, for_each, send_to_owners
from dolfinx_fcfv._mesh import Monomials, Nodes, Region, reference
from dolfinx_fcfv._system import SolvedSystem

_SMOOTH = 0.5  # A cosine: faces at more than 60 degrees to each other are of different surfaces.
_DECAY = 2.0  # A face's weight is exp(−_DECAY × its distance in widths of a face).
_RIDGE = 1e-11  # Keeps the normal equations definite.
# A fit's gain is its error of strain for an error of the displacements of one face's width. That is
# about 4 inside a surface, up to 15 at its rim, and far more on slivers. This one halves the trust.
_MOST_GAIN = 30.0
_AT_ONCE = 250  # Faces.


class SurfaceFit(NamedTuple):
    """The fitted surface, at given points of each face.

    Attributes:
        gradient: The gradient of the displacement along the surface.
        tangential: The projector on the surface's tangent plane.
        traction: The fitted traction.
        trust: For each face: from 1 if the fit is well determined, to 0 if it is not.
    """

    gradient: np.ndarray
    tangential: np.ndarray
    traction: np.ndarray
    trust: np.ndarray


class _Faces(NamedTuple):
    """What a fit needs of each face.

    Attributes:
        number: A number that is unique among the faces of all ranks.
        group: A row that is the same for the faces that may share a fit.
        places: The points of a quadrature rule.
        u, traction: The displacement and the traction at the face's nodes.
    """

    number: np.ndarray
    group: np.ndarray
    width: np.ndarray
    normal: np.ndarray
    places: np.ndarray
    u: np.ndarray
    traction: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "_Faces":
        return _Faces(*(column[rows] for column in self))


def fit_surface(
    solution: SolvedSystem,
    faces: Region,
    traction: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
) -> SurfaceFit:
    """Fit over the faces that share a vertex with each, and have the same row of `groups`."""
    geometry, nodes, dim = solution.geometry, solution.scheme.nodes, solution.geometry.dim
    assert faces.curved
    rule = reference.rule(
        geometry.face_type, 2 * nodes.degree + faces.curved.degree + geometry.is_axisymmetric
    )
    own = _Faces(
        number=Numbering(geometry.comm, len(groups)).global_numbers(),
        group=groups,
        width=faces.size ** (1 / (dim - 1)) * (1.5 if faces.vertices.shape[1] == 3 else 1),
        normal=faces.normal,
        places=faces.centroid[:, None] + faces.quadrature(rule).offsets,
        u=nodes.numbering.extend(solution.u_hat)[nodes.of_sides(faces.entities)],
        traction=traction,
    )
    widths, rows_around, columns = _around(geometry.topology.vertices, faces.vertices, own)
    nearby, shape = _Faces(*columns), (*points.shape, dim)
    found = SurfaceFit(
        np.empty(shape), np.empty(shape), np.empty(points.shape), np.empty(len(points))
    )
    # Faces with about as many neighbours need little padding.
    order = np.argsort(widths, kind="stable")

    def fit_some(first: int) -> None:
        part = order[first : first + _AT_ONCE]
        faces = own.take(part)
        rows = _each_once(_alike(rows_around(part), faces, nearby), nearby.number)
        fitted = _fit(nodes, rule, faces, nearby.take(rows), rows >= 0, points[part])
        for column, values in zip(found, fitted, strict=True):
            column[part] = values

    for_each(fit_some, range(0, len(groups), _AT_ONCE))
    return found


def _alike(rows: np.ndarray, own: _Faces, nearby: _Faces) -> np.ndarray:
    """Replace by −1 the rows of `nearby` faces that are on another surface than the `own` face."""
    is_alike = (nearby.group[rows] == own.group[:, None]).all(axis=2)
    is_alike &= np.einsum("fna,fa->fn", nearby.normal[rows], own.normal) > _SMOOTH
    return np.where(is_alike, rows, -1)


def _fit(
    nodes: Nodes,
    rule: reference.Rule,
    own: _Faces,
    patch: _Faces,
    counts: np.ndarray,
    points: np.ndarray,
) -> SurfaceFit:
    """Fit polynomials whose projections on the faces of a patch match those faces' values.

    The arrays of the `patch` are [own face, neighbour], and `counts` marks the real neighbours.
    """
    count, dim = own.normal.shape
    width = np.sqrt(np.sum(counts * patch.width**2, axis=1) / counts.sum(axis=1))[:, None, None]
    centre = own.places.mean(axis=1, keepdims=True)
    offsets = (patch.places - centre[:, None]) / width[..., None]
    weights = counts * np.exp(-_DECAY * np.linalg.norm(offsets.mean(axis=2), axis=2))

    # One row for each monomial, and for each component of x, u and the traction.
    plane, monomials = _tangents(own.normal), Monomials(dim - 1, nodes.degree + 1)
    terms = monomials.at((offsets.reshape(count, -1, dim) @ plane).reshape(*offsets.shape[:3], -1))
    moved = (patch.u - own.u[:, None, :1]) / width[..., None]
    shape, size = nodes.shape(rule), len(monomials)
    root = np.linalg.cholesky(shape.T @ (rule.weights[:, None] * shape) / rule.weights.sum()).T
    projection = root @ nodes.projection(rule, patch.places)
    of_points = (projection @ np.concatenate([terms, offsets], 3)).swapaxes(2, 3)
    of_nodes = np.tensordot(np.concatenate([moved, patch.traction], 3), root, (2, 1))
    rows = np.concatenate([of_points, of_nodes], axis=2) * weights[..., None, None]
    rows = rows.swapaxes(1, 2).reshape(count, size + 3 * dim, -1)
    sums = rows[:, :size] @ rows.transpose(0, 2, 1)
    inverse = np.linalg.inv(sums[..., :size] + _RIDGE * np.eye(size))
    of_x, of_u, of_traction = np.split(inverse @ sums[..., size:], 3, axis=2)

    values, derivatives = monomials.at((points - centre) @ plane / width), monomials.derivatives()
    slopes = np.tensordot(values[..., : derivatives.shape[1]], derivatives, (2, 1))
    along_x, along_u = slopes @ of_x[:, None], slopes @ of_u[:, None]
    metric = along_x @ along_x.swapaxes(2, 3) + _RIDGE * np.eye(dim - 1)
    duals = np.linalg.solve(metric, along_x)
    squared_gain = np.sum((slopes @ inverse[:, None]) * slopes, axis=3).mean(axis=(1, 2))
    return SurfaceFit(
        along_u.swapaxes(2, 3) @ duals,
        along_x.swapaxes(2, 3) @ duals,
        values @ of_traction,
        1 / (1 + (squared_gain / _MOST_GAIN**2) ** 2),
    )


def _tangents(normals: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that are perpendicular to each normal, by a reflection."""
    mirror = normals.copy()
    mirror[:, 0] += np.copysign(1, normals[:, 0])
    outer = mirror[:, :, None] * mirror[:, None]
    reflection = np.eye(normals.shape[1]) - outer / np.abs(mirror[:, :1, None])
    return reflection[..., 1:]


def _around(
    vertices: Numbering, corners: np.ndarray, columns: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray], list[np.ndarray]]:
    """Collect the `columns` of all ranks' faces at this rank's vertices.

    Returns:
        How many rows the corners of each own face have; a function that gives them for some
        faces, padded with -1; and the columns.
    """
    numbers = vertices.global_numbers()[corners].ravel()
    owners, face = vertices.owner(numbers), np.arange(corners.size) // corners.shape[1]
    vertex = send_to_owners(vertices.comm, owners, numbers) - vertices.start
    order = np.argsort(vertex, kind="stable")
    here = [send_to_owners(vertices.comm, owners, column[face])[order] for column in columns]
    widths = np.bincount(vertex, minlength=vertices.owned)
    more, fetched = vertices.halo.fetch_rows(np.append(0, np.cumsum(widths)), *here)
    widths = np.append(widths, more)
    starts = np.cumsum(widths) - widths

    def ring(part: np.ndarray) -> np.ndarray:
        steps = np.arange(widths[corners[part]].max())
        rows = np.where(
            steps < widths[corners[part], None], starts[corners[part], None] + steps, -1
        )
        return rows.reshape(len(rows), -1)

    joined = [np.concatenate(pair) for pair in zip(here, fetched, strict=True)]
    return widths[corners].sum(axis=1), ring, joined


def _each_once(rows: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Drop the rows whose face has come before, and all padding that is not needed."""
    faces = np.where(rows >= 0, numbers[rows], -1)
    order = np.argsort(faces, axis=1)
    rows = np.take_along_axis(rows, order, axis=1)
    rows[:, 1:][np.diff(np.take_along_axis(faces, order, axis=1), axis=1) == 0] = -1
    rows = np.sort(rows, axis=1)
    return rows[:, (rows >= 0).any(axis=0)]
