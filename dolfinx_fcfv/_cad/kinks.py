"""The true angles at the edges of gmsh's model, which a mesh only approximates."""

from typing import Any

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import Elements

_SAMPLES = np.array([0.03, 0.21, 0.43, 0.58, 0.82, 0.97])  # Along an edge, at no even spacing.
_EVEN = 0.01  # Degrees by which an angle may vary, and still count as one.
_BEYOND = 1e-2  # A step past a cone's tip, as a share of the way from the cone's centre.


def even_kinks(model: Any, dim: int) -> dict[int, float]:
    """Return by its tag the angle at each edge, or in 2D each point, unless it varies."""
    kinks = {}
    for _, tag in model.getEntities(dim - 2):
        sides = _sides(model, dim, tag)
        if dim == 2:
            away = [tangent for curve in sides for tangent in _tangents(model, tag, curve)]
            kinks[tag] = _angles(away[0], -away[1])[0] if len(away) == 2 else np.nan
        elif len(sides) != 2:
            kinks[tag] = 0 if len(sides) == 1 else np.nan  # A face meets itself.
        else:
            (low,), (high,) = model.getParametrizationBounds(1, tag)
            angles = _angles_along(model, tag, low + (high - low) * _SAMPLES, sides)
            if np.ptp(angles) < _EVEN:
                kinks[tag] = angles.mean()
    return kinks


def find_kinks(model: Any, dim: int, ridges: Elements, even: dict[int, float]) -> np.ndarray:
    """Return the angle between the faces at each ridge, as `CadMesh.kinks` defines it.

    In 3D the ridges are the elements on curves. In 2D they are points, and the faces are curves.
    """
    tags, index = np.unique(ridges.tags, return_inverse=True)
    kinks = np.array([even.get(tag, np.nan) for tag in tags])[index]
    for tag in set(tags) - set(even):
        rows = np.flatnonzero(ridges.tags == tag)
        nodes, _, parameters = model.mesh.getNodes(1, tag)
        order = np.argsort(nodes)
        middles = parameters[order[np.searchsorted(nodes[order], ridges.nodes[rows, 2] + 1)]]
        kinks[rows] = _angles_along(model, tag, middles, _sides(model, dim, tag))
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


def _sides(model: Any, dim: int, ridge: int) -> list[int]:
    """Return the faces at a ridge: the outer ones, if there are any."""
    faces = set(model.getAdjacencies(dim - 2, ridge)[0].tolist())
    outer = [face for face in faces if len(model.getAdjacencies(dim - 1, face)[0]) == 1]
    return sorted(outer or faces)


def _angles_along(model: Any, curve: int, parameters: np.ndarray, faces: list[int]) -> np.ndarray:
    """Return the angle between two faces' normals, at parameters of their curve."""
    return _angles(*(_normals(model, curve, parameters, face) for face in faces))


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
