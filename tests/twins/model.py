"""A model as plain data, which can be printed, changed and built more than once.

Every body is a box in the coordinates (x, y, z) of a drawing, which `Model.position` may bend.
The bodies lie in two rows, one above the other along y. Vectors and tensors have three
components, also in 2D.
"""

from dataclasses import dataclass, field

import numpy as np

from cases.grids import DIMENSION

SIDES = {
    "left": (0, 0),
    "right": (0, -1),
    "bottom": (1, 0),
    "top": (1, -1),
    "back": (2, 0),
    "front": (2, -1),
}
JOINTS = ("Bonded", "Contact")
LOADS = ("Traction", "Pressure", "Force", "Moment")


class Field:
    """A polynomial in space. Its term of degree k has the value's shape, and k more axes of 3."""

    def __init__(self, *terms):
        self.terms = [np.asarray(term, float) for term in terms]

    @property
    def is_constant(self):
        return not any(term.any() for term in self.terms[1:])

    def __call__(self, x):
        """Return the values at points of shape (3, n), with the points along the last axis."""
        products = ["...,n->...n", "...i,in->...n", "...ij,in,jn->...n"]
        factors = [[np.ones(x.shape[1])], [x], [x, x]]
        return sum(np.einsum(products[k], term, *factors[k]) for k, term in enumerate(self.terms))

    def times(self, matrix):
        """Return the product of a vector or a matrix with the value's first axis."""
        return Field(*(np.tensordot(matrix, term, 1) for term in self.terms))

    def __repr__(self):
        return in_words(self.terms[0]) + ("" if self.is_constant else " + a part that varies")


@dataclass(frozen=True)
class Placement:
    """The map x -> scale * turn @ x + shift. The turn may be a reflection."""

    turn: np.ndarray = field(default_factory=lambda: np.eye(3))
    shift: np.ndarray = field(default_factory=lambda: np.zeros(3))
    scale: float = 1.0

    def __call__(self, x):
        return (self.scale * (self.turn @ x).T + self.shift).T

    def undo(self, x):
        return self.turn.T @ (x.T - self.shift).T / self.scale

    def __repr__(self):
        return f"turn {in_words(self.turn)}, shift {in_words(self.shift)}, scale {self.scale:.4g}"


@dataclass(frozen=True)
class Block:
    """A body, given by the coordinates of its grid's planes along each axis."""

    ticks: tuple
    row: int

    def point(self, fractions):
        """Return the point at these fractions of the block's extent."""
        point = np.zeros(3)
        for axis, ticks in enumerate(self.ticks):
            point[axis] = ticks[0] + fractions[axis] * (ticks[-1] - ticks[0])
        return point

    def halved(self):
        """Return the block with cells of half the size."""
        ticks = (np.sort(np.append(t, (t[1:] + t[:-1]) / 2)) for t in self.ticks)
        return Block(tuple(ticks), self.row)

    def __repr__(self):
        return " x ".join(f"{t[0]:.4g}..{t[-1]:.4g} in {len(t) - 1}" for t in self.ticks)


@dataclass(frozen=True)
class Side:
    """The same side of some blocks, which are given by their numbers."""

    name: str
    blocks: tuple

    @property
    def normal(self):
        axis, end = SIDES[self.name]
        return np.eye(3)[axis] * (1 if end else -1)

    def __repr__(self):
        return f"{self.name} of {list(self.blocks)}"


@dataclass(frozen=True)
class Spots:
    """`Points` of the drawing, in rows; or the `Edges` along z through them."""

    kind: str
    points: np.ndarray

    def __repr__(self):
        return f"{self.kind} {in_words(self.points)}"


@dataclass(frozen=True)
class Item:
    """A condition or a mass: the name of its class, its place, and its other arguments.

    The place of a `Bolt` is a tuple of blocks.
    """

    kind: str
    place: Side | Spots | tuple
    arguments: dict = field(default_factory=dict)

    def is_on(self, *names):
        return isinstance(self.place, Side) and self.place.name in names

    def __repr__(self):
        arguments = "".join(f", {name}={in_words(v)}" for name, v in self.arguments.items())
        return f"{self.kind}({self.place}{arguments})"


@dataclass(frozen=True)
class Substance:
    """The name of a material's class, and its constants in the lower row.

    Attributes:
        modulus: Young's modulus, or a typical one.
        contrast: How many times as stiff the upper row is.
    """

    kind: str
    constants: dict
    modulus: float
    contrast: float = 1.0
    axes: np.ndarray | None = None

    def __repr__(self):
        constants = ", ".join(f"{name}={in_words(v)}" for name, v in self.constants.items())
        axes = "" if self.axes is None else f", axes={in_words(self.axes)}"
        return f"{self.kind}({constants}{axes}), {self.contrast:.4g} times as stiff above"


