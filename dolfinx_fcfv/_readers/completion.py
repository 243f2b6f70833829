"""The nodes that quadrilaterals with 8 nodes and hexahedra with 20 lack.

Basix's serendipity element takes means along the edges, not nodes, so it would give another shape.
"""

import numpy as np

from dolfinx_fcfv._readers.cells import Cells

# The serendipity functions of a corner and of a mid-node, at the centre of a square and of a cube.
_AT_CENTRE = {2: (-1 / 4, 1 / 2), 3: (-1 / 4, 1 / 4)}


def complete_nodes(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' nodes and their coordinates, as Lagrange's element needs them."""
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
        nodes, x = np.hstack([nodes, len(x) + numbers]), np.vstack([x, centres])
    return nodes, x
