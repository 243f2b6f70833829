"""The load stiffness of normal forces that slide over a surface.

Twice the energy of a normal force λ n that slides by d is λ times the second variation of the gap:

    −λ (d · κ d + 2 a · d − h a · a)

κ = ∇n is the surface's curvature, a the change of its normal n, and h the gap in the mesh, along n.
The code calls λ `pull`, d `slip` and a `turn`. On a fixed surface only the first term remains.
This energy cancels the geometric stiffness when a body spins on its pin, or two turn together.
"""

import numpy as np

from dolfinx_fcfv._base import sum_by, total
from dolfinx_fcfv._mesh import Region, Surfaces, reference
from dolfinx_fcfv._model import Contact, Kind, point_rule
from dolfinx_fcfv._system import SolvedSystem

# A punch of width b and pressure p, moved by d, has a moment that stores so many p² d² / (E b) for
# each unit of its area, as it tilts on a half-space.
_PUNCH = 6.0
_STILL = 0.25  # A side that turns by less than this share of the other's does not swing with it.


class OnFixedSurface:
    """Faces that slide on a pin, a curved roller or a bed of normal springs.

    Args:
        forces: The forces that the body receives from supports or springs, with a row per node.
        shares: For each face: the share of its normal force that comes from this surface.
    """

    def __init__(
        self,
        solution: SolvedSystem,
        region: Region,
        surfaces: Surfaces,
        forces: np.ndarray,
        shares: np.ndarray | float = 1.0,
    ) -> None:
        scheme, curved = solution.scheme, np.flatnonzero(~surfaces.is_plane)
        nodes = scheme.nodes.of_sides(region.entities)
        x = scheme.points[nodes]
        normals = surfaces.normals(scheme.normals(region.entities), x)
        pulls = np.reshape(shares, (-1, 1)) * np.sum(forces[nodes] * normals, axis=2)
        springs = surfaces.curvatures(curved, normals[curved], x[curved])
        self._nodes, self._springs = nodes[curved], -pulls[curved, :, None, None] * springs

    def add_forces(self, u: np.ndarray, forces: np.ndarray) -> None:
        """Add the stiffness times `u` to `forces`. Both have a row for each node and ghost."""
        forces[self._nodes] += _times(self._springs, u[self._nodes])


