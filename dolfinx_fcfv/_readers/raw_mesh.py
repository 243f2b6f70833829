"""A file's mesh as each reader delivers it, before any check."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import basix
import numpy as np
from dolfinx import io, mesh

# Limits far above real files, near the most that one process can hold and DOLFINx can number.
MOST_BYTES, MOST_ELEMENTS = 8 * 2**30, 50_000_000
REMESH = "Mesh the body with tetrahedra alone, or with hexahedra alone."
FREE_SIDES = -1  # In `NamedSet.sides`: all facets of the element that are on the boundary.


class Block(NamedTuple):
    """Elements of one type.

    Attributes:
        nodes: Rows of the mesh's `x`, as [element, node], in DOLFINx's order.
        numbers: Each element's number in the file.
        origin: The elements' type and their place in the file, for messages.
    """

    shape: basix.CellType
    nodes: np.ndarray
    numbers: np.ndarray
    origin: str

    @property
    def dim(self) -> int:
        return len(basix.topology(self.shape)) - 1

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : len(basix.topology(self.shape)[0])]


class NamedSet(NamedTuple):
    """A set of nodes, of elements, or of elements' faces, as the file gives it.

    Attributes:
        members: Rows of `x` for nodes. Otherwise positions among the elements of all blocks.
        sides: For each element of a surface: DOLFINx's number of its facet, or `FREE_SIDES`.
        tag: The set's number, if the file gives one.
    """

    name: str
    kind: Literal["surface", "nodes", "elements"]
    members: np.ndarray
    sides: np.ndarray | None = None
    tag: int | None = None


@dataclass
class RawMesh:
    """Nodes, elements of any dimension, and sets.

    Attributes:
        name: The file's name.
        x: The nodes' coordinates, with three columns.
        node_numbers: Each node's number in the file.
        notes: Warnings for the user on what was not read.
    """

    name: str
    x: np.ndarray
    node_numbers: np.ndarray
    blocks: list[Block]
    sets: list[NamedSet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def from_vtk_order(shape: basix.CellType, nodes: np.ndarray) -> np.ndarray:
    """Bring rows of nodes from the order of VTK, meshio and Abaqus into DOLFINx's."""
    if shape in (basix.CellType.point, basix.CellType.interval):
        return nodes
    count = nodes.shape[1]
    # DOLFINx has no permutation for a quadrilateral with 8 nodes, but that for 9 starts with it.
    complete = 9 if (shape.name, count) == ("quadrilateral", 8) else count
    order = io.utils.cell_perm_vtk(mesh.CellType[shape.name], complete)[:count]
    return nodes.take(order, axis=1)


def distinct(values: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values. `np.unique` hashes them, which is slow on large arrays."""
    ordered = np.sort(values, axis=None)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)]]


def listed(words: list[str], most: int = 12) -> str:
    """Join the first `most` words with commas for a message, and count the rest."""
    return ", ".join(words[:most]) + f" and {len(words) - most} more" * (len(words) > most)
