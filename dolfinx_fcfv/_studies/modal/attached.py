"""How the masses that facets carry move.

A mass moves with the rigid motion z that best fits the displacement u of its facets, by least
squares over their area. With its mass matrix Rᵀ R for rigid motions, the vector R z has the
identity as its mass matrix. `Attached` applies the map from u to R z, and its transpose.
"""

import numpy as np

from dolfinx_fcfv._base import largest, sum_by, total
from dolfinx_fcfv._mesh import motion_slopes, rigid_motions
from dolfinx_fcfv._model import Carried, Data, Frame, Mass, Site, Symmetries, symmetric_motions
from dolfinx_fcfv._schemes import Scheme


class Attached:
    """Reads a `Mass`'s motion off the nodes, scaled so that its mass matrix is the identity.

    Attributes:
        name: How messages refer to the mass.
        root: The matrix R of the module's docstring, which takes a rigid motion to the scaled one.
        cells: This rank's cells whose faces carry the mass.
        doubts: Why its modes may not be those that are meant.
    """

    def __init__(self, given: Mass, site: Site, scheme: Scheme, symmetries: Symmetries) -> None:
        geometry, dim = scheme.geometry, scheme.geometry.dim
        self.name, self._carried = site.name, Carried(given, site)
        self._comm, self._numbering = geometry.comm, scheme.nodes.numbering
        faces, (of_mass, images) = self._carried.region.entities, self._carried.centre(symmetries)
        self.doubts = symmetries.antisymmetry_doubts(site.name, self._carried.region)
        self.cells, self._nodes = faces[:, 0], scheme.nodes.of_sides(faces)

        areas, x = scheme.face_masses(faces), scheme.points[self._nodes]
        centre = total(self._comm, (areas @ x).sum(axis=(0, 1))) / total(self._comm, areas.sum())
        self._radius = radius = largest(self._comm, np.linalg.norm(x - centre, axis=2))
        frame = Frame(centre, radius)
        symmetric = symmetric_motions(images, frame)
        if geometry.is_axisymmetric:  # A rigid body of revolution only moves along its axis.
            can_move = np.linalg.norm(symmetric[1]) > 0.5  # A mirror across the axis forbids that.
            symmetric = np.eye(3)[:, 1:2] if can_move else np.empty((3, 0))
        motions = frame.motions(x) @ symmetric
        weighted = np.einsum("fmn,fnak->fmak", areas, motions)
        products = total(self._comm, np.einsum("fmak,fmal->kl", weighted, motions))
        self._reader = weighted @ np.linalg.solve(products, symmetric.T)

        moments, directions = np.linalg.eigh(self._carried.inertia)
        self.root = np.zeros((len(symmetric), len(symmetric)))
        self.root[:dim] = np.sqrt(self._carried.mass) * rigid_motions((of_mass - centre) / radius)
        self.root[dim:, dim:] = (directions * np.sqrt(moments.clip(0))).T / radius

    def motion(self, u: np.ndarray) -> np.ndarray:
        """Return the scaled motion R z on all ranks. `u` has a row for each node and ghost."""
        return self.root @ self._rigid_motion(u)

    def forces(self, motion: np.ndarray) -> np.ndarray:
        """Apply the transpose of `motion`. Return the forces, with a row for each owned node."""
        return self._on_nodes(motion @ self.root)

    def forces_of_spin(self, spin: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return what a motion adds to the centrifugal forces, laid out as `forces` has them.

        Besides the centre's motion, a turn θ about it counts. With v = θ × r, twice its work is
        ∫ [v · spin v + r · spin (θ × v)] dm.
        """
        dim, spread = len(spin), self._carried.spread
        turns = motion_slopes(dim)[..., dim:] / self._radius  # [b, a, k] is ∂v_a / ∂r_b.
        of_turns = np.einsum("bak,ac,dcl,bd->kl", turns, spin, turns, spread)
        of_turns += np.einsum("bak,acl,cd,bd->kl", turns, turns, spin, spread)
        softening = self.root[:dim].T @ spin @ self.root[:dim]
        softening[dim:, dim:] += (of_turns + of_turns.T) / 2
        return self._on_nodes(softening @ self._rigid_motion(u))

    def _rigid_motion(self, u: np.ndarray) -> np.ndarray:
        return total(self._comm, np.einsum("fnak,fna->k", self._reader, u[self._nodes]))

    def _on_nodes(self, resultant: np.ndarray) -> np.ndarray:
        pulls = (self._reader @ resultant).reshape(-1, self._reader.shape[2])
        sums = sum_by(self._nodes.ravel(), pulls, self._numbering.size)
        return self._numbering.accumulate(sums)[: self._numbering.owned]


def stated_masses(data: Data) -> dict[Mass, Site]:
    """Return the masses among a model's conditions. One that several cases have counts once."""
    conditions = data.statement.conditions
    return {own.condition: own.site for own in conditions if isinstance(own.condition, Mass)}
