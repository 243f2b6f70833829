"""Detection and repair of the cells that curving a mesh has folded.

A cell is folded where the determinant of its map's Jacobian, here "the Jacobian" for short, is
negative. An edge's bulge is the offset of its mid-node from the middle of its chord. The repairs
move mid-nodes only, and change the mesh in place.
"""

import basix
import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._cad.cad_mesh import CELL_TYPES, EDGES, CadMesh, shape_functions

# The lowest allowed ratio of a cell's least Jacobian to its mean. The scheme tolerates a mild fold
# at a corner.
_WORST_FOLD = -0.25
_LEAST_VOLUME = 0.25  # The lowest allowed ratio of a curved cell's volume to the straight cell's.
# The largest bulge over the edge's length. A parabola fits no arc of more than a right angle.
_MOST_BULGE = 0.23
SOUND = 0.4  # A least Jacobian, over the straight cell's, that costs no accuracy.
# A bulge below this share of the edge's length is not worth the cost of a curved cell.
_SLIGHT_BULGE = 1e-3
_BENDING_STEP = 0.4  # One move of an inner edge's mid-node, over the cell's deepest surface bulge.
_MOST_BENDING_STEPS = 4
_FLAT = 1e-9  # A cell whose height over its width is below this counts as flat.


def find_tangled(mesh: CadMesh) -> np.ndarray:
    """Mark the cells that are flat or overlap a neighbour, even without their curvature."""
    dim = mesh.dim
    corners = mesh.cells[:, : dim + 1]
    edges = mesh.x[corners[:, 1:], :dim] - mesh.x[corners[:, :1], :dim]
    volumes = np.linalg.det(edges)
    longest = np.linalg.norm(edges, axis=2).max(axis=1)
    tags = mesh.elements[dim].tags
    orientations = np.sign(np.bincount(tags, volumes))[tags]
    median = np.median(np.linalg.norm(edges, axis=2), axis=1)
    return orientations * volumes <= _FLAT * longest * median ** (dim - 1)


def find_bulging(mesh: CadMesh) -> np.ndarray:
    """Return the end nodes of the facets' edges that span too long an arc, as [edge, end]."""
    nodes = mesh.facets.nodes
    ends = nodes[:, EDGES[: nodes.shape[1] - mesh.dim]]
    chords = mesh.x[ends[..., 1]] - mesh.x[ends[..., 0]]
    bulges = mesh.x[nodes[:, mesh.dim :]] - mesh.x[ends].mean(axis=2)
    across = np.linalg.norm(np.cross(bulges, chords), axis=2)
    return ends[across > _MOST_BULGE * np.sum(chords**2, axis=2)]


def find_folded(mesh: CadMesh, cells: np.ndarray, tolerance: float = 1.0) -> np.ndarray:
    """Mark the `cells`, given as rows of nodes, that are folded more than the scheme tolerates.

    `tolerance` is the share of `_WORST_FOLD` that it does.
    """
    least, mean = jacobians(mesh, cells)
    return (mean < _LEAST_VOLUME) | (least < tolerance * _WORST_FOLD * mean)


def bend_with_walls(mesh: CadMesh) -> None:
    """Curve the inner edges that cross a wall to follow its two sides, unless that harms a cell.

    An edge with the chord c gets the bulge −n (c·C·c) / 8, where n is the boundary's normal and C
    its curvature tensor, averaged over the edge's two ends.
    """
    dim, count = mesh.dim, len(mesh.x)
    corners, outer = mesh.facets.nodes[:, :dim], np.abs(mesh.outward)
    bends = (outer[:, None] * mesh.normals)[:, :, None, None] * mesh.curvatures[:, None]
    facets_at = np.bincount(corners.ravel(), np.repeat(outer, dim), count)
    middles, first = np.unique(mesh.cells[:, dim + 1 :], return_index=True)
    ends = mesh.cells[:, EDGES[: mesh.cells.shape[1] - dim - 1]].reshape(-1, 2)[first]
    crosses = (facets_at[ends] > 0).all(axis=1) & ~np.isin(middles, mesh.facets.nodes)
    middles, ends = middles[crosses], ends[crosses]
    # The two sides of a wire or a plate cancel each other.
    sums = sum_by(corners.ravel(), np.repeat(bends, dim, axis=0), count)[ends]
    bend = np.mean(sums / facets_at[ends][..., None, None, None], axis=1)
    chords = mesh.x[ends[:, 1], :dim] - mesh.x[ends[:, 0], :dim]
    steps = np.einsum("eabc,eb,ec->ea", bend, chords, chords) / -8
    moves = np.linalg.norm(steps, axis=1) > _SLIGHT_BULGE * np.linalg.norm(chords, axis=1)
    _move_harmlessly(mesh, middles[moves], steps[moves])


