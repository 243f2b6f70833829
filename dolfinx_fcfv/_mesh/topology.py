"""The part of the mesh that a rank works on, as plain index arrays."""

from dataclasses import dataclass

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import Numbering, accumulate, global_numbers, require, send_to_owners
from dolfinx_fcfv._kernels.graph import first_appearances
from dolfinx_fcfv._mesh.facet_mesh import FacetMesh

_CELL_TYPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")


@dataclass(frozen=True)
class Topology:
    """A rank's own cells, and enough ghost cells to complete the matrix rows that it owns.

    The ghosts are the cells at the rank's faces and vertices, and the neighbours of those and of
    its own cells. They are fetched here, so nothing depends on the mesh's ghost mode. Owned cells
    and vertices keep the mesh's numbers. Faces are numbered as the cells first reach them, which
    makes the matrix-free operator 1.5 times faster than the mesh's numbering does.

    Attributes:
        cell_faces: The local number of each face, as [cell, side].
        cell_vertices: The local number of each vertex, as [cell, corner].
        neighbours: The cell across each face, as [cell, side]. It is -1 on the boundary, and beyond
            the outermost ghosts.
        on_boundary: Whether each face is on the boundary, as [cell, side].
        x: The coordinates of the vertices, with three columns also in 2D.
        face_dofs: The global number of each face in the facet mesh.
    """

    cell_type: basix.CellType
    cells: Numbering
    faces: Numbering
    vertices: Numbering
    cell_faces: np.ndarray
    cell_vertices: np.ndarray
    neighbours: np.ndarray
    on_boundary: np.ndarray
    x: np.ndarray
    face_dofs: np.ndarray

    @property
    def comm(self) -> MPI.Comm:
        """The mesh's communicator."""
        return self.cells.comm


def check_mesh(domain: mesh.Mesh) -> None:
    """Refuse meshes on which the method is not defined."""
    if not isinstance(domain, mesh.Mesh):
        raise TypeError(
            f"domain must be a dolfinx.mesh.Mesh, not {type(domain).__name__}. "
            "DOLFINx's gmsh readers return it as `.mesh`."
        )
    tdim, gdim = domain.topology.dim, domain.geometry.dim
    names = [cell.name for cell in domain.topology.entity_types[tdim]]
    if len(names) > 1 or names[0] not in _CELL_TYPES:
        raise ValueError(
            f"The mesh has {'mixed cells: ' * (len(names) > 1)}{' and '.join(names)} cells. "
            f"Mesh the body with one of: {', '.join(_CELL_TYPES)}."
        )
    if gdim != tdim:
        raise ValueError(
            "The mesh has 2D cells with 3D coordinates. If it is flat, read it with gdim=2. "
            "Surfaces in 3D are not supported: mesh a shell as a solid."
        )
    finite = np.isfinite(domain.geometry.x)
    require(domain.comm, finite, "The mesh has NaN or infinite coordinates. Repair geometry.x.")


def read_vertices(domain: mesh.Mesh, vertices: Numbering) -> np.ndarray:
    """Return the present coordinates of the vertices, ghosts included."""
    vertex_map = domain.topology.index_map(0)
    corners = len(basix.geometry(domain.basix_cell()))
    cell_vertices = domain.topology.connectivity(domain.topology.dim, 0).array.reshape(-1, corners)
    x = np.zeros((vertex_map.size_local + vertex_map.num_ghosts, 3))
    x[cell_vertices] = domain.geometry.x[domain.geometry.dofmaps[0][:, :corners]]
    return vertices.extend(x[: vertices.owned])


def create_topology(domain: mesh.Mesh, facet_mesh: FacetMesh) -> Topology:
    """Collect this rank's cells and fetch the ghosts around them."""
    comm, dim = domain.comm, domain.topology.dim
    cell_type = domain.basix_cell()
    face_map, vertex_map = facet_mesh.face_map, domain.topology.index_map(0)
    owned = domain.topology.index_map(dim).size_local
    sides, corners = (len(basix.topology(cell_type)[d]) for d in (dim - 1, 0))
    local_faces = facet_mesh.face_of_facet[domain.topology.connectivity(dim, dim - 1).array]
    local_faces = local_faces.reshape(-1, sides)[:owned]
    local_vertices = domain.topology.connectivity(dim, 0).array.reshape(-1, corners)
    local_vertices = local_vertices[:owned]

    # Each face adds up its cells' numbers, counted from 1. Taking one cell away leaves the other,
    # or -1 on the boundary.
    numbers = np.arange(*domain.topology.index_map(dim).local_range)
    face_count = face_map.size_local + face_map.num_ghosts
    sums = np.bincount(local_faces.ravel(), np.repeat(numbers + 1.0, sides), face_count)
    neighbours = accumulate(face_map, sums.astype(np.int64))[local_faces] - numbers[:, None] - 2

    # Tell the owner of each ghost face and vertex which cells here touch it.
    near = []
    for index_map, entities in ((face_map, local_faces), (vertex_map, local_vertices)):
        cell, slot = np.nonzero(entities >= index_map.size_local)
        owners = index_map.owners[entities[cell, slot] - index_map.size_local]
        near.append(send_to_owners(comm, owners, numbers[cell]))
    first_layer = Numbering(comm, owned, np.concatenate(near))
    beyond = first_layer.extend(neighbours)
    cells = Numbering(
        comm, owned, np.append(first_layer.ghosts, beyond[first_layer.is_remote(beyond)])
    )

    neighbours = cells.extend(neighbours)
    # Renumber the owned faces in the order in which the cells reach them.
    places, dofs = np.full((2, face_map.size_local), -1)
    first_appearances(local_faces.ravel(), places)
    dofs[places] = np.arange(len(places))
    face_numbers = np.pad(face_map.local_range[0] + places, (0, face_map.num_ghosts))
    cell_faces = cells.extend(accumulate(face_map, face_numbers)[local_faces])
    cell_vertices = cells.extend(global_numbers(vertex_map)[local_vertices])
    faces = Numbering(comm, face_map.size_local, cell_faces)
    vertices = Numbering(comm, vertex_map.size_local, cell_vertices)
    return Topology(
        cell_type,
        cells,
        faces,
        vertices,
        faces.localise(cell_faces),
        vertices.localise(cell_vertices),
        cells.localise(neighbours),
        neighbours < 0,
        read_vertices(domain, vertices),
        faces.extend(dofs + faces.start),
    )
