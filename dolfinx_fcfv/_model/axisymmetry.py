"""What an axisymmetric model allows. Its x is the radius, and its y the axis."""

from numbers import Real

import numpy as np

from dolfinx_fcfv._base import anywhere, reject
from dolfinx_fcfv._model.bearings import BearingLoad
from dolfinx_fcfv._model.body_loads import BodyLoad
from dolfinx_fcfv._model.bolts import Bolt
from dolfinx_fcfv._model.condition import Condition
from dolfinx_fcfv._model.loads import Force, Moment
from dolfinx_fcfv._model.places import Body, Site
from dolfinx_fcfv._model.supports import Displacement, NormalDisplacement, Pin

_NOT_AXISYMMETRIC = {
    Moment: "A torque or a bending moment needs a 3D model. Around a rim, use a linear Traction.",
    BearingLoad: "A side load needs a 3D model. For an even one, use Pressure.",
    Pin: "For a bore that slides on a shaft, use Symmetry.",
}


def check_axisymmetry(body: Body) -> None:
    """Refuse an order or a mesh that cannot be revolved."""
    geometry = body.nodes.geometry
    if body.curved is None:
        raise ValueError('plane="axisymmetric" needs order=3 or more.')
    reject(
        geometry.comm,
        body.curved.nodes[..., 0].min(axis=1) + geometry.origin[0] < -geometry.rounding,
        geometry.centroid + geometry.origin,
        "{count} cell(s) reach x < 0, for example near {where}. In an axisymmetric model x is the "
        "radius and y the axis. Mesh only the half of the section with x ≥ 0.",
    )


def acts_off_the_axis(condition: Condition, site: Site) -> bool:
    """Tell whether a condition acts on an axisymmetric model, and refuse a meaningless one.

    The answer is false if the condition only holds the axis radially, as the scheme does itself.
    """
    advice = _NOT_AXISYMMETRIC.get(type(condition))
    if isinstance(condition, Force) and condition.at is not None:
        advice = "Its `at` would give it a moment. Leave that out."
    if advice:
        raise ValueError(f"{site.name} has no meaning in an axisymmetric model. {advice}")
    if site.is_concentrated or isinstance(condition, Bolt | BodyLoad):
        return True
    if anywhere(site.cells.geometry.comm, len(site.facets(interior=True).size) > 0):
        return True
    if _only_holds_radially(condition):
        return False
    raise ValueError(
        f"{site.name} lies on the axis, which has no area and needs no condition. Remove it. For a "
        "support or a force at a point of the axis, use Points."
    )


def _only_holds_radially(condition: Condition) -> bool:
    """Tell whether a condition on the axis sets the radial displacement to zero, and no more."""
    if isinstance(condition, Displacement):
        if np.ravel(np.asarray(condition.components)).tolist() != [0]:
            return False
    elif not isinstance(condition, NormalDisplacement):
        return False
    return isinstance(condition.value, Real) and condition.value == 0
