"""The cells among a file's elements, checked for all that would crash DOLFINx."""

from functools import cached_property

import basix.ufl
import numpy as np
from scipy import sparse

from dolfinx_fcfv._readers.raw_mesh import REMESH, Block, RawMesh, distinct

_SHAPES = "triangle", "quadrilateral", "tetrahedron", "hexahedron"
_SERENDIPITY = ("quadrilateral", 8), ("hexahedron", 20)
_MOST_DEGREE = 3
# A mesh is plane if z varies by less than this share of its size. Files may have only seven digits.
_FLAT = 1e-6


class FileCells:
    """The cells of a file's mesh, which are its elements of the highest dimension.

    A facet, an edge or a vertex is identified by a key: the sum, modulo 2⁶⁴, of random numbers that
    belong to its corners. Keys do not depend on the corners' order, so they need no sorting.

    Attributes:
        x: The nodes' coordinates, with two columns if the mesh is plane.
        nodes: Rows of `x`, as [cell, node], in DOLFINx's order.
        element: The Lagrange element of the geometry.
        of_element: The cell that each element of the file is, or -1 if it is no cell.
    """

    def __init__(self, raw: RawMesh) -> None:
        self._raw = raw
        self.dim = max((block.dim for block in raw.blocks if len(block.nodes)), default=0)
        if self.dim < 2:
            raise ValueError(f"{raw.name} has no solid or plane elements. Export the body's mesh.")
        self._blocks = [block for block in raw.blocks if block.dim == self.dim and len(block.nodes)]
        self.shape, self.element = self._blocks[0].shape, self._find_element()
        self.nodes = np.concatenate([block.nodes for block in self._blocks])
        is_cell = np.concatenate([np.full(len(b.nodes), b.dim == self.dim) for b in raw.blocks])
        self.of_element = np.where(is_cell, np.cumsum(is_cell) - 1, -1)
        self.x = self._coordinates()
        self._hashes = np.random.default_rng(0).integers(0, 2**64, len(raw.x), np.uint64)
        self._check_corners()
        self._check_facets()
        for dim in range(1, self.dim):
            self._check_shared_nodes(dim)

    def keys(self, nodes: np.ndarray) -> np.ndarray:
        """Return the key of each set of nodes along the last axis."""
        found = self._hashes[nodes[..., 0]]
        for column in range(1, nodes.shape[-1]):
            found += self._hashes[nodes[..., column]]
        return found

    def entity_keys(self, dim: int, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the keys of the cells' entities of one dimension, as [cell, entity]."""
        topology = basix.topology(self.shape)
        hashes = self._hashes[self.nodes[cells, : len(topology[0])].T]
        return np.stack([hashes[corners].sum(axis=0) for corners in topology[dim]], axis=1)

    def closure(self, dim: int) -> np.ndarray:
        """Return the columns of `nodes` on each entity of a dimension, as [entity, node]."""
        return self._present(self.element.basix_element.entity_closure_dofs[dim])

    def around(self, nodes: np.ndarray) -> np.ndarray:
        """Return the cells that have any of these nodes as a corner."""
        return distinct(self._at_corners[nodes].indices)

    def is_outer(self, cells: np.ndarray) -> np.ndarray:
        """Mark the facets of some cells that are on the mesh's boundary, as [cell, facet]."""
        neighbours = self.around(distinct(self.nodes[cells[:, None], self.closure(0)[:, 0]]))
        known = np.sort(self.entity_keys(self.dim - 1, neighbours), axis=None)
        keys = self.entity_keys(self.dim - 1, cells)
        return np.searchsorted(known, keys, "right") - np.searchsorted(known, keys) == 1

    def name(self, cell: int) -> str:
        """Return what the file calls a cell."""
        for block in self._blocks:
            if cell < len(block.nodes):
                break
            cell -= len(block.nodes)
        return f"element {block.numbers[cell]} ({block.origin})"

    @cached_property
    def _at_corners(self) -> sparse.csr_array:
        """A sparse matrix [node, cell] that marks each cell's corners."""
        corners = self.nodes[:, self.closure(0)[:, 0]]
        starts = np.arange(0, corners.size + 1, corners.shape[1])
        arrays = np.ones(corners.size, bool), corners.ravel(), starts
        return sparse.csc_array(arrays, shape=(len(self.x), len(corners))).tocsr()

    def _present(self, columns: list[list[int]]) -> np.ndarray:
        """Return the columns without those of nodes that serendipity cells lack (the last)."""
        return np.array([[k for k in own if k < self.nodes.shape[1]] for own in columns], int)

    def _refuse(self, fault: str) -> ValueError:
        return ValueError(f"{self._raw.name}: {fault}")

    def _find_element(self) -> basix.ufl._ElementBase:
        """Return the element of the geometry. Refuse cell types that are mixed or unsupported."""

        def first_of(block: Block) -> str:
            kind = f"{block.shape.name.replace('prism', 'wedge')} with {block.nodes.shape[1]} nodes"
            return f"element {block.numbers[0]} ({block.origin}) is a {kind}"

        first, count = self._blocks[0], self._blocks[0].nodes.shape[1]
        for block in self._blocks:
            if block.shape.name not in _SHAPES:
                raise self._refuse(f"{first_of(block)}, which is not supported. {REMESH}")
        for block in self._blocks:
            if (block.shape, block.nodes.shape[1]) != (first.shape, count):
                raise self._refuse(
                    f"the cell types are mixed: {first_of(first)}, and {first_of(block)}. Mesh "
                    "the body with one type."
                )
        found = geometry_element(first.shape, count, self.dim)
        if found is None:
            raise self._refuse(f"{first_of(first)}, which is not supported. Use quadratic cells.")
        return found

    def _coordinates(self) -> np.ndarray:
        """Return the coordinates, without z in 2D. Refuse shells, and infinite or NaN values."""
        raw = self._raw
        used = np.zeros(len(raw.x), bool)
        used[self.nodes] = True
        if (bad := used & ~np.isfinite(raw.x).all(axis=1)).any():
            raise self._refuse(f"node {raw.node_numbers[bad.argmax()]} has no finite coordinates.")
        if self.dim == 3:
            return raw.x
        extent = np.ptp(raw.x[used] / 2, axis=0)  # Halved, so that it cannot overflow.
        if extent[2] > _FLAT * extent.max():
            tilted = np.abs(np.diff(raw.x[self.nodes, 2] / 2)).max(axis=1).argmax()
            raise self._refuse(
                f"it has only surface elements, and they do not lie in one plane of constant z: "
                f"see {self.name(int(tilted))}. Shells are not supported: mesh the wall as a "
                "solid. Turn a plane model into the x-y plane."
            )
        return raw.x[:, :2]

    def _check_corners(self) -> None:
        """Refuse a cell that has the same node at two corners."""
        corners = np.ascontiguousarray(self.nodes[:, self.closure(0)[:, 0]].T)
        for column in range(1, len(corners)):
            if (repeats := (corners[:column] == corners[column]).any(axis=0)).any():
                cell = int(repeats.argmax())
                raise self._refuse(
                    f"{self.name(cell)} has node {self._raw.node_numbers[corners[column, cell]]} "
                    "twice. Collapsed cells, which stand for wedges or triangles, are not "
                    "supported. Mesh the body with one type."
                )

    def _check_facets(self) -> None:
        """Refuse two cells with the same corners, and three cells that share a facet."""
        if twins := _repeated(self.entity_keys(self.dim), 2):
            first, second = map(self.name, twins)
            raise self._refuse(f"{first} and {second} have the same corners. Delete one.")
        if crowd := _repeated(self.entity_keys(self.dim - 1), 3):
            raise self._refuse(
                f"{', '.join(map(self.name, crowd))} all share one face, so some of them overlap. "
                "Check their nodes."
            )

    def _check_shared_nodes(self, dim: int) -> None:
        """Refuse mid-nodes of edges (dim 1) or faces (dim 2) that do not conform.

        A mid-node must belong to one entity only, and all cells at that entity must share it.
        """
        columns = self._present(self.element.basix_element.entity_dofs[dim])
        if not columns.size:
            return
        keys = self.entity_keys(dim)
        inner = self.nodes[:, columns]
        numbers = self._raw.node_numbers
        owner = np.zeros(len(self.x), np.uint64)  # The key of the entity that each node is inside.
        owner[inner] = keys[..., None]
        owner[self.nodes[:, self.closure(dim - 1)]] = 0
        advice = "Merge the coincident nodes in the program that made the mesh, or mesh it again."
        if (strays := owner[inner] != keys[..., None]).any():
            cell, entity, place = np.argwhere(strays)[0]
            raise self._refuse(
                f"node {numbers[inner[cell, entity, place]]} is a mid-node of {self.name(cell)}, "
                "and lies elsewhere on another element. Check the order of their nodes, and "
                "whether the file is cut off."
            )
        owners = np.sort(owner[owner != 0])
        # An entity that owns more nodes than it should has different ones in different cells.
        per_entity = columns.shape[1]
        crowded = np.flatnonzero(owners[per_entity:] == owners[:-per_entity])
        if len(crowded):
            cells, entities = np.nonzero(keys == owners[crowded[0]])
            theirs = self.keys(inner[cells, entities])
            pair = [0, (theirs != theirs[0]).argmax()]
            first, second = (
                f"{self.name(cells[k])} has node {numbers[inner[cells[k], entities[k], 0]]}"
                for k in pair
            )
            raise self._refuse(
                f"neighbours disagree on the mid-node of {len(crowded)} "
                f"{'edge' if dim == 1 else 'face'}(s). On one, {first}, but {second}. {advice}"
            )


def geometry_element(shape: basix.CellType, count: int, dim: int) -> basix.ufl._ElementBase | None:
    """Return the equispaced Lagrange element with `count` nodes, or None if there is none.

    A serendipity cell gets the quadratic element, whose other nodes `complete_nodes` adds.
    """
    spacing = basix.LagrangeVariant.equispaced
    if (shape.name, count) in _SERENDIPITY:
        return basix.ufl.element("Lagrange", shape, 2, spacing, shape=(dim,))
    for degree in range(1, _MOST_DEGREE + 1):
        if basix.polynomials.dim(basix.PolynomialType.legendre, shape, degree) == count:
            return basix.ufl.element("Lagrange", shape, degree, spacing, shape=(dim,))
    return None


def _repeated(keys: np.ndarray, times: int) -> list[int]:
    """Return `times` rows that share one key, or an empty list if no key occurs so often."""
    ordered = np.sort(keys, axis=None)
    found = np.flatnonzero(ordered[times - 1 :] == ordered[: max(len(ordered) - times + 1, 0)])
    return np.nonzero(keys == ordered[found[0]])[0][:times].tolist() if len(found) else []
