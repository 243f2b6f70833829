"""The mesh of a model's blocks, or of several placed copies of them, and its sides."""

from itertools import permutations, product

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import mesh
from scipy.spatial import KDTree

from twins.model import SIDES

COINCIDENT = 1e-9  # Of the mesh's size: nodes that are nearer are one.


class Grid:
    """Copies of one block are one body where they touch, and so are the rows of a joined model."""

    def __init__(self, model, copies):
        self.model = model
        corners = [_cell_corners(block, model.cell) for block in model.blocks]
        blocks = np.repeat(np.arange(len(corners)), list(map(len, corners)))
        corners = np.concatenate(corners)
        self.domain = _create_mesh(model, copies, corners, blocks)

        topology = self.domain.topology
        topology.create_connectivity(model.dim, model.dim - 1)
        self._copy, cells = np.divmod(topology.original_cell_index, len(corners))
        self._block = blocks[cells]
        facet_corners = basix.topology(basix.CellType[model.cell])[model.dim - 1]
        self._facet_middles = corners[cells][:, facet_corners].mean(axis=2)
        links = topology.connectivity(model.dim, model.dim - 1).array
        self._facets = links.reshape(len(cells), len(facet_corners))

    def cells(self, blocks, copies):
        chosen = np.isin(self._block, blocks) & np.isin(self._copy, copies)
        return np.flatnonzero(chosen).astype(np.int32)

    def facets(self, side, copies):
        axis, end = SIDES[side.name]
        planes = np.array([block.ticks[axis][end] for block in self.model.blocks])
        cells = self.cells(side.blocks, copies)
        on_side = np.isclose(self._facet_middles[cells, :, axis], planes[self._block[cells], None])
        return np.unique(self._facets[cells][on_side])

    def tags(self):
        """Tag each cell with 2 * copy + row."""
        rows = np.array([block.row for block in self.model.blocks])[self._block]
        cells = np.arange(len(rows), dtype=np.int32)
        values = (2 * self._copy + rows).astype(np.int32)
        return mesh.meshtags(self.domain, self.model.dim, cells, values)


def _cell_corners(block, cell):
    """Return corners[cell, corner, axis] in the drawing."""
    dim = len(block.ticks)
    if cell in ("quadrilateral", "hexahedron"):
        steps = basix.geometry(basix.CellType[cell]).astype(int)[None]
    else:  # Each path along a box's edges, from its first corner to its last, is a simplex.
        paths = permutations(np.eye(dim, dtype=int))
        steps = np.array([np.cumsum([np.zeros(dim, int), *path], axis=0) for path in paths])
    boxes = np.array(list(product(*(range(len(ticks) - 1) for ticks in block.ticks))))
    indices = (boxes[:, None, None] + steps).reshape(-1, steps.shape[1], dim)
    corners = np.zeros((*indices.shape[:2], 3))
    for axis, ticks in enumerate(block.ticks):
        corners[..., axis] = ticks[indices[..., axis]]
    return corners


def _create_mesh(model, copies, corners, blocks):
    degree = 1 if model.shape == "box" else 2
    element = basix.ufl.element("Lagrange", model.cell, degree, shape=(model.dim,))
    linear = basix.ufl.element("Lagrange", model.cell, 1)
    nodes = linear.tabulate(0, element.basix_element.points)[0] @ corners
    drawn = nodes.reshape(-1, 3).T
    x = np.hstack([copy(model.position(drawn)) for copy in copies]).T

    body = np.repeat(blocks, nodes.shape[1])
    if model.joined:
        body[np.isclose(drawn[1], model.level)] = -1
    labels = np.column_stack([x / np.ptp(x, axis=0).max(), np.tile(body, len(copies))])
    first = [min(group) for group in KDTree(labels).query_ball_point(labels, COINCIDENT)]
    kept, cells = np.unique(first, return_inverse=True)

    comm = MPI.COMM_WORLD
    given = slice(None if comm.rank == 0 else 0)
    ghosts = mesh.GhostMode.shared_facet if model.ghosts else mesh.GhostMode.none
    cells, x = cells.reshape(-1, nodes.shape[1]), x[kept, : model.dim]
    return mesh.create_mesh(
        comm, cells[given], element, x[given], mesh.create_cell_partitioner(ghosts, 2)
    )
