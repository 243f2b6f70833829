"""Whether the peak of one mesh sits on a singular place."""

from collections.abc import Callable

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, largest, spell
from dolfinx_fcfv._results.singular.forces import concentrated_forces
from dolfinx_fcfv._results.singular.kinds import ADVICE, classify, join
from dolfinx_fcfv._results.singular.ridges import collect_sides, pair_up
from dolfinx_fcfv._system import SolvedSystem

# Degrees by which flat facets, and curved ones, can kink on a smooth surface.
_SLIGHT_IF_FLAT, _SLIGHT_IF_CURVED = 40.0, 20.0
_REACH = 0.4  # A peak within this share of its cell's diameter from a singular place is at it.
# A mesh alone does not tell a real corner from a kink between its own facets.
_IF_ROUND = " If the real face is round there, use smaller cells, with their mid-side nodes on it."


def find_singularity(
    solution: SolvedSystem, point: np.ndarray, counts: Callable[[np.ndarray], np.ndarray]
) -> tuple[str | None, AccuracyWarning | None]:
    """Return the kind of singular place at a point and a warning, or None and None.

    `counts` takes points as rows, and marks those at which a singular place counts.
    """
    domain, comm = solution.domain, solution.geometry.comm
    geometry, owned = solution.geometry, solution.geometry.topology.cells.owned
    diameters = domain.h(geometry.dim, np.arange(owned, dtype=np.int32))
    distances = np.linalg.norm(geometry.centroid[:owned] + geometry.origin - point, axis=1)
    nearest = -largest(comm, -distances)
    reach = _REACH * largest(comm, diameters[distances == nearest])
    sides = collect_sides(solution, domain, distances < diameters + reach)
    slight = _SLIGHT_IF_FLAT if domain.geometry.cmaps[0].degree == 1 else _SLIGHT_IF_CURVED
    ridges = classify(pair_up(comm.allgather(sides)), slight)
    forces = concentrated_forces(solution)
    lengths = np.linalg.norm(forces.points[:, 2] - forces.points[:, 0], axis=1)
    forces = forces.take(np.linalg.norm(forces.points[:, 1] - point, axis=1) < lengths + reach)
    places = join([*comm.allgather(forces), ridges.take(~ridges.is_weak)])

    samples, piece = places.samples(np.array(reach / 4))
    gaps = np.where(counts(samples), np.linalg.norm(samples - point, axis=1), np.inf)
    if not np.any(gaps < reach):
        return None, None
    place = spell(point.round(2 - int(np.log10(reach))))
    kind = places.kind[piece[gaps.argmin()]]
    return str(kind), AccuracyWarning(
        f"The peak at {place} has no finite value, and grows with every finer mesh. It "
        f"is at {ADVICE[kind]}. Or leave the place out with `where`, or let `adapt` rank it."
        + (_IF_ROUND if kind == "corner" else "")
    )
