"""Random models that are well posed: the bottom holds them, and the other sides get what comes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from twins.hooke import isotropic_compliance
from twins.model import LOADS, Block, Field, Item, Model, Side, Spots, Substance

STRAIN = 1e-5  # Of a typical load: even a slender body stays linear.
UP = np.array([0.0, 1.0, 0.0])
MATERIALS = ("Isotropic", "Lame", "Orthotropic", "Anisotropic")
PLANES = ("stress", "strain", "axisymmetric", None)
RESULTS = ("probe", "strain_energy", "reaction", "section", "linearise")
STABILITY = ("prestressed", "buckling")


class Dice:
    """The random choices of one seed."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def factor(self, low, high):
        """Return a number whose logarithm is uniform."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def tensor(self, dim, rank):
        """Return entries between -1 and 1, and zeros beyond `dim`."""
        tensor = np.zeros((3,) * rank)
        tensor[(slice(dim),) * rank] = self.random.uniform(-1, 1, (dim,) * rank)
        return tensor

    def turn(self, dim):
        vector = self.tensor(3, 1) * ((0, 0, np.pi) if dim == 2 else np.pi)
        return Rotation.from_rotvec(vector).as_matrix()

    def ticks(self, low, high, count):
        """Divide an interval unevenly."""
        steps = np.cumsum([0, *self.random.uniform(0.7, 1.3, count)])
        return low + (high - low) * steps / steps[-1]


def draw_material(dice, dim, kinds=MATERIALS, ratios=(0.0, 0.2, 0.3, 0.45, 0.5)):
    kind, E, nu = dice.pick(*kinds), dice.factor(10, 2e5), dice.pick(*ratios)
    contrast = dice.pick(1.0, dice.factor(1, 30), dice.factor(0.3, 1))
    if kind == "Isotropic":
        return Substance(kind, {"E": E, "nu": nu}, E, contrast)
    if kind == "Lame":
        nu = min(nu, 0.49)
        mu = E / (2 + 2 * nu)
        return Substance(kind, {"lmbda": 2 * mu * nu / (1 - 2 * nu), "mu": mu}, E, contrast)
    if kind == "Orthotropic":
        moduli, ratios, shears = dice.random.uniform((1, 0.1, 0.3), (2.5, 0.25, 0.6), (3, 3)).T
        constants = {"E": E * moduli, "nu": ratios, "G": E * shears}
    else:
        root = dice.random.uniform(-0.4, 0.4, (6, 6))
        if dim == 2:  # The plane must be one of symmetry.
            root[:4, 4:] = root[4:, :4] = 0
        constants = {"D": np.linalg.inv(isotropic_compliance(E, 0.25)) + E * root @ root.T}
    return Substance(kind, constants, E, contrast, dice.turn(dim))


def draw_body(
    dice,
    study="solve",
    planes=PLANES,
    orders=(3, 4),
    sweep=None,
    rows="joined",
    bodies=(1, 1),
    slenderness=None,
    hollow=False,
    **material,
):
    """Return a model with no supports or loads.

    Args:
        sweep: The angle of a ring. The default is a box.
        rows: "joined", or meshed apart on grids that are "matching" or "unlike".
        bodies: How many lie side by side in each row. Their ends do not line up.
        slenderness: The height over the width. By default only a body that can buckle is slender.
        hollow: Whether a body of revolution must stay off its axis.
    """
    plane = dice.pick(*planes)
    dim = 2 if plane else 3
    cell = dice.pick(*(("triangle", "quadrilateral") if plane else ("tetrahedron", "hexahedron")))
    needs_high_order = study != "solve" or plane == "axisymmetric" or sweep or rows != "joined"
    order = dice.pick(*(order for order in orders if order > 2 or not needs_high_order))

    width = dice.factor(2, 50)
    if slenderness is None:
        slenderness = dice.between(6, 10) if study in STABILITY else dice.between(0.5, 1.5)
    low, size = np.zeros(3), width * np.array([1, slenderness, dice.between(0.4, 0.7)])
    across, along = (dice.pick(3, 4), dice.pick(2, 3)) if dim == 2 else (2, dice.pick(1, 1, 2))
    if plane == "axisymmetric" and (hollow or dice.chance(0.6)):
        low[0] = width * dice.between(0.5, 3)
    if sweep:
        low[1], size[0], size[1] = width, sweep * width, width * dice.between(0.3, 0.8)
        across, along = int(np.ceil(sweep / 0.7)) + 1, 1
    elif slenderness > 3:
        across, along = 2, along + 1 if dim == 2 else 2
    across = max(across, sum(bodies) - 1)

    high = low + size
    heights = low[1], low[1] + size[1] * dice.between(0.35, 0.65), high[1]
    common = dice.ticks(low[0], high[0], across)
    depth = [dice.ticks(0, high[2], 1 if cell == "tetrahedron" else dice.pick(1, 2))][: dim - 2]
    ends = np.split(dice.random.permutation(np.arange(1, across)), np.cumsum(bodies) - (1, 2))
    blocks = []
    for row in (0, 1):
        for first, last in pairwise([0, *sorted(ends[row]), across]):
            x = common[first : last + 1]
            if rows == "unlike":
                x = dice.ticks(x[0], x[-1], len(x) - 1 + dice.pick(0, 1))
            y = dice.ticks(heights[row], heights[row + 1], along)
            blocks.append(Block((x, y, *depth), row))
    return Model(
        cell=cell,
        order=order,
        plane=plane,
        shape="ring" if sweep else "box",
        blocks=tuple(blocks),
        joined=rows == "joined",
        ghosts=dice.chance(0.5),
        material=draw_material(dice, dim, **material),
        study=study,
        samples=dice.random.uniform(0.1, 0.9, (4, 3)),
        results=RESULTS if study == "solve" else (),
    )


def softest_modulus(model):
    return model.material.modulus * min(model.material.contrast, 1)


def typical_stress(model):
    stress = STRAIN * softest_modulus(model)
    if model.study in STABILITY:  # Loads all along a column must not add up to buckle it.
        return min(stress, 0.02 * euler_stress(model) * model.size[0] / model.size[1])
    return stress


def draw_field(dice, model, size, rank, varies=True):
    """Return a number, a vector or a symmetric matrix of about this size, which may be linear."""
    terms = [size * dice.tensor(model.dim, rank)]
    if varies and dice.chance(0.5):
        terms.append(size * dice.tensor(model.dim, rank + 1) / np.abs(model.high).max())
    return Field(*((term + term.swapaxes(0, 1)) / 2 if rank == 2 else term for term in terms))


def middle_of(model, name):
    """Return the middle of an outer side, in the drawing."""
    return (model.low + model.high + model.side(name).normal * model.size) / 2


def draw_load(dice, model, name, kind):
    side, stress = model.side(name), typical_stress(model)
    if kind in ("Traction", "Pressure"):
        return Item(kind, side, {"value": draw_field(dice, model, stress, int(kind == "Traction"))})
    force, lever = stress * model.area(name), model.size[: model.dim].min()
    if kind == "Moment":
        moment = dice.tensor(3, 1) * ((0, 0, 1) if model.dim == 2 else 1)
        return Item(kind, side, {"value": Field(force * lever * moment / 4)})
    value = force * dice.tensor(model.dim, 1)
    if model.is_axisymmetric:
        return Item(kind, side, {"value": Field(value * UP)})
    at = model.position(middle_of(model, name)) + lever * dice.tensor(model.dim, 1) / 2
    return Item(kind, side, {"value": Field(value), "at": dice.pick(at, None)})


def draw_point_load(dice, model):
    """Return a force within a cell, or in 3D perhaps on an edge at the top."""
    force = typical_stress(model) * model.area("top") * dice.tensor(model.dim, 1)
    place = Spots("Points", model.blocks[-1].point(dice.random.uniform(0.1, 0.9, 3))[None])
    if model.dim == 3 and dice.chance(0.5):
        x, y, _ = model.blocks[-1].ticks
        place = Spots("Edges", np.array([[x[len(x) // 2], y[-1], 0]]))
    return Item("Force", place, {"value": Field(force)})


def draw_bearing_load(dice, model):
    """Return a shaft's force on the bore of a whole ring, or along the cut of half a ring."""
    is_whole = np.isclose(model.size[0], 2 * np.pi * model.low[1])
    direction = dice.turn(2)[0] if is_whole else dice.pick(-1, 1) * UP
    force = typical_stress(model) * model.area("bottom") * direction
    return Item("BearingLoad", model.side("bottom"), {"value": Field(force)})