@dataclass(frozen=True)
class Model:
    """All that is needed to mesh, solve and study one problem.

    Attributes:
        shape: "box"; "ring", in which x is the arc at the bore and y the radius; or "wedge", in
            which x is the radius and z the angle about y.
        joined: Whether the two rows share their vertices, or are meshed apart.
        study: "solve", "natural_modes", "prestressed", "buckling" or "adapt".
        results: The functions that read a static solution.
        samples: Fractions of a block's extent, in rows: where results are read.
        details: What only one kind of twin needs.
    """

    cell: str
    order: int
    plane: str | None
    shape: str
    blocks: tuple
    joined: bool
    ghosts: bool
    material: Substance
    study: str
    samples: np.ndarray
    results: tuple = ()
    items: tuple = ()
    f: Field | None = None
    initial_strain: Field | None = None
    details: dict = field(default_factory=dict)

    @property
    def dim(self):
        return DIMENSION[self.cell]

    @property
    def is_axisymmetric(self):
        return self.plane == "axisymmetric"

    @property
    def force_power(self):
        """The power of a length by which a force differs from a stress."""
        return 2 if self.is_axisymmetric else self.dim - 1

    @property
    def low(self):
        return np.min([block.point((0, 0, 0)) for block in self.blocks], axis=0)

    @property
    def high(self):
        return np.max([block.point((1, 1, 1)) for block in self.blocks], axis=0)

    @property
    def size(self):
        return self.high - self.low

    @property
    def level(self):
        """The height at which the rows meet."""
        return self.blocks[0].ticks[1][-1]

    def row(self, row):
        return tuple(number for number, block in enumerate(self.blocks) if block.row == row)

    def side(self, name):
        """Return an outer side of the whole model."""
        axis, end = SIDES[name]
        outermost = (self.low, self.high)[end][axis]
        reach = [np.isclose(block.ticks[axis][end], outermost) for block in self.blocks]
        return Side(name, tuple(np.flatnonzero(reach).tolist()))

    def area(self, name):
        """Return the area of an outer side of a box, and roughly that of another shape's."""
        area = np.prod(np.delete(self.size[: self.dim], SIDES[name][0]))
        if self.is_axisymmetric:
            radii = {"left": self.low[0], "right": self.high[0]}
            area *= 2 * np.pi * radii.get(name, (self.low[0] + self.high[0]) / 2)
        return area

    def position(self, x):
        """Return where points of the drawing, of shape (3, ...), lie in space."""
        if self.shape == "ring":
            angle = x[0] / self.low[1]
            return np.array([x[1] * np.sin(angle), x[1] * np.cos(angle), x[2]])
        if self.shape == "wedge":
            return np.array([x[0] * np.cos(x[2]), x[1], x[0] * np.sin(x[2])])
        return x

    def sample_points(self):
        """Return some points of the drawing in each block, of shape (3, n)."""
        return np.transpose([block.point(row) for block in self.blocks for row in self.samples])

    def has(self, *kinds):
        return any(item.kind in kinds for item in self.items)

    def names(self):
        """Return the public names that building and studying this model calls."""
        names = {self.material.kind, *self.results, *(item.kind for item in self.items)}
        names |= {item.place.kind for item in self.items if isinstance(item.place, Spots)}
        names |= set(self.details.get("names", ()))
        names |= {"by_tag"} if self.material.contrast != 1 else set()
        names |= {"natural_modes", self.study} if self.study == "prestressed" else {self.study}
        return names | {name for name in ("f", "initial_strain") if getattr(self, name)}

    def __str__(self):
        kind = {None: "3D", "axisymmetric": "axisymmetric"}.get(self.plane, f"plane {self.plane}")
        lines = [
            f"{self.study} of a {self.shape}, {kind}, {self.cell}, order {self.order}, "
            f"rows {'joined' if self.joined else 'meshed apart'}",
            *(f"block {number}: {block}" for number, block in enumerate(self.blocks)),
            self.material,
            *self.items,
            f"f={self.f}, initial_strain={self.initial_strain}",
            *(f"{name}: {in_words(value)}" for name, value in self.details.items()),
        ]
        return "\n  ".join(map(str, lines))


def in_words(value):
    """Print numbers and arrays on one line, with four digits."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"({', '.join(map(in_words, value))})"
    return f"{value:.4g}" if isinstance(value, float | np.ndarray) else repr(value)
