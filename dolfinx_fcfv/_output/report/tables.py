"""The tables of a report. All calls are collective."""

import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version

from petsc4py import PETSc

import dolfinx
import numpy as np

from dolfinx_fcfv._base import count_all, largest, spell
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._model import Bolt, Edges, Points, Stated, describe_value
from dolfinx_fcfv._output.report.contents import Contents, spell_place
from dolfinx_fcfv._pages import Html, facts, number, table, tag, with_error
from dolfinx_fcfv._problem import report_of, solved_system
from dolfinx_fcfv._results import balance_sheet, estimate_error

_DIGITS = 5  # The largest force in the table has so many digits, and the others its decimals.


def hot_spots(contents: Contents) -> list[Html]:
    """Return the table of hot spots, highest first."""
    rows = [
        (
            k,
            with_error(s.value, s.error),
            s.kind,
            spell_place(contents.scheme, s.point),
            number(s.radius) if s.radius else "",
        )
        for k, s in enumerate(contents.hot_spots, 1)
    ]
    if not rows:
        return []
    found = [
        tag("h2", "Hot spots"),
        table(("", "von Mises stress", "kind", "at", "radius"), rows, id="hot-spots"),
    ]
    if any(spot.radius for spot in contents.hot_spots):
        note = "Where the stress is infinite, the value is its root mean square within the radius."
        found.append(tag("p", note, class_="note"))
    return found


def model(contents: Contents) -> list[Html]:
    """Return the tables of the material and the conditions."""
    statement, comm = contents.data.statement, contents.scheme.geometry.comm
    settings, law = statement.settings | contents.model, contents.data.law
    young = (law.at_corners or law).young_at_points()
    least, most = -largest(comm, -young), largest(comm, young)
    if least < most and law.reference.is_isotropic:
        settings["Young's modulus"] = f"from {number(least)} to {number(most)}"
    rows = [(stated.site.name, _where(stated), stated.words) for stated in statement.conditions]
    conditions = [table(("condition", "on", "values"), rows, id="conditions")] if rows else []
    return [tag("h2", "Model"), facts(settings), *conditions]


def _where(stated: Stated) -> str:
    place, site = stated.site.place, stated.site
    if isinstance(place, Selection):
        words = str(place)
    elif isinstance(place, Points):
        words = f"the point(s) {describe_value(place.coordinates)}"
    elif isinstance(place, Edges) or isinstance(stated.condition, Bolt):
        words = "edges" if isinstance(place, Edges) else "cells"
    else:
        count = count_all(site.cells.geometry.comm, len(site.facets(interior=True).size))
        words = f"{count:,} facet(s)"
    others = getattr(stated.condition, "others", None)
    return f"{words}, against {others}" if isinstance(others, Selection) else words


def reactions(contents: Contents) -> list[Html]:
    """Return the table of the force and moment that each condition exerts, and their sum."""
    entries = balance_sheet(solved_system(contents.solution)) if contents.solution else []
    if not entries:
        return []
    forces = np.array([entry.exerts.force for entry in entries])
    moments = np.array([np.atleast_1d(entry.exerts.moment) for entry in entries])
    counts = np.array([entry.counts for entry in entries])
    geometry = contents.scheme.geometry
    reach = largest(geometry.comm, np.abs(geometry.topology.x))
    scale = max(np.abs(forces).max(), np.abs(moments).max() / reach)

    def vector(values: np.ndarray, largest: float) -> str:
        decimals = _DIGITS - int(np.floor(np.log10(largest or 1)))
        return spell(values.round(decimals), _DIGITS + 1)

    rows = [
        (entry.name, vector(force, scale), vector(moment, scale * reach), entry.remark)
        for entry, force, moment in zip(entries, forces, moments, strict=True)
    ]
    force, moment = forces[counts].sum(axis=0), moments[counts].sum(axis=0)
    left = max(np.abs(force).max(), np.abs(moment).max() / reach) / (scale or 1)
    remark = f"{left:.1g} of the largest" + ", without the joints" * (not counts.all())
    rows.append((tag("b", "Balance"), vector(force, scale), vector(moment, scale * reach), remark))
    head = "exerted on the body by", "force", "moment about the origin", ""
    return [tag("h2", "Loads and reactions"), table(head, rows, id="reactions")]


def computation(contents: Contents) -> list[Html]:
    """Return the table of the mesh, the solver and the versions."""
    solution, topology = contents.solution, contents.scheme.geometry.topology
    cells = f"{topology.cells.global_size:,} {topology.cell_type.name} cells"
    rows = {"Mesh": f"{cells}, order {contents.scheme.degree + 1}"}
    if solution:
        rows["Solver"] = "a sum of solutions"
        if report := report_of(solution):
            rows["Solver"] = (
                f"{report.unknowns:,} unknowns, {report.solver}, {report.iterations} iteration(s), "
                f"residual {report.residual:.1e}, on {topology.comm.size} rank(s)"
            )
        if contents.scheme.estimates_errors:
            rows["Error in energy"] = f"{100 * estimate_error(solution).relative:.2g} %, estimated"
    versions = {"dolfinx_fcfv": _version("dolfinx-fcfv"), "DOLFINx": dolfinx.__version__}
    versions["PETSc"] = ".".join(map(str, PETSc.Sys.getVersion()))
    versions |= {name: _version(name) for name in ("gmsh", "NumPy", "Numba", "Plotly")}
    versions["Python"] = platform.python_version()
    rows["Versions"] = ", ".join(f"{name} {own}" for name, own in versions.items() if own)
    rows["Written"] = date.today().isoformat()
    return [tag("h2", "Computation"), facts(rows)]


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return ""
