"""Whether a load that is a function of x has details which its faces' few points pass over."""

import numpy as np

from dolfinx_fcfv._base import count_all, total
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Field

_POINTS = 20_000  # Of the second look, on all faces together. They cost a few milliseconds.
_MOST_ALONG_FACE = 100  # Of those points, in each direction.
_MOST_MISSED = 0.02  # Of the load.


def missed_load(field: Field, samples: Samples) -> str | None:
    """Integrate a callable over each face again at many more points, and say if the two differ."""
    if not field.is_callable:
        return None
    geometry = samples.region.geometry
    per_face = _POINTS / max(count_all(geometry.comm, len(samples.size)), 1)
    along_face = min(int(per_face ** (1 / (geometry.dim - 1))), _MOST_ALONG_FACE)
    degree = 2 * along_face - 1  # Of Gauss's rule with so many points.
    if degree <= samples.degree:
        return None
    coarse, fine = samples.weighted(), field.sample(degree).weighted()
    changes = coarse.sum(axis=1, keepdims=True) - fine.sum(axis=1, keepdims=True)
    taken, real, missed = total(geometry.comm, np.array([*map(_size, (coarse, fine, changes))]))
    if missed <= _MOST_MISSED * real:
        return None
    return (
        f"{field.name} changes too abruptly inside single facets: the mesh takes in a load of "
        f"{taken:.3g} where the function has about {real:.3g}, so the results are off. Let the "
        "rim of the load lie on the edges of facets, or use smaller cells there."
    )


def _size(weighted: np.ndarray) -> float:
    """Return the sum of the lengths of scalars or vectors, given as [face, point]."""
    lengths = np.abs(weighted) if weighted.ndim == 2 else np.linalg.norm(weighted, axis=2)
    return float(lengths.sum())
