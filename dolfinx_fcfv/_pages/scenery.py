"""Points, lines and the camera, as view.js takes them."""

import numpy as np

DEFAULT_VIEW = 1.0, -1.5, 1.0  # From the body to the eye.
_MARGIN = 0.06  # Of the diagonal, around the body. A deformed one must stay inside.


def by_axis(rows: np.ndarray) -> list[np.ndarray]:
    """Return the three columns."""
    return list(np.reshape(rows, (-1, 3)).T)


def pen_strokes(segments: np.ndarray) -> list[np.ndarray]:
    """Take segments[segment, end, axis], and lift the pen after each."""
    return by_axis(np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan))


def upward(eye: np.ndarray) -> tuple[int, int, int]:
    """Return the direction that is up for an eye in that direction."""
    return (0, 0, 1) if eye[0] or eye[1] else (0, 1, 0)


def camera(points: np.ndarray, eye: np.ndarray) -> dict[str, list]:
    """Look at all the points from a direction."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _MARGIN * np.linalg.norm(high - low)
    view = {"eye": eye / np.linalg.norm(eye), "up": upward(eye)}
    view |= {"low": low - margin, "high": high + margin}
    return {name: np.asarray(vector, float).tolist() for name, vector in view.items()}
