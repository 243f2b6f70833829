"""Monomials in several variables, in the order of their degree."""

from itertools import combinations_with_replacement
from math import comb, sqrt

import numpy as np


class Monomials:
    """1, each variable, each product of two, and so on."""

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
        """Return how many there are up to a degree."""
        return comb(degree + self._dim, self._dim)

    def recipe(self) -> list[tuple[int, int, float]]:
        """Return for each but the first: the earlier one and the variable whose product it is.

        With the factors that follow, a rotation of the variables keeps the norm of all together.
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
        """Evaluate them, with the variable and the monomial as the first axis."""
        values = np.empty((len(self), *variables.shape[1:]))
        values[0] = 1
        for row, (earlier, variable, _) in enumerate(self.recipe(), 1):
            np.multiply(values[earlier], variables[variable], values[row])
        return values

    def at(self, points: np.ndarray) -> np.ndarray:
        """Evaluate them, with the variable and the monomial as the last axis."""
        return np.moveaxis(self.rows(np.moveaxis(points, -1, 0)), 0, -1)

    def derivatives(self) -> np.ndarray:
        """Return for each variable the matrix that differentiates a vector of coefficients."""
        matrices = np.zeros((self._dim, self.count(self._degree - 1), len(self)))
        for column, factors in enumerate(self._factors):
            for place, axis in enumerate(factors):
                others = factors[:place] + factors[place + 1 :]
                matrices[axis, self._factors.index(others), column] += 1
        return matrices
