"""The user's dict of cases, checked, and with each combination written out in lists of loads."""

from collections.abc import Mapping
from itertools import permutations
from numbers import Real
from typing import Any

import numpy as np

from dolfinx_fcfv._model import BearingLoad, Condition, Gravity, Mass, Spin

_EXAMPLE = '{"lift": [lift], "brake": [brake], "both": {"lift": 1.5, "brake": 1.35}}'
_AS_LIST = "Put that Mass in the problem's own bcs, or write the combination as one list."


class Definitions:
    """What each case consists of.

    Args:
        own: The problem's own conditions.

    Attributes:
        lists: The conditions of the cases that are lists.
        factors: For all cases, in the user's order: the factor on each list. None is zero.
    """

    def __init__(self, cases: Mapping[str, Any], own: list[Condition]) -> None:
        if not (isinstance(cases, Mapping) and all(isinstance(name, str) for name in cases)):
            raise TypeError(f"cases must be a dict whose keys are names, such as {_EXAMPLE}.")
        if not cases:
            raise ValueError(f"cases is empty. Give one or more, such as {_EXAMPLE}.")
        self._given = cases
        self._accelerates = any(isinstance(condition, Gravity | Spin) for condition in own)
        self.lists: dict[str, list[Condition]] = {}
        for name, case in cases.items():
            if isinstance(case, list | tuple):
                self.lists[name] = list(case)
            elif not isinstance(case, Mapping):
                raise TypeError(
                    f"cases[{name!r}] must be a list of conditions or a dict of factors, not a "
                    f"{type(case).__name__}. Put a single condition in brackets."
                )
        self.factors = {name: self._written_out(name, ()) for name in cases}
        for name, factors in self.factors.items():
            self._check_is_linear(name, factors)

    def _written_out(self, name: str, within: tuple[str, ...]) -> dict[str, float]:
        """Return the factors on lists, for a case that stands `within` some combinations."""
        if name in self.lists:
            return {name: 1.0}
        if name in within:
            raise ValueError(f"cases[{name!r}] is a part of itself. Take it out of {within[-1]!r}.")
        factors: dict[str, float] = {}
        for part, factor in self._given[name].items():
            if part not in self._given:
                raise ValueError(
                    f"cases[{name!r}] has a factor on {part!r}, which is none of the cases "
                    f"{list(self._given)}."
                )
            if not (isinstance(factor, Real) and np.isfinite(float(factor))):
                raise ValueError(
                    f"cases[{name!r}] needs a finite number as its factor on {part!r}."
                )
            for listed, share in self._written_out(part, (*within, name)).items():
                factors[listed] = factors.get(listed, 0) + float(factor) * share
        return {listed: factor for listed, factor in factors.items() if factor}

    def _check_is_linear(self, name: str, factors: dict[str, float]) -> None:
        """Refuse a combination whose loads are not the sum of its parts' loads."""
        for part, factor in factors.items():
            if factor < 0 and self._of_kind(part, BearingLoad):
                raise ValueError(
                    f"cases[{name!r}] has a negative factor on the BearingLoad of {part!r}, but a "
                    "shaft cannot pull on a bore. Give the opposite force a case of its own."
                )
        for first, second in permutations(factors, 2):
            missing = self._of_kind(first, Mass) - self._of_kind(second, Mass)
            if missing and self._of_kind(second, Gravity | Spin):
                raise ValueError(
                    f"cases[{name!r}] combines a Mass of {first!r} with the Gravity or the Spin of "
                    f"{second!r}, which has not acted on it. {_AS_LIST}"
                )
            if self._accelerates and self._of_kind(first, Mass) & self._of_kind(second, Mass):
                raise ValueError(
                    f"cases[{name!r}] combines {first!r} and {second!r}, which both have one Mass, "
                    f"so the problem's own Gravity or Spin would act on it twice. {_AS_LIST}"
                )

    def _of_kind(self, name: str, kind: Any) -> set[Condition]:
        return {condition for condition in self.lists[name] if isinstance(condition, kind)}
