"""The peak around a point, found again by a solve of the nearby cells at another order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import ConvergenceError, anywhere, largest
from dolfinx_fcfv._cad import GmshFailure
from dolfinx_fcfv._mesh import Topology, reference
from dolfinx_fcfv._model import equivalent_stress, to_voigt
from dolfinx_fcfv._results.criterion import Criterion
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._results.patches.inheritance import can_cut_out
from dolfinx_fcfv._results.patches.patch import solve_patch
from dolfinx_fcfv._results.search import Candidates, Marker, accepted, search
from dolfinx_fcfv._schemes import scheme_to_check
from dolfinx_fcfv._system import SolvedSystem

# Rings of cells around the point, by the dimension. In 3D a second would take four times as long,
# and change the peak by about a sixth of what the first does.
_RINGS = {2: 3, 3: 1}
# Cells of a lower roundness get no patch: the errors of the inherited tractions would bend them.
_FOIL = 0.005


class Aids(NamedTuple):
    """What `adapt` can add to a patch.

    Attributes:
        far_error: A solution whose tractions are the error of those that a patch inherits.
        true_shape: Takes the mesh of a patch, and returns it curved to the CAD geometry.
    """

    far_error: SolvedSystem | None = None
    true_shape: Callable[[mesh.Mesh], mesh.Mesh] | None = None


class Opinion(NamedTuple):
    """What a patch says of its core, which is the cells that are clear of its border.

    Attributes:
        core: Marks those owned cells.
        around: Marks the owned cells of the patch, and those that touch it.
        value: The criterion's highest value in the core.
        error: The distance of the recovered stress from the patch's own, in the cell with that.
        stress: The first solution's recovered stress in the core, at the nodes of the body's own.
        far: The error of the stress that it inherits, or None if no `far_error` was given.
        kinks: The error from kinks that remains with the true shape, or None if none was given.
    """

    core: np.ndarray
    around: np.ndarray
    value: float
    error: float
    stress: np.ndarray
    far: float | None
    kinks: float | None


def second_opinion(
    criterion: Criterion, point: np.ndarray, found: Candidates, marker: Marker | None, aids: Aids
) -> Opinion | None:
    """Solve the cells around one of the `found` points again. Return None if that cannot be."""
    solution = criterion.solutions[0]
    scheme, cell_type = solution.scheme, solution.geometry.topology.cell_type
    kind = scheme_to_check(scheme)
    inside, core = _cells_around(criterion.solutions, point, found)
    is_foil = solution.geometry.roundness[: len(core)] < _FOIL
    if not anywhere(solution.domain.comm, core) or anywhere(solution.domain.comm, core & is_foil):
        return None
    cells = np.flatnonzero(inside).astype(np.int32)
    domain = mesh.create_submesh(solution.domain, solution.geometry.dim, cells)[0]
    solutions = [*criterion.solutions, *filter(None, [aids.far_error])]
    try:
        domain = aids.true_shape(domain) if aids.true_shape else domain
        patches = solve_patch(solutions, cells, domain, kind)
    except (ConvergenceError, GmshFailure, ValueError):
        return None  # A cell may be too folded for the higher order, or too stiff for its digits.

    patch, gains = patches[0], criterion.gains[:, cells]
    compared = [compare(own) for own in patches[: len(gains)]]
    terms = criterion.terms_of([own.recovered for own in compared], cells)
    chosen = np.flatnonzero(core[cells] & np.isfinite(found.highest[cells]))
    # Where the search ends between the nodes, as at a zone's rim, no node may be as high.
    highest, within, _ = search(patch, terms, chosen, marker, also=found.within[cells])
    value = largest(domain.comm, highest)
    top = np.flatnonzero(np.isclose(highest, value, atol=0))  # All cells that share the node.
    errors = np.sum(gains * [own.stress_error for own in compared], axis=0)
    error = largest(domain.comm, errors[top])
    far = kinks = None
    if aids.far_error:  # Only `adapt` has aids, and its criteria have one solution.
        far = largest(domain.comm, gains[0, top] * _stress_at(patches[-1], top, within[top]))
    if aids.true_shape:
        counts = accepted(patch, marker, patch.scheme.cell_points()[top] + patch.geometry.origin)
        kinks = largest(domain.comm, gains[0, top, None] * compared[0].kink_error[top] * counts)
    to_nodes = reference.lagrange(cell_type, kind.degree, reference.nodes(cell_type, scheme.degree))
    around = _touching(solution.geometry.topology, inside)
    return Opinion(
        core, around, value, error, to_nodes @ compared[0].recovered[core[cells]], far, kinks
    )


def _stress_at(solution: SolvedSystem, cells: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Return the von Mises stress of some cells, each at one reference point."""
    cell_type, degree = solution.geometry.topology.cell_type, solution.scheme.stress_degree
    shares = reference.lagrange(cell_type, degree, within)
    stress = np.einsum("cn,cnv->cv", shares, to_voigt(solution.fields.stress[cells]))
    return equivalent_stress(stress)


def _cells_around(
    solutions: Sequence[SolvedSystem], point: np.ndarray, found: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the cells of the patch around a point, and its core."""
    solution, is_fit = solutions[0], np.logical_and.reduce([*map(can_cut_out, solutions)])
    topology = solution.geometry.topology
    is_there = np.linalg.norm(found.points - point, axis=1) <= solution.geometry.rounding
    inside = seeds = is_there & is_fit & np.isfinite(found.highest)
    for _ in range(_RINGS[solution.geometry.dim]):
        inside = _touching(topology, inside) & is_fit
    return inside, seeds | (_touching(topology, seeds) & ~_touching(topology, ~inside))


def _touching(topology: Topology, marks: np.ndarray) -> np.ndarray:
    """Mark the owned cells that share a vertex with a marked one."""
    corners, vertices = topology.cell_vertices[: len(marks)], np.zeros(topology.vertices.size, int)
    vertices[corners[marks]] = 1
    return topology.vertices.accumulate(vertices)[corners].any(axis=1)
