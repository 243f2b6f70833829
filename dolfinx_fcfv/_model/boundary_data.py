"""What all the conditions together say about the faces and their nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dolfinx_fcfv._base import AccuracyWarning, anywhere, largest, reject
from dolfinx_fcfv._mesh import Pieces, Quadrature, Region, Surfaces, reference
from dolfinx_fcfv._model.cases import Share, add_up_holds
from dolfinx_fcfv._model.cell_loads import CellLoads
from dolfinx_fcfv._model.constraints import Constraints, Hold
from dolfinx_fcfv._model.cuts import Cut
from dolfinx_fcfv._model.fluids import pressure_tractions
from dolfinx_fcfv._model.joints import Joint, Joints, gather_joints
from dolfinx_fcfv._model.law import Law
from dolfinx_fcfv._model.mortar import Mortar
from dolfinx_fcfv._model.narrow_loads import missed_load
from dolfinx_fcfv._model.overlap_fit import point_rule
from dolfinx_fcfv._model.places import Body
from dolfinx_fcfv._model.rigid_bodies import Guided, RigidBody
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.symmetries import Support, Symmetries
from dolfinx_fcfv._model.ties import Tie, Ties
from dolfinx_fcfv._model.values import Field, Sampling

_ALIGNED = 0.999  # Directions are aligned above this cosine, which is that of 2.5 degrees.
_ROUND_OFF = 1e-12  # A load counts as zero where it is below this share of its largest value.


@dataclass(frozen=True)
class BoundaryData:
    """The conditions on all boundary faces. A moment is of value ⊗ (x − x_F), x_F the centroid.

    Attributes:
        nodes: The nodes of the boundary, then the interior nodes that a support holds.
        cells: For each node: a cell that has it.
        free: For each node: the projector on the directions in which its own supports let it move.
        held: For each node: the number of directions that its supports hold.
        tied: For each node: whether it is in one of the `ties`, which then take over its supports.
        rolls: For each face: whether it is held along the normal of its smooth surface.
        tilt, faceting: For each face: the errors that `Surfaces` estimates under these names, or
            zero if no condition depends on the face's smooth surface.
        ties: The nodes of rigid bodies and periodic pairs, or None.
        spring: For each face: the integral of the springs' stiffness.
        displacement: For each node: the prescribed displacement.
        displacement_moment: For each node that stands for a whole face: the mean moment of the
            prescribed displacement. Zero for other nodes.
        force, force_moment: For each face: the integrals of the applied traction and its moment.
        loaded_by: For each face: a number that identifies the set of loads and springs on it.
        tractions, springs: Each load and each spring at the quadrature points of its owned faces.
            Both are empty unless the sampling is pointwise.
        inner_loads: The loads on interior faces, on edges and at points.
        loads_by_name: All loads again, under their conditions' names.
        local_holds: For each support at points or edges: its faces, and what it holds.
        joints: The joints between surfaces that are meshed apart, or None.
        cuts: The cut of each bolt.
        symmetries: The mirrors and periodic sides, by which facets go on beyond the model.
        rigid_bodies: The body of each `Rigid`, restricted by its neighbours.
        doubts: The texts of warnings that a condition may not do what it is meant to.
    """

    nodes: np.ndarray
    cells: np.ndarray
    free: np.ndarray
    held: np.ndarray
    tied: np.ndarray
    rolls: np.ndarray
    tilt: np.ndarray
    faceting: np.ndarray
    ties: Ties | None
    spring: np.ndarray
    displacement: np.ndarray
    displacement_moment: np.ndarray
    force: np.ndarray
    force_moment: np.ndarray
    loaded_by: np.ndarray
    tractions: Sequence[Samples]
    springs: Sequence[Samples]
    inner_loads: Sequence[Samples]
    loads_by_name: Mapping[str, Sequence[Samples]]
    local_holds: Sequence[tuple[Region, Hold]]
    joints: Joints | None
    cuts: Sequence[Cut]
    symmetries: Symmetries
    rigid_bodies: Sequence[Guided]
    doubts: Sequence[str]

    @property
    def clamped(self) -> np.ndarray:
        """For each node: whether all its directions are held."""
        return self.held == self.free.shape[1]

    def cells_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return the `cells` of some of the `nodes`."""
        order = np.argsort(self.nodes)
        return self.cells[order[np.searchsorted(self.nodes, nodes, sorter=order)]]

    def join(self, pieces: Pieces, chosen: np.ndarray) -> np.ndarray:
        """Return a new label for each piece, merging the pieces that `chosen` tied nodes link."""
        assert self.ties
        label = pieces.label[self.cells_of(self.ties.nodes)]
        leader = self.ties.over_groups(1.0 * label * self.ties.leads).astype(label.dtype)
        return pieces.connected(label[chosen], leader[chosen])

    def tearing(self, u: np.ndarray, scale: float) -> AccuracyWarning | None:
        """Return a warning if a rigid body moves against its neighbours, or else None.

        Args:
            u: The displacement, with a row for each node and ghost.
            scale: The largest displacement.
        """
        if not self.rigid_bodies:
            return None
        nodes, identity = self.symmetries.body.nodes, np.eye(self.free.shape[1])
        held = identity - self.free
        for body in self.rigid_bodies:
            held[nodes.on(np.asarray(body.region.index))] = identity
        for body in self.rigid_bodies:
            if warning := body.warning(u, held, scale):
                return warning
        return None

    def supports_like(self, other: "BoundaryData") -> bool:
        """Tell whether `other` gives the same matrix on this rank, leaving the joints aside."""
        mine, theirs = (
            [d.nodes, d.free, d.tied, d.spring, *(s.values for s in d.springs)]
            for d in (self, other)
        )
        same_ties = (
            self.ties.equals(other.ties) if self.ties and other.ties else self.ties is other.ties
        )
        return same_ties and len(mine) == len(theirs) and all(map(np.array_equal, mine, theirs))


