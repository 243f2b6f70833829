"""The applied loads, as a force and a moment on each face, edge, point or cell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._model import Data
from dolfinx_fcfv._schemes import Scheme


class Resultants(NamedTuple):
    """Loads on owned entities of one shape.

    Attributes:
        cells: For each entity, a cell that has it.
        vertices: The vertices of each entity. Points have none.
        moment: ∫ load ⊗ (x − centre).
    """

    cells: np.ndarray
    vertices: np.ndarray
    centre: np.ndarray
    force: np.ndarray
    moment: np.ndarray


def applied_loads(scheme: Scheme, data: Data) -> Iterator[Resultants]:
    """Yield the loads on the boundary faces, and then the `inner_loads`."""
    geometry, given = scheme.geometry, data.boundary
    own = slice(geometry.boundary.numbering.owned)
    cells, faces = geometry.boundary.cell[own], geometry.boundary.face[own]
    place = cells, geometry.face_vertices[faces], geometry.face_centroid[faces]
    yield Resultants(*place, given.force[own], given.force_moment[own])
    yield from inner_loads(scheme, data)


def inner_loads(scheme: Scheme, data: Data) -> Iterator[Resultants]:
    """Yield the loads on interior faces, edges, points and cells."""
    for load in data.boundary.inner_loads:
        region, integrals = load.region, load.integrals()
        place = region.cells, region.vertices, region.centroid
        yield Resultants(*place, integrals[..., 0], integrals[..., 1:])
    if loads := body_loads(scheme, data):
        yield loads


def body_loads(scheme: Scheme, data: Data) -> Resultants | None:
    """Return the body force on the owned cells, if there is one."""
    if data.body_force is None:
        return None
    topology, dim = scheme.geometry.topology, scheme.geometry.dim
    own = slice(topology.cells.owned)
    volume = scheme.volume[own, None]
    moment = np.zeros((1, dim, dim)) if data.body_moment is None else data.body_moment[own]
    place = np.arange(len(volume)), topology.cell_vertices[own], scheme.centroid[own]
    return Resultants(*place, volume * data.body_force[own], volume[..., None] * moment)
