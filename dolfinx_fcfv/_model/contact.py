"""Conditions that join surfaces which are meshed apart."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from dolfinx_fcfv._base import require
from dolfinx_fcfv._mesh import Facets, Reach, closest_faces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.elastic_law import ALIKE
from dolfinx_fcfv._model.joints import Joint, Kind
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.sides import Sides
from dolfinx_fcfv._model.values import Field, Value

_OF_CURVED_FACE = 0.04  # Of its width: how far the flat tiles of a part's faces lie from them.


@dataclass(frozen=True, eq=False)
class Bonded(Condition):
    """Glue two surfaces together wherever they lie on each other. Their meshes need not match.

    Args:
        facets, others: The two sides, in either order.
    """

    facets: Facets
    others: Facets
    _role = Role.JOINT

    def _bind(self, site: Site) -> Apply:
        if self.others is None:
            raise TypeError(f"{site.name} needs two sides. For a fixed one, use Displacement.")
        return partial(_bond, Sides(*_closest(site, self.others), is_contact=False))


@dataclass(frozen=True, eq=False)
class PartBond(Bonded):
    """A bond that `read_part` has made, across gaps up to its `reach`. It may find none."""

    reach: float

    def _bind(self, site: Site) -> Apply:
        sides = Sides(site, self.others, False, Reach(self.reach, _OF_CURVED_FACE))
        return partial(_bond, sides) if sides.meet else lambda _: None


def _closest(site: Site, others: Facets | None) -> tuple[Site, Facets | None]:
    """Narrow both sides for a joint that ignores the drawn gap, or it would close an end stop."""
    return replace(site, place=closest_faces(site.place)), closest_faces(others)


def _bond(sides: Sides, boundary: Collector) -> None:
    mortar = sides.choose(boundary)
    x = mortar.followers.x
    turn, no_friction = np.eye(x.shape[2]), np.zeros(x.shape[:2])
    kind = Kind.UNLIKE_BOND if sides.contrast > ALIKE else Kind.BOND
    boundary.join(Joint(sides.name, kind, mortar, turn, 0 * x, no_friction))


@dataclass(frozen=True, eq=False)
class Contact(Condition):
    """Let two surfaces press on each other, part, stick and slide. Sliding must stay small.

    Args:
        facets, others: The two sides, in either order. With `others=None` the facets rest on rigid
            ground of their own shape.
        friction: Coulomb's coefficient.
        interference: The overlap along the normal; a negative one is a clearance. The default is
            what the geometry has.
    """

    facets: Facets
    others: Facets | None
    friction: Value = 0.0
    interference: Value | None = None
    _role = Role.JOINT

    def _bind(self, site: Site) -> Apply:
        others = self.others
        if self.interference is not None:
            site, others = _closest(site, others)
        sides = Sides(site, others, is_contact=True)
        if self.interference is None:
            sides.warn_if_faceted()

        @cache
        def fields(side: int) -> tuple[Field, Field | None]:
            field = partial(site.field, region=sides.mortar(side).region, shapes=[()])
            given = self.interference
            return field(self.friction), None if given is None else field(given)

        def apply(boundary: Collector) -> None:
            mortar = sides.choose(boundary)
            (friction, interference), points = fields(sides.follower), mortar.followers
            message = f"{site.name}: friction must be a number that is not negative."
            require(site.cells.geometry.comm, friction.at_centroids() >= 0, message)
            gap = -boundary.at_points(interference, mortar) if interference else points.gap
            offset = (gap * points.shrinkage)[..., None] * points.normal
            turn = np.eye(offset.shape[2])
            coefficients = boundary.at_points(friction, mortar).clip(0)
            boundary.lies_on(sides.regions[sides.follower], sides.surfaces[sides.follower])
            boundary.join(Joint(site.name, Kind.CONTACT, mortar, turn, offset, coefficients))

        return apply
