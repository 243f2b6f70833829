"""An interior-point method, for contact whose rim has far to go.

An active set frees only the points at the rim in each solve, so the rim of a slender body that
peels creeps by a part of its thickness. Here every point has a gap s > 0 and a pressure z > 0, and
the law s z = 0 is relaxed to s z = t. Linearised, that is a spring:

    pressure = z + t / s − (z / s) · gap

The springs start so soft that the whole body feels each of them, and t falls with every solve.
Friction is relaxed by the same gap: shear = μ z · slip / (|slip| + s). Its linearisation keeps the
last shear as an unknown of its own, as Chan, Golub and Mulet (1999) do for total variation.
"""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._model import Joints, PointConstraints
from dolfinx_fcfv._solvers.joints.contacts import STIFFEST, Contacts
from dolfinx_fcfv._solvers.joints.points import TINY, dot, length, outer, scaled, times

_AIM = 0.05  # The next t is this share of the present mean of s z.
# The least share of s and of z that a point keeps in one solve. A step that is damped alike for
# all points would wait for the worst one.
_KEPT = 0.2
# The relaxed law lets a stuck point slip too: by so many times s at 97 % of its friction. A point
# that slips further counts as sliding.
_RELAXED_SLIP = 30.0


class CentralPath:
    """The state of the interior-point method: s, z, t, the slip and the shear of each point.

    Arrays are [face, point]. z and the shear are forces on a point, and not per unit area.

    Args:
        contacts: The active set, which receives each solve's result.
        gap, pressure: The first s and z of all points. This pressure is a force per unit area.
    """

    def __init__(self, contacts: Contacts, gap: float, pressure: float) -> None:
        self._contacts = contacts
        self._area = contacts.joints.followers.area
        self._gap, self._pressure = np.full(self._area.shape, gap), pressure * self._area
        self._slip, self._shear = contacts.slip, np.zeros(contacts.normal.shape)
        self._target = _AIM * self._gap * self._pressure

    def state(self) -> Joints:
        """Return the joints for the next solve: springs in place of all contact."""
        contacts, s, z = self._contacts, self._gap, self._pressure
        joints, normal = contacts.joints, contacts.normal
        when_undisplaced = z + self._target / s - z / s * dot(joints.offset, normal)
        spring, force = scaled(z / s, outer(normal, normal)), scaled(-when_undisplaced, normal)

        # Friction is a tangential spring, which softens along the slip as the shear nears μ z.
        limit, reach = joints.friction * z, length(self._slip) + s
        used = scaled(1 / np.maximum(np.maximum(limit, length(self._shear)), TINY), self._shear)
        yielding = outer(used, scaled(1 / reach, self._slip))
        along = contacts.tangential - (yielding + yielding.swapaxes(2, 3)) / 2
        along = scaled(limit / reach, along)
        force += times(along, self._slip + contacts.origin)
        spring, force = (scaled(contacts.can_open, part) for part in (spring + along, force))

        # As in the active set, the friction is that of the pressure that the solve will have.
        drag = scaled(contacts.can_open * joints.friction / reach, self._slip)
        expected = -dot(contacts.responses.predict(spring, force, outer(drag, normal))[1], normal)
        force -= scaled(np.maximum(expected, _KEPT * z), drag)
        held = scaled(~contacts.can_open, joints.constraints.held)
        return joints.released(PointConstraints(held, joints.offset, spring, force))

    def advance(self) -> None:
        """Move s and z towards the gaps and pressures of the last solve, and lower t."""
        contacts = self._contacts
        gap, pressure = contacts.gap, contacts.pressure
        z = np.maximum(pressure, _KEPT * self._pressure)
        s = np.maximum(gap, _KEPT * self._gap)
        # What the damping has held back counts too, or t would outrun the points.
        products = s * z + s * (z - pressure) + z * (s - gap)
        sums = [np.sum(part * contacts.can_open) for part in (products, self._area)]
        product, area = total(contacts.comm, np.array(sums))
        self._target = _AIM * product / area * self._area
        self._gap, self._pressure = np.maximum(s, z / (STIFFEST * contacts.stiffness)), z
        self._slip, self._shear = contacts.slip, contacts.shear

    def finish(self) -> None:
        """Hand the result over to the active set.

        Points close where the pressure outweighs the gap, and stick where they hardly slip.
        """
        contacts = self._contacts
        has_slid = length(self._slip) > _RELAXED_SLIP * self._gap
        trial = np.where(has_slid[..., None], contacts.trial, self._shear)
        contacts.choose(self._pressure - contacts.stiffness * self._gap, trial)
