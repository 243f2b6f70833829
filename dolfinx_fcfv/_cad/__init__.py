"""CAD files and gmsh's models: reading, naming faces, and meshing."""

from dolfinx_fcfv._cad.cad_mesh import CadMesh
from dolfinx_fcfv._cad.curving import QUADRATIC, curve
from dolfinx_fcfv._cad.isolation import GmshFailure, patience_for, run_isolated, start_afresh
from dolfinx_fcfv._cad.mesher import DETAIL, Mesher, MeshingError, seeing_sizes
from dolfinx_fcfv._cad.part import Part, read_part, source_of
from dolfinx_fcfv._cad.simplices import Simplices
from dolfinx_fcfv._cad.sources import Source

__all__ = [
    "DETAIL",
    "QUADRATIC",
    "CadMesh",
    "GmshFailure",
    "Mesher",
    "MeshingError",
    "Part",
    "Simplices",
    "Source",
    "curve",
    "patience_for",
    "read_part",
    "run_isolated",
    "seeing_sizes",
    "source_of",
    "start_afresh",
]
