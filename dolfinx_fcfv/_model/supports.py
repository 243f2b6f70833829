"""Conditions that hold the body."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dolfinx_fcfv._base import anywhere, reject, require
from dolfinx_fcfv._mesh import Facets, Region, Surfaces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition
from dolfinx_fcfv._model.elastic_law import symmetric
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.values import Value


@dataclass(frozen=True, eq=False)
class Displacement(Condition):
    """Prescribe the displacement, or some of its components.

    Args:
        facets: Where: facets, `Edges` or `Points`.
        value: One entry for each of `components`, or a whole vector to take them from.
        components: An axis or a list of axes, with 0 for x. The default is all of them.
    """

    facets: Place
    value: Value
    components: int | Sequence[int] | None = None

    def _axes(self, dim: int) -> np.ndarray:
        axes = np.arange(dim) if self.components is None else np.atleast_1d(self.components)
        if (
            axes.dtype.kind not in "iu"
            or axes.shape != (len(np.unique(axes)),)
            or not np.isin(axes, range(dim)).all()
        ):
            raise ValueError(
                f"components must be distinct axes from 0 to {dim - 1}, not {self.components!r}."
            )
        return axes

    def _bind(self, site: Site) -> Apply:
        dim, region = (
            site.cells.geometry.dim,
            site.holding_faces() if site.is_spot else site.facets(),
        )
        axes = self._axes(dim)
        shapes = [()] * (len(axes) == 1) + [(n,) for n in sorted({len(axes), dim})]
        field = site.field(self.value, region, shapes)

        def apply(boundary: Collector) -> None:
            data = boundary.at_nodes(field)
            if data.ndim == 2:
                data = data[:, None]
            elif data.shape[1] != len(axes):
                data = data[:, axes]
            directions = np.broadcast_to(np.eye(dim)[axes], (len(data), len(axes), dim))
            boundary.constrain(site.name, region, directions, data)

        return apply


@dataclass(frozen=True, eq=False)
class NormalDisplacement(Condition):
    """Prescribe the displacement along the outward normal, and let the facets slide.

    On a cylinder, a cone or a sphere they slide as on the smooth surface, however few they are.

    Args:
        facets: Where.
        value: A scalar. Positive is outwards.
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, region := site.facets(), [()])
        surfaces = Surfaces(region)

        def apply(boundary: Collector) -> None:
            normals = boundary.normals(region, surfaces)
            boundary.constrain(
                site.name, region, normals[:, None], boundary.at_nodes(field)[:, None]
            )

        return apply


class Symmetry(NormalDisplacement):
    """A plane of symmetry or a roller, of any orientation: no normal displacement, no shear.

    Args:
        facets: Where.
    """

    def __init__(self, facets: Facets) -> None:
        super().__init__(facets, 0.0)


@dataclass(frozen=True, eq=False)
class Pin(Condition):
    """A fixed, frictionless pin that fills a bore. The body can turn about it.

    Args:
        facets: Of one or more cylinders, or in 2D circles. Their axes are found.
        axial: Whether it also holds the body along the axis. That means nothing in 2D.
    """

    facets: Facets
    axial: bool = False

    def _bind(self, site: Site) -> Apply:
        bore, dim = find_bore(region := site.facets(), site.name), site.cells.geometry.dim
        lengthwise = [site.body.nodes.spread(bore.axes())] if self.axial and dim == 3 else []

        def apply(boundary: Collector) -> None:
            directions = np.stack([boundary.normals(region, bore), *lengthwise], axis=1)
            data = np.zeros((*directions.shape[:2], 1 + dim))
            boundary.constrain(site.name, region, directions, data)

        return apply


def find_bore(region: Region, name: str) -> Surfaces:
    """Return the cylinders that facets form, or raise an error."""
    bore, geometry = Surfaces(region, bore=True), region.geometry
    reject(
        geometry.comm,
        ~bore.is_round,
        region.centroid + geometry.origin,
        f"{name}: {{count}} facet(s) form no {'cylinder' if geometry.dim == 3 else 'circle'}, for "
        "example at {where}. Select the bore alone, without chamfers or flat faces, and mesh it "
        "with at least five vertices around.",
    )
    return bore


@dataclass(frozen=True, eq=False)
class Spring(Condition):
    """Rest facets on an elastic foundation, whose traction is -stiffness · u.

    Args:
        facets: Where.
        stiffness: Per unit area: a scalar for all directions, a vector for the axes, or a
            symmetric matrix, such as `k * ufl.outer(n, n)` for the normal direction alone.
    """

    facets: Facets
    stiffness: Value

    def _bind(self, site: Site) -> Apply:
        dim, comm = site.cells.geometry.dim, site.cells.geometry.comm
        field = site.field(self.stiffness, site.facets(), [(), (dim,), (dim, dim)])
        surfaces = cache(lambda: Surfaces(field.region))

        def apply(boundary: Collector) -> None:
            samples = boundary.sample(field)
            values = samples.values
            if values.ndim < 4:
                values = values.reshape(*values.shape[:2], dim ** (values.ndim - 2), 1) * np.eye(
                    dim
                )
            k = samples.of(values).mean()
            noise = 1e-6 * np.abs(k).max(axis=(1, 2))
            require(
                comm,
                (np.abs(k - symmetric(k)).max(axis=(1, 2)) <= noise)
                & (np.linalg.eigvalsh(symmetric(k))[:, 0] >= -noise),
                f"{site.name} is negative or unsymmetric. Give a positive semi-definite stiffness.",
            )
            springs = samples.of(symmetric(values))
            if anywhere(comm, one_way := _acts_one_way(springs.values)):
                springs = _on_smooth_surface(
                    springs, one_way, surfaces(), site.body.nodes.per_face == 1
                )
            boundary.support(site.name, springs)

        return apply


def _acts_one_way(values: np.ndarray) -> np.ndarray:
    trace, square = np.einsum("fqaa->fq", values), np.einsum("fqab,fqab->fq", values, values)
    return np.all(square >= (1 - 1e-6) * trace**2, axis=1)


def _on_smooth_surface(
    springs: Samples, one_way: np.ndarray, surfaces: Surfaces, at_centroid: bool
) -> Samples:
    """Turn springs that act along the facet's normal, or the true one, to the true one."""
    region, trace = springs.region, np.einsum("fqaa->fq", springs.values)
    flat, corners = region.normal[:, None], region.corners() + region.centroid[:, None]
    tilt = np.sum((surfaces.normals(flat, corners) - flat) ** 2, axis=2).max(axis=1, keepdims=True)
    normals = surfaces.normals(springs.normals, springs.points)
    across = trace - np.einsum("fqa,fqab,fqb->fq", normals, springs.values, normals)
    is_normal = one_way & (tilt[:, 0] > 1e-20) & np.all(across <= 2 * tilt * trace, axis=1)
    if at_centroid:
        normals = surfaces.normals(flat, region.centroid[:, None])
    turned = trace[..., None, None] * normals[..., None] * normals[..., None, :]
    return springs.of(np.where(is_normal[:, None, None, None], turned, springs.values))
