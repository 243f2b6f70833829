"""How far two results differ, and how far they may."""

from typing import NamedTuple

import numpy as np

import dolfinx_fcfv as fcfv

# Twins with the same equations differ by what the solvers leave, and by the fits of curved
# surfaces, which take coordinates to be rounded at 5e-7 of the body's size.
ROUND_OFF = 1e-5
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
    return ITERATED if model.study in ("prestressed", "buckling") else ROUND_OFF


def mesh_tolerance(*built):
    """Return how far twins may differ that only converge to the same solution.

    In a solve, that is the sum of the meshes' own estimates. A mode has no estimate, but its
    eigenvalue's error is the square of its shape's. The lowest shapes are as smooth as a static
    one, whose error in energy is at most about 20 % with order 3 on these meshes, and 15 % with 4.
    """
    model = built[0].model
    if model.study == "solve":
        return sum(fcfv.estimate_error(one.problem).relative for one in built) + SETTLED
    squared = {3: 0.2, 4: 0.15}[model.order] ** 2
    return squared if model.study == "buckling" else squared / 2  # A frequency is a square root.
