"""The two surfaces that one `Bonded` or `Contact` names, and which such pairs make one joint."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import anywhere, largest, reject, total
from dolfinx_fcfv._mesh import Facets, Reach, Region, connected_sets
from dolfinx_fcfv._model.meeting import SOME, Meeting
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.values import Value

# The widest gap, as shares of the smaller surface's width and of a face's. A bond spans what two
# meshes of one curved surface leave, and contact what small strains can close.
_BOND_REACH, _CONTACT_REACH = (0.01, 0.15), (0.1, 1.0)
_OPENING = 0.1  # Of the longer surface's length: how far its end may swing to reach a stop.
_OVERFULL = 1.1  # Of a face's area. With more, an opening has reached a surface behind another.
_TWICE = 1.6  # A face whose overlaps add up to so many times its area faces several layers.
ANY = 1e-6  # An overlap below this share of a face is a rounding error.
_APART = "Each side needs facets of its own. Where bodies touch, a marker finds those of both."


class ContactLaw(NamedTuple):
    """The values of a `Contact`."""

    friction: Value
    interference: Value | None


class Pairing:
    """The two surfaces of one `Bonded` or `Contact`, checked against each other.

    Args:
        site: The site of the first side.
        others: The facets of the second side, or None for rigid ground.
        law: The friction and interference of a contact, or None for a bond.
        reach: The widest gap to span, for a bond of `read_part`. If it is given, sides that do not
            meet are no error.

    Attributes:
        regions: The faces of both sides, or of the only one on rigid ground.
        meeting: The overlap of the two sides, until `Sides` takes it over.
        coverage: For each side: the share of each owned face that overlaps the other side.
        meet: Whether the sides overlap by more than their rims.
        doubts: Where a bond may have been meant, but is not made.
    """

    def __init__(
        self, site: Site, others: Facets | None, law: ContactLaw | None, reach: Reach | None = None
    ) -> None:
        self.site, self.law, self.meet = site, law, True
        self.doubts: list[str] = []
        self.regions = [site.facets()]
        if others is None:
            return
        self.regions.append(site.at(others).facets())
        first, second = self.regions
        comm = site.cells.geometry.comm
        reject_at = partial(_reject, site.name, first)
        reject_at(np.isin(first.faces, second.faces), "are on both sides", _APART)
        area = min(float(total(comm, region.size.sum())) for region in self.regions)
        of_surface, of_face = _CONTACT_REACH if law else _BOND_REACH
        width = area ** (1 / (first.geometry.dim - 1))
        self.reach = reach or Reach(of_surface * width, of_face)
        self.meeting: Meeting | None = None
        if law and law.interference is None:
            self._span_openings()
        self.meeting = self.meeting or Meeting(first, second, self.reach)
        self.coverage = self.meeting.coverage
        self.meet = anywhere(comm, np.concatenate(self.coverage) > SOME)
        if not (self.meet or reach):
            raise ValueError(too_far(site.name, self.reach))
        advice = "Select only the facets that can touch."
        reject_at(self.coverage[0] > _TWICE, "face several layers of the others", advice)
        if not (law or reach):
            self._find_loose_patches(_CONTACT_REACH[0] * width)

    def _span_openings(self) -> None:
        """Reach across open gaps however fine the mesh is, unless that finds several layers."""
        first, second = self.regions
        wide = self.reach._replace(opening=_OPENING * max(_length(first), _length(second)))
        meeting = Meeting(first, second, wide)
        if not anywhere(first.geometry.comm, np.concatenate(meeting.coverage) > _OVERFULL):
            self.reach, self.meeting = wide, meeting

    def _find_loose_patches(self, opening: float) -> None:
        """Note a doubt if a separate patch of facets faces the others, but is bonded nowhere."""
        first, second = self.regions
        comm, is_loose = first.geometry.comm, []
        for region, shares in zip(self.regions, self.coverage, strict=True):
            count, patch = connected_sets(region.geometry.topology.vertices, region.vertices)
            is_loose.append(
                (total(comm, 1.0 * np.bincount(patch, shares > SOME, count)) == 0)[patch]
            )
        if not anywhere(comm, np.concatenate(is_loose)):
            return
        wide = Meeting(first, second, self.reach._replace(opening=opening))
        if anywhere(comm, np.concatenate(is_loose) & (np.concatenate(wide.coverage) > SOME)):
            self.doubts.append(
                f"{self.site.name}: a patch of its facets faces the others across a gap of more "
                f"than {self.reach.length:.3g}, and is not bonded. Draw the bodies where they "
                "touch, or leave that patch out."
            )


class Member(NamedTuple):
    """A pairing in a joint, and whether its first side is the joint's second."""

    pairing: Pairing
    is_swapped: bool

    def region(self, side: int) -> Region:
        """Return the pairing's faces on side 0 or 1 of the joint."""
        return self.pairing.regions[side ^ self.is_swapped]


class Group(NamedTuple):
    """The pairings of one joint.

    Attributes:
        is_shared: For each side: whether another joint has a part of one of its faces.
    """

    members: list[Member]
    is_shared: tuple[bool, bool]


def group_pairings(pairings: list[Pairing]) -> list[Group]:
    """Group the bonds, and apart from them the contacts, that each cover a part of the same face.

    Such a face must follow all that it overlaps at once, or a uniform traction would not pass it.
    """
    shares_face = _have_face_in_common(pairings, ANY)
    shares_area = _have_face_in_common(pairings, _TWICE / 2)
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
    """Return the error message for two surfaces that do not meet."""
    return (
        f"{name}: the two surfaces do not face each other, or are more than {reach.farthest:.3g} "
        "apart. Check the facets of both sides, and that the bodies are drawn where they touch."
    )


def _length(region: Region) -> float:
    """Return the diagonal of the box around a region's faces on all ranks."""
    comm, corners = region.geometry.comm, region.geometry.x[region.vertices]
    sides = [largest(comm, x) + largest(comm, -x) for x in np.moveaxis(corners, -1, 0)]
    return float(np.linalg.norm(sides))


def _have_face_in_common(pairings: list[Pairing], least: float) -> np.ndarray:
    """Mark [side, side] if both cover over `least` of one face. Pairing k has sides 2k, 2k + 1."""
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
