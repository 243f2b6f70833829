"""Rigid motions: translations, then rotations about the origin."""

import numpy as np


def rigid_motions(points: np.ndarray) -> np.ndarray:
    """Return the unit rigid motions at `points[..., axis]`, as [..., component, motion]."""
    dim = points.shape[-1]
    motions = np.zeros((*points.shape, dim * (dim + 1) // 2))
    motions[..., :dim] = np.eye(dim)
    for k, (a, b) in enumerate([(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)]):
        motions[..., a, dim + k], motions[..., b, dim + k] = -points[..., b], points[..., a]
    return motions


def motion_slopes(dim: int) -> np.ndarray:
    """Return the constant gradients of the rigid motions, as [axis, component, motion]."""
    return rigid_motions(np.eye(dim)) - rigid_motions(np.zeros((dim, dim)))
