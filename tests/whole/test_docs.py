"""The manual's code runs, and its links lead somewhere."""

import itertools
import re

from mpi4py import MPI

import gmsh
import meshio
import numpy as np
import pytest
import ufl
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases.measures import integrate
from helpers import ROOT, add_unit_box, assert_close, cantilever, everywhere


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", "docs/assemblies.md"])
def test_code_blocks(page, tmp_path, monkeypatch):
    """Each `print(...)  # text` must print that text."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    code = "\n".join(code_blocks(page))
    printed = []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    promised = re.findall(r"print\(.*\)  # (.*)|^# prints: (.*)", code, re.M)
    assert promised and {"".join(text) for text in promised} <= set(printed)


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [
        *itertools.product(["quad", "tetra", "hexahedron"], ["inp", "vtk", "mesh"]),
        ("tetra10", "inp"),
        ("hexahedron20", "vtk"),
    ],
)
def test_the_recipe_for_meshio(kind, suffix, tmp_path):
    (recipe,) = [code for code in code_blocks("docs/guide.md") if "def read_with_meshio" in code]
    exec(recipe, names := {"MPI": MPI, "np": np, "mesh": mesh})
    dim = 2 if kind == "quad" else 3
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    add_unit_box(dim)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setTransfiniteAutomatic(recombine="tetra" not in kind)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.option.setNumber("Mesh.ElementOrder", 1 + kind[-1].isdigit())
    gmsh.model.mesh.generate(dim)
    gmsh.write(str(tmp_path / "box.msh"))
    gmsh.finalize()
    data = meshio.read(tmp_path / "box.msh", "gmsh")
    meshio.write_points_cells(
        tmp_path / f"box.{suffix}", data.points, [(kind, data.cells_dict[kind])]
    )

    domain = names["read_with_meshio"](tmp_path / f"box.{suffix}")
    assert integrate(domain, 1 * ufl.dx(domain)) == pytest.approx(1)
    for order in (2, 3):
        problem = cantilever(domain, order, bcs=[fcfv.Displacement(everywhere, lambda x: x[:dim])])
        assert_close(fcfv.probe(problem.solve(), np.full(dim, 0.3)), 0.3)
        fcfv.write(tmp_path / "box.xdmf", problem)


def test_links():
    for page in [ROOT / "README.md", ROOT / "demos/README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"^\| `([A-Za-z_]+)[(`]", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(fcfv.__all__)
