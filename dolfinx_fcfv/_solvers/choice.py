"""Which solver suits a system. docs/performance.md has the measurements behind the limits."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._parallel import largest
from dolfinx_fcfv._solvers import auxiliary, mixed
from dolfinx_fcfv._system import System

_SMALL = 10_000  # Unknowns.
_NEARLY_INCOMPRESSIBLE = 15.0  # λ / μ.
_FLAT = 0.1  # Roundness.
_THIN = 6  # Cells through the thickness.
_LARGE_SHELL = 1_200_000  # Unknowns.
_FACTORISATIONS = ("cholesky", "lu")


def default_options(system: System, ksp_type: str | None, pc_type: str | None) -> dict[str, Any]:
    """Return the options that complete the user's choice of Krylov method and preconditioner."""
    pc_type = pc_type or _choose_preconditioner(system, ksp_type)
    options: dict[str, Any] = {"pc_type": pc_type, "ksp_type": ksp_type or "cg"}
    if pc_type in _FACTORISATIONS:
        options["ksp_type"] = ksp_type or "preonly"
        if PETSc.Sys.hasExternalPackage("mumps"):
            options["pc_factor_mat_solver_type"] = "mumps"
    elif pc_type == "mg":
        options |= auxiliary.OPTIONS
    elif pc_type == "fieldsplit":
        options |= mixed.OPTIONS | {"ksp_type": ksp_type or "minres"}
    if options["ksp_type"] == "cg":
        # This norm is of forces: the tolerance then bounds the imbalance of the reactions.
        options["ksp_norm_type"] = "unpreconditioned"
    return options


def _choose_preconditioner(system: System, ksp_type: str | None) -> str:
    comm, law = system.stiffness.faces.comm, system.data.law
    can_factorise = comm.size == 1 or PETSc.Sys.hasExternalPackage("mumps")
    if ksp_type == "preonly" or (can_factorise and _factorises_quickly(system)):
        return "cholesky"
    # CG cannot solve the mixed system, which is indefinite.
    if ksp_type != "cg" and largest(comm, law.lam / law.mu) > _NEARLY_INCOMPRESSIBLE:
        return "fieldsplit"
    return "mg"


def _factorises_quickly(system: System) -> bool:
    geometry, faces = system.stiffness.geometry, system.stiffness.faces
    unknowns, comm, cells = faces.global_size * geometry.dim, geometry.comm, geometry.topology.cells
    if geometry.dim == 2 or unknowns <= _SMALL:
        return True
    # A shell has the fill of a 2D mesh, and its flat cells slow the smoother down.
    flat = comm.allreduce(np.count_nonzero(geometry.roundness[: cells.owned] < _FLAT))
    layers = faces.global_size / geometry.boundary.numbering.global_size
    return unknowns <= _LARGE_SHELL and layers <= 1.5 * _THIN and flat > cells.global_size / 10
