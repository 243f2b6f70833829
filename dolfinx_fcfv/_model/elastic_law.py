"""Hooke's law in each cell, as arrays."""

from dataclasses import dataclass, replace

import numpy as np

ALIKE = 1.25  # Materials whose moduli are within this factor hardly disturb each other.
# Voigt's order, as in the paper: xx, yy, zz, xy, xz, yz.
_ROW, _COLUMN = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_VOIGT = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
IN_PLANE = np.array([0, 1, 3])
_NEARLY_RIGID = 1e6  # λ / μ. More would magnify rounding errors, and gain little.


@dataclass(frozen=True)
class Law:
    """σ = 2μ e + λ tr(e) I, or σ = `tensor` : e, where e is the strain less the initial strain.

    The solvers carry the tension λ tr(e) as an unknown of its own, so λ may be infinite.

    Attributes:
        stressed: The number of directions that carry stress: 2 in plane stress, else 3.
        young: Young's modulus. Like `mu`, it only scales the stabilisation if there is a tensor.
        tensor: The 3D law of an anisotropic material, for each cell or one for all; else empty.
    """

    stressed: int
    mu: np.ndarray
    lam: np.ndarray
    young: np.ndarray
    tensor: np.ndarray

    def equals(self, other: "Law") -> bool:
        """Tell whether both laws give the same matrix on this rank."""
        names = ("mu", "lam", "young", "tensor")
        return all(np.array_equal(getattr(self, n), getattr(other, n)) for n in names)

    def stress(self, elastic_strain: np.ndarray, tension: np.ndarray) -> np.ndarray:
        """Return the 3 × 3 stress of the first `len(tension)` cells, at one or more points."""
        count, n = len(tension), self.stressed
        each = (slice(count), *[None] * (tension.ndim - 1))
        if len(self.tensor):
            return np.einsum("...abcd,...cd->...ab", self.tensor[each], elastic_strain)
        stress = 2 * self.mu[*each, None, None] * elastic_strain
        stress[..., n:, :] = stress[..., n:] = 0
        for axis in range(n):
            stress[..., axis, axis] += tension
        return stress

    def response(self, cells: np.ndarray, strain: np.ndarray) -> np.ndarray:
        """Return the stress of 3 × 3 strains[cell, point] in some cells, with λ capped."""
        tensor = self.tensor[cells] if len(self.tensor) > 1 else self.tensor
        law = replace(self, mu=self.mu[cells], tensor=tensor)
        lam = np.minimum(self.lam[cells], _NEARLY_RIGID * law.mu)
        return law.stress(strain, lam[:, None] * self.swelling(strain))

    def work(self, stress: np.ndarray, dim: int) -> np.ndarray:
        """Return σ : e for stresses in Voigt's order, given as [cell, point] in the first cells."""
        each, n = (slice(len(stress)), None), self.stressed
        if len(self.tensor):
            kept = np.arange(6) if dim == 3 else IN_PLANE
            rows, columns = _ROW[kept], _COLUMN[kept]
            voigt = self.tensor[each[0], rows[:, None], columns[:, None], rows, columns]
            return np.sum(stress[..., kept] @ np.linalg.inv(voigt) * stress[..., kept], axis=2)
        mean = stress[..., :n].mean(axis=2, keepdims=True)
        shear = np.sum((stress[..., :n] - mean) ** 2, 2) + 2 * np.sum(stress[..., 3:] ** 2, 2)
        bulk = self.lam[each] + 2 * self.mu[each] / n
        return shear / (2 * self.mu[each]) + mean[..., 0] ** 2 / bulk

    def swelling(self, initial_strain: np.ndarray) -> np.ndarray:
        """Return the part of tr(ε) that causes no tension."""
        return np.einsum("...aa->...", initial_strain[..., : self.stressed, : self.stressed])


def isotropic_law(mu: np.ndarray, lam: np.ndarray, plane: str | None) -> Law:
    """Build the law from the 3D Lamé parameters of each cell."""
    with np.errstate(divide="ignore"):
        # λ / (λ + μ) and λ / (λ + 2μ), written so that λ may be zero or infinite.
        young = mu * (2 + 1 / (1 + mu / lam))
        if plane == "stress":
            lam = 2 * mu / (1 + 2 * mu / lam)
    return Law(2 if plane == "stress" else 3, mu, lam, young, np.empty((0, 3, 3, 3, 3)))


def anisotropic_law(voigt: np.ndarray, plane: str | None, count: int) -> Law:
    """Build the law of `count` cells from 6 × 6 matrices, one for each or one for all."""
    dim = 2 if plane in ("stress", "strain") else 3
    kept = np.arange(6) if dim == 3 else IN_PLANE
    block = (slice(None), kept[:, None], kept)
    if plane == "stress":
        reduced = np.linalg.inv(np.linalg.inv(voigt)[block])
        voigt = np.zeros_like(voigt)
        voigt[block] = reduced

    # The isotropic material with the same mean compliance: it is the same in any frame, and the
    # stiffest direction does not dominate it, so the stabilisation does not lock.
    compliance = np.linalg.inv(voigt[block])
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
    return Law(2 if plane == "stress" else 3, mu, np.zeros(count), young, _as_tensor(voigt))


def rotate(voigt: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Turn Voigt matrices from the frame whose directions are the rows of `axes` to x, y, z."""
    first, second = axes[:, _ROW], axes[:, _COLUMN]
    # Engineering strains in the material's frame, from those in x, y, z.
    to_frame = first[..., _ROW] * second[..., _COLUMN] + first[..., _COLUMN] * second[..., _ROW]
    to_frame[:, :3] /= 2
    return to_frame.transpose(0, 2, 1) @ voigt @ to_frame


def to_voigt(tensors: np.ndarray) -> np.ndarray:
    """Return the six components of symmetric 3 × 3 tensors."""
    return tensors[..., _ROW, _COLUMN]


def from_voigt(components: np.ndarray) -> np.ndarray:
    """Undo `to_voigt`."""
    return components[..., _VOIGT]


def equivalent_stress(components: np.ndarray) -> np.ndarray:
    """Return the von Mises value of stresses in Voigt's order."""
    xx, yy, zz, xy, xz, yz = np.moveaxis(components, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * (xy**2 + xz**2 + yz**2))


def embed(tensors: np.ndarray) -> np.ndarray:
    """Pad 2 × 2 tensors with zeros to 3 × 3."""
    missing = 3 - tensors.shape[-1]
    return (
        np.pad(tensors, [(0, 0)] * (tensors.ndim - 2) + [(0, missing)] * 2) if missing else tensors
    )


def _as_tensor(voigt: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(voigt[:, _VOIGT[:, :, None, None], _VOIGT])


def symmetric(tensors: np.ndarray) -> np.ndarray:
    """Return the symmetric parts."""
    return (tensors + tensors.swapaxes(-1, -2)) / 2
