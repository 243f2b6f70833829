"""From a model to a problem, through the public names alone.

A placed copy has the same stress and strain, so its other values scale with powers of the length.
"""

import numpy as np

import dolfinx_fcfv as fcfv
from twins.meshing import Grid
from twins.model import Field, Placement, Side, Spots

STIFFNESSES = ("E", "G", "D", "lmbda", "mu")


class Built:
    """The problem of a model, on one or more placed copies of its blocks.

    Args:
        items: Pairs of an item and the copies that it spans, of which the first places its
            values. By default each copy has each of the model's items.
        grid: The mesh and its sides, if not those of the blocks.
        petsc_options: The problem's.
        properties: The material's, besides its stiffness.
    """

    def __init__(self, model, copies=None, items=None, grid=None, petsc_options=None, **properties):
        self.model, self.copies = model, copies or [Placement()]
        self._properties = properties
        self.grid = grid or Grid(model, self.copies)
        if items is None:
            items = [(item, [copy]) for copy in range(len(self.copies)) for item in model.items]
        made = [self.condition(item, copies) for item, copies in items]
        self.masses = [mass for mass in made if isinstance(mass, fcfv.Mass)]
        # Order 1's default length is the body's, which a twin does not share.
        length = {"length_scale": model.size[0] * self.copies[0].scale} if model.order == 1 else {}
        self.material = self._material()
        self.problem = fcfv.ElasticityProblem(
            self.grid.domain,
            self.material,
            order=model.order,
            bcs=[condition for condition in made if not isinstance(condition, fcfv.Mass)],
            f=self._in_cells(model.f, -1),
            initial_strain=self._in_cells(model.initial_strain, 0),
            petsc_options=petsc_options,
            **length,
        )

    def points(self, drawn, copy=0):
        """Return in rows where a copy has points of the drawing, which have the shape (3, n)."""
        return self.copies[copy](self.model.position(drawn))[: self.model.dim].T

    def place(self, place, copies=(0,)):
        if isinstance(place, Side):
            return self.grid.facets(place, copies)
        if not isinstance(place, Spots):
            return self.grid.cells(place, copies)
        if place.kind == "Points":
            return fcfv.Points(self.points(place.points.T, copies[0]))
        through, placement = self.model.position(place.points.T), self.copies[copies[0]]

        def on_edges(x):
            offsets = placement.undo(x)[:2, :, None] - through[:2, None]
            return np.linalg.norm(offsets, axis=0).min(axis=1) < 1e-6

        return fcfv.Edges(on_edges)

    def condition(self, item, copies):
        arguments = {
            name: self._argument(item.kind, name, value, copies)
            for name, value in item.arguments.items()
        }
        return getattr(fcfv, item.kind)(self.place(item.place, copies), **arguments)

    def _argument(self, kind, name, value, copies):
        placement, dim, force = self.copies[copies[0]], self.model.dim, self.model.force_power
        if value is None or name in ("friction", "axial", "mapping"):
            return value
        if name == "others":
            return self.place(value, copies)
        if name == "at":
            return placement(value)[:dim]
        if name == "components":  # Only quarter turns keep them.
            return sorted(int(np.abs(placement.turn[:, axis]).argmax()) for axis in value)
        if kind == "Moment":  # A reflection reverses it.
            moment = np.linalg.det(placement.turn) * placement.turn @ value.terms[0]
            return placement.scale ** (force + 1) * (moment if dim == 3 else moment[2])
        powers = {
            **dict.fromkeys(["Traction", "Pressure", "axis"], 0),
            **dict.fromkeys(["Displacement", "NormalDisplacement", "interference", "offset"], 1),
            **dict.fromkeys(["Force", "BearingLoad", "preload"], force),
            "stiffness": -1,
            "mass": force + 1,
            "inertia": force + 3,
        }
        return self._value(value, placement, powers[kind if name == "value" else name])

    def _value(self, value, placement, power):
        """Return a number, a vector or a matrix as the copy has it: plain, or a function of x."""
        value = value if isinstance(value, Field) else Field(value)
        rank, turn = value.terms[0].ndim, placement.turn[: self.model.dim]
        is_revolved = self.model.shape == "wedge"

        def placed(x):
            x = placement.undo(x)
            values = _revolved(value, x) if is_revolved else value(x)
            for axis in range(rank):
                values = np.moveaxis(np.tensordot(turn, values, (1, axis)), 0, axis)
            return placement.scale**power * values

        turns_around = is_revolved and rank and np.delete(value.terms[0], 1, axis=0).any()
        if value.is_constant and not turns_around:
            return placed(np.ones((3, 1)))[..., 0].tolist()
        return placed

    def _in_cells(self, value, power):
        if value is None:
            return None
        if len(self.copies) == 1:
            return self._value(value, self.copies[0], power)
        return self._by_tag(lambda copy, row: self._value(value, copy, power))

    def _by_tag(self, value_of):
        """Return one value if all copies and rows have it, or else a function of the cells."""
        values = [np.asarray(value_of(copy, row)) for copy in self.copies for row in (0, 1)]
        if all(np.array_equal(value, values[0]) for value in values):
            return values[0].tolist()
        return fcfv.by_tag(self.grid.domain, self.grid.tags(), dict(enumerate(values)))

    def _material(self):
        material, arguments = self.model.material, {}
        for name, value in material.constants.items():
            factor = material.contrast if name in STIFFNESSES else 1
            arguments[name] = self._by_tag(lambda _, row, v=value, c=factor: v * c**row)
        if material.axes is not None:
            arguments["axes"] = self._by_tag(lambda copy, _: material.axes @ copy.turn.T)
        return getattr(fcfv, material.kind)(**arguments, plane=self.model.plane, **self._properties)


def _revolved(value, x):
    """Evaluate the field of a section, turned about y to the points x."""
    radius, zero = np.hypot(x[0], x[2]), np.zeros(x.shape[1])
    cos, sin = x[0] / radius, x[2] / radius
    turn = np.array([[cos, zero, -sin], [zero, zero + 1, zero], [sin, zero, cos]])
    values = value(np.array([radius, x[1], zero]))
    if values.ndim == 3:
        return np.einsum("ian,jbn,abn->ijn", turn, turn, values)
    return np.einsum("ian,an->in", turn, values) if values.ndim == 2 else values
