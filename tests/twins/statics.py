"""Reactions and sections against the balance of the loads, which no mesh affects."""

from dataclasses import replace
from itertools import product

import numpy as np

import dolfinx_fcfv as fcfv
from twins import drawing, loads
from twins.building import Built
from twins.comparison import CURVED, ROUND_OFF, SETTLED, Check
from twins.model import JOINTS, LOADS, Field, Item, Spots
from twins.readings import wrench


def draw(dice):
    if dice.chance(0.12):
        return _draw_bearing(dice)
    rows = dice.pick("joined", "matching", "unlike")
    bodies = (1, 1) if rows == "joined" else (dice.pick(1, 1, 2), dice.pick(1, 2))
    # Order 1 balances no moments.
    model = drawing.draw_body(dice, orders=(2, 3, 4), rows=rows, bodies=bodies)
    # A section is exact through linear loads, which in a ring include the radius as a factor.
    varies = not model.is_axisymmetric
    model = drawing.equip(dice, model, without=("side supports",), varies=varies)
    items = list(model.items)
    if model.order > 2 and len(model.row(0)) == 1 and dice.chance(0.3):
        bottom = model.side("bottom")
        items = [
            replace(item, place=_corners(dice, model))
            if item.kind == "Displacement" and item.place == bottom
            else item
            for item in items
        ]
    heights = model.level, model.low[1] + model.size[1] * dice.between(0.05, 0.95)
    details = {"heights": heights, "direction": dice.pick(-1, 1)}
    return replace(model, items=tuple(items), results=("reaction", "section"), details=details)


def _corners(dice, model):
    """Return the corners of the bottom, or in 3D perhaps its two edges along z."""
    kind = dice.pick("Points", "Edges") if model.dim == 3 else "Points"
    across = [x for x in (model.low[0], model.high[0]) if x or not model.is_axisymmetric]
    depths = {0.0, model.high[2]} if kind == "Points" else {0.0}
    return Spots(kind, np.array(list(product(across, [model.low[1]], sorted(depths)))))


def _draw_bearing(dice):
    """Return a whole ring that is held outside, with a shaft in its bore."""
    rows = dice.pick("joined", "unlike")
    model = drawing.draw_body(dice, planes=("stress", "strain", None), sweep=2 * np.pi, rows=rows)
    top = model.side("top")
    clamp = Item("Displacement", top, {"value": Field(np.zeros(3))})
    items = [
        drawing.draw_bearing_load(dice, model),
        dice.pick(clamp, drawing.draw_spring(dice, model, top)),
        *([] if model.joined else drawing.draw_joints(dice, model, "Bonded")),
    ]
    return replace(model, items=tuple(items), results=("reaction",))


def compare_with_loads(model):
    built = Built(model)
    built.problem.solve()
    if model.shape == "ring":
        force = model.items[0].arguments["value"].terms[0]
        wanted = -np.array([force, np.cross((0, 0, model.size[2] / 2), force)])
        return [_check(model, "reaction", _reaction(built, model.side("top")), wanted)]

    applied = [item for item in model.items if item.kind in LOADS]
    supports = [item for item in model.items if item.kind not in (*LOADS, *JOINTS, "Bolt")]
    from_top = np.zeros((2, 3))
    if any(item.is_on("top") and item.kind != "Rigid" for item in supports):
        # The reaction there includes the loads.
        applied = [item for item in applied if not item.is_on("top")]
        from_top = _reaction(built, model.side("top"))
    spots = [item.place for item in supports if isinstance(item.place, Spots)]
    from_below = _reaction(built, spots[0] if spots else model.side("bottom"))
    checks = [_check(model, "reaction", -from_below, from_top + loads.resultant(model, applied))]
    for name, height in zip(("between the rows", "within"), model.details["heights"], strict=True):
        wanted = from_top + loads.resultant(model, applied, height)
        checks.append(_check(model, f"section {name}", _section(built, height), wanted))
    return checks + _check_preload(model)


def _reaction(built, place):
    return wrench(fcfv.reaction(built.problem, built.place(place)))


def _section(built, height):
    """Return what the part above a height exerts on that below, about the origin."""
    dim, sign, point = built.model.dim, built.model.details["direction"], height * drawing.UP
    force, moment = sign * wrench(fcfv.section(built.problem, point[:dim], sign * drawing.UP[:dim]))
    return np.array([force, moment + np.cross(point, force)])


def _check(model, name, found, wanted):
    weights = np.array([[1], [1 / np.abs(model.high).max()]])
    if model.is_axisymmetric:  # The hoop stress takes part in all but the axial balance.
        weights = np.array([drawing.UP, np.zeros(3)])
    scale = max(np.abs(weights * wanted).max(), drawing.typical_stress(model) * model.area("top"))
    tolerance = CURVED if model.shape == "ring" else ROUND_OFF
    return Check(name, np.abs(weights * (found - wanted)).max() / scale, tolerance)


def _check_preload(model):
    """With no other load, a bolt's preload passes through its section."""
    bolts = [item for item in model.items if item.kind == "Bolt"]
    if not bolts or model.has("Contact"):
        return []
    items = []
    for item in model.items:
        if item.kind not in LOADS:
            fixed = {"value": Field(0.0)} if "value" in item.arguments else {}
            items.append(replace(item, arguments=item.arguments | fixed))
    built = Built(replace(model, items=tuple(items), f=None, initial_strain=None))
    built.problem.solve()
    force = _section(built, (model.low[1] + model.level) / 2)[0, 1]
    return [Check("preload", abs(force / bolts[0].arguments["preload"] - 1), SETTLED)]
