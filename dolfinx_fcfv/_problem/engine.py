"""All that a study may use of a problem."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning, Interrupts, Progress, anywhere, blas_threads
from dolfinx_fcfv._mesh import (
    FacetMesh,
    Geometry,
    Nodes,
    Topology,
    check_mesh,
    create_topology,
    describe_contact,
    read_vertices,
)
from dolfinx_fcfv._model import Data, Inputs
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._solvers import Settled, Solver
from dolfinx_fcfv._system import Assembler, SolvedSystem, System

_ANY_ANSWER = 1e6  # The factor on the tolerance of a solve that only sets the solver up.


class Engine:
    """Evaluates the user's model, builds its systems, and solves them.

    Attributes:
        assembler: Builds the systems, for the mesh as it was last evaluated.
        solution: The result of the problem's last successful solve.
        settled: Where contact and bolts ended up in that solve, as a start for the next.
    """

    def __init__(
        self,
        facets: FacetMesh,
        inputs: Inputs,
        create_scheme: Callable[[Nodes], Scheme],
        project: bool,
        solver: Solver,
        progress: Progress,
        interrupts: Interrupts,
    ) -> None:
        self.domain: mesh.Mesh = facets.domain
        self.inputs, self.solver = inputs, solver
        self.progress, self.interrupts = progress, interrupts
        self.facets, self._create_scheme, self._project = facets, create_scheme, project
        self.solution: SolvedSystem | None = None
        self.settled: Settled | None = None
        self._measure(create_topology(self.domain, facets))

    @property
    def scheme(self) -> Scheme:
        return self.assembler.scheme

    def solved(self) -> SolvedSystem:
        """Return the `solution`, which must exist."""
        if self.solution is None:
            raise ValueError("The problem has no results yet. Call problem.solve() first.")
        return self.solution

    def has_moved(self) -> bool:
        """Tell whether the mesh has moved since it was last evaluated."""
        return anywhere(self.domain.comm, self.domain.geometry.x != self.scheme.coordinates)

    def evaluate(self) -> Data:
        """Read the present mesh, material and conditions."""
        with blas_threads(False):
            self._follow_mesh()
            self.inputs.bind(self.scheme)
            return self.inputs.evaluate()

    def resume(self, solution: SolvedSystem) -> System:
        """Return the system of a solution on the present mesh, and set the solver up for it."""
        system = self.assembler.system_of(solution.data)
        if not self.solver.is_set_up_for(system):
            self.solver.solve(system, _ANY_ANSWER, solution.state)
        return system

    def loose_pieces(self, data: Data) -> AccuracyWarning | None:
        """Say where pieces touch that no joint links."""
        pieces, joints = self.scheme.pieces, data.boundary.joints
        labels = pieces.connected(*joints.links(pieces)) if joints else np.arange(pieces.count)
        key = labels.tobytes()
        if key not in self._touching:
            linked = pieces.merged(labels)
            self._touching[key] = describe_contact(self.domain, self.scheme.geometry, linked)
        words = self._touching[key]
        return AccuracyWarning(words) if words else None

    def _measure(self, topology: Topology) -> None:
        """Make the geometry, the scheme and the assembler for the mesh's present coordinates."""
        x = self.domain.geometry.x
        geometry = Geometry(topology, float(np.finfo(x.dtype).eps), self.inputs.is_axisymmetric)
        self._touching: dict[bytes, str | None] = {}
        self.assembler = Assembler(self._create_scheme(Nodes(geometry, self.facets)), self._project)

    def _follow_mesh(self) -> None:
        domain, topology = self.domain, self.scheme.geometry.topology
        if self.has_moved():
            check_mesh(domain)
            self._measure(replace(topology, x=read_vertices(domain, topology.vertices)))
            self.facets.follow()
