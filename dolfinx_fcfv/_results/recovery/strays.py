"""Slivers among sound cells. Their stress is that of a flaw in the drawing, and must not spread."""

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import accumulate

# A cell's squared thickness over width: below the first it is a sliver, above the second sound.
_SLIVER, _SOUND = 1e-5, 1e-2


def are_stray(domain: mesh.Mesh, cells: np.ndarray) -> np.ndarray:
    """Mark those of some owned `cells` that are slivers, and touch a sound one of any rank's."""
    topology, geometry = domain.topology, domain.geometry
    links = topology.connectivity(topology.dim, 0)
    vertices = links.array.reshape(-1, len(basix.geometry(domain.basix_cell())))[cells]
    corners = geometry.x[geometry.dofmaps[0][cells, : vertices.shape[1]], : topology.dim]
    offsets = corners.astype(np.float64) - corners.mean(axis=1, keepdims=True)
    spreads = np.linalg.eigvalsh(offsets.swapaxes(1, 2) @ offsets)
    flatness = spreads[:, 0] / spreads[:, -1]

    vertex_map = topology.index_map(0)
    sound_cells = np.zeros((vertex_map.size_local + vertex_map.num_ghosts, 1))
    sound_cells[vertices[flatness > _SOUND]] = 1
    return (flatness < _SLIVER) & accumulate(vertex_map, sound_cells)[vertices, 0].any(axis=1)
