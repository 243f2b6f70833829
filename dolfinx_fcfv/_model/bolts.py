"""Bolts. Each is cut across its middle, and tightened by letting its two halves overlap.

The cut follows the faces of the cells. However ragged it is, a uniform jump across it strains
nothing, so the stress in the shank is as if there were no cut.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, largest, require, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh import (
    Geometry,
    Region,
    Selection,
    label_components,
    locate,
    reference,
    select_cells,
)
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.cuts import Cut
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.values import Value

_SLENDER = 2.0  # The variance along a direction over that across it, from which it is the axis.
_ROUND = 0.05  # Relative. Two variances that differ by less are those across the axis.
_OFF_CENTRE = 1e-4  # Of the length, so that no centroid of a regular mesh lies in the plane.


@dataclass(frozen=True, eq=False)
class Bolt(Condition):
    """Tighten a bolt to its preload before the other loads act. It then keeps that length.

    Args:
        cells: Of one bolt or of its shank: a list, a marker function of x, or a part's solid. Their
            middle along the axis must lie between the head and the thread.
        preload: The axial force in those cells. A half model needs half.
        axis: A direction. The default is found from the cells' shape.
    """

    cells: ArrayLike | Callable[[np.ndarray], np.ndarray] | Selection
    preload: Value
    axis: ArrayLike | None = None
    _role = Role.LOAD

    @property
    def _place(self) -> Place:
        return self.cells

    def _bind(self, site: Site) -> Apply:
        site.needs_high_order()
        domain, geometry = site.cells.domain, site.cells.geometry
        if not (callable(self.cells) and "cells" in site.memory):
            site.memory["cells"] = select_cells(domain, geometry, self.cells, site.name)
        inside = geometry.topology.cells.extend(site.memory["cells"])
        _check_connected(geometry, inside, site.name)
        if self.axis is None and geometry.is_ring:
            axis = np.array([0.0, 1.0])
        elif self.axis is None:
            axis = _find_axis(site.cells, site.memory["cells"], site.name)
        else:
            axis = locate.check_point(domain, self.axis, f"{site.name}: axis")
            require(geometry.comm, axis.any(), f"{site.name}: axis is zero. Give a direction.")
        if geometry.is_ring and axis[0]:
            raise ValueError(f"{site.name}: in an axisymmetric model, axis can only be along y.")
        cut = _cut(geometry, inside, axis / np.linalg.norm(axis), site.name)
        preload = site.field(self.preload, site.cells, [()])

        def apply(boundary: Collector) -> None:
            values = preload.at_centroids()
            most, least = largest(geometry.comm, values), -largest(geometry.comm, -values)
            if not 0 < least == most:
                raise ValueError(f"{site.name}: preload must be one positive force.")
            boundary.cuts.append(cut._replace(preload=most))

        return apply


def _check_connected(geometry: Geometry, inside: np.ndarray, name: str) -> None:
    cells, neighbours = geometry.topology.cells, geometry.topology.neighbours
    joined = np.where(inside[:, None] == inside[neighbours], neighbours, -1)
    labels = label_components(cells, components(joined))[1][inside] * 1.0
    if largest(geometry.comm, labels) > -largest(geometry.comm, -labels):
        raise ValueError(f"{name}: the cells are not connected. Give each bolt a Bolt of its own.")


def _find_axis(cells: Region, inside: np.ndarray, name: str) -> np.ndarray:
    """Return the longest direction of slender cells, or else the one about which they are round."""
    comm, rule = cells.geometry.comm, reference.rule(cells.cell_type, 2)
    size, offsets, weights, _ = cells.quadrature(rule)
    assert offsets is not None and weights is not None
    x = (cells.centroid[:, None] + offsets)[inside].reshape(-1, offsets.shape[2])
    volumes = (size[:, None] * weights)[inside].ravel()
    x -= total(comm, volumes @ x) / total(comm, volumes.sum())
    variances, axes = np.linalg.eigh(total(comm, (x.T * volumes) @ x))
    are_alike = np.diff(variances) < _ROUND * variances[1:]
    if variances[-1] > _SLENDER * variances[-2] or are_alike.tolist() == [True, False]:
        axis = axes[:, -1]
    elif are_alike.tolist() == [False, True]:
        axis = axes[:, 0]
    else:
        raise ValueError(f"{name}: the shape of the cells tells no axis. Give one, as axis=.")
    return axis * np.sign(axis[np.abs(axis).argmax()])


def _cut(geometry: Geometry, inside: np.ndarray, axis: np.ndarray, name: str) -> Cut:
    topology, comm, owned = geometry.topology, geometry.comm, slice(geometry.topology.cells.owned)
    heights = geometry.x[topology.cell_vertices[inside], : geometry.dim] @ axis
    low, high = -largest(comm, -heights), largest(comm, heights)
    above = geometry.centroid @ axis > (low + high) / 2 + _OFF_CENTRE * (high - low)
    beyond = topology.neighbours[owned]
    crosses = above[owned, None] & ~above[beyond] & (beyond >= 0)
    sides = crosses & (inside[owned, None] | inside[beyond])

    marks = np.zeros(topology.vertices.size, np.int32)
    marks[geometry.face_vertices[topology.cell_faces[owned][sides]]] = 1
    goes_on = geometry.face_vertices[topology.cell_faces[owned][crosses & ~sides]]
    require(
        comm,
        ~topology.vertices.accumulate(marks)[goes_on].astype(bool),
        f"{name}: at its middle the shank is one body with the cells around it, so it cannot "
        "stretch. Leave a gap around it, or read its solid `apart` and join its ends.",
    )
    message = f"{name}: the bolt needs at least two cells along its axis. Refine the mesh."
    require(comm, anywhere(comm, sides), message)
    volumes = geometry.volume * geometry.circumference(geometry.centroid)
    volume = float(total(comm, volumes[owned] @ inside[owned]))
    shape = volume / (high - low) ** 2
    return Cut(name, axis, topology.cells.extend(sides), above, inside, shape)
