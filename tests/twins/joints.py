"""Twins of bodies that are meshed apart.

A bond between matching meshes has the equations of one mesh, under any load. Unlike meshes must
give a stress that is linear in space exactly, as one mesh does: see `draw_unlike`.
"""

from dataclasses import replace

import numpy as np

from twins import drawing, readings
from twins.building import Built
from twins.comparison import compare, solver_tolerance
from twins.hooke import compliance
from twins.model import SIDES, Field, Item, Placement, Side
from twins.readings import Reading, relative

PLANES = ("stress", "strain", *drawing.PLANES)


def draw_matching(dice):
    study = dice.pick(*["solve"] * 4, "natural_modes", "natural_modes", "prestressed", "buckling")
    is_stout = study not in drawing.STABILITY
    planes = [plane for plane in PLANES if is_stout or plane != "axisymmetric"]
    bodies = (dice.pick(1, 2, 3), dice.pick(1, 2)) if is_stout else (1, 1)
    model = drawing.draw_body(dice, study, planes, rows="matching", bodies=bodies)
    return drawing.equip(dice, model, without=("Contact",))


def compare_matching(model):
    items = tuple(item for item in model.items if item.kind != "Bonded")
    joined = readings.read(Built(replace(model, joined=True, items=items)))
    return compare(readings.read(Built(model)), joined, solver_tolerance(model))


def draw_unlike(dice):
    """Draw a stress, and give each side of each block some condition that this stress meets."""
    plane = dice.pick(*PLANES)
    kinds = drawing.MATERIALS[:2] if plane == "axisymmetric" else drawing.MATERIALS
    bodies = dice.pick(1, 2, 3), dice.pick(1, 2)
    model = drawing.draw_body(dice, planes=[plane], rows="unlike", bodies=bodies, kinds=kinds)
    model = replace(model, material=replace(model.material, contrast=1.0))
    joint, friction = dice.pick("Bonded", "Contact"), dice.pick(0.0, 0.5)
    stress = _draw_stress(dice, model, sticks=joint == "Bonded" or friction > 0)
    expansion = dice.pick(0.0, drawing.STRAIN * dice.between(-1, 1))
    stress, u = _solution(model, stress, expansion)

    law = {"friction": friction} if joint == "Contact" else {}
    items = drawing.draw_joints(dice, model, joint, **law)
    taken = [Side("top", model.row(0)), Side("bottom", model.row(1))]
    if model.is_axisymmetric and model.low[0] == 0:
        taken.append(model.side("left"))
    elif stress.is_constant and not model.is_axisymmetric and dice.chance(0.3):
        period = model.size * (1, 0, 0)
        seam = {"mapping": Placement(shift=period), "offset": u.terms[1] @ period}
        items.append(Item("Periodic", model.side("left"), seam))
        taken += [model.side("left"), model.side("right")]
    for number in range(len(model.blocks)):
        for name in list(SIDES)[: 2 * model.dim]:
            if any(side.name == name and number in side.blocks for side in taken):
                continue
            kinds = ["Traction"] * 3 + ["Pressure", "Spring", "NormalDisplacement"]
            if name == "bottom" or (name == "top" and joint == "Contact" and not friction):
                kinds = ["Displacement", "Spring"]
            elif name == "top":  # It stays free to move, so that no rubber is enclosed.
                kinds = ["Traction", "Pressure", "Spring"]
            items += _meeting(dice, model, dice.pick(*kinds), Side(name, (number,)), stress, u)
    return replace(
        model,
        items=tuple(items),
        results=("probe", "linearise"),
        f=None if stress.is_constant else Field(-np.einsum("ijj->i", stress.terms[1])),
        initial_strain=Field(expansion) if expansion else None,
        details={"stress": stress, "displacement": u},
    )


def _draw_stress(dice, model, sticks):
    """Return a stress that presses the rows together, and shears them too little to slide."""
    size = drawing.typical_stress(model)
    terms = drawing.draw_field(dice, model, size, 2, not model.is_axisymmetric).terms
    constant, slope = (*terms, np.zeros((3, 3, 3)))[:2]
    constant[1, 1] -= 16 * size
    if not sticks or model.is_axisymmetric:
        for term in (constant, slope):
            term[1, [0, 2]] = term[[0, 2], 1] = 0
    if model.is_axisymmetric:
        constant[2, 2] = constant[0, 0]
    return Field(constant, slope)


def _solution(model, stress, expansion):
    """Return the stress with its part along z, and the displacement that has this stress."""
    S, (constant, slope) = compliance(model.material), stress.terms
    if model.plane == "strain":
        constant[2, 2] = -(np.tensordot(S[2, 2], constant) + expansion) / S[2, 2, 2, 2]
        slope[2, 2] = -np.tensordot(S[2, 2], slope) / S[2, 2, 2, 2]
    strain, change = np.tensordot(S, constant) + expansion * np.eye(3), np.tensordot(S, slope)
    curvature = change + change.transpose(0, 2, 1) - change.transpose(2, 0, 1)
    return Field(constant, slope), Field(np.zeros(3), strain, curvature / 2)


def _meeting(dice, model, kind, side, stress, u):
    """Return conditions of this kind for a side, which the stress and the displacement meet."""
    normal = side.normal
    traction = stress.times(normal)
    shear = Item("Traction", side, {"value": traction.times(np.eye(3) - np.outer(normal, normal))})
    if kind == "Displacement":
        return [Item(kind, side, {"value": u})]
    if kind == "NormalDisplacement":
        return [Item(kind, side, {"value": u.times(normal)}), shear]
    if kind == "Pressure":
        return [Item(kind, side, {"value": traction.times(-normal)}), shear]
    items = [Item("Traction", side, {"value": traction})]
    if kind == "Spring":
        spring = drawing.draw_spring(dice, model, side)
        stiffness = np.dot(spring.arguments["stiffness"].terms[0], np.eye(3))
        items += [spring, Item("Traction", side, {"value": u.times(stiffness)})]
    return items


def compare_unlike(model):
    stress, u, x = model.details["stress"], model.details["displacement"], model.sample_points()
    in_plane = np.arange(3) < model.dim
    stresses = np.moveaxis(stress(x), -1, 0)
    start, end = np.moveaxis(stress(readings.line_ends(model)), -1, 0)
    wanted = {
        "displacement": relative(u(x).T * in_plane),
        "stress": relative(stresses * (model.is_axisymmetric | np.outer(in_plane, in_plane))),
        "linearise": Reading(np.array([start + end, start - end]) / 2, np.abs(stresses).max()),
    }
    return compare(readings.read(Built(model)), wanted, solver_tolerance(model))
