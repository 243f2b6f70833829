"""The load of a shaft on its bore.

With e the direction of the force and n the body's outward normal, the traction is

    t = −p max(0, −n · e) n

The peak pressure p is the same in all bores, and is scaled to give the total force. A small
correction cancels the side force and the moment that holes or facets leave.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere, in_space, largest, require, spell, total
from dolfinx_fcfv._mesh import Facets, Surfaces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.resultants import one_value, with_resultant
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.supports import find_bore
from dolfinx_fcfv._model.values import Value

# Patches are on one cylinder if they differ by less than this share of the radius, or angle.
_SAME = 0.01
_ALONG_AXIS = 1e-3  # An axial part up to this share of the force is taken for rounding.
# The facets may miss this angle at each end of the loaded half. It carries under 1 % of the force.
_SPARE_ANGLE = np.radians(15)
# The largest side force, over the force, that holes in the bore may leave for the correction.
_SIDE_FORCE = 0.2


@dataclass(frozen=True, eq=False)
class BearingLoad(Condition):
    """Let a shaft push on a bore, with a pressure that falls as a cosine over the loaded half.

    Args:
        facets: The boundary facets of a cylinder, or in 2D of a circle: a part's faces, local facet
            indices such as `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x.
            They must cover the loaded half, unless a `Symmetry` plane cuts it in two. Several bores
            get the same highest pressure.
        value: The total force on these facets, across the axis: a sequence of numbers, a
            `fem.Constant`, or any other vector value that does not vary in space. It acts on the
            axis, in the middle of each bore. A half model takes half the shaft's force.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the facets form no cylinder or circle or do
            not cover the loaded half, `value` has the wrong shape, varies in space or has a part
            along the axis, it loads a facet that supports hold in all directions, or the model is
            axisymmetric.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> part = fcfv.read_part("demos/angle.step")
        >>> back, hole = part.faces(near=(0, 15, 20)), part.faces(near=(55, 15, 6))
        >>> bcs = [fcfv.Displacement(back, 0), fcfv.BearingLoad(hole, (2000, 0, 0))]
    """

    facets: Facets
    value: Value
    _role = Role.LOAD

    def _bind(self, site: Site) -> Apply:
        comm, dim = site.cells.geometry.comm, site.cells.geometry.dim
        field = site.field(self.value, site.facets(), [(dim,)])
        surfaces = find_bore(field.region, site.name)

        def apply(boundary: Collector) -> None:
            force = one_value(field, "Pressure")
            ones = boundary.ones(field.region)
            size = np.linalg.norm(force)
            if not size:
                return
            require(
                comm,
                dim == 2 or np.abs(surfaces.axes() @ force) <= (_ALONG_AXIS + surfaces.tilt) * size,
                f"{site.name} has a part along the bore's axis. Apply that part as a Force.",
            )
            loads = [
                _unit_pressure(ones, surfaces, bore, force / size, boundary, site.name)
                for bore in _find_bores(ones, surfaces)
            ]
            carried = sum(np.sum(load.weighted() @ force) / size for load in loads)
            pressure = size / total(comm, np.array(carried))
            for load in loads:
                boundary.load(site.name, load.of(pressure * load.values))

        return apply


def press_apart(first: tuple[BearingLoad, Site], second: tuple[BearingLoad, Site]) -> bool:
    """Tell whether two loads on one bore point different ways, so their pressures do not add."""
    regions, forces = [], []
    for load, site in (first, second):
        regions.append(site.facets())
        field = site.field(load.value, regions[-1], [(site.cells.geometry.dim,)])
        forces.append(one_value(field, "Pressure"))
    is_parallel = np.isclose(forces[0] @ forces[1], np.prod(np.linalg.norm(forces, axis=1)), atol=0)
    is_shared = anywhere(regions[0].domain.comm, np.isin(regions[0].faces, regions[1].faces))
    return is_shared and not is_parallel


class _Bore(NamedTuple):
    """One cylinder among the loaded facets.

    Attributes:
        faces: Marks its faces among those of the condition.
        middle: The point in the middle of its axis.
        axis: The unit vector along its axis, with three components also in 2D.
    """

    faces: np.ndarray
    middle: np.ndarray
    axis: np.ndarray


def _find_bores(ones: Samples, surfaces: Surfaces) -> list[_Bore]:
    """Join the patches that lie on one cylinder, as those of a clevis or a split clamp do."""
    radial, dim = surfaces.from_axis(ones.points), ones.points.shape[2]
    radii = np.linalg.norm(radial, axis=2)
    # Weigh the points by angle and axial length, which faceting does not change.
    shares = ones.weighted() * np.abs(np.sum(radial * ones.normals, axis=2)) / radii**2
    weight = surfaces.over_patches(shares.sum(axis=1))
    moment = surfaces.over_patches(np.einsum("fq,fqa->fa", shares, ones.points - radial))
    pending = weight > 0
    middle = moment / np.where(pending, weight, 1)[:, None]
    radius = surfaces.over_patches(np.sum(shares * radii, axis=1)) / np.where(pending, weight, 1)
    axes = surfaces.axes() if dim == 3 else np.tile([0.0, 0, 1], (len(radial), 1))
    axis = np.linalg.eigh(surfaces.over_patches(axes[:, :, None] * axes[:, None]))[1][..., -1]
    bores = []
    while pending.any():
        first = pending.argmax()
        steps = in_space(middle - middle[first])
        off_axis = np.linalg.norm(np.cross(steps, axis[first]), axis=1)
        same = pending & (off_axis <= _SAME * (radius[first] + np.linalg.norm(steps, axis=1) / 10))
        same &= np.abs(radius - radius[first]) <= _SAME * radius[first]
        same &= np.linalg.norm(np.cross(axis, axis[first]), axis=1) <= _SAME
        centre = moment[same].sum(axis=0) / weight[same].sum()
        bores.append(_Bore(same[surfaces.patch], centre, axis[first]))
        pending &= ~same
    return bores


def _unit_pressure(
    ones: Samples,
    surfaces: Surfaces,
    bore: _Bore,
    along: np.ndarray,
    boundary: Collector,
    name: str,
) -> Samples:
    """Return the traction on one bore of a cosine pressure that peaks at 1 in direction `along`."""
    geometry, dim = ones.region.geometry, len(along)
    sideways = np.cross(bore.axis, in_space(along))[:dim]
    pushes = -surfaces.normals(ones.normals, ones.points)[bore.faces]
    corners = ones.region.corners() + ones.region.centroid[:, None]
    rays = -surfaces.normals(ones.region.normal[:, None], corners)
    ones = ones.part(bore.faces)
    cosine = np.maximum(0, pushes @ along)
    traction = ones.of(cosine[..., None] * pushes)
    force = total(geometry.comm, traction.weighted().sum(axis=(0, 1)))

    # The angles of the loaded faces' corners, from the middle of the loaded half.
    loaded = cosine.any(axis=1)
    rays = rays[bore.faces][loaded]
    angles = np.arctan2(rays @ sideways, rays @ along)
    reaches = np.array([largest(geometry.comm, side * angles) for side in (1, -1)])
    # A marker drops the facet that straddles the end.
    spare = max(_SPARE_ANGLE, 0.9 * largest(geometry.comm, np.ptp(angles, axis=1)))
    is_covered = reaches >= np.pi / 2 - spare
    if is_covered.any() and abs(reaches.min()) <= _SAME:
        rim = ones.region.vertices[loaded][np.abs(angles) <= _SAME]
        if not anywhere(geometry.comm, ~boundary.vertices_held_along(sideways)[rim]):
            return traction  # The plane of symmetry bears the side force.
    require(
        geometry.comm,
        is_covered.all() and abs(force @ sideways) < _SIDE_FORCE * (force @ along),
        f"{name}: the facets do not cover the half of the bore around "
        f"{spell(bore.middle + geometry.origin)} that the force pushes on. Select the whole bore. "
        "A half model needs Symmetry on the plane through the axis and the force.",
    )
    force = (force @ along) * along
    return with_resultant(traction, cosine, force, np.zeros(3), bore.middle, name)