class InContact:
    """The load stiffness of the points of contact that slide on their leaders, or on the ground."""

    def __init__(self, solution: SolvedSystem) -> None:
        joints, self._scheme = solution.data.boundary.joints, solution.scheme
        assert joints and solution.coupling
        self._coupling, points = solution.coupling, joints.followers
        normal, dim = points.normal, solution.geometry.dim
        # The trace of the projector is the number of held directions.
        can_slip = np.einsum("fkaa->fk", joints.constraints.held) < dim - 0.5
        slips = can_slip & joints.are(Kind.CONTACT)[:, None] & points.covered
        self._pull = (slips * np.sum(solution.joint_forces * normal, axis=2))[..., None]
        self._gap = np.sum((points.leader_x - points.x) * normal, axis=2, keepdims=True)
        self._curvature = _contact_curvatures(solution)
        self._normal, self._joints, self._young = normal, joints, solution.data.law.young

        # The leader's turn is known only on a face that it covers. Elsewhere the follower's serves.
        self._by_leader = points.covered.all(axis=1)[:, None, None]
        x = np.where(self._by_leader, points.leader_x, points.x)
        self._slopes = self._surface_slopes(x, slips)

    def add_forces(self, u: np.ndarray, forces: np.ndarray) -> None:
        """Add the stiffness times `u` to `forces`. Both have a row for each node and ghost."""
        coupling, owned = self._coupling, self._scheme.nodes.numbering.owned
        by_leader, gap, curvature = self._by_leader, self._gap, self._curvature
        slip, turn = self._slip_and_turn(u)
        # The follower's normal has turned further than the leader's by κ d, which flips that term.
        bent = np.where(by_leader, 1, -1) * _times(curvature, slip)

        # The energy's derivatives by d and a go back to the nodes by `_slip_and_turn`'s transpose.
        on_slip = -self._pull * (bent + turn)
        on_turn = -self._pull * (slip - gap * turn) + gap * on_slip
        on_moved = -np.einsum("fpqa,fpa->fqp", self._slopes, on_turn) @ self._normal
        on_nodes = (coupling.to_points.T @ on_moved).reshape(-1, u.shape[1])
        forces += sum_by(coupling.nodes.ravel(), on_nodes, len(forces))
        coupling.add_forces(on_slip - by_leader * on_moved, forces[:owned].reshape(-1))

    def energy_in_dents(self, u: np.ndarray, factor: float) -> float:
        """Estimate by how much u · K u is too low, under `factor` times the contact's forces.

        A force that slides by d tilts the surface beneath it by its moment. In truth its own dent
        moves along and makes up for that, but this is of second order in the load, and left out.
        The work of that moment is taken on the side that turns less, since the other may really
        swing. If both do, it is limited to what a punch would store.
        """
        geometry, points, joint = self._scheme.geometry, self._joints.followers, self._joints.joint
        slip, turn = self._slip_and_turn(u)
        moments = factor * self._pull * slip
        young = self._young[points.faces[:, :1]]
        section = points.area / geometry.circumference(points.x) * (self._pull[..., 0] != 0)
        squares = np.sum(moments**2, axis=2) / (young * points.area)
        others_turn = turn + np.where(self._by_leader, 1, -1) * _times(self._curvature, slip)
        works = [np.sum(moments * own, axis=2) for own in (turn, others_turn)]
        rows = np.stack([section, squares, *works], axis=2).sum(axis=1)
        sums = total(geometry.comm, sum_by(joint, rows, len(self._joints.kinds)))
        areas, squares = sums[:, :2].T
        work, most = np.sort(np.abs(sums[:, 2:])).T
        widths = np.where(areas > 0, areas, 1) ** (1 / (geometry.dim - 1))
        of_punch = np.where(work < _STILL * most, np.inf, _PUNCH * squares / widths)
        return float(np.minimum(of_punch, work).sum())

    def _slip_and_turn(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slip d and the change of the normal a at each point, for a displacement."""
        coupling = self._coupling
        relative = coupling.relative(u[: self._scheme.nodes.numbering.owned].ravel())
        moved = coupling.to_points @ u[coupling.nodes] - self._by_leader * relative
        turn = -np.einsum("fpqa,fpq->fpa", self._slopes, self._normal @ moved.swapaxes(1, 2))
        return relative + self._gap * turn, turn

    def _surface_slopes(self, x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Return the surface gradients of each face's shape functions, at the `chosen` points.

        Entry [face, p, q] is the gradient at point p of the function that is 1 at point q. It is
        perpendicular to the smooth normal, so a rigid rotation is found exactly on facets too.
        """
        nodes, rule = self._scheme.nodes, point_rule(self._scheme)
        element = reference.element(nodes.geometry.face_type, nodes.degree)
        table = element.tabulate(1, rule.points)[1:, ..., 0] @ self._coupling.to_nodes
        tangents = np.einsum("jpq,fqa->fpja", table, x)
        frames = np.concatenate([tangents, self._normal[:, :, None]], axis=2)
        duals = np.zeros(frames.shape)
        duals[chosen] = np.linalg.inv(frames[chosen])
        return np.einsum("fpaj,jpq->fpqa", duals[..., :-1], table)


def _contact_curvatures(solution: SolvedSystem) -> np.ndarray:
    """Return κ at the followers' points, from the smooth surfaces of each `Contact`."""
    joints = solution.data.boundary.joints
    assert joints
    points = joints.followers
    curvatures = np.zeros((*points.normal.shape, solution.geometry.dim))
    for condition, site, *_ in solution.data.statement.conditions:
        if not isinstance(condition, Contact):
            continue
        for side in [site] if condition.others is None else [site, site.at(condition.others)]:
            region = side.facets()
            surfaces = Surfaces(region)
            place = np.full(solution.geometry.boundary.numbering.owned, -1)
            place[region.index] = np.arange(len(region.size))
            faces = place[points.on_boundary]
            rows = faces >= 0
            curvatures[rows] = surfaces.curvatures(faces[rows], points.normal[rows], points.x[rows])
    return curvatures


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("fkab,fkb->fka", matrices, vectors)