def draw_spring(dice, model, side):
    stiffness = model.material.modulus / model.size[: model.dim].min() * dice.factor(0.5, 10)
    if dice.chance(0.4) and not model.is_axisymmetric:
        root = dice.tensor(model.dim, 2)
        stiffness = stiffness * (np.eye(3) + root @ root.T)
    return Item("Spring", side, {"stiffness": Field(stiffness)})


def draw_joints(dice, model, kind, **arguments):
    """Return one joint between the rows, or one for each pair of blocks that overlap."""
    pairs = [(model.row(0), model.row(1))]
    if dice.chance(0.4):
        spans = [block.ticks[0][[0, -1]] for block in model.blocks]
        pairs = [
            ((lower,), (upper,))
            for lower in model.row(0)
            for upper in model.row(1)
            if max(spans[lower][0], spans[upper][0]) < min(spans[lower][1], spans[upper][1]) - 1e-9
        ]
    joints = []
    for lower, upper in pairs:
        sides = Side("top", lower), Side("bottom", upper)
        first, second = dice.pick(sides, sides[::-1])
        joints.append(Item(kind, first, {"others": second, **arguments}))
    return joints


def draw_mass(dice, model):
    """Return a mass on the top, about as heavy as the body, whose density is 1."""
    mass = model.area("top") * model.size[1] * dice.factor(0.2, 3)
    arguments, lever = {"mass": mass}, model.size[: model.dim].min()
    if not model.is_axisymmetric and dice.chance(0.6):
        arguments["inertia"] = mass * lever**2 * dice.between(0.05, 0.5)
        arguments["at"] = model.position(middle_of(model, "top") + UP * lever * dice.between(0, 1))
    return Item("Mass", model.side("top"), arguments)


