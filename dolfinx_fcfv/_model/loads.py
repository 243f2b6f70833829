"""Loads on facets, edges and points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import largest, require, total
from dolfinx_fcfv._mesh import Facets, locate, rigid_motions
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.supports import find_bore
from dolfinx_fcfv._model.values import Field, Value


@dataclass(frozen=True, eq=False)
class Traction(Condition):
    """Apply a force per unit area.

    Args:
        facets: Where. Listed ones may be interior.
        value: A vector.
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(interior=True), [(site.cells.geometry.dim,)])
        return lambda boundary: boundary.load(site.name, boundary.sample(field))


@dataclass(frozen=True, eq=False)
class Pressure(Condition):
    """Apply a pressure.

    Args:
        facets: Where.
        value: A scalar. Positive pushes on the body.
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(), [()])

        def apply(boundary: Collector) -> None:
            pressure = boundary.sample(field)
            boundary.load(site.name, pressure.of(-pressure.normals * pressure.values[..., None]))

        return apply


@dataclass(frozen=True, eq=False)
class Force(Condition):
    """Spread a total force evenly over facets, `Edges` or `Points`.

    Args:
        facets: Where. Listed ones may be interior.
        value: A vector that does not vary in space. In 2D it is per unit thickness.
        at: The point at which it acts, if not their centre. It may lie outside the body. Its moment
            is carried over as a linear traction, which adds no stiffness.
    """

    facets: Place
    value: Value
    at: ArrayLike | None = None

    def _bind(self, site: Site) -> Apply:
        geometry, shares = site.cells.geometry, site.shares() if site.is_spot else None
        region = site.cells if shares else site.facets(interior=True)
        field, at = site.field(self.value, region, [(geometry.dim,)]), None
        if self.at is not None:
            points = locate.check_points(region.domain, self.at, f"{site.name}: at")
            require(geometry.comm, len(points) == 1, f"{site.name}: at must be one point.")
            at = points[0, : geometry.dim] - geometry.origin

        def apply(boundary: Collector) -> None:
            force, ones = _one_value(field, "Traction"), shares or boundary.ones(field.region)
            even = force / total(geometry.comm, ones.size.sum())
            traction = ones.of(ones.values[..., None] * even)
            if at is not None:
                traction = _with_resultant(traction, ones.values, force, 0 * at, at, site.name)
            boundary.load(site.name, traction)

        return apply


@dataclass(frozen=True, eq=False)
class Moment(Condition):
    """Apply a pure moment, as a traction that grows linearly from the facets' centre.

    Args:
        facets: Where. Listed ones may be interior.
        value: A vector in 3D. In 2D a number, positive anticlockwise, per unit thickness.
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        dim = site.cells.geometry.dim
        field = site.field(self.value, site.facets(interior=True), [(3,) if dim == 3 else ()])

        def apply(boundary: Collector) -> None:
            moment, ones, zero = (
                _one_value(field, "Traction"),
                boundary.ones(field.region),
                np.zeros(dim),
            )
            nothing = ones.of(ones.values[..., None] * zero)
            traction = _with_resultant(nothing, ones.values, zero, moment, zero, site.name)
            boundary.load(site.name, traction)

        return apply


@dataclass(frozen=True, eq=False)
class BearingLoad(Condition):
    """Let a shaft push on a bore, with a pressure that falls as a cosine over the loaded half.

    Args:
        facets: Of a cylinder, or in 2D a circle. They must cover the loaded half.
        value: The total force, across the axis. It acts on the axis, in the middle of the bore.
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        comm, dim = site.cells.geometry.comm, site.cells.geometry.dim
        field = site.field(self.value, site.facets(), [(dim,)])
        bore = find_bore(field.region, site.name)

        def apply(boundary: Collector) -> None:
            force, ones = _one_value(field, "Pressure"), boundary.ones(field.region)
            if not (size := np.linalg.norm(force)):
                return
            require(
                comm,
                dim == 2 or np.abs(bore.axes() @ force) <= 1e-3 * size,
                f"{site.name} has a part along the bore's axis. Apply that part as a Force.",
            )
            pushes = -bore.normals(ones.normals, ones.points)
            cosine = ones.of(np.maximum(0, pushes @ force / size))
            found = total(comm, np.einsum("fq,fqa->a", cosine.weighted(), pushes))
            along = found @ force / size**2
            require(
                comm,
                np.linalg.norm(found - along * force) < 0.2 * along * size,
                f"{site.name}: the facets do not cover the half of the bore that the force pushes "
                "on. Select the whole bore, or on a symmetric half use a Pressure.",
            )
            # By angle and length, on which the facets have no effect.
            radial = bore.from_axis(ones.points)
            shares = (
                ones.weighted() * np.abs(np.sum(radial * ones.normals, 2)) / np.sum(radial**2, 2)
            )
            middle = total(comm, np.einsum("fq,fqa->a", shares, ones.points - radial))
            middle /= total(comm, shares.sum())
            traction = ones.of(cosine.values[..., None] * pushes / along)
            boundary.load(
                site.name,
                _with_resultant(traction, cosine.values, force, 0 * force, middle, site.name),
            )

        return apply


def _one_value(field: Field, instead: str) -> np.ndarray:
    """Return a value that must be the same everywhere."""
    comm, values = field.region.domain.comm, field.at_centroids()
    values = values[:, None] if values.ndim == 1 else values
    highest = np.array([largest(comm, component) for component in values.T])
    require(
        comm,
        np.abs(values - highest) <= 1e-6 * np.abs(highest).max(),
        f"{field.name} varies in space, but is one total. Use {instead} instead.",
    )
    return highest


def _with_resultant(
    traction: Samples,
    weight: np.ndarray,
    force: np.ndarray,
    moment: np.ndarray,
    at: np.ndarray,
    name: str,
) -> Samples:
    """Add `weight` times a rigid motion to a traction, so that it has this resultant about `at`."""
    comm, dim, shares = traction.region.geometry.comm, len(force), traction.of(weight).weighted()
    area = total(comm, shares.sum())
    centre = total(comm, np.einsum("fq,fqa->a", shares, traction.points)) / area
    offsets = traction.points - centre
    radius = np.sqrt(total(comm, np.einsum("fq,fqa,fqa->", shares, offsets, offsets)) / area)
    radius = radius if radius > 8 * traction.region.geometry.resolution else np.float64(1)
    motions, wanted = rigid_motions(offsets / radius), force @ rigid_motions((at - centre) / radius)
    wanted[dim:] += moment[: len(wanted) - dim] / radius
    lacking = wanted - total(comm, np.einsum("fqa,fqak->k", traction.weighted(), motions))
    inertia = total(comm, np.einsum("fq,fqak,fqal->kl", shares, motions, motions, optimize=True))
    amounts = np.linalg.pinv(inertia, 1e-12, hermitian=True) @ lacking
    require(
        comm,
        np.linalg.norm(inertia @ amounts - lacking) <= 1e-7 * np.linalg.norm(wanted),
        f"{name}: its place is a point or a line, which cannot carry that moment. Use more facets.",
    )
    return traction.of(traction.values + weight[..., None] * (motions @ amounts))
