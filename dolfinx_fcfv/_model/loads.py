"""Loads on facets, edges and points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import require, total
from dolfinx_fcfv._mesh import Facets, locate
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.resultants import one_value, with_resultant
from dolfinx_fcfv._model.values import Value

_ABOUT_OWN_CENTRE = (
    "{} does not reach both sides of {}, so it twists its facets about their own centre, in each "
    "sector. If it is meant as a torque about the axis, as on a bolt circle, give the facets their "
    "tangential Force instead."
)


@dataclass(frozen=True, eq=False)
class Traction(Condition):
    """Apply a force per unit area.

    Args:
        facets: Where. Listed ones may be interior; `ufl.FacetNormal` is there `face_normal`'s.
        value: A vector.
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(interior=True), [(site.cells.geometry.dim,)])
        return lambda boundary: boundary.load(site.name, boundary.sample_load(field))


@dataclass(frozen=True, eq=False)
class Pressure(Condition):
    """Apply a pressure.

    Args:
        facets: Where.
        value: A scalar. Positive pushes on the body.
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(), [()])
        return lambda boundary: boundary.load(site.name, boundary.sample_pressure(field))


@dataclass(frozen=True, eq=False)
class Force(Condition):
    """Spread a total force evenly over facets, `Edges` or `Points`.

    Args:
        facets: Where. Listed ones may be interior.
        value: A vector that does not vary in space. In 2D it is per unit thickness, and in an
            axisymmetric model that on the whole ring.
        at: The point at which it acts, if not their centre. It may lie outside the body. Its moment
            is carried over as a linear traction, which adds no stiffness. A half model takes half
            the force, at the same point of its plane of symmetry. In `buckling` and with a
            prestress, that point is on a lever which turns with the facets.
    """

    facets: Place
    value: Value
    at: ArrayLike | None = None
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        geometry, shares = site.cells.geometry, site.shares() if site.is_concentrated else None
        region = site.cells if shares else site.facets(interior=True)
        field, at = site.field(self.value, region, [(geometry.dim,)]), None
        if self.at is not None:
            points = locate.check_points(region.domain, self.at, f"{site.name}: at")
            require(geometry.comm, len(points) == 1, f"{site.name}: at must be one point.")
            at = points[0, : geometry.dim] - geometry.origin

        def apply(boundary: Collector) -> None:
            force, ones = one_value(field, "Traction"), shares or boundary.ones(field.region)
            even = force / total(geometry.comm, ones.size.sum())
            traction = ones.of(ones.values[..., None] * even)
            if at is not None:
                images = [] if shares else boundary.symmetries.images(region, at)
                if not shares and force.any():
                    boundary.doubts += boundary.symmetries.antisymmetry_doubts(site.name, region)
                traction = with_resultant(
                    traction,
                    ones.values,
                    force,
                    np.zeros(3 if len(at) == 3 else 1),
                    at,
                    site.name,
                    images,
                )
            boundary.load(site.name, traction)

        return apply


@dataclass(frozen=True, eq=False)
class Moment(Condition):
    """Apply a pure moment, as a traction that grows linearly from the facets' centre.

    If they end at a plane of symmetry or at both `Periodic` sides, the model takes its share of the
    moment, and gets the whole body's traction.

    Args:
        facets: Where. Listed ones may be interior.
        value: A vector in 3D. In 2D a number, positive anticlockwise, per unit thickness.
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        dim = site.cells.geometry.dim
        field = site.field(self.value, site.facets(interior=True), [(3,) if dim == 3 else ()])

        def apply(boundary: Collector) -> None:
            moment, ones, zero = (
                one_value(field, "Traction"),
                boundary.ones(field.region),
                np.zeros(dim),
            )
            nothing = ones.of(ones.values[..., None] * zero)
            images = boundary.symmetries.images(field.region)
            traction = with_resultant(nothing, ones.values, zero, moment, zero, site.name, images)
            if moment.any() and (seam := boundary.symmetries.sector_around(field.region)):
                boundary.doubts.append(_ABOUT_OWN_CENTRE.format(site.name, seam))
            if moment.any():
                boundary.doubts += boundary.symmetries.antisymmetry_doubts(site.name, field.region)
            boundary.load(site.name, traction)

        return apply
