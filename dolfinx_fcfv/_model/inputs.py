"""The user's material, loads and conditions, bound to a mesh and read anew for each solve."""

from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model.axisymmetry import acts_off_the_axis, check_axisymmetry
from dolfinx_fcfv._model.bearings import BearingLoad
from dolfinx_fcfv._model.body_loads import BodyLoad, Spin
from dolfinx_fcfv._model.bolts import Bolt, check_shanks
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.cases import Share
from dolfinx_fcfv._model.cell_loads import CellLoads
from dolfinx_fcfv._model.condition import Apply, Condition, Named
from dolfinx_fcfv._model.contact import bind_joints, part_bonds
from dolfinx_fcfv._model.data import Data, Sampled
from dolfinx_fcfv._model.links import Periodic, Rigid
from dolfinx_fcfv._model.loads import Force, Moment, Pressure, Traction
from dolfinx_fcfv._model.masses import Mass
from dolfinx_fcfv._model.materials import Material, bind_material
from dolfinx_fcfv._model.pairings import Pairing
from dolfinx_fcfv._model.places import Body, Edges, Place, Points, Site, body_cells
from dolfinx_fcfv._model.properties import Properties
from dolfinx_fcfv._model.statement import (
    Stated,
    Statement,
    Varying,
    describe_arguments,
    describe_value,
)
from dolfinx_fcfv._model.supports import Displacement, NormalDisplacement
from dolfinx_fcfv._model.values import Field, Sampling, Value

# Applied in this order, after all others, since they look at the supports, ties and accelerations
# before them. Joints come last of all.
_LAST = BearingLoad, Periodic, Force | Moment | Bolt | BodyLoad, Mass
_LOADS = Traction | Pressure | Force | Moment | BearingLoad | BodyLoad
_OF_CASES = _LOADS | Mass | Displacement | NormalDisplacement


class Bound(NamedTuple):
    """A condition on a mesh, and the function that adds its present values."""

    condition: Condition
    site: Site
    apply: Apply


Cases = Sequence[tuple[Share, list[Bound]]]


class Inputs:
    """Checks what the user gave against the mesh, and evaluates it.

    It follows edits to the list of conditions, and to lists and arrays inside the inputs.
    """

    def __init__(
        self,
        domain: mesh.Mesh,
        material: Material,
        bcs: Iterable[Condition] | None,
        f: Value | None,
        initial_strain: Value | None,
        sampling: Sampling,
    ) -> None:
        self._domain, self._given = domain, (material, _as_collection(bcs), f, initial_strain)
        self._sampling = sampling
        plane = getattr(material, "plane", None)  # `bind` checks the material.
        self.is_axisymmetric = plane == "axisymmetric" and domain.topology.dim == 2
        self._bound: tuple[Body, object] | None = None
        self._memory: dict[Condition, dict[str, Any]] = {}

    @property
    def bcs(self) -> list[Condition]:
        """The conditions that `bind` reads: the user's own list, if they gave a list."""
        bcs = self._given[1]
        if not isinstance(bcs, list):
            self.bcs = bcs = list(bcs)
        return bcs

    @bcs.setter
    def bcs(self, bcs: Iterable[Condition] | None) -> None:
        material, _, f, initial_strain = self._given
        self._given = material, _as_collection(bcs), f, initial_strain

    def bind(self, body: Body) -> None:
        """Check the inputs against the mesh, unless neither has changed since the last time."""
        material, bcs, f, initial_strain = self._given
        geometry = body.nodes.geometry
        state = _snapshot((material, list(bcs), f, initial_strain))
        if not anywhere(geometry.comm, (body, state) != self._bound):
            return
        self._bound, self._body, self._geometry = None, body, geometry
        if geometry.is_axisymmetric:
            check_axisymmetry(body)
        cells, dim = body_cells(self._domain, body), geometry.dim
        self._law = bind_material(material, cells, self._sampling.material_degree)
        self._cells, self._properties = cells, Properties(material, cells)
        self._f = None if f is None else Field(f, cells, [(dim,)], "The body force f")
        self._initial_strain = None
        if initial_strain is not None:
            shapes = [(), *sorted({(dim, dim), (3, 3)})]
            self._initial_strain = Field(initial_strain, cells, shapes, "initial_strain")
        conditions = _by_label("bcs", list(bcs)) | part_bonds(self._domain)
        self._memory = {own: self._memory.get(own, {}) for own in conditions.values()}
        self._rigid: list[Region] = []
        pairings: list[Pairing] = []
        self._conditions = self._bind_conditions(conditions, self._memory, pairings)
        self._joints = bind_joints(pairings)
        self._bound = body, state

    @property
    def material(self) -> Material:
        """The material, as the user gave it."""
        return self._given[0]

    def site(self, name: str, place: Place) -> Site:
        """Return a place on the mesh of the last `bind`, for what is none of the conditions."""
        return Site(name, place, self._body, self._cells)

    def bind_case(self, case: str, conditions: Sequence[Condition]) -> list[Bound]:
        """Check the conditions of a load case against the mesh of the last `bind`."""
        labelled = _by_label(f"cases[{case!r}]", conditions)
        for name, condition in labelled.items():
            if not isinstance(condition, _OF_CASES):
                raise TypeError(
                    f"{name} belongs in the problem's own bcs. A case can only have loads, masses "
                    "and prescribed displacements."
                )
        bound = self._bind_conditions(labelled, {own: {} for own in conditions}, [])
        _check_one_spin([*self._conditions, *bound])
        return bound

    def _bind_conditions(
        self,
        conditions: dict[str, Condition],
        memory: dict[Condition, dict[str, Any]],
        pairings: list[Pairing],
    ) -> list[Bound]:
        sites, shared = [], (self._rigid, pairings, self._properties.names)
        for name, condition in conditions.items():
            place = condition._place
            if isinstance(place, np.ndarray | list):  # A kept solution must not see later edits.
                place = place.copy()
            site = Site(name, place, self._body, self._cells, memory[condition], *shared)
            if not self._geometry.is_axisymmetric or acts_off_the_axis(condition, site):
                sites.append((condition, site))
        # Rigid bodies are bound first, since other conditions ask which facets are rigid.
        rigid_first = sorted(sites, key=lambda pair: not isinstance(pair[0], Rigid))
        applies = {site.name: condition._bind(site) for condition, site in rigid_first}
        bound = [Bound(condition, site, applies[site.name]) for condition, site in sites]
        _check_one_spin(bound)
        return bound

    def evaluate(self, cases: Cases = ()) -> Data:
        """Read the current values, with the conditions of some load cases on top."""
        doubts: list[str] = []
        law = self._law(doubts)
        strength = self._properties.strength(self._sampling.node_degree, doubts)
        collector = Collector(self._body, self._sampling, law)
        collector.doubts += doubts
        collector.cells = cells = CellLoads(
            self._cells, self._sampling, self._properties, collector.doubts
        )
        for collector.share, bound in sorted(self._with_shares(cases), key=_turn):
            bound.apply(collector)
        for apply in self._joints:
            apply(collector)
        boundary = collector.finish()
        check_shanks(self._body, boundary)
        if self._f:
            cells.add_force(self._f.sample(self._sampling.cell_degree))
        if self._initial_strain:
            cells.add_initial_strain(self._initial_strain)

        def on_all_cells(rows: np.ndarray | None) -> np.ndarray | None:
            return None if rows is None else self._geometry.topology.cells.extend(rows)

        force, strain = cells.force, cells.strain
        return Data(
            law=law,
            boundary=boundary,
            body_force=on_all_cells(force.mean() if force else None),
            body_moment=on_all_cells(force.moment() if force else None),
            initial_strain=on_all_cells(strain.mean() if strain else None),
            sampled=Sampled(force, strain) if self._sampling.pointwise else Sampled(),
            corner_strain=on_all_cells(cells.corner_strain),
            statement=_with_temperatures(self.statement(cases), cells.temperatures),
            strain_uncertainty=cells.uncertainty,
            strength=strength,
            spinning=cells.spinning,
        )

    def statement(self, cases: Cases = ()) -> Statement:
        """Put the current values into words."""
        material, _, f, initial_strain = self._given
        on_cells = {"Body force": f, "Initial strain": initial_strain}
        return Statement(
            {"kind": type(material).__name__} | describe_arguments(material),
            {key: describe_value(value) for key, value in on_cells.items() if value is not None},
            [
                Stated(condition, site, describe_arguments(condition), share.factor, share.case)
                for share, (condition, site, _) in self._with_shares(cases)
            ],
        )

    def _with_shares(self, cases: Cases) -> list[tuple[Share, Bound]]:
        """Return the problem's own conditions, and then those of the cases."""
        lists = [(Share(), self._conditions), *cases]
        return [(share, bound) for share, conditions in lists for bound in conditions]


