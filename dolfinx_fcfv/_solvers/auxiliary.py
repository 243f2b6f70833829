"""A two-level preconditioner: smooth on the faces, and correct with continuous P1 or Q1."""

from functools import partial
from typing import Any

from petsc4py import PETSc

import numpy as np
from dolfinx import la

from dolfinx_fcfv._base import Interrupts, petsc_comm, sum_by
from dolfinx_fcfv._kernels import action
from dolfinx_fcfv._solvers import factorisation
from dolfinx_fcfv._solvers.krylov import shell
from dolfinx_fcfv._system import Stiffness, Supports, assemble, attach_rigid_motions

# The part of the spectrum that a number of Chebyshev steps is aimed at.
_SMOOTHED = {2: "0,0.1,0,1.15", 3: "0,0.06,0,1.15", 4: "0,0.03,0,1.2"}


def default_two_level(steps: int) -> dict[str, Any]:
    """Return the options of the two levels, with so many steps of smoothing."""
    return {
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_ksp_max_it": steps,
        "mg_levels_ksp_chebyshev_esteig": _SMOOTHED[steps],
        "mg_levels_pc_type": "pbjacobi",
        "mg_levels_esteig_ksp_type": "cg",
        "mg_coarse_ksp_type": "preonly",
        "mg_coarse_pc_type": "gamg",
        "mg_coarse_pc_gamg_coarse_eq_limit": 1000,
        "mg_coarse_pc_mg_cycle_type": "w",
    }


def operators(
    stiffness: Stiffness, lam: np.ndarray, interrupts: Interrupts
) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Return the matrix-free face operator, and its diagonal blocks for the smoother."""
    shape, comm = (stiffness.size, stiffness.size), petsc_comm(stiffness.comm)
    operator = shell(comm, interrupts, shape, partial(stiffness.apply, lam=lam))
    return operator, stiffness.face_blocks(lam)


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
    """Give each node the mean of its vertices, in its free directions."""
    geometry, nodes, axes = stiffness.geometry, stiffness.nodes, stiffness.geometry.axes
    vertices, node_vertices = geometry.topology.vertices, nodes.vertices[: nodes.numbering.owned]
    ghosted = vertices.vector(len(axes))

    def interpolate(x: np.ndarray, y: np.ndarray) -> None:
        ghosted.array[: len(x)] = x
        ghosted.scatter_forward()
        action.average_vertices(axes, node_vertices, ghosted.array, y)
        stiffness.project(y)

    def restrict(x: np.ndarray, y: np.ndarray) -> None:
        free = x.copy()
        stiffness.project(free)
        action.spread_to_vertices(axes, node_vertices, free, ghosted.array)
        ghosted.scatter_reverse(la.InsertMode.add)
        y[:] = ghosted.array[: len(y)]

    shape = (stiffness.size, vertices.owned * len(axes))
    return shell(petsc_comm(geometry.comm), interrupts, shape, interpolate, restrict)


def _coarse_matrix(stiffness: Stiffness, lam: np.ndarray) -> PETSc.Mat:
    geometry, rows = stiffness.geometry, stiffness.operator.coarse_rows(lam)
    vertices = geometry.topology.vertices
    matrix = assemble(vertices, vertices.global_numbers(), rows, _coarse_supports(stiffness))
    attach_rigid_motions(matrix, vertices, geometry.x[:, : geometry.dim])
    return matrix


def _coarse_supports(stiffness: Stiffness) -> Supports:
    """Share each node's support among its vertices. Held directions become stiff springs."""
    corners = stiffness.nodes.vertices[stiffness.supports.nodes]
    nodes, index = np.unique(corners.ravel(), return_inverse=True)
    shares = np.repeat(stiffness.supports.added / corners.shape[1], corners.shape[1], axis=0)
    free = np.tile(np.eye(stiffness.geometry.dim), (len(nodes), 1, 1))
    return Supports(nodes, free, sum_by(index, shares, len(nodes)))
