"""Which solver suits a system. docs/performance.md has the measurements behind the limits."""

from typing import Any

from petsc4py import PETSc

from dolfinx_fcfv._base import largest
from dolfinx_fcfv._solvers import krylov, mixed
from dolfinx_fcfv._solvers.multigrid import auxiliary
from dolfinx_fcfv._solvers.options import Options
from dolfinx_fcfv._solvers.thinness import Thinness
from dolfinx_fcfv._system import NEARLY_INCOMPRESSIBLE, Stiffness

# The most unknowns that are factorised.
_SOLID = 15_000
_PLANE = 100_000
_THIN_WIDE = 50_000  # A thin body whose matrix couples neighbouring cells, as that of order 2 does.
_THIN_NARROW = 2_000_000  # A thin body with any other matrix.

# The most unknowns at the vertices for which a coarse level is factorised.
_SOLID_COARSE = 60_000  # The vertices' own level, under flat cells.
_THIN_COARSE = 500_000  # The level beneath the faces of a wall.
_AGGREGATED = 600_000  # The level of the aggregates.
_AGGREGATED_SHELL = 5_000_000  # The level of a shell's aggregates.

# Changing to a factorisation when the iterations stall.
_SOLID_AT_NEED = 600_000  # The most unknowns of a bulky body whose factors fit into about 6 GB.
_WIDER_FACTORS = 4  # A matrix that couples neighbouring cells may have so many times fewer.
# Factorising takes time as the unknowns squared, and an iteration as the unknowns. So it costs one
# iteration for every so many unknowns.
_UNKNOWNS_PER_ITERATION = 2000
_LEAST_PATIENCE = 100  # Iterations.

_GMRES = 8_000_000  # The most unknowns on a rank for which the vectors of GMRES, 4 GB, pay.

# PETSc's own factorisations take a pivot below 2e-14 for zero, whatever the units.
_ANY_PIVOT = {"pc_factor_zeropivot": 0}
_GAMG = {
    "ksp_type": "preonly",
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_mg_cycle_type": "w",
}
# Aggregates have many neighbours already. Their level is cheap, and an error there costs much.
_GAMG_OF_AGGREGATES = _GAMG | {
    "ksp_type": "richardson",
    "ksp_max_it": 2,
    "pc_gamg_aggressive_coarsening": 0,
    "mg_levels_pc_type": "pbjacobi",
}


def default_options(
    stiffness: Stiffness, given: Options, may_factorise: bool, careful: bool, stalled: bool
) -> dict[str, Any]:
    """Return the options that complete the user's choice of Krylov method and preconditioner.

    Args:
        stiffness: The matrix that is to be solved with.
        given: The user's options.
        may_factorise: False once a factorisation has run out of memory.
        careful: Whether an iterative solve has failed, so that robustness comes before speed.
        stalled: Whether the iterations have stalled, so that a factorisation is the way out.
    """
    ksp_type, pc_type = given.chosen("ksp_type"), given.chosen("pc_type")
    direct: dict[str, Any] = {"ksp_type": "preonly", "pc_type": "cholesky"} | _ANY_PIVOT
    if PETSc.Sys.hasExternalPackage("mumps"):
        direct["pc_factor_mat_solver_type"] = "mumps"
    elif stiffness.comm.size > 1:
        may_factorise = False
    thinness = Thinness(stiffness.geometry)
    if pc_type is None:
        is_better = may_factorise and (stalled or _is_small(stiffness, thinness))
        factorise = ksp_type == "preonly" or is_better
        pc_type = "cholesky" if factorise else _iterative(stiffness, ksp_type)

    coarse = _coarse(stiffness, thinness, direct if may_factorise else None)
    if given.starts("mg_coarse_", "fieldsplit_u_mg_coarse_") and coarse["pc_type"] == "mg":
        coarse = _GAMG
    two_level = _prefixed("mg_coarse_", coarse)
    if given.starts("mg_levels_", "pc_mg_", "fieldsplit_u_mg_levels_", "fieldsplit_u_pc_mg_"):
        two_level |= auxiliary.chebyshev_options(stiffness.scheme.smoothing_steps)
    options: dict[str, Any] = {"ksp_type": "cg"}
    if pc_type in ("cholesky", "lu"):
        options = dict(direct)
        if "pc_factor_mat_solver_type" in direct and not stiffness.nodes.at_centroids:
            # MUMPS then orders whole faces, rather than single unknowns.
            options["mat_mumps_icntl_15"] = -stiffness.nodes.per_face * stiffness.geometry.dim
    elif pc_type == "mg":
        options |= two_level
    elif pc_type == "fieldsplit":
        may_choose = not (careful or ksp_type or given.starts("pc_fieldsplit_"))
        fits = (
            stiffness.geometry.dim * stiffness.nodes.numbering.global_size
            <= _GMRES * stiffness.comm.size
        )
        varies = stiffness.scheme.has_polynomial_stress  # With one pressure, MINRES is as quick.
        options = mixed.TRIANGULAR if may_choose and fits and varies else mixed.OPTIONS
        options = options | _prefixed("fieldsplit_u_", two_level)
    options |= {"pc_type": pc_type, "ksp_type": ksp_type or options["ksp_type"]}
    if options["ksp_type"] == "minres":
        options["ksp_minres_radius"] = krylov.MINRES_RADIUS
    if pc_type in ("icc", "ilu"):
        options |= _ANY_PIVOT
    if options["ksp_type"] == "cg":
        # This norm is of forces: the tolerance then bounds the imbalance of the reactions.
        options["ksp_norm_type"] = "unpreconditioned"
    return options


