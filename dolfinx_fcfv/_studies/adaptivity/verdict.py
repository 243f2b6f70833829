"""How well one solved mesh tells the peak and the first hot spot."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import anywhere, on_all_ranks, on_rank_0
from dolfinx_fcfv._cad import CadMesh
from dolfinx_fcfv._mesh import Selection, apply_marker
from dolfinx_fcfv._results import (
    Aids,
    Criterion,
    Peak,
    PeakSearch,
    compare,
    hidden_by_anisotropy,
    measure,
)
from dolfinx_fcfv._studies.adaptivity import hot_spots
from dolfinx_fcfv._studies.adaptivity.findings import CellFindings, Findings
from dolfinx_fcfv._studies.adaptivity.hidden import AT_CENTRE, CellValues, Hidden, find_hidden
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot
from dolfinx_fcfv._studies.adaptivity.means import HOLLOW, Balls
from dolfinx_fcfv._studies.adaptivity.zones import Zones
from dolfinx_fcfv._system import SolvedSystem

_ENOUGH = 0.9  # Patches aim at this share of the tolerance, since their stress moves the peak.
_OF_SINGULAR = 3.0  # The stabilisation shows only a third of the error of a cell at such an edge.


class Verdict(NamedTuple):
    """It is the same on every rank.

    Attributes:
        rim: The singular hot spot on the rim of whose zone the peak lies, or None.
        error: The relative error of the peak or of the first hot spot, whichever is larger.
        least_error: The part of that error which no patch can remove.
    """

    peak: Peak
    hot_spots: list[HotSpot]
    rim: HotSpot | None
    error: float
    least_error: float


class Judge:
    """Seeks the peak of a criterion outside the zones, and the means inside them.

    Args:
        data: What the mesh came in, with its tags.
        where: Where to look, as the user has given it to `adapt`.
        cad_mesh: The mesh on rank 0, and None on the others.

    Attributes:
        verdict: What has been found so far.
        findings: On rank 0: the figures of all cells, for the choice of the next mesh.
        is_narrowed: Whether patches have been solved.
    """

    findings: Findings

    def __init__(
        self, criterion: Criterion, data: Any, where: Any, zones: Zones, cad_mesh: CadMesh | None
    ) -> None:
        (solution,), self._criterion = criterion.solutions, criterion
        self.zones, self._cad_mesh, self._comm = zones, cad_mesh, solution.geometry.comm
        geometry, chosen = solution.domain.geometry, _cells(data, where)
        corners = geometry.dofmaps[0][: solution.geometry.topology.cells.owned, : geometry.dim + 1]
        x, sought = geometry.x[corners], np.ones(len(corners), bool)
        with on_all_ranks(self._comm):
            if callable(where):
                accepted = apply_marker(where, x.reshape(-1, 3), "where")
                sought = accepted.reshape(corners.shape).any(axis=1)
            elif chosen is not None:
                sought = np.isin(np.arange(len(corners)), chosen)

        def counts(x: np.ndarray) -> np.ndarray:
            outside = zones.excludes(x.T)
            return outside & apply_marker(where, x.T, "where") if callable(where) else outside

        outside = zones.excludes(geometry.x[np.unique(corners[sought])])
        if anywhere(self._comm, sought) and not anywhere(self._comm, outside):
            raise ValueError(
                "All that is to be searched lies within the zones around singular places, "
                f"whose radius is up to {zones.radius.max():.3g}. Give a smaller radius."
            )
        # At a concentrated force, the energy's error never falls.
        self._settled = zones.nearest(x.mean(axis=1), zones.is_concentrated)[0] < HOLLOW
        at_centre = zones.nearest(x.reshape(-1, 3), zones.is_named)[0] < AT_CENTRE
        self._is_singular = at_centre.reshape(corners.shape).any(axis=1)
        self._search = PeakSearch(criterion, chosen, counts, self._settled)
        self._balls = Balls(criterion, zones)
        self._solution, self._sought = solution, sought
        self._corners = geometry.input_global_indices[corners]
        self.is_narrowed = False
        self._judge(None)

    def narrow(
        self,
        tolerance: float,
        solve_for_error: Callable[[SolvedSystem, np.ndarray], SolvedSystem],
        true_shape: Callable[[mesh.Mesh], mesh.Mesh] | None,
    ) -> None:
        """Measure the far error, and solve patches until the peak is within the tolerance."""
        self.is_narrowed = True
        if self._search.has_patches:
            far_error = solve_for_error(
                self._solution, ~self._settled * np.where(self._is_singular, _OF_SINGULAR, 1)
            )
            rim = self.verdict.rim  # Its error counts in the peak's too.
            of_rim = rim.error / rim.value if rim else 0
            self._search.narrow(_ENOUGH * tolerance - of_rim, Aids(far_error, true_shape))
            self._search.take_better_stress()
            self._judge(far_error)

    def hidden_above(self, peak: float) -> Hidden | None:
        """Return what the zones hide of finite values above a peak, or None."""
        nodal = measure(self._criterion.terms()) * self._sought[:, None]
        (gain,), at_corners = self._criterion.gains, nodal[:, : self._corners.shape[1]]
        unresolved = gain * compare(self._solution).data_error + self._criterion.missed()
        unresolved *= self._sought
        parts = self._comm.gather((at_corners, nodal.mean(axis=1), gain, unresolved))

        def find() -> Hidden | None:
            assert parts
            values = CellValues(*map(np.concatenate, zip(*parts, strict=True)))
            return find_hidden(self.findings, values, peak)

        return self._comm.bcast(on_rank_0(self._comm, find))

    def _judge(self, far_error: SolvedSystem | None) -> None:
        survey, means = self._search.survey(), self._balls.means(far_error)
        stress = measure(self._criterion.terms()).max(axis=1)
        own = self._corners, stress * self._sought, hidden_by_anisotropy(self._solution)
        parts = self._comm.gather(CellFindings(*own, *survey.cells))

        def judge() -> Verdict:
            assert self._cad_mesh and parts
            corners, *rest = map(np.concatenate, zip(*parts, strict=True))
            cells = CellFindings(self._cad_mesh.simplices.vertices(corners), *rest)
            self.findings = found = Findings(self._cad_mesh, cells, self.zones, means, survey.peak)
            spots = hot_spots.rank(found)
            rim = None if found.rim is None else hot_spots.of_ball(found, found.rim)
            at_best = found.widened(survey.peak._replace(error=survey.least_error))
            errors = (_error(found, peak, spots[0]) for peak in (found.peak, at_best))
            return Verdict(found.peak, spots, rim, *errors)

        self.verdict: Verdict = self._comm.bcast(on_rank_0(self._comm, judge))


def _error(found: Findings, peak: Peak, first: HotSpot) -> float:
    """Return the larger of the relative errors of the peak and of the first hot spot."""
    if first.kind == "smooth" and found.rim is None:
        first = first._replace(error=peak.error)
    errors = (peak.error, peak.value), (hot_spots.error_of_first(found, first), first.value)
    return max(error / value if value else 0 for error, value in errors)


def _cells(data: Any, where: Any) -> np.ndarray | None:
    """Return the cells in, or at the facets of, the physical group that `where` may be."""
    if where is None or callable(where):
        return None
    if isinstance(where, Selection):
        return where.cells(data.mesh, "where")
    topology, groups = data.mesh.topology, data.physical_groups
    dim, tag = groups.get(where, (None, None)) if isinstance(where, str) else (None, where)
    if isinstance(where, Integral):  # Cells and facets have their own numbers. Cells come first.
        for tags in (data.facet_tags, data.cell_tags):
            if tags is not None and anywhere(data.mesh.comm, tags.values == tag):
                dim = tags.dim
    if dim == topology.dim:
        return data.cell_tags.find(tag)
    if dim != topology.dim - 1:
        known = [
            name or group.tag for name, group in groups.items() if group.dim >= topology.dim - 1
        ]
        raise ValueError(f"where={where!r} is no group of cells or facets. The model has {known}.")
    return mesh.compute_incident_entities(topology, data.facet_tags.find(tag), dim, topology.dim)
