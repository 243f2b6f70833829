"""Mesh, solve, estimate, and mesh again. gmsh and the choice of sizes are on rank 0."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from numbers import Integral, Real
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning, ConvergenceError, anywhere, on_all_ranks
from dolfinx_fcfv._mesh import apply_marker
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import Marker, Peak, Survey, compare, survey
from dolfinx_fcfv._studies.adaptivity import report
from dolfinx_fcfv._studies.adaptivity.mesher import Mesher, MeshingError
from dolfinx_fcfv._studies.adaptivity.session import Session
from dolfinx_fcfv._studies.adaptivity.simplices import Simplices
from dolfinx_fcfv._studies.adaptivity.singularities import Watch, Zones
from dolfinx_fcfv._studies.adaptivity.sizes import (
    LEAST_STEPS,
    Errors,
    is_settled,
    wanted_sizes,
    within,
)

_MOST_STEPS = 20
_EXACT = 1e-6  # A relative error that needs no further mesh to confirm it.


class Step(NamedTuple):
    """A mesh's number of cells, its peak stress, and that peak's error."""

    cells: int
    peak: float
    error: float


class AdaptResult(NamedTuple):
    """What `adapt` found, the same on every rank.

    Attributes:
        problem: The solved problem on the last mesh.
        peak: Its largest von Mises stress, away from the singularities.
        converged: Whether the peak's error is within the tolerance.
        singularities: Points, as rows, at which the stress is infinite. An edge gives many.
        history: For each mesh, its `cells`, `peak` and `error`.
    """

    problem: ElasticityProblem
    peak: Peak
    converged: bool
    singularities: np.ndarray
    history: list[Step]


def adapt(
    model: Any,
    build: Callable[[Any], ElasticityProblem],
    tolerance: float = 0.01,
    where: Marker | str | int | None = None,
    max_cells: int = 300_000,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> AdaptResult:
    """Mesh a CAD model ever more finely where it matters, until the peak stress is known.

    Each step is printed on rank 0. Places where the stress is infinite are named, and left out of
    the peak. If the tolerance is not reached, the last result comes with an `AccuracyWarning`.

    Args:
        model: `gmsh.model`, synchronised, with physical groups for the conditions. Only rank 0's
            is used. Its mesh is replaced.
        build: Takes what `dolfinx.io.gmsh.model_to_mesh` returns, and gives a problem of order 4,
            3 or 2 on that mesh.
        tolerance: Of the peak's error, as a fraction of the peak.
        where: Where to look for the peak: a marker function of x, or the name or tag of a physical
            group of cells or facets.
        max_cells: No later mesh than the first has more.
        comm: The communicator of the meshes.
    """
    _check(build, tolerance, where, max_cells)
    with ExitStack() as stack:
        job = _Job(model, build, where, comm)
        with on_all_ranks(comm):
            if comm.rank == 0:
                job.start(stack.enter_context(Session(model)), max_cells)
        job.solve()
        obstacle = ""
        while not obstacle and not job.is_within(tolerance if job.is_confirmed else _EXACT):
            try:
                if not (obstacle := job.refine(tolerance, max_cells)):
                    job.solve()
            except (MeshingError, ConvergenceError) as error:
                obstacle = f"the next mesh failed ({error})"

    peak, dim = job.found.peak, len(job.found.peak.point)
    job.say(report.singularities(job.zones, peak))
    for warning in job.warnings:
        warnings.warn(warning.message, stacklevel=2)
    if not (converged := job.is_within(tolerance)):
        warnings.warn(report.shortfall(peak, tolerance, obstacle), AccuracyWarning, stacklevel=2)
    points = np.concatenate([np.empty((0, 3)), *(zone.points for zone in job.zones)])
    return AdaptResult(job.problem, peak, converged, points[:, :dim], job.history)


class _Job:
    """The state between the steps. `problem` and `found` change only once a solve has succeeded."""

    def __init__(self, model: Any, build: Callable, where: Any, comm: MPI.Comm) -> None:
        self._model, self._build, self._where, self._comm = model, build, where, comm
        self.history: list[Step] = []
        self.zones, self._dim, self._at_limit = Zones(), 0, False

    @property
    def is_confirmed(self) -> bool:
        return len(self.history) >= LEAST_STEPS

    def is_within(self, tolerance: float) -> bool:
        return self.found.peak.error <= tolerance * self.found.peak.value

    def say(self, text: str) -> None:
        if text and self._comm.rank == 0:
            print(text, flush=True)

    def start(self, session: Session, max_cells: int) -> None:
        self._mesher, self._dim = Mesher(session), session.dim
        self._watch = Watch(self._mesher)
        self._mesher.start(max_cells)

    def solve(self) -> None:
        """Solve on the model's present mesh, and look for singularities and the peak."""
        from dolfinx.io.gmsh import model_to_mesh

        comm, dim = self._comm, self._comm.bcast(self._dim)
        data = model_to_mesh(self._model, comm, 0, gdim=dim)
        with warnings.catch_warnings(record=True) as caught:  # Only the last mesh's matter.
            warnings.simplefilter("always", AccuracyWarning)
            problem = self._build(data)
            if not isinstance(problem, ElasticityProblem) or problem._domain is not data.mesh:
                raise TypeError("build must return an ElasticityProblem on its argument's .mesh.")
            problem.solve()
        compared, geometry = compare(problem), data.mesh.geometry
        corners = geometry.dofmaps[0][: len(compared.recovered), : dim + 1]
        stress = equivalent_stress(compared.recovered).max(axis=1)
        whole = self._gather(geometry.input_global_indices[corners], stress, compared.stress_error)
        with on_all_ranks(comm):
            if whole:
                self._mesh = Simplices(self._mesher.coordinates(), whole[0])
                self._watch.look(self._mesh, whole[1], whole[2], compared.degree)
        self.zones = comm.bcast(self._watch.zones if whole else None)
        diameters = data.mesh.h(dim, np.arange(len(corners), dtype=np.int32))
        settled = is_settled(self.zones, geometry.x[corners].mean(axis=1), diameters)
        self.problem, self.warnings = problem, caught
        self.found: Survey = survey(problem, _cells(data, self._where), self._counts, settled)
        peak = self.found.peak
        self.history.append(
            Step(data.mesh.topology.index_map(dim).size_global, peak.value, peak.error)
        )
        self.say(report.step(len(self.history), self.history[-1].cells, peak))

    def refine(self, tolerance: float, max_cells: int) -> str:
        """Make the next mesh, or say why there is none."""
        compared, obstacle = compare(self.problem), ""
        whole = self._gather(self.found.highest, self.found.local_error, self.found.energy_error)
        with on_all_ranks(self._comm):
            if whole:
                peaks = [step.peak for step in self.history]
                sizes = wanted_sizes(
                    self._mesh,
                    Errors(*whole),
                    self.zones,
                    tolerance,
                    compared.degree,
                    peaks,
                )
                obstacle = self._remesh(sizes, max_cells)
        return self._comm.bcast(obstacle)

    def _remesh(self, wanted: np.ndarray, max_cells: int) -> str:
        counts = [step.cells for step in self.history]
        if len(counts) == _MOST_STEPS or (len(counts) > 2 and counts[-1] == counts[-3]):
            return "refining no longer helps. Check for transfinite curves, or narrow `where`"
        for room in (0.8, 0.5, 0.25) if counts[-1] < max_cells and not self._at_limit else ():
            sizes, cut = within(self._mesh, wanted, counts[-1] + room * (max_cells - counts[-1]))
            if self._mesher.refine(self._mesh, sizes, max_cells):
                self._at_limit = cut and len(counts) > 1 and counts[-1] > max_cells / 2
                return ""
        return f"max_cells={max_cells:,} allows no finer mesh. Raise it, or narrow `where`"

    def _counts(self, x: np.ndarray) -> np.ndarray:
        counts = np.isinf(self.zones.radii(x.T))
        return counts & apply_marker(self._where, x.T, "where") if callable(self._where) else counts

    def _gather(self, *arrays: np.ndarray) -> list[np.ndarray]:
        """Join the ranks' rows on rank 0. The others get an empty list."""
        parts = self._comm.gather(arrays) or ()
        return [np.concatenate(rows) for rows in zip(*parts, strict=True)]


def _cells(data: Any, where: Any) -> np.ndarray | None:
    """Return the cells in, or at the facets of, the physical group that `where` may be."""
    if where is None or callable(where):
        return None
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


def _check(build: object, tolerance: object, where: object, max_cells: object) -> None:
    if not callable(build):
        raise TypeError("build must be a function that takes the mesh data and returns a problem.")
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise ValueError(f"tolerance must be a fraction, such as 0.01 for 1 %, not {tolerance!r}.")
    if not (where is None or callable(where) or isinstance(where, str | Integral)):
        raise TypeError(
            "where must be a marker function of x, or a physical group's name or tag. "
            "A list of cells would not fit the next mesh."
        )
    if not (isinstance(max_cells, Real) and float(max_cells) >= 1):
        raise ValueError(f"max_cells must be a positive number, not {max_cells!r}.")
