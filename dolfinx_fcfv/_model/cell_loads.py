"""What all the loads together put on the cells: body forces and initial strains."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import largest, require
from dolfinx_fcfv._mesh import Quadrature, Region, reference
from dolfinx_fcfv._model.cases import Share
from dolfinx_fcfv._model.found_temperature import found_temperatures
from dolfinx_fcfv._model.parameters import MaterialPoints, near_corners
from dolfinx_fcfv._model.properties import Properties
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.tensors import embed, symmetric
from dolfinx_fcfv._model.values import Field, Sampling

_ASYMMETRY = 1e-6  # The share of an initial strain that may be skew, as from single precision.
_UNSYMMETRIC = 1e-4  # An acceleration may differ from its image by this share, from rounding.


class Acceleration(NamedTuple):
    """The force on a unit of mass at x, relative to the geometry's origin: uniform + spin · x.

    For the angular velocity ω, `spin` is |ω|² I − ω ⊗ ω.
    """

    uniform: np.ndarray
    spin: np.ndarray

    def at(self, x: np.ndarray) -> np.ndarray:
        """Return the force at points[..., axis]."""
        return self.uniform + x @ self.spin

    def has_symmetry(self, turn: np.ndarray, shift: np.ndarray, size: float) -> bool:
        """Tell whether the map x → turn · x + shift keeps it, in a body of that size."""
        points = size * np.eye(len(shift) + 1, len(shift), -1)
        here, there = self.at(points), self.at(points @ turn.T + shift)
        return bool(np.abs(there - here @ turn.T).max() <= _UNSYMMETRIC * np.abs(here).max())


class Spinning(NamedTuple):
    """The `spin` of all accelerations together, and the mean density of each owned cell."""

    spin: np.ndarray
    density: np.ndarray


class CellLoads:
    """Adds up the loads on the owned cells. Their strains are 3 × 3.

    Attributes:
        force, strain: The body force and the initial strain at points. None is zero.
        corner_strain: The initial strain at each cell's `near_corners`, or one value for them all.
        uncertainty: That of the strain, as `Data.strain_uncertainty` has it.
        spinning: What spins the body, or None.
        temperatures: The lowest and the highest of each `Temperature`, by its name.
    """

    def __init__(
        self, cells: Region, sampling: Sampling, properties: Properties, doubts: list[str]
    ) -> None:
        self._cells, self._degree, self._properties = cells, sampling.cell_degree, properties
        self._points = MaterialPoints(cells.cell_type, sampling.material_degree, doubts)
        self._accelerations: list[tuple[Share, Acceleration]] = []
        self.force: Samples | None = None
        self.strain: Samples | None = None
        self.corner_strain: np.ndarray | None = None
        self.uncertainty: np.ndarray | None = None
        self.spinning: Spinning | None = None
        self.temperatures: dict[str, tuple[float, float]] = {}

    def add_force(self, force: Samples) -> None:
        """Add a force per unit volume."""
        self.force = self.force.plus(force) if self.force else force

    def add_initial_strain(self, field: Field) -> None:
        """Add the user's own initial strain, which may be a scalar."""
        samples = field.sample(self._degree)
        if (mean := samples.mean()).ndim > 1:
            scale = np.abs(mean).max(axis=(1, 2), keepdims=True)
            message = "initial_strain is not symmetric. Give its symmetric part."
            is_symmetric = np.abs(mean - symmetric(mean)) <= _ASYMMETRY * scale
            require(self._cells.geometry.comm, is_symmetric, message)
        self._add_strain(samples, self._at_corners(field, samples))

    def accelerate(self, share: Share, acceleration: Acceleration) -> None:
        """Add the body force of an acceleration, and keep that for the masses."""
        self._accelerations.append((share, acceleration))
        density, spins = self._properties.sample("density", self._points), acceleration.spin.any()
        ones = self._ones(varies=bool(spins) or density.shape[1] > 1)
        masses = ones.of(density * ones.values)
        self.add_force(
            ones.of(share.factor * masses.values[..., None] * acceleration.at(ones.points))
        )
        if spins:
            before = self.spinning.spin if self.spinning else 0
            self.spinning = Spinning(before + share.factor * acceleration.spin, masses.mean())

    def accelerations_of_mass(self, share: Share) -> list[Acceleration]:
        """Return those that act on a mass, but for the factor of that mass's own `share`.

        The problem's own masses feel all accelerations. Those of a case feel the problem's and
        that case's, so that a combination is linear in its factors.
        """
        if share.case is not None:
            return [own for other, own in self._accelerations if other.case in (None, share.case)]
        return [
            Acceleration(other.factor * own.uniform, other.factor * own.spin)
            for other, own in self._accelerations
        ]

    def heat(self, name: str, factor: float, temperature: Field, stress_free: Field) -> None:
        """Add `factor` times the strain of a rise from the `stress_free` temperature."""
        hot, cold = temperature.sample(self._degree), stress_free.sample(self._degree)
        at_corners = self._at_corners(temperature, hot)
        comm = self._cells.geometry.comm
        lowest, highest = (
            max(largest(comm, sign * hot.values), largest(comm, sign * at_corners))
            for sign in (-1, 1)
        )
        self.temperatures[name] = -lowest, highest

        rise = hot.plus(cold.times(-1)).times(factor)
        expansion = self._properties.sample("expansion", self._points)
        growth = abs(factor) * np.abs(_as_tensors(expansion)).max(axis=(1, 2, 3))
        for found in (
            *found_temperatures(temperature.value),
            *found_temperatures(stress_free.value),
        ):
            before = 0 if self.uncertainty is None else self.uncertainty
            self.uncertainty = before + growth * np.array(found.uncertainty)
        of_corners = expansion
        if expansion.shape[1] > 1:
            rise = rise.plus(self._ones(varies=True).times(0))
            of_corners = self._properties.sample(
                "expansion", self._points._replace(are_corners=True)
            )
        at_corners = factor * (at_corners - self._at_corners(stress_free, cold))
        strain = rise.values[..., None, None] * _as_tensors(expansion)
        self._add_strain(rise.of(strain), at_corners[..., None, None] * _as_tensors(of_corners))

    def _add_strain(self, samples: Samples, at_corners: np.ndarray) -> None:
        samples, at_corners = samples.of(_as_tensors(samples.values)), _as_tensors(at_corners)
        if self.strain:
            samples, at_corners = self.strain.plus(samples), self.corner_strain + at_corners
        self.strain, self.corner_strain = samples, at_corners

    def _at_corners(self, field: Field, samples: Samples) -> np.ndarray:
        """Return a field at the cells' corners if it is sampled and may vary, and else its mean."""
        if field.is_cellwise_constant or self._degree is None:
            return samples.mean()[:, None]
        return field.at_points(near_corners(self._cells.cell_type))

    def _ones(self, varies: bool) -> Samples:
        """Return the value 1 at the points of a load that `varies` in cells, or at one point."""
        cells = self._cells
        if self._degree is None or not varies:
            return Samples(cells, np.ones((len(cells.size), 1)), 1, Quadrature(cells.size))
        rule = reference.rule(cells.cell_type, self._degree)
        ones = np.ones((len(cells.size), len(rule.weights)))
        return Samples(cells, ones, self._degree, cells.quadrature(rule))


def _as_tensors(strains: np.ndarray) -> np.ndarray:
    """Make 3 × 3 tensors of the scalars or tensors at [cell, point]."""
    if strains.ndim == 2:
        return strains[..., None, None] * np.eye(3)
    return embed(symmetric(strains))
