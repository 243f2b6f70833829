"""The load stiffness of surface forces that do not keep their place and direction.

The geometric stiffness of a stress σ is ∫ σ : (Gᵀ G), with G the gradient of the displacement. It
takes each force on the body as fixed in direction, and to its material point. But the reaction of a
pin stays normal to the pin (`sliding.py`), and a force on a rigid lever swings with the lever
(`levers.py`). This module finds all such forces in a solution, and adds up their stiffness.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dolfinx_fcfv._base import anywhere, largest
from dolfinx_fcfv._mesh import Surfaces, locate
from dolfinx_fcfv._model import (
    BearingLoad,
    Force,
    Mass,
    NormalDisplacement,
    Pin,
    Rigid,
    Samples,
    Stated,
    find_bore,
    turning_stiffness,
)
from dolfinx_fcfv._problem.turning.levers import Levers, centred
from dolfinx_fcfv._problem.turning.sliding import InContact, OnFixedSurface
from dolfinx_fcfv._problem.turning.support_forces import SupportForces
from dolfinx_fcfv._system import SolvedSystem


class TurningForces:
    """Applies the load stiffness of a solution's turning forces. It is false if there are none.

    Pressures turn too, but are left out here: `Motions.stress_stiffness` has them.

    Attributes:
        contact: The stiffness from all `Contact` conditions, or None if there are none.
    """

    def __init__(self, solution: SolvedSystem) -> None:
        self._solution, self._scheme = solution, solution.scheme
        self._comm, self._boundary = solution.geometry.comm, solution.data.boundary
        self._conditions = solution.data.statement.conditions
        self._parts: list[InContact | OnFixedSurface | Levers] = [*self._on_fixed_surfaces()]
        joints = self._boundary.joints
        self.contact = InContact(solution) if joints and joints.has_contact else None
        if self.contact:
            self._parts.append(self.contact)
        if not solution.geometry.is_axisymmetric:  # An axisymmetric model has no rigid rotation.
            for stated in self._conditions:
                self._parts += self._levers_of(stated)

    def __bool__(self) -> bool:
        return bool(self._parts)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """Return this rank's part of the stiffness times the displacement `u`.

        `u` and the result have a row for each node and ghost.
        """
        forces = np.zeros(u.shape)
        for part in self._parts:
            part.add_forces(u, forces)
        return forces

    def _on_fixed_surfaces(self) -> Iterator[OnFixedSurface]:
        """Yield the stiffness of each pin, curved roller and curved bed of normal springs."""
        for condition, site, *_ in self._conditions:
            if isinstance(condition, Pin | NormalDisplacement):
                region = site.facets()
                surfaces = Surfaces(region, bore=isinstance(condition, Pin))
                if anywhere(self._comm, ~surfaces.is_plane):
                    yield OnFixedSurface(self._solution, region, surfaces, self._forces.supports)
        for springs in self._boundary.springs:
            region = springs.region
            surfaces = Surfaces(region)
            turning = turning_stiffness(springs, surfaces) * ~surfaces.is_plane
            if anywhere(self._comm, turning > 0):
                whole = np.where(turning > 0, self._normal_stiffness()[region.index], 1)
                forces, shares = self._forces.springs, turning / whole
                yield OnFixedSurface(self._solution, region, surfaces, forces, shares)

    def _levers_of(self, stated: Stated) -> Iterator[Levers]:
        """Yield the levers of a `Rigid`, a `BearingLoad`, a `Mass`, or a `Force` with `at`."""
        condition, site, *_ = stated
        scheme = self._scheme
        if isinstance(condition, Rigid):
            region = site.facets()
            nodes = scheme.nodes.of_sides(region.entities)
            yield Levers(scheme, region, centred(scheme, nodes), self._forces.rigid[nodes])
        elif isinstance(condition, BearingLoad):
            for load in self._boundary.loads_by_name.get(site.name, ()):
                levers = find_bore(load.region, site.name).from_axis(load.points)
                yield Levers(scheme, load.region, levers, load.weighted())
        elif remote := _remote_force(self._solution, stated):
            load, at = remote
            size = largest(self._comm, scheme.geometry.x)
            images = self._boundary.symmetries.images(load.region, at)
            images = [image for image in images if image.fixes(at, size)]
            yield Levers(scheme, load.region, load.points - at, load.weighted(), images)

    def _normal_stiffness(self) -> np.ndarray:
        """Return for each boundary face the stiffness of all its springs along its normal."""
        stiffness = np.zeros(len(self._boundary.spring))
        for springs in self._boundary.springs:
            normals = springs.normals
            own = np.einsum("fqa,fqab,fqb->f", normals, springs.weighted(), normals)
            stiffness[springs.region.index] += own
        return stiffness

    @cached_property
    def _forces(self) -> SupportForces:
        return SupportForces(self._solution)


def longest_lever(solution: SolvedSystem) -> float:
    """Return the largest distance of a remote `Force` or a `Mass` from its nearest facet."""
    stated, comm = solution.data.statement.conditions, solution.geometry.comm
    remotes = filter(None, (_remote_force(solution, own) for own in stated))
    lengths = [-largest(comm, -np.linalg.norm(load.points - at, axis=2)) for load, at in remotes]
    return max(lengths, default=0.0)


def _remote_force(solution: SolvedSystem, stated: Stated) -> tuple[Samples, np.ndarray] | None:
    """Return the traction and the point `at` of a remote `Force` or a `Mass`, or else None."""
    condition, site, *_ = stated
    geometry, boundary = solution.geometry, solution.data.boundary
    if not isinstance(condition, Force | Mass) or condition.at is None or site.is_concentrated:
        return None
    (load,) = boundary.loads_by_name[site.name]
    if isinstance(condition, Mass) and not anywhere(geometry.comm, load.values):
        return None
    at = locate.check_points(solution.scheme.domain, condition.at, site.name)[0, : geometry.dim]
    return load, at - geometry.origin
