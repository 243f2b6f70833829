"""The state of `adapt` between its steps. gmsh and the choice of sizes are on rank 0."""

import gc
import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning, anywhere, on_all_ranks
from dolfinx_fcfv._cad import QUADRATIC, CadMesh, Mesher, Source
from dolfinx_fcfv._mesh import Selection, apply_marker
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._problem import ElasticityProblem, engine_of, solved_system
from dolfinx_fcfv._results import (
    Survey,
    collect_sides,
    compare,
    concentrated_forces,
    join,
    pair_up,
    survey,
)
from dolfinx_fcfv._studies.adaptivity import hot_spots, report
from dolfinx_fcfv._studies.adaptivity.findings import CellFindings, Findings
from dolfinx_fcfv._studies.adaptivity.means import HOLLOW, ball_means
from dolfinx_fcfv._studies.adaptivity.radii import Radii
from dolfinx_fcfv._studies.adaptivity.sizes import wanted_sizes, within
from dolfinx_fcfv._studies.adaptivity.zones import Zones, find_zones
from dolfinx_fcfv._system import SolvedSystem

_MOST_STEPS = 20
_WORTH_COLLECTING = 5000  # Cells. Fewer leave little garbage, and collecting takes 0.1 s.
# Each try at a mesh aims to add this share of the cells that `max_cells` still allows.
_ROOMS = 0.8, 0.5, 0.25


class Step(NamedTuple):
    """A mesh's number of cells, its peak stress, and that peak's error."""

    cells: int
    peak: float
    error: float


