"""One stress at each node of a surface, from the stresses of the faces around the node."""

from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import accumulate, sum_by
from dolfinx_fcfv._model import equivalent_stress
from dolfinx_fcfv._results.recovery.surface_stress import ROLLING, SurfaceStress

_SHARP = np.radians(30)  # A concave edge of more is a singular place, where no traction holds.
_MIRROR = 0.1  # The share of a node's rolling faces that makes their plane count.


class NodeStress(NamedTuple):
    """The surface's stress at the nodes of a Lagrange space.

    Attributes:
        on_surface: Marks the nodes that are on the surface. Only they have a stress and an error.
        stress: In Voigt's order.
        error: How far a kink in the mesh's surface may put the von Mises value off.
    """

    on_surface: np.ndarray
    stress: np.ndarray
    error: np.ndarray


def join_faces(surface: SurfaceStress, space: fem.FunctionSpace, chosen: np.ndarray) -> NodeStress:
    """Average the stresses of the `chosen` faces of all ranks at each of their nodes."""
    faces, index_map = surface.faces, space.dofmap.index_map
    dofs = space.dofmap.list[faces.cells[chosen, None], surface.nodes[chosen]]
    count = index_map.size_local + index_map.num_ghosts

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        rows = values[chosen].reshape(dofs.size, int(np.prod(values.shape[2:])))
        rows = np.column_stack([np.ones(len(rows)), rows])
        rows *= np.repeat(weights[chosen], dofs.shape[1])[:, None]
        sums = accumulate(index_map, sum_by(dofs.ravel(), rows, count))
        means = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], 1)
        return means.reshape(count, *values.shape[2:])

    weights, rolls = surface.support * faces.size, surface.support == ROLLING
    normals = surface.normals
    angle = _concave_angle(
        mean(normals, 1.0 * ~rolls),
        mean(surface.inwards, 1.0 * ~rolls),
        mean(normals[..., None] * normals[..., None, :], 1.0 * rolls),
    )
    stress, is_sharp = mean(surface.stress, weights), angle > _SHARP
    stress[is_sharp] = mean(surface.of_cells, np.ones(len(rolls)))[is_sharp]
    # Beside a kink, the stress goes as the distance to the power of about −angle / π.
    error = angle / np.pi * equivalent_stress(stress)
    return NodeStress(mean(np.ones(surface.nodes.shape), weights) > 0, stress, error)


def _concave_angle(normal: np.ndarray, inwards: np.ndarray, mirrors: np.ndarray) -> np.ndarray:
    """Return by how much a surface bends outwards at each node, from means over its faces.

    Rollers stand for planes of symmetry, in which the surface has a mirror image.
    """
    mirrored = np.flatnonzero(normal.any(axis=1) & mirrors.any(axis=(1, 2)))
    shares, axes = np.linalg.eigh(mirrors[mirrored])
    kept = (axes * (shares < _MIRROR)[:, None]) @ axes.transpose(0, 2, 1)
    normal[mirrored] = np.einsum("nab,nb->na", kept, normal[mirrored])
    is_concave = np.einsum("na,na->n", normal, inwards) > 0
    return is_concave * 2 * np.arccos(np.minimum(np.linalg.norm(normal, axis=1), 1))
