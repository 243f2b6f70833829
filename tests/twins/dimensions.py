"""A 2D model against a slice of the 3D body that it stands for, one hexahedron thick."""

from dataclasses import replace

import numpy as np

from twins import drawing, readings
from twins.building import Built
from twins.comparison import change, compare
from twins.model import Block, Field, Item, Side

WEDGE_ANGLE = 0.05  # So narrow that one cell around adds no error to speak of, also with order 3.
# Over the width. Plane stress is the limit of a thin sheet with free faces.
THICKNESS = {"strain": 0.2, "stress": 0.02}
SLICE_ERROR = 5e-3  # What the sheet's thickness or the wedge's curved faces may add.


def draw(dice):
    study = dice.pick(*["solve"] * 6, "natural_modes", "natural_modes", "buckling")
    plane = dice.pick("stress", "strain", *["axisymmetric"] * (study != "buckling"))
    kinds = drawing.MATERIALS[:2] if plane == "axisymmetric" else drawing.MATERIALS
    rows = dice.pick("joined", "joined", "unlike")
    model = drawing.draw_body(dice, study, [plane], rows=rows, hollow=True, kinds=kinds)
    # The meshes would cut a bolt at unlike places, and close unlike points for the modes.
    without = ("Points", "Bolt", *["Contact"] * (study != "solve"))
    model = drawing.equip(dice, model, without=without, smooth=True)
    return replace(model, results=model.results and ("probe", "strain_energy"))


def compare_with_solid(model):
    is_wedge = model.is_axisymmetric
    depth = WEDGE_ANGLE if is_wedge else THICKNESS[model.plane] * model.size[0]
    share = depth / (2 * np.pi) if is_wedge else depth
    everywhere = tuple(range(len(model.blocks)))
    mirrors = ["back"] if model.plane == "stress" else ["back", "front"]
    solid = replace(
        model,
        cell="hexahedron",
        plane=None,
        shape="wedge" if is_wedge else "box",
        blocks=tuple(Block((*b.ticks, np.array([0, depth])), b.row) for b in model.blocks),
        samples=model.samples * (1, 1, 0),
        items=(
            *(_in_solid(item, model, share) for item in model.items),
            *(Item("Symmetry", Side(name, everywhere)) for name in mirrors),
        ),
    )
    found, wanted = readings.read(Built(model)), readings.read(Built(solid))
    if model.study == "solve":
        del wanted["stress"]  # Beside a corner it need not converge.
        wanted["strain_energy"] = readings.relative(wanted["strain_energy"].value / share)
    # Both meshes are coarse. A slice of hexahedra is off by about as much as its quadrilaterals.
    error = 2 * change(found, readings.read_refined(model), wanted)
    if model.cell == "quadrilateral":
        return compare(found, wanted, 2 * error + SLICE_ERROR)
    boxes = replace(model, cell="quadrilateral")
    error += 2 * change(readings.read(Built(boxes)), readings.read_refined(boxes), wanted)
    return compare(found, wanted, error + SLICE_ERROR)


def _in_solid(item, model, share):
    """Give the slice its share of a total force or mass."""
    arguments = dict(item.arguments)
    if item.kind in ("Force", "Moment"):
        arguments["value"] = Field(share * arguments["value"].terms[0])
    for name in {"mass", "inertia"} & set(arguments):
        arguments[name] = share * arguments[name]
    if arguments.get("at") is not None:
        arguments["at"] = arguments["at"] + (0, 0, share / 2)
    if item.kind == "Displacement" and model.plane == "stress":  # The sheet is free to thin.
        arguments.setdefault("components", (0, 1))
    return replace(item, arguments=arguments)