class Collector:
    """Adds up the conditions on the owned boundary faces, and turns them into `BoundaryData`.

    Loads and prescribed values have a last axis of length 1 + dim: the value, then its moment about
    the face's centroid.

    Attributes:
        cells: Takes the loads on the cells. Set it before any condition adds those.
        share: The case of the condition that is being added. Its factor scales what that adds.
    """

    cells: CellLoads

    def __init__(self, body: Body, sampling: Sampling, law: Law) -> None:
        self._body, self.law, self.share = body, law, Share()
        self._nodes = body.nodes
        self._geometry = body.nodes.geometry
        self._points = body.points
        self._degree, self._pointwise = sampling.face_degree, sampling.pointwise
        count, dim = self._geometry.boundary.numbering.owned, self._geometry.dim
        self._holds: list[Hold] = []
        self._holds_by_case: dict[str | None, list[Hold]] = {}
        self._local_holds: list[tuple[Region, Hold]] = []
        self._ties: list[tuple[Tie, np.ndarray]] = []
        self._rigid_bodies: dict[int, RigidBody] = {}
        self._smooth: dict[int, Surfaces] = {}
        self.symmetries = Symmetries(body)
        self._joints: list[Joint] = []
        self.cuts: list[Cut] = []
        self.doubts: list[str] = []
        self._loaded: list[tuple[str, Samples]] = []
        self._tractions: list[Samples] = []
        self._inner_loads: list[Samples] = []
        self._loads_by_name: dict[str, list[Samples]] = {}
        self._springs: list[Samples] = []
        self._load = np.zeros((count, dim, 1 + dim))
        self._spring = np.zeros((count, dim, dim))
        self._rolls = np.zeros(count, bool)
        self._tilt, self._faceting = np.zeros((2, count))

    def sample(self, field: Field) -> Samples:
        """Evaluate a load or a spring, as accurately as the scheme asks."""
        return field.sample(self._degree)

    def sample_load(self, field: Field) -> Samples:
        """Evaluate a load, and note a doubt if the points miss a part of it."""
        samples = self.sample(field)
        if self._pointwise and (doubt := missed_load(field, samples)):
            self.doubts.append(doubt)
        return samples

    def sample_pressure(self, field: Field) -> Samples:
        """Evaluate a pressure likewise, and return its tractions."""
        return pressure_tractions(field, self.sample_load(field), self._pointwise)

    def ones(self, region: Region) -> Samples:
        """Return the value 1 at the quadrature points at which a varying load would be sampled."""
        if self._degree is None:
            return Samples(region, np.ones((len(region.size), 1)), 1, Quadrature(region.size))
        rule = reference.rule(region.cell_type, self._degree)
        values = np.ones((len(region.size), len(rule.weights)))
        return Samples(region, values, self._degree, region.quadrature(rule))

    def at_nodes(self, field: Field) -> np.ndarray:
        """Evaluate a prescribed value, with a row for each node of its faces."""
        samples = self.sample(field)
        if self._nodes.at_centroids:
            return samples.mean_and_moment()
        projection = self._nodes.projection(samples.rule, samples.points)
        projection = np.broadcast_to(projection, (len(samples.values), *projection.shape[-2:]))
        values = np.einsum("fkq,fq...->fk...", projection, samples.values)
        values = self._nodes.in_order(field.region.vertices, values)[..., None]
        return np.concatenate([values, np.zeros((*values.shape[:-1], self._geometry.dim))], axis=-1)

    def at_points(self, field: Field, mortar: Mortar) -> np.ndarray:
        """Evaluate a value on a joint's followers, as [face, point]."""
        k, values = self._nodes.per_face, self.at_nodes(field)[..., 0]
        rows = self._nodes.of_sides(mortar.followers.faces) % k
        rows += k * np.arange(len(rows), dtype=rows.dtype)[:, None]
        shape = self._nodes.shape(point_rule(self._body))
        return np.einsum("pk,fk...->fp...", shape, values[rows])

    def is_taken(self, region: Region) -> np.ndarray:
        """Mark the faces that the conditions so far hold or tie, or that follow a joint."""
        nodes = [hold.nodes for hold in self._holds] + [tie.nodes for tie, _ in self._ties]
        faces = [part // self._nodes.per_face for part in nodes]
        faces += [joint.mortar.region.faces for joint in self._joints]
        return np.isin(region.faces, np.concatenate([np.empty(0, int), *faces]))

    def normals(self, region: Region, surfaces: Surfaces) -> np.ndarray:
        """Return the outward unit normal of the smooth surface at each node of a region.

        This also marks the faces as rollers, for the call of `constrain` that must follow.
        """
        k, dim, normals = self._nodes.per_face, self._geometry.dim, region.normal[:, None]
        if not self._nodes.at_centroids:
            ones = self.ones(region)
            normals = self._nodes.normals(ones.rule, ones.normals)
            normals = self._nodes.in_order(region.vertices, normals).reshape(-1, k, dim)
        self.lies_on(region, surfaces)
        self._rolls[region.index] = True
        self._smooth[id(region)] = surfaces
        points = self._points[self._nodes.on(region.faces)].reshape(-1, k, dim)
        return surfaces.normals(normals, points).reshape(-1, dim)

    def lies_on(self, region: Region, surfaces: Surfaces) -> None:
        """Record the errors with which a condition's faces stand for their smooth surface."""
        self._tilt[region.index], self._faceting[region.index] = surfaces.tilt, surfaces.faceting()

    def vertices_held_along(self, direction: np.ndarray) -> np.ndarray:
        """Mark the vertices of the faces that the conditions so far hold along a unit vector."""
        vertices, faces = self._geometry.topology.vertices, self._geometry.face_vertices
        marks = np.zeros(vertices.size, np.int32)
        for hold in self._holds:
            along = np.linalg.norm(hold.directions @ direction, axis=1) > _ALIGNED
            if not hold.is_concentrated:
                marks[faces[hold.nodes[along] // self._nodes.per_face]] = 1
        return vertices.accumulate(marks) > 0

    def constrain(
        self, name: str, region: Region, directions: np.ndarray, data: np.ndarray
    ) -> None:
        """Require directions[node, k] · u = data[node, k], on faces, or their points or edges."""
        nodes, topology = self._nodes.on(region.faces), self._geometry.topology
        data = self.share.factor * data
        if region.stands_for is None:
            self._add_hold(Hold(name, nodes, directions, data, False))
            surfaces = self._smooth.pop(id(region), None)
            self.symmetries.supports.append(Support(region, self._holds[-1], surfaces))
            return
        corners = region.held_corners()
        held = self._nodes.at(region.faces, topology.cell_vertices[region.cells[:, None], corners])
        k = self._nodes.per_face
        rows = (k * np.arange(len(held))[:, None] + held % k).ravel()
        self._add_hold(Hold(name, nodes[rows], directions[rows], data[rows], True))
        self._local_holds.append((region, self._holds[-1]))

    def _add_hold(self, hold: Hold) -> None:
        self._holds.append(hold)
        self._holds_by_case.setdefault(self.share.case, []).append(hold)

    def tie(self, tie: Tie, offsets: np.ndarray) -> None:
        """Make nodes share unknowns, as u = tie.basis · z + offsets."""
        self._ties.append((tie, offsets))

    def make_rigid(self, body: RigidBody) -> None:
        """Tie nodes to one rigid motion, which `finish` restricts by the supports beside them."""
        self._rigid_bodies[len(self._ties)] = body
        self.tie(body.tie, np.zeros(body.tie.basis.shape[:2]))

    def join(self, joint: Joint) -> None:
        """Add a joint, whose faces follow others. Call this after adding all supports and ties."""
        region = joint.mortar.region
        reject(
            self._geometry.comm,
            self.is_taken(region),
            region.centroid + self._geometry.origin,
            f"{joint.name}: {{count}} facet(s) are also held by a support or by another joint, "
            "for example at {where}. Take them out of one of the conditions.",
        )
        self._joints.append(joint)

    def load(self, name: str, load: Samples) -> None:
        """Add a force per unit area of faces, per unit length of edges, or at points."""
        load = load.times(self.share.factor)
        self._loads_by_name.setdefault(name, []).append(load)
        if load.region.entities.ndim == 1:
            self._inner_loads.append(load)
            return
        if anywhere(self._geometry.comm, inner := np.asarray(load.region.index) < 0):
            self._inner_loads.append(load.part(inner))
            load = load.part(~inner)
        self._loaded.append((name, load))
        self._load[load.region.index] += load.integrals()
        if self._pointwise:
            self._tractions.append(load)

    def support(self, name: str, stiffness: Samples) -> None:
        """Add a stiffness per unit area."""
        self._loaded.append((name, stiffness))
        self._spring[stiffness.region.index] += stiffness.size[:, None, None] * stiffness.mean()
        if self._pointwise:
            self._springs.append(stiffness)

    def finish(self) -> BoundaryData:
        """Merge and check the constraints of each node, and add the rows of the ghost faces."""
        nodes, boundary, dim = self._nodes, self._geometry.boundary, self._geometry.dim
        add_up_holds(nodes, list(self._holds_by_case.values()))
        ties, rigid_bodies = self._ties.copy(), []
        for position, body in self._rigid_bodies.items():
            guided = Guided(body, self._holds, self.symmetries)
            rigid_bodies.append(guided)
            ties[position] = guided.tie, guided.offsets
            self.doubts += self.symmetries.antisymmetry_doubts(body.tie.name, body.region)
        merged = Constraints(nodes, self._holds, ties)

        def at(chosen: np.ndarray, rows: np.ndarray, default: object) -> np.ndarray:
            """Return the `rows` of the `chosen` nodes, or `default` for unconstrained nodes."""
            last = np.broadcast_to(np.asarray(default, rows.dtype), (1, *rows.shape[1:]))
            return np.concatenate([rows, last])[merged.row[chosen]]

        loaded_by = np.zeros(len(self._load))
        for position, (name, samples) in enumerate(self._loaded):
            region = samples.region
            loaded_by[region.index] += np.log(2 + position) + 1
            loaded = nodes.on(region.faces)
            lost = (at(loaded, merged.held, 0) == dim).reshape(-1, nodes.per_face).all(axis=1)
            sizes = np.abs(samples.values).max(axis=tuple(range(1, samples.values.ndim)))
            lost &= sizes > _ROUND_OFF * max(largest(self._geometry.comm, sizes), 0)
            advice = (
                "It would have no effect. Take those facets out of one of the conditions, "
                "or constrain only some components."
            )
            merged.reject(name, loaded, nodes.spread(lost), advice)
        inner = np.setdiff1d(np.flatnonzero(merged.row >= 0), nodes.boundary).astype(np.int32)
        rows, extend = np.append(nodes.boundary, inner), boundary.numbering.extend
        load, prescribed = extend(self._load), at(rows, merged.prescribed, 0)
        return BoundaryData(
            nodes=rows,
            cells=np.append(nodes.spread(boundary.cell), nodes.cells(inner)),
            free=at(rows, merged.free, np.eye(dim)),
            held=at(rows, merged.held, 0),
            tied=at(rows, merged.group, -1) >= 0,
            rolls=extend(self._rolls),
            tilt=extend(self._tilt),
            faceting=extend(self._faceting),
            ties=merged.ties,
            spring=extend(self._spring),
            displacement=prescribed[..., 0],
            displacement_moment=prescribed[..., 1:],
            force=load[..., 0],
            force_moment=load[..., 1:],
            loaded_by=extend(loaded_by),
            tractions=self._tractions,
            springs=self._springs,
            inner_loads=self._inner_loads,
            loads_by_name=self._loads_by_name,
            local_holds=self._local_holds,
            joints=gather_joints(self._joints) if self._joints else None,
            cuts=self.cuts,
            symmetries=self.symmetries,
            rigid_bodies=rigid_bodies,
            doubts=self.doubts,
        )
