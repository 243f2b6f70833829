"""What a peak is sought of: the von Mises stress, or its share of what the material can bear.

Each such measure is a sum of weighted von Mises values, of the stresses σ of some solutions:

    Σ_term weight[term] × von Mises(Σ_solution mix[term, solution] σ[solution])

A term's weighted stress is interpolated from the nodes like any other, so it has six components.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Limit, equivalent_stress
from dolfinx_fcfv._results.estimate import compare
from dolfinx_fcfv._system import SolvedSystem


class Criterion:
    """One such measure, for solutions on one mesh. By default it is the von Mises stress.

    Args:
        name: What messages call its highest value.
        limits: For each term: the inverse of its weight.
        mix: As [term, solution].
    """

    def __init__(
        self,
        solutions: Sequence[SolvedSystem],
        name: str = "peak stress",
        limits: Sequence[Limit] = (),
        mix: np.ndarray | None = None,
    ) -> None:
        self.solutions, self.name, self._limits = solutions, name, limits
        self._weights = [1 / limit.values for limit in limits]
        self._mix = np.eye(1) if mix is None else mix

    @classmethod
    def of_strength(cls, solution: SolvedSystem) -> "Criterion":
        """Return the von Mises stress over the strength, which the material must have."""
        assert solution.data.strength is not None
        return cls([solution], "highest share of the strength", [solution.data.strength])

    @cached_property
    def gains(self) -> np.ndarray:
        """The most that an error of one solution's stress changes it by, as [solution, cell]."""
        if not self._weights:
            return np.ones((1, self.solutions[0].geometry.topology.cells.owned))
        return np.abs(self._mix).T @ np.array([own.max(axis=1) for own in self._weights])

    def missed(self) -> np.ndarray:
        """Return each cell's error from the details that the limits have between the nodes."""
        errors = np.zeros(self.gains.shape[1])
        for limit, mix in zip(self._limits, self._mix, strict=False):
            cells = np.flatnonzero(limit.missed)
            stress = np.tensordot(mix, [compare(own).recovered[cells] for own in self.solutions], 1)
            errors[cells] += limit.missed[cells] * equivalent_stress(stress).max(axis=1)
        return errors

    def terms(self) -> np.ndarray:
        """Return the weighted recovered stresses side by side, as [cell, node, component]."""
        return self.terms_of([compare(own).recovered for own in self.solutions])

    def terms_of(
        self, stresses: Sequence[np.ndarray], cells: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return the same for other stresses, at the Lagrange nodes of some owned `cells`."""
        if not self._weights:
            return stresses[0]
        cell_type = self.solutions[0].geometry.topology.cell_type
        nodes = reference.nodes(cell_type, reference.degree_of(cell_type, stresses[0].shape[1]))
        terms = []
        for weights, mix in zip(self._weights, self._mix, strict=True):
            table = reference.lagrange(
                cell_type, reference.degree_of(cell_type, weights.shape[1]), nodes
            )
            stress = sum(share * own for share, own in zip(mix, stresses, strict=True))
            terms.append((weights[cells] @ table.T)[..., None] * stress)
        return np.concatenate(terms, axis=2)


def measure(terms: np.ndarray) -> np.ndarray:
    """Add up the von Mises values of stresses that lie side by side along the last axis."""
    first, *others = map(equivalent_stress, np.split(terms, terms.shape[-1] // 6, axis=-1))
    return sum(others, first)
