"""The joints of a model in common arrays: their points, and the constraints at each point."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model.mortar import Followers, Leaders, Mortar


class Kind(IntEnum):
    """The kind of a joint."""

    BOND = 0
    UNLIKE_BOND = 1  # A bond between materials whose shear moduli differ.
    PERIODIC = 2
    CONTACT = 3


class Joint(NamedTuple):
    """One joint with the current values of its conditions, on the faces of its `mortar`.

    Attributes:
        turn: The rotation that takes the follower's displacement to the leader's.
        offset: The follower's displacement relative to the leader, at each point while it is held.
        friction: The coefficient of friction at each point.
    """

    name: str
    kind: Kind
    mortar: Mortar
    turn: np.ndarray
    offset: np.ndarray
    friction: np.ndarray


class PointConstraints(NamedTuple):
    """The constraints at each point on g, the follower's displacement relative to the leader.

    Attributes:
        held: The projector on the directions in which g is prescribed.
        target: The value of g in the held directions.
        spring, force: In the other directions, the follower receives force − spring · g.
    """

    held: np.ndarray
    target: np.ndarray
    spring: np.ndarray
    force: np.ndarray


@dataclass(frozen=True)
class Joints:
    """All joints together. Arrays are [face] or [face, point], for this rank's follower faces.

    Attributes:
        mortars, names, kinds: The mortar, the name and the `Kind` of each joint.
        followers, leaders: The arrays of all the mortars, concatenated.
        joint: For each face: the number of its joint.
        turn, offset, friction: The values of each `Joint`, concatenated. `turn` is for each face.
        constraints: The state of the points. At first each covered one is held in all directions.
        is_released: Whether the contact iteration has set the `constraints`, so that points may be
            open or sliding.
    """

    mortars: tuple[Mortar, ...]
    names: tuple[str, ...]
    kinds: np.ndarray
    followers: Followers
    leaders: Leaders
    joint: np.ndarray
    turn: np.ndarray
    offset: np.ndarray
    friction: np.ndarray
    constraints: PointConstraints
    is_released: bool = False

    def are(self, kind: Kind) -> np.ndarray:
        """Mark the faces of joints of one kind."""
        return self.kinds[self.joint] == kind

    def unloaded(self) -> "Joints":
        """Return the joints with the same holds and springs, but zero targets and forces."""
        zeros = np.zeros_like(self.offset)
        return replace(self, constraints=self.constraints._replace(target=zeros, force=zeros))

    def released(self, constraints: PointConstraints) -> "Joints":
        """Return the joints with the constraints that the contact iteration has found."""
        return replace(self, constraints=constraints, is_released=True)

    @property
    def has_contact(self) -> bool:
        """Whether any joint can open."""
        return Kind.CONTACT in self.kinds

    def lie_like(self, other: "Joints") -> bool:
        """Tell whether on this rank the same points follow the same cells, in the same way."""
        ours, theirs = ([j.kinds, j.joint, j.turn, *j.followers, *j.leaders] for j in (self, other))
        return all(a is b or np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))

    def constrained_like(self, other: "Joints") -> bool:
        """Tell whether `other` has the same held directions and springs on this rank."""
        ours, theirs = (
            [joints.constraints.held, joints.constraints.spring] for joints in (self, other)
        )
        return np.array_equal(ours, theirs)

    def links(self, pieces: Pieces) -> np.ndarray:
        """Return the pairs of pieces that joints link: a row of followers, and one of leaders.

        Contact with rigid ground is left out.
        """
        own, leaders = pieces.label[self.followers.faces[:, :1]], self.followers.leader_pieces
        return np.array(np.broadcast_arrays(own, leaders))[:, leaders >= 0]


def gather_joints(joints: list[Joint]) -> Joints:
    """Concatenate the arrays of the joints, and hold each covered point in all directions."""
    names, kinds, mortars, turns, offsets, frictions = zip(*joints, strict=True)
    slots = max(mortar.followers.leader_pieces.shape[1] for mortar in mortars)
    followers = [mortar.followers.with_slots(slots) for mortar in mortars]
    leaders = [mortar.leaders for mortar in mortars]
    joint = np.repeat(np.arange(len(joints)), [len(part.faces) for part in followers])
    starts = np.cumsum([0, *(len(part.faces) for part in leaders)])
    moved = [part._replace(leader=part.leader + starts[k]) for k, part in enumerate(leaders)]
    every = Followers(*map(np.concatenate, zip(*followers, strict=True)))
    offset = np.concatenate(offsets)
    held = every.covered[..., None, None] * np.eye(offset.shape[2])
    return Joints(
        mortars=mortars,
        names=names,
        kinds=np.array(kinds),
        followers=every,
        leaders=Leaders(*map(np.concatenate, zip(*moved, strict=True))),
        joint=joint,
        turn=np.array(turns)[joint],
        offset=offset,
        friction=np.concatenate(frictions),
        constraints=PointConstraints(held, offset, 0 * held, 0 * offset),
    )