class Job:
    """One run of `adapt`. Its attributes change only once a solve has succeeded.

    Attributes:
        problem, peak, hot_spots, zones, warnings: Those of the last mesh.
        error: The relative error of the peak or of the first hot spot, whichever is larger.
        rim: The singular hot spot on the rim of whose zone the peak lies, or None.
    """

    def __init__(
        self, source: Source, comm: MPI.Comm, build: Callable, where: Any, radius: float | None
    ) -> None:
        self._source, self._comm, self._build, self._where = source, comm, build, where
        self._radii: Radii | float | None = radius
        self.history: list[Step] = []
        self._at_limit = False
        self._degree = QUADRATIC

    def say(self, text: str) -> None:
        """Print on rank 0."""
        if text and self._comm.rank == 0:
            print(text, flush=True)

    def start(self, max_cells: int) -> None:
        """Make the first mesh, and solve on it."""

        def first_mesh() -> CadMesh:
            self._mesher = Mesher(self._source)
            found = self._mesher.start(max_cells)
            self._radii = self._radii or Radii(self._mesher.plain_mesh())
            return found

        self._solve(self._on_rank_0(first_mesh))

    def refine(self, tolerance: float, max_cells: int) -> str:
        """Make the next mesh and solve on it. Return "", or why there is no next mesh."""
        rate = compare(solved_system(self.problem)).degree
        found = self._on_rank_0(lambda: self._remesh(tolerance, rate, max_cells))
        if not (obstacle := self._comm.bcast(found if isinstance(found, str) else "")):
            # Free the last solver. Its problem's results stay, in case the next solve fails.
            engine_of(self.problem).solver.release()
            if self.history[-1].cells > _WORTH_COLLECTING:
                gc.collect()
            self._solve(found)
        return obstacle

    def _solve(self, cad_mesh: CadMesh | None) -> None:
        with warnings.catch_warnings(record=True) as caught:  # Only the last mesh's matter.
            warnings.simplefilter("always", AccuracyWarning)
            data, problem = self._state_problem(cad_mesh)
            needed = engine_of(problem).scheme.geometry_degree
            if needed > self._degree:  # Only the first problem tells what order `build` takes.
                self._degree = needed
                caught.clear()
                data, problem = self._state_problem(cad_mesh)
            problem.solve()
        solution = solved_system(problem)
        zones = self._find_zones(solution, cad_mesh)
        found, of_cells = self._survey(solution, _cells(data, self._where), zones)
        means, parts = ball_means(solution, zones), self._comm.gather(of_cells)

        def judge() -> tuple:
            assert cad_mesh and parts
            corners, *rest = map(np.concatenate, zip(*parts, strict=True))
            cells = CellFindings(cad_mesh.simplices.vertices(corners), *rest)
            self._findings = findings = Findings(cad_mesh, cells, zones, means, found.peak)
            spots, peak = hot_spots.rank(findings), findings.peak
            rim = None if findings.rim is None else hot_spots.of_ball(findings, findings.rim)
            errors = (
                (peak.error, peak.value),
                (hot_spots.error_of_first(findings, spots[0]), spots[0].value),
            )
            return peak, spots, rim, max(error / value if value else 0 for error, value in errors)

        peak, self.hot_spots, self.rim, self.error = self._comm.bcast(self._on_rank_0(judge))
        self.problem, self.warnings, self.zones, self.peak = problem, caught, zones, peak
        count = data.mesh.topology.index_map(data.mesh.topology.dim).size_global
        self.history.append(Step(count, peak.value, peak.error))
        self.say(report.step(len(self.history), count, peak))

    def _state_problem(self, cad_mesh: CadMesh | None) -> tuple[Any, ElasticityProblem]:
        """Return the distributed mesh's data, and the user's problem on it."""
        data = self._source.distribute(cad_mesh, self._comm, self._degree)
        problem = self._build(data)
        if not isinstance(problem, ElasticityProblem) or problem.domain is not data.mesh:
            raise TypeError("build must return an ElasticityProblem on its argument's .mesh.")
        return data, problem

    def _find_zones(self, solution: SolvedSystem, cad_mesh: CadMesh | None) -> Zones:
        every = np.ones(solution.geometry.topology.cells.owned, bool)
        sides = self._comm.gather(collect_sides(solution, solution.domain, every))
        forces = self._comm.gather(concentrated_forces(solution))

        def find() -> Zones:
            assert sides and forces and cad_mesh and self._radii
            return find_zones(pair_up(sides), join(forces), cad_mesh, self._radii)

        return self._comm.bcast(self._on_rank_0(find))

    def _survey(
        self, solution: SolvedSystem, chosen: np.ndarray | None, zones: Zones
    ) -> tuple[Survey, CellFindings]:
        """Seek the peak outside the zones. The cells' corners are given as gmsh's node numbers."""
        geometry, where = solution.domain.geometry, self._where
        stress = equivalent_stress(compare(solution).recovered).max(axis=1)
        corners = geometry.dofmaps[0][: len(stress), : geometry.dim + 1]
        x, sought = geometry.x[corners], np.ones(len(stress), bool)
        with on_all_ranks(self._comm):
            if callable(where):
                accepted = apply_marker(where, x.reshape(-1, 3), "where")
                sought = accepted.reshape(corners.shape).any(axis=1)
            elif chosen is not None:
                sought = np.isin(np.arange(len(stress)), chosen)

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
        settled = zones.nearest(x.mean(axis=1), zones.is_concentrated)[0] < HOLLOW
        found = survey(solution, chosen, counts, settled)
        return found, CellFindings(
            geometry.input_global_indices[corners], stress * sought, *found[1:]
        )

    def _remesh(self, tolerance: float, rate: int, max_cells: int) -> CadMesh | str:
        """Return the next mesh, or the reason why there is none."""
        counts, last = [step.cells for step in self.history], self._findings.mesh
        if len(counts) == _MOST_STEPS or (len(counts) > 2 and counts[-1] == counts[-3]):
            return "refining no longer helps. Check for transfinite curves, or narrow `where`"
        wanted = wanted_sizes(self._findings, self.hot_spots[0], tolerance, rate)
        most, tried = float(max_cells), np.empty(0)
        for room in _ROOMS if counts[-1] < max_cells and not self._at_limit else ():
            sizes, cut = within(last.simplices, wanted, counts[-1] + room * (most - counts[-1]))
            if np.array_equal(sizes, tried):
                break
            finer = self._mesher.refine(last, sizes, max_cells)
            if len(finer.cells) <= max_cells:
                self._at_limit = cut and len(counts) > 1 and counts[-1] > max_cells / 2
                return finer
            # The prediction was too low, and the next is taken to be so by as much.
            most, tried = last.simplices.count_cells(sizes) * max_cells / len(finer.cells), sizes
        return f"max_cells={max_cells:,} allows no finer mesh. Raise it, or narrow `where`"

    def _on_rank_0(self, task: Callable[[], Any]) -> Any:
        with on_all_ranks(self._comm):
            return task() if self._comm.rank == 0 else None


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
