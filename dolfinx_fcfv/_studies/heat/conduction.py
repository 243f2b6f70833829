"""`conduction`: the steady temperature of a body."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    AccuracyWarning,
    accumulate,
    anywhere,
    reject,
    require,
    spell,
    sum_by,
)
from dolfinx_fcfv._mesh import PartMesh, Pieces, describe_contact, reference
from dolfinx_fcfv._model import (
    Bonded,
    Contact,
    Field,
    Material,
    MaterialPoints,
    Meeting,
    Properties,
    Samples,
    Site,
    Stated,
    Value,
    body_cells,
    check_axisymmetry,
    check_material,
    describe_arguments,
    describe_value,
    missing_property,
    part_bonds,
    touching_sides,
)
from dolfinx_fcfv._studies.heat.body import PlainBody
from dolfinx_fcfv._studies.heat.conditions import Convection, FixedTemperature, HeatFlux
from dolfinx_fcfv._studies.heat.equations import Equations
from dolfinx_fcfv._studies.heat.faces import Term, film, nodal_values
from dolfinx_fcfv._studies.heat.joints import joint_terms

_THERMAL = FixedTemperature | HeatFlux | Convection | Bonded | Contact
_HIGHEST_DEGREE = 5


class SteadyTemperature(fem.Function):
    """A temperature that knows how it came about, so that a report can say so.

    Attributes:
        conditions: Those of `conduction`.
        source: Its source of heat in words, or None if it had none.
    """

    conditions: list[Stated]
    source: str | None


def conduction(
    domain: mesh.Mesh,
    material: Material,
    bcs: Iterable[Any],
    source: Value = 0,
    *,
    degree: int = 3,
) -> fem.Function:
    """Return the steady temperature, which `Temperature` turns into a load. It is collective.

    It solves −div(k ∇T) = source by DOLFINx's Lagrange elements. Facets with no condition are
    insulated, as are the two flat sides of a plane model. In `adapt`, call it inside `build`.

    Args:
        domain: The mesh of the elastic problem.
        material: A material with a `conductivity`. Its `plane` says if the model is axisymmetric.
        bcs: A list of `FixedTemperature`, `HeatFlux` and `Convection`, and of any `Bonded` or
            `Contact` that heat is to pass. It passes those with no resistance, wherever their sides
            lie on each other as drawn. It also passes the bonds that `read_part` has made.
        source: The power that a unit of volume generates, as any kind of value.
        degree: That of the elements, from 1 to 5. It should be one less than the order, or more.

    Returns:
        A continuous Lagrange function of that degree.

    Raises:
        ValueError: If the material has no conductivity, a body has no way to lose heat, a facet has
            two fixed temperatures, the sides of a joint are apart, or a value is not valid.
        TypeError: If a condition is of another kind, or the mesh is in single precision.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", conductivity=2)
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.FixedTemperature(left, 100), fcfv.Convection(right, 6, ambient=20)]
        >>> temperature = fcfv.conduction(square, material, bcs)
        >>> print(f"{fcfv.probe(temperature, (1, 0.5)):.3f}")
        40.000
    """
    if not (isinstance(degree, Integral) and 1 <= degree <= _HIGHEST_DEGREE):
        raise ValueError(f"degree must be from 1 to {_HIGHEST_DEGREE}, not {degree!r}.")
    is_plane = getattr(getattr(domain, "topology", None), "dim", None) == 2
    body = PlainBody(domain, is_plane and getattr(material, "plane", None) == "axisymmetric")
    if domain.geometry.x.dtype != np.float64:
        raise TypeError("conduction needs a mesh in double precision. Create it with float64.")
    check_material(material, domain.topology.dim)
    if material.conductivity is None:
        raise ValueError(missing_property("conductivity", "conduction"))
    if body.nodes.geometry.is_axisymmetric:
        check_axisymmetry(body)
    model = _Model(domain, body, material, int(degree))
    stated = [model.add(name, condition) for name, condition in _by_label(domain, bcs).items()]
    temperature = model.solve(source)
    temperature.conditions = stated
    temperature.source = None if (words := describe_value(source)) == "0" else words
    for doubt in model.doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return temperature


def _by_label(domain: mesh.Mesh, bcs: Iterable[Any]) -> dict[str, Any]:
    """Return the user's conditions and the part's bonds, by the names that messages give them."""
    if not isinstance(bcs, Iterable):
        raise TypeError("bcs must be a list of conditions. Put a single one in brackets.")
    found = {}
    for position, condition in enumerate(bcs):
        if not isinstance(condition, _THERMAL):
            raise TypeError(
                f"bcs[{position}] ({type(condition).__name__}) means nothing to conduction, which "
                "takes FixedTemperature, HeatFlux, Convection, Bonded and Contact. A plane of "
                "symmetry needs no condition."
            )
        found[condition._label("bcs", position)] = condition
    return found | part_bonds(domain)


class _Model:
    """Collects the terms of the conditions, and solves.

    Attributes:
        doubts: The texts of warnings.
    """

    def __init__(self, domain: mesh.Mesh, body: PlainBody, material: Material, degree: int) -> None:
        self._body, self._cells = body, body_cells(domain, body)
        self._geometry, self._comm = body.nodes.geometry, domain.comm
        properties = Properties(material, self._cells)
        self._space = fem.functionspace(domain, ("Lagrange", degree))
        self._in_cells, self._on_faces = 2 * degree, 2 * degree + 2  # Degrees of quadrature.
        self.doubts: list[str] = []
        points = MaterialPoints(self._cells.cell_type, self._in_cells, self.doubts)
        values, dim = properties.sample("conductivity", points), self._geometry.dim
        self._conductivity = values if values.ndim == 2 else values[..., :dim, :dim]
        self._terms: list[Term] = []
        self._fixed = np.zeros((len(fem.Function(self._space).x.array), 2))  # Counts and sums.
        self._is_fixed = np.zeros(self._geometry.boundary.numbering.owned, bool)
        self._is_sink = np.zeros(len(self._cells.size), bool)
        self._links = [np.empty((2, 0), int)]

    def add(self, name: str, condition: Any) -> Stated:
        """Add a condition's terms, and return it in words."""
        site = Site(name, condition.facets, self._body, self._cells)
        if isinstance(condition, Bonded | Contact):
            pairing = touching_sides(condition, site)
            self.doubts += pairing.doubts if isinstance(condition, Bonded) else []
            if pairing.meet and pairing.meeting:
                self._join(pairing.meeting)
        elif isinstance(condition, FixedTemperature):
            self._fix(name, *self._sample(site, condition.value))
        elif isinstance(condition, HeatFlux):
            (flux,) = self._sample(site, condition.value)
            self._terms.append(film(self._space, flux.times(0), flux.values))
        else:
            coefficient, ambient = self._sample(site, condition.coefficient, condition.ambient)
            message = f"{name}: coefficient must not be negative."
            require(self._comm, coefficient.values >= 0, message)
            self._is_sink[coefficient.region.cells[coefficient.values.any(axis=1)]] = True
            self._terms.append(film(self._space, coefficient, coefficient.values * ambient.values))
        return Stated(condition, site, describe_arguments(condition))

    def solve(self, source: Value) -> SteadyTemperature:
        """Return the temperature, or refuse a body that cannot lose heat."""
        domain, pieces = self._cells.domain, self._body.pieces
        joined = pieces.merged(pieces.connected(*np.hstack(self._links)))
        self._check_sinks(joined)
        if touching := describe_contact(domain, self._geometry, joined):
            self.doubts.append(touching.replace("no force passes", "no heat passes"))
        temperature = SteadyTemperature(self._space, name="temperature")
        counts, sums = accumulate(self._space.dofmap.index_map, self._fixed).T
        temperature.x.array[:] = sums / np.maximum(counts, 1)
        generated = Field(source, self._cells, [()], "source").sample(self._in_cells).values
        rule = reference.rule(self._cells.cell_type, self._in_cells)
        Equations(self._space, self._geometry, rule).solve(
            self._conductivity, generated, self._terms, temperature, np.flatnonzero(counts)
        )
        return temperature

    def _sample(self, site: Site, *values: Value) -> list[Samples]:
        """Return values at the same points of a condition's facets."""
        region = site.facets()
        message = f"{site.name} lies on the axis, which has no area. Choose other facets."
        require(self._comm, anywhere(self._comm, len(region.size) > 0), message)
        region = region.as_tabulated()  # UFL has its own order of a face's points.
        return [site.field(value, region, [()]).sample(self._on_faces) for value in values]

    def _fix(self, name: str, samples: Samples) -> None:
        region = samples.region
        reject(
            self._comm,
            self._is_fixed[region.index],
            region.centroid + self._geometry.origin,
            f"{name}: {{count}} facet(s) have another FixedTemperature too, for example at "
            "{where}. Take them out of one of the conditions.",
        )
        self._is_fixed[region.index] = self._is_sink[region.cells] = True
        dofs, values = nodal_values(self._space, samples)
        self._fixed += sum_by(dofs, np.column_stack([np.ones(len(dofs)), values]), len(self._fixed))

    def _join(self, meeting: Meeting) -> None:
        self._terms += joint_terms(self._space, meeting, self._conductivity_at)
        label = self._body.pieces.label
        first = meeting.numbering.extend(label[meeting.first.cells])[meeting.first_rows]
        self._links.append(np.array([first, label[meeting.second.cells[meeting.overlap.second]]]))

    def _conductivity_at(self, cells: np.ndarray, within: np.ndarray) -> np.ndarray:
        """Return the tensor at reference points[cell, point], from a fit in each cell."""
        values, dim = self._conductivity, self._geometry.dim
        values = np.broadcast_to(values, (len(self._cells.size), *values.shape[1:]))[cells]
        values = values if values.ndim == 4 else values[..., None, None] * np.eye(dim)
        if values.shape[1] == 1:
            return values
        cell, degree = self._cells.cell_type, self._in_cells // 2
        rule = reference.rule(cell, self._in_cells)
        fit = reference.projection(rule, reference.lagrange(cell, degree, rule.points))
        shares = reference.lagrange(cell, degree, within.reshape(-1, dim)) @ fit
        return np.einsum("cpq,cqab->cpab", shares.reshape(*within.shape[:2], -1), values)

    def _check_sinks(self, bodies: Pieces) -> None:
        lonely = np.flatnonzero(bodies.sum(1.0 * self._is_sink) == 0)
        if not len(lonely):
            return
        domain, geometry = self._cells.domain, self._geometry
        name = f"The body around {spell(bodies.centre[lonely[0]] + geometry.origin, 4)}"
        if isinstance(domain, PartMesh):
            tags, cells = (
                domain.tags[3],
                np.flatnonzero(bodies.label[: len(self._is_sink)] == lonely[0]),
            )
            solids = self._comm.allgather(set(tags.values[np.isin(tags.indices, cells)].tolist()))
            name = f"The body of the solids {sorted(set().union(*solids))}"
        raise ValueError(
            f"{name} has no way to lose heat, so it has no steady temperature. Give it a "
            "FixedTemperature or a Convection, or list the Bonded or Contact that joins it to "
            "another body."
        )
