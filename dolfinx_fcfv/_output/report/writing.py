"""`write_report`, which puts a page together from its answers, its 3D view and its tables."""

from __future__ import annotations

import os

import numpy as np
from scipy.spatial import KDTree

from dolfinx_fcfv._base import in_space, largest, on_all_ranks
from dolfinx_fcfv._mesh import FileMesh
from dolfinx_fcfv._output.marks import Mark, mark_conditions, mark_zones
from dolfinx_fcfv._output.pictures import DEFORMATION, UNSEEN
from dolfinx_fcfv._output.report import tables
from dolfinx_fcfv._output.report.contents import Contents, of_adaptation, of_solution
from dolfinx_fcfv._output.report.shapes import of_buckling, of_modes
from dolfinx_fcfv._output.report.skin import Skin, gather_skin
from dolfinx_fcfv._output.sight import look_at
from dolfinx_fcfv._pages import (
    DEFAULT_VIEW,
    Html,
    by_axis,
    camera,
    create_page,
    load_plotly,
    pen_strokes,
    tag,
)
from dolfinx_fcfv._problem import Result
from dolfinx_fcfv._studies import AdaptResult, Buckling, Modes

_MOST_NUMBERED = 10  # So many hot spots are marked in the 3D view. The table has all.
_LEADER = 0.08  # The length of the line from a hot spot to its number, over the body's size.
_NEAR = 1e3  # In sizes of the body: further from the origin, single precision would blur it.


def write_report(
    path: str | os.PathLike[str],
    result: Result | Modes | Buckling,
    title: str | None = None,
) -> None:
    """Write one HTML file that opens with no network and no Python. Needs the extra "report".

    It has the answer, the body in 3D, the hot spots, the model, the reactions, the history of the
    peak, the warnings and the versions. A very fine surface is coarsened, to stay below 20 MB.

    Args:
        path: The file, which ends in .html. Its folder is created if need be.
        result: A solved problem, a `Solution`, or what `adapt`, `natural_modes` or `buckling`
            returns.
        title: The page's title. The default is the name of the CAD or mesh file.

    Raises:
        ValueError: If `path` does not end in .html, the problem is not solved, or the mesh of a
            `Solution` has moved.
        TypeError: If `result` is of another kind.
        ImportError: If Plotly is not installed.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> fcfv.write_report("output/square.html", problem, title="A square in tension")
    """
    load_plotly()
    contents = _contents(result)
    scheme, domain = contents.scheme, contents.scheme.domain
    is_read = isinstance(domain, FileMesh)
    notes = list(dict.fromkeys([*(domain.notes if is_read else ()), *contents.warnings]))
    scalars = [own.values for own in contents.colourings if own.values is not None]
    skin = gather_skin(scheme, scalars, contents.motions)
    marks = mark_conditions(scheme, contents.data) + mark_zones(scheme, contents.zones)
    size = largest(domain.comm, scheme.geometry.x)
    sections = [
        *tables.hot_spots(contents),
        *contents.sections,
        *tables.model(contents),
        *tables.reactions(contents),
        *([tag("h2", "Convergence"), tag("div", id="history")] if contents.history else []),
        tag("h2", "Warnings", id="all-warnings"),
        tag("ul", *(tag("li", note) for note in notes), id="warnings")
        if notes
        else tag("p", "None."),
        *tables.computation(contents),
    ]
    with on_all_ranks(domain.comm):
        if skin is not None:
            body = [*_answers(contents, len(notes)), *_view(contents, skin), *sections]
            name = title if title is not None else domain.file if is_read else "Linear elasticity"
            page = create_page(str(name), body, "report.js", _scene(contents, skin, marks, size))
            page.save(path)


def _contents(result: object) -> Contents:
    if isinstance(result, AdaptResult):
        return of_adaptation(result)
    if isinstance(result, Result):
        return of_solution(result)
    if isinstance(result, Modes):
        return of_modes(result)
    if isinstance(result, Buckling):
        return of_buckling(result)
    raise TypeError(
        "write_report takes a path, and then a solved problem, a Solution, or what adapt, "
        f"natural_modes or buckling returns, not a {type(result).__name__}."
    )


