"""The tables of a report. All calls are collective."""

import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version

from petsc4py import PETSc

import dolfinx
import numpy as np

from dolfinx_fcfv._base import largest
from dolfinx_fcfv._model import PRESCRIBED, Role, SteadyTemperature, Varying
from dolfinx_fcfv._output.report.contents import Contents
from dolfinx_fcfv._output.report.wording import Described, span
from dolfinx_fcfv._pages import Html, facts, number, table, tag
from dolfinx_fcfv._problem import Solution, report_of, solved_system
from dolfinx_fcfv._results import balance_sheet, estimate_error
from dolfinx_fcfv._studies import HotSpot
from dolfinx_fcfv._system import SolvedSystem

_DIGITS = 5  # The largest force in the table has so many digits, and the others its decimals.
_SPOTS = {
    "smooth": "a smooth peak",
    "corner": "a sharp corner",
    "support": "the rim of a support",
    "load": "a concentrated load",
    "joint": "the rim of a joint",
}
# By a material's parameter: what engineers call it, and the kind of its unit.
_PARAMETERS = {
    "E": ("Young's modulus", "stress"),
    "nu": ("Poisson's ratio", ""),
    "G": ("Shear moduli", "stress"),
    "D": ("Stiffness matrix", "stress"),
    "lmbda": ("Lamé's first parameter", "stress"),
    "mu": ("Shear modulus", "stress"),
    "strength": ("Strength", "stress"),
    "expansion": ("Thermal expansion", "expansion"),
}
_PLANES = {
    "stress": "plane stress",
    "strain": "plane strain",
    "axisymmetric": "axisymmetric about y",
}


def hot_spots(contents: Contents, listed: list[HotSpot], count: int, case: str) -> list[Html]:
    """Return the table of the `listed` hot spots, out of so many in a `case`."""
    units = contents.units
    rows = [
        (
            k,
            units.figure("stress", spot.value, spot.error),
            _SPOTS[spot.kind],
            contents.place(spot.point),
            units.figure("length", spot.radius) if spot.radius else "",
        )
        for k, spot in enumerate(listed, 1)
    ]
    head = "", "von Mises stress", "kind", "at", "mean within"
    notes = ["Click on a row to see its place."]
    if any(spot.radius for spot in listed):
        notes.append("Where the stress is infinite, the value is its root mean square nearby.")
    if count > len(listed):
        notes.append(f"{count - len(listed)} lower one(s) are left out.")
    return [
        tag("h2", "Hot spots" + _of_case(case)),
        table(head, rows, id="hot-spots", class_="clickable"),
        tag("p", " ".join(notes), class_="note"),
    ]


def conditions(contents: Contents) -> list[Html]:
    """Return the tables of the supports and joints, of the loads, and of what heats the body."""
    known, found = list(contents.wording.known.values()), []
    has_cases = any(own.stated.case for own in known)
    head = ["", "what and where", "values", *["case"] * has_cases]

    def row(own: Described) -> list[str]:
        return [own.letter, own.title, own.values, *[own.stated.case or "every case"] * has_cases]

    supports = [row(own) for own in known if own.stated.condition._role != Role.LOAD]
    loads = [row(own) for own in known if own.stated.condition._role == Role.LOAD]
    for heading, words in contents.data.statement.settings.items():
        if heading != PRESCRIBED:  # The supports have those.
            value = contents.wording.value(words, heading.lower())
            loads.append(["", f"{heading}: the whole body", value, *["every case"] * has_cases])
    if supports:
        found += [tag("h2", "How it is held"), table(head, supports, id="supports")]
    if loads:
        found += [tag("h2", "How it is loaded"), table(head, loads, id="loads")]
    for own in known:
        if isinstance(heat := getattr(own.stated.condition, "value", None), SteadyTemperature):
            found += _heat(contents, own.letter, heat)
    return found


def _heat(contents: Contents, letter: str, heat: SteadyTemperature) -> list[Html]:
    wording = contents.wording
    described = [wording.describe(stated, contents.data, "") for stated in heat.conditions]
    rows = [(own.title, own.values) for own in described]
    if heat.source:
        rows.append(("Source: the whole body", wording.value(heat.source, "source")))
    note = f"The temperature {letter} is that of steady conduction. Other faces are insulated."
    return [tag("p", note), table(("what and where", "values"), rows, class_="heat")]


