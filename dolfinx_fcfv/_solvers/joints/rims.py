"""The rim of a contact, which is the border between its closed and its open points.

This estimates how far the rim may have to move, and predicts where a new load takes it.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import label_patches, side_region
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._solvers.joints.contacts import Contacts
from dolfinx_fcfv._solvers.joints.points import dot, length, outer, scaled, times, unit

# The springs of the search, as shares of each point's stiffness. The softest is felt some ten cells
# away, so that the rim can move that far in one step.
_SPRINGS = np.logspace(-4, 0, 5)
_NEWTON_STEPS = 3  # For each of the springs.
_SMOOTH = 90.0  # The largest angle between two faces that a rim can pass, in degrees.


def slenderness(contacts: Contacts, scheme: Scheme) -> float:
    """Return the largest ratio, over the bodies, of the extent of closed contact to the thickness.

    A body's thickness is taken as twice its volume over its surface, as for a plate.
    """
    pieces, geometry, points = scheme.pieces, scheme.geometry, contacts.joints.followers
    own = slice(geometry.boundary.numbering.owned)
    faces, cells = geometry.boundary.face[own], geometry.boundary.cell[own]
    thickness = 2 * pieces.volume / pieces.sum(geometry.area[faces], pieces.label[cells])

    bodies = np.column_stack([pieces.label[points.faces[:, 0]], points.leader_pieces[:, 0]])
    bounds = np.full((pieces.count + 1, 2, geometry.dim), -np.inf)  # The last is the ground's.
    rows, x = np.nonzero(contacts.closed)[0], points.x[contacts.closed]
    for body in bodies[rows].T:
        np.maximum.at(bounds, body, np.stack([x, -x], axis=1))
    extents = total(contacts.comm, bounds, MPI.MAX)[:-1].sum(axis=1).clip(0)
    return float(np.max(np.linalg.norm(extents, axis=1) / thickness))


def seek_rim(contacts: Contacts, scheme: Scheme) -> None:
    """Choose the closed and the stuck points by solving the contact in the span of earlier solves.

    That takes Newton's method on the laws of `Contacts`, with ever stiffer springs for c.
    """
    normal, tangential, joints = contacts.normal, contacts.tangential, contacts.joints
    last_pressing = contacts.pressure - contacts.stiffness * contacts.gap
    pressing, trial = last_pressing, contacts.trial
    for share in np.repeat(_SPRINGS, _NEWTON_STEPS):
        closed, springs = contacts.can_open & (pressing > 0), share * contacts.stiffness
        sticks = closed & (length(trial) < joints.friction * pressing)
        held = scaled(closed, outer(normal, normal)) + scaled(sticks, tangential)
        relative = contacts.predict(held, springs, scaled(closed & ~sticks, unit(trial)))[0]
        pressing = contacts.pressure.clip(0) - springs * dot(joints.offset - relative, normal)
        trial = contacts.shear + scaled(springs, times(tangential, relative - contacts.origin))

    # A rim moves continuously, so an opening that adjoins no earlier one is a wrong prediction.
    is_open, was_open = (contacts.can_open & (part <= 0) for part in (pressing, last_pressing))
    is_far = ~_joined_to(is_open.any(axis=1), (is_open & was_open).any(axis=1), contacts, scheme)
    is_far = is_far[:, None] & ~was_open
    pressing = np.where(is_far & is_open, last_pressing, pressing)
    contacts.choose(pressing, np.where(is_far[..., None], contacts.trial, trial))


def _joined_to(
    chosen: np.ndarray, seeds: np.ndarray, contacts: Contacts, scheme: Scheme
) -> np.ndarray:
    """Mark the `chosen` follower faces that are connected to a seed through chosen faces."""
    region = side_region(scheme.domain, scheme.geometry, *contacts.joints.followers.faces.T)
    count, label = label_patches(region, np.flatnonzero(chosen), _SMOOTH)
    joined = chosen.copy()
    joined[chosen] = total(contacts.comm, sum_by(label, 1.0 * seeds[chosen], count))[label] > 0
    return joined
