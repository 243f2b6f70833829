"""Reference cells and quadrature rules, from Basix."""

from functools import cache
from itertools import count, permutations
from typing import NamedTuple

import basix
import numpy as np
from dolfinx import mesh

# Only products of several of a cell's bulges go beyond this degree, and they are tiny. Basix has no
# economical rule for them: a tetrahedron would have thousands of points, in place of 214.
_HIGHEST_IN_3D = 15
# No rule with 10 or 15 points on a triangle is exact for products of cubics or quartics. These lack
# one degree (Williams, Shunn and Jameson, 2014). Each point stands for all its permutations.
_ORBITS = {
    3: [
        (1 / 3, 1 / 3, 1 / 3),
        (0.055564052669793, 0.055564052669793, 0.888871894660414),
        (0.295533711735893, 0.634210747745723, 0.070255540518384),
    ],
    4: [
        (0.035870877695734, 0.035870877695734, 0.928258244608532),
        (0.241729395767967, 0.241729395767967, 0.516541208464066),
        (0.474308787777079, 0.474308787777079, 0.051382424445842),
        (0.201503881881800, 0.751183631106484, 0.047312487011716),
    ],
}


class Rule(NamedTuple):
    """A quadrature rule on a reference cell.

    Attributes:
        points: The reference coordinates, as [point, axis].
        weights: The weight of each point.
        shape: The vertex shape functions, as [point, vertex].
        slope: Their derivatives, as [axis, point, vertex].
    """

    points: np.ndarray
    weights: np.ndarray
    shape: np.ndarray
    slope: np.ndarray


def tabulate(cell: basix.CellType, points: np.ndarray) -> np.ndarray:
    """Return the vertex shape functions and their derivatives, as [derivative, point, vertex]."""
    return np.ascontiguousarray(
        element(cell, 1).tabulate(1, np.asarray(points, np.float64))[..., 0]
    )


@cache
def rule(cell: basix.CellType, degree: int) -> Rule:
    """Return a rule that integrates polynomials of `degree` over any straight-sided cell.

    Its points are strictly inside. Data often jump where cells meet, and a point there would take
    the neighbour's value.
    """
    if len(basix.topology(cell)) == 4:
        degree = min(degree, _HIGHEST_IN_3D)
    # The Jacobian of a quadrilateral or a hexahedron is a polynomial too.
    degree += 0 if is_simplex(cell) else len(basix.topology(cell)) - 2
    if (cell, degree) == (basix.CellType.tetrahedron, 4):
        degree = 5  # This rule is symmetric, so the order of a cell's vertices has no effect.
    points, weights = map(np.asarray, basix.make_quadrature(cell, degree))
    if weights.min() <= 0 or tabulate(cell, points)[0].min() < 1e-12:
        inside = basix.QuadratureType.xiao_gimbutas
        points, weights = map(np.asarray, basix.make_quadrature(cell, degree, inside))
    table = tabulate(cell, points)
    return Rule(points, weights, table[0], table[1:])


@cache
def nodal_rule(face: basix.CellType, degree: int) -> Rule:
    """Return an accurate rule that has as many points as the Lagrange element of `degree`."""
    if face != basix.CellType.triangle or degree not in _ORBITS:
        return rule(face, 2 * degree)
    orbits = [np.unique([*permutations(shares)], axis=0) for shares in _ORBITS[degree]]
    points, exact = np.concatenate(orbits)[:, :2], rule(face, degree)
    integrals = exact.weights @ lagrange(face, degree, exact.points)
    weights = np.linalg.solve(lagrange(face, degree, points).T, integrals)
    return at_points(face, points)._replace(weights=weights)


def at_points(cell: basix.CellType, points: np.ndarray) -> Rule:
    """Return given points in the form of a rule, whose weights mean nothing."""
    table = tabulate(cell, points)
    return Rule(points, np.ones(len(points)), table[0], table[1:])


def at_corners(cell: basix.CellType) -> Rule:
    """Return the cell's vertices in the form of a rule, whose weights mean nothing."""
    return at_points(cell, np.asarray(basix.geometry(cell)))


def is_simplex(cell: basix.CellType) -> bool:
    """Tell whether the cell is an interval, a triangle or a tetrahedron."""
    topology = basix.topology(cell)
    return len(topology[0]) == len(topology)


def face_type(cell: basix.CellType) -> basix.CellType:
    """Return the shape of the cell's faces."""
    return basix.cell.subentity_types(cell)[-2][0]


def sub_entities(cell: basix.CellType, dim: int) -> np.ndarray:
    """Return the vertices of each sub-entity of dimension `dim`."""
    return np.array(basix.topology(cell)[dim], dtype=np.int32)


def outward_signs(cell: basix.CellType) -> np.ndarray:
    """Return +1 for each face whose vertex order gives an outward normal, else -1."""
    vertices = np.asarray(basix.geometry(cell))
    dim = vertices.shape[1]
    faces = vertices[sub_entities(cell, dim - 1)]
    away = faces.mean(axis=1, keepdims=True) - vertices.mean(axis=0)
    return np.sign(np.linalg.det(np.concatenate([away, faces[:, 1:dim] - faces[:, :1]], axis=1)))


def geometry_element(domain: mesh.Mesh) -> basix.finite_element.FiniteElement:
    """Return the scalar element of the mesh's geometry, in double precision."""
    own = domain.ufl_domain().ufl_coordinate_element().basix_element
    return basix.create_element(
        own.family, own.cell_type, own.degree, own.lagrange_variant, own.dpc_variant
    )


def projection(rule: Rule, shape: np.ndarray) -> np.ndarray:
    """Return the matrix of the L2 projection on the functions `shape[point, function]`.

    It takes values at the rule's points to coefficients.
    """
    tests = shape.T * rule.weights
    return np.ascontiguousarray(np.linalg.solve(tests @ shape, tests))


def nodes(cell: basix.CellType, degree: int) -> np.ndarray:
    """Return the nodes of DOLFINx's Lagrange and DG elements."""
    return np.array(element(cell, degree).points)


def lagrange(cell: basix.CellType, degree: int, points: np.ndarray) -> np.ndarray:
    """Return the Lagrange shape functions of `degree` at reference points, as [point, node]."""
    return element(cell, degree).tabulate(0, np.ascontiguousarray(points, np.float64))[0, ..., 0]


def degree_of(cell: basix.CellType, nodes: int) -> int:
    """Return the degree of the Lagrange element that has so many `nodes`."""
    return next(degree for degree in count() if element(cell, degree).dim >= nodes)


@cache
def element(cell: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    """Return the discontinuous Lagrange element of `degree`, with DOLFINx's default nodes."""
    variant = basix.LagrangeVariant.gll_warped
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant, discontinuous=True)


def nodes_of_sides(cell: basix.CellType, degree: int) -> tuple[Rule, np.ndarray]:
    """Return a face's Lagrange nodes as a rule, and the cell's node at each [side, face node]."""
    face, corners = face_type(cell), np.asarray(basix.geometry(cell))
    rule = at_points(face, nodes(face, degree))
    places = rule.shape @ corners[sub_entities(cell, corners.shape[1] - 1)]
    gaps = np.linalg.norm(places[:, :, None] - nodes(cell, degree), axis=3)
    return rule, gaps.argmin(axis=2)
