"""The two sides of a joint, and which of them follows the other."""

from dataclasses import replace
from functools import cache

import numpy as np

from dolfinx_fcfv._base import anywhere, require, total
from dolfinx_fcfv._mesh import Reach, Region, Surfaces, side_region
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.hooke import ALIKE
from dolfinx_fcfv._model.joints import Joint, Kind
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.mortar import Mortar, create_mortar, ground_mortar
from dolfinx_fcfv._model.pairings import ANY, Group, too_far
from dolfinx_fcfv._model.values import Field

# A side that is softer by this factor follows. If it led, the solver's smoother would drag the
# stiff side along with it.
_SOFTER = 10.0
# A face is wholly covered from this share on. A soft side with few such faces is too coarse to
# resolve the joint's extent, so its softness does not make it follow.
_WHOLE = 0.9
# Warn of a bond whose meshes lie at a larger angle, in radians. The stress is off by that share.
_MOST_SLANT = 0.1
# Warn if the meshes' error may be a larger share of the gap. A press fit's energy is off as much.
_MOST_GAP_ERROR = 0.05
_TIE = 1e-6  # Counts of faces within this share are equal, so that rounding does not pick a side.


class Sides:
    """The two sides of one joint, each with the faces of a whole group of pairings.

    On rigid ground there is only one side.
    """

    def __init__(self, group: Group) -> None:
        self._members, self._is_shared = group
        self._pairings = [member.pairing for member in self._members]
        self._laws = [pairing.law for pairing in self._pairings if pairing.law]
        first = self._pairings[0]
        self._site, self._comm = first.site, first.site.cells.geometry.comm
        self._name = " and ".join(pairing.site.name for pairing in self._pairings)
        self._regions = [self._all_faces(side) for side in range(len(first.regions))]
        self._surfaces = [Surfaces(region) for region in self._regions if self._laws]
        self._mortar, self._fields = cache(self._create_mortar), cache(self._bind_laws)
        self._has_drawn_gap = any(law.interference is None for law in self._laws)
        self._is_faceted = False
        if len(self._regions) == 1:
            return
        self._reach = Reach(*np.max([pairing.reach for pairing in self._pairings], axis=0))
        self._meeting = first.meeting if len(self._members) == 1 else None
        self._meeting = self._meeting or Meeting(self._regions[0], self._regions[1], self._reach)
        for pairing in self._pairings:
            pairing.meeting = None
        self._coverage = self._meeting.coverage
        if self._has_drawn_gap and not self._meeting.is_curved:
            self._is_faceted = self._has_unknown_facets()

    def join(self, boundary: Collector) -> None:
        """Add the joint, with the present values of its conditions."""
        follower, contrast = self._choose(boundary) if len(self._regions) == 2 else (0, 1.0)
        mortar = self._mortar(follower)
        points = mortar.followers
        if not anywhere(self._comm, points.covered):
            raise ValueError(too_far(self._name, self._reach))
        kind = Kind.UNLIKE_BOND if contrast > ALIKE else Kind.BOND
        friction, gap = np.zeros((2, *points.gap.shape))
        if self._laws:
            kind = Kind.CONTACT
            friction, gap = self._friction_and_gap(boundary, follower)
            boundary.lies_on(self._regions[follower], self._surfaces[follower])
        offset = (gap * points.shrinkage)[..., None] * points.normal
        boundary.doubts += self._doubts(mortar)
        boundary.doubts += [doubt for pairing in self._pairings for doubt in pairing.doubts]
        boundary.join(Joint(self._name, kind, mortar, np.eye(offset.shape[2]), offset, friction))

    def _all_faces(self, side: int) -> Region:
        first, *others = (member.region(side) for member in self._members)
        if not others:
            return first
        faces = np.unique(np.concatenate([part.entities for part in (first, *others)]), axis=0)
        return replace(side_region(first.domain, first.geometry, *faces.T), curved=first.curved)

    def _choose(self, boundary: Collector) -> tuple[int, float]:
        """Return the side that follows, and the ratio of the sides' shear moduli.

        The follower is the finer side, or a far softer one. But if another condition holds just
        one of the sides, that side leads.
        """
        sums = np.empty((2, 4))
        for row, region, shares in zip(sums, self._regions, self._coverage, strict=True):
            areas, is_taken = shares * region.size, boundary.is_taken(region)
            stiffness = areas @ boundary.law.shear[region.cells]
            whole = areas @ np.sign(shares - _WHOLE)  # Positive if most lies in whole faces.
            row[:] = shares.sum(), stiffness, np.sum(is_taken & (shares > ANY)), whole
        faces, stiffness, taken, whole = total(self._comm, sums).T
        contrast = stiffness.max() / stiffness.min()
        for is_barred in (taken > 0, np.array(self._is_shared)):
            if is_barred.sum() == 1:
                return int(is_barred.argmin()), contrast
        if contrast > _SOFTER and whole[stiffness.argmin()] > 0:
            return int(stiffness.argmin()), contrast
        return int(faces[1] > (1 + _TIE) * faces[0]), contrast

    def _create_mortar(self, follower: int) -> Mortar:
        body, sides = self._site.body, (follower, 1 - follower)
        if len(self._regions) == 1:
            return ground_mortar(body, self._regions[0], self._surfaces[0])
        first, second = (self._regions[side] for side in sides)
        meeting = (self._meeting if follower == 0 else None) or Meeting(first, second, self._reach)
        self._meeting = None  # Free its memory.
        in_first, in_second = (self._membership(side) for side in sides)
        stated = meeting.numbering.extend(in_first)[meeting.first_rows]
        stated &= in_second[meeting.overlap.second]
        stated[meeting.overlap.is_far] &= [own.reach.opening > 0 for own in self._pairings]
        surfaces = (self._surfaces[follower], self._surfaces[1 - follower]) if self._laws else None
        return create_mortar(body, meeting, surfaces, stated)

    def _membership(self, side: int) -> np.ndarray:
        """Mark [face of a side, member] if the member has that face."""
        faces = self._regions[side].faces
        return np.column_stack([np.isin(faces, own.region(side).faces) for own in self._members])

    def _bind_laws(self, follower: int) -> list[tuple[Field, Field | None]]:
        """Return each contact's friction and interference as fields on the followers' faces."""
        fields, region = [], self._mortar(follower).region
        for pairing, (friction, interference) in zip(self._pairings, self._laws, strict=True):
            site = pairing.site
            given = None if interference is None else site.field(interference, region, [()])
            fields.append((site.field(friction, region, [()]), given))
        return fields

    def _friction_and_gap(
        self, boundary: Collector, follower: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficient of friction and the gap at the followers' points.

        A point that several conditions share takes the mean of their values, weighted by share.
        """
        mortar, frictions, gaps = self._mortar(follower), [], []
        for friction, interference in self._fields(follower):
            message = f"{friction.name}: friction must be a number that is not negative."
            require(self._comm, friction.at_centroids() >= 0, message)
            frictions.append(boundary.at_points(friction, mortar))
            given = interference and -boundary.at_points(interference, mortar)
            gaps.append(mortar.followers.gap if given is None else given)
        friction, gap = np.sum(np.array([frictions, gaps]) * mortar.shares, axis=1)
        return friction.clip(0), gap

    def _has_unknown_facets(self) -> bool:
        """Tell whether the gap is that between the flat facets of an unknown curved surface."""
        unknown = [
            np.any(~surface.is_known & (shares > ANY))
            for surface, shares in zip(self._surfaces, self._coverage, strict=True)
        ]
        return anywhere(self._comm, any(unknown))

    def _doubts(self, mortar: Mortar) -> tuple[str, ...]:
        """Return the text of a warning if the meshes are too crude for the joint, or nothing."""
        if self._is_faceted:
            doubt = (
                "flat facets stand for a surface that is no plane, cylinder, cone or sphere, so "
                "the gap is that of the facets. Use curved cells, or give the interference, which "
                "may be 0."
            )
        elif self._has_drawn_gap and mortar.gap_error > _MOST_GAP_ERROR:
            doubt = (
                f"the error of the meshes may be {mortar.gap_error:.0%} of the drawn gap or "
                "overlap. Use smaller cells there, or give the interference."
            )
        elif not self._laws and mortar.slant > _MOST_SLANT:
            doubt = (
                f"the two meshes lie on each other at up to {np.degrees(mortar.slant):.0f}°, so "
                f"the stress beside the bond may be off by {mortar.slant:.0%} or more. Use curved "
                "or smaller cells, and select only the facets that lie on each other."
            )
        else:
            return ()
        return (f"{self._name}: {doubt}",)
