"""Where a straight line passes from one cell to the next.

On each face x(ξ), Newton's method solves x(ξ) = start + s (end − start) for ξ and s.
"""

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._mesh.geometry import Geometry
from dolfinx_fcfv._mesh.locate import OUTSIDE

_NEWTON_STEPS = 10
# By how many cell diameters the line may miss a face. A false crossing only splits a segment.
_ON_FACE = 1e-6
# The decimals to which s is rounded, so that all faces around an edge give the same crossing.
_DIGITS = 12


def crossings(
    domain: mesh.Mesh, geometry: Geometry, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """Return the sorted values of s at which the line meets faces, with 0 and 1, on every rank.

    A line just outside the mesh takes its values from the nearest cells, so it is also split where
    it narrowly misses their faces.
    """
    dim, topology, length = geometry.dim, geometry.topology, np.linalg.norm(end - start)
    owned = np.arange(topology.cells.owned, dtype=np.int32)
    frame = np.linalg.svd((end - start)[None])[2]  # Along the line, and then across it.
    frame[0] = (end - start) / length
    nodes = (domain.geometry.x[domain.geometry.dofmaps[0][owned], :dim] - start) @ frame.T
    diameters = domain.h(dim, owned)
    reach = diameters * np.where(topology.on_boundary[owned].any(axis=1), OUTSIDE, _ON_FACE)
    beyond_box = np.maximum(nodes.min(axis=1) - length * np.eye(dim)[0], -nodes.max(axis=1))
    near = beyond_box.max(axis=1) <= 2 * OUTSIDE * diameters  # A curved cell bulges from its box.

    along, misses = _nearest_to_axis(domain, nodes[near])
    found = along[misses <= reach[near, None]] / length
    found = np.unique(found[(found > 0) & (found < 1)].round(_DIGITS))
    return np.unique(np.concatenate([[0, 1], *domain.comm.allgather(found)]))


def _nearest_to_axis(domain: mesh.Mesh, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where along the first axis the cells' faces meet it, and by how much they miss it.

    Both arrays are [cell, guess]. A curved face may meet the axis twice, so Newton's method starts
    from several guesses on each face.
    """
    cell, element, dim = domain.basix_cell(), reference.geometry_element(domain), nodes.shape[2]
    face = reference.face_type(cell)
    is_affine = reference.is_simplex(cell) and element.degree == 1
    corners = np.asarray(basix.geometry(cell))[reference.sub_entities(cell, dim - 1)]
    guesses = reference.rule(face, 1 if is_affine else 2).points
    origins = np.repeat(corners[:, :1], len(guesses), axis=0)
    axes = np.repeat(corners[:, 1:dim], len(guesses), axis=0) - origins

    def evaluate(within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and its tangents, at the face coordinates `within[cell, guess]`."""
        points = (origins + within[:, :, None] @ axes).reshape(-1, dim)
        table = element.tabulate(1, points).reshape(1 + dim, *within.shape[:2], element.dim)
        values = table @ nodes
        return values[0], np.einsum("kcta,tjk->ctaj", values[1:], axes)

    within = np.tile(guesses, (len(nodes), len(corners), 1))
    for _ in range(1 if is_affine else _NEWTON_STEPS):
        x, slopes = evaluate(within)
        steps = np.linalg.pinv(slopes[:, :, 1:], 1e-10) @ x[:, :, 1:, None]
        within = np.clip(within - steps[..., 0], -1, 2)
    within = within.clip(0, 1)
    if reference.is_simplex(face):
        within /= np.maximum(1, within.sum(axis=2, keepdims=True))
    x = evaluate(within)[0]
    return x[..., 0], np.linalg.norm(x[..., 1:], axis=2)
