"""Hooke's law with moduli that are constant in each cell. The kernels have a fast path for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dolfinx_fcfv._model.law import Law, Response
from dolfinx_fcfv._model.tensors import (
    COLUMN,
    IN_PLANE,
    ROW,
    as_fourth_order,
    signature,
    symmetric,
)

ALIKE = 1.25  # Materials whose moduli are within this factor hardly disturb each other.
_NEARLY_RIGID = 1e6  # λ / μ. More would magnify rounding errors, and gain little.
_ROUND_OFF = 1e-12  # λ / μ of a material whose Poisson's ratio is zero.


@dataclass(frozen=True)
class Hooke(Law):
    """σ = 2μ e + λ tr(e) I, or σ = `tensor` : e, where e is the strain less the initial strain.

    The volumetric stress is λ tr(e), and λ may be infinite. With a `tensor`, λ is zero.

    Attributes:
        stressed: The number of directions that carry stress: 2 in plane stress, else 3.
        E: Young's modulus. With a `tensor`, it and `mu` are those of a like isotropic material.
        tensor: The 3D law of an anisotropic material, for each cell or one for all; else empty.
        is_isotropic: Whether no rank has a `tensor`.
    """

    stressed: int
    mu: np.ndarray
    lam: np.ndarray
    E: np.ndarray
    tensor: np.ndarray
    is_isotropic: bool

    @property
    def reference(self) -> "Hooke":  # type: ignore[override]
        return self

    @property
    def compliance(self) -> np.ndarray:  # type: ignore[override]
        with np.errstate(divide="ignore"):
            return 1 / self.lam[:, None]

    @property
    def contracts(self) -> np.ndarray:
        """Marks the isotropic cells whose Poisson's ratio is not zero."""
        return np.abs(self.lam) > _ROUND_OFF * self.mu

    def respond(
        self, cells: np.ndarray, gradient: np.ndarray, history: np.ndarray | None
    ) -> Response:
        law = self._of_cells(cells)
        stress = law.stress(symmetric(gradient), np.zeros(gradient.shape[:2]))
        tangent = law.tensor
        if self.is_isotropic:
            tangent = np.multiply.outer(2 * law.mu, symmetric_identity(self.stressed))
        return Response(stress, np.broadcast_to(tangent[:, None], (*stress.shape, 3, 3)), None)

    def equals(self, other: Law) -> bool:
        names = "mu", "lam", "E", "tensor"
        return isinstance(other, Hooke) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def signatures(self) -> list[np.ndarray]:
        found = [self.mu, self.E]
        if not self.is_isotropic:
            found.append(np.broadcast_to(signature(self.tensor), len(self.mu)))
        return [numbers[:, None] for numbers in found]

    def capped(self, ratio: float) -> "Hooke":
        """Return the law with a volumetric modulus of at most `ratio` times the shear modulus."""
        return replace(self, lam=np.minimum(self.lam, ratio * self.mu))

    def stress(self, elastic_strain: np.ndarray, volumetric_stress: np.ndarray) -> np.ndarray:
        """Return the whole 3 × 3 stress of the first cells, at one point of each or at several."""
        count, n = len(volumetric_stress), self.stressed
        each = (slice(count), *[None] * (volumetric_stress.ndim - 1))
        if not self.is_isotropic:
            return np.einsum("...abcd,...cd->...ab", self.tensor[each], elastic_strain)
        stress = 2 * self.mu[*each, None, None] * elastic_strain
        stress[..., n:, :] = stress[..., n:] = 0
        for axis in range(n):
            stress[..., axis, axis] += volumetric_stress
        return stress

    def stress_of_strain(self, cells: np.ndarray, strain: np.ndarray) -> np.ndarray:
        """Return the whole stress of 3 × 3 strains[cell, point] in some cells, with λ capped."""
        law = self._of_cells(cells).capped(_NEARLY_RIGID)
        return law.stress(strain, law.lam[:, None] * self.dilatation(strain))

    def strain_of_stress(self, cells: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """Return the elastic strain of 3 × 3 stresses[cell, point] in some cells."""
        law, n = self._of_cells(cells), self.stressed
        if not self.is_isotropic:
            compliance = np.linalg.pinv(law.tensor.reshape(-1, 9, 9), hermitian=True)
            return (stress.reshape(*stress.shape[:2], 9) @ compliance).reshape(stress.shape)
        mu, lam = law.mu[:, None, None, None], law.lam[:, None, None, None]
        mean = self.dilatation(stress)[..., None, None] / n * np.diag(1.0 * (np.arange(3) < n))
        return (stress - mean) / (2 * mu) + mean / (n * lam + 2 * mu)

    def on_submesh(self, cells: np.ndarray, extend: Callable[[np.ndarray], np.ndarray]) -> "Hooke":
        """Return the law of a submesh of some owned `cells`. `extend` adds its ghosts' rows."""
        mu, lam, young = (extend(modulus[cells]) for modulus in (self.mu, self.lam, self.E))
        tensor = self.tensor
        if not self.is_isotropic:
            tensor = extend(tensor[cells * (len(tensor) > 1)])
        return replace(self, mu=mu, lam=lam, E=young, tensor=tensor)

    def anisotropy(self, dim: int) -> np.ndarray:
        """Return each cell's largest Young's modulus over its least, in the model's directions."""
        if self.is_isotropic:
            return np.ones(len(self.mu))
        kept, compliance = self._voigt_compliance(slice(None), dim)
        rows, columns = ROW[kept], COLUMN[kept]
        # A unit tension along each direction of a small lattice gives 1 / E in that direction.
        steps = np.indices((3, 5, 5)[:dim]).reshape(dim, -1).T - (0, 2, 2)[:dim]
        steps = steps[steps.any(axis=1)]
        pulls = steps[:, rows] * steps[:, columns] / np.sum(steps**2, axis=1, keepdims=True)
        strains = np.tensordot(compliance, pulls[:, :, None] * pulls[:, None], ((1, 2), (1, 2)))
        return np.broadcast_to(strains.max(axis=1) / strains.min(axis=1), len(self.mu))

    def work(self, stress: np.ndarray, dim: int) -> np.ndarray:
        """Return σ : e for stresses in Voigt's order, given as [cell, point] in the first cells."""
        cells, n = slice(len(stress)), self.stressed
        if not self.is_isotropic:
            kept, compliance = self._voigt_compliance(cells, dim)
            return np.sum(stress[..., kept] @ compliance * stress[..., kept], axis=2)
        mu, lam = self.mu[cells, None], self.lam[cells, None]
        mean = stress[..., :n].mean(axis=2, keepdims=True)
        deviator = np.sum((stress[..., :n] - mean) ** 2, 2) + 2 * np.sum(stress[..., 3:] ** 2, 2)
        return deviator / (2 * mu) + mean[..., 0] ** 2 / (lam + 2 * mu / n)

    def dilatation(self, strain: np.ndarray) -> np.ndarray:
        """Return the trace of 3 × 3 strains over the directions that carry stress."""
        return np.einsum("...aa->...", strain[..., : self.stressed, : self.stressed])

    def _voigt_compliance(self, cells: slice, dim: int) -> tuple[np.ndarray, np.ndarray]:
        """Return Voigt's components in `dim` dimensions, and the `tensor`'s inverse on them."""
        kept = np.arange(6) if dim == 3 else IN_PLANE
        rows, columns = ROW[kept], COLUMN[kept]
        voigt = self.tensor[cells, rows[:, None], columns[:, None], rows, columns]
        return kept, np.linalg.inv(voigt)

    def _of_cells(self, cells: np.ndarray) -> "Hooke":
        tensor = self.tensor[cells] if len(self.tensor) > 1 else self.tensor
        return replace(self, mu=self.mu[cells], lam=self.lam[cells], E=self.E[cells], tensor=tensor)


def symmetric_identity(stressed: int) -> np.ndarray:
    """Return the tensor that takes the symmetric part within the first `stressed` directions."""
    identity = np.diag(1.0 * (np.arange(3) < stressed))
    return symmetric(np.einsum("ac,bd->abcd", identity, identity))


def in_plane_stress(mu: np.ndarray, lam: np.ndarray) -> np.ndarray:
    """Return 2 μ λ / (λ + 2μ), which takes the place of λ. λ may be zero or infinite."""
    with np.errstate(divide="ignore"):
        return 2 * mu / (1 + 2 * mu / lam)


def isotropic_law(mu: np.ndarray, lam: np.ndarray, plane: str | None) -> Hooke:
    """Build the law from the 3D Lamé parameters of each cell."""
    with np.errstate(divide="ignore"):
        young = mu * (2 + 1 / (1 + mu / lam))  # Written so that λ may be zero or infinite.
    no_tensor = np.empty((0, 3, 3, 3, 3))
    if plane == "stress":
        return Hooke(2, mu, in_plane_stress(mu, lam), young, no_tensor, True)
    return Hooke(3, mu, lam, young, no_tensor, True)


def without_stress_along_z(voigt: np.ndarray) -> np.ndarray:
    """Return the 6 × 6 matrices of plane stress, with zeros outside the plane."""
    block = (..., IN_PLANE[:, None], IN_PLANE)
    reduced = np.zeros_like(voigt)
    reduced[block] = np.linalg.inv(np.linalg.inv(voigt)[block])
    return reduced


def anisotropic_law(voigt: np.ndarray, plane: str | None, count: int) -> Hooke:
    """Build the law of `count` cells from 6 × 6 matrices, one for each or one for all."""
    dim = 2 if plane in ("stress", "strain") else 3
    kept = np.arange(6) if dim == 3 else IN_PLANE
    if plane == "stress":
        voigt = without_stress_along_z(voigt)

    # The isotropic material with the same mean compliance: it is the same in any frame, and the
    # stiffest direction does not dominate it, so the stabilisation does not lock.
    compliance = np.linalg.inv(voigt[:, kept[:, None], kept])
    volumetric = compliance[:, :dim, :dim].sum(axis=(1, 2))
    diagonal = np.einsum("caa->ca", compliance)
    deviatoric = (
        diagonal[:, :dim].sum(axis=1) + diagonal[:, dim:].sum(axis=1) / 2 - volumetric / dim
    )
    mu, bulk = (len(kept) - 1) / (2 * deviatoric), 1 / volumetric
    if plane == "stress":
        young = 4 * bulk * mu / (bulk + mu)
    elif plane == "strain":
        # A strongly orthotropic law can have no isotropic twin; the floor keeps E positive.
        young = mu * np.maximum(3 - mu / bulk, 0.1)
    else:
        young = 9 * bulk * mu / (3 * bulk + mu)
    mu, young = (np.broadcast_to(modulus, count).copy() for modulus in (mu, young))
    stressed = 2 if plane == "stress" else 3
    return Hooke(stressed, mu, np.zeros(count), young, as_fourth_order(voigt), False)