def _by_label(listed_in: str, conditions: Sequence[Condition]) -> dict[str, Condition]:
    """Return the conditions of a list, by the names that messages give them."""
    for position, condition in enumerate(conditions):
        if not isinstance(condition, Condition):
            advice = "Use one such as fcfv.Displacement(facets, value)."
            if isinstance(condition, Named):
                advice = "Give it to `conduction`, and its result to a Temperature."
            raise TypeError(
                f"{listed_in}[{position}] ({type(condition).__name__}) is not a condition of this "
                f"package's elasticity. {advice}"
            )
    return {own._label(listed_in, position): own for position, own in enumerate(conditions)}


def _turn(entry: tuple[Share, Bound]) -> list[bool]:
    """Return a key that sorts conditions into the order in which they are applied."""
    return [isinstance(entry[1].condition, kind) for kind in _LAST[::-1]]


def _check_one_spin(conditions: list[Bound]) -> None:
    spins = [site.name for condition, site, _ in conditions if isinstance(condition, Spin)]
    if len(spins) > 1:
        raise ValueError(
            f"{spins[0]} and {spins[1]} would act together, but the forces of two spins do not add "
            "up to that of their sum. Give one Spin with the whole velocity."
        )


def _with_temperatures(statement: Statement, ranges: dict[str, tuple[float, float]]) -> Statement:
    """Describe each `Temperature` by the lowest and the highest value that it was found to have."""
    for stated in statement.conditions:
        if stated.site.name in ranges and isinstance(stated.values["value"], Varying):
            stated.values["value"] = "from {:.3g} to {:.3g}".format(*ranges[stated.site.name])
    return statement


def _as_collection(bcs: Iterable[Condition] | None) -> Collection[Condition]:
    if isinstance(bcs, Condition):
        raise TypeError("bcs must be a list of conditions. Put this one in brackets.")
    return bcs if isinstance(bcs, Collection) else list(bcs or ())


def _snapshot(given: object) -> object:
    """Return something that compares equal for as long as an input has not been edited."""
    if isinstance(given, list | tuple):
        return [_snapshot(entry) for entry in given]
    if isinstance(given, Material | Condition | Points | Edges):
        return _Same(given), _snapshot(list(vars(given).values()))
    if isinstance(given, np.ndarray):
        return given.shape, hash(given.tobytes())
    return given if isinstance(given, Real) else _Same(given)


class _Same:
    """Compares by identity, which UFL's objects do not."""

    def __init__(self, item: object) -> None:
        self._item = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._item is other._item
