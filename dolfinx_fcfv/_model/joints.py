"""All joints together: their points, and what holds at each."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._mesh import Pieces
from dolfinx_fcfv._model.mortar import Followers, Leaders, Mortar


class Kind(IntEnum):
    """Of a joint."""

    BOND = 0
    UNLIKE_BOND = 1  # Between materials that differ.
    PERIODIC = 2
    CONTACT = 3


class Joint(NamedTuple):
    """The present state of one condition, on the faces of its `mortar`.

    Attributes:
        turn: Takes the follower's displacement to the leader's.
        offset: The follower's displacement relative to the leader, where it is held.
        friction: The coefficient at each point.
    """

    name: str
    kind: Kind
    mortar: Mortar
    turn: np.ndarray
    offset: np.ndarray
    friction: np.ndarray


class Grip(NamedTuple):
    """What acts at each point on g, the follower's displacement relative to the leader.

    Attributes:
        held: The projector on the directions in which g is the `target`.
        spring, force: In the others, the follower receives force − spring · g.
    """

    held: np.ndarray
    target: np.ndarray
    spring: np.ndarray
    force: np.ndarray


@dataclass(frozen=True)
class Joints:
    """Arrays are [face, point], for the followers' faces on this rank.

    Attributes:
        mortars, names, kinds: Of each joint.
        joint: Which of them each face belongs to.
        grip: At first every point is held in all directions.
        is_released: Whether contact has since been let open and slide.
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
    grip: Grip
    is_released: bool = False

    def are(self, kind: Kind) -> np.ndarray:
        """Mark the faces of joints of one kind."""
        return self.kinds[self.joint] == kind

    def unloaded(self) -> "Joints":
        """Return the same holds, with no gaps, offsets or friction of sliding."""
        zeros = np.zeros_like(self.offset)
        return replace(self, grip=self.grip._replace(target=zeros, force=zeros))

    def released(self, grip: Grip) -> "Joints":
        """Return them in a state that contact has found."""
        return replace(self, grip=grip, is_released=True)

    @property
    def has_contact(self) -> bool:
        """Whether any joint can open."""
        return Kind.CONTACT in self.kinds

    def lie_like(self, other: "Joints") -> bool:
        """Tell whether on this rank the same points follow the same cells, in the same way."""
        ours, theirs = ([j.kinds, j.joint, j.turn, *j.followers, *j.leaders] for j in (self, other))
        return all(a is b or np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))

    def grip_like(self, other: "Joints") -> bool:
        """Tell whether they also have the same holds and springs on this rank."""
        ours, theirs = ([joints.grip.held, joints.grip.spring] for joints in (self, other))
        return np.array_equal(ours, theirs)

    def links(self, pieces: Pieces) -> np.ndarray:
        """Return the followers' pieces and the leaders' as two rows. Ground is left out."""
        own, leaders = pieces.label[self.followers.faces[:, :1]], self.followers.leader_pieces
        return np.array(np.broadcast_arrays(own, leaders))[:, leaders >= 0]


def gather_joints(joints: list[Joint]) -> Joints:
    """Put them one after another."""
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
        grip=Grip(held, offset, 0 * held, 0 * offset),
    )
