"""Conditions and warnings in an engineer's words, with none of Python's. Calls are collective."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, count_all, largest, spell, total
from dolfinx_fcfv._mesh import PartMesh, Region, Selection, Surfaces
from dolfinx_fcfv._model import (
    Bolt,
    Data,
    Displacement,
    Edges,
    NormalDisplacement,
    Points,
    Pressure,
    Site,
    Stated,
    Traction,
    Varying,
    describe_value,
)
from dolfinx_fcfv._output.report.units import Units
from dolfinx_fcfv._pages import number

VARIES = "varies from place to place"
# By a condition's class: what engineers call it, and the kind of each argument that has a unit.
_CONDITIONS = {
    "Symmetry": ("Roller or plane of symmetry", {}),
    "NormalDisplacement": ("Moved along the normal", {"value": "length"}),
    "Displacement": ("Moved", {"value": "length"}),
    "Spring": ("Elastic bed", {"stiffness": "bedding"}),
    "Periodic": ("Periodic", {"offset": "length"}),
    "PartBond": ("Bonded", {}),
    "Contact": ("Contact", {"interference": "length"}),
    "Bolt": ("Bolt", {"preload": "force"}),
    "Traction": ("Traction", {"value": "stress"}),
    "Pressure": ("Pressure", {"value": "stress"}),
    "Force": ("Force", {"value": "force", "at": "length"}),
    "Moment": ("Moment", {"value": "moment"}),
    "BearingLoad": ("Bearing load", {"value": "force"}),
    "Gravity": ("Gravity", {"acceleration": "acceleration"}),
    "Spin": ("Spin", {"velocity": "spin", "through": "length"}),
    "Temperature": ("Temperature", {"value": "temperature", "reference": "temperature"}),
    "Mass": ("Mass", {"mass": "mass", "at": "length", "inertia": "inertia"}),
    "FixedTemperature": ("Fixed temperature", {"value": "temperature"}),
    "HeatFlux": ("Heat flux", {"value": "flux"}),
    "Convection": ("Film", {"coefficient": "film", "ambient": "temperature"}),
}
# The words before an argument's value, where its own name will not do. None leaves it out.
_ARGUMENTS: dict[str, str | None] = {
    **dict.fromkeys(["value", "mass", "acceleration", "velocity"], ""),
    **dict.fromkeys(["mapping", "reach", "components"]),
    "reference": "free of stress at",
    "axial": "held along its axis:",
}
_MOST_KINDS = 3  # Of faces, in the description of one place.
_ARE_ZEROS = re.compile(r"[(), 0-]*")
# A sentence with any of these is advice to the programmer.
_PYTHON = re.compile(r"`|\w=\S|\.\w+_\w+|\w\((\)|facets)|gmsh\.|linearise")


class Described(NamedTuple):
    """One condition in a report.

    Attributes:
        letter: What the 3D view and the tables know it by.
        title: What and where it is, such as "Fixed: bore of radius 1.65 mm (face 7)".
        case: The load case that it is in, or None.
    """

    letter: str
    title: str
    values: str
    stated: Stated

    @property
    def label(self) -> str:
        return f"{self.letter}. {self.title}"


class Wording:
    """Describes conditions, and gives each a letter that it keeps in all cases.

    Attributes:
        known: All that have been described, by the names that messages give them.
    """

    def __init__(self, units: Units) -> None:
        self._units = units
        self.known: dict[str, Described] = {}

    def learn(self, data: Data, conditions: Iterable[Stated]) -> None:
        """Describe those of a model's conditions that are new."""
        for stated in conditions:
            if stated.site.name not in self.known:
                letter = _letter(len(self.known))
                self.known[stated.site.name] = self.describe(stated, data, letter)

    def describe(self, stated: Stated, data: Data, letter: str) -> Described:
        """Put a condition into words. `data` tells the range of values that vary."""
        condition, values = stated.condition, dict(stated.values)
        kind, units = _CONDITIONS.get(name := type(condition).__name__, (name, {}))
        if isinstance(values.get("value"), Varying):
            values["value"] = _range_of(stated, data)
        if isinstance(condition, Displacement | NormalDisplacement):
            if is_still := _ARE_ZEROS.fullmatch(values["value"]):
                del values["value"]
            kind = _kind_of_support(stated, kind, bool(is_still))
        words = []
        for argument, value in values.items():
            if (before := _ARGUMENTS.get(argument, argument)) is not None:
                value = {"True": "yes", "False": "no"}.get(value, value)
                words.append(f"{before} {self.value(value, units.get(argument, ''))}".strip())
        summary = ", ".join(words)
        if stated.factor != 1 and words:
            summary = f"{stated.factor:.6g} × [{summary}]"
        title = f"{condition.name} ({kind.lower()})" if condition.name else kind
        return Described(letter, f"{title}: {self._where(stated)}", summary, stated)

    def value(self, words: str, kind: str) -> str:
        """Write a value with its unit, or say that it varies."""
        return VARIES if isinstance(words, Varying) else self._units.after(words, kind)

    def plain(self, warning: str) -> str:
        """Return a warning with conditions named as in the tables, and no advice about Python."""
        names = sorted(self.known, key=len, reverse=True)
        for position, name in enumerate(names):  # A user's name for one may look like Python.
            warning = warning.replace(name, f"\0{position}\0")
        warning = re.sub(r"max_cells=([\d,]+)", r"the limit of \1 cells", warning)
        warning = warning.replace(", as `buckling` will tell", "")
        first, *others = re.split(r"(?<=\.) (?=[A-Z])", warning)
        kept = " ".join([first, *(own for own in others if not _PYTHON.search(own))])
        return re.sub(r"\0(\d+)\0", lambda own: self.known[names[int(own[1])]].label, kept)

    def _where(self, stated: Stated) -> str:
        site, others = stated.site, getattr(stated.condition, "others", None)
        if site.place is None:
            return "the whole body"
        if isinstance(stated.condition, Bolt) and not isinstance(site.place, Selection):
            return "its shank"
        words = self.place(site)
        if others is not None:
            return f"{words}, with {self.place(site.at(others))}"
        return f"{words}, on rigid ground" if hasattr(stated.condition, "others") else words

    def place(self, site: Site) -> str:
        """Say what and where a site's faces, solids, points or edges are."""
        place, domain = site.place, site.cells.domain
        if isinstance(place, Points):
            return f"the point(s) {self._units.after(describe_value(place.coordinates), 'length')}"
        if isinstance(place, Edges):
            return "edges"
        if isinstance(place, Selection) and isinstance(domain, PartMesh):
            return self.selection(place, domain)
        return self._facets(site.facets(interior=True))

    def selection(self, place: Selection, domain: PartMesh) -> str:
        """Describe a part's faces or solids, with their numbers."""
        if place.dim == 3:
            return _numbered("solid", place.tags)
        numbers, kinds = zip(*(domain.faces[tag] for tag in sorted(place.tags)), strict=True)
        named = [
            self._units.after(kind, "length") if kind[-1].isdigit() else kind
            for kind in dict.fromkeys(kinds)
        ]
        listed = _numbered("face", set(numbers))
        return f"{' and '.join(named)} ({listed})" if len(named) <= _MOST_KINDS else listed

    def _facets(self, region: Region) -> str:
        """Describe facets of any mesh by their shape."""
        geometry, comm = region.geometry, region.geometry.comm
        corners = geometry.x[region.vertices, : geometry.dim] + geometry.origin
        flat = "plane" if geometry.dim == 3 else "side"
        for name, along in zip("xyz", np.moveaxis(corners, 2, 0), strict=False):
            low, high = _extremes(comm, along)
            if high - low <= 2 * geometry.rounding:
                level = 0.0 if abs(high) <= 2 * geometry.rounding else high
                return f"{flat} {name} = {self._units.figure('length', level)}"
        area = total(comm, region.size.sum())
        centre = total(comm, region.size @ region.centroid) / area + geometry.origin
        size = largest(comm, geometry.x)
        around = self._units.after(spell(centre.round(2 - int(np.floor(np.log10(size))))), "length")
        surfaces = Surfaces(region)
        if not anywhere(comm, ~surfaces.is_round):
            levers = surfaces.from_axis(corners - geometry.origin)
            least, most = _extremes(comm, np.linalg.norm(levers, axis=2))
            if number(least, 3) == number(most, 3):
                is_bore = total(comm, np.sum(levers[:, 0] * region.normal)) < 0
                radius = self._units.after(number(most, 3), "length")
                return f"{'bore' if is_bore else 'shaft'} of radius {radius}, around {around}"
        return f"{count_all(comm, len(region.size)):,} facets around {around}"


