"""Twins of a pressure that follows the surface, in buckling and in prestressed modes.

A pressure p all round a body adds the stress −p I. The stiffnesses of the two cancel but for a
share p / μ of the elastic one, although each alone could buckle a slender body. So a pipe with a
pressure inside bends as a strut whose axial force is the wall's, less p times the bore's area.
"""

from dataclasses import replace

import numpy as np

import dolfinx_fcfv as fcfv
from twins import drawing, readings
from twins.building import Built
from twins.comparison import compare
from twins.hooke import compliance
from twins.model import SIDES, Block, Field, Item

# Either stiffness alone changes the results by about their own size. Together they may leave
# p / μ, which is below 0.2 %, and the error of these coarse meshes, which is about 1 %.
CANCELLED = 0.02
CLAMPED = {"value": Field(np.zeros(3))}


def draw_immersed(dice):
    """Return a column with its own loads, and a pressure near that at which it would buckle."""
    model = drawing.draw_body(
        dice,
        dice.pick(*drawing.STABILITY),
        planes=("stress", "strain", "stress", "strain", None),
        rows=dice.pick("joined", "joined", "unlike"),
        slenderness=dice.between(20, 50),
    )
    blocks = []
    for block in model.blocks:
        x, y, *z = block.ticks
        across = x if model.dim == 2 else x[[0, -1]]
        blocks.append(Block((across, dice.ticks(y[0], y[-1], dice.pick(4, 5)), *z), block.row))
    model = replace(model, blocks=tuple(blocks), material=replace(model.material, contrast=1.0))
    model = drawing.equip(dice, model, without=("Pressure",))
    details = {"pressure": drawing.euler_stress(model) * dice.pick(-1, 1, 1) * dice.between(0.5, 1)}
    return replace(model, initial_strain=None, details=details)


def compare_immersed(model):
    """An initial strain makes up for the pressure's, so that the supports do not feel it."""
    dry, pressure = readings.spectrum(Built(model), 1)[0], model.details["pressure"]
    if model.study == "buckling":  # The factor scales the pressure too.
        pressure /= dry[0]
    stressed = np.diag([1.0, 1.0, model.plane != "stress"])
    S = compliance(model.material)
    if model.plane == "strain":  # The stress along z is whatever keeps that strain at zero.
        stressed[2, 2] = -(S[2, 2, 0, 0] + S[2, 2, 1, 1]) / S[2, 2, 2, 2]
    clamped = [item.place for item in model.items if item.kind == "Displacement"]
    wet = [model.side(name) for name in list(SIDES)[: 2 * model.dim]]
    wet = [side for side in wet if side.name != "bottom" or side not in clamped]
    immersed = replace(
        model,
        items=(*model.items, *(Item("Pressure", side, {"value": Field(pressure)}) for side in wet)),
        initial_strain=Field(pressure * np.tensordot(S, stressed)),
    )
    found = readings.spectrum(Built(immersed), 1)[0]
    return compare(*(readings.as_spectrum(model, values) for values in (found, dry)), CANCELLED)


def draw_pipe(dice):
    """Return half of a pipe along z that is clamped at both ends, with a pressure in its bore."""
    model = drawing.draw_body(
        dice,
        dice.pick(*drawing.STABILITY),
        planes=[None],
        orders=[4],
        sweep=np.pi,
        kinds=drawing.MATERIALS[:2],
        ratios=(0.0, 0.2, 0.3),
    )
    bore, outer = model.low[1], model.high[1]
    length = outer * dice.between(60, 160)
    ticks = np.linspace(0, np.pi * bore, 5), np.array([bore, outer]), np.linspace(0, length, 9)
    material = replace(model.material, contrast=1.0)
    model = replace(model, cell="hexahedron", blocks=(Block(ticks, 0),), material=material)
    euler_force = np.pi**3 * material.modulus * (outer**4 - bore**4) / length**2
    pressure = dice.between(0.3, 0.6) * euler_force / (np.pi * bore**2)
    items = (
        *(Item("Symmetry", model.side(name)) for name in ("left", "right")),
        *(Item("Displacement", model.side(name), CLAMPED) for name in ("back", "front")),
        Item("Pressure", model.side("bottom"), {"value": Field(pressure)}),
    )
    return replace(model, items=items)


def compare_pipe(model):
    """The strut is the same mesh with no pressure, and an initial strain along its axis."""
    *supports, load = model.items
    pipe = Built(model)
    pipe.problem.solve()
    bore, outer, pressure = model.low[1], model.high[1], load.arguments["value"].terms[0]
    in_wall = 2 * fcfv.section(pipe.problem, (0, 0, model.size[2] / 2), (0, 0, 1)).force[2]
    stress = (in_wall - pressure * np.pi * bore**2) / (np.pi * (outer**2 - bore**2))
    strain = Field(-stress * compliance(model.material)[:, :, 2, 2])
    strut = Built(replace(model, items=tuple(supports), initial_strain=strain))
    wanted, found = (readings.spectrum(one, 1)[0] for one in (strut, pipe))
    return compare(*(readings.as_spectrum(model, values) for values in (found, wanted)), CANCELLED)
