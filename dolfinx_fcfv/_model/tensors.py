"""Symmetric tensors, and Voigt's notation in the paper's order: xx, yy, zz, xy, xz, yz."""

import numpy as np

ROW, COLUMN = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_VOIGT = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
IN_PLANE = np.array([0, 1, 3])


def rotate(voigt: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Turn Voigt matrices from the frame whose directions are the rows of `axes` to x, y, z."""
    first, second = axes[..., ROW, :], axes[..., COLUMN, :]
    # Engineering strains in the material's frame, from those in x, y, z.
    to_frame = first[..., ROW] * second[..., COLUMN] + first[..., COLUMN] * second[..., ROW]
    to_frame[..., :3, :] /= 2
    return to_frame.swapaxes(-1, -2) @ voigt @ to_frame


def to_voigt(tensors: np.ndarray) -> np.ndarray:
    """Return the six components of symmetric 3 × 3 tensors."""
    return tensors[..., ROW, COLUMN]


def from_voigt(components: np.ndarray) -> np.ndarray:
    """Return the symmetric 3 × 3 tensors that have six components."""
    return components[..., _VOIGT]


def as_fourth_order(voigt: np.ndarray) -> np.ndarray:
    """Return the 3 × 3 × 3 × 3 tensors of 6 × 6 Voigt matrices."""
    return np.ascontiguousarray(voigt[..., _VOIGT[:, :, None, None], _VOIGT])


def equivalent_stress(components: np.ndarray) -> np.ndarray:
    """Return the von Mises value of stresses in Voigt's order."""
    xx, yy, zz, xy, xz, yz = np.moveaxis(components, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * (xy**2 + xz**2 + yz**2))


def embed(tensors: np.ndarray) -> np.ndarray:
    """Pad 2 × 2 tensors with zeros to 3 × 3."""
    missing = 3 - tensors.shape[-1]
    if not missing:
        return tensors
    return np.pad(tensors, [(0, 0)] * (tensors.ndim - 2) + [(0, missing)] * 2)


def symmetric(tensors: np.ndarray) -> np.ndarray:
    """Return the symmetric parts of square tensors."""
    return (tensors + tensors.swapaxes(-1, -2)) / 2


def signature(tensors: np.ndarray, axes: int = 1) -> np.ndarray:
    """Return a number for each tensor after so many leading `axes`, which tells any two apart."""
    size = int(np.prod(tensors.shape[axes:]))
    return tensors.reshape(*tensors.shape[:axes], size) @ np.sqrt(np.arange(2, 2 + size))