def euler_stress(model):
    """Return the stress at which a cantilever of the softer material buckles."""
    thickness = np.delete(model.size[: model.dim], 1).min()
    return softest_modulus(model) * (np.pi * thickness / model.size[1]) ** 2 / 48


def equip(dice, model, taken=(), without=(), smooth=False, varies=True):
    """Return the model with random joints, supports, loads and masses.

    Args:
        taken: The names of sides to leave alone.
        without: What the twin cannot have: names of classes, or "side supports" for those on
            other sides than the bottom and the top.
        smooth: Whether supports that meet must agree, so that the true energy is finite.
        varies: Whether body forces and initial strains may vary within the body.
    """
    if model.order < 3:
        without = (*without, "Contact", "Bolt", "Points")
    if model.study in STABILITY:  # These would swamp the load that is to buckle the body.
        without = (*without, "Contact", "Bolt", "NormalDisplacement")
    if model.is_axisymmetric:
        without = (*without, "Moment")
    if model.shape != "box" or len(model.row(0)) > 1 or len(model.blocks[0].ticks[1]) < 3:
        without = (*without, "Bolt")

    def pick(*kinds):
        return dice.pick(*(kind for kind in kinds if kind not in without))

    items = []
    if not model.joined:
        kind = pick("Bonded", "Contact")
        items += draw_joints(dice, model, kind, **(_law(dice, model) if kind == "Contact" else {}))
    kinds = ["Displacement", "Displacement", "Spring", "Contact"]
    has_bore = model.shape == "ring" and len(model.row(0)) == 1
    if model.study not in STABILITY:
        kinds += ["Symmetry", "NormalDisplacement"] + ["Pin"] * 3 * has_bore
    if any(item.kind == "Contact" for item in items):  # Each block below needs its own hold.
        kinds = ["Displacement", "Spring"]
    if "bottom" not in taken:
        items.append(_support(dice, model, "bottom", pick(*kinds), smooth))
    is_pressed = any(item.kind == "Contact" for item in items)
    if "Bolt" not in without and not is_pressed and dice.chance(0.15):  # Contact cannot pull on it.
        preload = typical_stress(model) * model.area("top")
        items.append(Item("Bolt", model.row(0), {"preload": preload, "axis": UP}))

    holding = ("Displacement", "Spring", "Bonded")
    is_held = "bottom" not in taken and all(item.kind in holding for item in items)
    items += _top(dice, model, pick, smooth, is_held, is_pressed)
    for name in ("left", "right", "back", "front")[: 2 * model.dim - 2]:
        is_axis = name == "left" and model.is_axisymmetric and model.low[0] == 0
        if name in taken or is_axis:
            continue
        if "side supports" not in without and model.study not in STABILITY and dice.chance(0.3):
            # A rigid side cannot follow a roller that is moved unevenly, and gets a warning.
            is_moved = any(item.kind == "NormalDisplacement" for item in items)
            kinds = ["Spring", "Symmetry"] + ["Rigid"] * (model.joined and not (smooth or is_moved))
            items.append(_support(dice, model, name, pick(*kinds), smooth))
        elif dice.chance(0.5):
            items.append(draw_load(dice, model, name, pick(*LOADS)))
    if "Points" not in without and model.study not in STABILITY and dice.chance(0.25):
        items.append(draw_point_load(dice, model))
    has_modes = model.study in ("natural_modes", "prestressed")
    if has_modes and "Mass" not in without and dice.chance(0.6):
        items.append(draw_mass(dice, model))

    f = draw_field(dice, model, typical_stress(model) / model.size[1], 1, varies)
    strain = draw_field(dice, model, STRAIN, dice.pick(0, 2), varies)
    return replace(
        model,
        items=(*model.items, *items),
        f=f if dice.chance(0.4) else None,
        initial_strain=strain if dice.chance(0.3) else None,
    )


