"""Tetrahedra with two faces on one hollow surface.

Curving lays those faces into one plane, so such a cap is folded whatever its one inner edge does,
and straightening it would dent the body. Splitting that edge gives each face a cell of its own.
"""

from dataclasses import replace

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import EDGES, CadMesh, Elements
from dolfinx_fcfv._cad.folds import jacobians

# How far the new vertex may lie beneath the edge's middle, over the cap's deepest bulge.
_DEPTHS = 1.0, 1.5, 2.0, 3.0, 4.0, 6.0
_SLIVER = 0.1  # Of a cell's volume: a half with less counts as unsound in proportion.


def split_caps(mesh: CadMesh) -> CadMesh:
    """Return the mesh with the inner edge of each folded cap split, wherever that unfolds it."""
    if mesh.dim == 2:
        return mesh
    folded = mesh.cells[jacobians(mesh, mesh.cells)[0] < 0]
    is_inner = ~np.isin(folded[:, 4:], mesh.facets.nodes)
    caps, is_inner = folded[is_inner.sum(axis=1) == 1], is_inner[is_inner.sum(axis=1) == 1]
    middles, first = np.unique(caps[:, 4:][is_inner], return_index=True)
    bulges = (mesh.x[caps[:, 4:]] - mesh.x[caps[:, EDGES]].mean(axis=2)) * ~is_inner[..., None]
    deepest = bulges[first, np.linalg.norm(bulges[first], axis=2).argmax(axis=1)]

    # A cell is split only once.
    hits = np.isin(mesh.cells, middles)
    crowded = hits.sum(axis=1) > 1
    is_alone = ~np.isin(middles, mesh.cells[crowded][hits[crowded]])
    middles, deepest = middles[is_alone], deepest[is_alone]
    if not len(middles):
        return mesh

    soundness = np.ones((len(_DEPTHS), len(middles)))
    for least, depth in zip(soundness, _DEPTHS, strict=True):
        trial, halves, edge, shares = _split(mesh, middles, depth * deepest)
        np.minimum.at(least, edge, np.minimum(jacobians(trial, halves)[0], shares / _SLIVER))
    steps = np.take(_DEPTHS, soundness.argmax(axis=0))[:, None] * deepest
    helps = soundness.max(axis=0) > 0
    return _split(mesh, middles[helps], steps[helps])[0] if helps.any() else mesh


def _split(
    mesh: CadMesh, middles: np.ndarray, steps: np.ndarray
) -> tuple[CadMesh, np.ndarray, np.ndarray, np.ndarray]:
    """Make vertices of the sorted middle nodes of inner edges, and move them by `steps`.

    Also return the new cells, which of the edges each has come from, and its volume over that of
    the cell that was split, both without their curvature.
    """
    (cells, tags), x = mesh.elements[3], mesh.x.copy()
    x[middles] += steps
    parents, edges = np.nonzero(np.isin(cells[:, 4:], middles))
    replaced, parents = EDGES[edges].T.ravel(), np.tile(parents, 2)
    vertex, rows = cells[parents, 4 + np.tile(edges, 2)], np.arange(len(parents))
    halves = cells[parents]
    halves[rows, replaced] = vertex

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
