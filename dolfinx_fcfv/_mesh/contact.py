"""Pieces that touch but share no face, as the parts of an assembly that were never fused."""

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import first_found, largest, spell
from dolfinx_fcfv._mesh import locate
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.pieces import Pieces

# The gap, in cell sizes, up to which pieces touch. Two meshes of one curved surface leave as much.
_TOUCHING = 0.03


def describe_contact(domain: mesh.Mesh, geometry: Geometry, pieces: Pieces) -> str | None:
    """Return a message if a boundary face of one piece lies on or in another, and else None."""
    if pieces.count == 1:
        return None
    comm, boundary, dim = geometry.comm, geometry.boundary, geometry.dim
    own = slice(boundary.numbering.owned)
    faces, cells = boundary.face[own], boundary.cell[own]
    area = geometry.area[faces]
    probes = np.zeros((len(faces), 5))  # Position, reach, piece.
    probes[:, :dim] = geometry.face_centroid[faces] + geometry.origin
    probes[:, 3] = _TOUCHING * np.minimum(area ** (1 / (dim - 1)), geometry.volume[cells] / area)
    probes[:, 4] = pieces.label[cells]
    padding = largest(comm, probes[:, 3])
    probes = locate.send_to_nearby(domain, probes, padding)

    owned = np.arange(geometry.topology.cells.owned, dtype=np.int32)
    index, near = locate.candidates(domain, owned, probes[:, :3], padding)
    foreign = pieces.label[near] != probes[index, 4]
    probes, near = probes[index[foreign]], near[foreign]
    distance = np.linalg.norm(locate.gaps(domain, near, probes[:, :3]), axis=1)
    found = first_found(comm, next(iter(probes[distance <= probes[:, 3], :dim]), None))
    if found is None:
        return None
    return (
        f"Pieces of the mesh touch, for example at {spell(found)}, but share no faces, so no "
        "force passes between them. If they are one body, join them before meshing: in gmsh with "
        "gmsh.model.occ.fragment or fuse, or in a finished mesh by merging its duplicate nodes. "
        "Or state Bonded or Contact between them."
    )
