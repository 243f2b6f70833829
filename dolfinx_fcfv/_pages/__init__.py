"""HTML pages with a 3D view. They need no network, and escape all text that comes from users."""

from dolfinx_fcfv._pages.document import Page, create_page, load_plotly
from dolfinx_fcfv._pages.markup import Html, checkbox, facts, number, table, tag, with_error
from dolfinx_fcfv._pages.scenery import DEFAULT_VIEW, by_axis, camera, pen_strokes, upward

__all__ = [
    "DEFAULT_VIEW",
    "Html",
    "Page",
    "by_axis",
    "camera",
    "checkbox",
    "create_page",
    "facts",
    "load_plotly",
    "number",
    "pen_strokes",
    "table",
    "tag",
    "upward",
    "with_error",
]
