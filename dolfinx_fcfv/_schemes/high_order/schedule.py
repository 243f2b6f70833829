"""An order of the batches in which no two threads add to the same face at once."""

import numpy as np

from dolfinx_fcfv._base import shares

# Entries of the cells' matrices for a thread. Less would not pay for waking it.
_LEAST_WORK = 400_000


def _split(batches: np.ndarray, work: int) -> list[np.ndarray]:
    """Share batches among the threads. Each batch is so much `work`."""
    # More stretches would have more borders, which are left to later phases.
    stretches = shares(len(batches), 1 + _LEAST_WORK // work, per_thread=1)
    return [batches[stretch] for stretch in stretches]


def schedule(faces: np.ndarray, work: int) -> list[list[np.ndarray]]:
    """Return phases, each with a list of batches for every thread, given faces[batch].

    Cells that are near in number are near in space. So the threads take one stretch each, and leave
    what touches an earlier stretch to the next phase.
    """
    phases, rest = [], np.arange(len(faces))
    stretches = _split(rest, work)
    while len(stretches) > 1:
        first_user = np.empty(faces.max() + 1, np.int32)
        for thread in reversed(range(len(stretches))):
            first_user[faces[stretches[thread]]] = thread
        is_clear = [(first_user[faces[own]] == k).all(axis=1) for k, own in enumerate(stretches)]
        phases.append([own[clear] for own, clear in zip(stretches, is_clear, strict=True)])
        rest = rest[~np.concatenate(is_clear)]
        stretches = _split(rest, work)
    return [*phases, [rest]] if len(rest) else phases
