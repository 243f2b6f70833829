"""Rigid masses that facets carry, and the loads that accelerations put on them."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, largest, require, total
from dolfinx_fcfv._mesh import Facets, Region, locate, reference
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.cell_loads import Acceleration
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.resultants import with_resultant
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.symmetries import Image, Symmetries, whole_centre

_DATA_ERROR = 1e-6  # The relative error of values that were stored in single precision.
_DEGREE = 6  # That of the rule which finds the centre of curved facets.
_RING = (
    "{} is a rigid ring about the axis, which bears its own spin and puts none of it on the body. "
    "For blades, apply their pull as a Pressure or a Force."
)


@dataclass(frozen=True, eq=False)
class Mass(Condition):
    """A rigid body that moves with the mean motion of some facets, and adds no stiffness.

    In `bcs`, `Gravity` and `Spin` act on it, and `natural_modes` counts it. Modes with a mass need
    order 3 to 6. Being rigid, a mass whose centre is on the axis bears its own spin: give each
    blade of a wheel its own `Mass`.

    If the facets end at a plane of symmetry or at both `Periodic` sides, or if `at` lies on that
    plane or axis, the mass is the model's share of a symmetric body. Give a half model half the
    mass and half the inertia, and the whole body's centre.

    Args:
        facets: The facets that carry the mass: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x. Make them `Rigid`
            too if the attached body stiffens them.
        mass: The mass, as a number that is not negative. In 2D it is per unit thickness, and in an
            axisymmetric model it is the mass of the whole circumference.
        at: The coordinates of the centre of mass, which may lie outside the mesh. The default is
            the centre of the facets.
        inertia: The moments of inertia about the centre of mass: a number for all axes, one for
            each of x, y and z, or a symmetric matrix. In 2D it is a number. The default is zero,
            for a point mass.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem or the study that uses it, if the set of facets is empty,
            `mass` is no such number, `at` is not one point, or `inertia` has the wrong shape or is
            not finite, symmetric and positive semi-definite. In an axisymmetric model, also if
            `at` or `inertia` is given, or all the facets lie on the axis.

    Example:
        A mass of 1 on a light bar whose stiffness is 100, so that ω = 10.

        >>> from mpi4py import MPI
        >>> import numpy as np
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Displacement(right, 0, components=1)]
        >>> bcs.append(fcfv.Mass(right, 1))
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> modes = fcfv.natural_modes(problem, density=1e-4, count=1)
        >>> print(f"{2 * np.pi * modes.frequencies[0]:.2f}")
        10.00
    """

    facets: Facets
    mass: float
    at: ArrayLike | None = None
    inertia: ArrayLike | None = None
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        carried = Carried(self, site)

        def apply(boundary: Collector) -> None:
            ones = boundary.ones(carried.region)
            traction = ones.of(np.zeros((*ones.values.shape, site.cells.geometry.dim)))
            # One by one, since each has its own symmetries.
            for acceleration in boundary.cells.accelerations_of_mass(boundary.share):
                traction = traction.plus(carried.traction(ones, acceleration, boundary))
            boundary.load(site.name, traction)

        return apply


class Carried:
    """A `Mass`, checked against the mesh.

    Attributes:
        region: The faces that carry it.
        inertia: Its tensor of inertia: 3 × 3, or in 2D 1 × 1.
    """

    mass: float
    region: Region
    inertia: np.ndarray
    _at: np.ndarray | None
    _name: str

    def __init__(self, given: Mass, site: Site) -> None:
        name, geometry = site.name, site.cells.geometry
        self._name = name
        if not (isinstance(given.mass, Real) and 0 <= float(given.mass) < np.inf):
            raise ValueError(f"{name}: mass must be a number that is not negative.")
        if geometry.is_axisymmetric and not (given.at is None and given.inertia is None):
            raise ValueError(f"{name}: at and inertia have no meaning in an axisymmetric model.")
        self.mass, self.region = float(given.mass), site.facets(interior=True)
        message = f"{name} lies on the axis, which has no area. Choose other facets."
        require(geometry.comm, anywhere(geometry.comm, len(self.region.size) > 0), message)
        self.inertia = _checked_inertia(given.inertia, 3 if geometry.dim == 3 else 1, name)
        self._at = None
        if given.at is not None:
            at = locate.check_point(site.cells.domain, given.at, f"{name}: at")
            self._at = at - geometry.origin

    def traction(self, ones: Samples, acceleration: Acceleration, boundary: Collector) -> Samples:
        """Return the load of an acceleration at the points of `ones`, and note any doubts."""
        geometry, symmetries = self.region.geometry, boundary.symmetries
        centre, images = self.centre(symmetries, acceleration)
        force, moment = self.mass * acceleration.at(centre), self._moment_of_spin(acceleration.spin)
        traction = ones.of(ones.values[..., None] * force / total(geometry.comm, ones.size.sum()))
        if force.any():
            boundary.doubts += symmetries.antisymmetry_doubts(self._name, self.region)
        is_ring = geometry.is_axisymmetric or any(image.normal is None for image in images)
        if is_ring and self._at is None and acceleration.spin.any():
            boundary.doubts.append(_RING.format(self._name))
        if geometry.is_axisymmetric:
            return traction
        return with_resultant(traction, ones.values, force, moment, centre, self._name, images)

    def centre(
        self, symmetries: Symmetries, acceleration: Acceleration | None = None
    ) -> tuple[np.ndarray, list[Image]]:
        """Return the centre of mass from the geometry's origin, and the images that share it.

        A roller that an `acceleration` is not symmetric about is only a wall.
        """
        region, geometry = self.region, self.region.geometry
        images, size = symmetries.images(region, self._at), largest(geometry.comm, geometry.x)
        if acceleration:
            images = [own for own in images if acceleration.has_symmetry(own.turn, own.shift, size)]
        if self._at is not None:
            return self._at, images
        areas, offsets, weights, _ = region.quadrature(reference.rule(region.cell_type, _DEGREE))
        assert offsets is not None and weights is not None
        centres = region.centroid + np.einsum("fq,fqa->fa", weights, offsets)
        centre = total(geometry.comm, areas @ centres) / total(geometry.comm, areas.sum())
        if geometry.is_axisymmetric:
            centre[0] = -geometry.origin[0]
        return whole_centre(images, centre), images

    @property
    def spread(self) -> np.ndarray:
        """∫ r ⊗ r dm about the centre. In 2D only its trace is known, which is all that counts."""
        if len(self.inertia) == 1:
            return self.inertia[0, 0] / 2 * np.eye(2)
        return np.trace(self.inertia) / 2 * np.eye(3) - self.inertia

    def _moment_of_spin(self, spin: np.ndarray) -> np.ndarray:
        """Return ∫ r × (spin · r) dm about the centre, by which a tilted wheel rights itself."""
        moments = self.spread @ spin
        skew = moments - moments.T
        return skew[[1, 2, 0], [2, 0, 1]] if len(skew) == 3 else skew[0, 1:]


def _checked_inertia(given: ArrayLike | None, axes: int, name: str) -> np.ndarray:
    """Check the user's `inertia`, and return it as a matrix."""
    inertia = np.asarray(0.0 if given is None else given)
    shapes = [()] if axes == 1 else [(), (3,), (3, 3)]
    if inertia.shape not in shapes or inertia.dtype.kind not in "iuf":
        allowed = "a number" if axes == 1 else "a number, three numbers or a 3 × 3 matrix"
        raise ValueError(f"{name}: inertia must be {allowed}.")
    inertia = inertia if inertia.ndim == 2 else inertia * np.eye(axes)
    noise = _DATA_ERROR * np.abs(inertia).max()
    is_sound = np.isfinite(noise) and np.abs(inertia - inertia.T).max() <= noise
    if not (is_sound and np.linalg.eigvalsh(inertia)[0] >= -noise):
        raise ValueError(f"{name}: inertia must be finite, symmetric and not negative.")
    return inertia
