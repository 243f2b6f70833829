"""Slivers that lie on thicker cells, such as a mesher leaves at a hair-thin step.

Their volume is too small to matter, but their stiffness spans more than double precision holds: it
goes as 1 / thickness across the sliver, and as thickness³ in bending. So the bulk modulus is
capped, and the bending stiffness gets a floor.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._mesh import Geometry
from dolfinx_fcfv._schemes.high_order.cells import CellOperators

_THICK = 1e-2  # The least roundness of a thick cell: about 15 times as wide as thick.
_TOO_THIN = 1e-5  # A rounder sliver has a bending stiffness well above its rounding errors.
_WIDE = 0.1  # The least area of a wide face, over that of the cell's largest.
_SPAN = 1e9  # The most by which a sliver's stiffnesses are to differ.
_BULK = 10.0, 100.0  # The range of the cap on λ / μ. A sliver cannot keep its volume everywhere.


def find_backed_slivers(geometry: Geometry) -> np.ndarray:
    """Mark the slivers that wide faces join to a thick cell. A foil by itself has none."""
    topology, owned = geometry.topology, slice(geometry.topology.cells.owned)
    is_flat = geometry.roundness < _THICK
    backed = ~is_flat
    slivers = np.flatnonzero(is_flat[owned])
    areas = geometry.area[topology.cell_faces[slivers]]
    beyond = topology.neighbours[slivers]
    joins = (areas > _WIDE * areas.max(axis=1, keepdims=True)) & (beyond >= 0)
    while True:  # Slivers may lie on slivers.
        new = ~backed[slivers] & (joins & backed[beyond]).any(axis=1)
        if not anywhere(geometry.comm, new):
            break
        backed[slivers[new]] = True
        backed = topology.cells.extend(backed[owned])
    return is_flat & backed


def too_thin_to_bend(geometry: Geometry, is_sliver: np.ndarray) -> np.ndarray:
    """Mark the slivers that need `bending_matrices`."""
    return is_sliver & (geometry.roundness < _TOO_THIN)


def highest_bulk(geometry: Geometry, is_sliver: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Return each cell's cap on the bulk modulus. It does not apply to the mean dilatation."""
    return np.where(is_sliver, mu * np.clip(_SPAN * geometry.roundness, *_BULK), np.inf)


def bending_matrices(cells: CellOperators, slivers: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Return a stiffness on some slivers' dofs, which no linear displacement feels."""
    geometry = cells.geometry
    curvatures = cells.polynomial[cells.kind[slivers], geometry.dim + 1 :]
    largest_faces = geometry.area[geometry.topology.cell_faces[slivers]].max(axis=1)
    widths = largest_faces ** (1 / (geometry.dim - 1))
    # The stiffness in bending, as a share of that in stretching.
    shares = np.minimum(1 / (_SPAN * geometry.roundness[slivers]), 1)
    weights = shares * mu[slivers] * cells.volume[slivers] / widths**2
    return np.einsum("c,cki,ckj,ab->ciajb", weights, curvatures, curvatures, np.eye(geometry.dim))
