"""How far two results differ, and how far they may."""

from typing import NamedTuple

import numpy as np

# Twins with the same equations differ by what the solvers leave, which is far below this.
ROUND_OFF = 1e-6
# On curved cells, quadrature is not exact, and a pin, a roller or a shaft acts on the circle that
# best fits its facets. Twins may differ in both, by as much as the facets' normals miss the arc's.
CURVED = 2e-3
# Eigenvalues with a prestress are iterated to a looser tolerance than a solve.
ITERATED = 1e-4
# Contact stops within 1e-4 of its highest pressure, and bolts within 2e-4 of their preload. Each
# twin does, and that pressure may be ten times the stress that the errors are held against.
SETTLED = 4e-3


class Check(NamedTuple):
    """The relative difference of one result between a model and its twin."""

    name: str
    difference: float
    tolerance: float

    @property
    def holds(self):
        return bool(self.difference <= self.tolerance)

    def __str__(self):
        return f"{self.name} off by {self.difference:.2g}, of {self.tolerance:.2g} allowed"


def compare(found, wanted, tolerance):
    """Return a check for each wanted reading."""
    return [
        Check(name, float(np.max(np.abs(found[name].value - value) / scale)), tolerance)
        for name, (value, scale) in wanted.items()
    ]


def solver_tolerance(model):
    """Return how far twins may differ that have the same discrete solution."""
    if model.has("Contact", "Bolt"):
        return SETTLED
    if model.shape == "ring":
        return CURVED
    return ITERATED if model.study in ("prestressed", "buckling") else ROUND_OFF


def change(coarse, fine, names):
    """Return the most that halving the cells changes any of these readings.

    That at least halves their errors. So the fine mesh is off by less than the change, and the
    coarse one by less than twice as much.
    """
    return max(check.difference for check in compare(coarse, {n: fine[n] for n in names}, 0))
