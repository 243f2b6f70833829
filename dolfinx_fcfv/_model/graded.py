"""Hooke's law with moduli that vary inside the cells. Arrays are [cell, point]."""

import numpy as np

from dolfinx_fcfv._model.hooke import (
    anisotropic_law,
    in_plane_stress,
    isotropic_law,
    symmetric_identity,
    without_stress_along_z,
)
from dolfinx_fcfv._model.law import Law, Response
from dolfinx_fcfv._model.tensors import as_fourth_order, signature


class GradedIsotropic(Law):
    """σ = 2μ dev(e) + p I, with p = K tr(e).

    The compliance is 1 / K, which is finite and smooth for every Poisson's ratio. 1 / λ is not.

    Args:
        mu, lam: The 3D Lamé parameters.
        weights: The weights of the rule's points, which add up to one.
    """

    compliance: np.ndarray

    def __init__(
        self, mu: np.ndarray, lam: np.ndarray, plane: str | None, weights: np.ndarray
    ) -> None:
        self._mu, self._compliance_in_3d = mu, 1 / (lam + 2 * mu / 3)
        with np.errstate(divide="ignore"):
            mean_mu, mean_bulk = mu @ weights, 1 / (self._compliance_in_3d @ weights)
        self.reference = isotropic_law(mean_mu, mean_bulk - 2 * mean_mu / 3, plane)

        self.compliance = self._compliance_in_3d
        if plane == "stress":
            self.compliance = 1 / (in_plane_stress(mu, lam) + mu)
        stressed = self.reference.stressed
        identity = np.diag(1.0 * (np.arange(3) < stressed))
        spherical = np.multiply.outer(identity, identity) / stressed
        self._per_mu = 2 * (symmetric_identity(stressed) - spherical)

    def respond(
        self, cells: np.ndarray, gradient: np.ndarray, history: np.ndarray | None
    ) -> Response:
        mu = self._mu[cells]
        stress = mu[..., None, None] * np.tensordot(gradient, self._per_mu, 2)
        return Response(stress, np.multiply.outer(mu, self._per_mu), None)

    def equals(self, other: Law) -> bool:
        return (
            isinstance(other, GradedIsotropic)
            and np.array_equal(self._mu, other._mu)
            and np.array_equal(self.compliance, other.compliance)
        )

    def signatures(self) -> list[np.ndarray]:
        return [self._mu, self.young_at_points()]

    def young_at_points(self) -> np.ndarray:
        return 9 * self._mu / (3 + self._mu * self._compliance_in_3d)


class GradedAnisotropic(Law):
    """σ = D e in Voigt's notation. It needs no volumetric stress of its own.

    Args:
        voigt: The 6 × 6 matrices D, in the frame x, y, z.
        weights: The weights of the rule's points, which add up to one.
    """

    compliance = None

    def __init__(self, voigt: np.ndarray, plane: str | None, weights: np.ndarray) -> None:
        self.reference = anisotropic_law(np.tensordot(voigt, weights, (1, 0)), plane, len(voigt))
        self._voigt = without_stress_along_z(voigt) if plane == "stress" else voigt

    def respond(
        self, cells: np.ndarray, gradient: np.ndarray, history: np.ndarray | None
    ) -> Response:
        tangent = as_fourth_order(self._voigt[cells])
        return Response(np.einsum("cqabef,cqef->cqab", tangent, gradient), tangent, None)

    def equals(self, other: Law) -> bool:
        return isinstance(other, GradedAnisotropic) and np.array_equal(self._voigt, other._voigt)

    def signatures(self) -> list[np.ndarray]:
        # Entry by entry, the diagonal changes as the axes turn. A sum of all may stand still.
        diagonal = np.einsum("cqaa->acq", self._voigt)
        return [diagonal.sum(axis=0), *diagonal[:3], signature(self._voigt, 2)]
