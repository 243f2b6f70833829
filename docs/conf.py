"""Sphinx's settings, for `make docs`. Its source is the project's root, so links are GitHub's."""

import re
from typing import Any

from sphinx.application import Sphinx

import dolfinx_fcfv

project = "dolfinx_fcfv"
release = version = dolfinx_fcfv.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "demos/README.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 6

default_role = "code"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
# The docstrings say what each argument takes. Sphinx would spell out long unions and private paths.
autodoc_typehints = "none"
napoleon_attr_annotations = napoleon_numpy_docstring = False
napoleon_use_ivar = True  # An attribute may be a property too, and have only one entry.
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_rtd_theme"
html_copy_source = html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]


def add_lists(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the menu from the README's table of pages, and the summary from the public names."""
    if page == root_doc:
        pages = re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", source[0], re.M)
        entries = [f"{title} <{path}>" for title, path in pages]
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *entries, "docs/reference", "```"])
    elif page == "docs/reference":
        source[0] = source[0].replace("PUBLIC_NAMES", "\n   ".join(dolfinx_fcfv.__all__))


def skip_fields(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave a named tuple's fields to its `Attributes:`; their own text gives only a number."""
    return str(member.__doc__).startswith("Alias for field number") or None


def give_no_type(app: Sphinx, what: str, name: str, item: Any, _: Any, lines: list[str]) -> None:
    """Keep Napoleon from taking the words before a colon in a property's summary for a type."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_lists)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("autodoc-process-docstring", give_no_type, priority=0)
