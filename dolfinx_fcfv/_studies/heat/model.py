"""The conditions of one solve for the temperature, as terms of its equations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import (
    accumulate,
    anywhere,
    reject,
    require,
    spell,
    sum_by,
)
from dolfinx_fcfv._mesh import PartMesh, Region, describe_contact, reference
from dolfinx_fcfv._model import (
    Field,
    Material,
    MaterialPoints,
    Meeting,
    Properties,
    Samples,
    Site,
    SteadyTemperature,
    Value,
    near_corners,
)
from dolfinx_fcfv._studies.heat.body import PlainBody
from dolfinx_fcfv._studies.heat.conditions import Convection, FixedTemperature, HeatFlux
from dolfinx_fcfv._studies.heat.equations import Equations
from dolfinx_fcfv._studies.heat.faces import Term, film, nodal_values
from dolfinx_fcfv._studies.heat.joints import joint_terms

_DENSE = {1: 127, 2: 30, 3: 15}  # The degree of a rule with very many points, by the dimension.
_OF_SKIN = 0.01  # The share of a cell that a source may fill which only its corners show.


class HeatModel:
    """Collects the terms of the conditions, and solves.

    Args:
        is_dense: Whether to take the data that vary at many more points than the degree needs.

    Attributes:
        heat: What the source, the fluxes and the films' fluids put into each owned cell.
        doubts: The texts of warnings.
    """

    def __init__(
        self,
        body: PlainBody,
        cells: Region,
        material: Material,
        source: Value,
        degree: int,
        is_dense: bool,
    ) -> None:
        self._body, self._cells, self._is_dense = body, cells, is_dense
        self._geometry, self._comm = cells.geometry, cells.domain.comm
        self._space = fem.functionspace(cells.domain, ("Lagrange", degree))
        self._in_cells, self._on_faces = 2 * degree, 2 * degree + 2  # Degrees of quadrature.
        self.doubts: list[str] = []
        self._source_detail = np.zeros(len(cells.size))
        self._fixed_values: list[Samples] = []
        self._source = self._sample_source(Field(source, cells, [()], "source"))
        self.heat = self._source.mean() * cells.size * self._geometry.circumference(cells.centroid)
        points = MaterialPoints(cells.cell_type, self._in_cells, self.doubts)
        values, dim = Properties(material, cells).sample("conductivity", points), self._geometry.dim
        self._conductivity = values if values.ndim == 2 else values[..., :dim, :dim]
        self._terms: list[Term] = []
        self._films: list[tuple[Samples, np.ndarray]] = []
        self._fixed = np.zeros((len(fem.Function(self._space).x.array), 2))  # Counts and sums.
        self._is_fixed = np.zeros(self._geometry.boundary.numbering.owned, bool)
        self._is_sink = np.zeros(len(cells.size), bool)
        self._links = [np.empty((2, 0), int)]

    @property
    def mean_conductivity(self) -> np.ndarray:
        """One value for each owned cell, or for all."""
        values = self._conductivity
        return (values if values.ndim == 2 else np.einsum("cqaa->cq", values)).mean(axis=1)

    def add(self, condition: FixedTemperature | HeatFlux | Convection, site: Site) -> None:
        """Add a condition on facets."""
        if isinstance(condition, FixedTemperature):
            self._fix(site.name, *self._sample(site, condition.value))
        elif isinstance(condition, HeatFlux):
            (flux,) = self._sample(site, condition.value)
            self._films.append((flux.times(0), flux.values))
        else:
            coefficient, ambient = self._sample(site, condition.coefficient, condition.ambient)
            message = f"{site.name}: coefficient must not be negative."
            require(self._comm, coefficient.values >= 0, message)
            self._is_sink[coefficient.region.cells[coefficient.values.any(axis=1)]] = True
            self._films.append((coefficient, coefficient.values * ambient.values))

    def solve(self) -> SteadyTemperature:
        """Return the temperature, and complete the `heat`."""
        temperature = SteadyTemperature(self._space, name="temperature")
        counts, sums = accumulate(self._space.dofmap.index_map, self._fixed).T
        temperature.x.array[:] = sums / np.maximum(counts, 1)
        terms = self._terms + [film(self._space, *own) for own in self._films]
        rule = reference.rule(self._cells.cell_type, self._in_cells)
        Equations(self._space, self._geometry, rule).solve(
            self._conductivity, self._source.values, terms, temperature, np.flatnonzero(counts)
        )
        for coefficient, flux in self._films:
            entering = coefficient.of(flux).weighted().sum(axis=1)
            self.heat += sum_by(coefficient.region.cells, entering, len(self.heat))
        return temperature

    def error_of_details(self, temperature: fem.Function) -> np.ndarray:
        """Return how far the details of the data that the elements cannot follow put each cell off.

        Heat that is out of place flows about as far as from one node to the next.
        """
        degree, count = self._space.element.basix_element.degree, len(self._cells.size)
        spacing = self._cells.size ** (1 / self._geometry.dim) / (degree + 1)
        conductance = self.mean_conductivity / spacing
        errors = self._source_detail * spacing / conductance
        for coefficient, flux in self._films:
            cells = coefficient.region.cells
            nearby = temperature.x.array[self._space.dofmap.list[cells]].mean(axis=1, keepdims=True)
            detail = self._detail(coefficient, flux - coefficient.values * nearby)
            errors += sum_by(cells, detail / (conductance[cells] + coefficient.mean()), count)
        for fixed in self._fixed_values:
            errors += sum_by(fixed.region.cells, self._detail(fixed, fixed.values), count)
        return errors

    def _detail(self, samples: Samples, values: np.ndarray) -> np.ndarray:
        """Return each entity's root mean square of what polynomials miss of values at samples."""
        if values.shape[1] == 1:
            return np.zeros(len(values))
        degree, rule = self._space.element.basix_element.degree, samples.rule
        table = reference.lagrange(samples.region.cell_type, degree, rule.points)
        rest = values - values @ reference.projection(rule, table).T @ table.T
        return np.sqrt(rest**2 @ rule.weights / rule.weights.sum())

    def _sample_source(self, field: Field) -> Samples:
        """Sample the source. A dense model takes its projection from the many points."""
        samples, cell = field.sample(self._in_cells), self._cells.cell_type
        if field.is_cellwise_constant or not self._is_dense:
            return samples
        degree, dense_degree = self._in_cells // 2, _DENSE[self._geometry.dim]
        dense = reference.rule(cell, dense_degree)
        values, corners = field.at_points(dense.points), field.at_points(near_corners(cell))
        self._source_detail = self._detail(replace(samples, degree=dense_degree), values)
        least, most = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        skin = corners - corners.clip(2 * least - most, 2 * most - least)
        fit = reference.projection(dense, reference.lagrange(cell, degree, dense.points))
        fit = reference.lagrange(cell, degree, samples.rule.points) @ fit
        return samples.of(values @ fit.T + _OF_SKIN * skin.mean(axis=1, keepdims=True))

    def _sample(self, site: Site, *values: Value) -> list[Samples]:
        """Return values at the same points of a condition's facets."""
        region = site.facets()
        message = f"{site.name} lies on the axis, which has no area. Choose other facets."
        require(self._comm, anywhere(self._comm, len(region.size) > 0), message)
        region = region.as_tabulated()  # UFL has its own order of a face's points.
        fields = [site.field(value, region, [()]) for value in values]
        is_dense = self._is_dense and not all(field.is_cellwise_constant for field in fields)
        degree = _DENSE[self._geometry.dim - 1] if is_dense else self._on_faces
        return [field.sample(degree) for field in fields]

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
        self._fixed_values.append(samples)
        dofs, values = nodal_values(self._space, samples)
        self._fixed += sum_by(dofs, np.column_stack([np.ones(len(dofs)), values]), len(self._fixed))

    def join(self, meeting: Meeting) -> None:
        """Let heat pass where two sides meet."""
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
        cell, degree = self._cells.cell_type, self._space.element.basix_element.degree
        rule = reference.rule(cell, self._in_cells)
        fit = reference.projection(rule, reference.lagrange(cell, degree, rule.points))
        shares = reference.lagrange(cell, degree, within.reshape(-1, dim)) @ fit
        return np.einsum("cpq,cqab->cpab", shares.reshape(*within.shape[:2], -1), values)

    def check_bodies(self) -> None:
        """Refuse a body that cannot lose heat, and note a doubt if two touch but are not joined."""
        pieces = self._body.pieces
        bodies = pieces.merged(pieces.connected(*np.hstack(self._links)))
        if touching := describe_contact(self._cells.domain, self._geometry, bodies):
            self.doubts.append(touching.replace("no force passes", "no heat passes"))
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
