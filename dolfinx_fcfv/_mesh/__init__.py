"""The mesh as arrays: adjacency, measures, nodes on faces, connected pieces and surfaces.

A "face" is a facet in this package's own numbering, which differs from DOLFINx's. A "side", or
"slot", is the index of a face within its cell. A "copy" is a ghost: a cell, face or vertex that
another rank owns. Brackets, as in [cell, side], name the axes of an array.
"""

from dolfinx_fcfv._mesh import locate, reference
from dolfinx_fcfv._mesh.contact import describe_contact
from dolfinx_fcfv._mesh.continuous import Continuous, linear_space, quadratic_space
from dolfinx_fcfv._mesh.crossings import crossings
from dolfinx_fcfv._mesh.curved import CurvedCells
from dolfinx_fcfv._mesh.facet_mesh import FacetMesh, with_lagrange_geometry
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.groups import GroupTags
from dolfinx_fcfv._mesh.measures import cells_of_measure
from dolfinx_fcfv._mesh.monomials import Monomials
from dolfinx_fcfv._mesh.motions import motion_slopes, rigid_motions
from dolfinx_fcfv._mesh.nodes import Nodes
from dolfinx_fcfv._mesh.overlap import Overlap, Reach, sheet_of
from dolfinx_fcfv._mesh.pieces import Pieces, connected_sets, label_components
from dolfinx_fcfv._mesh.points_and_edges import holding_faces, mark_edges, mark_vertices
from dolfinx_fcfv._mesh.quadrics import onto_quadrics
from dolfinx_fcfv._mesh.regions import (
    Facets,
    Quadrature,
    Region,
    apply_marker,
    call_without_points,
    cell_region,
    check_indices,
    first_sides,
    listed_cells,
    select_cells,
    select_facets,
    side_region,
)
from dolfinx_fcfv._mesh.selections import FileMesh, PartMesh, Selection, closest_faces
from dolfinx_fcfv._mesh.surfaces import Surfaces, label_patches
from dolfinx_fcfv._mesh.topology import Topology, check_mesh, create_topology, read_vertices

__all__ = [
    "Continuous",
    "CurvedCells",
    "FacetMesh",
    "Facets",
    "FileMesh",
    "Geometry",
    "GroupTags",
    "Monomials",
    "Nodes",
    "Overlap",
    "PartMesh",
    "Pieces",
    "Quadrature",
    "Reach",
    "Region",
    "Selection",
    "Surfaces",
    "Topology",
    "apply_marker",
    "call_without_points",
    "cell_region",
    "cells_of_measure",
    "check_indices",
    "check_mesh",
    "closest_faces",
    "connected_sets",
    "create_topology",
    "crossings",
    "describe_contact",
    "first_sides",
    "holding_faces",
    "label_components",
    "label_patches",
    "linear_space",
    "listed_cells",
    "locate",
    "mark_edges",
    "mark_vertices",
    "motion_slopes",
    "onto_quadrics",
    "quadratic_space",
    "read_vertices",
    "reference",
    "rigid_motions",
    "select_cells",
    "select_facets",
    "sheet_of",
    "side_region",
    "with_lagrange_geometry",
]
