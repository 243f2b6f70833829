"""What kind of surface each face of gmsh's model is, told by its shape and not by its formula."""

from typing import Any, NamedTuple

import numpy as np

_SAME = 2e-3  # Relative. Splines that stand for a plane or a cylinder are closer than this.
_GRIDS = 5, 17, 61  # Samples along each parameter. The finer ones are for narrow faces.
_PROBE = 1e-3  # Of the radius: a step off the face, to see on which side the solid is.
_CURVED = {"Cone": "cone", "Torus": "torus"}


class Face(NamedTuple):
    """A face of the file.

    Attributes:
        kind: plane, bore, shaft, sphere, cone, torus or curved.
        radius: Of a bore, a shaft or a sphere.
        direction: A plane's normal, or the axis of a bore or a shaft, in either sense.
        axis_point: A point on that axis.
    """

    number: int
    solid: int
    kind: str
    area: float
    centre: np.ndarray
    radius: float | None = None
    direction: np.ndarray | None = None
    axis_point: np.ndarray | None = None

    def continues(self, other: "Face") -> bool:
        """Tell whether both lie on one bore or one shaft."""
        if self.kind != other.kind or self.axis_point is None or other.axis_point is None:
            return False
        assert self.radius and other.radius
        assert self.direction is not None and other.direction is not None
        offset = np.cross(self.axis_point - other.axis_point, self.direction) / self.radius
        tilt, change = np.cross(self.direction, other.direction), other.radius / self.radius - 1
        return bool(np.abs([*offset, *tilt, change]).max() < 2 * _SAME)


def curvatures(model: Any, tag: int, uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a face's unit normals, and its two curvatures towards them, at flat parameters."""
    tangents = np.reshape(model.getDerivative(2, tag, uv), (-1, 2, 3))
    bends = np.reshape(model.getSecondDerivative(2, tag, uv), (-1, 3, 3))
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    second = np.einsum("pka,pa->pk", bends, normals)[:, [[0, 2], [2, 1]]]
    values = np.linalg.eigvals(np.linalg.pinv(tangents @ tangents.swapaxes(1, 2)) @ second).real
    return normals, np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)


def sample_parameters(model: Any, tag: int, count: int) -> np.ndarray:
    """Return rows of parameters, on a grid strictly within a face's range."""
    low, high = model.getParametrizationBounds(2, tag)
    shares = (np.arange(count) + 0.47) / count  # Off the middle, where seams and knots are.
    return low + np.subtract(high, low) * np.stack(np.meshgrid(shares, shares), 2).reshape(-1, 2)


def inner_parameters(model: Any, tag: int, least: int) -> np.ndarray:
    """Return rows of parameters in a face's outline: so many at `least`, unless it is a hair."""
    for count in _GRIDS:
        grid = sample_parameters(model, tag, count)
        inside = np.array([model.isInside(2, tag, point, True) for point in grid], bool)
        if np.count_nonzero(inside) >= least:
            break
    return grid[inside]


def describe_face(model: Any, tag: int, number: int, solid: int) -> Face:
    """Find what a face of a solid is."""
    area, centre = model.occ.getMass(2, tag), np.array(model.occ.getCenterOfMass(2, tag))
    formula, uv = model.getType(2, tag), sample_parameters(model, tag, _GRIDS[0])
    face = Face(number, solid, _CURVED.get(formula, "curved"), area, centre)
    if formula in _CURVED:
        return face
    if formula != "Plane" and len(inner := inner_parameters(model, tag, 4)) > 3:
        uv = inner
    x = np.reshape(model.getValue(2, tag, uv.ravel()), (-1, 3))
    normals = curvatures(model, tag, uv.ravel())[0]
    if np.abs(normals - normals[0]).max() < _SAME:
        return face._replace(kind="plane", direction=_upright(normals[0]))

    # Normals of a sphere meet in a point, and those of a cylinder on a line.
    axis = np.linalg.svd(normals)[2][2]
    is_straight = np.abs(normals @ axis).max() < _SAME
    across = np.eye(3) - is_straight * np.outer(axis, axis)
    offsets, turns = (x - x.mean(axis=0)) @ across, normals - normals.mean(axis=0)
    radius = np.sum(offsets * turns) / np.sum(turns**2)
    if not np.abs(offsets - radius * turns).max() < _SAME * np.abs(offsets).max():
        return face
    if not is_straight:
        return face._replace(kind="sphere", radius=abs(radius))
    middle, inward = len(x) // 2, -radius * normals
    is_shaft = model.isInside(3, solid, x[middle] + _PROBE * inward[middle])
    return face._replace(
        kind="shaft" if is_shaft else "bore",
        radius=abs(radius),
        direction=_upright(axis),
        axis_point=(x + inward).mean(axis=0),
    )


def _upright(direction: np.ndarray) -> np.ndarray:
    return direction * np.sign(direction[np.abs(direction).argmax()])
