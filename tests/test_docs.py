"""The manual's code runs, its links lead somewhere, and the package is laid out as it says."""

import ast
import re

import pytest

import dolfinx_fcfv as fcfv
from helpers import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_code_blocks(page, tmp_path, monkeypatch):
    """Each `print(...)  # text` must print that text."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S))
    printed = []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    promised = re.findall(r"print\(.*\)  # (.*)|^# prints: (.*)", code, re.M)
    assert promised and {"".join(text) for text in promised} <= set(printed)


def test_links():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"^\| `([A-Za-z_]+)[(`]", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(fcfv.__all__)


def test_imports_run_one_way():
    rows = re.findall(r"^\| \w+ \| (`_.*?) \|", (ROOT / "docs/contributing.md").read_text(), re.M)
    layer = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(_\w+)", row)}
    for path in ROOT.glob("dolfinx_fcfv/**/*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if own == "__init__" or not isinstance(node, ast.ImportFrom):
                continue
            package, *rest = node.module.split(".")
            assert own != "_kernels" or package not in ("dolfinx", "petsc4py", "mpi4py")
            if package == "dolfinx_fcfv":
                assert layer[rest[0] if rest else node.names[0].name] <= layer[own], path
