"""From where a point of a body can be seen."""

import numpy as np

from dolfinx_fcfv._output.surface import as_triangles
from dolfinx_fcfv._pages import DEFAULT_VIEW

_DIRECTIONS, _MOST_TRIED = 200, 60
_CLEARANCE = 0.01  # A point shows unless it is hidden by more than this share of the body's size.
_FACING = 0.5  # A cosine. The usual view is kept if it sees the surface at least so squarely.


def is_visible(polygons: np.ndarray, point: np.ndarray, eye: np.ndarray) -> bool:
    """Tell whether no polygon lies between a point and a far eye in that direction."""
    frame = np.linalg.svd(eye[None])[2]  # Its first row is along the eye, in either sense.
    frame[0] = eye / np.linalg.norm(eye)
    seen = as_triangles((polygons - point) @ frame.T)
    depth, flat = seen[..., 0], seen[..., 1:]
    after = np.roll(flat, -1, axis=1)
    # The point's barycentric coordinates in each triangle as the eye sees it, but for a factor.
    shares = np.roll(flat[..., 0] * after[..., 1] - flat[..., 1] * after[..., 0], -1, axis=1)
    covers = ((shares >= 0).all(axis=1) | (shares <= 0).all(axis=1)) & shares.any(axis=1)
    ahead = np.sum(shares[covers] * depth[covers], axis=1) / shares[covers].sum(axis=1)
    return not np.any(ahead > _CLEARANCE * np.ptp(polygons.reshape(-1, 3), axis=0).max())


def look_at(polygons: np.ndarray, normals: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return a direction near the usual one, from which the surface at a point faces the eye."""
    usual = np.array(DEFAULT_VIEW) / np.linalg.norm(DEFAULT_VIEW)
    normal = normals[np.linalg.norm(polygons.mean(axis=1) - point, axis=1).argmin()]
    heights = np.linspace(-0.95, 0.95, _DIRECTIONS)
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(_DIRECTIONS)  # The golden angle spreads them.
    rings = np.sqrt(1 - heights**2)
    eyes = np.vstack(
        [usual, np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])]
    )
    merit = 4 * np.minimum(eyes @ normal, _FACING) + eyes @ usual
    tried = eyes[np.argsort(-merit, kind="stable")[:_MOST_TRIED]]
    return next((eye for eye in tried if is_visible(polygons, point, eye)), usual)
