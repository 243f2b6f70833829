"""Raising a quadratic mesh to cubic or quartic cells that follow the CAD geometry more closely.

It goes one degree at a time: the cells are interpolated at the next degree's nodes, and those on
curved faces and edges step onto them. A step to the degree g is of the size hᵍ, so the inner nodes
need not follow. gmsh's own raising would lose our repairs of the quadratic cells.

A node of the degree g is *named* by g vertices, of which it is the mean in a straight cell. The
vertices have gmsh's numbers, so all cells and ranks agree on the name.
"""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import basix
import numpy as np
import ufl
from dolfinx import fem, mesh

from dolfinx_fcfv._base import global_numbers, on_all_ranks
from dolfinx_fcfv._cad import folds
from dolfinx_fcfv._cad.cad_mesh import CELL_TYPES, CadMesh, Elements, shape_functions
from dolfinx_fcfv._cad.isolation import load_gmsh, run_isolated

QUADRATIC = 2
# Over the cell's width. A parabola misses a right angle's arc by 0.008 of its chord, so a longer
# step has found another sheet of the surface.
_LONGEST_STEP = 0.02
_PATIENCE, _PATIENCE_PER_CELL = 15.0, 2e-3  # Seconds. gmsh is silent while it projects.
_TIE = 1e-3  # A relative Jacobian that falls by less stays as good as it was.
_EQUISPACED = basix.LagrangeVariant.equispaced


class Steps(NamedTuple):
    """The moves of the nodes of one degree, with the nodes' sorted names."""

    names: np.ndarray
    moves: np.ndarray


def curve(
    domain: mesh.Mesh, found: CadMesh | None, open_model: Callable[[Path], object], degree: int
) -> mesh.Mesh:
    """Return the mesh with cells of a `degree`. Its topology, and so its tags, stay the same.

    Args:
        domain: The distributed quadratic mesh, or a submesh of it.
        found: The whole mesh on rank 0, and None on the others.
        open_model: Makes the geometry gmsh's current model, given a folder.
        degree: The degree of the cells, at least 2.
    """
    if degree == QUADRATIC:
        return domain
    corners, higher, every_step = slice(domain.topology.dim + 1), domain, None
    vertices = domain.geometry.input_global_indices[domain.geometry.dofmaps[0][:, corners]]
    used = domain.comm.gather(np.unique(vertices))
    with on_all_ranks(domain.comm), tempfile.TemporaryDirectory() as folder:
        if found and used:
            is_used = np.isin(found.cells[:, corners], np.concatenate(used)).all(axis=1)
            task = partial(_find_steps, partial(open_model, Path(folder)), found, is_used, degree)
            every_step = run_isolated(task, _PATIENCE + _PATIENCE_PER_CELL * len(found.cells))

    for own_degree, steps in enumerate(domain.comm.bcast(every_step), QUADRATIC):
        element = fem.coordinate_element(domain.topology.cell_type, own_degree, _EQUISPACED)
        higher = fem.interpolate_geometry(higher, element)
        rows = _rows(_names(vertices, own_degree), steps.names)
        higher.geometry.x[higher.geometry.dofmaps[0][rows >= 0]] += steps.moves[rows[rows >= 0]]

    # `adapt` knows the vertices by gmsh's numbers. The other nodes get numbers beyond those.
    geometry = higher.geometry
    numbers = global_numbers(geometry.index_map()) + domain.comm.bcast(found and len(found.x))
    numbers[geometry.dofmaps[0][:, corners]] = vertices
    x = np.ascontiguousarray(geometry.x[:, : geometry.dim])
    geometry = mesh.create_geometry(geometry.index_map(), geometry.dofmaps[0], element, x, numbers)
    parts = domain.comm, domain.topology._cpp_object, geometry._cpp_object
    symbol = ufl.Mesh(higher.ufl_domain().ufl_coordinate_element())
    return mesh.Mesh(type(domain._cpp_object)(*parts), symbol)


def _find_steps(
    open_model: Callable[[], object], found: CadMesh, is_used: np.ndarray, degree: int
) -> list[Steps]:
    """Return the steps of the marked cells to each degree from 2 on. This runs in a fork."""
    open_model()
    used = Elements(*(column[is_used] for column in found.elements[found.dim]))
    found = replace(found, elements=found.elements | {found.dim: used})
    dim, every_step = found.dim, [_unfolding(found, degree)]
    vertices = found.cells[:, : dim + 1]
    is_on_boundary = np.isin(vertices, found.facets.nodes).sum(axis=1) >= 2
    cells, vertices = found.cells[is_on_boundary], vertices[is_on_boundary]
    widths = np.linalg.norm(np.ptp(found.x[vertices], axis=1), axis=1)
    x = shape_functions(dim, _element(dim, QUADRATIC).points)[0] @ found.x[cells]
    for own_degree in range(QUADRATIC + 1, degree + 1):
        points = _element(dim, own_degree).points
        x = _element(dim, own_degree - 1).tabulate(0, points)[0, ..., 0] @ x
        names, nodes = np.unique(_names(vertices, own_degree), return_inverse=True)
        places = np.empty((len(names), 3))
        places[nodes] = x
        moves = _onto_model(found, names, places, own_degree)
        too_long = np.linalg.norm(moves[nodes], axis=2) > _LONGEST_STEP * widths[:, None]
        moves[nodes[too_long]] = 0
        _spare_thin_cells(x[..., :dim], nodes, moves, own_degree)
        x = x + moves[nodes]
        is_moved = moves.any(axis=1)
        every_step.append(Steps(names[is_moved], moves[is_moved]))
    return every_step


