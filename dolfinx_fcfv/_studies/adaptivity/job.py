"""The state of `adapt` between its steps. gmsh and the choice of sizes are on rank 0."""

import gc
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, on_rank_0
from dolfinx_fcfv._cad import QUADRATIC, CadMesh, Mesher, Source, curve
from dolfinx_fcfv._problem import (
    ElasticityProblem,
    engine_of,
)
from dolfinx_fcfv._results import (
    Criterion,
    collect_sides,
    concentrated_forces,
    join,
    pair_up,
    solve_for_error,
)
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.panel import Demand, Panel
from dolfinx_fcfv._studies.adaptivity.radii import Radii
from dolfinx_fcfv._studies.adaptivity.sizes import wanted_sizes, within
from dolfinx_fcfv._studies.adaptivity.verdict import Judge
from dolfinx_fcfv._studies.adaptivity.zones import Zones, find_zones
from dolfinx_fcfv._studies.cases.solving import SolvedCases
from dolfinx_fcfv._system import SolvedSystem

_MOST_STEPS = 20
_WORTH_COLLECTING = 5000  # Cells. Fewer leave little garbage, and collecting takes 0.1 s.
# Each try at a mesh aims to add this share of the cells that `max_cells` still allows.
_ROOMS = 0.8, 0.5, 0.25
_SLACK = 1e5  # The factor on the solver's tolerance for the first mesh, which is seldom the last.
_TRUE_SHAPE = 4  # The degree of a patch's cells. It follows a right angle's arc to 1e-4.


class Step(NamedTuple):
    """A mesh's number of cells, its peak stress, and that peak's error."""

    cells: int
    peak: float
    error: float


@dataclass
class Stage:
    """One mesh, and what is known of it.

    Attributes:
        cad_mesh: The mesh on rank 0, and None on the others.
        data: The distributed mesh with its tags.
        warnings: Those of the problem's construction.
        is_exact: Whether the solves have met the user's tolerance.
    """

    cad_mesh: CadMesh | None
    data: Any
    cases: SolvedCases
    warnings: list[Any]
    panel: Panel
    is_exact: bool = False


class Job:
    """One run of `adapt`. Its attributes change only once a solve has succeeded.

    Attributes:
        last: The last mesh.
    """

    last: Stage

    def __init__(
        self,
        source: Source,
        comm: MPI.Comm,
        build: Callable,
        tolerance: float,
        where: Any,
        radius: float | None,
        cases: Mapping | Callable | None,
    ) -> None:
        self._source, self._comm, self._build, self._where = source, comm, build, where
        self._tolerance, self._cases = tolerance, cases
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

        self._solve(on_rank_0(self._comm, first_mesh))

    def refine(self, max_cells: int) -> str:
        """Make the next mesh and solve on it. Return "", or why there is no next mesh."""
        engine = engine_of(self.last.cases.problem)
        rate, demands = engine.scheme.degree, self.last.panel.demands()
        found = on_rank_0(self._comm, lambda: self._remesh(max_cells, demands, rate))
        if not (obstacle := self._comm.bcast(found if isinstance(found, str) else "")):
            # Free the last solver. Its solutions stay, in case the next solve fails.
            engine.solver.release()
            if self.history[-1].cells > _WORTH_COLLECTING:
                gc.collect()
            self._solve(found)
        return obstacle

    def finish(self) -> None:
        """Make the most of the last mesh, within the tolerance or not."""
        self._judge_the_rest(self.last)
        self._narrow(self.last)
        self.history[-1] = self._step(self.last)

    def _solve(self, cad_mesh: CadMesh | None) -> None:
        with _kept_warnings() as caught:
            data, problem = self._state_problem(cad_mesh)
            needed = engine_of(problem).scheme.geometry_degree
            if needed > self._degree:  # Only the first problem tells what order `build` takes.
                self._degree = needed
                caught.clear()
                data, problem = self._state_problem(cad_mesh)
            cases = SolvedCases(
                problem, self._cases(data) if callable(self._cases) else self._cases
            )

        def create_judge(criterion: Criterion, zones: Zones) -> Judge:
            return Judge(criterion, data, self._where, zones, cad_mesh)

        messages, panel = [own.message for own in caught], Panel(create_judge, self._tolerance)
        stage = Stage(cad_mesh, data, cases, messages, panel)
        # Cases that were known to be lower wait for a mesh that is good enough for the others.
        undecided = self.last.panel.undecided if self.history else []
        names = [name for name in undecided if name in cases.factors] or [*cases.factors]
        self._judge(stage, names, 1.0 if self.history else _SLACK)
        if panel.is_promising:
            self._narrow(stage)
        if panel.is_met:
            self._judge_the_rest(stage)
            if panel.is_promising:
                self._narrow(stage)
        self.last = stage
        self.history.append(step := self._step(stage))
        self.say(
            report.step(len(self.history), step.cells, stage.panel.peak, stage.panel.governing)
        )

    def _judge(self, stage: Stage, names: list[str], slack: float) -> None:
        """Solve some cases to `slack` times the user's tolerance, and judge them."""
        stage.cases.solve(names, slack, check_linearity=False)
        stage.is_exact = slack == 1 or engine_of(stage.cases.problem).solver.is_direct
        for name in names:
            solved, zones = stage.cases.of(name), stage.panel.zones.get(name)
            zones = zones or self._find_zones(solved.solution, stage.cad_mesh)
            stage.panel.add(name, solved, zones)

    def _judge_the_rest(self, stage: Stage) -> None:
        if rest := [name for name in stage.cases.factors if name not in stage.panel.cases]:
            self._judge(stage, rest, 1.0)

    def _narrow(self, stage: Stage) -> None:
        """Go on to the user's tolerance, and solve patches at the peak and its rivals."""
        if not stage.is_exact:
            self._judge(stage, [*stage.panel.cases], 1.0)
        true_shape = None
        if self._degree < _TRUE_SHAPE:
            true_shape = partial(
                curve, found=stage.cad_mesh, open_model=self._source.open, degree=_TRUE_SHAPE
            )
        for_error = partial(solve_for_error, engine_of(stage.cases.problem))
        stage.panel.narrow(lambda judge, tolerance: judge.narrow(tolerance, for_error, true_shape))

    def _step(self, stage: Stage) -> Step:
        topology, peak = stage.data.mesh.topology, stage.panel.peak
        return Step(topology.index_map(topology.dim).size_global, peak.value, peak.error)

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

        return self._comm.bcast(on_rank_0(self._comm, find))

    def _remesh(self, max_cells: int, demands: list[Demand], rate: int) -> CadMesh | str:
        """Return the next mesh, or the reason why there is none."""
        counts, last = [step.cells for step in self.history], demands[0].judge.findings.mesh
        if len(counts) == _MOST_STEPS or (len(counts) > 2 and counts[-1] == counts[-3]):
            return "refining no longer helps. Check for transfinite curves, or narrow `where`"
        wanted = np.full(len(last.simplices.x), np.inf)
        for judge, tolerance, _ in (own for own in demands if not own.is_met):
            first = judge.verdict.hot_spots[0]
            wanted = np.minimum(wanted, wanted_sizes(judge.findings, first, tolerance, rate))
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


@contextmanager
def _kept_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Keep warnings back, since only those of the last mesh matter."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield caught