def material(contents: Contents) -> list[Html]:
    """Return the table of the material."""
    data, comm = contents.data, contents.scheme.geometry.comm
    values = data.statement.material | contents.material
    kind, plane = values.pop("kind"), values.pop("plane", None)
    if isinstance(values.get("E"), Varying) and data.law.reference.is_isotropic:
        values["E"] = span(comm, (data.law.at_corners or data.law).young_at_points())
    if isinstance(values.get("strength"), Varying) and data.strength is not None:
        values["strength"] = span(comm, data.strength.values)
    rows = {"Kind": "isotropic" if kind == "Lame" else kind.lower()}
    rows["Kind"] += f", {_PLANES[plane]}" if plane else ""
    for name, words in values.items():
        heading, unit = _PARAMETERS.get(name, (name.capitalize(), name))
        rows[heading] = contents.wording.value(words, unit)
    return [tag("h2", "Material"), facts(rows)]


def reactions(contents: Contents, solution: SolvedSystem, case: str) -> list[Html]:
    """Return the table of the force and moment that each condition exerts, and their sum."""
    if not (entries := balance_sheet(solution)):
        return []
    forces = np.array([entry.exerts.force for entry in entries])
    moments = np.array([np.atleast_1d(entry.exerts.moment) for entry in entries])
    counts = np.array([entry.counts for entry in entries])
    geometry, known = solution.geometry, contents.wording.known
    reach = largest(geometry.comm, np.abs(geometry.topology.x))
    scale = max(np.abs(forces).max(), np.abs(moments).max() / reach)
    # A body that is only warmed has no forces but those of rounding.
    stress = largest(geometry.comm, np.abs(solution.fields.stress))
    area = largest(geometry.comm, solution.scheme.volume) ** (1 - 1 / geometry.tensor_size)
    scale = max(scale, stress * area / 10**_DIGITS)

    def vector(values: np.ndarray, largest: float) -> str:
        decimals = _DIGITS - int(np.floor(np.log10(largest or 1)))
        return "({})".format(
            ", ".join(number(own, _DIGITS + 1, "") for own in values.round(decimals))
        )

    rows: list[tuple] = [
        (
            known[entry.name].label if entry.name in known else entry.name,
            vector(force, scale),
            vector(moment, scale * reach),
            entry.remark,
        )
        for entry, force, moment in zip(entries, forces, moments, strict=True)
    ]
    force, moment = forces[counts].sum(axis=0), moments[counts].sum(axis=0)
    left = max(np.abs(force).max(), np.abs(moment).max() / reach) / (scale or 1)
    remark = f"{left:.1g} of the largest" + ", without the joints" * (not counts.all())
    rows.append((tag("b", "Balance"), vector(force, scale), vector(moment, scale * reach), remark))
    head = (
        "exerted on the body by",
        contents.units.heading("force", "force"),
        contents.units.heading("moment about the origin", "moment"),
        "",
    )
    return [tag("h2", "Loads and reactions" + _of_case(case)), table(head, rows, id="reactions")]


def solve(solution: Solution) -> dict[str, str]:
    """Return the rows about a solution's solver and its error."""
    rows, scheme = {"Solver": "a sum of solutions"}, solved_system(solution).scheme
    if report := report_of(solution):
        rows["Solver"] = (
            f"{report.unknowns:,} unknowns, {report.solver}, {report.iterations} iteration(s), "
            f"residual {report.residual:.1e}, on {scheme.geometry.comm.size} rank(s)"
        )
    if scheme.estimates_errors:
        rows["Error in energy"] = f"{100 * estimate_error(solution).relative:.2g} %, estimated"
    return rows


def computation(contents: Contents) -> list[Html]:
    """Return the table of the mesh, the solver and the versions."""
    topology = contents.scheme.geometry.topology
    cells = f"{topology.cells.global_size:,} {topology.cell_type.name} cells"
    rows = {"Mesh": f"{cells}, order {contents.scheme.order}"} | contents.computation
    versions = {"dolfinx_fcfv": _version("dolfinx-fcfv"), "DOLFINx": dolfinx.__version__}
    versions["PETSc"] = ".".join(map(str, PETSc.Sys.getVersion()))
    versions |= {name: _version(name) for name in ("gmsh", "NumPy", "Numba", "Plotly")}
    versions["Python"] = platform.python_version()
    rows["Versions"] = ", ".join(f"{name} {own}" for name, own in versions.items() if own)
    rows["Written"] = date.today().isoformat()
    return [tag("h2", "Computation"), facts(rows)]


def _of_case(case: str) -> str:
    return f', in the case "{case}"' if case else ""


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return ""
