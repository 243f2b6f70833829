"""The two surfaces of a joint, and which of them follows the other."""

import warnings
from functools import cache, partial

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, anywhere, reject, total
from dolfinx_fcfv._mesh import Facets, Reach, Region, Surfaces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.mortar import Mortar, create_mortar, ground_mortar
from dolfinx_fcfv._model.places import Site

# The widest gap, as shares of the smaller surface's width and of a face's. A bond spans what two
# meshes of one curved surface leave, and contact what small strains can close.
_BOND_REACH, _CONTACT_REACH = (0.01, 0.15), (0.1, 1.0)
_SOFTER = 10.0  # A side that is so much softer follows, or its smoother would drag a stiff one.
_TWICE = 1.6  # Of a face's area. Curved faces alone cannot make it overlap so much.
_SOME = 0.3  # Of a face. Surfaces that cover no more of any only meet at their rims.
_WHOLE = 0.9  # Of a face. A soft side with few so covered is too coarse to tell where a joint is.
_TIE = 1e-6  # Relative. With sides that are alike, rounding must not choose.
_APART = "Each side needs facets of its own. Where bodies touch, a marker finds those of both."


class Sides:
    """With no `others`, the facets lie on rigid ground.

    Attributes:
        meet: Whether they overlap at all.
        follower, contrast: Once chosen: which side follows, and the ratio of the shear moduli.
    """

    def __init__(
        self, site: Site, others: Facets | None, is_contact: bool, reach: Reach | None = None
    ) -> None:
        site.needs_high_order()
        self._site, self._comm, self.name = site, site.cells.geometry.comm, site.name
        self.meet, self.follower, self.contrast = True, 0, 1.0
        self.regions = [site.facets(), *([] if others is None else [site.at(others).facets()])]
        self.surfaces = [Surfaces(region) for region in self.regions if is_contact]
        self.mortar, self._meeting = cache(self._create_mortar), cache(self._meet)
        if others is None:
            return
        first, second = self.regions
        reject_at = partial(_reject, site.name, first)
        reject_at(np.isin(first.faces, second.faces), "are on both sides", _APART)
        area = min(float(total(self._comm, region.size.sum())) for region in self.regions)
        of_surface, of_face = _CONTACT_REACH if is_contact else _BOND_REACH
        self._reach = reach or Reach(of_surface * area ** (1 / (first.geometry.dim - 1)), of_face)
        self._coverage = self._meeting(0).coverage
        self.meet = anywhere(self._comm, np.concatenate(self._coverage) > _SOME)
        if not (self.meet or reach):
            self._refuse()
        advice = "Select only the facets that can touch."
        reject_at(self._coverage[0] > _TWICE, "face several layers of the others", advice)

    def choose(self, boundary: Collector) -> Mortar:
        """Let the finer side follow, or a far softer one. But no other condition may hold it."""
        if len(self.regions) == 2:
            sums = np.empty((2, 4))
            for row, region, shares in zip(sums, self.regions, self._coverage, strict=True):
                areas, is_taken = shares * region.size, boundary.is_taken(region)
                stiffness = areas @ boundary.law.mu[region.cells]
                whole = areas @ np.sign(shares - _WHOLE)  # Positive if most lies in whole faces.
                row[:] = shares.sum(), stiffness, np.sum(is_taken & (shares > _TIE)), whole
            faces, stiffness, taken, whole = total(self._comm, sums).T
            self.contrast = stiffness.max() / stiffness.min()
            if (taken > 0).sum() == 1:
                self.follower = int(taken.argmin())
            elif self.contrast > _SOFTER and whole[stiffness.argmin()] > 0:
                self.follower = int(stiffness.argmin())
            else:
                self.follower = int(faces[1] > (1 + _TIE) * faces[0])
        mortar = self.mortar(self.follower)
        if not anywhere(self._comm, mortar.followers.covered):
            self._refuse()
        return mortar

    def warn_if_faceted(self) -> None:
        """Warn if the gap would be that between the flat facets of an unknown curved surface."""
        assert self.regions[0].curved
        if len(self.regions) == 2 and not self._meeting(0).is_curved:
            unknown = [
                np.any(~surface.is_known & (shares > _TIE))
                for surface, shares in zip(self.surfaces, self._coverage, strict=True)
            ]
            if anywhere(self._comm, any(unknown)):
                message = (
                    f"{self._site.name}: flat facets stand for a surface that is no plane, "
                    "cylinder, cone or sphere, so the gap is that of the facets. Use curved cells, "
                    "or give the interference, which may be 0."
                )
                warnings.warn(message, AccuracyWarning, stacklevel=2)

    def _meet(self, follower: int) -> Meeting:
        return Meeting(self.regions[follower], self.regions[1 - follower], self._reach)

    def _create_mortar(self, follower: int) -> Mortar:
        if len(self.regions) == 1:
            return ground_mortar(self._site.body, self.regions[0], self.surfaces[0])
        surfaces = (self.surfaces[follower], self.surfaces[1 - follower]) if self.surfaces else None
        mortar = create_mortar(self._site.body, self._meeting(follower), surfaces)
        self._meeting.cache_clear()
        return mortar

    def _refuse(self) -> None:
        raise ValueError(
            f"{self._site.name}: the two surfaces do not face each other, or are more than "
            f"{self._reach.length:.3g} apart. Check the facets of both sides, and that the bodies "
            "are drawn where they touch."
        )


def _reject(name: str, region: Region, bad: np.ndarray, fault: str, advice: str) -> None:
    message = f"{name}: {{count}} facet(s) {fault}, for example at {{where}}. {advice}"
    reject(region.geometry.comm, bad, region.centroid + region.geometry.origin, message)
