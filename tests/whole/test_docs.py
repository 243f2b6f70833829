"""The manual's code runs, and its links lead somewhere."""

import re

import pytest

import dolfinx_fcfv as fcfv
from helpers import ROOT

PAGES = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in ("guide", "cases", "meshes", "assemblies", "studies", "solving")
    ),
]


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.parametrize("page", PAGES)
def test_code_blocks(page, tmp_path, monkeypatch):
    """Each `print(...)  # text` must print that text."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    code = "\n".join(code_blocks(page))
    printed = []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    promised = re.findall(r"print\(.*\)  # (.*)|^# prints: (.*)", code, re.M)
    assert promised and {"".join(text) for text in promised} <= set(printed)


def test_links():
    for page in [ROOT / "README.md", ROOT / "demos/README.md", *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (file or page.name)
            assert target.exists(), f"{page.name}: {file}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]
            assert anchor in anchors, f"{page.name}: {file}#{anchor}"


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"^\| `([A-Za-z_]+)[(`]", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(fcfv.__all__)
