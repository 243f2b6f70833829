"""The load stiffness of forces that reach some faces through rigid levers.

A lever l runs from where a force f really acts to where the faces receive it. If the faces turn by
the small rotation θ, the levers turn with them, and twice the energy of the forces is

    Σ f · (θ × (θ × l))
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import largest, sum_by, total
from dolfinx_fcfv._mesh import Region, motion_slopes, rigid_motions
from dolfinx_fcfv._model import Frame, Image, symmetric_motions
from dolfinx_fcfv._schemes import Scheme


class Levers:
    """The levers of one condition. θ is the rotation of the rigid motion that best fits its faces.

    Args:
        region: The faces that receive the forces.
        levers, forces: This rank's l and f, with the component as the last axis.
        images: The mirror and periodic images of the faces that share the levers. Only rotations
            with their symmetry count.
    """

    def __init__(
        self,
        scheme: Scheme,
        region: Region,
        levers: np.ndarray,
        forces: np.ndarray,
        images: Sequence[Image] = (),
    ) -> None:
        self._comm, dim = scheme.geometry.comm, scheme.geometry.dim
        self._nodes = scheme.nodes.of_sides(region.entities)
        motions, radius = centred_motions(scheme, self._nodes)
        symmetric = symmetric_motions(images, Frame(_middle(scheme, self._nodes), radius))
        motions = motions @ symmetric
        weighted = np.einsum("fmn,fnak->fmak", scheme.face_masses(region.entities), motions)
        products = total(self._comm, np.einsum("fmak,fmal->kl", weighted, motions))
        self._to_rotation = weighted @ np.linalg.solve(products, symmetric[dim:].T) / radius

        moments = total(self._comm, levers.reshape(-1, dim).T @ forces.reshape(-1, dim))
        spins = motion_slopes(dim)[..., dim:]
        stiffness = np.einsum("abk,bcl,ac->kl", spins, spins, moments)
        self._stiffness = (stiffness + stiffness.T) / 2

    def add_forces(self, u: np.ndarray, forces: np.ndarray) -> None:
        """Add the stiffness times `u` to `forces`. Both have a row for each node and ghost."""
        rotation = total(self._comm, np.einsum("fnak,fna->k", self._to_rotation, u[self._nodes]))
        pulls = (self._to_rotation @ (self._stiffness @ rotation)).reshape(-1, u.shape[1])
        forces += sum_by(self._nodes.ravel(), pulls, len(forces))


def centred(scheme: Scheme, nodes: np.ndarray) -> np.ndarray:
    """Return the positions of nodes[face, node], relative to their mean over all ranks."""
    return scheme.points[nodes] - _middle(scheme, nodes)


def _middle(scheme: Scheme, nodes: np.ndarray) -> np.ndarray:
    comm = scheme.geometry.comm
    return total(comm, scheme.points[nodes].sum(axis=(0, 1))) / total(comm, np.array(nodes.size))


def centred_motions(scheme: Scheme, nodes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the rigid motions at the nodes, about their mean position, and the nodes' radius.

    The rotations are scaled to move a point at that radius by 1.
    """
    x = centred(scheme, nodes)
    radius = largest(scheme.geometry.comm, np.abs(x))
    return rigid_motions(x / radius), radius
