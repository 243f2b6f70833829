"""Masses that facets carry.

A mass moves with the rigid motion z that best fits the displacement u of its facets, by least
squares over their area. With its mass matrix Rᵀ R for rigid motions, the vector R z has the
identity as its mass matrix. `Attached` applies the map from u to R z, and its transpose.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, largest, require, sum_by, total
from dolfinx_fcfv._mesh import Facets, cell_region, locate, rigid_motions
from dolfinx_fcfv._model import Frame, Site, Symmetries, symmetric_motions, whole_centre
from dolfinx_fcfv._schemes import Scheme

_DATA_ERROR = 1e-6  # The relative error of values that were stored in single precision.


@dataclass(frozen=True, eq=False)
class Mass:
    """A rigid body that moves with the mean motion of some facets, and adds no stiffness.

    Pass it to `natural_modes` in `masses`. It needs order 3 to 6.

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

    Raises:
        ValueError: From `natural_modes`, if the order is 1 or 2, the set of facets is empty, `mass`
            is no such number, `at` is not one point, or `inertia` has the wrong shape or is not
            finite, symmetric and positive semi-definite. In an axisymmetric model, also if `at` or
            `inertia` is given, or all the facets lie on the axis.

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
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> modes = fcfv.natural_modes(problem, 1e-4, count=1, masses=[fcfv.Mass(right, 1)])
        >>> print(f"{2 * np.pi * modes.frequencies[0]:.2f}")
        10.00
    """

    facets: Facets
    mass: float
    at: ArrayLike | None = None
    inertia: ArrayLike | None = None


class Attached:
    """Reads a `Mass`'s motion off the nodes, scaled so that its mass matrix is the identity.

    Attributes:
        name: How messages refer to the mass.
        root: The matrix R of the module's docstring, which takes a rigid motion to the scaled one.
        cells: This rank's cells whose faces carry the mass.
        doubts: Why its modes may not be those that are meant.
    """

    root: np.ndarray
    cells: np.ndarray
    doubts: list[str]
    _nodes: np.ndarray
    _reader: np.ndarray

    def __init__(self, given: Mass, scheme: Scheme, symmetries: Symmetries, name: str) -> None:
        geometry, dim = scheme.geometry, scheme.geometry.dim
        self.name = name
        self._comm, self._numbering = geometry.comm, scheme.nodes.numbering
        if not isinstance(given, Mass):
            raise TypeError(f"{name} must be a fcfv.Mass, not a {type(given).__name__}.")
        if not (isinstance(given.mass, Real) and 0 <= float(given.mass) < np.inf):
            raise ValueError(f"{name}: mass must be a number that is not negative.")
        if geometry.is_axisymmetric and not (given.at is None and given.inertia is None):
            raise ValueError(f"{name}: at and inertia have no meaning in an axisymmetric model.")
        site = Site(name, given.facets, scheme, cell_region(scheme.domain, geometry))
        region = site.facets(interior=True)
        at = None
        if given.at is not None:
            at = locate.check_point(scheme.domain, given.at, f"{name}: at") - geometry.origin
        faces, images = region.entities, symmetries.images(region, at)
        message = f"{name} lies on the axis, which has no area. Choose other facets."
        require(self._comm, anywhere(self._comm, len(faces) > 0), message)
        self.doubts = symmetries.antisymmetry_doubts(name, region)
        self.cells, self._nodes = faces[:, 0], scheme.nodes.of_sides(faces)

        areas, x = scheme.face_masses(faces), scheme.points[self._nodes]
        centre = total(self._comm, (areas @ x).sum(axis=(0, 1))) / total(self._comm, areas.sum())
        radius = largest(self._comm, np.linalg.norm(x - centre, axis=2))
        frame = Frame(centre, radius)
        symmetric = symmetric_motions(images, frame)
        if geometry.is_axisymmetric:  # A rigid body of revolution only moves along its axis.
            can_move = np.linalg.norm(symmetric[1]) > 0.5  # A mirror across the axis forbids that.
            symmetric = np.eye(3)[:, 1:2] if can_move else np.empty((3, 0))
        motions = frame.motions(x) @ symmetric
        weighted = np.einsum("fmn,fnak->fmak", areas, motions)
        products = total(self._comm, np.einsum("fmak,fmal->kl", weighted, motions))

        lever = (whole_centre(images, centre) if at is None else at) - centre
        self.root = np.zeros((len(symmetric), len(symmetric)))
        self.root[:dim] = np.sqrt(given.mass) * rigid_motions(lever / radius)
        self.root[dim:, dim:] = _root_of_inertia(given.inertia, len(symmetric) - dim, name) / radius
        self._reader = weighted @ np.linalg.solve(products, (self.root @ symmetric).T)

    def motion(self, u: np.ndarray) -> np.ndarray:
        """Return the scaled motion R z on all ranks. `u` has a row for each node and ghost."""
        return total(self._comm, np.einsum("fnak,fna->k", self._reader, u[self._nodes]))

    def forces(self, motion: np.ndarray) -> np.ndarray:
        """Apply the transpose of `motion`. Return the forces, with a row for each owned node."""
        pulls = (self._reader @ motion).reshape(-1, self._reader.shape[2])
        sums = sum_by(self._nodes.ravel(), pulls, self._numbering.size)
        return self._numbering.accumulate(sums)[: self._numbering.owned]


def _root_of_inertia(given: ArrayLike | None, axes: int, name: str) -> np.ndarray:
    """Check the user's `inertia`, and return a matrix L for which Lᵀ L is the inertia tensor."""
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
    moments, directions = np.linalg.eigh(inertia)
    return (directions * np.sqrt(moments.clip(0))).T
