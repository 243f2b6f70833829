"""An affine displacement in each cell, stabilised by terms that vanish on affine fields.

The terms of `penalties.py` have these weights, for a face F of a cell T:

    hourglass, zero on simplices           misfit_F = 4 μ |F|² / |T|
    jump, on interior and clamped faces    W_F = μ_F κ_F / h_F · ∫_F (x − x_F) ⊗ (x − x_F)

μ_F is the harmonic mean of the two cells' shear moduli, and h_F their mean volume over |F|. The
relief κ_F = min(1, ρ (0.5 + 4 ρ)) falls with their mean roundness ρ.
"""

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, total
from dolfinx_fcfv._mesh import Geometry, reference
from dolfinx_fcfv._model import Data, Sampling
from dolfinx_fcfv._schemes.low_order.penalties import Penalties
from dolfinx_fcfv._schemes.low_order.scheme import LowOrder

# One set of weights for every mesh; docs/method.md explains the choice.
_HOURGLASS = 4.0
_JUMP = 1.0
_CLAMP = 1.0
_RELIEF = (0.5, 4.0)  # The coefficients of ρ and ρ² in κ.

# Signs of a doubtful answer; docs/method.md has the calibration.
_TRUSTED_SHARE, _TRUSTED_SHARE_IF_FLAT = 0.1, 0.03
_FLAT = 0.03  # The roundness below which a cell is flat.
_THIN_PART = 0.05  # The share of the volume that may be one cell thick.

_ERROR_OF_STABILISATION = 0.9  # The squared error, over twice the stabilisation's energy.


class SecondOrder(LowOrder):
    """Penalises hourglass modes, and jumps of the gradient along faces. Neither involves λ."""

    degree = 1
    # The faces' rule is finer than the order needs: if confined, λ multiplies the error of ∮ u · n.
    sampling = Sampling(cell_degree=2, face_degree=5)
    couples_neighbours = True
    smoothing_steps = 3

    def penalties(self, data: Data) -> Penalties:
        geometry = self.geometry
        topology, boundary, mu = geometry.topology, geometry.boundary, data.law.shear
        cell_faces = topology.cell_faces
        sides = cell_faces.shape[1]

        def over_both_cells(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell_faces.ravel(), np.repeat(values, sides), topology.faces.size)

        count = over_both_cells(np.ones(len(mu)))
        shear = count / over_both_cells(1 / mu)
        depth = over_both_cells(geometry.volume) / count / geometry.area
        # Bending makes the gradient jump, so flat cells would lock under the full weight.
        roundness = over_both_cells(geometry.roundness) / count
        relief = np.minimum(1, roundness * (_RELIEF[0] + _RELIEF[1] * roundness))
        weight = _JUMP * shear * relief * geometry.area / depth
        weight[boundary.face] *= _CLAMP * data.boundary.clamped
        jump = geometry.face_spread()
        jump *= weight[:, None, None]

        misfit, offsets = np.empty((0, sides)), np.empty((0, sides, geometry.dim))
        if not reference.is_simplex(topology.cell_type):
            offsets = geometry.face_offsets()
            misfit = (_HOURGLASS * mu / geometry.volume)[:, None] * geometry.area[cell_faces] ** 2
            # With warped faces G is not quite the slope of an affine field. Undo that here, or
            # the misfit would not vanish and its large weight would magnify the error.
            offsets = offsets @ np.linalg.inv(geometry.gradient.transpose(0, 2, 1) @ offsets)
        mean = np.broadcast_to(1 / sides, cell_faces.shape)
        return Penalties(True, mean, misfit, offsets, jump, weight[boundary.face])

    def cell_points(self) -> np.ndarray:
        topology = self.geometry.topology
        return self.geometry.x[topology.cell_vertices[: topology.cells.owned], : self.geometry.dim]

    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.maximum(recovered, _ERROR_OF_STABILISATION * held)

    def distrust(self, data: Data, share: float) -> AccuracyWarning | None:
        geometry = self.geometry
        owned = slice(geometry.topology.cells.owned)

        def part_of_volume(cells: np.ndarray) -> float:
            volume = geometry.volume[owned]
            marked, whole = total(geometry.comm, np.array([volume @ cells[owned], volume.sum()]))
            return float(marked / whole)

        simplices = reference.is_simplex(geometry.topology.cell_type)
        flat = simplices and part_of_volume(geometry.roundness < _FLAT) > 0.5
        thin = 0.0 if simplices else part_of_volume(_spans_wall(geometry, data))
        if share > (_TRUSTED_SHARE_IF_FLAT if flat else _TRUSTED_SHARE):
            sign = f"its stabilisation holds {share:.0%} of the stored energy"
        elif thin > _THIN_PART:
            sign = f"{thin:.0%} of the body is one cell thick, and such a wall cannot bend"
        else:
            return None
        return AccuracyWarning(
            f"The mesh is too coarse or too thin for order 2: {sign}. The answer can be wrong by "
            "multiples. Use order=3, or at least four well-shaped cells through each wall."
        )


def _spans_wall(geometry: Geometry, data: Data) -> np.ndarray:
    """Mark the quadrilaterals or hexahedra that have two opposite faces without a constraint."""
    boundary = geometry.boundary
    free = np.zeros(geometry.topology.cell_faces.shape, bool)
    free[boundary.cell, boundary.slot] = (data.boundary.held == 0) & ~data.boundary.tied
    return np.any(free & free[:, ::-1], axis=1)  # Basix numbers opposite faces from both ends.
