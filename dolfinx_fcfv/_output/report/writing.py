"""`write_report`, which puts a page together from its cards, its 3D view and its tables."""

from __future__ import annotations

import os
from collections.abc import Iterable

from dolfinx_fcfv._base import on_all_ranks
from dolfinx_fcfv._mesh import FileMesh
from dolfinx_fcfv._output.report import tables
from dolfinx_fcfv._output.report.contents import Contents
from dolfinx_fcfv._output.report.scene import Scene
from dolfinx_fcfv._output.report.shapes import of_buckling, of_modes
from dolfinx_fcfv._output.report.statics import of_statics
from dolfinx_fcfv._pages import Html, checkbox, create_page, load_plotly, number, table, tag
from dolfinx_fcfv._problem import Result
from dolfinx_fcfv._studies import Buckling, LoadCases, Modes

_SIGNATURES = [(role, "", "", "") for role in ("Prepared by", "Checked by")]


def write_report(
    path: str | os.PathLike[str],
    result: Result | LoadCases | Modes | Buckling,
    title: str | None = None,
    *,
    units: tuple[str, str] | None = None,
) -> None:
    """Write one HTML file that opens with no network and no Python. Needs the extra "report".

    It starts with the verdict and how far to trust it. It has the load cases, the body in 3D, the
    supports and loads, the hot spots, the reactions, the warnings, the history of the peak and the
    versions, and can be printed. A very fine surface is coarsened, to stay below 20 MB.

    Args:
        path: The file, which ends in .html. Its folder is created if need be.
        result: A solved problem, a `Solution`, or what `adapt`, `load_cases`, `natural_modes` or
            `buckling` returns.
        title: The page's title. The default is the name of the CAD or mesh file.
        units: The model's units of length and of force, such as ("mm", "N"). Time is then taken to
            be in seconds. They only label the figures. By default, figures have no unit.

    Raises:
        ValueError: If `path` does not end in .html, `units` are not two words, the problem is not
            solved, or the mesh of a `Solution` has moved.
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
        >>> fcfv.write_report("output/square.html", problem, "A pulled square", units=("m", "N"))
    """
    load_plotly()
    contents = _contents(result, units)
    domain = contents.scheme.domain
    is_read = isinstance(domain, FileMesh)
    of_file = map(contents.wording.plain, domain.notes if is_read else ())
    notes = list(dict.fromkeys([*contents.warnings, *of_file]))
    history = [tag("h2", "Convergence"), tag("div", id="history")] if contents.history else []
    sections = [
        *tables.conditions(contents),
        *tables.material(contents),
        *contents.after_view,
        *_warnings(notes),
        *history,
        *tables.computation(contents),
        tag("h2", "Sign-off"),
        table(("", "name", "date", "signature"), _SIGNATURES, id="sign-off"),
    ]
    scene = Scene(contents)
    with on_all_ranks(domain.comm):
        if scene.skin:
            view = _view(contents, scene.skin.is_coarsened)
            body = [*_cards(contents, len(notes)), *contents.before_view, *view, *sections]
            name = title if title is not None else domain.file if is_read else "Linear elasticity"
            create_page(str(name), body, "report.js", scene.data()).save(path)


def _contents(result: object, units: object) -> Contents:
    if isinstance(result, Result | LoadCases):
        return of_statics(result, units)
    if isinstance(result, Modes):
        return of_modes(result, units)
    if isinstance(result, Buckling):
        return of_buckling(result, units)
    raise TypeError(
        "write_report takes a path, and then a solved problem, a Solution, or what adapt, "
        f"load_cases, natural_modes or buckling returns, not a {type(result).__name__}."
    )


def _cards(contents: Contents, warnings: int) -> list[Html]:
    link = tag("a", f"Read the {warnings} warning(s).", href="#all-warnings") if warnings else ""
    cards = []
    for heading, value, remark, tone, trust in contents.cards:
        how_sure = tag("p", trust, " ", link, id="trust") if trust else ""
        cards.append(tag("div", heading, tag("strong", value), remark, how_sure, class_=tone))
    return [tag("section", *cards, id="answer"), tag("p", contents.units.note, class_="note")]


def _warnings(notes: list[str]) -> list[Html]:
    listed = tag("ul", *(tag("li", note) for note in notes), id="warnings")
    return [tag("h2", "Warnings", id="all-warnings"), listed if notes else tag("p", "None.")]


def _view(contents: Contents, is_coarsened: bool) -> list[Html]:
    """Return the 3D view, with its controls above it and its keys below."""
    canvas, is_static = contents.canvas, "stress" in contents.fields
    names = [view.name for view in contents.views]
    if is_static and len(names) > 1:
        names.append("envelope of all cases")
    cuts = ["nowhere"]
    for axis, level, is_at_peak in canvas.planes:
        place = number(level + contents.scheme.geometry.origin[axis], 3)
        through = "the worst point" if is_at_peak else "the middle"
        cuts.append(
            f"at {'xyz'[axis]} = {contents.units.after(place, 'length')}, through {through}"
        )
    controls = [
        _menu("Show", "shown", names),
        _menu("Colour by", "field", contents.fields.values()),
        _menu("Cut", "cut", cuts),
        checkbox("deformed ", tag("span", id="scale"), id="deformed"),
        checkbox("moving", id="moving"),
        checkbox("see through", id="clear"),
    ]
    bodies = [checkbox(name, checked="") for name in canvas.bodies]
    hint = "Drag to turn the body, scroll to zoom, and point at it to read a value."
    if is_coarsened:
        hint += (
            " The surface is drawn coarser than the mesh, with the highest value near each point."
        )
    return [
        tag("p", *controls, class_="controls"),
        tag("p", *bodies, id="bodies", class_="controls" if len(bodies) > 1 else "unused"),
        tag(
            "figure",
            tag("div", id="view"),
            Html('<img id="still" alt="The body, as the 3D view shows it">'),
            tag(
                "figcaption", tag("b", id="bar-title"), tag("div", id="bar"), tag("div", id="ticks")
            ),
            tag("ul", id="legend"),
        ),
        tag("p", hint, class_="note controls"),
    ]


def _menu(label: str, name: str, choices: Iterable[str]) -> Html:
    """Return a menu, which is hidden if it leaves no choice."""
    options = [tag("option", choice) for choice in choices]
    menu = tag("select", *options, id=name, autocomplete="off")
    return tag("label", label, " ", menu, class_="unused" * (len(options) < 2))
