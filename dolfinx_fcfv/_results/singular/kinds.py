"""Which edges of the surface have an infinite stress, by Williams's (1952) solutions for wedges.

At a distance r from the edge of a wedge, the stress goes as r^(λ − 1). It is infinite if λ < 1,
which is so above an angle of the material that depends on the two faces:

    both free, or both clamped    180°
    one free, one a roller        90°, since the roller mirrors the wedge
    one free, one clamped         45°, or 90° if Poisson's ratio is zero

A ridge is an edge of the mesh between two faces of the surface, as in `ridges.py`.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._results.singular.ridges import Hold, Ridges, Touch

_CLAMPED_WEDGE = 45.0  # Degrees. A sharper wedge with one side clamped is regular at any ν.
_JUMP = 0.05  # Two tractions that differ by less than this share of the larger make no jump.
_ROUNDING = 0.5  # Degrees by which the faces of a CAD model can miss being tangent or square.

ADVICE = {
    "corner": "a sharp inner corner. Model the fillet that the real part has",
    "support": "the rim of a support. Real ones give way: use a Spring, or model the next part",
    "load": "a concentrated load, or the rim of a shearing one. Spread it as the real load is",
    "joint": "the rim of a joint or a contact. Round the edge, or judge it by the mean around it",
}


class Places(NamedTuple):
    """Singular places: points, and short pieces of edges.

    Attributes:
        points: The start, the middle and the end of each piece. A point has three alike.
        ends: The numbers of the end nodes in the mesh's input, or -1 if the piece is no ridge.
        kind: One of the keys of `ADVICE`.
        is_weak: Whether the stress only jumps there, or grows too slowly to matter.
        is_concentrated: Whether a force acts on it, around which the energy is infinite too.
    """

    points: np.ndarray
    ends: np.ndarray
    kind: np.ndarray
    is_weak: np.ndarray
    is_concentrated: np.ndarray

    def take(self, rows: np.ndarray) -> "Places":
        return Places(*(column[rows] for column in self))

    def samples(self, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return points along the pieces, ends included, and which piece each is on."""
        length = np.linalg.norm(np.diff(self.points, axis=1), axis=2).sum(axis=1)
        steps = np.ceil(length / spacing).astype(int)
        piece = np.repeat(np.arange(len(steps)), steps + 1)
        t = (np.arange(len(piece)) - np.searchsorted(piece, piece)) / np.maximum(steps, 1)[piece]
        shares = np.stack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)], axis=1)
        return np.einsum("pk,pka->pa", shares, self.points[piece]), piece


def join(parts: list[Places]) -> Places:
    """Concatenate several sets of places."""
    return Places(*map(np.concatenate, zip(*parts, strict=True)))


def classify(ridges: Ridges, slight: float) -> Places:
    """Return the singular ridges. Those within `slight` degrees of a regular one are weak."""
    first, second, angle = ridges
    low, high = np.minimum(first.hold, second.hold), np.maximum(first.hold, second.hold)
    is_level = np.abs(angle - 180) <= slight
    held_alike = (low == high) & np.isclose(first.free, second.free, atol=1e-6).all(axis=(1, 2))
    mirrors = (high == Hold.MIRROR) & (low == Hold.MIRROR)
    is_joint = high >= Hold.LIKE_MATERIAL
    touches = np.maximum(first.touch, second.touch) == Touch.CLOSED
    in_contact = np.minimum(first.touch, second.touch) >= Touch.OPEN  # It lifts off smoothly.

    # How far the angle is beyond the largest at which the stress is finite. A mirror doubles it.
    cases = [  # The first that applies counts.
        ((low == Hold.PERIODIC) | (high == Hold.PERIODIC), 0),
        (is_joint & (low >= Hold.LIKE_MATERIAL), np.abs(angle - 180)),
        (held_alike | in_contact | (low == Hold.CLAMPED) & (high == Hold.CLAMPED), angle - 180),
        (mirrors & (angle > 135), np.abs(angle - 180) * ~is_level),
        ((low == Hold.MIRROR) | (high == Hold.MIRROR), 2 * angle - 180),
        (is_joint | first.contracts, 2 * (angle - _CLAMPED_WEDGE)),
    ]
    applies, excesses = zip(*cases, strict=True)
    excess = np.select(applies, excesses, default=2 * angle - 180)
    kind = np.select([is_joint, high > Hold.FREE], ["joint", "support"], "corner")
    kind[(high == Hold.MIRROR) & (low == Hold.FREE) & (angle < 180 - slight)] = "corner"
    kind[touches] = "joint"
    is_singular, is_weak = excess > _ROUNDING, (excess <= slight) | (high == Hold.LIKE_MATERIAL)

    pressure, shear = _load_jumps(ridges, is_level)
    at_load = (high == Hold.FREE) & (pressure | shear) & (excess <= slight)
    kind[at_load], is_weak[at_load] = "load", ~(shear & is_level)[at_load]
    places = Places(first.points, first.key[:, :2], kind, is_weak, np.zeros(len(kind), bool))
    return places.take(is_singular | at_load)


def _load_jumps(ridges: Ridges, is_level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the ridges at which the pressure jumps, and those at which the shear does.

    No single stress tensor has the tractions of both faces there.
    """
    first, second, _ = ridges
    sizes = np.linalg.norm([first.traction, second.traction], axis=2)
    least = np.where(first.loaded_by != second.loaded_by, _JUMP * sizes.max(axis=0), np.inf)
    step, normals = first.traction - second.traction, (first.frames[:, 0], second.frames[:, 0])
    shears = np.sum(first.traction[:, 1:] * normals[1] - second.traction[:, 1:] * normals[0], 1)
    shears = np.where(is_level, np.linalg.norm(step[:, 1:], axis=1), np.abs(shears))
    return np.abs(step[:, 0] * np.sum(normals[0] * normals[1], axis=1)) > least, shears > least
