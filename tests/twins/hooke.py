"""Hooke's law, strain = S : stress, written apart from the package's."""

import numpy as np

PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
# The stress tensor that each of Voigt's components stands for.
UNITS = np.zeros((6, 3, 3))
for _component, (_i, _j) in enumerate(PAIRS):
    UNITS[_component, _i, _j] = UNITS[_component, _j, _i] = 1


def orthotropic_compliance(E, nu, G):
    """Return Voigt's matrix, with doubled shear strains."""
    matrix = np.diag(1 / np.concatenate([E, G]))
    for (i, j), ratio in zip(PAIRS[3:], nu, strict=True):
        matrix[i, j] = matrix[j, i] = -ratio / E[i]
    return matrix


def isotropic_compliance(E, nu):
    return orthotropic_compliance(np.full(3, E), np.full(3, nu), np.full(3, E / (2 + 2 * nu)))


def _lame_compliance(lmbda, mu):
    nu = lmbda / (2 * (lmbda + mu))
    return isotropic_compliance(2 * mu * (1 + nu), nu)


COMPLIANCES = {
    "Isotropic": isotropic_compliance,
    "Lame": _lame_compliance,
    "Orthotropic": orthotropic_compliance,
    "Anisotropic": lambda D: np.linalg.inv(D),
}


def compliance(material):
    """Return the lower row's S[i, j, k, l] in the axes x, y and z."""
    axes = np.eye(3) if material.axes is None else material.axes
    units = axes.T @ (UNITS / UNITS.sum(axis=(1, 2), keepdims=True)) @ axes
    matrix = COMPLIANCES[material.kind](**material.constants)
    return np.einsum("aij,ab,bkl->ijkl", units, matrix, units)
