"""One curved body, as gmsh and meshio write it."""

import sys

import gmsh
import meshio
import numpy as np
import pytest
from dolfinx import io

import dolfinx_fcfv as fcfv
from decks import BAR, group, saved, volume
from dolfinx_fcfv.__main__ import main
from dolfinx_fcfv._readers import by_meshio, reading
from helpers import ROOT, WORLD, assert_close, cantilever, everywhere, run, values

pytestmark = pytest.mark.filterwarnings("ignore:.*only the mesh")
# The dimension, whether the cells are boxes, their degree, and whether they lack inner nodes.
KINDS = {
    "triangle6": (2, False, 2, False),
    "quad": (2, True, 1, False),
    "quad8": (2, True, 2, True),
    "tetra": (3, False, 1, False),
    "tetra10": (3, False, 2, False),
    "tetra20": (3, False, 3, False),
    "hexahedron20": (3, True, 2, True),
    "hexahedron27": (3, True, 2, False),
}


def export(kind, path, **options):
    """Save a box whose nodes are moved, and return gmsh's own volume of it."""
    dim, boxes, degree, incomplete = KINDS[kind]
    path, size = WORLD.bcast(path), None
    if WORLD.rank == 0:
        gmsh.initialize(interruptible=False)
        model, settings = gmsh.model, {"MeshSizeMin": 0.5, "SecondOrderIncomplete": incomplete}
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in (settings | options | {"ElementOrder": degree}).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        model.occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else model.occ.addRectangle(0, 0, 0, 1, 1)
        model.occ.synchronize()
        if boxes or dim == 2:
            model.mesh.setTransfiniteAutomatic(recombine=boxes)
        wall = [tag for _, tag in model.getEntitiesInBoundingBox(-1, -1, -1, 0.1, 2, 2, dim - 1)]
        model.addPhysicalGroup(dim, [1], 1, "body")
        model.addPhysicalGroup(dim - 1, wall, 2, "wall")
        if path.suffix == ".msh":
            model.addPhysicalGroup(dim - 1, [t for _, t in model.getEntities(dim - 1)], 3, "skin")
        model.mesh.generate(dim)
        numbers, x, _ = model.mesh.getNodes()
        for number, (a, b, c) in zip(numbers, x.reshape(-1, 3), strict=True):
            model.mesh.setNode(number, [a * (1 + 0.25 * b * b), b, c], [])
        (own,) = model.mesh.getElementTypes(dim)
        points, weights = model.mesh.getIntegrationPoints(own, "CompositeGauss8")
        size = np.sum(model.mesh.getJacobians(own, points)[1].reshape(-1, len(weights)) @ weights)
        gmsh.write(str(path))
        gmsh.finalize()
    return path, WORLD.bcast(size)


def check(data, kind, size):
    dim = KINDS[kind][0]
    assert data.mesh.geometry.dim == dim and volume(data.mesh) == pytest.approx(size, rel=1e-6)
    bcs = [fcfv.Displacement(everywhere, lambda x: x[:dim])]
    (problem := cantilever(data.mesh, 4, nu=0, bcs=bcs)).solve()
    assert_close(values(problem.sigma), 2 * np.eye(dim).ravel(), 1e-7)


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (4.1, 1)])
@pytest.mark.parametrize("kind", KINDS)
def test_gmsh(kind, version, binary, tmp_path):
    path, size = export(kind, tmp_path / "box.msh", MshFileVersion=version, Binary=binary)
    check(data := fcfv.read_mesh(path), kind, size)
    dim, count, middle = group(data, "wall")
    assert middle[0] == 0 and group(data, "skin")[1] >= (2 * dim + 1) * count
    assert isinstance(data, io.gmsh.MeshData) and data.physical_groups["wall"] == (dim, 2)