def _move_harmlessly(mesh: CadMesh, middles: np.ndarray, steps: np.ndarray) -> None:
    """Move the mid-nodes `middles` by `steps`, and undo that in each cell that it harms.

    A cell is harmed if its least Jacobian falls, and ends below `SOUND`.
    """
    dim = mesh.dim
    cells = mesh.cells[np.isin(mesh.cells, middles).any(axis=1)]
    unmoved = mesh.x.copy()
    before = jacobians(mesh, cells)[0]
    mesh.x[middles, :dim] += steps
    suspects = np.arange(len(cells))
    while len(suspects):
        least = jacobians(mesh, cells[suspects])[0]
        harmed = cells[suspects[least < np.minimum(before[suspects], SOUND) - 1e-9]]
        mesh.x[harmed] = unmoved[harmed]
        suspects = np.flatnonzero(np.isin(cells[:, dim + 1 :], harmed).any(axis=1))


def jacobians(mesh: CadMesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's least and mean Jacobian, both over that of the straight cell.

    The `cells` are rows of nodes. The Jacobian is sampled at the nodes of a cubic element.
    """
    dim = mesh.dim
    x = mesh.x[cells, :dim] - mesh.x[cells[:, :1], :dim]
    bulges = x[:, dim + 1 :] - x[:, EDGES[: cells.shape[1] - dim - 1]].mean(axis=2)
    curved = np.abs(bulges).max(axis=(1, 2)) > 1e-13 * np.abs(x).max(axis=(1, 2))
    points = basix.create_lattice(CELL_TYPES[dim], 3, basix.LatticeType.equispaced, True)
    by_node = x[curved].transpose(1, 2, 0)
    tangents = np.tensordot(shape_functions(dim, points)[1:], by_node, 1).swapaxes(1, 2)
    ratios = _determinants(tangents) / _determinants(by_node[1 : dim + 1])
    least, mean = np.ones((2, len(cells)))
    least[curved], mean[curved] = ratios.min(axis=0), ratios.mean(axis=0)
    return least, mean


def _determinants(m: np.ndarray) -> np.ndarray:
    """Return the determinants of matrices m[row, column, ...]. NumPy's take ten times as long."""
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    turns = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    return np.sum([m[0, a] * (m[1, b] * m[2, c] - m[1, c] * m[2, b]) for a, b, c in turns], axis=0)


def unfold(mesh: CadMesh) -> None:
    """Repair all folded cells. The body's shape is kept wherever bending inner edges is enough."""
    _bend_inner_edges(mesh)
    straighten(mesh)


def _bend_inner_edges(mesh: CadMesh) -> None:
    """Bend the inner edges of folded cells in the direction in which the surface bulges."""
    dim = mesh.dim
    on_surface = np.zeros(len(mesh.x), bool)
    on_surface[mesh.facets.nodes] = True
    cells = mesh.cells[jacobians(mesh, mesh.cells)[0] < 0]
    for _ in range(_MOST_BENDING_STEPS):
        cells = cells[jacobians(mesh, cells)[0] < SOUND]
        middles = cells[:, dim + 1 :]
        bulges = mesh.x[middles] - mesh.x[cells[:, EDGES[: middles.shape[1]]]].mean(axis=2)
        sizes = np.linalg.norm(bulges, axis=2) * on_surface[middles]
        rows, edges = np.nonzero(~on_surface[middles])
        deepest = bulges[rows, sizes.argmax(axis=1)[rows], :dim]
        _move_harmlessly(mesh, middles[rows, edges], _BENDING_STEP * deepest)


def straighten(mesh: CadMesh, tolerance: float = 1.0) -> None:
    """Move the mid-nodes of folded cells towards their chords, until `find_folded` finds none."""
    dim, suspects = mesh.dim, mesh.cells
    shares = iter((0.25, 0.33, 0.5))  # Each round removes about a quarter of the first bulge.
    while len(folded := suspects[find_folded(mesh, suspects, tolerance)]):
        middles = folded[:, dim + 1 :]
        chords = mesh.x[folded[:, EDGES[: middles.shape[1]]]].mean(axis=2)
        steps = next(shares, 1.0) * (chords - mesh.x[middles])
        moved = middles[np.any(steps != 0, axis=2)]
        if not len(moved):
            return
        mesh.x[middles] += steps
        mesh.straightened[moved] = True
        suspects = mesh.cells[np.isin(mesh.cells[:, dim + 1 :], middles).any(axis=1)]
