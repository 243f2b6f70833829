"""The loads of orders 1 and 2.

A load works on the cell field of `penalties.py`. Its resultant goes to the faces, and its first
moment M does the work M : G on the cell's gradient. So does the stress of an initial strain.
"""

from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Geometry
from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes.interface import Loads
from dolfinx_fcfv._schemes.low_order.penalties import Penalties, anchors


@dataclass(frozen=True)
class LowOrderLoads(Loads):
    """The condensed loads, and their part that comes from inside the cells.

    Attributes:
        from_cells: The force that each cell passes to each of its faces. None is zero.
    """

    from_cells: np.ndarray | None


def condense_loads(geometry: Geometry, penalties: Penalties, data: Data) -> LowOrderLoads:
    """Condense all loads onto the faces."""
    topology, dim = geometry.topology, geometry.dim
    force = np.zeros((topology.faces.size, dim))
    force[geometry.boundary.face] = data.boundary.force
    for load in data.boundary.inner_loads:
        on_faces = sum_by(load.region.faces, load.weighted().sum(axis=1), len(force))
        force += topology.faces.accumulate(on_faces)
    from_cells = _cell_loads(geometry, penalties, data)
    if from_cells is not None:
        force += sum_by(topology.cell_faces.ravel(), from_cells.reshape(-1, dim), len(force))
    free_dilatation = np.zeros(topology.cells.size)
    if data.initial_strain is not None:
        free_dilatation = data.law.reference.dilatation(data.initial_strain)
    return LowOrderLoads(force[: topology.faces.owned].ravel(), free_dilatation, from_cells)


def boundary_moments(penalties: Penalties, data: Data) -> np.ndarray:
    """Return the M of each boundary face for which its data do the work M : G on its cell."""
    if not len(penalties.clamp):
        return data.boundary.force_moment
    pull = penalties.clamp[:, None, None] * data.boundary.displacement_moment
    return data.boundary.force_moment + pull


def _cell_loads(geometry: Geometry, penalties: Penalties, data: Data) -> np.ndarray | None:
    """Return the force that each cell passes to each of its faces, or None for zero."""
    dim, count = geometry.dim, len(geometry.volume)
    moments = [_body_moments(geometry, data) if penalties.affine else None]
    on_boundary = boundary_moments(penalties, data)
    if on_boundary.any():
        moments.append(sum_by(geometry.boundary.cell, on_boundary, count))
    for load in data.boundary.inner_loads:
        cells, moment = geometry.topology.cells, load.integrals()[..., 1:]
        moments.append(cells.extend(sum_by(load.region.cells, moment, cells.owned)))
    if data.initial_strain is not None:
        prestress = data.law.reference.stress(data.initial_strain, np.zeros(count))[:, :dim, :dim]
        moments.append(geometry.volume[:, None, None] * prestress)
    parts = [geometry.gradient @ m.transpose(0, 2, 1) for m in moments if m is not None]
    if data.body_force is not None:
        weight = geometry.volume[:, None] * data.body_force
        parts.append(penalties.mean[..., None] * weight[:, None])
    return sum(parts[1:], parts[0]) if parts else None


def _body_moments(geometry: Geometry, data: Data) -> np.ndarray | None:
    """Return the M of each cell for which the body force does the work M : G."""
    if data.body_force is None:
        return None
    lever = geometry.centroid - anchors(geometry)
    moments = data.body_force[:, :, None] * lever[:, None]
    if data.body_moment is not None:
        moments += data.body_moment
    return geometry.volume[:, None, None] * moments
