"""Adjacency of cells and nodes. A node is a face, or a vertex on the solver's coarse level."""

from typing import Any

import numpy as np

from dolfinx_fcfv._kernels.jit import helper, kernel


@kernel
def first_appearances(nodes: np.ndarray, places: np.ndarray) -> None:
    """Number the nodes below `len(places)` in the order in which they first appear in `nodes`.

    The new numbers go into `places`, which must be filled with -1. Nodes that never appear come
    last.
    """
    end = 0
    for node in nodes:
        if node < len(places) and places[node] < 0:
            places[node], end = end, end + 1
    for node in range(len(places)):
        if places[node] < 0:
            places[node], end = end, end + 1


@kernel
def face_vertices(
    cell_faces: np.ndarray, cell_vertices: np.ndarray, faces_of_cell: np.ndarray, count: int
) -> np.ndarray:
    """List the vertices of each of `count` faces, in the order that one of its cells has."""
    vertices = np.empty((count, faces_of_cell.shape[1]), np.int32)
    for c in range(len(cell_faces)):
        for j in range(len(faces_of_cell)):
            for v in range(faces_of_cell.shape[1]):
                vertices[cell_faces[c, j], v] = cell_vertices[c, faces_of_cell[j, v]]
    return vertices


@kernel
def cells_around(cell_nodes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the cells at each of the first `count` nodes.

    Returns:
        The start of each node's list, the cells, and the node's index within each of those cells.
    """
    starts = np.zeros(count + 1, np.int64)
    for node in cell_nodes.ravel():
        if node < count:
            starts[node + 1] += 1
    filled = np.empty(count, np.int64)
    for node in range(count):
        filled[node] = starts[node]
        starts[node + 1] += starts[node]
    cells, slots = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int16)
    for c in range(len(cell_nodes)):
        for j in range(cell_nodes.shape[1]):
            node = cell_nodes[c, j]
            if node < count:
                cells[filled[node]], slots[filled[node]] = c, j
                filled[node] += 1
    return starts, cells, slots


@kernel
def couplings(
    around: tuple[np.ndarray, np.ndarray, np.ndarray],
    cell_nodes: np.ndarray,
    neighbours: np.ndarray,
    global_number: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the CSR pattern that couples each node to those of its cells and their `neighbours`.

    The columns are local numbers, sorted in each row by their `global_number`.
    """
    cell_starts, cells, _ = around
    rows = len(cell_starts) - 1
    starts = np.zeros(rows + 1, np.int64)
    # An upper bound: pages that are never touched cost no memory.
    columns = np.empty(len(cells) * cell_nodes.shape[1] * (1 + neighbours.shape[1]), np.int32)
    seen = np.full(len(global_number), -1, np.int32)
    end = 0
    for row in range(rows):
        for c in cells[cell_starts[row] : cell_starts[row + 1]]:
            for side in range(-1, neighbours.shape[1]):
                other = c if side < 0 else neighbours[c, side]
                if other < 0:
                    continue
                for j in range(cell_nodes.shape[1]):
                    node = cell_nodes[other, j]
                    if seen[node] != row:
                        seen[node] = row
                        at, key = end, global_number[node]
                        while at > starts[row] and global_number[columns[at - 1]] > key:
                            columns[at] = columns[at - 1]
                            at -= 1
                        columns[at] = node
                        end += 1
        starts[row + 1] = end
    return starts, columns[:end]


@helper
def _root(parent: np.ndarray, item: Any) -> int:
    """Return the root of an item in a union-find forest, and halve the path to it."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@kernel
def components(neighbours: np.ndarray) -> np.ndarray:
    """Label each cell with the lowest cell that it is connected to."""
    parent = np.empty(len(neighbours), np.int64)
    for c in range(len(parent)):
        parent[c] = c
    for c in range(len(neighbours)):
        for other in neighbours[c]:
            if other >= 0:
                first, second = _root(parent, c), _root(parent, np.int64(other))
                parent[max(first, second)] = min(first, second)
    for c in range(len(neighbours)):
        parent[c] = _root(parent, c)
    return parent


@kernel
def aggregates(starts: np.ndarray, columns: np.ndarray, reach: int) -> np.ndarray:
    """Return the aggregate of each row of a CSR pattern, for a multigrid's coarse level.

    Roots are chosen greedily, more than `reach` links apart, and each row joins the nearest root.
    Columns beyond the last row are ignored.
    """
    count = len(starts) - 1
    label, distance = np.full(count, -1, np.int32), np.full(count, reach + 1, np.int32)
    queue, roots = np.empty(count, np.int32), 0
    for root in range(count):
        if label[root] >= 0:
            continue
        label[root], distance[root], queue[0], head, end = roots, 0, root, 0, 1
        while head < end:
            row, head = queue[head], head + 1
            for k in range(starts[row], starts[row + 1]):
                other = columns[k]
                if other < count and distance[row] + 1 < distance[other]:
                    label[other], distance[other] = roots, distance[row] + 1
                    queue[end], end = other, end + 1
        roots += 1
    return label
