"""Σ f · (θ × (θ × l)): twice the energy of forces that reach some faces through rigid levers l.

A lever runs from where a force really acts to where the faces receive it, and turns with them by θ.
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import largest, sum_by, total
from dolfinx_fcfv._mesh import Region, motion_slopes, rigid_motions
from dolfinx_fcfv._model import Frame, Image, symmetric_motions
from dolfinx_fcfv._schemes import Scheme


class Levers:
    """They turn with the rigid motion that best fits the faces.

    Args:
        levers, forces: This rank's, with the component as the last axis.
        images: Those with which the faces share the lever.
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
        self._to_turn = weighted @ np.linalg.solve(products, symmetric[dim:].T) / radius

        moments = total(self._comm, levers.reshape(-1, dim).T @ forces.reshape(-1, dim))
        spins = motion_slopes(dim)[..., dim:]
        stiffness = np.einsum("abk,bcl,ac->kl", spins, spins, moments)
        self._stiffness = (stiffness + stiffness.T) / 2

    def add_forces(self, u: np.ndarray, forces: np.ndarray) -> None:
        """Take and add rows for the nodes and ghosts."""
        turn = total(self._comm, np.einsum("fnak,fna->k", self._to_turn, u[self._nodes]))
        pulls = (self._to_turn @ (self._stiffness @ turn)).reshape(-1, u.shape[1])
        forces += sum_by(self._nodes.ravel(), pulls, len(forces))


def centred(scheme: Scheme, nodes: np.ndarray) -> np.ndarray:
    """Return where nodes[face, node] are, from the middle of those of all ranks."""
    return scheme.points[nodes] - _middle(scheme, nodes)


def _middle(scheme: Scheme, nodes: np.ndarray) -> np.ndarray:
    comm = scheme.geometry.comm
    return total(comm, scheme.points[nodes].sum(axis=(0, 1))) / total(comm, np.array(nodes.size))


def centred_motions(scheme: Scheme, nodes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the rigid motions about that middle, and the radius at which a turn moves by 1."""
    x = centred(scheme, nodes)
    radius = largest(scheme.geometry.comm, np.abs(x))
    return rigid_motions(x / radius), radius