def patience(stiffness: Stiffness, given: Options) -> int | None:
    """Return the iterations that cost as much as a factorisation, if that is a way out.

    Giving up then takes at most twice the time of whichever solver is the better.
    """
    if given.starts("pc_", "ksp_type", "ksp_max_it", "mg_", "fieldsplit_"):
        return None
    if stiffness.comm.size > 1 and not PETSc.Sys.hasExternalPackage("mumps"):
        return None
    dim, nodes = stiffness.geometry.dim, stiffness.nodes
    unknowns = dim * nodes.numbering.global_size
    is_thin = dim == 2 or Thinness(stiffness.geometry).shallow
    most = _most_if_thin(stiffness) if is_thin else _SOLID_AT_NEED
    if unknowns > (most // _WIDER_FACTORS if stiffness.scheme.couples_neighbours else most):
        return None
    return max(_LEAST_PATIENCE, 0 if is_thin else unknowns // _UNKNOWNS_PER_ITERATION)


def _most_if_thin(stiffness: Stiffness) -> int:
    """Return the limit that memory sets: the factors widen with the nodes on a face."""
    return _THIN_NARROW // max(1, stiffness.nodes.degree)


def _prefixed(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def _iterative(stiffness: Stiffness, ksp_type: str | None) -> str:
    """Return the type of the preconditioner for an iterative solve."""
    ratio = largest(stiffness.comm, stiffness.bulk / stiffness.shear)
    # CG cannot solve the mixed system, which is indefinite.
    return "fieldsplit" if ksp_type != "cg" and ratio > NEARLY_INCOMPRESSIBLE else "mg"


def _is_small(stiffness: Stiffness, thinness: Thinness) -> bool:
    """Tell whether a factorisation is the better way. A shell's fills in as in 2D."""
    dim, nodes = stiffness.geometry.dim, stiffness.nodes
    most = _SOLID if dim == 3 else _PLANE
    is_anisotropic = not stiffness.operator.has_volumetric_stress
    if dim == 2 and (thinness.flat or thinness.wall or is_anisotropic):
        most = _THIN_NARROW
    elif thinness.shell or (thinness.sheet and stiffness.scheme.resolves_walls):
        most = _THIN_WIDE if stiffness.scheme.couples_neighbours else _THIN_NARROW
    if most == _THIN_NARROW:
        most = _most_if_thin(stiffness)
    return dim * nodes.numbering.global_size <= most


def _coarse(stiffness: Stiffness, thinness: Thinness, direct: dict | None) -> dict[str, Any]:
    """Return the options of the level beneath the faces. `direct` has those that factorise."""
    unknowns = stiffness.geometry.dim * stiffness.geometry.topology.vertices.global_size
    is_thin = thinness.wall and stiffness.scheme.resolves_walls
    most = _THIN_COARSE if is_thin else _SOLID_COARSE * thinness.flat
    if stiffness.scheme.has_large_faces:  # Beside those, a few vertices cost little to factorise.
        most = max(most, _SOLID)
    if direct and unknowns <= most:
        return direct
    fits = unknowns <= (_AGGREGATED_SHELL if thinness.shell else _AGGREGATED)
    if thinness.flat and not (thinness.shell and direct and fits):
        return _GAMG  # On flat cells, our aggregates work only if their level is factorised.
    coarsest = direct if direct and fits else _GAMG_OF_AGGREGATES
    return {"ksp_type": "preonly", "pc_type": "mg"} | _prefixed("mg_coarse_", coarsest)
