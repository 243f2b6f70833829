"""How far a mesh's coordinates may lie from those that were meant.

Files keep six or seven digits, or single precision, and readers put them into doubles. The dtype
therefore says nothing, and the digits themselves have to be looked at.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, largest

# The numbers of significant digits that are taken as a sign of rounding. No file format keeps
# fewer, so shorter numbers were typed or counted, and are exact.
_FEWEST_DIGITS, _MOST_DIGITS = 5, 12
# The largest credible error, in cell sizes. More would garble the mesh, so such numbers are exact.
_COARSEST = 0.02
# The least error that is assumed, relative to the body's size: seven digits. Scaling or turning a
# mesh hides that it was rounded before.
_FINEST = 5e-7
_SAMPLE = 1000  # So many coordinates are tested first, which is enough for most meshes.


def find_rounding(
    comm: MPI.Comm, x: np.ndarray, epsilon: float, body_size: float, cell_size: float
) -> float:
    """Return the largest error of a coordinate, for numbers whose dtype has that `epsilon`."""
    values = np.abs(x[x != 0])
    highest = largest(comm, values)
    errors = [epsilon * highest]
    if not anywhere(comm, values.astype(np.float32) != values):
        errors.append(float(np.finfo(np.float32).eps) * highest / 2)
    for digits in range(_FEWEST_DIGITS - 1, _MOST_DIGITS + 1):
        parts = values[:_SAMPLE], values
        if not any(anywhere(comm, _is_longer(part, digits, epsilon)) for part in parts):
            if digits >= _FEWEST_DIGITS:
                errors.append(float(_last_place(np.array(highest), digits)) / 2)
            break
    credible = [error for error in errors if error <= _COARSEST * cell_size]
    return max(errors[0], min(_FINEST * body_size, _COARSEST * cell_size), *credible)


def _last_place(values: np.ndarray, digits: int) -> np.ndarray:
    """Return the unit of the last digit, for positive numbers with `digits` significant digits."""
    return 10.0 ** np.maximum(np.floor(np.log10(values)) + 1 - digits, -300)


def _is_longer(values: np.ndarray, digits: int, epsilon: float) -> np.ndarray:
    """Tell which positive numbers have more than `digits` significant digits."""
    places = values / _last_place(values, digits)
    return np.abs(places - np.rint(places)) > max(epsilon, 1e-15) * places
