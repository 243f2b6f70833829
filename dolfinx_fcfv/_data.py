"""The user's material, loads and conditions, bound to a mesh and read anew for each solve."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._boundary import BoundaryData, Collector
from dolfinx_fcfv._conditions import Condition
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._law import Law, embed
from dolfinx_fcfv._materials import Material, bind_material
from dolfinx_fcfv._parallel import require
from dolfinx_fcfv._regions import cell_region, select_facets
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
    """Checks what the user gave against the mesh, and evaluates it."""

    def __init__(
        self,
        domain: mesh.Mesh,
        geometry: Geometry,
        material: Material,
        bcs: Iterable[Condition] | None,
        f: Value | None,
        initial_strain: Value | None,
    ) -> None:
        self._geometry = geometry
        cells, dim = cell_region(domain, geometry), geometry.dim
        self._law = bind_material(material, cells)
        self._f = None if f is None else Field(f, cells, [(dim,)], "The body force f")
        self._initial_strain = None
        if initial_strain is not None:
            shapes = [(), *sorted({(dim, dim), (3, 3)})]
            self._initial_strain = Field(initial_strain, cells, shapes, "initial_strain")
        if isinstance(bcs, Condition):
            raise TypeError("bcs must be a list of conditions. Put this one in brackets.")
        self._conditions = []
        for position, condition in enumerate(bcs or ()):
            name = f"bcs[{position}] ({type(condition).__name__})"
            if not isinstance(condition, Condition):
                raise TypeError(
                    f"{name} is not a condition of this package. "
                    "Use one such as fcfv.Displacement(facets, value)."
                )
            region = select_facets(domain, geometry, condition.facets, name)
            value = getattr(condition, condition._parameter)
            self._conditions.append((condition, Field(value, region, condition._shapes(dim), name)))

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
