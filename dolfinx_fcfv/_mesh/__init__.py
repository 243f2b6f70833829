"""The mesh as arrays: who touches whom, sizes, nodes on faces, and connected pieces."""

from dolfinx_fcfv._mesh import locate, reference
from dolfinx_fcfv._mesh.contact import describe_contact
from dolfinx_fcfv._mesh.continuous import Continuous, linear_space, quadratic_space
from dolfinx_fcfv._mesh.curved import CurvedCells
from dolfinx_fcfv._mesh.facet_mesh import FacetMesh, with_lagrange_geometry
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.locate import candidates, gaps
from dolfinx_fcfv._mesh.nodes import Nodes
from dolfinx_fcfv._mesh.pieces import Pieces
from dolfinx_fcfv._mesh.regions import (
    Facets,
    Quadrature,
    Region,
    apply_marker,
    call_without_points,
    cell_region,
    check_indices,
    face_region,
    select_facets,
)
from dolfinx_fcfv._mesh.topology import Topology, check_mesh, create_topology, read_vertices

__all__ = [
    "Continuous",
    "CurvedCells",
    "FacetMesh",
    "Facets",
    "Geometry",
    "Nodes",
    "Pieces",
    "Quadrature",
    "Region",
    "Topology",
    "apply_marker",
    "call_without_points",
    "candidates",
    "cell_region",
    "check_indices",
    "check_mesh",
    "create_topology",
    "describe_contact",
    "face_region",
    "gaps",
    "linear_space",
    "locate",
    "quadratic_space",
    "read_vertices",
    "reference",
    "select_facets",
    "with_lagrange_geometry",
]
