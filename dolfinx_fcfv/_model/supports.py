"""The supports: conditions that prescribe a displacement, or resist it with springs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dolfinx_fcfv._base import anywhere, reject, require
from dolfinx_fcfv._mesh import Facets, Region, Surfaces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.tensors import symmetric
from dolfinx_fcfv._model.values import Shape, Value

_DATA_ERROR = 1e-6  # The relative error of values that were stored in single precision.


@dataclass(frozen=True, eq=False)
class Displacement(Condition):
    """Prescribe the displacement, or some of its components.

    Supports may overlap, but must agree where they do.

    Args:
        facets: The boundary facets to hold: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x. With order 3 to 6,
            also `Points` or `Edges`.
        value: The displacement: one entry for each of `components`, or a whole vector to take them
            from. It may be numbers, a `fem.Constant`, a `fem.Function`, a UFL expression or a
            callable of x. `0` stands for a zero of any shape.
        components: The axis or the list of axes to hold, with 0 for x. The default is all of them.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, `components` are not distinct axes, `value` has the wrong shape or is not finite,
            or another support contradicts this one.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        Clamp one end of a square, and move the other along x only.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Displacement(right, 0.01, components=0)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, right).force[0]:.3f}")
        1.000
    """

    facets: Place
    value: Value
    components: int | Sequence[int] | None = None

    def _axes(self, dim: int) -> np.ndarray:
        """Return the checked `components` as an array."""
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
        dim = site.cells.geometry.dim
        region = site.holding_faces() if site.is_concentrated else site.facets()
        axes = self._axes(dim)
        shapes: list[Shape] = [()] if len(axes) == 1 else []
        shapes += [(n,) for n in sorted({len(axes), dim})]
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
    """Prescribe the displacement along the outward normal, and let the facets slide freely.

    On a cylinder, a cone or a sphere the facets slide as on the smooth surface, however coarse its
    mesh is.

    Args:
        facets: The boundary facets to hold: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x.
        value: The normal displacement, positive outwards: a number, or a scalar given as a
            `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, `value` is not a finite scalar, or another support contradicts this one.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.NormalDisplacement(right, -0.01)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, right).force[0]:.3f}")
        -1.000
    """

    facets: Facets
    value: Value

    def _bind(self, site: Site) -> Apply:
        region = site.facets()
        field = site.field(self.value, region, [()])
        surfaces = Surfaces(region)

        def apply(boundary: Collector) -> None:
            normals = boundary.normals(region, surfaces)
            boundary.constrain(
                site.name, region, normals[:, None], boundary.at_nodes(field)[:, None]
            )

        return apply


class Symmetry(NormalDisplacement):
    """A plane of symmetry or a roller, of any orientation: no normal displacement, no shear.

    On a cylinder, a cone or a sphere the facets slide as on the smooth surface. A plane roller
    counts as the cut of a half model, unless its plane goes on as a free surface. `Force`,
    `Moment`, `Rigid` and `Bolt` then take the mirror image of the model into account.

    Args:
        facets: The boundary facets that slide: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, or another support contradicts this one.
        TypeError: From the problem that uses it, if `facets` is not of a kind listed above.

    Example:
        A quarter of a plate in tension.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> cuts = fcfv.Symmetry(lambda x: (x[0] < 1e-9) | (x[1] < 1e-9))
        >>> bcs = [cuts, fcfv.Traction(lambda x: x[0] > 1 - 1e-9, (2, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.u, (1, 1))[0]:.3f}")
        0.020
    """

    def __init__(self, facets: Facets, *, name: str | None = None) -> None:
        super().__init__(facets, 0.0, name=name)


@dataclass(frozen=True, eq=False)
class Pin(Condition):
    """A fixed, frictionless pin that fills a bore. The body can turn about it.

    The pin pulls as well as pushes. For a pin that only pushes, use `Contact(facets, None)`.

    Args:
        facets: The boundary facets of one or more cylinders, or in 2D of circles: a part's faces,
            local facet indices such as `tags.find(1)`, a measure such as `ds(1)`, or a marker
            function of x. The axes are found from the mesh.
        axial: Whether the pin also holds the body along its axis. It is ignored in 2D.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, the facets form no cylinder or circle, another support contradicts this one, or
            the model is axisymmetric.
        TypeError: From the problem that uses it, if `facets` is not of a kind listed above.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> part = fcfv.read_part("demos/angle.step")
        >>> hinge = fcfv.Pin(part.faces(near=(55, 15, 6)), axial=True)
    """

    facets: Facets
    axial: bool = False

    def _bind(self, site: Site) -> Apply:
        region, dim = site.facets(), site.cells.geometry.dim
        bore = find_bore(region, site.name)
        lengthwise = [site.body.nodes.spread(bore.axes())] if self.axial and dim == 3 else []

        def apply(boundary: Collector) -> None:
            directions = np.stack([boundary.normals(region, bore), *lengthwise], axis=1)
            data = np.zeros((*directions.shape[:2], 1 + dim))
            boundary.constrain(site.name, region, directions, data)

        return apply


def find_bore(region: Region, name: str) -> Surfaces:
    """Return the cylinders that the facets form. Raise `ValueError` if a facet is on none."""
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

    Springs on the same facets add up. A spring along the normal of a cylinder, a cone or a sphere
    acts as on the smooth surface, however coarse its mesh is.

    Args:
        facets: The boundary facets on the foundation: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x.
        stiffness: The stiffness per unit area: a scalar for all directions, a vector with an entry
            for each axis, or a symmetric matrix, such as `k * ufl.outer(n, n)` for the normal
            direction alone. It may be numbers, a `fem.Constant`, a `fem.Function`, a UFL expression
            or a callable of x.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, `stiffness` has the wrong shape or is not finite, symmetric and positive
            semi-definite, or supports hold one of the facets in all directions.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Spring(left, 50), fcfv.Traction(right, (2, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.u, (0, 0.5))[0]:.3f}")
        0.040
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
            if values.ndim < 4:  # A scalar or a vector is the diagonal of the matrix.
                diagonal = values.reshape(*values.shape[:2], dim ** (values.ndim - 2), 1)
                values = diagonal * np.eye(dim)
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
    """Return each face's stiffness along the smooth surface's normal, beyond the isotropic part.

    It is zero on a face whose springs are also stiffer in some other direction.
    """
    normals = surfaces.normals(springs.normals, springs.points)
    directed = _directed_part(springs.weighted())
    along = np.einsum("fqa,fqab,fqb->f", normals, directed, normals)
    return along * (along > (1 - _DATA_ERROR) * np.einsum("fqaa->f", directed))


def _directed_part(stiffness: np.ndarray) -> np.ndarray:
    """Return stiffness matrices less their isotropic part, which is their least eigenvalue."""
    weakest = np.linalg.eigvalsh(stiffness)[..., :1, None]
    return stiffness - weakest * np.eye(stiffness.shape[-1])


def _has_one_stiffer_direction(stiffness: np.ndarray) -> np.ndarray:
    """Mark the matrices that are isotropic but for one stiffer direction."""
    values = np.linalg.eigvalsh(stiffness)
    return values[..., -2] - values[..., 0] < _DATA_ERROR * (values[..., -1] - values[..., 0])


def _on_smooth_surface(springs: Samples, surfaces: Surfaces, at_centroid: bool) -> Samples:
    """Align normal springs with the normal of the smooth surface.

    A spring counts as normal if it is near the facet's normal or the smooth surface's. That is
    decided for a whole patch, since a fixed direction is also normal to some of the patch's facets.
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
