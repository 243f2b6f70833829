"""Vectors and matrices at the points of joints, as arrays that start with [face, point]."""

import numpy as np

TINY = 1e-300  # Keeps a division finite where a point has no force or no slip.


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the scalar product of each point's two vectors."""
    return np.einsum("fka,fka->fk", first, second)


def length(vectors: np.ndarray) -> np.ndarray:
    """Return the length of each point's vector."""
    return np.linalg.norm(vectors, axis=2)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Return the direction of each point's vector, or zero if it has none."""
    return vectors / np.maximum(length(vectors), TINY)[..., None]


def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the tensor product of each point's two vectors."""
    return first[..., None] * second[..., None, :]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each point's vector by its matrix."""
    return (matrices @ vectors[..., None])[..., 0]


def scaled(factors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply each point's vector or matrix by that point's factor, which may be a boolean."""
    return np.einsum("fk,fk...->fk...", factors, values)
