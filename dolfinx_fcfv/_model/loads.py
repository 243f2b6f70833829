"""Loads on facets, edges and points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import require, total
from dolfinx_fcfv._mesh import Facets, locate
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.places import Place, Site
from dolfinx_fcfv._model.resultants import one_value, with_resultant
from dolfinx_fcfv._model.values import Value

_ABOUT_OWN_CENTRE = (
    "{} does not reach both sides of {}, so it twists its facets about their own centre, in each "
    "sector. If it is meant as a torque about the axis, as on a bolt circle, give the facets their "
    "tangential Force instead."
)


@dataclass(frozen=True, eq=False)
class Traction(Condition):
    """Apply a force per unit area. Loads on the same facets add up.

    Args:
        facets: The facets to load: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x. A marker finds boundary facets only,
            but listed ones may be interior. On those, `ufl.FacetNormal` is the normal that
            `face_normal` returns.
        value: The traction vector: a sequence of numbers, a `fem.Constant`, a `fem.Function`, a UFL
            expression or a callable of x.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty, `value` has the
            wrong shape or is not finite, or it loads a facet that supports hold in all directions.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Traction(right, lambda x: (6 * x[1], 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, left).force[0]:.3f}")
        -3.000
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(interior=True), [(site.cells.geometry.dim,)])
        return lambda boundary: boundary.load(site.name, boundary.sample_load(field))


@dataclass(frozen=True, eq=False)
class Pressure(Condition):
    """Apply a pressure p, which is the traction -p n for the outward normal n.

    Loads on the same facets add up.

    Args:
        facets: The boundary facets to load: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x.
        value: The pressure, positive if it pushes on the body: a number, or a scalar given as a
            `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty or has interior
            ones, `value` is not a finite scalar, or it loads a facet that supports hold in all
            directions.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Pressure(right, 2)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.u, (1, 0.5))[0]:.3f}")
        -0.020
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        field = site.field(self.value, site.facets(), [()])
        return lambda boundary: boundary.load(site.name, boundary.sample_pressure(field))


@dataclass(frozen=True, eq=False)
class Force(Condition):
    """Spread a total force evenly over facets, `Edges` or `Points`.

    Args:
        facets: The facets to load: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x. A marker finds boundary facets only,
            but listed ones may be interior. With order 3 to 6, also `Points` or `Edges`.
        value: The total force: a sequence of numbers, a `fem.Constant`, or any other vector value
            that does not vary in space. In 2D it is per unit thickness, and in an axisymmetric
            model it is the force on the whole circumference.
        at: The coordinates of the point at which the force acts. The default is the centre of the
            facets. The point may lie outside the body. The force's moment is carried over as a
            linear traction, which adds no stiffness. A half model takes half the force, at the same
            point of its plane of symmetry. In `buckling` and with a prestress, the point is on a
            lever that turns with the facets.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty, `value` has the
            wrong shape or varies in space, or it loads a facet that supports hold in all
            directions. Also if `at` is not one point, is given in an axisymmetric model, or makes a
            moment that the loaded point or line cannot carry.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        A force on a lever, two units beyond the end of a square.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (0, -1), at=(3, 0.5))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> support = fcfv.reaction(problem, left, about=(0, 0.5))
        >>> print(f"{support.force[1]:.3f} {support.moment:.3f}")
        1.000 3.000
    """

    facets: Place
    value: Value
    at: ArrayLike | None = None
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        geometry = site.cells.geometry
        shares = site.shares() if site.is_concentrated else None
        region = site.cells if shares else site.facets(interior=True)
        field = site.field(self.value, region, [(geometry.dim,)])
        at = None
        if self.at is not None:
            points = locate.check_points(region.domain, self.at, f"{site.name}: at")
            require(geometry.comm, len(points) == 1, f"{site.name}: at must be one point.")
            at = points[0, : geometry.dim] - geometry.origin

        def apply(boundary: Collector) -> None:
            force = one_value(field, "Traction")
            ones = shares or boundary.ones(field.region)
            even = force / total(geometry.comm, ones.size.sum())
            traction = ones.of(ones.values[..., None] * even)
            if at is not None:
                images = [] if shares else boundary.symmetries.images(region, at)
                if not shares and force.any():
                    boundary.doubts += boundary.symmetries.antisymmetry_doubts(site.name, region)
                no_moment = np.zeros(3 if len(at) == 3 else 1)
                traction = with_resultant(
                    traction, ones.values, force, no_moment, at, site.name, images
                )
            boundary.load(site.name, traction)

        return apply


@dataclass(frozen=True, eq=False)
class Moment(Condition):
    """Apply a pure moment, as a traction that grows linearly from the centre of the facets.

    If the facets end at a plane of symmetry or at both `Periodic` sides, give the model's share of
    the moment. The facets then get the traction that they would have in the whole body. In a
    sector, facets that do not reach both sides are twisted about their own centre, with an
    `AccuracyWarning`.

    Args:
        facets: The facets to load: a part's faces, local facet indices such as `tags.find(1)`, a
            measure such as `ds(1)`, or a marker function of x. A marker finds boundary facets only,
            but listed ones may be interior.
        value: The total moment. In 3D it is a vector. In 2D it is a scalar, positive anticlockwise
            and per unit thickness. It may be numbers, a `fem.Constant`, or any other value that
            does not vary in space.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the set of facets is empty, `value` has the
            wrong shape or varies in space, it loads a facet that supports hold in all directions,
            or the model is axisymmetric.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Moment(right, 0.5)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.sigma, (0.5, 0))[0, 0]:.3f}")
        3.000
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        dim = site.cells.geometry.dim
        field = site.field(self.value, site.facets(interior=True), [(3,) if dim == 3 else ()])

        def apply(boundary: Collector) -> None:
            moment = one_value(field, "Traction")
            ones = boundary.ones(field.region)
            zero = np.zeros(dim)
            nothing = ones.of(ones.values[..., None] * zero)
            images = boundary.symmetries.images(field.region)
            traction = with_resultant(nothing, ones.values, zero, moment, zero, site.name, images)
            if moment.any() and (seam := boundary.symmetries.sector_around(field.region)):
                boundary.doubts.append(_ABOUT_OWN_CENTRE.format(site.name, seam))
            if moment.any():
                boundary.doubts += boundary.symmetries.antisymmetry_doubts(site.name, field.region)
            boundary.load(site.name, traction)

        return apply
