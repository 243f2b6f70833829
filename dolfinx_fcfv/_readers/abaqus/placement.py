"""The rigid motions by which *INSTANCE and *SYSTEM place nodes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dolfinx_fcfv._readers.abaqus.keywords import Keyword
from dolfinx_fcfv._readers.abaqus.numbers import Numbers, read_numbers

_FARTHEST = 1e100  # So that squares of coordinates stay finite.


class Placement(NamedTuple):
    """A rigid motion, which takes x to rotation @ x + shift."""

    rotation: np.ndarray
    shift: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x if self is IN_PLACE else x @ self.rotation.T + self.shift


IN_PLACE = Placement(np.eye(3), np.zeros(3))


def check_range(numbers: Numbers) -> None:
    """Refuse coordinates so large that their squares might overflow."""
    if (is_far := np.abs(numbers.values) > _FARTHEST).any():
        raise numbers.error(numbers.row_of(is_far.argmax()), "a number is out of range.")


def of_instance(keyword: Keyword) -> Placement:
    """Return the placement of an *INSTANCE: a translation, and then a rotation.

    Its data are a line with the translation, and a line with two points of the axis and an angle in
    degrees. Either may be missing.
    """
    numbers = read_numbers(keyword, whole=False)
    check_range(numbers)
    counts = numbers.counts.tolist()
    if not counts:
        return IN_PLACE
    shifts = counts[:-1] if counts[-1] == 7 else counts
    if len(shifts) > 1 or sum(shifts) > 3:
        raise numbers.error(
            len(counts) - 1,
            "an *INSTANCE takes a line with a translation, and then one with two points of an "
            "axis and an angle.",
        )
    shift = np.pad(numbers.values[: sum(shifts)], (0, 3 - sum(shifts)))
    if counts[-1] != 7 or numbers.values[-1] == 0:
        return Placement(np.eye(3), shift)
    start, end = numbers.values[-7:-1].reshape(2, 3)
    angle = np.radians(numbers.values[-1] % 360)
    rotation = Rotation.from_rotvec(angle * _direction(end - start, keyword)).as_matrix()
    return Placement(rotation, start + rotation @ (shift - start))


def of_system(keyword: Keyword) -> Placement:
    """Return the placement that a *SYSTEM gives to the nodes after it.

    Its data are a line with the origin and a point on the local x axis, and a line with a point in
    the local x-y plane. Later points may be missing.
    """
    numbers = read_numbers(keyword, whole=False)
    check_range(numbers)
    if not len(numbers.counts):
        return IN_PLACE
    if len(numbers.counts) > 2 or numbers.counts.max() > 6:
        raise keyword.error("*SYSTEM takes a line with two points, and one with a third.")
    points = numbers.padded(6).reshape(-1, 3)
    origin = points[0]
    if numbers.counts[0] <= 3:
        return Placement(np.eye(3), origin)
    if len(points) == 2:  # Then z stays as it is.
        x, z = _direction((points[1] - origin) * (1, 1, 0), keyword), np.array([0, 0, 1.0])
    else:
        x = _direction(points[1] - origin, keyword)
        z = _direction(np.cross(x, points[2] - origin), keyword)
    return Placement(np.column_stack([x, np.cross(z, x), z]), origin)


def _direction(vector: np.ndarray, keyword: Keyword) -> np.ndarray:
    if not (length := np.linalg.norm(vector)) > 0:
        raise keyword.error(f"the points of this *{keyword.name} give no axis. Move them apart.")
    return vector / length
