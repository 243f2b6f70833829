"""Volumes, areas and centroids of straight-sided cells and their faces.

Points have three coordinates, also in 2D. A quadrature rule comes as `weights`, the vertex shape
functions `shape[point, vertex]` and their derivatives `slope[axis, point, vertex]`. Sums run over
offsets from the first vertex, which keeps parts far from the origin accurate.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel

Vector = tuple[float, float, float]


@helper
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@helper
def _add(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor · b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@helper
def _edge(x: np.ndarray, start: int, end: int) -> Vector:
    return (x[end, 0] - x[start, 0], x[end, 1] - x[start, 1], x[end, 2] - x[start, 2])


@helper
def _blend(x: np.ndarray, vertices: np.ndarray, factors: np.ndarray) -> Vector:
    """Return the sum of each vertex's offset from the first, times its factor."""
    result = (0.0, 0.0, 0.0)
    for v in range(1, len(vertices)):
        result = _add(result, factors[v], _edge(x, vertices[0], vertices[v]))
    return result


@helper
def _tangent(x: np.ndarray, vertices: np.ndarray, slope: np.ndarray, axis: int, q: int) -> Vector:
    # A 2D mesh is a slab of unit thickness.
    return _blend(x, vertices, slope[axis, q]) if axis < len(slope) else (0.0, 0.0, 1.0)


@helper
def _area_vector(x: np.ndarray, v: np.ndarray) -> Vector:
    """Return the normal times the area of a face with the vertices `v`, in DOLFINx's order."""
    if len(v) == 2:
        return _cross(_edge(x, v[0], v[1]), (0.0, 0.0, 1.0))
    if len(v) == 3:
        doubled = _cross(_edge(x, v[0], v[1]), _edge(x, v[0], v[2]))
    else:
        doubled = _cross(_edge(x, v[0], v[3]), _edge(x, v[1], v[2]))
    return (0.5 * doubled[0], 0.5 * doubled[1], 0.5 * doubled[2])


