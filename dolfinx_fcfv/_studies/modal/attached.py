"""Masses that facets carry."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import anywhere, largest, require, sum_by, total
from dolfinx_fcfv._mesh import Facets, cell_region, locate, rigid_motions
from dolfinx_fcfv._model import Frame, Site, Symmetries, symmetric_motions, whole_centre
from dolfinx_fcfv._schemes import Scheme

_DATA_ERROR = 1e-6  # Relative, of values that were stored in single precision.


@dataclass(frozen=True, eq=False)
class Mass:
    """A rigid body that moves with the mean motion of some facets, and adds no stiffness.

    If they end at a plane of symmetry, or at both `Periodic` sides, or if `at` lies on that plane
    or axis, it is the model's share of a symmetric body: give a half model half the mass and
    inertia, and the whole body's centre.

    Args:
        facets: Those that carry it. Make them `Rigid` too if the body stiffens them.
        mass: In 2D it is per unit thickness, and in an axisymmetric model that of a whole ring.
        at: Its centre of mass, if not that of the facets. It may lie outside the body.
        inertia: Its moments of inertia about that centre: a number for all axes, one for each of
            x, y and z, or a symmetric matrix. In 2D a number. The default is a point mass.
    """

    facets: Facets
    mass: float
    at: ArrayLike | None = None
    inertia: ArrayLike | None = None


class Attached:
    """Reads a `Mass`'s motion off the nodes, scaled so that its mass matrix is the identity.

    Attributes:
        root: What turns its rigid motion into that vector.
        cells: Those of this rank that carry it.
        doubts: Why its modes may not be those that are meant.
    """

    root: np.ndarray
    cells: np.ndarray
    doubts: list[str]
    _nodes: np.ndarray
    _reader: np.ndarray

    def __init__(self, given: Mass, scheme: Scheme, symmetries: Symmetries, name: str) -> None:
        geometry, dim = scheme.geometry, scheme.geometry.dim
        self.name, self._comm, self._numbering = name, geometry.comm, scheme.nodes.numbering
        if not isinstance(given, Mass):
            raise TypeError(f"{name} must be a fcfv.Mass, not a {type(given).__name__}.")
        if not (isinstance(given.mass, Real) and 0 <= float(given.mass) < np.inf):
            raise ValueError(f"{name}: mass must be a number that is not negative.")
        if geometry.is_ring and not (given.at is None and given.inertia is None):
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
        symmetric = symmetric_motions(images, frame := Frame(centre, radius))
        if geometry.is_ring:  # A rigid ring can neither widen nor turn inside out.
            symmetric = np.eye(3)[:, 1:2][:, : int(np.linalg.norm(symmetric[1]) > 0.5)]
        motions = frame.motions(x) @ symmetric
        weighted = np.einsum("fmn,fnak->fmak", areas, motions)
        products = total(self._comm, np.einsum("fmak,fmal->kl", weighted, motions))

        lever = (whole_centre(images, centre) if at is None else at) - centre
        self.root = np.zeros((len(symmetric), len(symmetric)))
        self.root[:dim] = np.sqrt(given.mass) * rigid_motions(lever / radius)
        self.root[dim:, dim:] = _root_of_inertia(given.inertia, len(symmetric) - dim, name) / radius
        self._reader = weighted @ np.linalg.solve(products, (self.root @ symmetric).T)

    def motion(self, u: np.ndarray) -> np.ndarray:
        """Return it on all ranks, for a displacement with a row for each node and ghost."""
        return total(self._comm, np.einsum("fnak,fna->k", self._reader, u[self._nodes]))

    def forces(self, motion: np.ndarray) -> np.ndarray:
        """Apply the transpose. Return a row for each owned node."""
        pulls = (self._reader @ motion).reshape(-1, self._reader.shape[2])
        sums = sum_by(self._nodes.ravel(), pulls, self._numbering.size)
        return self._numbering.accumulate(sums)[: self._numbering.owned]


def _root_of_inertia(given: ArrayLike | None, axes: int, name: str) -> np.ndarray:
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
