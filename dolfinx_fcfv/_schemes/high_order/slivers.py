"""Slivers that lie as a film on thicker cells, as a step of a hair's breadth leaves them.

Their volume is too small to matter, but their stiffness spans more than double precision holds:
across the film it goes as 1 / thickness, and in bending as its cube. So both ends are cut.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._mesh import Geometry
from dolfinx_fcfv._schemes.high_order.cells import CellOperators

_THICK = 1e-2  # Roundness: about 15 times as wide as thick.
_TOO_THIN = 1e-5  # A thicker film has a bending stiffness well above its rounding errors.
_WIDE = 0.1  # Of a cell's largest face.
_SPAN = 1e9  # The most by which a film's stiffnesses are to differ.
_BULK = 10.0, 100.0  # The range of λ / μ. A film has too few ways to keep its volume everywhere.


def find_backed_slivers(geometry: Geometry) -> np.ndarray:
    """Mark the slivers that wide faces join to a thick cell. A foil by itself has none."""
    topology, owned = geometry.topology, slice(geometry.topology.cells.owned)
    is_flat = geometry.roundness < _THICK
    backed, slivers = ~is_flat, np.flatnonzero(is_flat[owned])
    areas, beyond = geometry.area[topology.cell_faces[slivers]], topology.neighbours[slivers]
    joins = (areas > _WIDE * areas.max(axis=1, keepdims=True)) & (beyond >= 0)
    while anywhere(geometry.comm, new := ~backed[slivers] & (joins & backed[beyond]).any(axis=1)):
        backed[slivers[new]] = True
        backed = topology.cells.extend(backed[owned])
    return is_flat & backed


def too_thin_to_bend(geometry: Geometry, is_sliver: np.ndarray) -> np.ndarray:
    """Mark those that need `bending_matrices`."""
    return is_sliver & (geometry.roundness < _TOO_THIN)


def highest_bulk(geometry: Geometry, is_sliver: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Return the limit of the modulus of each cell's volumetric stress, but of its mean."""
    return np.where(is_sliver, mu * np.clip(_SPAN * geometry.roundness, *_BULK), np.inf)


def bending_matrices(cells: CellOperators, slivers: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Return a stiffness on some cells' values, which no linear displacement feels."""
    geometry = cells.geometry
    curvatures = cells.polynomial[cells.kind[slivers], geometry.dim + 1 :]
    widths = geometry.area[geometry.topology.cell_faces[slivers]].max(axis=1) ** (
        1 / (geometry.dim - 1)
    )
    shares = np.minimum(1 / (_SPAN * geometry.roundness[slivers]), 1)  # Of that against stretching.
    weights = shares * mu[slivers] * cells.volume[slivers] / widths**2
    return np.einsum("c,cki,ckj,ab->ciajb", weights, curvatures, curvatures, np.eye(geometry.dim))
