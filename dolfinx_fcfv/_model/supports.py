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

_DATA_ERROR = 1e-6  # Relative, of values that were stored in single precision.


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
            site.holding_faces() if site.is_concentrated else site.facets(),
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
            noise = _DATA_ERROR * np.abs(k).max(axis=(1, 2))
            require(
                comm,
                (np.abs(k - symmetric(k)).max(axis=(1, 2)) <= noise)
                & (np.linalg.eigvalsh(symmetric(k))[:, 0] >= -noise),
                f"{site.name} is negative or unsymmetric. Give a positive semi-definite stiffness.",
            )
            springs = samples.of(symmetric(values))
            if anywhere(comm, _has_one_stiffer_direction(springs.values)):
                boundary.lies_on(field.region, surfaces())
                springs = _on_smooth_surface(springs, surfaces(), site.body.nodes.at_centroids)
            boundary.support(site.name, springs)

        return apply


def turning_stiffness(springs: Samples, surfaces: Surfaces) -> np.ndarray:
    """Return for each face the stiffness that acts along the normal alone, wherever that points."""
    normals, directed = (
        surfaces.normals(springs.normals, springs.points),
        _directed_part(springs.weighted()),
    )
    along = np.einsum("fqa,fqab,fqb->f", normals, directed, normals)
    return along * (along > (1 - _DATA_ERROR) * np.einsum("fqaa->f", directed))


def _directed_part(stiffness: np.ndarray) -> np.ndarray:
    """Return what remains without the stiffness that all directions have."""
    weakest = np.linalg.eigvalsh(stiffness)[..., :1, None]
    return stiffness - weakest * np.eye(stiffness.shape[-1])


def _has_one_stiffer_direction(stiffness: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(stiffness)
    return values[..., -2] - values[..., 0] < _DATA_ERROR * (values[..., -1] - values[..., 0])


def _on_smooth_surface(springs: Samples, surfaces: Surfaces, at_centroid: bool) -> Samples:
    """Turn springs that follow the facets' normal, or the true one, to the true one.

    That is decided for a whole patch: a fixed direction, too, is normal to some of its facets.
    """
    region, directed = springs.region, _directed_part(springs.values)
    strength = np.einsum("fqaa->fq", directed)
    normals = surfaces.normals(springs.normals, springs.points)
    kinks = surfaces.squared_kinks()[:, None] + np.sum((normals - springs.normals) ** 2, axis=2)
    across = strength - np.einsum("fqa,fqab,fqb->fq", normals, directed, normals)
    strays = surfaces.over_patches(np.any(across > (2 * kinks + _DATA_ERROR) * strength, axis=1))
    directions = np.linalg.eigvalsh(surfaces.over_patches(directed.sum(axis=1)))
    is_fixed = directions[:, -2] <= 1e-13 * directions[:, -1]
    follows = ((strays == 0) & ~is_fixed)[surfaces.patch]
    if at_centroid:
        normals = surfaces.normals(region.normal[:, None], region.centroid[:, None])
    turned = strength[..., None, None] * normals[..., None] * normals[..., None, :]
    values = springs.values - directed + turned
    return springs.of(np.where(follows[:, None, None, None], values, springs.values))
