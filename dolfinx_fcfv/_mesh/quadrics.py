"""The quadrics through sets of points, and the rigid motions that map them to themselves.

Points are taken in coordinates ξ of unit spread, in which a shallow arc is as clear as a circle.
"""

import numpy as np

from dolfinx_fcfv._mesh.motions import motion_slopes

_SOME = 1e-9  # Of a projector's trace or eigenvalue: more than its rounding errors.


def with_one(points: np.ndarray) -> np.ndarray:
    """Return (1, ξ)."""
    return np.concatenate([np.ones((*points.shape[:2], 1)), points], axis=2)


def quadric_terms(points: np.ndarray) -> np.ndarray:
    """Return the monomials of a quadric."""
    linear = with_one(points)
    first, second = np.triu_indices(linear.shape[2])
    return linear[..., first] * linear[..., second]


def can_spin(slides: np.ndarray, dim: int) -> np.ndarray:
    """Tell which projectors on rigid motions have a rotation in their range."""
    return np.einsum("pkk->p", slides[:, dim:, dim:]) > _SOME


def sliding_motions(moments: np.ndarray, misfit: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return the projector on each set's sliding motions; zero if no one quadric fits it.

    Args:
        moments: The means of the products of the `quadric_terms`.
        misfit: What a quadric may leave, in ξ.
        frame: Takes the coordinates of the motions to ξ.
    """
    dim = frame.shape[1]
    squares, quadrics = np.linalg.eigh(moments)
    fits = squares[:, :3] <= misfit[:, None] ** 2
    rates = _rates_of_change(quadrics[..., :2] * fits[:, None, :2], frame)
    coupled = np.einsum("pcki,pij,pdlj->pcdkl", rates, moments, rates, optimize=True)
    values, motions = np.linalg.eigh(coupled[:, 0, 0] + coupled[:, 1, 1])
    is_free = values <= misfit[:, None] ** 2 * values[:, -1:]
    is_determined = fits[:, :1] & ~fits[:, 2:]
    slides = _projector(motions, is_free & is_determined)
    if dim == 3:
        rings = fits[:, 1] & can_spin(slides, dim)
        slides[rings] = _with_axial_motion(slides[rings], coupled[rings], misfit[rings])
    return slides


def _rates_of_change(quadrics: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return how quadrics[set, term, which] change, as [set, which, motion, term]."""
    count, dim = len(frame), frame.shape[1]
    first, second = np.triu_indices(dim + 1)
    forms = np.zeros((count, quadrics.shape[2], dim + 1, dim + 1))
    forms[:, :, first, second] = quadrics.transpose(0, 2, 1)
    forms += forms.swapaxes(2, 3).copy()
    # Each motion as a matrix on (1, ξ).
    motions = np.zeros((count, dim * (dim + 1) // 2, dim + 1, dim + 1))
    motions[:, :dim, 1:, 0] = frame
    turns = "pai,bak,pjb->pkij"
    motions[:, :, 1:, 1:] = np.einsum(turns, frame, motion_slopes(dim), np.linalg.inv(frame))
    rates = forms[:, :, None] @ motions[:, None]
    return (rates + rates.swapaxes(3, 4))[..., first, second] * np.where(first == second, 0.5, 1)


def _with_axial_motion(slides: np.ndarray, coupled: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """Two rings of vertices fit many quadrics. If one is a cylinder, it is the surface."""
    axial = np.zeros((len(slides), 6))
    axial[:, :3] = np.linalg.eigh(slides[:, 3:, 3:])[1][..., -1]
    change = np.linalg.eigvalsh(np.einsum("pcdkl,pk,pl->pcd", coupled, axial, axial))
    axial *= (change[:, 0] <= misfit**2 * change[:, 1])[:, None]
    values, motions = np.linalg.eigh(slides + axial[:, :, None] * axial[:, None])
    return _projector(motions, values > _SOME)


def _projector(vectors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return (vectors * chosen[:, None]) @ vectors.transpose(0, 2, 1)
