"""The forces on the faces of a solution, and their resultants. All calls are collective.

A cell's nodal forces f are the derivatives of its energy by the displacements of its faces' nodes.
They balance the loads in each cell, and cancel across each face, so they are called conservative.
The traction t on a face solves M t = f, with the face's mass matrix M. A set of faces has

    force = Σ f,    moment = Σ (x − pivot) × f

plus the small moment that a face's nodes cannot represent, which the scheme supplies.
"""

from __future__ import annotations

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, create_function, require, rows_of, sum_by, total
from dolfinx_fcfv._mesh import Region, cell_region, first_sides, locate, reference
from dolfinx_fcfv._model import Place, Site
from dolfinx_fcfv._problem import Result, Solution, as_solution, solved_system
from dolfinx_fcfv._system import Resultants, SolvedSystem


class Reaction(NamedTuple):
    """What the surroundings exert on the body through some facets.

    Attributes:
        force: A vector. In an axisymmetric model, its radial part is added up around the ring.
        moment: A vector in 3D. In 2D a number, positive anticlockwise.
    """

    force: np.ndarray
    moment: np.ndarray | float


def traction(problem: Result) -> fem.Function:
    """Return the traction σ n on all facets, with the normals n of `face_normal`.

    It is conservative: it balances the loads in each cell, and both cells of a facet agree on it.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        A vector function in the space of `problem.u_hat`.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> largest = square.comm.allreduce(abs(fcfv.traction(problem).x.array).max(), MPI.MAX)
        >>> print(f"{largest:.3f}")
        3.000
    """
    solution = solved_system(problem)
    faces = np.argwhere(first_sides(solution.domain, solution.geometry))
    return _face_function(as_solution(problem), faces, solution.tractions(faces), "traction")


def face_normal(problem: Result) -> fem.Function:
    """Return the unit normals that `traction` refers to.

    They point out of the body on the boundary, and elsewhere out of the cell that came first in
    the mesh's input, so they do not depend on the number of ranks.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.

    Returns:
        A vector function in the space of `problem.u_hat`.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> normals = fcfv.face_normal(problem).x.array.reshape(-1, 2)
        >>> print(f"{(normals[0] ** 2).sum():.3f}")
        1.000
    """
    solution = solved_system(problem)
    faces = np.argwhere(first_sides(solution.domain, solution.geometry))
    return _face_function(as_solution(problem), faces, solution.scheme.normals(faces), "normal")


def reaction(problem: Result, facets: Place, about: ArrayLike | None = None) -> Reaction:
    """Return the force and moment that the surroundings exert on the body through some facets.

    It adds up the conservative tractions of supports, springs and loads alike. Forces balance to
    the solver's tolerance, and from order 2 on so do moments.

    Args:
        problem: A solved problem, a `Solution`, or what `adapt` returns.
        facets: Boundary facets: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x. Or `Points` or `Edges`, at which
            only the support there counts.
        about: The point about which the moment is taken. The default is the origin.

    Returns:
        The force and the moment, the same on every rank.

    Raises:
        ValueError: If the problem is not solved, or the mesh of a `Solution` has moved. Also if the
            set of facets is empty or has interior ones, or the points or edges have no
            `Displacement` of their own.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> force, moment = fcfv.reaction(problem, left, about=(0, 0))
        >>> print(f"{force[0]:.3f} {moment:.3f}")
        -3.000 1.500
    """
    solution = solved_system(problem)
    geometry, dim = solution.geometry, solution.geometry.dim
    pivot = np.zeros(dim) if about is None else locate.check_point(solution.domain, about, "about")
    site = Site("reaction", facets, solution.scheme, cell_region(solution.domain, geometry))
    if site.is_concentrated:
        forces, points = _at_points_or_edges(solution, site)
        first = forces.T @ (points + geometry.origin - pivot)
    else:
        region = site.facets()
        forces, moments = on_boundary(solution, region)
        first = moments.sum(axis=0) + forces.T @ (region.centroid + geometry.origin - pivot)
    return resultant(geometry.comm, forces.sum(axis=0), first)


def resultant(comm: MPI.Comm, force: np.ndarray, first_moment: np.ndarray) -> Reaction:
    """Return the force and moment of all ranks, from each rank's Σ force and Σ force ⊗ lever."""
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
    """Return the inward pull of the hoop stress on each cell of an axisymmetric model.

    It is −2π ∫ σθθ dA over the cell's section, and balances the radial forces on the cell.
    """
    scheme, geometry = solution.scheme, solution.geometry
    assert scheme.curved
    rule = reference.rule(scheme.curved.cell_type, scheme.degree + 2 * scheme.curved.degree)
    points, volumes = scheme.curved.cell_quadrature(rule)
    table = reference.lagrange(scheme.curved.cell_type, scheme.stress_degree, rule.points)
    stress, own = solution.fields.stress[..., 2, 2] @ table.T, slice(len(points))
    section_areas = volumes / geometry.circumference(points)
    pulls = (2 * np.pi * stress * section_areas)[..., None] * (-1, 0)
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
    solution: Solution, faces: np.ndarray, values: np.ndarray, name: str
) -> fem.Function:
    """Create a function in the space of `u_hat` from values[face, node, component].

    The `faces` are rows of (owned cell, side), and each face is listed on one rank only.
    """
    nodes = solved_system(solution).scheme.nodes
    numbering, dim = nodes.numbering, nodes.geometry.dim
    values = sum_by(nodes.of_sides(faces).ravel(), values.reshape(-1, dim), numbering.size)
    function = create_function(solution.u_hat.function_space, name)
    count = numbering.owned
    rows_of(function)[:count] = nodes.to_dofs(numbering.accumulate(values)[:count])
    function.x.scatter_forward()
    return function
