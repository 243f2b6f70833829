"""Twins of placed copies, which have the same equations: mirrored, repeated, or moved."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from twins import drawing, readings
from twins.building import Built
from twins.comparison import Check, compare, solver_tolerance
from twins.hooke import compliance
from twins.model import JOINTS, Item, Placement

MIRROR = Placement(np.diag([-1.0, 1.0, 1.0]))
# Order 2's stabilisation does not cross a plane of symmetry or a periodic seam.
SEAMLESS_ORDERS = (1, 3, 3, 4, 4)
# A section cuts both copies.
RESULTS_OF_ONE_COPY = tuple(name for name in drawing.RESULTS if name != "section")
# These go on across a cut or a seam, as one condition on both copies.
ONE_BODY = ("Rigid", "Mass", "Pin", "Bolt", "BearingLoad", *JOINTS)
FLAT = ("stress", "strain", "stress", "strain", None)


def draw_half(dice):
    study = dice.pick(*["solve"] * 5, *["natural_modes"] * 3, "prestressed", "buckling")
    # A column that is cut along its length has symmetric buckling shapes only in 3D.
    planes = (None,) if study == "buckling" else FLAT
    # The ends of a whole arch must not lie in planes that cut it, or they would be no mirrors.
    sweep = None if study in drawing.STABILITY else dice.pick(None, None, None, np.pi, 1.2)
    rows = dice.pick("joined", "joined", "unlike")
    model = drawing.draw_body(dice, study, planes, SEAMLESS_ORDERS, sweep, rows)
    cut = ("left", "right") if sweep == np.pi else ("left",)
    items = [Item("Symmetry", model.side(name)) for name in cut]
    taken = cut
    if sweep == np.pi and dice.chance(0.5):
        items.append(drawing.draw_bearing_load(dice, model))
        taken = (*cut, "bottom")
    model = replace(model, items=tuple(items), details={"cut": cut})
    model = drawing.equip(dice, model, taken, varies=False)
    return replace(model, results=model.results and RESULTS_OF_ONE_COPY)


def compare_half(model):
    """The whole has each item and its mirror image, or one item for both if it crosses the cut."""
    cut, items = model.details["cut"], []
    for item in model.items:
        if item.is_on(*cut):
            continue
        if item.kind in ONE_BODY and not item.is_on("right"):
            items.append((_doubled(item), [0, 1]))
        else:
            items += [(item, [0]), (item, [1])]
    return _compare_with_two(model, Built(model, [Placement(), MIRROR], items))


def _doubled(item):
    arguments = dict(item.arguments)
    for name in {"mass", "inertia", "preload"} & set(arguments):
        arguments[name] = 2 * arguments[name]
    if item.kind in ("BearingLoad", "Moment"):
        arguments["value"] = arguments["value"].times(2 * np.eye(3))
    if "at" in arguments:
        arguments["at"] = arguments["at"] * (0, 1, 1)
    return replace(item, arguments=arguments)


def draw_periodic(dice):
    study = dice.pick("solve", "solve", "natural_modes")
    sweep = dice.pick(None, None, 2 * np.pi / dice.pick(3, 5, 8))
    rows = dice.pick("joined", "joined", "unlike")
    model = drawing.draw_body(dice, study, FLAT, SEAMLESS_ORDERS, sweep, rows)
    step = Placement(shift=model.size * (1, 0, 0))
    if sweep:
        step = Placement(Rotation.from_rotvec((0, 0, -sweep)).as_matrix())
    seam = Item("Periodic", model.side("left"), {"mapping": step})
    model = replace(model, items=(seam,), results=model.results and RESULTS_OF_ONE_COPY)
    # Each period has its own bolt, and one sector's mass has another centre than that of two.
    without = ("Bolt", "Mass") if sweep else ("Bolt",)
    return drawing.equip(dice, model, ("left", "right"), without, varies=False)


def compare_periodic(model):
    seam, *others = model.items
    step = seam.arguments["mapping"]
    items = [(replace(seam, arguments={"mapping": lambda x: step(step(x))}), [0])]
    # A torque about a sector's axis is shared by all sectors.
    shared = ONE_BODY + ("Moment",) * (model.shape == "ring" and model.dim == 2)
    for item in others:
        items += [(_doubled(item), [0, 1])] if item.kind in shared else [(item, [0]), (item, [1])]
    return _compare_with_two(model, Built(model, [Placement(), step], items))


def _compare_with_two(model, both):
    """Hold one copy against two. Of their modes it must have just those that are alike in both."""
    tolerance, found = solver_tolerance(model), readings.read(Built(model))
    if model.study == "solve":
        return compare(found, readings.read(both), tolerance)
    values, shapes = readings.spectrum(both, 2 * readings.count(model) + 1)
    pairs = [[readings.sampled(both, shape, copy) for copy in (0, 1)] for shape in shapes]
    alike = np.array([np.vdot(first, second) > 0 for first, second in pairs])
    ((name, (own, _)),) = found.items()
    # Those that were not reached lie above the last one that was.
    wanted = np.append(values[alike], np.maximum(own[alike.sum() :], values[-1]))[: len(own)]
    return [Check(name, float(np.abs(own / wanted - 1).max()), tolerance)]


def draw_moved(dice):
    study = dice.pick(*["solve"] * 5, "natural_modes", "natural_modes", "prestressed", "buckling")
    is_stout = study not in drawing.STABILITY
    sweep = dice.pick(None, None, dice.between(1, 3)) if is_stout else None
    planes = drawing.PLANES if is_stout and not sweep else FLAT
    rows = dice.pick("joined", "joined", "unlike")
    bodies = (dice.pick(1, 2), dice.pick(1, 2)) if rows == "unlike" and is_stout else (1, 1)
    model = drawing.draw_body(dice, study, planes, (1, 2, 3, 4), sweep, rows, bodies)
    model = drawing.equip(dice, model)
    turn, scale = dice.turn(model.dim), dice.factor(1e-3, 1e3)
    shift = scale * model.size.max() * dice.factor(0.1, 100) * dice.tensor(model.dim, 1)
    if model.is_axisymmetric:
        turn, shift = np.diag([1.0, dice.pick(-1, 1), 1]), shift * drawing.UP
    elif any("components" in item.arguments for item in model.items):
        turn = Rotation.from_rotvec((0, 0, np.pi / 2 * dice.pick(1, 2, 3))).as_matrix().round()
    # So small a mesh would never get an iterative solver by itself.
    is_rubber = np.trace(np.trace(compliance(model.material))) < 0.2 / model.material.modulus
    solver = {"pc_type": "fieldsplit" if is_rubber else "mg", "ksp_rtol": 1e-10}
    options = solver if dice.chance(0.4 if model.study == "solve" else 0.1) else None
    return replace(model, details={"placement": Placement(turn, shift, scale), "options": options})


def compare_moved(model):
    placement, options = model.details["placement"], model.details["options"]
    moved = readings.read(Built(model, [placement], petsc_options=options))
    return compare(moved, readings.read(Built(model)), solver_tolerance(model))
