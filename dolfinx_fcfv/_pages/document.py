"""A whole page in one file, with Plotly and its data inside."""

import json
import os
from base64 import b64encode
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_fcfv._base import import_extra
from dolfinx_fcfv._pages.markup import Html, tag

# This policy makes the browser refuse to fetch anything. It allows eval, since WebGL's libraries
# compile code as they run.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


class Page:
    """An HTML document, which a notebook shows in a frame."""

    def __init__(self, html: str) -> None:
        self.html = html

    def __repr__(self) -> str:
        return "<A page, for a notebook to show>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 720px; border: 0"
        return tag("div", tag("iframe", srcdoc=self.html, style=style, sandbox="allow-scripts"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to an .html file, and create its folder if need be."""
        path = Path(path).expanduser()
        if path.suffix.lower() not in (".html", ".htm"):  # A slip could overwrite the user's model.
            raise ValueError(f"{path.name} is to be a web page. End its name in .html.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.html.encode(errors="replace"))


def load_plotly() -> Any:
    """Import the optional `plotly.offline`, or say how to install it."""
    return import_extra("plotly.offline", "A page with a 3D view", "report")


def create_page(title: str, body: list[Html], script: str, data: dict) -> Page:
    """Return a page whose `script`, a file of this folder, draws the `data`."""

    def source(name: str) -> Html:
        return Html(files(__package__).joinpath(name).read_text("utf-8"))

    # With every "<" escaped, no text in the data can close the script element.
    packed = Html(json.dumps(data, default=_pack).replace("<", "\\u003c"))
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", title),
        tag("style", source("page.css")),
    )
    scripts = [
        tag("script", packed, type="application/json", id="data"),
        tag("script", Html(load_plotly().get_plotlyjs())),
        tag("script", source("view.js"), source(script)),
    ]
    content = tag("body", tag("main", tag("h1", title), *body), *scripts)
    return Page("<!DOCTYPE html>" + tag("html", head, content, lang="en"))


def _pack(array: np.ndarray) -> dict[str, str]:
    """Encode an array for JSON as base64 of 32-bit values, which `unpack` in view.js decodes."""
    kind = "u4" if array.dtype.kind in "iu" else "f4"
    return {"kind": kind, "base64": b64encode(np.asarray(array, f"<{kind}").tobytes()).decode()}
