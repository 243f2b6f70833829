"""From a file's sets to named groups of cells, facets, edges and vertices."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._readers.cells import FileCells
from dolfinx_fcfv._readers.raw_mesh import FREE_SIDES, NamedSet, RawMesh, distinct, listed

# The suffix for each kind of set whose name is taken. Earlier kinds keep the plain name.
_SUFFIXES = {"surface": "surface", "nodes": "nodes", "elements": "cells"}


class Group(NamedTuple):
    """Named entities of one dimension.

    Attributes:
        keys: The cells' rows in a group of cells. Otherwise the entities' keys from `FileCells`.
        tag: The group's number, or None until `find_groups` has given it one.
    """

    name: str
    dim: int
    keys: np.ndarray
    tag: int | None


class Names(dict):
    """The groups by name, in any letter case, as in a deck.

    The prefix "INSTANCE." may be left out if the rest of the name is unique.
    """

    def _spelled(self, name: object) -> str | None:
        """Return the one key that a name stands for, or None if there is none or several."""
        wanted = str(name).casefold()
        same = [key for key in self if key.casefold() == wanted]
        same = same or [key for key in self if key.casefold().endswith(f".{wanted}")]
        return same[0] if len(same) == 1 else None

    def __missing__(self, name: str) -> Any:
        if (key := self._spelled(name)) is None:
            raise KeyError(f"No one group is called {name!r}. There are: {listed(list(self), 40)}.")
        return self[key]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or self._spelled(name) is not None

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def find_groups(raw: RawMesh, cells: FileCells) -> list[Group]:
    """Return the sets as groups, with distinct names, and distinct tags in each dimension."""
    dims, keys = _place_elements(raw, cells)
    by_name: dict[str, list[tuple[NamedSet, Group]]] = defaultdict(list)
    for given in raw.sets:
        if given.kind == "nodes":
            found = _covered(cells, given.members)
        else:
            found = {d: keys[given.members[dims[given.members] == d]] for d in range(cells.dim + 1)}
            if given.sides is not None:
                sides = _sides(cells, cells.of_element[given.members], given.sides)
                found = {cells.dim - 1: np.append(found[cells.dim - 1], sides)}
        for dim, members in found.items():
            if len(members):
                group = Group(given.name, dim, distinct(members), given.tag)
                by_name[given.name.casefold()].append((given, group))
    named = [group for namesakes in by_name.values() for group in _told_apart(namesakes, cells)]
    next_tag = max((group.tag or 0 for group in named), default=0) + 1
    return [
        group._replace(tag=next_tag + k) if group.tag is None else group
        for k, group in enumerate(named)
    ]


def _place_elements(raw: RawMesh, cells: FileCells) -> tuple[np.ndarray, np.ndarray]:
    """Return each element's dimension and its key, which for a cell is its row.

    An element that is no cell must be a facet, an edge or a vertex of one. Otherwise a surface
    element is refused, and a line or a point gets the dimension -1, which leaves it out.
    """
    dims = np.concatenate([np.full(len(block.nodes), block.dim, np.int8) for block in raw.blocks])
    keys = cells.of_element.astype(np.uint64)
    start = 0
    for block in raw.blocks:
        rows = slice(start, start + len(block.nodes))
        start = rows.stop
        if block.dim == cells.dim:
            continue
        keys[rows] = cells.keys(block.corners)
        known = cells.entity_keys(block.dim, cells.around(block.corners[:, 0]))
        if not (is_off := ~np.isin(keys[rows], known)).any():
            continue
        element = f"element {block.numbers[is_off.argmax()]} ({block.origin})"
        if block.dim == 2:
            raise ValueError(
                f"{raw.name}: {element} is a shell: a surface element that is no face of a solid. "
                "Shells are not supported. Mesh the wall as a solid, or delete them."
            )
        dims[rows][is_off] = -1
        if block.dim == 1:  # A lone point is no more than an unused node.
            raw.notes.append(
                f"{raw.name}: {is_off.sum()} line element(s) are no edge of a cell and are left "
                f"out, such as {element}. Bars and beams are not supported."
            )
    return dims, keys


def _sides(cells: FileCells, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return the keys of one facet of each cell in `rows`, or of its outer ones for `FREE_SIDES`.

    Rows of -1, which are no cells, are skipped.
    """
    rows, sides = rows[rows >= 0], sides[rows >= 0]
    keys = cells.entity_keys(cells.dim - 1, rows)
    chosen = np.arange(keys.shape[1]) == sides[:, None]
    if (sides == FREE_SIDES).any():
        chosen |= (sides == FREE_SIDES)[:, None] & cells.is_outer(rows)
    return keys[chosen]


def _covered(cells: FileCells, nodes: np.ndarray) -> dict[int, np.ndarray]:
    """Return the keys of the entities whose nodes are all in a node set, under their dimension.

    They are the outer facets if there are any; or else inner facets, or edges, or vertices.
    """
    is_member = np.zeros(len(cells.x), bool)
    is_member[nodes] = True
    near = cells.around(nodes)
    hits = is_member[cells.nodes[near]]
    for dim in range(cells.dim - 1, -1, -1):
        covered = hits[:, cells.closure(dim)].all(axis=2)
        if dim == cells.dim - 1 and covered.any():
            outer = covered & cells.is_outer(near)
            covered = outer if outer.any() else covered
        if (rows := covered.any(axis=1)).any():
            return {dim: cells.entity_keys(dim, near[rows])[covered[rows]]}
    return {}


def _told_apart(namesakes: list[tuple[NamedSet, Group]], cells: FileCells) -> list[Group]:
    """Rename groups of one name: the one that the user picked keeps it, the others get a suffix.

    Picking a face in Abaqus makes a set of its nodes, and one of the cells beside it. Picking a
    volume makes one of its cells, and one of all their nodes.
    """
    volumes = [group.keys for _, group in namesakes if group.dim == cells.dim]

    def priority(pair: tuple[NamedSet, Group]) -> tuple[int, int]:
        given, group = pair
        if given.kind == "nodes" and volumes:
            is_member = np.zeros(len(cells.x), bool)
            is_member[given.members] = True
            if is_member[cells.nodes[volumes[0]]].all():
                return len(_SUFFIXES), 0
        return list(_SUFFIXES).index(given.kind), -group.dim

    (_, first), *others = sorted(namesakes, key=priority)
    found = [first]
    for given, group in others:
        word = _SUFFIXES[given.kind]
        if given.kind == "elements" and group.dim < cells.dim:
            word = "facets" if group.dim == cells.dim - 1 else ("vertices", "edges")[group.dim]
        name = f"{group.name} ({word})"
        is_taken = any(name == other.name for other in found)
        found.append(group._replace(name=f"{name} {len(found)}" if is_taken else name))
    return found
