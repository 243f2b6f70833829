"""The package is laid out as docs/contributing.md says."""

import ast
import pickle
import re

import pytest

import dolfinx_fcfv as fcfv
from helpers import ROOT

PACKAGE = ROOT / "dolfinx_fcfv"
LAYERS = re.findall(r"^\| `(_\w+)", (ROOT / "docs/contributing.md").read_text(), re.M)


def test_the_top_shows_the_layers():
    names = {path.stem for path in PACKAGE.glob("_[a-z]*")}
    assert names == set(LAYERS)
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_imports_run_one_way_and_through_the_folders():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if own.startswith("__") or not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            package, *rest = getattr(node, "module", node.names[0].name).split(".")
            assert own != "_kernels" or package not in ("dolfinx", "petsc4py", "mpi4py")
            if package == "dolfinx_fcfv":
                assert LAYERS.index(rest[0]) <= LAYERS.index(own), path
                assert len(rest) == 1 or rest[0] in (own, "_kernels"), path


@pytest.mark.parametrize("name", fcfv.__all__)
def test_public_names_show_their_public_path(name):
    item = getattr(fcfv, name)
    assert not isinstance(item, type) or f"'dolfinx_fcfv.{name}'" in repr(item)
    assert pickle.loads(pickle.dumps(item)) is item
