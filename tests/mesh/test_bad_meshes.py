"""Meshes on which the method is not defined are refused on all ranks, with the cause."""

from mpi4py import MPI

import basix.ufl
import gmsh
import numpy as np
import pytest
from dolfinx import io, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from helpers import WORLD, arrays, planar, refused


def test_unsupported_meshes():
    material = fcfv.Isotropic(1, 0.3)
    corners = np.array([[0, 0, 0], [1, 1, 1.0]])
    meshes = [
        (mesh.create_unit_interval(WORLD, 6), "interval"),
        (mesh.create_box(WORLD, corners, [2, 2, 2], mesh.CellType.prism), "prism"),
        (
            grids.from_arrays(
                "pyramid", basix.geometry(basix.CellType.pyramid), np.arange(5)[None]
            ),
            "pyramid",
        ),
        (grids.from_arrays("triangle", np.eye(3) * (1, 1, 0), np.arange(3)[None]), "gdim=2"),
        (grids.from_arrays("triangle", np.eye(3), np.arange(3)[None]), "Surfaces in 3D"),
    ]
    for domain, match in meshes:
        with pytest.raises(ValueError, match=match):
            fcfv.ElasticityProblem(domain, material, order=1)


@pytest.mark.serial
def test_mixed_cells():
    gmsh.initialize(interruptible=False)
    squares = [(2, gmsh.model.occ.addRectangle(k, 0, 0, 1, 1)) for k in (0, 1)]
    gmsh.model.occ.fragment(squares, [])
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setRecombine(2, 1)
    gmsh.model.addPhysicalGroup(2, [1, 2], 1)
    gmsh.model.mesh.generate(2)
    data = io.gmsh.model_to_mesh(gmsh.model, WORLD, 0, gdim=2)
    gmsh.finalize()
    with pytest.raises(TypeError, match=r"\.mesh"):
        fcfv.ElasticityProblem(data, fcfv.Isotropic(1, 0.3, "strain"), order=1)
    with pytest.raises(ValueError, match="mixed cells"):
        fcfv.ElasticityProblem(data.mesh, fcfv.Isotropic(1, 0.3, "strain"), order=1)


@pytest.mark.parametrize(
    ("cell", "vertex", "target", "match"),
    [
        ("triangle", (0.125, 0.125), (0.125, 0), r"1 cell\(s\) have zero volume.* near \(0"),
        ("triangle", (0.375, 0.375), (0.375, 0.2), r"4 cell\(s\) are tangled.* near \(0\.[234]"),
        ("tetrahedron", (0.5, 0.5, 0.5), (0.85, 0.5, 0.5), "tangled"),
        ("quadrilateral", (0.5, 0.5), (0.8, 0.55), "tangled"),
        ("hexahedron", (0.5, 0.5, 0.5), (0.8, 0.55, 0.55), "tangled"),
        ("triangle", (1, 1), (1, np.nan), "NaN or infinite coordinates"),
    ],
)
def test_broken_cells(cell, vertex, target, match):
    domain = grids.unit(cell, 4)
    x = domain.geometry.x[:, : len(vertex)]
    x[np.isclose(x, vertex).all(axis=1)] = target
    refused(match, domain)


@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_the_vertex_order_of_vtk_is_named(cell):
    x, cells = arrays(planar(cell, comm=MPI.COMM_SELF))
    around = cells[:, [0, 1, 3, 2, 4, 5, 7, 6][: cells.shape[1]]]
    refused("order of VTK, Abaqus", grids.from_arrays(cell, x, np.ascontiguousarray(around)))
