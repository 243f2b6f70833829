"""A file's mesh as each reader delivers it, before any check."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import basix
import numpy as np
from dolfinx import io, mesh

# Far above real files, and at the end of what one process can hold and DOLFINx can number.
MOST_BYTES, MOST_ELEMENTS = 8 * 2**30, 50_000_000
REMESH = "Mesh the body with tetrahedra alone, or with hexahedra alone."
FREE_SIDES = -1


class Block(NamedTuple):
    """Elements of one type.

    Attributes:
        nodes: Rows of the mesh's `x`, in DOLFINx's order.
        numbers: What the file calls each element.
        origin: Their type and their place in the file, for messages.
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
    """A set of the file.

    Attributes:
        members: Rows of `x`, or positions among the elements of all blocks.
        sides: For each element of a surface: which of its facets, or `FREE_SIDES`.
        tag: Its number, if the file gives one.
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
        name: Of the file.
        node_numbers: What it calls each node.
        notes: What the user should know of what was not read.
    """

    name: str
    x: np.ndarray
    node_numbers: np.ndarray
    blocks: list[Block]
    sets: list[NamedSet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def from_vtk_order(shape: basix.CellType, nodes: np.ndarray) -> np.ndarray:
    """Reorder the nodes of elements as VTK, meshio and Abaqus list them."""
    if shape in (basix.CellType.point, basix.CellType.interval):
        return nodes
    count = nodes.shape[1]
    complete = 9 if (shape.name, count) == ("quadrilateral", 8) else count  # DOLFINx lacks that.
    return nodes.take(io.utils.cell_perm_vtk(mesh.CellType[shape.name], complete)[:count], axis=1)


def distinct(values: np.ndarray) -> np.ndarray:
    """Return what `np.unique` does. Its hash table is slow once it outgrows the cache."""
    ordered = np.sort(values, axis=None)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)]]


def listed(words: list[str], most: int = 12) -> str:
    """Join the first few for a message."""
    return ", ".join(words[:most]) + f" and {len(words) - most} more" * (len(words) > most)