def _answers(contents: Contents, warnings: int) -> list[Html]:
    cards = [
        tag("div", heading, tag("strong", value), remark, class_="doubtful" * is_doubtful)
        for heading, value, remark, is_doubtful in contents.answers
    ]
    link = tag("a", f"Read the {warnings} warning(s).", href="#all-warnings") if warnings else ""
    units = "All figures are in the model's own units: with mm and N, stresses are in MPa. "
    return [tag("section", *cards, id="answer"), tag("p", units, link, class_="note")]


def _view(contents: Contents, skin: Skin) -> list[Html]:
    choices = tag("select", *(tag("option", own.name) for own in contents.colourings), id="field")
    switch = Html('<input type="checkbox" id="deformed">')
    hint = "Drag to turn the body, scroll to zoom, and point at it to read a value."
    if skin.is_coarsened:
        hint += (
            " The surface is drawn coarser than the mesh, with the highest value near each point."
        )
    return [
        tag(
            "p",
            tag("label", "Colour by ", choices),
            tag("label", switch, " deformed × ", tag("span", id="scale")),
        ),
        tag("div", id="view"),
        tag("p", hint, class_="note"),
    ]


def _scene(contents: Contents, skin: Skin, marks: list[Mark], size: float) -> dict:
    """Return the data from which report.js draws the 3D view and the history."""
    origin, is_flat = contents.scheme.geometry.origin, contents.scheme.geometry.dim == 2
    shift = origin * (np.abs(origin) < _NEAR * size)
    x = skin.x + in_space(shift)
    points = [spot.point - origin + shift for spot in contents.hot_spots[:_MOST_NUMBERED]]
    spots = in_space(np.reshape(points, (-1, len(origin))))
    eye = np.array((0, 0, 1.0) if is_flat else DEFAULT_VIEW)
    if contents.hot_spots and not is_flat:
        smooth = [k for k, spot in enumerate(contents.hot_spots[: len(spots)]) if not spot.radius]
        eye = look_at(x[skin.triangles], skin.normals, spots[min(smooth, default=0)])
    nearest = KDTree(x[skin.triangles[:, 0]], balanced_tree=False).query(spots)[1]
    numbers = spots + _LEADER * size * (np.array([0, 1, 0.1]) if is_flat else skin.normals[nearest])
    lines = [mark.segments(in_space(shift)) for mark in marks]

    fields, scalars = [], iter(skin.scalars)
    for name, function, motion, top in contents.colourings:
        fields.append({"name": name, "motion": motion, "bottom": 0.0})
        if function is not None:
            values = next(scalars)
            top = float(top or values.max() or 1)
            bottom = min(0.0, float(values.min()))
            fields[-1] |= {"values": values, "top": top, "bottom": bottom}
            fields[-1]["capped"] = bool(values.max() > (1 + UNSEEN) * top)
    sizes = [float(np.linalg.norm(u, axis=1).max()) or 1.0 for u in skin.vectors]
    columns = zip(*contents.history, strict=True)
    history = dict(zip(("cells", "peak", "error"), columns, strict=False))
    return {
        "x": by_axis(x),
        "triangles": by_axis(skin.triangles),
        "origin": (origin - shift).tolist(),
        "flat": is_flat,
        "deformed": not contents.hot_spots and contents.colourings[0].values is None,
        "fields": fields,
        "motions": [
            {"values": by_axis(u / most), "size": most, "scale": DEFORMATION * size}
            for u, most in zip(skin.vectors, sizes, strict=True)
        ],
        "marks": [
            {"label": mark.label, "colour": mark.colour, "x": pen_strokes(own)}
            for mark, own in zip(marks, lines, strict=True)
        ],
        "hot_spots": {"numbers": by_axis(numbers), "x": pen_strokes(np.stack([spots, numbers], 1))},
        "history": history or None,
        "camera": camera(np.concatenate([x, *(own.reshape(-1, 3) for own in lines)]), eye),
    }
