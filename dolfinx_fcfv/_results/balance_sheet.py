"""What each condition exerts on the body, so that a reader can add it up."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere, sum_by
from dolfinx_fcfv._mesh import side_region
from dolfinx_fcfv._model import Contact, Gravity, Periodic, Rigid, Role, Spin, Stated
from dolfinx_fcfv._results.reactions import Reaction, hoop_loads, on_boundary, resultant
from dolfinx_fcfv._system import SolvedSystem, body_loads


class Entry(NamedTuple):
    """One row of the table of loads and reactions.

    Attributes:
        exerts: The force on the body, and its moment about the origin.
        counts: Whether the force comes from outside the body. A joint's does not.
    """

    name: str
    exerts: Reaction
    counts: bool = True
    remark: str = ""


def balance_sheet(solution: SolvedSystem) -> list[Entry]:
    """Return the loads as they were applied, and the supports' reactions without them."""
    data, geometry = solution.data, solution.geometry
    faces = _Faces(solution)
    entries = {}
    # A rigid body that a support guides leaves the reaction to that support.
    for stated in sorted(data.statement.conditions, key=lambda s: isinstance(s.condition, Rigid)):
        name, condition = stated.site.name, stated.condition
        if name in data.boundary.loads_by_name:
            parts = [(s.integrals(), s.region.centroid) for s in data.boundary.loads_by_name[name]]
            integrals, centres = map(np.concatenate, zip(*parts, strict=True))
            entries[name] = Entry(name, _about_origin(solution, integrals, centres))
        elif stated.site.is_concentrated:
            entries[name] = Entry(name, faces.at_points[name])
        elif condition._role == Role.SUPPORT or _rests_on_ground(stated):
            entries[name] = faces.take(stated)
        elif condition._role == Role.JOINT and not isinstance(condition, Periodic):
            rows = np.asarray(stated.site.facets().index)
            entries[name] = Entry(name, faces.total(rows), False, "on its first side")
    found = [entries[s.site.name] for s in data.statement.conditions if s.site.name in entries]
    if any(isinstance(stated.condition, Periodic) for stated in data.statement.conditions):
        found.append(Entry("Periodic sides", faces.total(np.flatnonzero(~faces.is_taken))))
    kinds = {type(stated.condition) for stated in data.statement.conditions}
    causes = [kind.__name__ for kind in (Gravity, Spin) if kind in kinds]
    causes += ["Body force"] * ("Body force" in data.statement.settings)
    of_cells = {" and ".join(causes).capitalize(): body_loads(solution.scheme, data)}
    of_cells["Hoop stress"] = hoop_loads(solution) if geometry.is_axisymmetric else None
    for name, loads in of_cells.items():
        if loads:
            integrals = np.dstack([loads.force, loads.moment])
            found.append(Entry(name, _about_origin(solution, integrals, loads.centre)))
    return found


def _rests_on_ground(stated: Stated) -> bool:
    return isinstance(stated.condition, Contact) and stated.condition.others is None


def _about_origin(solution: SolvedSystem, integrals: np.ndarray, centres: np.ndarray) -> Reaction:
    """Add up forces, each followed along the last axis by its moment about a centre."""
    forces, levers = integrals[..., 0], centres + solution.geometry.origin
    first_moment = integrals[..., 1:].sum(axis=0) + forces.T @ levers
    return resultant(solution.geometry.comm, forces.sum(axis=0), first_moment)


class _Faces:
    """The reactions on the owned boundary faces: their forces, less loads and point supports."""

    def __init__(self, solution: SolvedSystem) -> None:
        self._solution, geometry, given = solution, solution.geometry, solution.data.boundary
        own = slice(count := geometry.boundary.numbering.owned)
        every = side_region(
            solution.scheme.domain,
            geometry,
            geometry.boundary.cell[own],
            geometry.boundary.slot[own],
        )
        forces, moments = on_boundary(solution, every)
        self._integrals = np.dstack([forces - given.force[own], moments - given.force_moment[own]])
        self._centres, self.is_taken = every.centroid, np.zeros(count, bool)
        self.at_points = {}
        for (_, hold), support in zip(given.local_holds, solution.local_supports, strict=True):
            region = support.region
            per_entity = len(support.nodes) // max(len(region.size), 1)
            rows = np.repeat(np.asarray(region.index), per_entity)
            centres = np.repeat(region.centroid, per_entity, axis=0)
            offsets = solution.scheme.points[support.nodes] - centres
            levers = np.column_stack([np.ones(len(rows)), offsets])
            integrals = support.forces[:, :, None] * levers[:, None]
            self.at_points[hold.name] = _about_origin(solution, integrals, centres)
            self._integrals -= sum_by(rows[rows >= 0], integrals[rows >= 0], count)

    def total(self, rows: np.ndarray) -> Reaction:
        return _about_origin(self._solution, self._integrals[rows], self._centres[rows])

    def take(self, stated: Stated) -> Entry:
        """Return a support's reaction, on those of its faces that no earlier support has."""
        rows = np.asarray(stated.site.facets().index)
        shares = anywhere(self._solution.geometry.comm, self.is_taken[rows])
        exerts, self.is_taken[rows] = self.total(rows[~self.is_taken[rows]]), True
        remark = "without the facets that another support has too" * shares
        return Entry(stated.site.name, exerts, remark=remark)
