"""Some cells of a solved body, cut out and solved again at another order."""

from collections.abc import Sequence

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import Interrupts, Progress, blas_threads, petsc_comm
from dolfinx_fcfv._mesh import FacetMesh, Geometry, Nodes, create_topology
from dolfinx_fcfv._results.patches.inheritance import inherited_data
from dolfinx_fcfv._results.recovery.interfaces import label_materials
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._solvers import Solver
from dolfinx_fcfv._system import Assembler, SolvedSystem

# A patch is small, and multigrid is slow on its ragged border.
_DIRECT = {"ksp_type": "preonly"}


def solve_patch(
    solutions: Sequence[SolvedSystem], cells: np.ndarray, domain: mesh.Mesh, kind: type[Scheme]
) -> list[SolvedSystem]:
    """Solve some owned cells again with a `kind` of scheme, for each of the `solutions`.

    `domain` is the submesh of those cells.
    """
    solution, patches = solutions[0], []
    parent, comm = solution.domain, petsc_comm(solution.domain.comm)
    with blas_threads(False):
        facets = FacetMesh(domain, kind.face_degree)
        precision = float(np.finfo(parent.geometry.x.dtype).eps)
        topology = create_topology(domain, facets)
        geometry = Geometry(topology, precision, solution.geometry.is_axisymmetric)
        scheme = kind(domain, Nodes(geometry, facets), None, None)
        # The inherited tractions balance only as well as the solver has made them.
        assembler = Assembler(scheme, project=True, checks_balance=False)
        solver = Solver(comm, None, _DIRECT, Progress(rank=None), Interrupts(comm))
        for own in solutions:
            system = assembler.build(inherited_data(own, cells, scheme), solvable=True)
            patches.append(SolvedSystem(system, solver.solve(system).state))
        solver.release()
    for patch, own in zip(patches, solutions, strict=True):
        patch.derived["materials"] = label_materials(own)[cells]
        patch.derived["surface"] = solution.geometry.topology.on_boundary[cells]
    return patches
