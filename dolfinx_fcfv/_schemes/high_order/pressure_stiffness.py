"""B(v, u) = ∫ p v · (tr ∇u − ∇uᵀ) n: the stiffness of a pressure that follows its surface.

A fluid at rest adds ∫ (∇p · u) v · n, since its pressure stays in place.

In a slender body B all but cancels that of the stress which the pressure causes. For that, the
changes of the faces' areas must add up to what the rim encloses, as they do only on a continuous
trace w. And they must work on the trace u that the cells' gradients have. So the energy is
B(w, w) + 2 B(u − w, w), whose error is of second order in u − w.
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import sum_by
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import BoundaryData, FluidTractions, Samples
from dolfinx_fcfv._schemes.high_order.cells import CellOperators
from dolfinx_fcfv._schemes.high_order.continuous_trace import ContinuousTrace


class PressureStiffness:
    """The stiffness of all pressures, given by their tractions. They share one trace w."""

    def __init__(
        self, cells: CellOperators, pressures: Sequence[Samples], boundary: BoundaryData | None
    ) -> None:
        faces = np.concatenate([samples.region.entities for samples in pressures])
        self._continuous = ContinuousTrace(cells, faces, boundary)
        self._parts = [_Loaded(cells, self._continuous, samples) for samples in pressures]

    def add_forces(self, dofs: np.ndarray, forces: np.ndarray, is_symmetric: bool) -> None:
        """Add the forces of B's symmetric part, or of its skew part, on the owned cells' dofs."""
        w = self._continuous(dofs)
        on_w = np.zeros(w.shape)
        for part in self._parts:
            own = w[part.points]
            change, moves = part.change(own), part.shape @ own
            if is_symmetric:
                np.add.at(forces, part.cells, part.trace.swapaxes(1, 2) @ change)
                moves = part.trace @ dofs[part.cells] - moves / 2
                pulls = part.transposed(moves) - part.shape.T @ change / 2
            else:
                pulls = (part.shape.T @ change - part.transposed(moves)) / 2
            on_w += sum_by(part.points.ravel(), pulls.reshape(-1, w.shape[1]), len(w))
        self._continuous.add_forces(on_w, forces)


class _Loaded:
    """The faces of one pressure, at the points of its samples.

    Attributes:
        points, shape: The rows of w that each face has, and their shape functions.
        trace: Gives u from the dofs of the `cells`.
    """

    def __init__(
        self, cells: CellOperators, continuous: ContinuousTrace, tractions: Samples
    ) -> None:
        self.cells, self.points = tractions.region.cells, continuous.points_of(tractions.region)
        self.trace = np.add(*cells.on_faces(tractions))
        self._pushes = -tractions.weighted()
        table = continuous.table(tractions.rule)
        tangents = _tangents(cells, tractions)
        self.shape = table[0]
        duals = np.linalg.solve(tangents @ tangents.swapaxes(2, 3), tangents)
        self._slopes = np.einsum("jqm,fqja->fqma", table[1:], duals)
        self._stretches = self._slopes
        if cells.geometry.is_axisymmetric:
            circumference = cells.geometry.circumference(tractions.points)
            hoop = 2 * np.pi * self.shape / circumference[..., None]
            self._stretches = self._slopes + hoop[..., None] * (1, 0)
        self._fluid = tractions if isinstance(tractions, FluidTractions) else None
        normals = np.broadcast_to(tractions.normals, tractions.values.shape)
        self._areas = tractions.of(normals).weighted()

    def change(self, w: np.ndarray) -> np.ndarray:
        """Return how p n dA changes at each point, as w[face, row] stretches and turns the face."""
        stretch = np.einsum("fqma,fma->fq", self._stretches, w)
        turn = np.einsum("fqma,fqm->fqa", self._slopes, self._pushes @ w.swapaxes(1, 2))
        change = stretch[..., None] * self._pushes - turn
        if self._fluid:
            rise = np.sum(self._fluid.pressure_gradient * (self.shape @ w), axis=2, keepdims=True)
            change += rise * self._areas
        return change

    def transposed(self, moves: np.ndarray) -> np.ndarray:
        """Apply the transpose of `change` to displacements at the points."""
        stretch = np.einsum("fqma,fq->fma", self._stretches, np.sum(moves * self._pushes, axis=2))
        pulls = stretch - np.einsum("fqma,fqa->fmq", self._slopes, moves) @ self._pushes
        if self._fluid:
            swept = np.sum(moves * self._areas, axis=2, keepdims=True)
            pulls += self.shape.T @ (swept * self._fluid.pressure_gradient)
        return pulls


def _tangents(cells: CellOperators, samples: Samples) -> np.ndarray:
    """Return the derivatives of x along the reference face, as [face, point, derivative]."""
    region, degree = samples.region, cells.curved.degree
    nodes = reference.at_points(region.cell_type, reference.nodes(region.cell_type, degree))
    own, sides = region.entities.T
    x = cells.curved.face_quadrature(own, sides, region.corners_in_cell(), nodes)[0]
    table = reference.element(region.cell_type, degree).tabulate(1, samples.rule.points)
    return np.einsum("jqn,fna->fqja", table[1:, ..., 0], x)
