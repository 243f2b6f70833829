"""The centre nodes that quadrilaterals with 8 nodes and hexahedra with 20 lack.

Each is placed where the serendipity map puts the centre of the face or the cell:

    x = a Σ corners + b Σ mid-nodes,    a = −1/4,    b = 1/2 on a square and 1/4 in a cube.

Basix's serendipity element takes means along the edges, not nodes, so it would give another shape.
"""

import numpy as np

from dolfinx_fcfv._readers.cells import FileCells

_AT_CENTRE = {2: (-1 / 4, 1 / 2), 3: (-1 / 4, 1 / 4)}  # The weights a and b, by dimension.


def complete_nodes(cells: FileCells) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' nodes and the coordinates, with any missing centre nodes added."""
    nodes, x = cells.nodes, cells.x
    if nodes.shape[1] == cells.element.basix_element.dim:
        return nodes, x
    for dim in range(2, cells.dim + 1):
        keys, corners = cells.entity_keys(dim), 2**dim
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        cell, entity = np.unravel_index(first, keys.shape)
        around = x[cells.nodes[cell[:, None], cells.closure(dim)[entity]]]
        of_corner, of_mid_node = _AT_CENTRE[dim]
        centres = of_corner * around[:, :corners].sum(1) + of_mid_node * around[:, corners:].sum(1)
        nodes = np.hstack([nodes, len(x) + numbers])
        x = np.vstack([x, centres])
    return nodes, x