@pytest.mark.parametrize(
    ("kind", "suffix", "wall"),
    [
        ("tetra10", "vtk", "CellEntityIds 2"),
        ("hexahedron20", "vtk", "CellEntityIds 2"),
        ("quad", "mesh", "medit 2"),
        ("tetra", "mesh", "medit 2"),
        ("tetra10", "bdf", "nastran 2"),
        ("hexahedron20", "bdf", "nastran 2"),
        ("tetra10", "med", "wall"),
        ("hexahedron20", "med", "wall"),
        ("tetra10", "inp", "wall"),
        ("hexahedron20", "inp", "wall"),
        ("quad8", "inp", "wall"),
    ],
)
def test_what_gmsh_exports(kind, suffix, wall, tmp_path):
    options = {"SaveElementTagType": 2, "BdfFieldFormat": 2, "SaveGroupsOfNodes": suffix == "inp"}
    path, size = export(kind, tmp_path / f"box.{suffix}", **options)
    check(data := fcfv.read_mesh(path), kind, size)
    dim, _, middle = group(data, wall)
    assert dim == KINDS[kind][0] - 1 and middle[0] == 0


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
@pytest.mark.parametrize("kind", ["triangle6", "tetra10", "hexahedron20"])
def test_what_meshio_writes(kind, suffix, tmp_path):
    source, size = export(kind, tmp_path / "box.msh")
    if WORLD.rank == 0:
        by_meshio.load_h5py()
        found = meshio.read(source, "gmsh")
        cells = found.cells_dict[kind]
        regions = {"region": [7 + (found.points[cells, 1].mean(axis=1) > 0.5)]}
        meshio.Mesh(found.points, [(kind, cells)], cell_data=regions).write(
            source.with_suffix(f".{suffix}")
        )
    check(data := fcfv.read_mesh(source.with_suffix(f".{suffix}")), kind, size)
    assert group(data, "region 7")[2][1] == pytest.approx(0.25, abs=0.05)
    assert data.physical_groups["region 8"].tag == 8


@pytest.mark.serial
def test_hdf5_files_open_after_linear_problem_is_imported(tmp_path):
    path, _ = export("tetra", tmp_path / "box.med")
    script = (
        "import sys, dolfinx_fcfv as fcfv, dolfinx.fem.petsc\n"
        "print(*fcfv.read_mesh(sys.argv[1]).physical_groups)"
    )
    assert "wall" in run([sys.executable, "-c", script, path])


@pytest.mark.parametrize("suffix", ["msh", "vtk", "mesh", "bdf"])
def test_line_ends_and_cut_off_files(suffix, tmp_path):
    path, size = export("tetra", tmp_path / f"box.{suffix}", BdfFieldFormat=2)
    text = path.read_text()
    other = saved(tmp_path, text.replace("\n", "\r\n").encode("utf-8-sig"), f"B.{suffix.upper()}")
    assert volume(fcfv.read_mesh(other).mesh) == pytest.approx(size)
    with pytest.raises(ValueError, match="cut off"):
        fcfv.read_mesh(saved(tmp_path, text[: int(0.8 * len(text))], f"cut.{suffix}"))


def test_files_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        fcfv.read_mesh(tmp_path / "absent.inp")
    with pytest.raises(ValueError, match="read_part takes CAD files"):
        fcfv.read_mesh(ROOT / "demos/angle.step")
    with pytest.raises(ValueError, match="no mesh of gmsh's"):
        fcfv.read_mesh(saved(tmp_path, "Point(1) = {0, 0, 0};", "script.msh"))
    monkeypatch.setitem(sys.modules, "meshio.vtu", None)
    with pytest.raises(ImportError, match='extra "meshes"'):
        fcfv.read_mesh(saved(tmp_path, "<VTKFile/>", "box.vtu"))
    monkeypatch.setattr(reading, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="more than the limit"):
        fcfv.read_mesh(saved(tmp_path, BAR))


@pytest.mark.serial
def test_the_command(tmp_path, capsys):
    printed = run([sys.executable, "-m", "dolfinx_fcfv", ROOT / "demos/angle.step"], cwd=tmp_path)
    assert "bore, radius" in printed and (tmp_path / "angle_faces.html").exists()
    assert main([str(saved(tmp_path, BAR))]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["Skin", "10", "facets"] in [[row[0], *row[2:]] for row in rows if row]
    assert main([str(saved(tmp_path, BAR.replace("C3D8R", "B31")))]) == 1
    assert "line 19: B31 elements are beams" in capsys.readouterr().err
