"""Monomials in several variables, in the order of their degree."""

from itertools import combinations_with_replacement
from math import comb, sqrt

import numpy as np


class Monomials:
    """The monomials in `dim` variables up to a `degree`: 1, x, y, x², xy, y², and so on."""

    def __init__(self, dim: int, degree: int) -> None:
        self._dim, self._degree = dim, degree
        self._factors = [
            factors
            for power in range(degree + 1)
            for factors in combinations_with_replacement(range(dim), power)
        ]

    def __len__(self) -> int:
        return len(self._factors)

    def count(self, degree: int) -> int:
        """Return the number of monomials up to `degree`."""
        return comb(degree + self._dim, self._dim)

    def recipe(self) -> list[tuple[int, int, float]]:
        """Return (earlier monomial, variable, scale) for each monomial after 1.

        A monomial is the product of the earlier one and the variable. If every such product is also
        multiplied by its scale, a rotation of the variables keeps the Euclidean norm of the vector
        of all monomials.
        """
        return [
            (
                self._factors.index(factors[:-1]),
                factors[-1],
                sqrt(len(factors) / factors.count(factors[-1])),
            )
            for factors in self._factors[1:]
        ]

    def rows(self, variables: np.ndarray) -> np.ndarray:
        """Evaluate the unscaled monomials at `variables[variable, ...]`, as [monomial, ...]."""
        values = np.empty((len(self), *variables.shape[1:]))
        values[0] = 1
        for row, (earlier, variable, _) in enumerate(self.recipe(), 1):
            np.multiply(values[earlier], variables[variable], values[row])
        return values

    def at(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the unscaled monomials at `points[..., variable]`, as [..., monomial]."""
        return np.moveaxis(self.rows(np.moveaxis(points, -1, 0)), 0, -1)

    def derivatives(self) -> np.ndarray:
        """Return for each variable the matrix that differentiates a vector of coefficients."""
        matrices = np.zeros((self._dim, self.count(self._degree - 1), len(self)))
        for column, factors in enumerate(self._factors):
            for place, axis in enumerate(factors):
                others = factors[:place] + factors[place + 1 :]
                matrices[axis, self._factors.index(others), column] += 1
        return matrices
