"""The quadrics through sets of points, and the rigid motions that map them to themselves.

A quadric is the set of points ξ with

    q(ξ) = (1, ξ)ᵀ Q (1, ξ) = 0,

where the symmetric matrix Q is its form. The best fit minimises the mean of q² over the points, so
its coefficients are the lowest eigenvector of the moments of the monomials. A rigid motion v slides
on the quadric if v · ∇q vanishes at the points too.

The coordinates ξ are scaled to unit variance in every direction, so that a shallow arc is fitted as
well as a full circle.
"""

import numpy as np

from dolfinx_fcfv._mesh.motions import motion_slopes

_NONZERO = 1e-9  # A projector's trace or eigenvalue above this is more than a rounding error.
_NEWTON_STEPS = 4


def with_one(points: np.ndarray) -> np.ndarray:
    """Return the homogeneous coordinates (1, ξ) of `points[set, point]`."""
    return np.concatenate([np.ones((*points.shape[:2], 1)), points], axis=2)


def quadric_terms(points: np.ndarray) -> np.ndarray:
    """Return the monomials up to degree 2 at `points[set, point]`."""
    linear = with_one(points)
    first, second = np.triu_indices(linear.shape[2])
    return linear[..., first] * linear[..., second]


def can_spin(slides: np.ndarray, dim: int) -> np.ndarray:
    """Tell which projectors on rigid motions have a rotation in their range."""
    return np.einsum("pkk->p", slides[:, dim:, dim:]) > _NONZERO


def sliding_motions(
    moments: np.ndarray, misfit: np.ndarray, frame: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the projector on each set's sliding motions, and its quadric as a form on (1, ξ).

    Both are zero if the points determine no quadric, or if no motion slides on it.

    Args:
        moments: The means of the products of the `quadric_terms`, as [set, term, term].
        misfit: The largest root mean square of q at which a quadric still fits, for each set.
        frame: For each set, the matrix that takes the coordinates of the motions to ξ.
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
        on_two_circles = fits[:, 1] & can_spin(slides, dim)
        slides[on_two_circles] = _with_axial_motion(
            slides[on_two_circles], coupled[on_two_circles], misfit[on_two_circles]
        )

    # Of two quadrics that fit, the surface is the one that the motions do not change.
    shares = np.linalg.eigh(np.einsum("pcdkl,pkl->pcd", coupled, slides))[1][..., :1]
    shares[~fits[:, 1]] = [[1], [0]]
    is_one = np.einsum("pkk->p", slides) > np.where(fits[:, 1], dim - 1.5, 0.5)
    return slides, _forms(quadrics[..., :2] @ shares, dim)[:, 0] * is_one[:, None, None]


def proper_quadric(moments: np.ndarray, misfit: np.ndarray, dim: int) -> np.ndarray:
    """Return the form of the only quadric that fits each set, or zero. Two planes do not count."""
    squares, quadrics = np.linalg.eigh(moments)
    forms = _forms(quadrics[..., :1], dim)[:, 0]
    is_only = (squares[:, 0] <= misfit**2) & (squares[:, 1] > misfit)
    is_proper = np.sort(np.abs(np.linalg.eigvalsh(forms)), axis=1)[:, -3] > misfit**0.5
    return forms * (is_only & is_proper)[:, None, None]


def onto_quadrics(
    points: np.ndarray, centres: np.ndarray, forms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move points[set, point] to the nearby quadric of each set. Also return its unit normals.

    The forms act on (1, x − centre). If one is zero, the points stay, and the normals are zero.
    """
    for _ in range(_NEWTON_STEPS):
        terms = with_one(points - centres[:, None])
        halves = terms @ forms
        slopes = np.maximum(np.linalg.norm(halves[..., 1:], axis=2, keepdims=True), 1e-300)
        normals = halves[..., 1:] / slopes
        points = points - normals * np.sum(halves * terms, axis=2, keepdims=True) / (2 * slopes)
    return points, normals


def _forms(quadrics: np.ndarray, dim: int) -> np.ndarray:
    """Turn quadrics[set, term, which] into symmetric matrices, as [set, which]."""
    first, second = np.triu_indices(dim + 1)
    forms = np.zeros((len(quadrics), quadrics.shape[2], dim + 1, dim + 1))
    forms[:, :, first, second] = quadrics.transpose(0, 2, 1)
    return forms + forms.swapaxes(2, 3)


def _rates_of_change(quadrics: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Return v · ∇q for each rigid motion v and each q in `quadrics[set, term, which]`.

    The result is again a quadric's coefficients, as [set, which, motion, term].
    """
    count, dim = len(frame), frame.shape[1]
    first, second = np.triu_indices(dim + 1)
    forms = _forms(quadrics, dim)
    # Each motion as a matrix on (1, ξ).
    motions = np.zeros((count, dim * (dim + 1) // 2, dim + 1, dim + 1))
    motions[:, :dim, 1:, 0] = frame
    turns = "pai,bak,pjb->pkij"
    motions[:, :, 1:, 1:] = np.einsum(turns, frame, motion_slopes(dim), np.linalg.inv(frame))
    rates = forms[:, :, None] @ motions[:, None]
    return (rates + rates.swapaxes(3, 4))[..., first, second] * np.where(first == second, 0.5, 1)


def _with_axial_motion(slides: np.ndarray, coupled: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """Add the translation along the axis to `slides`, where a cylinder fits the points.

    Vertices on two coaxial circles fit many quadrics. If one is a cylinder, it is the surface.
    """
    axial = np.zeros((len(slides), 6))
    axial[:, :3] = np.linalg.eigh(slides[:, 3:, 3:])[1][..., -1]
    change = np.linalg.eigvalsh(np.einsum("pcdkl,pk,pl->pcd", coupled, axial, axial))
    axial *= (change[:, 0] <= misfit**2 * change[:, 1])[:, None]
    values, motions = np.linalg.eigh(slides + axial[:, :, None] * axial[:, None])
    return _projector(motions, values > _NONZERO)


def _projector(vectors: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return the projector on the `chosen` columns of each set's orthonormal `vectors`."""
    return (vectors * chosen[:, None]) @ vectors.transpose(0, 2, 1)
