"""The true angles at the edges of gmsh's model, which a mesh only approximates."""

from typing import Any

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import Elements

_SAMPLES = np.array([0.03, 0.21, 0.43, 0.58, 0.82, 0.97])  # Along an edge, at no even spacing.
_EVEN = 0.01  # Degrees by which an angle may vary, and still count as one.
_PAIRS = 3  # The pairs among an edge's two outer faces and its one face between solids.
_BEYOND = 1e-2  # A step past a cone's tip, as a share of the way from the cone's centre.


def even_kinks(model: Any, dim: int) -> dict[int, np.ndarray]:
    """Return by its tag the angles at each edge, or in 2D each point, unless they vary."""
    kinks = {}
    for _, tag in model.getEntities(dim - 2):
        if dim == 2:
            kinks[tag] = _angles_at(model, tag)
            continue
        (low,), (high,) = model.getParametrizationBounds(1, tag)
        angles = _angles_along(model, tag, low + (high - low) * _SAMPLES)
        if not np.any(np.ptp(angles, axis=0) > _EVEN):
            kinks[tag] = angles.mean(axis=0)
    return kinks


def find_kinks(model: Any, ridges: Elements, even: dict[int, np.ndarray]) -> np.ndarray:
    """Return the angles between the faces at each ridge, as `CadMesh.kinks` defines them.

    In 3D the ridges are the elements on curves. In 2D they are points, and the faces are curves.
    """
    tags, index = np.unique(ridges.tags, return_inverse=True)
    kinks = np.reshape([even.get(tag, np.zeros(_PAIRS)) for tag in tags], (-1, _PAIRS))[index]
    for tag in set(tags) - set(even):
        rows = np.flatnonzero(ridges.tags == tag)
        nodes, _, parameters = model.mesh.getNodes(1, tag)
        order = np.argsort(nodes)
        middles = parameters[order[np.searchsorted(nodes[order], ridges.nodes[rows, 2] + 1)]]
        kinks[rows] = _angles_along(model, tag, middles)
    return kinks


def find_tips(model: Any, nodes_of: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
    """Return the nodes at which a cone points into the body, as at the end of a drilled hole."""
    tips: list[int] = []
    for _, face in model.occ.getEntities(2) if model.getDimension() == 3 else ():
        if (2, face) not in nodes_of or model.getType(2, face) != "Cone":
            continue
        solids, curves = model.getAdjacencies(2, face)
        for curve in curves:
            if model.occ.getMass(1, curve) ** 2 < 1e-12 * model.occ.getMass(2, face):
                point = model.getAdjacencies(1, curve)[1][0]
                x = np.array(model.getValue(0, point, []))
                beyond = x + _BEYOND * (x - model.occ.getCenterOfMass(2, face))
                if any(model.isInside(3, solid, beyond) for solid in solids):
                    tips.extend(nodes_of[0, point])
    return np.unique(tips).astype(np.int64)


def _pairs(model: Any, dim: int, ridge: int) -> list[tuple[int, int]]:
    """Return the two faces at a ridge, and then each with the one inner face, if there is one.

    The two are the outer ones, if there are any. A face that meets itself is both.
    """
    faces = sorted(set(model.getAdjacencies(dim - 2, ridge)[0].tolist()))
    two = [face for face in faces if len(model.getAdjacencies(dim - 1, face)[0]) == 1] or faces
    if not (len(two) == 2 or len(faces) == 1):
        return []
    inner = [face for face in faces if face not in two]
    return [(two[0], two[-1])] + [(face, inner[0]) for face in two if len(inner) == 1]


def _angles_along(model: Any, curve: int, parameters: np.ndarray) -> np.ndarray:
    """Return the angles between the normals of a curve's `_pairs` of faces, at its parameters."""
    angles = np.full((len(parameters), _PAIRS), np.nan)
    for column, (first, second) in enumerate(_pairs(model, 3, curve)):
        normals = (_normals(model, curve, parameters, face) for face in (first, second))
        angles[:, column] = 0 if first == second else _angles(*normals)
    return angles


def _angles_at(model: Any, point: int) -> np.ndarray:
    """Return the angles by which a point's `_pairs` of curves turn there."""
    angles = np.full(_PAIRS, np.nan)
    for column, (first, second) in enumerate(_pairs(model, 2, point)):
        leaving, arriving = _tangents(model, point, first), -_tangents(model, point, second)
        angles[column] = _angles(leaving[0], arriving[-1])[0]
    return angles


def _normals(model: Any, curve: int, parameters: np.ndarray, face: int) -> np.ndarray:
    """Return a face's normals at parameters of one of its curves."""
    uv = model.reparametrizeOnSurface(1, curve, parameters, face)
    return np.reshape(model.getNormal(face, uv), (-1, 3))


def _angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the angle in degrees between each two vectors."""
    sine = np.linalg.norm(np.cross(first, second), axis=1)
    return np.degrees(np.arctan2(sine, np.sum(first * second, axis=1)))


def _tangents(model: Any, point: int, curve: int) -> np.ndarray:
    """Return the direction in which a curve leaves a point, as [end, 1, axis]. A loop has two."""
    ends = np.ravel(model.getParametrizationBounds(1, curve))
    away = np.reshape(model.getDerivative(1, curve, ends), (2, 1, 3)) * [[[1]], [[-1]]]
    if len(set(model.getAdjacencies(1, curve)[1])) == 1:
        return away
    gaps = np.reshape(model.getValue(1, curve, ends), (2, 3)) - model.getValue(0, point, [])
    return away[[np.linalg.norm(gaps, axis=1).argmin()]]
