"""The submesh of all facets, on which the face unknowns live."""

import basix
import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import global_numbers
from dolfinx_fcfv._mesh.face_element import FaceElement


class FacetMesh:
    """The submesh of all facets, with the space of the face unknowns on it.

    Attributes:
        space: The vector DG space of the given degree on the submesh.
        element: The scalar element of one face, with the agreed order of its nodes.
        entity_map: DOLFINx's map between the submesh's cells and the mesh's facets.
        face_map: The index map of the faces: the space's for degree 0, and else the submesh cells'.
        face_of_facet: The index in `face_map` of each facet of the mesh.
    """

    def __init__(self, domain: mesh.Mesh, degree: int) -> None:
        self.domain, dim = domain, domain.topology.dim
        domain.topology.create_connectivity(dim - 1, dim)
        facet_map = domain.topology.index_map(dim - 1)
        facets = np.arange(facet_map.size_local + facet_map.num_ghosts, dtype=np.int32)
        submesh, self.entity_map, self._vertex_map, self._nodes = mesh.create_submesh(
            with_lagrange_geometry(domain), dim - 1, facets
        )
        self.space = fem.functionspace(submesh, ("DG", degree, (dim,)))
        self.element = FaceElement(submesh.basix_cell(), degree)
        self.face_of_facet = self.entity_map.sub_topology_to_topology(facets, True)
        self.face_map = submesh.topology.index_map(dim - 1)
        if degree == 0:
            self.face_of_facet = self.space.dofmap.list[self.face_of_facet, 0]
            self.face_map = self.space.dofmap.index_map

    def sorted_dofs(self, cells: np.ndarray) -> np.ndarray:
        """Return the dofs on the given cells of the submesh, in the `element`'s agreed order."""
        topology, dofs = self.space.mesh.topology, self.space.dofmap.list
        count = len(basix.geometry(self.space.mesh.basix_cell()))
        corners = topology.connectivity(topology.dim, 0).array.reshape(-1, count)[cells]
        vertices = self._vertex_map.sub_topology_to_topology(corners.ravel(), False)
        numbers = global_numbers(self.domain.topology.index_map(0))[vertices]
        order = np.argsort(self.element.places(numbers.reshape(corners.shape)), axis=1)
        return np.take_along_axis(dofs[cells], order, axis=1)

    def follow(self) -> None:
        """Copy the mesh's present coordinates to the submesh."""
        parent = with_lagrange_geometry(self.domain)
        self.space.mesh.geometry.x[:] = parent.geometry.x[self._nodes]


def with_lagrange_geometry(domain: mesh.Mesh, most: int | None = None) -> mesh.Mesh:
    """Return the mesh, with a Lagrange coordinate element of at most the degree `most`.

    A mesh of serendipity cells or of a higher degree is interpolated into a new one.
    """
    cmap, dtype = domain.geometry.cmaps[0], domain.geometry.x.dtype
    degree, variant = min(cmap.degree, most or cmap.degree), basix.LagrangeVariant.equispaced
    lagrange = fem.coordinate_element(domain.topology.cell_type, degree, variant, dtype)
    return domain if lagrange.dim == cmap.dim else fem.interpolate_geometry(domain, lagrange)
