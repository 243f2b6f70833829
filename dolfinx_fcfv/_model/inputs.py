"""The user's material, loads and conditions, bound to a mesh and read anew for each solve."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import anywhere, require
from dolfinx_fcfv._mesh import PartMesh, Region
from dolfinx_fcfv._model.axisymmetry import acts_off_the_axis, check_axisymmetry
from dolfinx_fcfv._model.bearings import BearingLoad
from dolfinx_fcfv._model.bolts import Bolt, check_shanks
from dolfinx_fcfv._model.boundary_data import BoundaryData, Collector
from dolfinx_fcfv._model.condition import Apply, Condition
from dolfinx_fcfv._model.contact import PartBond, bind_joints
from dolfinx_fcfv._model.law import Law, LawState
from dolfinx_fcfv._model.links import Periodic, Rigid
from dolfinx_fcfv._model.loads import Force, Moment, Pressure
from dolfinx_fcfv._model.materials import Material, bind_material
from dolfinx_fcfv._model.pairings import Pairing
from dolfinx_fcfv._model.parameters import near_corners
from dolfinx_fcfv._model.places import Body, Edges, Points, Site, body_cells
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.statement import Stated, Statement, describe_arguments, describe_value
from dolfinx_fcfv._model.tensors import embed, symmetric
from dolfinx_fcfv._model.values import Field, Sampling, Value

# Applied in this order, after all others, since they look at the supports and ties before them.
# Joints come last of all.
_LAST = BearingLoad, Periodic, Force | Moment | Bolt
_ASYMMETRY = 1e-6  # The share of an initial strain that may be skew, as from single precision.


class Sampled(NamedTuple):
    """Data at the points of the owned cells, if the sampling is pointwise. None is zero."""

    body_force: Samples | None = None
    initial_strain: Samples | None = None


@dataclass(frozen=True)
class Data:
    """The state of all inputs at one moment, on all cells of the topology.

    Attributes:
        body_force: The mean of the body force f over each cell. None is zero.
        body_moment: The mean of f ⊗ (x − centroid) over each cell. None is zero.
        initial_strain: The mean initial strain in each cell, 3 × 3. None is zero.
        corner_strain: The initial strain at each cell's `near_corners`, or one value for them all.
        linearised_at: The state about which the law is linearised. None is the unstrained body.
    """

    law: Law
    boundary: BoundaryData
    body_force: np.ndarray | None
    body_moment: np.ndarray | None
    initial_strain: np.ndarray | None
    sampled: Sampled
    corner_strain: np.ndarray | None
    statement: Statement
    linearised_at: LawState | None = None

    def unloaded(self) -> "Data":
        """Return the same material and supports, with all loads and prescribed values zero."""
        names = "displacement", "displacement_moment", "force", "force_moment"
        zeros: dict[str, Any] = {n: np.zeros_like(getattr(self.boundary, n)) for n in names}
        zeros["joints"] = self.boundary.joints and self.boundary.joints.unloaded()
        boundary = replace(
            self.boundary, tractions=(), inner_loads=(), loads_by_name={}, cuts=(), **zeros
        )
        no_body_loads: dict[str, Any] = dict.fromkeys(
            ("body_force", "body_moment", "initial_strain", "corner_strain")
        )
        return replace(self, boundary=boundary, sampled=Sampled(), **no_body_loads)

    def pressures(self) -> list[Samples]:
        """Return the tractions of each `Pressure`. They follow the surface."""
        return [
            samples
            for stated in self.statement.conditions
            if isinstance(stated.condition, Pressure)
            for samples in self.boundary.loads_by_name[stated.site.name]
        ]

    def with_boundary(self, **changes: Any) -> "Data":
        """Return these data with some fields of the `boundary` replaced, such as its joints."""
        return replace(self, boundary=replace(self.boundary, **changes))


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
        self._f = None if f is None else Field(f, cells, [(dim,)], "The body force f")
        self._initial_strain = None
        if initial_strain is not None:
            shapes = [(), *sorted({(dim, dim), (3, 3)})]
            self._initial_strain = Field(initial_strain, cells, shapes, "initial_strain")
        self._conditions = self._bind_conditions(list(bcs), cells)
        self._bound = body, state

    def _bind_conditions(self, bcs: list[Condition], cells: Region) -> list[Apply]:
        names = [f"bcs[{k}] ({type(condition).__name__})" for k, condition in enumerate(bcs)]
        for name, condition in zip(names, bcs, strict=True):
            if not isinstance(condition, Condition):
                raise TypeError(
                    f"{name} is not a condition of this package. "
                    "Use one such as fcfv.Displacement(facets, value)."
                )
        for name, *sides in self._domain.bonds if isinstance(self._domain, PartMesh) else ():
            names, bcs = [*names, name], [*bcs, PartBond(*sides)]
        self._memory = {condition: self._memory.get(condition, {}) for condition in bcs}
        rigid: list[Region] = []
        pairings: list[Pairing] = []
        sites = []
        for name, condition in zip(names, bcs, strict=True):
            memory, place = self._memory[condition], condition._place
            if isinstance(place, np.ndarray | list):  # A kept solution must not see later edits.
                place = place.copy()
            site = Site(name, place, self._body, cells, memory, rigid, pairings)
            if not cells.geometry.is_axisymmetric or acts_off_the_axis(condition, site):
                sites.append((condition, site))
        bound: dict[int, Apply] = {}
        # Rigid bodies are bound first, since other conditions ask which facets are rigid.
        for k in sorted(range(len(sites)), key=lambda k: not isinstance(sites[k][0], Rigid)):
            condition, site = sites[k]
            bound[k] = condition._bind(site)
        self._sites = sites
        turns = [[isinstance(condition, kind) for kind in _LAST[::-1]] for condition, _ in sites]
        in_order = sorted(bound, key=lambda k: (turns[k], k))
        return [bound[k] for k in in_order] + bind_joints(pairings)

    def evaluate(self) -> Data:
        """Read the current values."""
        cell_degree = self._sampling.cell_degree
        doubts: list[str] = []
        law = self._law(doubts)
        collector = Collector(self._body, self._sampling, law)
        collector.doubts += doubts
        for apply in self._conditions:
            apply(collector)
        boundary = collector.finish()
        check_shanks(self._body, boundary)
        extend = self._geometry.topology.cells.extend
        f = None if self._f is None else self._f.sample(cell_degree)
        force, moment = (None, None) if f is None else (f.mean(), f.moment())
        strain = self._sample_initial_strain(cell_degree)
        sampled = Sampled()
        if self._sampling.pointwise:
            sampled = Sampled(f, strain and strain.of(_as_tensors(strain.values, 2)))
        return Data(
            law=law,
            boundary=boundary,
            body_force=None if force is None else extend(force),
            body_moment=None if moment is None else extend(moment),
            initial_strain=None if strain is None else extend(_as_tensors(strain.mean(), 1)),
            sampled=sampled,
            corner_strain=None if strain is None else extend(self._corner_strain(strain)),
            statement=self.statement(),
        )

    def statement(self) -> Statement:
        """Put the current values into words."""
        material, _, f, initial_strain = self._given
        settings = {"Material": f"{type(material).__name__}: {describe_arguments(material)}"}
        for heading, value in {"Body force": f, "Initial strain": initial_strain}.items():
            if value is not None:
                settings[heading] = describe_value(value)
        stated = [Stated(own, site, describe_arguments(own)) for own, site in self._sites]
        return Statement(settings, stated)

    def _corner_strain(self, samples: Samples) -> np.ndarray:
        """Return the initial strain at the owned cells' corners, if it is sampled and may vary."""
        field = self._initial_strain
        assert field
        if field.is_cellwise_constant or self._sampling.cell_degree is None:
            return _as_tensors(samples.mean()[:, None], 2)
        return _as_tensors(field.at_points(near_corners(field.region.cell_type)), 2)

    def _sample_initial_strain(self, degree: int | None) -> Samples | None:
        if self._initial_strain is None:
            return None
        samples = self._initial_strain.sample(degree)
        strain = samples.mean()
        if strain.ndim > 1:
            scale = np.abs(strain).max(axis=(1, 2), keepdims=True)
            message = "initial_strain is not symmetric. Give its symmetric part."
            is_symmetric = np.abs(strain - symmetric(strain)) <= _ASYMMETRY * scale
            require(self._geometry.comm, is_symmetric, message)
        return samples


def _as_collection(bcs: Iterable[Condition] | None) -> Collection[Condition]:
    if isinstance(bcs, Condition):
        raise TypeError("bcs must be a list of conditions. Put this one in brackets.")
    return bcs if isinstance(bcs, Collection) else list(bcs or ())


def _as_tensors(strains: np.ndarray, axes: int) -> np.ndarray:
    """Make 3 × 3 tensors of the scalars or tensors that follow so many leading `axes`."""
    if strains.ndim == axes:
        return strains[..., None, None] * np.eye(3)
    return embed(symmetric(strains))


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
