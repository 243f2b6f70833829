"""Conditions that join surfaces which are meshed apart."""

from dataclasses import dataclass, replace

from dolfinx_fcfv._mesh import Facets, Reach, closest_faces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.pairings import ContactLaw, Pairing, group_pairings
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.sides import Sides
from dolfinx_fcfv._model.values import Value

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
        site.pairings.append(Pairing(*_closest(site, self.others), law=None))
        return _wait_for_group


@dataclass(frozen=True, eq=False)
class PartBond(Bonded):
    """A bond that `read_part` has made, across gaps up to its `reach`. It may find none."""

    reach: float

    def _bind(self, site: Site) -> Apply:
        pairing = Pairing(site, self.others, None, Reach(self.reach, _OF_CURVED_FACE))
        site.pairings.extend([pairing] * pairing.meet)
        return _wait_for_group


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
        site.pairings.append(Pairing(site, others, ContactLaw(self.friction, self.interference)))
        return _wait_for_group


def bind_joints(pairings: list[Pairing]) -> list[Apply]:
    """Return what adds each joint, once all conditions have stated their pairings."""
    return [Sides(group).join for group in group_pairings(pairings)] if pairings else []


def _wait_for_group(_: Collector) -> None:
    """Add nothing, since `bind_joints` does."""


def _closest(site: Site, others: Facets | None) -> tuple[Site, Facets | None]:
    """Narrow both sides for a joint that ignores the drawn gap, or it would close an end stop."""
    return replace(site, place=closest_faces(site.place)), closest_faces(others)
