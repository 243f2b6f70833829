"""Small random models, each held against a twin that must agree with it.

`draw(seed)` gives a model and the kind of its twin, and `run(seed)` solves both. A new condition
joins in `drawing.equip`, a material in `drawing.draw_material` and `hooke`, and a study in
`readings`. A new kind of twin is a pair of functions in `LATER`.
"""

import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import dolfinx_fcfv as fcfv
from twins import adaptive, cases, copies, dimensions, heat, joints, lagrange, pressures, statics
from twins.drawing import Dice
from twins.model import Model


class Twin(NamedTuple):
    """How to draw a model, how to get its checks, and how many models in a hundred are such."""

    draw: Callable
    compare: Callable
    share: int


TWINS = {
    "half and whole": Twin(copies.draw_half, copies.compare_half, 18),
    "one period and two": Twin(copies.draw_periodic, copies.compare_periodic, 7),
    "moved and scaled": Twin(copies.draw_moved, copies.compare_moved, 12),
    "bonded and joined": Twin(joints.draw_matching, joints.compare_matching, 10),
    "unlike meshes": Twin(joints.draw_unlike, joints.compare_unlike, 14),
    "2D and 3D": Twin(dimensions.draw, dimensions.compare_with_solid, 7),
    "statics": Twin(statics.draw, statics.compare_with_loads, 15),
    "Lagrange elements": Twin(lagrange.draw, lagrange.compare_with_elements, 10),
    "pressure all round": Twin(pressures.draw_immersed, pressures.compare_immersed, 5),
    "pipe and strut": Twin(pressures.draw_pipe, pressures.compare_pipe, 1),
    "adapted and fine": Twin(adaptive.draw, adaptive.compare_with_fine_mesh, 1),
}
# These have seeds of their own, so that the others keep their models.
FIRST_OF_LATER = 100_000
LATER = {
    "load cases and one solve": Twin(cases.draw, cases.compare_with_one_solve, 3),
    "heat in unlike and joined meshes": Twin(heat.draw, heat.compare_with_joined, 1),
}


class Outcome(NamedTuple):
    """The verdict on one seed: "agrees", "refused" or "disagrees"."""

    seed: int
    twin: str
    model: Model
    verdict: str
    reason: str

    def __str__(self):
        return f"Seed {self.seed}, {self.twin}, {self.verdict}: {self.reason}\n  {self.model}"


def draw(seed):
    """Return the name of a twin and a model. They do not depend on the number of ranks."""
    dice = Dice(seed)
    kinds = LATER if seed >= FIRST_OF_LATER else TWINS
    name = dice.pick(*np.repeat(list(kinds), [twin.share for twin in kinds.values()]).tolist())
    model = kinds[name].draw(dice)
    # Orders 5 and 6 take long on hexahedra, and on the fine meshes of a twin in 3D.
    is_quick = model.cell != "hexahedron" and name != "2D and 3D"
    if model.order > 2 and is_quick and dice.chance(0.15):
        model = replace(model, order=model.order + 2 if model.dim == 2 else 5)
    return name, model


def run(seed):
    """Solve a seed's model and its twin. No warning excuses a difference."""
    name, model = draw(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcfv.AccuracyWarning)
            checks = (TWINS | LATER)[name].compare(model)
    except Exception as error:
        verdict = "refused" if is_refusal(error) else "disagrees"
        return Outcome(seed, name, model, verdict, f"{type(error).__name__}: {error}")
    failed = [check for check in checks if not check.holds]
    reason = "; ".join(map(str, failed or checks))
    return Outcome(seed, name, model, "disagrees" if failed else "agrees", reason)


def is_refusal(error):
    """Whether the package raised an error on purpose. NumPy raises `ValueError`s too."""
    if not isinstance(error, ValueError | fcfv.ConvergenceError):
        return False
    last = traceback.extract_tb(error.__traceback__)[-1]
    return last.filename.startswith(fcfv.__path__[0]) and last.line.startswith("raise")
