"""The temperature of blocks that are meshed apart and joined, against that of one finer mesh."""

from dataclasses import replace

import numpy as np

import dolfinx_fcfv as fcfv
from twins import drawing
from twins.building import Built
from twins.comparison import Check
from twins.model import Block

NAMES = "conduction", "FixedTemperature", "HeatFlux", "Convection"
TOLERANCE = 0.005  # Of the range of the temperature.


def draw(dice):
    model = drawing.draw_body(dice, rows="unlike")
    conductivity = dice.factor(0.1, 400)
    details = {
        "names": NAMES,
        "conductivity": np.array([1, dice.factor(0.1, 10)]) * conductivity,
        "film": dice.factor(0.1, 3) * conductivity / model.size[1],
        "flux": drawing.draw_field(dice, model, 50 * conductivity / model.size[1], 0),
        "source": dice.between(-50, 50) * conductivity / model.size[1] ** 2,
    }
    joints = drawing.draw_joints(dice, model, dice.pick("Bonded", "Contact"))
    return replace(model, items=tuple(joints), details=details)


def compare_with_joined(model):
    across, _, *depth = model.blocks[0].halved().ticks
    blocks = [Block((across, own.halved().ticks[1], *depth), own.row) for own in model.blocks]
    twin = replace(model, blocks=tuple(blocks), joined=True, items=())
    found, wanted = _temperatures(model), _temperatures(twin)
    return [Check("temperature", np.abs(found - wanted).max() / np.ptp([100, *wanted]), TOLERANCE)]


def _temperatures(model):
    details = model.details
    conductivity = lambda x: details["conductivity"][1 * (x[1] > model.level)]  # noqa: E731
    built = Built(replace(model, order=3), conductivity=conductivity)
    bottom, top = (built.place(model.side(name)) for name in ("bottom", "top"))
    bcs = [
        *built.problem.bcs,
        fcfv.FixedTemperature(bottom, 100),
        fcfv.HeatFlux(top, details["flux"]),
        fcfv.Convection(top, details["film"], 20),
    ]
    temperature = fcfv.conduction(built.grid.domain, built.material, bcs, details["source"])
    return fcfv.probe(temperature, built.points(model.sample_points()))
