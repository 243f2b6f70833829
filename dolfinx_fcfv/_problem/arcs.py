"""Supports that linear theory moves along tangents, though they really move along arcs.

The check of linearity needs the terms of second order in the displacement u:

    ω² (x − centre) / 2    the further motion of a rigid face that turns by the skew matrix ω
    (∇u) u / 2             the motion along the normal of a face that slides on a curved surface
    −(∇u)ᵀ R               the change of that face's reaction R, as it turns with the surface

Without these terms a lever would be stretched by its pin, which would pass for a nonlinearity.
"""

from dataclasses import replace

import numpy as np

from dolfinx_fcfv._mesh import motion_slopes, rigid_motions
from dolfinx_fcfv._model import Joints, Kind, Ties
from dolfinx_fcfv._system import SolvedSystem, System

# Singular values below this share of the largest belong to a direction that the points do not span.
_FLAT = 1e-6


class Arcs:
    """The second-order terms of a solution at its rollers, rigid faces and contacts.

    Attributes:
        data: The model without its loads, and with the second-order motions as prescribed values.
        force: The change of the reactions as they turn, as a flat vector on the owned nodes.
        work: This rank's part of the work of `force` on the solution's displacement.
    """

    def __init__(self, system: System, solution: SolvedSystem) -> None:
        self._system, self._solution = system, solution
        self.data = system.data.unloaded()
        numbering, boundary = solution.scheme.nodes.numbering, self.data.boundary
        offsets, force = self._on_rollers()
        self.force = force.ravel()
        self.work = float(self.force @ solution.u_hat.ravel())
        if ties := boundary.ties:
            x, u = solution.scheme.points[ties.nodes], solution.u_hat[ties.nodes]
            offsets[ties.nodes] = _rigid_terms(ties, x, u) * ~ties.are_pairs[:, None]
        self.data = self.data.with_boundary(displacement=numbering.extend(offsets)[boundary.nodes])
        if boundary.joints and boundary.joints.has_contact:
            self._add_contacts(boundary.joints)

    def _on_rollers(self) -> tuple[np.ndarray, np.ndarray]:
        """Return (∇u) u / 2 and −(∇u)ᵀ R at the owned nodes. Both are zero off the rollers."""
        system, scheme, boundary = self._system, self._solution.scheme, self.data.boundary
        numbering, geometry = scheme.nodes.numbering, scheme.geometry
        reactions, offsets, force = np.zeros((3, numbering.size, geometry.dim))
        reactions[system.stiffness.bearings] = -system.residual(self._solution.state)[1]
        reactions = numbering.extend(reactions[: numbering.owned])

        faces = np.flatnonzero(boundary.rolls[: geometry.boundary.numbering.owned])
        rows = scheme.nodes.on(faces).reshape(-1, scheme.nodes.per_face)
        nodes, held = boundary.nodes[rows], np.eye(geometry.dim) - boundary.free[rows]
        x, u = scheme.points[nodes], numbering.extend(self._solution.u_hat)[nodes]
        normals = geometry.boundary.normal[faces]
        offsets[nodes], force[nodes] = _sliding_terms(x, normals, held, u, reactions[nodes])
        owned = slice(numbering.owned)
        return numbering.accumulate(offsets)[owned], numbering.accumulate(force)[owned]

    def _add_contacts(self, joints: Joints) -> None:
        """Add the terms of sliding at the points of contact, with their slip as u."""
        followers, coupling = joints.followers, self._solution.coupling
        assert coupling
        slip, reactions = self._system.at_joints(self._solution.state)
        held = joints.constraints.held * joints.are(Kind.CONTACT)[:, None, None, None]
        normals = self._solution.geometry.boundary.normal[followers.on_boundary]
        target, force = _sliding_terms(followers.x, normals, held, slip, reactions)
        coupling.add_forces(force, self.force)
        self.work += float(np.sum(force * slip))
        constraints = joints.constraints._replace(target=target)
        self.data = self.data.with_boundary(joints=replace(joints, constraints=constraints))


def _sliding_terms(
    x: np.ndarray, normals: np.ndarray, held: np.ndarray, u: np.ndarray, reactions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return (∇u) u / 2 and −(∇u)ᵀ R for the `held` components, as [face, point].

    ∇u is a linear fit to u at the points x of each face, in the plane across the face's normal.
    """
    tangential = np.eye(x.shape[2]) - normals[:, :, None] * normals[:, None]
    levers = (x - x.mean(axis=1, keepdims=True)) @ tangential
    slopes = np.linalg.pinv(levers, _FLAT) @ (u - u.mean(axis=1, keepdims=True))
    offsets = np.einsum("fpab,fpb->fpa", held, u @ slopes) / 2
    return offsets, -np.einsum("fpab,fpb->fpa", held, reactions) @ slopes.swapaxes(1, 2)


def _rigid_terms(ties: Ties, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return ω² (x − centre) / 2 at the tied nodes."""
    dim = x.shape[1]
    levers = x - ties.over_groups(x) / ties.over_groups(np.ones(len(x)))[:, None]
    turns = rigid_motions(levers)[..., dim:]
    inertia = ties.over_groups(turns.swapaxes(1, 2) @ turns)
    moments = ties.over_groups(turns.swapaxes(1, 2) @ u[..., None])
    angles = (np.linalg.pinv(inertia, _FLAT**2) @ moments)[..., 0]
    spin = np.einsum("bak,nk->nab", motion_slopes(dim)[..., dim:], angles)
    return (spin @ spin @ levers[..., None])[..., 0] / 2