def _unfolding(found: CadMesh, degree: int) -> Steps:
    """Straighten folded cells further, since a higher order's polynomials are larger in a fold."""
    dim, before = found.dim, found.x.copy()
    folds.straighten(found, tolerance=1 / (degree - 1) ** 2)
    cells = found.cells[found.straightened[found.cells].any(axis=1)]
    names, first = np.unique(_names(cells[:, : dim + 1], QUADRATIC), return_index=True)
    to_nodes = shape_functions(dim, _element(dim, QUADRATIC).points)[0]
    moves = to_nodes @ (found.x - before)[cells]
    return Steps(names, moves.reshape(-1, 3)[first])


def _onto_model(found: CadMesh, names: np.ndarray, places: np.ndarray, degree: int) -> np.ndarray:
    """Return the move of each named node onto its curve or surface of the model, or zero."""
    model, moves = load_gmsh().model, np.zeros(places.shape)
    is_done = np.zeros(len(names), bool)
    for dim in range(1, found.dim):  # A node on a curve must stay on both of its surfaces.
        elements, tags = found.elements[dim]
        rows = _rows(_names(elements[:, : dim + 1], degree), names)[:, dim + 1 :]
        # What was straightened to unfold a cell must not be bent back.
        is_done[rows[found.straightened[elements].any(axis=1, keepdims=True) & (rows >= 0)]] = True
        for tag in np.unique(tags[(rows >= 0).any(axis=1)]):
            own = np.unique(rows[(tags == tag)[:, None] & (rows >= 0)])
            own = own[~is_done[own]]
            is_done[own] = True
            if len(own) and model.getType(dim, tag) not in ("Line", "Plane"):
                closest = model.getClosestPoint(dim, tag, places[own].ravel())[0]
                moves[own] = np.reshape(closest, (-1, 3)) - places[own]
    return np.nan_to_num(moves)


def _spare_thin_cells(x: np.ndarray, nodes: np.ndarray, moves: np.ndarray, degree: int) -> None:
    """Cancel the `moves` in each cell whose least Jacobian would fall, to below a sound one.

    x holds the cells' present nodes, as [cell, node, axis], and `nodes` their rows of the `moves`.
    """
    dim = x.shape[2]
    element = _element(dim, degree)
    slopes = element.tabulate(1, element.points)[1:, ..., 0].transpose(1, 0, 2)
    suspects = np.flatnonzero(moves[nodes].any(axis=(1, 2)))
    while len(suspects):
        before = np.linalg.det(slopes @ x[suspects, None])
        after = np.linalg.det(slopes @ (x[suspects] + moves[nodes[suspects], :dim])[:, None])
        mean = before.mean(axis=1, keepdims=True)
        least = np.minimum((before / mean).min(axis=1), folds.SOUND)
        harmed = nodes[suspects[(after / mean).min(axis=1) < least - _TIE]]
        moves[harmed] = 0
        suspects = np.flatnonzero(np.isin(nodes[:, dim + 1 :], harmed).any(axis=1))


@cache
def _element(dim: int, degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, CELL_TYPES[dim], degree, _EQUISPACED)


def _names(vertices: np.ndarray, degree: int) -> np.ndarray:
    """Return the name of each Lagrange node of simplices, as [simplex, node] of records."""
    points = _element(vertices.shape[1] - 1, degree).points
    counts = np.rint(degree * np.column_stack([1 - points.sum(axis=1), points])).astype(int)
    corners = np.array([np.repeat(np.arange(len(row)), row) for row in counts])
    rows = np.ascontiguousarray(np.sort(vertices[:, corners]), np.int64)
    return rows.view(f"V{8 * degree}")[..., 0]


def _rows(wanted: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Return where each of the `wanted` is among the sorted `names`, or -1."""
    rows = np.searchsorted(names, wanted)
    is_found = rows < len(names)
    is_found[is_found] = names[rows[is_found]] == wanted[is_found]
    return np.where(is_found, rows, -1)
