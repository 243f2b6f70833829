"""Repair of caps: tetrahedra with two faces on one concave surface.

Curving lays those faces into one plane, so a cap is folded however its one inner edge is bent, and
straightening it would dent the body. Splitting that edge gives each face a cell of its own.
"""

from dataclasses import replace

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import EDGES, CadMesh, Elements
from dolfinx_fcfv._cad.folds import jacobians

# Distances to try between the new vertex and the edge's mid-node, over the cap's deepest bulge.
_DEPTHS = 1.0, 1.5, 2.0, 3.0, 4.0, 6.0
# A half with less than this share of its parent's volume loses quality in proportion.
_SLIVER = 0.1


def split_caps(mesh: CadMesh) -> CadMesh:
    """Return the mesh with the inner edge of each folded cap split, wherever that unfolds it."""
    if mesh.dim == 2:
        return mesh
    folded = mesh.cells[jacobians(mesh, mesh.cells)[0] < 0]
    is_inner = ~np.isin(folded[:, 4:], mesh.facets.nodes)
    is_cap = is_inner.sum(axis=1) == 1
    caps, is_inner = folded[is_cap], is_inner[is_cap]
    middles, first = np.unique(caps[:, 4:][is_inner], return_index=True)
    bulges = (mesh.x[caps[:, 4:]] - mesh.x[caps[:, EDGES]].mean(axis=2)) * ~is_inner[..., None]
    deepest = bulges[first, np.linalg.norm(bulges[first], axis=2).argmax(axis=1)]

    # `_split` can halve a cell only once, so skip the edges that share a cell with another.
    hits = np.isin(mesh.cells, middles)
    crowded = hits.sum(axis=1) > 1
    is_alone = ~np.isin(middles, mesh.cells[crowded][hits[crowded]])
    middles, deepest = middles[is_alone], deepest[is_alone]
    if not len(middles):
        return mesh

    quality = np.ones((len(_DEPTHS), len(middles)))
    for least, depth in zip(quality, _DEPTHS, strict=True):
        trial, halves, edge, shares = _split(mesh, middles, depth * deepest)
        np.minimum.at(least, edge, np.minimum(jacobians(trial, halves)[0], shares / _SLIVER))
    steps = np.take(_DEPTHS, quality.argmax(axis=0))[:, None] * deepest
    helps = quality.max(axis=0) > 0
    return _split(mesh, middles[helps], steps[helps])[0] if helps.any() else mesh


def _split(
    mesh: CadMesh, middles: np.ndarray, steps: np.ndarray
) -> tuple[CadMesh, np.ndarray, np.ndarray, np.ndarray]:
    """Split inner edges: turn their mid-nodes `middles`, which are sorted, into vertices.

    The new vertices are moved by `steps`, and each cell around a split edge becomes two halves.

    Return the new mesh; the halves' nodes; the position in `middles` of each half's edge; and each
    half's volume over its parent's, both without their curvature.
    """
    cells, tags = mesh.elements[3]
    x = mesh.x.copy()
    x[middles] += steps
    parents, edges = np.nonzero(np.isin(cells[:, 4:], middles))
    # Each half is its parent with one end of the split edge replaced by the new vertex.
    replaced = EDGES[edges].T.ravel()
    parents = np.tile(parents, 2)
    vertex = cells[parents, 4 + np.tile(edges, 2)]
    halves = cells[parents]
    halves[np.arange(len(parents)), replaced] = vertex

    # The three edges at the new vertex are straight, and need mid-nodes.
    is_new = (EDGES[None] == replaced[:, None, None]).any(axis=2)
    ends, numbers = np.unique(np.sort(halves[:, EDGES][is_new]), axis=0, return_inverse=True)
    halves[:, 4:][is_new] = len(x) + numbers
    volume = np.zeros(len(ends), int)
    volume[numbers] = np.repeat(tags[parents], 3)
    nodes_of = mesh.nodes_of | {
        (3, int(tag)): np.append(mesh.nodes_of[3, tag], len(x) + np.flatnonzero(volume == tag))
        for tag in np.unique(volume)
    }

    kept = np.delete(np.arange(len(cells)), parents)
    origin = np.append(kept, parents)
    order = np.argsort(origin, kind="stable")
    elements = Elements(np.concatenate([cells[kept], halves])[order], tags[origin[order]])
    result = replace(
        mesh,
        x=np.concatenate([x, x[ends].mean(axis=1)]),
        elements=mesh.elements | {3: elements},
        nodes_of=nodes_of,
        straightened=np.pad(mesh.straightened, (0, len(ends))),
    )
    whole, half = (np.linalg.det(x[c[:, 1:4]] - x[c[:, :1]]) for c in (cells[parents], halves))
    return result, halves, np.searchsorted(middles, vertex), half / whole
