"""The nodes and elements of one part, under the numbers that the deck gives them."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._readers.abaqus import placement
from dolfinx_fcfv._readers.abaqus.elements import ElementType, element_type
from dolfinx_fcfv._readers.abaqus.keywords import Keyword
from dolfinx_fcfv._readers.abaqus.numbers import LARGEST_NUMBER, Numbers, read_numbers
from dolfinx_fcfv._readers.raw_mesh import Block

_DENSE = 8  # Numbers that reach at most this multiple of their count are looked up in a table.
_UNIT = 1e-3  # How far the length of a node's normal, given to a few digits, may be from one.


class Index:
    """A map from the deck's numbers of nodes or elements to their rows."""

    def __init__(self, parts: list[np.ndarray]) -> None:
        self.numbers = np.concatenate([np.empty(0, np.int64), *parts])
        self._order = np.argsort(self.numbers, kind="stable")
        self._sorted, self._table = self.numbers[self._order], None
        if (highest := self.numbers.max(initial=0)) <= _DENSE * len(self.numbers):
            self._table = np.full(highest + 2, -1)
            self._table[self._sorted] = self._order

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """Return the row of each number, or -1 for a number that the deck lacks."""
        if self._table is not None:
            return self._table.take(numbers, mode="clip")
        places = np.searchsorted(self._sorted, numbers).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[places] == numbers, self._order[places], -1)

    def rows_in_range(self, first: int, last: int, step: int) -> np.ndarray:
        """Return the rows of the existing numbers in a range that includes `last`.

        The range is never listed, so it may be of any length.
        """
        start, end = np.searchsorted(self._sorted, [first, last + 1])
        return self._order[start:end][(self._sorted[start:end] - first) % step == 0]

    def repeats(self) -> np.ndarray:
        """Return pairs of rows with the same number."""
        same = np.flatnonzero(np.diff(self._sorted) == 0)
        return np.column_stack([self._order[same], self._order[same + 1]])


class Numbered(NamedTuple):
    """The mesh of one part, before an instance places it.

    Attributes:
        nodes: The map from node numbers to rows of `x`.
        elements: The map from element numbers to positions among the elements of all blocks.
        rows: The rows that each *NODE and *ELEMENT keyword defines, by the keyword's `id`.
        skipped: The numbers of masses, springs and other elements that are no part of the mesh.
    """

    x: np.ndarray
    blocks: list[Block]
    nodes: Index
    elements: Index
    rows: dict[int, np.ndarray]
    skipped: np.ndarray


def read_numbered(keywords: list[Keyword]) -> Numbered:
    """Read a part's nodes and elements. Nodes go first, since a deck may give them anywhere."""
    x, nodes, rows = _read_nodes(keywords)
    blocks = []
    sources = []  # For each block: the row after its last element, and its keyword.
    skipped = [np.empty(0, np.int64)]
    count = 0
    for keyword in (keyword for keyword in keywords if keyword.name == "ELEMENT"):
        kind, start = element_type(keyword), count
        if kind is None:
            firsts = (
                line.split(b",")[0].strip() for d in keyword.data for line in d.text.split(b"\n")
            )
            skipped.append(np.array([int(n) for n in firsts if n.isdigit() and len(n) < 16], int))
        else:
            blocks.append(_read_elements(keyword, kind, nodes))
            count += len(blocks[-1].nodes)
            sources.append((count, keyword))
        rows[id(keyword)] = np.arange(start, count)
    elements = Index([block.numbers for block in blocks])
    for _, second in elements.repeats()[:1]:
        keyword = next(keyword for end, keyword in sources if second < end)
        raise keyword.error(f"element {elements.numbers[second]} is given twice. Renumber one.")
    return Numbered(x, blocks, nodes, elements, rows, np.concatenate(skipped))


def _read_nodes(keywords: list[Keyword]) -> tuple[np.ndarray, Index, dict[int, np.ndarray]]:
    """Return the coordinates, the map from numbers to rows, and each *NODE's rows by its `id`."""
    system, tables, sources = placement.IN_PLACE, [], []
    for keyword in keywords:
        if keyword.name == "SYSTEM":
            system = placement.of_system(keyword)
        elif keyword.name == "NODE":
            if keyword.parameters.get("SYSTEM", "R").upper() != "R":
                raise keyword.error("only Cartesian coordinates are read. Export the nodes so.")
            sources.append(read_numbers(keyword, whole=False))
            numbers, x = _node_table(sources[-1])
            tables.append((numbers, system.apply(x)))
    x = np.concatenate([np.empty((0, 3)), *(x for _, x in tables)])
    index = Index([numbers for numbers, _ in tables])
    repeats = index.repeats()
    conflicts = repeats[(x[repeats[:, 0]] != x[repeats[:, 1]]).any(axis=1)]
    if len(conflicts):
        row = conflicts[0, 1]
        fault = f"node {index.numbers[row]} is given twice, at different places. Renumber one."
        for source in sources:
            if row < len(source.counts):
                raise source.error(row, fault)
            row -= len(source.counts)
    pairs = zip(sources, tables, strict=True)
    return x, index, {id(source.keyword): index.rows(table[0]) for source, table in pairs}


def _node_table(numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Return the node numbers and the coordinates of one *NODE keyword.

    Each line has a number, up to three coordinates, and perhaps a unit normal, which is not used.
    """
    placement.check_range(numbers)
    is_bad = (numbers.counts < 2) | (numbers.counts > 7)
    if not is_bad.any():
        table = numbers.padded(4 if numbers.counts.max(initial=0) <= 4 else 7)
        length, labels = np.linalg.norm(table[:, 4:], axis=1), table[:, 0]
        is_bad = (length > 0) & (np.abs(length - 1) > _UNIT)
        is_bad |= (labels % 1 != 0) | (labels < 0) | (labels >= LARGEST_NUMBER)
    if is_bad.any():
        raise numbers.error(
            is_bad.argmax(),
            "a node needs a whole number, and then up to three coordinates with decimal points. "
            "The file may be cut off here.",
        )
    return labels.astype(np.int64), table[:, 1:4]


def _read_elements(keyword: Keyword, kind: ElementType, nodes: Index) -> Block:
    """Return the block of one *ELEMENT keyword, with its node numbers turned into rows."""
    numbers, width = read_numbers(keyword, whole=True), 1 + kind.nodes
    name = keyword.parameters["TYPE"].upper()
    # An element may go on over several lines, but the next must start a new one.
    ends = np.cumsum(numbers.counts, dtype=np.int64)
    starts = ends - numbers.counts
    overruns = np.flatnonzero(starts // width != (ends - 1) // width)
    if len(overruns) or len(numbers.values) % width:
        first = (starts[overruns[0]] if len(overruns) else len(numbers.values)) // width * width
        raise numbers.error(
            numbers.row_of(first),
            f"element {numbers.values[first]} does not have the {kind.nodes} nodes of a {name}. "
            + ("Check its line and its type." if len(overruns) else "The file may be cut off."),
        )
    table = numbers.values.reshape(-1, width)
    rows = nodes.rows(table[:, 1:])
    if rows.min(initial=0) < 0:
        element, column = np.argwhere(rows < 0)[0]
        raise numbers.error(
            numbers.row_of(element * width + column + 1),
            f"element {table[element, 0]} has node {table[element, column + 1]}, which is missing "
            "from the *NODE lines of its part.",
        )
    origin = f"{name} after {keyword.place}"
    return Block(kind.shape, kind.reorder(rows), table[:, 0].copy(), origin)
