"""The two surfaces that one `Bonded` or `Contact` names, and which such pairs make one joint."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import anywhere, reject, total
from dolfinx_fcfv._mesh import Facets, Reach, Region
from dolfinx_fcfv._model.meeting import SOME, Meeting
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.values import Value

# The widest gap, as shares of the smaller surface's width and of a face's. A bond spans what two
# meshes of one curved surface leave, and contact what small strains can close.
_BOND_REACH, _CONTACT_REACH = (0.01, 0.15), (0.1, 1.0)
_TWICE = 1.6  # Of a face's area. Curved faces alone cannot make it overlap so much.
ANY = 1e-6  # Of a face. A smaller overlap is a rounding error.
_APART = "Each side needs facets of its own. Where bodies touch, a marker finds those of both."


class ContactLaw(NamedTuple):
    """The values of a `Contact`."""

    friction: Value
    interference: Value | None


class Pairing:
    """With no `others`, the facets lie on rigid ground. With no `law`, they are bonded.

    Args:
        reach: Of a bond that may find nothing to join.

    Attributes:
        meeting: Of the first side with the second.
        meet: Whether they overlap at all.
    """

    def __init__(
        self, site: Site, others: Facets | None, law: ContactLaw | None, reach: Reach | None = None
    ) -> None:
        site.needs_high_order()
        self.site, self.law, self.meet = site, law, True
        self.regions = [site.facets(), *([] if others is None else [site.at(others).facets()])]
        if others is None:
            return
        (first, second), comm = self.regions, site.cells.geometry.comm
        reject_at = partial(_reject, site.name, first)
        reject_at(np.isin(first.faces, second.faces), "are on both sides", _APART)
        area = min(float(total(comm, region.size.sum())) for region in self.regions)
        of_surface, of_face = _CONTACT_REACH if law else _BOND_REACH
        self.reach = reach or Reach(of_surface * area ** (1 / (first.geometry.dim - 1)), of_face)
        self.meeting: Meeting | None = Meeting(first, second, self.reach)
        self.coverage = self.meeting.coverage
        self.meet = anywhere(comm, np.concatenate(self.coverage) > SOME)
        if not (self.meet or reach):
            raise ValueError(too_far(site.name, self.reach))
        advice = "Select only the facets that can touch."
        reject_at(self.coverage[0] > _TWICE, "face several layers of the others", advice)


class Member(NamedTuple):
    """A pairing in a joint, and whether its first side is the joint's second."""

    pairing: Pairing
    is_swapped: bool

    def region(self, side: int) -> Region:
        """Return its faces on one side of the joint."""
        return self.pairing.regions[side ^ self.is_swapped]


class Group(NamedTuple):
    """The pairings of one joint.

    Attributes:
        is_shared: For each side: whether another joint has a part of one of its faces.
    """

    members: list[Member]
    is_shared: tuple[bool, bool]


def group_pairings(pairings: list[Pairing]) -> list[Group]:
    """Put those of one kind together that each have a part of the same face.

    Such a face must follow all that it overlaps at once, or a uniform traction would not pass it.
    """
    shares_face, shares_area = (
        _have_face_in_common(pairings, least) for least in (ANY, _TWICE / 2)
    )
    is_contact = np.repeat([pairing.law is not None for pairing in pairings], 2)
    links = shares_face & ~shares_area & (is_contact[:, None] == is_contact)
    opposite = np.arange(len(links)) ^ 1
    label = sparse.csgraph.connected_components(links | links[opposite][:, opposite], False)[1]
    # Sides that come round to their own opposite cannot be sorted into two.
    label = np.where(label == label[opposite], len(label) + np.arange(len(label)), label)
    is_shared = (shares_face & (label[:, None] != label)).any(axis=1)

    groups: dict[frozenset, Group] = {}
    first_side: dict[frozenset, int] = {}
    for pairing, (first, second) in zip(pairings, label.reshape(-1, 2), strict=True):
        key = frozenset((first, second))
        if key not in groups:
            shared = bool(is_shared[label == first].any()), bool(is_shared[label == second].any())
            groups[key], first_side[key] = Group([], shared), first
        groups[key].members.append(Member(pairing, bool(first != first_side[key])))
    return list(groups.values())


def too_far(name: str, reach: Reach) -> str:
    """Say that two surfaces do not meet."""
    return (
        f"{name}: the two surfaces do not face each other, or are more than {reach.length:.3g} "
        "apart. Check the facets of both sides, and that the bodies are drawn where they touch."
    )


def _have_face_in_common(pairings: list[Pairing], least: float) -> np.ndarray:
    """Tell for each two sides, two to a pairing, whether both cover over `least` of one face."""
    geometry = pairings[0].site.cells.geometry
    sides, faces = [np.empty(0, int)], [np.empty(0, int)]
    for number, pairing in enumerate(pairings):
        for side, region in enumerate(pairing.regions if len(pairing.regions) == 2 else ()):
            faces.append(np.asarray(region.index)[pairing.coverage[side] > least])
            sides.append(np.full(len(faces[-1]), 2 * number + side))
    places = np.concatenate(sides), np.concatenate(faces)
    shape = 2 * len(pairings), geometry.boundary.numbering.owned
    covers = sparse.csr_array((np.ones(len(places[0])), places), shape=shape)
    return total(geometry.comm, (covers @ covers.T).toarray()) > 0


def _reject(name: str, region: Region, bad: np.ndarray, fault: str, advice: str) -> None:
    message = f"{name}: {{count}} facet(s) {fault}, for example at {{where}}. {advice}"
    reject(region.geometry.comm, bad, region.centroid + region.geometry.origin, message)
