"""A mesh as conditions need it to find their places, with no elastic scheme on it."""

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import (
    CurvedCells,
    FacetMesh,
    Geometry,
    Nodes,
    Pieces,
    check_mesh,
    create_topology,
)
from dolfinx_fcfv._model import Traces


class PlainBody:
    """A `Body` with the true shape of its cells, and one node on each face."""

    traces: Traces | None = None

    def __init__(self, domain: mesh.Mesh, is_axisymmetric: bool) -> None:
        check_mesh(domain)
        facets = FacetMesh(domain, 0)
        precision = float(np.finfo(domain.geometry.x.dtype).eps)
        geometry = Geometry(create_topology(domain, facets), precision, is_axisymmetric)
        self.nodes, self.pieces = Nodes(geometry, facets), Pieces(geometry)
        self.curved: CurvedCells | None = CurvedCells(domain, geometry)
        self.points = geometry.face_centroid
        self.volume, self.centroid = geometry.volume, geometry.centroid
