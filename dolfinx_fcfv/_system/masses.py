"""The owned nodes as point masses, which move with their bodies."""

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import Pieces, motion_slopes, rigid_motions
from dolfinx_fcfv._schemes import Scheme


class NodeMasses:
    """Gives the inertia of the rigid motions that `Resistance` defines.

    Those motions are affine, so sums of the masses and forces against 1 and x are all it needs.

    Attributes:
        mass: The volume that each owned node stands for.
        inertia: The mass matrix of each body, as [body, motion, motion].
    """

    def __init__(self, scheme: Scheme, bodies: Pieces) -> None:
        nodes, dim, self.bodies = scheme.nodes, scheme.geometry.dim, bodies
        count, owned = nodes.of_cell.shape[1], nodes.numbering.owned
        shares = np.repeat(scheme.volume / count, count)
        self.mass = sum_by(nodes.of_cell.ravel(), shares, nodes.numbering.size)[:owned]
        self._body = body = bodies.label[nodes.cells(np.arange(owned))]
        self._terms = np.ones((1 + dim, owned))
        self._terms[1:] = (scheme.points[:owned] - bodies.centre[body]).T / bodies.radius[body]
        self._motions = np.concatenate([rigid_motions(np.zeros((1, dim))), motion_slopes(dim)])
        moments = self._moments((self.mass * self._terms).T)
        self.inertia = np.einsum("bij,iak,jal->bkl", moments, self._motions, self._motions)

    def resultants(self, forces: np.ndarray) -> np.ndarray:
        """Return the work of forces on each body's motions."""
        return np.einsum("bia,iak->bk", self._moments(forces), self._motions)

    def at_nodes(self, amounts: np.ndarray) -> np.ndarray:
        """Return the displacement for amounts[body, motion]."""
        slopes = np.einsum("iak,bk->iba", self._motions, amounts)
        u = np.zeros(1)
        for term, slope in zip(self._terms, slopes, strict=True):
            u = u + term[:, None] * slope.take(self._body, axis=0)
        return u

    def _moments(self, rows: np.ndarray) -> np.ndarray:
        """Return each body's sums of the nodes' `rows` times 1, and times each coordinate."""
        sums = [self.bodies.sum(term[:, None] * rows, self._body) for term in self._terms]
        return np.stack(sums, axis=1)
