"""Splitting the volumetric modulus between the displacements' matrix and a mixed solver.

The volumetric stress is  kept · dilatation + q.  The matrix holds the small modulus `kept`, and q
is an unknown of the solver, with the law  dilatation = C q.  C is the remainder's compliance.
"""

from typing import NamedTuple

import numpy as np


class Remainder(NamedTuple):
    """The compliance C between the polynomial terms of q and those of the dilatation.

    Attributes:
        compliance: C, as [cell, term] if it is diagonal, and else as [cell, term, term].
    """

    compliance: np.ndarray

    @property
    def terms(self) -> int:
        """The number of terms in each cell. The first is the mean."""
        return self.compliance.shape[1]

    @property
    def of_mean(self) -> np.ndarray:
        """The entry of C between the two means."""
        return self.compliance[:, 0] if self.compliance.ndim == 2 else self.compliance[:, 0, 0]

    def dilatation(self, stress: np.ndarray) -> np.ndarray:
        """Return C q for flat coefficients q of the first cells."""
        rows = stress.reshape(-1, self.terms)
        if self.compliance.ndim == 2:
            return (self.compliance[: len(rows)] * rows).ravel()
        return np.einsum("cmn,cn->cm", self.compliance[: len(rows)], rows).ravel()

    def spread(self, misfit: np.ndarray, kept: np.ndarray, bulk: np.ndarray) -> np.ndarray:
        """Turn a `misfit` of the law between the means into the flat misfits of all terms' laws.

        Where C links the terms, taking out `kept` has mixed their equations by I + kept C. The
        result is for as many of the first cells as the `misfit` has.
        """
        cells = slice(len(misfit))
        shares = np.eye(1, self.terms)
        if self.compliance.ndim == 3:
            kept, bulk = kept[cells, None], bulk[cells, None]
            shares = (1 - kept / bulk) * (shares + kept * self.compliance[cells, 0])
        return (misfit[:, None] * shares).ravel()


def kept_lam(mu: np.ndarray, lam: np.ndarray, dim: int) -> np.ndarray:
    """Return the λ that stays with the displacements.

    Up to μ stays, which saves iterations. Every cell gives up half of its bulk modulus or more,
    even where λ is small or negative, so that the remainder's compliance is finite.
    """
    return np.minimum(mu, lam / 2 - mu / dim)
