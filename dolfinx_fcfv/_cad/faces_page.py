"""The page on which users find the numbers of a part's faces."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from dolfinx_fcfv._cad.isolation import GmshFailure, patience_for, run_isolated, set_options
from dolfinx_fcfv._cad.shapes import Shape, open_content
from dolfinx_fcfv._cad.table import Description, describe_kind
from dolfinx_fcfv._pages import (
    DEFAULT_VIEW,
    Page,
    by_axis,
    camera,
    checkbox,
    create_page,
    load_plotly,
    pen_strokes,
    table,
    tag,
)

_ANGLE = 0.3  # The largest angle between neighbouring triangles of a curved face, in radians.
_SAG = 0.02  # How far a chord may lie from its curve, over the curve's size.


def create_faces_page(name: str, shape: Shape, description: Description) -> Page:
    """Return the page with a part's 3D view and its table of faces.

    Each solid is drawn with its own faces, so that one can be hidden to see the others.
    """
    load_plotly()
    with tempfile.TemporaryDirectory() as folder:
        task = partial(_triangulate, shape.brep, Path(folder))
        try:
            x, triangles_of_patch = run_isolated(task, patience_for(shape.brep))
        except GmshFailure as failure:
            raise ValueError(
                f"{name} cannot be drawn: {failure}. print(part) lists its faces."
            ) from None
    solids = []
    for solid in shape.solids:
        own = [
            (face, triangles_of_patch[tag])
            for tag, patch in shape.patches.items()
            for face in patch.faces
            if shape.faces[face].solid == solid.number
        ]
        if own:
            solids.append({"number": solid.number, **_surface(x, own)})
    labels = {
        number: f"face {number}\n{describe_kind(face)}\narea {face.area:.5g}, solid {face.solid}"
        for number, face in shape.faces.items()
    }
    hint = "Point at a face to read its number, or click on its row to see where it is."
    rows = [
        (checkbox(row[0], checked="", value=row[0]), *row[1:]) for row in description.solids[1:]
    ]
    lists = [
        *(tag("p", line, class_="note") for line in description.lines),
        table(description.solids[0], rows, id="solids"),
        table(description.faces[0], description.faces[1:], id="faces", class_="clickable"),
    ]
    body = [tag("p", hint), tag("div", tag("div", id="view"), tag("div", *lists), id="beside")]
    data = {"solids": solids, "labels": labels, "camera": camera(x, np.array(DEFAULT_VIEW))}
    return create_page(name, body, "faces.js", data)


def _triangulate(brep: bytes, folder: Path) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return points, and each patch's triangles by its tag. This runs in a fork.

    They are OpenCASCADE's triangles for display, which it finds even where a mesher would fail.
    """
    model = open_content(brep, ".brep", folder)
    set_options(Mesh_StlAngularDeflection=_ANGLE, Mesh_StlLinearDeflection=_SAG)
    set_options(Mesh_StlLinearDeflectionRelative=1)
    model.mesh.importStl()
    numbers, x, _ = model.mesh.getNodes()
    order = np.argsort(numbers)
    triangles = {
        tag: np.searchsorted(numbers[order], model.mesh.getElementsByType(2, tag)[1]).reshape(-1, 3)
        for _, tag in model.getEntities(2)
    }
    return x.reshape(-1, 3)[order], triangles


def _surface(x: np.ndarray, faces: list[tuple[int, np.ndarray]]) -> dict:
    """Return one solid's data for faces.js, from pairs of a face's number and its triangles.

    Each face gets vertices of its own, which carry its number. Its outline is then the edges that
    only one triangle has.
    """
    triangles = np.concatenate([own for _, own in faces])
    numbers = np.repeat([face for face, _ in faces], [len(own) for _, own in faces])
    keys, triangles = np.unique(numbers[:, None] * len(x) + triangles, return_inverse=True)
    face, points = keys // len(x), x[keys % len(x)]
    edges = np.sort(triangles[:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2))
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    return {
        "x": by_axis(points),
        "triangles": by_axis(triangles),
        "face": face,
        "edges": pen_strokes(points[edges[uses == 1]]),
    }
