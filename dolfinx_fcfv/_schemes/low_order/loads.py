"""The loads on the face unknowns."""

from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._data import Data
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._parallel import sum_by
from dolfinx_fcfv._schemes import Penalties, Scheme


@dataclass(frozen=True)
class Loads:
    """The right-hand side, before the prescribed displacements are taken into it.

    Attributes:
        force: On each owned face, flat.
        prescribed: The displacement of each face, ghosts too, flat; zero in the free directions.
        swelling: The dilatation of each cell that causes no tension.
        from_cells: What each cell passes to each of its faces; None is zero.
    """

    force: np.ndarray
    prescribed: np.ndarray
    swelling: np.ndarray
    from_cells: np.ndarray | None


def assemble_loads(geometry: Geometry, scheme: Scheme, penalties: Penalties, data: Data) -> Loads:
    """Condense all loads onto the faces."""
    topology, boundary, dim = geometry.topology, geometry.boundary, geometry.dim
    force, prescribed = np.zeros((2, topology.faces.size, dim))
    prescribed[boundary.face] = data.boundary.displacement
    # Springs that couple a held direction to a free one load the free one.
    stretch = np.einsum("fab,fb->fa", data.boundary.spring, data.boundary.displacement)
    force[boundary.face] = data.boundary.force - stretch

    from_cells = _cell_loads(geometry, scheme, penalties, data)
    if from_cells is not None:
        force += sum_by(topology.cell_faces.ravel(), from_cells.reshape(-1, dim), len(force))
    swelling = np.zeros(topology.cells.size)
    if data.initial_strain is not None:
        swelling = data.law.swelling(data.initial_strain)
    return Loads(force[: topology.faces.owned].ravel(), prescribed.ravel(), swelling, from_cells)


def boundary_moments(penalties: Penalties, data: Data) -> np.ndarray:
    """Return the M of each boundary face for which its data do the work M : G on its cell."""
    if not len(penalties.clamp):
        return data.boundary.force_moment
    pull = penalties.clamp[:, None, None] * data.boundary.displacement_moment
    return data.boundary.force_moment + pull


def _cell_loads(
    geometry: Geometry, scheme: Scheme, penalties: Penalties, data: Data
) -> np.ndarray | None:
    dim, count = geometry.dim, len(geometry.volume)
    moments = [scheme.body_moments(geometry, data)]
    on_boundary = boundary_moments(penalties, data)
    if on_boundary.any():
        moments.append(sum_by(geometry.boundary.cell, on_boundary, count))
    if data.initial_strain is not None:
        prestress = data.law.stress(data.initial_strain, np.zeros(count))[:, :dim, :dim]
        moments.append(geometry.volume[:, None, None] * prestress)
    parts = [geometry.gradient @ m.transpose(0, 2, 1) for m in moments if m is not None]
    if data.body_force is not None:
        weight = geometry.volume[:, None] * data.body_force
        parts.append(penalties.mean[..., None] * weight[:, None])
    return sum(parts[1:], parts[0]) if parts else None
