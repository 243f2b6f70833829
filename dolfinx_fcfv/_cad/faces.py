"""The kind of surface of each face of gmsh's model, told from sampled points and normals.

gmsh's own type is not enough, since files often store a plane or a cylinder as a spline.
"""

from typing import Any, NamedTuple

import numpy as np

_SAME = 2e-3  # A relative tolerance. Splines that stand for a plane or a cylinder deviate by less.
_GRIDS = 5, 17, 61  # Samples along each parameter. The finer grids are for narrow faces.
_CURVED = {"Cone": "cone", "Torus": "torus"}


class Face(NamedTuple):
    """A face of the CAD file.

    Attributes:
        number: The number that users see, which is gmsh's tag when the file is imported.
        solid: The number of the solid that the face bounds.
        kind: plane, bore, shaft, sphere, cone, torus or curved. A bore is a concave cylinder, and a
            shaft a convex one.
        radius: The radius of a bore, a shaft or a sphere.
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
        """Tell whether this face and the other lie on the same bore or the same shaft."""
        if self.kind != other.kind or self.axis_point is None or other.axis_point is None:
            return False
        assert self.radius and other.radius
        assert self.direction is not None and other.direction is not None
        offset = np.cross(self.axis_point - other.axis_point, self.direction) / self.radius
        tilt = np.cross(self.direction, other.direction)
        change = other.radius / self.radius - 1
        return bool(np.abs([*offset, *tilt, change]).max() < 2 * _SAME)


def curvatures(model: Any, tag: int, uv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a face's unit normals and principal curvatures at the parameters u₀, v₀, u₁, v₁, ...

    A curvature is positive towards the normal. The one of smaller magnitude comes first.
    """
    tangents = np.reshape(model.getDerivative(2, tag, uv), (-1, 2, 3))
    second_derivatives = np.reshape(model.getSecondDerivative(2, tag, uv), (-1, 3, 3))
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    first_form = tangents @ tangents.swapaxes(1, 2)
    second_form = np.einsum("pka,pa->pk", second_derivatives, normals)[:, [[0, 2], [2, 1]]]
    values = np.linalg.eigvals(np.linalg.pinv(first_form) @ second_form).real
    return normals, np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)


def sample_parameters(model: Any, tag: int, count: int) -> np.ndarray:
    """Return rows (u, v) on a grid of `count` by `count`, strictly within a face's range."""
    low, high = model.getParametrizationBounds(2, tag)
    shares = (np.arange(count) + 0.47) / count  # Off the middle, where seams and knots are.
    return low + np.subtract(high, low) * np.stack(np.meshgrid(shares, shares), 2).reshape(-1, 2)


def inner_parameters(model: Any, tag: int, least: int) -> np.ndarray:
    """Return rows (u, v) inside a face's outline: at least `least`, unless it is very narrow."""
    for count in _GRIDS:
        grid = sample_parameters(model, tag, count)
        inside = np.array([model.isInside(2, tag, point, True) for point in grid], bool)
        if np.count_nonzero(inside) >= least:
            break
    return grid[inside]


def describe_face(model: Any, tag: int, number: int, solid: int) -> Face:
    """Measure and classify the face with gmsh's `tag`, which users know by its `number`."""
    area = model.occ.getMass(2, tag)
    centre = np.array(model.occ.getCenterOfMass(2, tag))
    gmsh_type = model.getType(2, tag)
    uv = sample_parameters(model, tag, _GRIDS[0])
    face = Face(number, solid, _CURVED.get(gmsh_type, "curved"), area, centre)
    if gmsh_type in _CURVED:
        return face
    if gmsh_type != "Plane" and len(inner := inner_parameters(model, tag, 4)) > 3:
        uv = inner
    x = np.reshape(model.getValue(2, tag, uv.ravel()), (-1, 3))
    normals = curvatures(model, tag, uv.ravel())[0]
    if np.abs(normals - normals[0]).max() < _SAME:
        return face._replace(kind="plane", direction=_upright(normals[0]))

    # Normals of a sphere meet in a point, and those of a cylinder on a line.
    axis = np.linalg.svd(normals)[2][2]
    is_cylinder = np.abs(normals @ axis).max() < _SAME
    across = np.eye(3) - is_cylinder * np.outer(axis, axis)
    # Fit offsets = radius * turns by least squares.
    offsets = (x - x.mean(axis=0)) @ across
    turns = normals - normals.mean(axis=0)
    radius = np.sum(offsets * turns) / np.sum(turns**2)
    if not np.abs(offsets - radius * turns).max() < _SAME * np.abs(offsets).max():
        return face
    if not is_cylinder:
        return face._replace(kind="sphere", radius=abs(radius))
    middle, inward = len(x) // 2, -radius * normals
    is_shaft = model.getNormal(tag, uv[middle]) @ inward[middle] < 0  # gmsh's points outwards.
    return face._replace(
        kind="shaft" if is_shaft else "bore",
        radius=abs(radius),
        direction=_upright(axis),
        axis_point=(x + inward).mean(axis=0),
    )


def _upright(direction: np.ndarray) -> np.ndarray:
    """Return a direction in the sense that makes its largest component positive."""
    return direction * np.sign(direction[np.abs(direction).argmax()])
