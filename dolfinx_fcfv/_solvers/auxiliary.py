"""A two-level preconditioner: smooth on the faces, and correct with continuous P1 or Q1."""

from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np
from dolfinx import la

from dolfinx_fcfv import _reference
from dolfinx_fcfv._assembly import assemble, assemble_diagonal, attach_rigid_motions
from dolfinx_fcfv._interrupts import Interrupts
from dolfinx_fcfv._kernels import action, graph, stabilisation
from dolfinx_fcfv._parallel import petsc_comm, sum_by
from dolfinx_fcfv._solvers import factorisation
from dolfinx_fcfv._solvers.krylov import shell
from dolfinx_fcfv._stiffness import Stiffness, Supports

OPTIONS: dict[str, Any] = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_ksp_chebyshev_esteig": "0,0.1,0,1.15",
    "mg_levels_pc_type": "pbjacobi",
    "mg_levels_esteig_ksp_type": "cg",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_coarse_eq_limit": 1000,
    "mg_coarse_pc_mg_cycle_type": "w",
}

# Without a jump term, cells can spin like gears almost for free. The coarse level cannot see that.
MORE_SMOOTHING = {"mg_levels_ksp_max_it": 4, "mg_levels_ksp_chebyshev_esteig": "0,0.03,0,1.2"}

# Face means do not see the hourglass modes of Q1, so the coarse matrix needs its own term.
_HOURGLASS = 0.1


def operators(
    stiffness: Stiffness, lam: np.ndarray, interrupts: Interrupts
) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Return the matrix-free face operator, and its diagonal blocks for the smoother."""
    size, comm = stiffness.faces.owned * len(stiffness.axes), petsc_comm(stiffness.faces.comm)
    operator = shell(comm, interrupts, (size, size), partial(stiffness.apply, lam=lam))
    return operator, assemble_diagonal(stiffness, lam)


def set_up(ksp: PETSc.KSP, stiffness: Stiffness, lam: np.ndarray, interrupts: Interrupts) -> None:
    """Precondition `ksp`, whose matrices are `operators`, by the two-level method."""
    pc = ksp.getPC()
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, _interpolation(stiffness, interrupts))
    pc.getMGSmoother(1).setOperators(*pc.getOperators())
    pc.getMGCoarseSolve().setOperators(_coarse_matrix(stiffness, lam))
    ksp.setFromOptions()
    ksp.setUp()
    factorisation.set_up(pc.getMGCoarseSolve())


def _interpolation(stiffness: Stiffness, interrupts: Interrupts) -> PETSc.Mat:
    """Give each face the mean of its vertices, in its free directions."""
    geometry, axes = stiffness.geometry, stiffness.axes
    vertices, face_vertices = geometry.topology.vertices, geometry.face_vertices
    face_vertices = face_vertices[: stiffness.faces.owned]
    ghosted = vertices.vector(len(axes))

    def interpolate(x: np.ndarray, y: np.ndarray) -> None:
        ghosted.array[: len(x)] = x
        ghosted.scatter_forward()
        action.average_vertices(axes, face_vertices, ghosted.array, y)
        stiffness.project(y)

    def restrict(x: np.ndarray, y: np.ndarray) -> None:
        free = x.copy()
        stiffness.project(free)
        action.spread_to_vertices(axes, face_vertices, free, ghosted.array)
        ghosted.scatter_reverse(la.InsertMode.add)
        y[:] = ghosted.array[: len(y)]

    shape = (len(face_vertices) * len(axes), vertices.owned * len(axes))
    return shell(petsc_comm(geometry.comm), interrupts, shape, interpolate, restrict)


def _coarse_matrix(stiffness: Stiffness, lam: np.ndarray) -> PETSc.Mat:
    """Assemble the Galerkin product of the terms within cells, by the kernels of the fine level.

    The gradient jump is left out: it vanishes on continuous P1, and would widen the stencil.
    """
    geometry, penalties, axes = stiffness.geometry, stiffness.penalties, stiffness.axes
    topology, dim = geometry.topology, geometry.dim
    vertices, cell_vertices = topology.vertices, topology.cell_vertices
    corners = cell_vertices.shape[1]
    to_faces = np.eye(corners)[geometry.faces_of_cell].mean(axis=1)
    gradient = to_faces.T @ geometry.gradient

    around, numbers = graph.cells_around(cell_vertices, vertices.owned), vertices.global_numbers()
    no_neighbours = np.empty((len(cell_vertices), 0), np.int32)
    starts, columns = graph.couplings(around, cell_vertices, no_neighbours, numbers)
    scalar = starts, columns, np.zeros(len(columns))
    add_misfits = partial(stabilisation.add_misfits, axes, around, cell_vertices, gradient)
    if len(penalties.misfit):
        add_misfits(
            to_faces, penalties.misfit, penalties.mean @ to_faces, penalties.offsets, scalar
        )
    if not _reference.is_simplex(topology.cell_type):
        offsets = geometry.x[cell_vertices, :dim]
        offsets = np.ascontiguousarray(offsets - offsets.mean(axis=1, keepdims=True))
        squared_radius = np.einsum("cva,cva->c", offsets, offsets) / corners
        weight = _HOURGLASS * stiffness.law.mu * geometry.volume / squared_radius
        mean = np.full(cell_vertices.shape, 1 / corners)
        add_misfits(np.eye(corners), weight[:, None] * mean, mean, offsets, scalar)

    volume, _, *material = stiffness.cells(lam)
    cells = (volume, gradient, *material)
    matrix = assemble(
        vertices, numbers, around, cell_vertices, cells, scalar, _coarse_supports(stiffness)
    )
    attach_rigid_motions(matrix, vertices, geometry.x[:, :dim])
    return matrix


def _coarse_supports(stiffness: Stiffness) -> Supports:
    """Share each face's support among its vertices. Held directions become stiff springs."""
    corners = stiffness.geometry.face_vertices[stiffness.supports.nodes]
    nodes, index = np.unique(corners.ravel(), return_inverse=True)
    shares = np.repeat(stiffness.supports.added / corners.shape[1], corners.shape[1], axis=0)
    free = np.tile(np.eye(len(stiffness.axes)), (len(nodes), 1, 1))
    return Supports(nodes, free, sum_by(index, shares, len(nodes)))
