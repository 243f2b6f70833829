"""A deck's node sets, element sets and surfaces."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dolfinx_fcfv._readers.abaqus.elements import facet_of_face
from dolfinx_fcfv._readers.abaqus.keywords import Keyword, decode, split_fields
from dolfinx_fcfv._readers.abaqus.numbering import Numbered
from dolfinx_fcfv._readers.abaqus.numbers import read_numbers
from dolfinx_fcfv._readers.raw_mesh import FREE_SIDES, MOST_ELEMENTS, NamedSet, RawMesh, distinct

Kind = Literal["surface", "nodes", "elements"]
_KINDS: dict[str, Kind] = {"NSET": "nodes", "ELSET": "elements"}
_MOST_MEMBERS = 10 * MOST_ELEMENTS  # The limit on the members of all sets together.
# Face names that stand for all outer faces of a cell, or for the whole of a surface element.
_WHOLE_ELEMENT = "", "SPOS", "SNEG"
_NONE = np.empty(0, np.int64)


@dataclass
class Scope:
    """An instance, or the rest of the deck, with its own numbers and names of sets.

    Attributes:
        own: The scope's nodes and elements.
        first: The rows in the whole mesh at which its nodes and its elements start.
        sets: Each set's members, in pieces, by its kind and its name in capitals.
    """

    name: str
    own: Numbered
    first: dict[Kind, int]
    sets: dict[tuple[Kind, str], list[np.ndarray]] = field(default_factory=dict)


class Sets:
    """Collects a deck's sets in their given order, since a set may list earlier ones."""

    def __init__(self, raw: RawMesh, instances: list[Scope]) -> None:
        self._raw = raw
        self._instances = {scope.name.upper(): scope for scope in instances}
        self._ends = np.cumsum([len(block.nodes) for block in raw.blocks])
        self._dim = max((block.dim for block in raw.blocks), default=0)
        self._found: list[tuple[str, Kind, list[np.ndarray]]] = []
        self._members = 0

    def read(self, keywords: list[Keyword], scope: Scope) -> None:
        """Add the sets and surfaces that the keywords of one scope define."""
        for keyword in keywords:
            parameter = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(keyword.name, "")
            if parameter and (name := keyword.parameters.get(parameter)):
                kind = _KINDS[parameter]
                self._add(scope, kind, name, scope.first[kind] + scope.own.rows[id(keyword)])
            elif keyword.name in _KINDS:
                name, kind = keyword.required(keyword.name), _KINDS[keyword.name]
                self._add(scope, kind, name, self._listed(keyword, scope, kind))
            elif keyword.name == "SURFACE":
                self._read_surface(keyword, scope)

    def finish(self) -> list[NamedSet]:
        """Return the sets and surfaces of all scopes."""
        found = []
        for name, kind, parts in self._found:
            members = np.concatenate(parts)
            rows = members.T if kind == "surface" else [members]
            found.append(NamedSet(name, kind, *rows))
        return found

    def _add(self, scope: Scope, kind: Kind, name: str, rows: np.ndarray) -> None:
        """Add members to a set, which is created if it is new. A surface's are (element, side)."""
        if (key := (kind, name.upper())) not in scope.sets:
            scope.sets[key] = []
            self._found.append(
                (f"{scope.name}.{name}" if scope.name else name, kind, scope.sets[key])
            )
        scope.sets[key].append(rows)

    def _counted(self, keyword: Keyword, rows: np.ndarray) -> np.ndarray:
        """Count rows towards the limit on all sets' members, and return them."""
        self._members += len(rows)
        if self._members > _MOST_MEMBERS:
            raise keyword.error(f"the sets pass the limit of {_MOST_MEMBERS:,} members in all.")
        return rows

    def _listed(self, keyword: Keyword, scope: Scope, kind: Kind) -> np.ndarray:
        """Return the rows in the whole mesh of the members of an *NSET or an *ELSET."""
        if name := keyword.parameters.get("INSTANCE"):
            if name.upper() not in self._instances:
                raise keyword.error(f"there is no instance {name}. Check its spelling.")
            scope = self._instances[name.upper()]
        if "GENERATE" in keyword.parameters:
            return self._generated(keyword, scope, kind)
        if kind == "nodes" and "ELSET" in keyword.parameters:
            names = [keyword.parameters["ELSET"], *_entries(keyword)]
            return self._nodes_of(self._resolve(keyword, scope, "elements", names))
        if any(re.search(rb"[^\d\s,]", lines.text) for lines in keyword.data):
            return self._resolve(keyword, scope, kind, _entries(keyword))
        return self._numbered(keyword, scope, kind, read_numbers(keyword, whole=True).values)

    def _generated(self, keyword: Keyword, scope: Scope, kind: Kind) -> np.ndarray:
        """Return the rows of a set with GENERATE, whose lines are a first, a last and a step."""
        numbers, index = read_numbers(keyword, whole=True), getattr(scope.own, kind)
        is_bad = (numbers.counts < 2) | (numbers.counts > 3)
        if is_bad.any() or (is_bad := np.diff(numbers.padded(3))[:, 0] < 0).any():
            raise numbers.error(is_bad.argmax(), "GENERATE needs a first, a last and a step.")
        parts = [
            self._counted(keyword, index.rows_in_range(first, last, step or 1))
            for first, last, step in numbers.padded(3)
        ]
        return scope.first[kind] + np.concatenate([_NONE, *parts])

    def _numbered(
        self, keyword: Keyword, scope: Scope, kind: Kind, numbers: np.ndarray
    ) -> np.ndarray:
        """Return the rows of a scope's node or element numbers, and note any that are missing."""
        numbers = numbers[numbers > 0]
        rows = getattr(scope.own, kind).rows(numbers)
        missing = np.setdiff1d(numbers[rows < 0], scope.own.skipped if kind == "elements" else [])
        if len(missing):
            self._raw.notes.append(
                f"{keyword.place}: this set lists {len(missing)} {kind} that are missing from the "
                f"deck, such as {missing[0]}. They are left out."
            )
        return scope.first[kind] + rows[rows >= 0]

    def _resolve(
        self, keyword: Keyword, scope: Scope, kind: Kind, entries: list[str]
    ) -> np.ndarray:
        """Return the rows for numbers and names of sets. Each may have the prefix "INSTANCE."."""
        parts, numbers = [], defaultdict(list)
        for entry in dict.fromkeys(entry.replace('"', "").upper() for entry in entries):
            owner, name = scope, entry
            instance, _, rest = entry.rpartition(".")
            if (kind, entry) not in scope.sets and instance and instance in self._instances:
                owner, name = self._instances[instance], rest
            if (kind, name) in owner.sets:
                parts += [self._counted(keyword, rows) for rows in owner.sets[kind, name]]
            elif re.fullmatch(r"[0-9]{1,15}", name):
                numbers[owner.name].append(int(name))
            else:
                raise keyword.error(
                    f"{entry[:80]} is no number, and no set of {kind} that is given before. Check "
                    "its spelling."
                )
        for name, own in numbers.items():
            owner = self._instances.get(name.upper(), scope)
            parts.append(self._numbered(keyword, owner, kind, np.array(own)))
        return distinct(np.concatenate([_NONE, *parts]))

    def _nodes_of(self, elements: np.ndarray) -> np.ndarray:
        """Return the distinct nodes of some elements."""
        parts, owners = [_NONE], np.searchsorted(self._ends, elements, "right")
        for k in distinct(owners):
            parts.append(self._raw.blocks[k].nodes[elements[owners == k] - self._ends[k]].ravel())
        return distinct(np.concatenate(parts))

    def _read_surface(self, keyword: Keyword, scope: Scope) -> None:
        """Add a *SURFACE as elements' faces or as a node set. Note any other type as left out."""
        name, kind = keyword.required("NAME"), keyword.parameters.get("TYPE", "ELEMENT").upper()
        lines = [fields for line in _text(keyword).split("\n") if (fields := split_fields(line))]
        if kind not in ("ELEMENT", "NODE") or keyword.parameters.keys() & {"COMBINE", "CROP"}:
            self._raw.notes.append(
                f"{keyword.place}: the surface {name} is left out. Only those that list elements' "
                "faces or nodes are read."
            )
        elif kind == "NODE":
            nodes = self._resolve(keyword, scope, "nodes", [fields[0] for fields in lines])
            self._add(scope, "nodes", name, nodes)
        else:
            by_face = defaultdict(list)
            for entry, face, *_ in ([*fields, ""] for fields in lines):
                by_face[face.upper()].append(entry)
            for face, entries in by_face.items():
                elements = self._resolve(keyword, scope, "elements", entries)
                rows = np.column_stack([elements, self._sides(keyword, elements, face)])
                self._add(scope, "surface", name, rows)

    def _sides(self, keyword: Keyword, elements: np.ndarray, face: str) -> np.ndarray:
        """Return DOLFINx's number of a face such as S2 in each element, or `FREE_SIDES`."""
        sides = np.full(len(elements), FREE_SIDES)
        owners = np.searchsorted(self._ends, elements, "right")
        for k in distinct(owners) if face not in _WHOLE_ELEMENT else ():
            block = self._raw.blocks[k]
            side = facet_of_face(block.shape, face) if block.dim == self._dim > 1 else None
            if side is None:
                raise keyword.error(f"{face[:20]} is no face of the elements ({block.origin}).")
            sides[owners == k] = side
        return sides


def _text(keyword: Keyword) -> str:
    return decode(b"".join(lines.text for lines in keyword.data))


def _entries(keyword: Keyword) -> list[str]:
    return split_fields(_text(keyword).replace("\n", ","))
