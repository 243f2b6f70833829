"""The true angles at the edges of gmsh's model, which a mesh only approximates."""

from typing import Any

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import Elements

_BEYOND = 1e-2  # A step past a cone's tip, as a share of the way from the cone's centre.


def find_kinks(model: Any, dim: int, ridges: Elements) -> np.ndarray:
    """Return the angle between the faces at each ridge, as `CadMesh.kinks` defines it.

    In 3D the ridges are the elements on curves. In 2D they are points, and the faces are curves.
    """
    kinks = np.full(len(ridges.tags), np.nan)
    for tag in np.unique(ridges.tags):
        faces = np.unique(model.getAdjacencies(dim - 2, tag)[0])
        outer = [face for face in faces if len(model.getAdjacencies(dim - 1, face)[0]) == 1]
        rows = np.flatnonzero(ridges.tags == tag)
        sides = outer or faces
        if len(sides) == 1 and dim == 3:
            kinks[rows] = 0  # A seam, where a face meets itself.
        if len(sides) != 2:
            continue
        if dim == 3:
            nodes, _, parameters = model.mesh.getNodes(1, tag)
            order = np.argsort(nodes)
            middles = parameters[order[np.searchsorted(nodes[order], ridges.nodes[rows, 2] + 1)]]
            first, second = (_normals(model, tag, middles, face) for face in sides)
        else:
            first, second = (_tangent(model, tag, curve) for curve in sides)
        sine = np.linalg.norm(np.cross(first, second), axis=1)
        kinks[rows] = np.degrees(np.arctan2(sine, np.abs(np.sum(first * second, axis=1))))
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


def _normals(model: Any, curve: int, parameters: np.ndarray, face: int) -> np.ndarray:
    """Return a face's normals at parameters of one of its curves."""
    uv = model.reparametrizeOnSurface(1, curve, parameters, face)
    return np.reshape(model.getNormal(face, uv), (-1, 3))


def _tangent(model: Any, point: int, curve: int) -> np.ndarray:
    """Return a curve's tangent at the end that is nearer to a point, as one row."""
    ends = np.ravel(model.getParametrizationBounds(1, curve))
    gaps = np.reshape(model.getValue(1, curve, ends), (2, 3)) - model.getValue(0, point, [])
    nearer = np.linalg.norm(gaps, axis=1).argmin()
    return np.reshape(model.getDerivative(1, curve, [ends[nearer]]), (1, 3))
