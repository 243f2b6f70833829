"""Loads on the whole body: its weight, its spin and its temperature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import largest
from dolfinx_fcfv._mesh import locate
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.cell_loads import Acceleration
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.resultants import one_value
from dolfinx_fcfv._model.values import Value


class BodyLoad(Condition):
    """The base class of the loads that have no place of their own."""

    _role = Role.LOAD

    @property
    def _place(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Gravity(BodyLoad):
    """Pull on the body and on each `Mass`, with the force mass × acceleration.

    It needs the material's density. A frame that speeds up by a feels the gravity −a.

    Args:
        acceleration: A vector: a sequence of numbers, a `fem.Constant`, or any other value that
            does not vary in space. In mm and s, the Earth's is (0, 0, -9810). In an axisymmetric
            model it must point along y.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the material has no density, or
            `acceleration` has the wrong shape, varies in space, or crosses the axis of an
            axisymmetric model.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", density=2)
        >>> top = lambda x: x[1] > 1 - 1e-9
        >>> bcs = [fcfv.Displacement(top, 0), fcfv.Gravity((0, -10))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, top).force[1]:.3f}")
        20.000
    """

    acceleration: Value

    def _bind(self, site: Site) -> Apply:
        geometry = site.cells.geometry
        site.needs_property("density")
        field = site.field(self.acceleration, site.cells, [(geometry.dim,)])

        def apply(boundary: Collector) -> None:
            uniform = one_value(field, "f=")
            if geometry.is_axisymmetric and uniform[0]:
                raise ValueError(
                    f"{site.name}: in an axisymmetric model, gravity can only act along the axis "
                    "y. A side load needs a 3D model."
                )
            _accelerate(boundary, site, Acceleration(uniform, np.zeros((geometry.dim,) * 2)))

        return apply


@dataclass(frozen=True, eq=False)
class Spin(BodyLoad):
    """Spin the body steadily, so that the centrifugal force acts on it and on each `Mass`.

    It needs the material's density. That force grows as the body moves outwards, which lowers
    buckling factors and prestressed frequencies. Coriolis's force is left out. In a combination of
    load cases, a factor scales the force, and not the velocity.

    Args:
        velocity: The angular velocity, in radians per unit of time: a vector along the axis. In 2D
            it is a number, for the axis z; in an axisymmetric model, for the axis y. It may be
            numbers, a `fem.Constant`, or any other value that does not vary in space.
        through: The coordinates of a point on the axis. The default is the origin.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the material has no density, `velocity` has
            the wrong shape or varies in space, `through` is not one point or is off the axis of an
            axisymmetric model, or the problem has another `Spin`.

    Example:
        A bar that is swung about one of its ends.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", density=2)
        >>> left = lambda x: x[0] < 1e-9
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Spin(3, through=(0, 0.5))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, left).force[0]:.3f}")
        -9.000
    """

    velocity: Value
    through: ArrayLike | None = None

    def _bind(self, site: Site) -> Apply:
        geometry, dim = site.cells.geometry, site.cells.geometry.dim
        site.needs_property("density")
        field = site.field(self.velocity, site.cells, [(3,) if dim == 3 else ()])
        through = np.zeros(dim)
        if self.through is not None:
            through = locate.check_point(site.cells.domain, self.through, f"{site.name}: through")
        if geometry.is_axisymmetric and through[0]:
            raise ValueError(
                f"{site.name}: an axisymmetric model can only spin about its own axis, x = 0. "
                "Leave `through` out, or use a 3D model."
            )

        def apply(boundary: Collector) -> None:
            velocity = one_value(field, "f=")
            if dim == 2:
                velocity = velocity * ((0, 1, 0) if geometry.is_axisymmetric else (0, 0, 1))
            spin = (velocity @ velocity * np.eye(3) - np.outer(velocity, velocity))[:dim, :dim]
            _accelerate(boundary, site, Acceleration(spin @ (geometry.origin - through), spin))

        return apply


@dataclass(frozen=True, eq=False)
class Temperature(BodyLoad):
    """Warm the body, so that it would grow by the strain expansion × (value − reference).

    It needs the material's expansion, which is the mean coefficient between those temperatures.
    The rises of several such loads add up.

    Args:
        value: The temperature: what `conduction` returns, a number, a `fem.Constant`, a
            `fem.Function`, a UFL expression, a callable of x, or a dict by a part's solids.
        reference: The temperature at which the body is free of stress, as any such value.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the material has no expansion, or a value is
            not a finite scalar, or lives on another mesh.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", expansion=1e-5)
        >>> bcs = [fcfv.Symmetry(lambda x: x[1] < 1e-9), fcfv.Temperature(120, reference=20)]
        >>> bcs += [fcfv.Symmetry(lambda x: x[0] < 1e-9), fcfv.Symmetry(lambda x: x[0] > 1 - 1e-9)]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.probe(problem.sigma, (0.5, 0.5))[0, 0]:.3f}")
        -10.000
    """

    value: Value
    reference: Value = 0

    def _bind(self, site: Site) -> Apply:
        site.needs_property("expansion")
        hot, cold = (site.field(own, site.cells, [()]) for own in (self.value, self.reference))
        return lambda boundary: boundary.cells.heat(site.name, boundary.share.factor, hot, cold)


def _accelerate(boundary: Collector, site: Site, acceleration: Acceleration) -> None:
    """Add an acceleration, and a doubt if it differs in the next sector of a periodic body."""
    boundary.cells.accelerate(boundary.share, acceleration)
    size = largest(site.cells.geometry.comm, site.cells.geometry.x)
    for seam in boundary.symmetries.seams:
        if not acceleration.has_symmetry(seam.turn, seam.shift, size):
            boundary.doubts.append(
                f"{site.name} differs between the two sides of {seam.name}. The result is that of "
                "a body in which each sector or cell is loaded as this one. Model the whole body."
            )