def _law(dice, model):
    overlap = STRAIN * model.size[1] * dice.between(-0.3, 1)
    return {"friction": dice.pick(0.0, 0.2, 0.6), "interference": dice.pick(None, overlap)}


def _support(dice, model, name, kind, smooth):
    side, travel = model.side(name), STRAIN * model.size[1]
    if kind == "Spring":
        return draw_spring(dice, model, side)
    if kind == "Displacement":
        moved = draw_field(dice, model, travel / 3, 1)
        if smooth or model.is_axisymmetric:
            moved = Field(moved.terms[0] * UP)
        return Item(kind, side, {"value": dice.pick(Field(np.zeros(3)), moved)})
    if kind == "NormalDisplacement":
        return Item(kind, side, {"value": draw_field(dice, model, travel, 0, not smooth)})
    if kind == "Contact":
        return Item(kind, side, {"others": None, **_law(dice, model)})
    return Item(kind, side, {"axial": dice.chance(0.5)} if kind == "Pin" else {})


def _top(dice, model, pick, smooth, is_held, is_pressed):
    """Return a load for the top, perhaps a support, and springs if nothing else holds the body."""
    top = model.side("top")
    items = [draw_load(dice, model, "top", pick(*LOADS))]
    if model.study in STABILITY:
        load = -UP * euler_stress(model) * dice.between(0.05, 0.2)
        items.append(Item("Traction", top, {"value": Field(load)}))
    if is_pressed:
        items.append(Item("Pressure", top, {"value": Field(10 * typical_stress(model))}))
    if not is_held:
        items.append(draw_spring(dice, model, top))
    kind = pick(None, None, None, "Rigid", "Rigid", "NormalDisplacement", "Displacement")
    if kind == "Displacement" and model.shape == "box" and not model.is_axisymmetric:
        guide = Item(kind, top, {"value": Field(np.zeros(3)), "components": (0,)})
        items += dice.pick([guide], [guide, Item("Rigid", top)])
    elif kind in ("Rigid", "NormalDisplacement"):
        items.append(_support(dice, model, "top", kind, smooth))
    return items
