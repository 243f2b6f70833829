"""Which pieces cannot change their volume by moving a boundary.

That is asked of the smooth body. Its mesh may leak all the same: a rigid bore whose rims have
unlike polygons is a slightly tapered plug.
"""

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._model import BoundaryData, Ties
from dolfinx_fcfv._system.stiffness import Stiffness

# The net flux of a tied motion over its gross flux, below which a curved mesh cannot tell it.
_LEAST_FLUX = 1e-3
_LEAST_SHARE = 1e-5  # Each node's flux is unsure by at least this share of its face's area.
_SEALED = 0.98  # A joint seals a face if it covers this share, which allows for a faceted rim.
_ROUND_OFF = 1e-12  # The share of a pressure's forces that rounding may leave unbalanced.


class Confinement:
    """Finds the confined pieces. The result is the same on all ranks.

    Attributes:
        pieces: The connected pieces. Those that exchange volume through a tie or joint are one.
        confined: Whether each piece is enclosed, and stiff enough in bulk for that to matter.
        leaks: Whether a piece is confined, but its mesh lets a uniform pressure do work.
    """

    def __init__(self, stiffness: Stiffness, boundary: BoundaryData) -> None:
        pieces = stiffness.scheme.pieces
        self._is_sealed = np.zeros(stiffness.geometry.boundary.numbering.owned, bool)
        if boundary.joints and stiffness.joining:
            pieces = pieces.merged(pieces.connected(*boundary.joints.links(pieces)))
            is_held = boundary.joints.constraints.held.any(axis=(2, 3))
            self._is_sealed = stiffness.joining.coupling.shares(is_held) > _SEALED
        self._stiffness, self._boundary, self.pieces = stiffness, boundary, pieces
        self.confined = self._is_closed()
        if boundary.ties and self.confined.any():
            areas = self._tied_areas(boundary.ties)
            # Unlike pressures in the pieces show which ties pass volume between them.
            label = pieces.label[boundary.cells_of(boundary.ties.nodes)]
            pressures = np.random.default_rng(0).permutation(pieces.count)[label, None] + 1
            exchanges = self._does_work(boundary.ties, pressures * areas)
            self.pieces = pieces.merged(boundary.join(pieces, exchanges))
            label = self.pieces.label[boundary.cells_of(boundary.ties.nodes)]
            is_piston = self._does_work(boundary.ties, areas)
            self.confined = self._is_closed() & (self.pieces.sum(is_piston, label) == 0)
        self.leaks = np.zeros(self.pieces.count, bool)
        is_fitted = boundary.ties or anywhere(stiffness.comm, boundary.rolls)
        if self.confined.any() and (stiffness.scheme.curved or is_fitted):
            self.leaks = self.confined & self._mesh_leaks()

    def _is_closed(self) -> np.ndarray:
        """Tell for each piece whether only tied or joined faces can move along their normal."""
        stiffness = self._stiffness
        geometry, nodes = stiffness.geometry, stiffness.nodes
        own, given = slice(geometry.boundary.numbering.owned), self._boundary
        normal = geometry.boundary.normal[own]
        count, shape = len(normal) * nodes.per_face, (len(normal), nodes.per_face)
        free = given.free[:count].reshape(*shape, geometry.dim, geometry.dim)
        slips = np.linalg.norm(free @ normal[:, None, :, None], axis=(2, 3)).max(axis=1)
        widths = geometry.area[geometry.boundary.face[own]] ** (1 / (geometry.dim - 1))
        tilt = geometry.rounding / widths
        is_tied = given.tied[:count].reshape(shape).all(axis=1)
        is_open = (slips > tilt) & ~given.rolls[own] & ~is_tied
        is_open &= ~self._is_sealed
        is_open &= ~geometry.on_axis(geometry.face_centroid[geometry.boundary.face[own]])
        label = self.pieces.label[geometry.boundary.cell[own]]
        is_soft = stiffness.bulk < stiffness.shear
        return self.pieces.sum(is_open, label) + self.pieces.sum(is_soft) == 0

    def _tied_areas(self, ties: Ties) -> np.ndarray:
        """Return the outward area vector that each tied node stands for."""
        return self._at_tied_nodes(ties, self._stiffness.scheme.boundary_areas())

    def _at_tied_nodes(self, ties: Ties, rows: np.ndarray) -> np.ndarray:
        """Pick out the tied nodes from `rows`, which has the nodes of the owned boundary faces."""
        nodes = self._stiffness.nodes
        at_nodes = np.zeros((nodes.numbering.size, *rows.shape[1:]))
        at_nodes[nodes.boundary[: len(rows)]] = rows
        return nodes.numbering.accumulate(at_nodes)[ties.nodes]

    def _does_work(self, ties: Ties, forces: np.ndarray) -> np.ndarray:
        """Tell for each tied node whether these forces drive its group, beyond the mesh's error."""
        geometry, nodes = self._stiffness.geometry, self._stiffness.nodes
        own = slice(geometry.boundary.numbering.owned)
        widths = geometry.area[geometry.boundary.face[own]] ** (1 / (geometry.dim - 1))
        errors = nodes.spread(self._boundary.faceting[own] + geometry.rounding / widths)
        sizes = np.linalg.norm(forces, axis=1)
        unsure = sizes * (_LEAST_FLUX + self._at_tied_nodes(ties, errors))
        # The share of a node with no area of its own, as a P2 face's corner, is all rounding.
        areas = nodes.spread(geometry.boundary_sizes())
        unsure += _LEAST_SHARE * self._at_tied_nodes(ties, areas)
        net = ties.over_groups(np.einsum("nak,na->nk", ties.basis, forces))
        return np.sum(net**2, axis=1) > ties.over_groups(unsure**2)

    def _mesh_leaks(self) -> np.ndarray:
        """Tell for each piece whether a uniform pressure loads motions that are allowed."""
        stiffness = self._stiffness
        geometry, nodes = stiffness.geometry, stiffness.nodes
        ones = np.ones(geometry.topology.cells.size)
        forces = stiffness.forces(np.zeros(nodes.numbering.size * geometry.dim), 0 * ones, ones)
        label = self.pieces.label[nodes.cells(np.arange(nodes.numbering.owned))]
        rows = forces.reshape(-1, geometry.dim)
        whole = self.pieces.sum(np.sum(rows**2, axis=1), label)
        stiffness.project(forces)
        return self.pieces.sum(np.sum(rows**2, axis=1), label) > _ROUND_OFF**2 * whole
