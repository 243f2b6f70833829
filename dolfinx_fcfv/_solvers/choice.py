"""Which solver suits a system. docs/performance.md has the measurements behind the limits."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import count_all, largest
from dolfinx_fcfv._solvers import mixed
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._solvers.options import Options
from dolfinx_fcfv._system import System

_NEARLY_INCOMPRESSIBLE = 12.0  # λ / μ, which is ν = 0.46.
_FLAT = 0.1  # Roundness.
_THIN = 9  # Faces for each boundary face: about six cells through the thickness.
# The most unknowns that are factorised, in a solid body and in a thin one. The second-order
# matrix is much wider than that of the first order or of the vertices.
_SOLID, _THIN_WIDE, _THIN_NARROW = 15_000, 50_000, 1_200_000
_SOLID_COARSE, _THIN_COARSE = 60_000, 500_000
# With several nodes on a face, a factorisation pays for longer, and multigrid stalls on a wall of
# one or two cells whatever their shape.
_WALL = 4.5
_SOLID_NODAL, _WALL_NODAL = 100_000, 2_000_000


def default_options(system: System, given: Options, may_factorise: bool) -> dict[str, Any]:
    """Return the options that complete the user's choice of Krylov method and preconditioner."""
    ksp_type, pc_type = given.chosen("ksp_type"), given.chosen("pc_type")
    has_mumps = PETSc.Sys.hasExternalPackage("mumps")
    factorisation = {"pc_factor_mat_solver_type": "mumps"} if has_mumps else {}
    all_direct, coarse_direct = _what_to_factorise(system)
    if not may_factorise or (not has_mumps and system.stiffness.comm.size > 1):
        all_direct = coarse_direct = False
    if pc_type is None:
        pc_type = (
            "cholesky" if all_direct or ksp_type == "preonly" else _iterative(system, ksp_type)
        )

    two_level = _prefixed("mg_coarse_", auxiliary.GAMG)
    if not (coarse_direct or given.starts("mg_coarse_", "fieldsplit_u_mg_coarse_")):
        two_level = _prefixed("mg_coarse_", {"ksp_type": "preonly", "pc_type": "mg"})
        two_level |= _prefixed("mg_coarse_mg_coarse_", auxiliary.GAMG_OF_AGGREGATES)
    if given.starts("mg_levels_", "pc_mg_", "fieldsplit_u_mg_levels_", "fieldsplit_u_pc_mg_"):
        two_level |= auxiliary.chebyshev_options(system.stiffness.scheme.smoothing_steps)
    if coarse_direct:
        two_level["mg_coarse_pc_type"] = "cholesky"
        two_level |= _prefixed("mg_coarse_", factorisation)
    options: dict[str, Any] = {"ksp_type": "cg"}
    if pc_type in ("cholesky", "lu"):
        options = {"ksp_type": "preonly"} | factorisation
    elif pc_type == "mg":
        options |= two_level
    elif pc_type == "fieldsplit":
        options = mixed.OPTIONS | _prefixed("fieldsplit_u_", two_level)
    options |= {"pc_type": pc_type, "ksp_type": ksp_type or options["ksp_type"]}
    if options["ksp_type"] == "cg":
        # This norm is of forces: the tolerance then bounds the imbalance of the reactions.
        options["ksp_norm_type"] = "unpreconditioned"
    return options


def _prefixed(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def _iterative(system: System, ksp_type: str | None) -> str:
    law = system.stiffness.law
    ratio = largest(system.stiffness.comm, law.lam / law.mu)
    # CG cannot solve the mixed system, which is indefinite.
    return "fieldsplit" if ksp_type != "cg" and ratio > _NEARLY_INCOMPRESSIBLE else "mg"


def _what_to_factorise(system: System) -> tuple[bool, bool]:
    """Tell whether to factorise the whole matrix, and else whether its coarse level."""
    geometry = system.stiffness.geometry
    topology, comm = geometry.topology, geometry.comm
    unknowns, coarse = (
        geometry.dim * n.global_size for n in (system.stiffness.nodes.numbering, topology.vertices)
    )
    if geometry.dim == 2 or unknowns <= _SOLID:
        return True, False
    depth = topology.faces.global_size / geometry.boundary.numbering.global_size
    if system.stiffness.nodes.per_face > 1 and unknowns <= (
        _WALL_NODAL if depth <= _WALL else _SOLID_NODAL
    ):
        return True, False
    # Algebraic multigrid stalls on flat cells, and a shell has the fill of a 2D mesh.
    flat = count_all(comm, np.count_nonzero(geometry.roundness[: topology.cells.owned] < _FLAT))
    if flat < topology.cells.global_size / 10:
        return False, False
    if depth > _THIN:
        return False, coarse <= _SOLID_COARSE
    return unknowns <= (
        _THIN_WIDE if system.stiffness.scheme.couples_neighbours else _THIN_NARROW
    ), coarse <= _THIN_COARSE
