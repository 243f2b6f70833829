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
def test_public_names_can_be_pickled(name):
    item = getattr(fcfv, name)
    assert item.__name__ == name and pickle.loads(pickle.dumps(item)) is item


def outside_the_core():
    """Yield the place and the node of all code that must not know the material or the order."""
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE)
        if name.parts[0] not in ("_model", "_schemes", "_kernels"):
            for node in ast.walk(ast.parse(path.read_text())):
                yield f"{name}:{getattr(node, 'lineno', '')}", node


def name_of(node):
    return next((getattr(node, key) for key in ("id", "attr", "arg") if hasattr(node, key)), None)


def test_only_the_core_names_a_lame_parameter():
    lame = {"mu", "lam", "lmbda", "lambda", "lame", "μ", "λ"}
    words = [(place, str(name_of(node)).split("_")) for place, node in outside_the_core()]
    assert [place for place, parts in words if lame.intersection(parts)] == []


def is_the_order(node):
    """The degree of a mesh's geometry, or of a user's function, is none of the scheme's."""
    if name_of(node) == "degree" and isinstance(node, ast.Attribute):
        return str(name_of(node.value)).lstrip("_") in ("scheme", "nodes")
    if name_of(node) == "order":
        return isinstance(node, ast.Attribute)
    return name_of(node) in ("stress_degree", "face_degree")


def test_only_the_core_branches_on_the_order():
    found = []
    for place, node in outside_the_core():
        tested = [node.test] if isinstance(node, ast.If | ast.IfExp | ast.While) else []
        if isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp | ast.Match):
            tested = list(ast.iter_child_nodes(node))
        is_order = isinstance(node, ast.Compare) and name_of(node.left) == "order"
        if is_order or any(map(is_the_order, tested)):
            found.append(place)
    assert found == []
