"""How the conditions of load cases come on top of a problem's own."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model.constraints import Constraints, Hold
from dolfinx_fcfv._model.ties import PARALLEL


class Share(NamedTuple):
    """The load case that a condition is in, and the factor on it. None is the problem itself."""

    case: str | None = None
    factor: float = 1.0


def add_up_holds(nodes: Nodes, holds_by_case: Sequence[list[Hold]]) -> None:
    """Add to each hold's data what the other cases prescribe along its directions, in place.

    Supports of one case must agree, but those of different cases add up, as their loads do.
    Directions that are neither the same nor square to each other each keep their own value.
    """
    if len(holds_by_case) < 2:
        return
    merged = [Constraints(nodes, holds, []) for holds in holds_by_case]
    for own, other in permutations(range(len(merged)), 2):
        for hold in holds_by_case[own]:
            is_shared = merged[other].row[hold.nodes] >= 0
            ours, theirs = (merged[k].row[hold.nodes[is_shared]] for k in (own, other))
            product = merged[own].free[ours] @ merged[other].free[theirs]
            adds_up = np.abs(product - product.mT).max(axis=(1, 2), keepdims=True) < PARALLEL**0.5
            moved = hold.directions[is_shared] @ merged[other].prescribed[theirs]
            hold.data[is_shared] += adds_up * moved
