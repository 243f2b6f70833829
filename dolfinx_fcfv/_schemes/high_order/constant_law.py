"""The fast path: Hooke's law with moduli that are constant in each cell."""

from dataclasses import replace

import numpy as np

from dolfinx_fcfv._kernels.stacks import multiply, transposed
from dolfinx_fcfv._model import Hooke, LawState
from dolfinx_fcfv._schemes.high_order import slivers
from dolfinx_fcfv._schemes.high_order.batches import in_lanes
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw, Gradient, VolumetricLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, cell_last
from dolfinx_fcfv._schemes.volumetric import Remainder, kept_lam


class ConstantLaw(CellLaw):
    """Hooke's law, with λ for the volumetric modulus.

    In the cells marked `is_sliver`, λ is capped for all terms of the dilatation but the mean.
    """

    lam_offset, points = 0.0, 0

    def __init__(self, cells: CellOperators, law: Hooke, is_sliver: np.ndarray) -> None:
        self._cells, self._law, self._is_sliver = cells, law, is_sliver
        self.reference, self.mu, self.bulk = law, law.mu, law.lam
        limit = slivers.highest_bulk(cells.geometry, is_sliver, law.mu)
        self._varying_bulk = np.minimum(law.lam, limit)

    def stress(self, gradient: Gradient, volumetric_stress: np.ndarray) -> np.ndarray:
        return self._law.stress(gradient.strain, volumetric_stress)

    def prestress(self, initial_strain: np.ndarray | None) -> np.ndarray | None:
        if initial_strain is None:
            return None
        return -self._law.stress(initial_strain, np.zeros(initial_strain.shape[:2]))

    def advance(self, gradient: Gradient) -> LawState:
        return LawState(gradient.whole(slice(None)), None)

    def kernel_tangents(self, numbers: np.ndarray) -> np.ndarray:
        tensors, dim = self._law.tensor, self._cells.geometry.dim
        count = len(tensors)
        rows = tensors[:, :dim, :dim, :dim, :dim].reshape(count, dim**4)
        if self._cells.hoops:
            of_hoop = tensors[:, 2, 2]
            rows = np.hstack([rows, of_hoop[:, :2, :2].reshape(count, 4), of_hoop[:, 2, 2:]])
        if count > 1:
            return in_lanes(rows, numbers)
        # One tensor serves all cells, or there is none since the law is isotropic.
        return in_lanes(rows, np.zeros((count, numbers.shape[1]), int))

    def add_stiffness_of_moments(
        self, cells: np.ndarray, gradients: np.ndarray, stiffness: np.ndarray
    ) -> None:
        dim = self._cells.geometry.dim
        terms, _, moments, count = gradients.shape
        size = moments * dim
        slopes = gradients[:, :dim].swapaxes(1, 2).reshape(terms, size, count)
        products = multiply(transposed(slopes), slopes).reshape(moments, dim, moments, dim, count)
        if self._law.is_isotropic:
            squares = np.einsum("iajac->ijc", products)
            for axis in range(dim):
                stiffness[:, axis, :, axis] += squares
            stiffness += products.swapaxes(1, 3)
        else:
            in_plane = self._moduli(cells)[:dim, :dim, :dim, :dim]
            stiffness += np.einsum("abefc,ibjfc->iajec", in_plane, products)
        if self._cells.hoops:
            stiffness += self._stiffness_of_hoop_strain(cells, gradients).reshape(stiffness.shape)

    def volumetric(self, cells: np.ndarray) -> VolumetricLaw:
        mu, lam, size = self.mu[cells], self._varying_bulk[cells], self._cells.terms - 1
        with np.errstate(divide="ignore"):
            scale = np.sign(lam) / (1 + mu / np.abs(lam))  # λ / (μ + |λ|), also if λ is infinite.
        compliance = np.eye(size)[..., None] * (1 - np.abs(scale))
        return VolumetricLaw(scale, compliance, np.zeros((size, len(cells))))

    def split(self) -> tuple[CellLaw, Remainder]:
        kept = kept_lam(self.mu, self.bulk, self._cells.geometry.dim)
        soft = ConstantLaw(self._cells, replace(self._law, lam=kept), self._is_sliver)
        of_mean = 1 / (self.bulk - kept)
        of_others = 1 / (self._varying_bulk - kept)
        of_terms = np.column_stack([of_mean, *[of_others] * (self._cells.terms - 1)])
        return soft, Remainder(of_terms)

    def _moduli(self, cells: np.ndarray) -> np.ndarray:
        """Return the tensor of an anisotropic law over μ, with the cell last."""
        tensor = self._law.tensor
        return cell_last(tensor[cells * (len(tensor) > 1)]) / self.mu[cells]

    def _stiffness_of_hoop_strain(self, cells: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Return what the hoop strain adds to the stiffness of the moments."""
        terms, _, moments, count = gradients.shape
        hoop = np.zeros((terms, 2 * moments, count))
        hoop[:, ::2] = gradients[:, 2]
        squares = multiply(transposed(hoop), hoop)
        if self._law.is_isotropic:
            return 2 * squares
        moduli = self._moduli(cells)[2, 2]
        hoop_stress = np.einsum("abc,tbic->tiac", moduli[:2, :2], gradients[:, :2])
        coupling = multiply(transposed(hoop), hoop_stress.reshape(hoop.shape))
        return moduli[2, 2] * squares + coupling + transposed(coupling)
