"""The forces on faces in the last successful solve. All calls are collective."""

from __future__ import annotations

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, create_function, require, rows_of, sum_by, total
from dolfinx_fcfv._mesh import Region, cell_region, first_sides, locate, reference
from dolfinx_fcfv._model import Place, Site
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results.quantities import solution_of
from dolfinx_fcfv._system import Resultants, SolvedSystem


class Reaction(NamedTuple):
    """What the surroundings exert on the body through some facets.

    Attributes:
        force: A vector. In an axisymmetric model, its radial part is added up around the ring.
        moment: A vector in 3D. In 2D a number, positive anticlockwise.
    """

    force: np.ndarray
    moment: np.ndarray | float


def traction(problem: ElasticityProblem) -> fem.Function:
    """Return the conservative traction σ n in the space of `u_hat`, with n from `face_normal`."""
    solution = solution_of(problem)
    faces = np.argwhere(first_sides(problem.domain, solution.geometry))
    return _face_function(problem, faces, solution.tractions(faces), "traction")


def face_normal(problem: ElasticityProblem) -> fem.Function:
    """Return the unit normals that `traction` refers to.

    They point out of the body on the boundary, and elsewhere out of the cell that came first in
    the mesh's input, so they do not depend on the number of ranks.
    """
    solution = solution_of(problem)
    faces = np.argwhere(first_sides(problem.domain, solution.geometry))
    return _face_function(problem, faces, solution.scheme.normals(faces), "normal")


def reaction(problem: ElasticityProblem, facets: Place, about: ArrayLike | None = None) -> Reaction:
    """Add up the conservative tractions on boundary facets: supports, springs and loads alike.

    Forces balance to the solver's tolerance, and from order 2 on so do moments.

    Args:
        problem: A solved problem.
        facets: As for a boundary condition. At `Points` or `Edges`, the support there counts alone.
        about: The point about which the moment is taken. The default is the origin.
    """
    solution = solution_of(problem)
    geometry, dim = solution.geometry, solution.geometry.dim
    pivot = np.zeros(dim) if about is None else locate.check_point(problem.domain, about, "about")
    site = Site("reaction", facets, solution.scheme, cell_region(problem.domain, geometry))
    if site.is_concentrated:
        forces, points = _at_points_or_edges(solution, site)
        first = forces.T @ (points + geometry.origin - pivot)
    else:
        region = site.facets()
        forces, moments = on_boundary(solution, region)
        first = moments.sum(axis=0) + forces.T @ (region.centroid + geometry.origin - pivot)
    return resultant(geometry.comm, forces.sum(axis=0), first)


def resultant(comm: MPI.Comm, force: np.ndarray, first_moment: np.ndarray) -> Reaction:
    """Add up each rank's force, and its sum of force ⊗ lever."""
    skew = total(comm, first_moment - first_moment.T)
    moment = float(skew[1, 0]) if len(force) == 2 else skew[[2, 0, 1], [1, 2, 0]]
    return Reaction(total(comm, force), moment)


def on_boundary(solution: SolvedSystem, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """Return the force on each boundary face, and ∫ traction ⊗ (x − centroid)."""
    forces, nodes = solution.node_forces[*region.entities.T], solution.scheme.nodes
    levers = solution.scheme.points[nodes.of_sides(region.entities)] - region.centroid[:, None]
    lacking = solution.face_moments(region.index)
    return forces.sum(axis=1), forces.transpose(0, 2, 1) @ levers + lacking


def hoop_loads(solution: SolvedSystem) -> Resultants:
    """Return how a ring's hoop stress pulls its cells inwards, which balances the radial forces."""
    scheme, geometry = solution.scheme, solution.geometry
    assert scheme.curved
    rule = reference.rule(scheme.curved.cell_type, scheme.degree + 2 * scheme.curved.degree)
    points, volumes = scheme.curved.cell_quadrature(rule)
    table = reference.lagrange(scheme.curved.cell_type, scheme.stress_degree, rule.points)
    stress, own = solution.fields.stress[..., 2, 2] @ table.T, slice(len(points))
    pulls = (2 * np.pi * stress * volumes / geometry.circumference(points))[..., None] * (-1, 0)
    moments = pulls.swapaxes(1, 2) @ (points - scheme.centroid[own, None])
    place = np.arange(len(points)), geometry.topology.cell_vertices[own], scheme.centroid[own]
    return Resultants(*place, pulls.sum(axis=1), moments)


def _at_points_or_edges(solution: SolvedSystem, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Return the forces of the supports at points or edges, and where they act."""
    (dim, marks), boundary, comm = site.marks(), solution.data.boundary, solution.geometry.comm
    nodes, forces = [np.empty(0, int)], [np.empty((0, solution.geometry.dim))]
    for support in solution.local_supports:
        region = support.region
        if region.stands_for and region.stands_for[0] == dim and len(support.nodes):
            asked = marks[region.cells, region.stands_for[1]] > 0
            asked = np.repeat(asked, len(support.nodes) // len(asked))
            nodes.append(support.nodes[asked])
            forces.append(support.forces[asked])
    held = np.concatenate(nodes)
    message = f"reaction: no Displacement is given on these {type(site.place).__name__}."
    require(comm, anywhere(comm, len(held) > 0), message)
    message = (
        "reaction: this support acts through Rigid or Periodic facets. Take the reaction on those "
        "facets, which includes their loads."
    )
    require(comm, ~np.isin(held, boundary.nodes[boundary.tied]), message)
    return np.concatenate(forces), solution.scheme.points[held]


def _face_function(
    problem: ElasticityProblem, faces: np.ndarray, values: np.ndarray, name: str
) -> fem.Function:
    """Take values[face, node] on rows of (cell, side), which list each face on one rank."""
    nodes = solution_of(problem).scheme.nodes
    numbering, dim = nodes.numbering, nodes.geometry.dim
    values = sum_by(nodes.of_sides(faces).ravel(), values.reshape(-1, dim), numbering.size)
    function = create_function(problem.u_hat.function_space, name)
    count = numbering.owned
    rows_of(function)[:count] = nodes.to_dofs(numbering.accumulate(values)[:count])
    function.x.scatter_forward()
    return function