def span(comm: MPI.Comm, values: np.ndarray) -> str:
    """Write the range of values on all ranks."""
    least, most = (number(own, 3) for own in _extremes(comm, values))
    return most if least == most else f"from {least} to {most}"


def _extremes(comm: MPI.Comm, values: np.ndarray) -> tuple[float, float]:
    return -largest(comm, -values), largest(comm, values)


def _range_of(stated: Stated, data: Data) -> str:
    """Return the range that a condition's varying value was found to have, if that is known."""
    condition, site, *_ = stated
    comm, boundary = site.cells.geometry.comm, data.boundary
    if isinstance(condition, Pressure | Traction):
        (load,) = boundary.loads_by_name[site.name]
        sizes = np.linalg.norm(load.values, axis=2)
        if isinstance(condition, Pressure):
            sizes = -np.sum(load.values * load.normals, axis=2)
        return span(comm, sizes / (stated.factor or 1))
    if isinstance(condition, Displacement | NormalDisplacement) and not site.is_concentrated:
        rows = site.body.nodes.on(np.asarray(site.facets().index))
        return span(comm, np.linalg.norm(boundary.displacement[rows], axis=1))
    return stated.values["value"]


def _kind_of_support(stated: Stated, kind: str, is_still: bool) -> str:
    condition, dim = stated.condition, stated.site.cells.geometry.dim
    if not isinstance(condition, Displacement):
        return _CONDITIONS["Symmetry"][0] if is_still else kind
    axes = condition._axes(dim)
    if len(axes) == dim:
        return "Fixed" if is_still else kind
    return f"{'Held' if is_still else kind} along {' and '.join('xyz'[axis] for axis in axes)}"


def _numbered(noun: str, numbers: Iterable[int]) -> str:
    listed = sorted(numbers)
    return f"{noun}{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}"


def _letter(position: int) -> str:
    """Return A to Z, and then AA, AB and so on."""
    more, last = divmod(position, 26)
    return (_letter(more - 1) if more else "") + chr(ord("A") + last)
