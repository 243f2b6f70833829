"""A combination of load cases, against one solve with all its loads written out by hand."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

import dolfinx_fcfv as fcfv
from twins import drawing
from twins.building import Built
from twins.comparison import Check, compare, solver_tolerance
from twins.drawing import STRAIN, UP, typical_stress
from twins.model import LOADS, Field, Item
from twins.readings import read_solution

DENSITY, EXPANSION, REFERENCE = 2.0, 1e-5, 20.0
NAMES = "load_cases", "Gravity", "Spin", "Temperature", "Mass", "safety_factor", "fatigue_factor"


def draw(dice):
    """Return any static model, with a weight, a spin, a temperature and a mass besides."""
    rows = dice.pick("joined", "joined", "unlike")
    model = drawing.equip(dice, drawing.draw_body(dice, orders=(2, 3, 4), rows=rows))
    if model.dim == 2 and model.initial_strain and model.initial_strain.terms[0].ndim:
        model = replace(model, initial_strain=None)  # The twin's tensor could not expand along z.
    if any(item.kind == "Bolt" for item in model.items):  # A rigid flank would not let it stretch.
        model = replace(model, items=tuple(item for item in model.items if item.kind != "Rigid"))
    pull = typical_stress(model) / model.size[1] / DENSITY
    gravity = pull * (UP if model.is_axisymmetric else dice.tensor(model.dim, 1))
    axis = UP if model.is_axisymmetric else dice.turn(3)[0] if model.dim == 3 else np.eye(3)[2]
    details = {
        "names": NAMES,
        "gravity": gravity,
        "spin": np.sqrt(pull / np.abs(model.high).max()) * axis,
        "through": model.high * dice.tensor(model.dim, 1) * (not model.is_axisymmetric),
        "rise": drawing.draw_field(dice, model, STRAIN / EXPANSION, 0),
        "mass": drawing.draw_mass(dice, model),
        "factors": np.array([dice.between(0.5, 2), dice.between(-1, 1.5)]),
    }
    return replace(model, details=details)


def compare_with_one_solve(model):
    """The top's loads are the problem's own. The other sides' are the first case."""
    of_case = [own for own in model.items if own.kind in LOADS and not own.is_on("top")]
    common = [own for own in model.items if not any(own is other for other in of_case)]
    details, dim, strength = model.details, model.dim, 100 * typical_stress(model)
    properties = {"density": DENSITY, "expansion": EXPANSION, "strength": strength}
    built = Built(replace(model, items=tuple(common)), **properties)
    built.problem.bcs.append(built.condition(details["mass"], [0]))
    spin = details["spin"] if dim == 3 else np.linalg.norm(details["spin"])
    lists = {
        "first": [
            *(built.condition(own, [0]) for own in of_case),
            fcfv.Spin(spin, details["through"][:dim]),
        ],
        "second": [
            fcfv.Gravity(details["gravity"][:dim]),
            fcfv.Temperature(lambda x: REFERENCE + details["rise"](x), REFERENCE),
        ],
    }
    factors = dict(zip(lists, details["factors"], strict=True))
    cases = fcfv.load_cases(built.problem, lists | {"both": factors})

    twin = Built(_written_out(model, common, of_case), grid=built.grid, strength=strength)
    tolerance = solver_tolerance(model)
    checks = compare(read_solution(built, cases["both"]), read_solution(twin), tolerance)
    # Between a solution and itself, Goodman's line has only the mean.
    wanted = strength / fcfv.peak_stress(twin.problem).value
    static, cyclic = (
        fcfv.safety_factor(cases["both"]),
        fcfv.fatigue_factor(cases["both"], twin.problem, strength, strength),
    )
    checks.append(Check("safety factor", abs(static.value / wanted - 1), 10 * tolerance))
    return [*checks, Check("fatigue factor", abs(cyclic.value / wanted - 1), 10 * tolerance)]


def _written_out(model, common, of_case):
    """Return the model with plain forces, a body force and an initial strain."""
    details, (first, second) = model.details, model.details["factors"]
    spin, mass = details["spin"], details["mass"]
    outward = first * (spin @ spin * np.eye(3) - np.outer(spin, spin))
    pull = Field(second * details["gravity"] - outward @ details["through"], outward)
    items = [_times(first, item) for item in of_case]

    at = mass.arguments.get(
        "at", drawing.middle_of(model, "top") * (UP if model.is_axisymmetric else 1)
    )
    for acceleration in (second * details["gravity"], outward @ (at - details["through"])):
        force = Field(mass.arguments["mass"] * acceleration)
        items.append(Item("Force", mass.place, {"value": force, "at": mass.arguments.get("at")}))
    thermal = [second * EXPANSION * term for term in details["rise"].terms]
    strain = model.initial_strain
    if strain and strain.terms[0].ndim == 2:
        thermal = [np.multiply.outer(np.eye(3), term) for term in thermal]
    return replace(
        model,
        items=(*common, *items),
        f=_sum(model.f, Field(*(DENSITY * term for term in pull.terms))),
        initial_strain=_sum(strain, Field(*thermal)),
    )


def _times(factor, item):
    value = Field(*(factor * term for term in item.arguments["value"].terms))
    return replace(item, arguments=item.arguments | {"value": value})


def _sum(first, second):
    terms = zip_longest(first.terms if first else (), second.terms, fillvalue=0)
    return Field(*(a + b for a, b in terms))
