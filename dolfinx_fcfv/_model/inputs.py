"""The user's material, loads and conditions, bound to a mesh and read anew for each solve."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._boundary import BoundaryData, Collector
from dolfinx_fcfv._conditions import Condition
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._law import Law, embed
from dolfinx_fcfv._materials import Material, bind_material
from dolfinx_fcfv._parallel import anywhere, require
from dolfinx_fcfv._regions import cell_region, face_region, select_facets
from dolfinx_fcfv._values import Field, Value


@dataclass(frozen=True)
class Data:
    """The state of all inputs at one moment, on all cells of the topology.

    Attributes:
        body_force: The mean over each cell, and the mean of f ⊗ (x − centroid). None is zero.
        initial_strain: 3 × 3. None is zero.
    """

    law: Law
    boundary: BoundaryData
    body_force: np.ndarray | None
    body_moment: np.ndarray | None
    initial_strain: np.ndarray | None


class Inputs:
    """Checks what the user gave against the mesh, and evaluates it.

    It follows edits to the list of conditions, and to lists and arrays inside the inputs.
    """

    def __init__(
        self,
        domain: mesh.Mesh,
        material: Material,
        bcs: Iterable[Condition] | None,
        f: Value | None,
        initial_strain: Value | None,
    ) -> None:
        if isinstance(bcs, Condition):
            raise TypeError("bcs must be a list of conditions. Put this one in brackets.")
        bcs = bcs if isinstance(bcs, Collection) else list(bcs or ())
        self._domain, self._given = domain, (material, bcs, f, initial_strain)
        self._bound: tuple[Geometry, object] | None = None
        self._marked: dict[Condition, Any] = {}

    def bind(self, geometry: Geometry) -> None:
        """Check the inputs against the mesh, unless neither has changed since the last time."""
        material, bcs, f, initial_strain = self._given
        state = geometry, _snapshot((material, list(bcs), f, initial_strain))
        if not anywhere(geometry.comm, state != self._bound):
            return
        self._bound, self._geometry = None, geometry
        cells, dim = cell_region(self._domain, geometry), geometry.dim
        self._law = bind_material(material, cells)
        self._f = None if f is None else Field(f, cells, [(dim,)], "The body force f")
        self._initial_strain = None
        if initial_strain is not None:
            shapes = [(), *sorted({(dim, dim), (3, 3)})]
            self._initial_strain = Field(initial_strain, cells, shapes, "initial_strain")
        self._conditions = [self._bind_condition(*pair) for pair in enumerate(bcs)]
        self._marked = {
            c: field.region.index for c, field in self._conditions if callable(c.facets)
        }
        self._bound = state

    def _bind_condition(self, position: int, condition: Condition) -> tuple[Condition, Field]:
        name = f"bcs[{position}] ({type(condition).__name__})"
        if not isinstance(condition, Condition):
            raise TypeError(
                f"{name} is not a condition of this package. "
                "Use one such as fcfv.Displacement(facets, value)."
            )
        if condition in self._marked:  # A marker's facets stay its own when the mesh moves.
            region = face_region(self._domain, self._geometry, self._marked[condition])
        else:
            region = select_facets(self._domain, self._geometry, condition.facets, name)
        value = getattr(condition, condition._parameter)
        return condition, Field(value, region, condition._shapes(self._geometry.dim), name)

    def evaluate(self, cell_degree: int | None, face_degree: int | None) -> Data:
        """Read the current values, with quadrature of the given degrees or at the centroids."""
        law, collector = self._law(), Collector(self._geometry, face_degree)
        for condition, field in self._conditions:
            condition._apply(field, collector)
        extend = self._geometry.topology.cells.extend
        force, moment = (None, None) if self._f is None else self._f.moments(cell_degree)
        return Data(
            law,
            collector.finish(),
            None if force is None else extend(force),
            None if moment is None else extend(moment),
            self._evaluate_initial_strain(cell_degree),
        )

    def _evaluate_initial_strain(self, degree: int | None) -> np.ndarray | None:
        if self._initial_strain is None:
            return None
        comm = self._geometry.comm
        strain = self._geometry.topology.cells.extend(self._initial_strain.moments(degree)[0])
        if strain.ndim == 1:
            return strain[:, None, None] * np.eye(3)
        symmetric = (strain + strain.transpose(0, 2, 1)) / 2
        scale = np.abs(strain).max(axis=(1, 2), keepdims=True)
        message = "initial_strain is not symmetric. Give its symmetric part."
        require(comm, np.abs(strain - symmetric) <= 1e-6 * scale, message)
        return embed(symmetric)


def _snapshot(given: object) -> object:
    """Return something that compares equal for as long as an input has not been edited."""
    if isinstance(given, list | tuple):
        return [_snapshot(entry) for entry in given]
    if isinstance(given, Material | Condition):
        return _Same(given), _snapshot(list(vars(given).values()))
    if isinstance(given, np.ndarray):
        return given.shape, hash(given.tobytes())
    return given if isinstance(given, Real) else _Same(given)


class _Same:
    """Compares by identity, which UFL's objects do not."""

    def __init__(self, item: object) -> None:
        self._item = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._item is other._item