@kernel
def measure_cells(
    x: np.ndarray,
    cells: np.ndarray,
    faces_of_cell: np.ndarray,
    outward: np.ndarray,
    weights: np.ndarray,
    shape: np.ndarray,
    slope: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return volumes, centroids, and outward area vectors over the volume."""
    dim = len(slope)
    volume = np.empty(len(cells))
    centroid = np.empty((len(cells), dim))
    gradient = np.empty((len(cells), len(faces_of_cell), dim))
    face = np.empty(faces_of_cell.shape[1], np.int32)
    for c in range(len(cells)):
        vertices = cells[c]
        signed, moment = 0.0, (0.0, 0.0, 0.0)
        for q in range(len(weights)):
            base = _cross(_tangent(x, vertices, slope, 0, q), _tangent(x, vertices, slope, 1, q))
            share = weights[q] * _dot(base, _tangent(x, vertices, slope, 2, q))
            signed += share
            moment = _add(moment, share, _blend(x, vertices, shape[q]))
        volume[c] = abs(signed)
        inverse = 1 / signed if signed != 0 else 0.0
        for a in range(dim):
            centroid[c, a] = x[vertices[0], a] + moment[a] * inverse
        for j in range(len(faces_of_cell)):
            for v in range(len(face)):
                face[v] = vertices[faces_of_cell[j, v]]
            area = _area_vector(x, face)
            for a in range(dim):
                # The signed volume turns the faces of a mirrored cell outwards too.
                gradient[c, j, a] = outward[j] * area[a] * inverse
    return volume, centroid, gradient


@kernel
def measure_faces(
    x: np.ndarray,
    faces: np.ndarray,
    weights: np.ndarray,
    shape: np.ndarray,
    slope: np.ndarray,
    with_spread: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return areas, centroids and, on request, second central moments per unit area."""
    dim = len(slope) + 1
    area = np.empty(len(faces))
    centroid = np.empty((len(faces), dim))
    spread = np.zeros((len(faces) if with_spread else 0, dim, dim))
    for f in range(len(faces)):
        vertices = faces[f]
        normal = _area_vector(x, vertices)
        squared = _dot(normal, normal)
        area[f] = np.sqrt(squared)
        mean = (0.0, 0.0, 0.0)
        for q in range(len(weights)):
            base = _cross(_tangent(x, vertices, slope, 0, q), _tangent(x, vertices, slope, 1, q))
            share = weights[q] * _dot(base, normal) / squared
            point = _blend(x, vertices, shape[q])
            mean = _add(mean, share, point)
            if with_spread:
                for a in range(dim):
                    for b in range(dim):
                        spread[f, a, b] += share * point[a] * point[b]
        for a in range(dim):
            centroid[f, a] = x[vertices[0], a] + mean[a]
            if with_spread:
                for b in range(dim):
                    spread[f, a, b] -= mean[a] * mean[b]
    return area, centroid, spread


@kernel
def find_flat(
    volume: np.ndarray, area: np.ndarray, cell_faces: np.ndarray, resolution: float
) -> np.ndarray:
    """Mark the cells that are no thicker than the `resolution`, or have a collapsed face."""
    flat = np.zeros(len(volume), np.bool_)
    for c in range(len(volume)):
        for j in range(cell_faces.shape[1]):
            side = area[cell_faces[c, j]]
            flat[c] |= (side == 0) | (volume[c] <= 2 * resolution * side)
    return flat


@kernel
def find_bow_ties(x: np.ndarray, cells: np.ndarray, quadrilaterals: np.ndarray) -> np.ndarray:
    """Mark the cells with a quadrilateral whose sides cross: two of its corners turn back."""
    crossed = np.zeros(len(cells), np.bool_)
    quad = np.empty(4, np.int32)
    for c in range(len(cells)):
        for corners in quadrilaterals:
            for v in range(4):
                quad[v] = cells[c, corners[v]]
            normal = _area_vector(x, quad)
            loop = (quad[0], quad[1], quad[3], quad[2])
            backwards = 0
            for v in range(4):
                after, before = loop[(v + 1) % 4], loop[(v + 3) % 4]
                turn = _cross(_edge(x, loop[v], after), _edge(x, loop[v], before))
                backwards += _dot(turn, normal) < 0
            crossed[c] |= backwards >= 2
    return crossed


@kernel
def find_folds(gradient: np.ndarray, cell_faces: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Mark the cells that lie on the same side of a face as their neighbour."""
    folded = np.zeros(len(gradient), np.bool_)
    for c in range(len(gradient)):
        for j in range(gradient.shape[1]):
            other = neighbours[c, j]
            if other < 0:
                continue
            for k in range(gradient.shape[1]):
                if cell_faces[other, k] == cell_faces[c, j]:
                    alignment = 0.0
                    for a in range(gradient.shape[2]):
                        alignment += gradient[c, j, a] * gradient[other, k, a]
                    folded[c] |= alignment > 0
    return folded


@kernel
def measure_shapes(
    face_centroid: np.ndarray, cell_faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's roundness, and the offsets of its face centroids from their mean.

    Roundness is the harmonic over the arithmetic mean of the eigenvalues of the offsets'
    covariance: 1 for a regular cell, and of the order of (thickness / width)² for a flat one.
    """
    (count, sides), dim = cell_faces.shape, face_centroid.shape[1]
    offsets = np.empty((count, sides, dim))
    roundness = np.empty(count)
    m = np.zeros((3, 3))
    for c in range(count):
        for a in range(dim):
            mean = 0.0
            for j in range(sides):
                step = face_centroid[cell_faces[c, j], a] - face_centroid[cell_faces[c, 0], a]
                offsets[c, j, a] = step
                mean += step / sides
            for j in range(sides):
                offsets[c, j, a] -= mean
        for a in range(dim):
            for b in range(dim):
                m[a, b] = 0.0
                for j in range(sides):
                    m[a, b] += offsets[c, j, a] * offsets[c, j, b]
        trace = m[0, 0] + m[1, 1] + m[2, 2]
        minor = m[0, 0] * m[1, 1] - m[0, 1] ** 2
        if dim == 2:
            roundness[c] = 4 * minor / trace**2
        else:
            minors = minor + (m[0, 0] + m[1, 1]) * m[2, 2] - m[0, 2] ** 2 - m[1, 2] ** 2
            base = _cross((m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]))
            roundness[c] = 9 * _dot(base, (m[2, 0], m[2, 1], m[2, 2])) / (minors * trace)
    return roundness, offsets
