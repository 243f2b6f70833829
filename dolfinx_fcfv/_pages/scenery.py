"""Points, lines and the camera, as view.js takes them."""

import numpy as np

DEFAULT_VIEW = 1.0, -1.5, 1.0  # The direction from the body to the eye.
_MARGIN = 0.06  # Room around the body, over its diagonal. The deformed body must fit in it.


def by_axis(rows: np.ndarray) -> list[np.ndarray]:
    """Split points or triangles into their three columns, as Plotly takes them."""
    return list(np.reshape(rows, (-1, 3)).T)


def pen_strokes(segments: np.ndarray) -> list[np.ndarray]:
    """Turn segments[segment, end, axis] into x, y and z of one line, broken by NaN after each."""
    return by_axis(np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan))


def upward(eye: np.ndarray) -> tuple[int, int, int]:
    """Return the screen's up direction: z, or y if the `eye` looks along z."""
    return (0, 0, 1) if eye[0] or eye[1] else (0, 1, 0)


def camera(points: np.ndarray, eye: np.ndarray) -> dict[str, list]:
    """Return the view of all points from the direction `eye`, as `layout` in view.js takes it."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _MARGIN * np.linalg.norm(high - low)
    view = {"eye": eye, "low": low - margin, "high": high + margin}
    directions = np.indices((3, 3, 3)).reshape(3, -1) - 1
    view["outline"] = points[(points @ directions).argmax(axis=0)]  # The view must show these.
    return {name: np.asarray(vector, float).tolist() for name, vector in view.items()}
