"""The kernel with its data, laid out in batches that have one cell in each SIMD lane.

`_kernels/high_order/arrays.py` describes the arrays that are made here.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from dolfinx_fcfv._base import for_each
from dolfinx_fcfv._kernels.high_order import arrays
from dolfinx_fcfv._kernels.high_order.forces import WORK_ROWS, add_forces
from dolfinx_fcfv._kernels.lanes import aligned_zeros, lanes_of
from dolfinx_fcfv._schemes.high_order.cell_equations import Springs
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, in_parts
from dolfinx_fcfv._schemes.high_order.schedule import schedule

_ROUND_OFF = 1e-13  # Entries of the reference matrix below this share of its largest are zeros.
_CLASSES = 4  # A cell is a straight simplex or not, and has springs or not.
_STRIP_ROWS = 3  # The kernel's `Strips` have so many rows each.


class Batches:
    """Cells in batches that are alike in what they store. Idle lanes repeat a cell.

    Args:
        invert: Returns the inverses of some cells' own equations, with the cell last.

    Attributes:
        unknowns: How many unknowns those equations have.
    """

    def __init__(
        self,
        cells: CellOperators,
        law: CellLaw,
        springs: Springs,
        invert: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._axes, self._moments = cells.geometry.axes, cells.moments
        lanes = lanes_of(np.float64)
        general, sprung = cells.kind > 0, springs.of_cell >= 0
        numbers, live = _group(general + 2 * sprung)
        general, sprung = general[numbers[:, 0]], sprung[numbers[:, 0]]
        tangents = law.kernel_tangents(numbers)
        tangent_of_batch = np.minimum(np.arange(len(numbers)), len(tangents) - 1)

        size = cells.moments * len(self._axes) + cells.terms - 1
        self._lower = lower = np.tril_indices(size)
        inverse = aligned_zeros((len(numbers), len(lower[0]), lanes), np.float64)

        def invert_part(part: slice) -> None:
            stack = -invert(numbers[part].ravel())[lower]
            inverse[part] = stack.reshape(len(stack), -1, lanes).swapaxes(0, 1)

        for_each(invert_part, in_parts(len(numbers), lanes * size**2))
        self.unknowns = size
        volume = cells.volume[numbers]
        self.cells = arrays.CellBatches(
            numbers=numbers,
            places=np.stack([_places(general), tangent_of_batch, _places(sprung)], axis=1),
            sizes=np.stack([volume, 1 / volume, law.mu[numbers], live], axis=1),
            maps=in_lanes(cells.maps, numbers),
            inverse=inverse,
            tangents=tangents,
            springs=in_lanes(springs.matrices, springs.of_cell[numbers[sprung]]),
        )
        self._reference = _reference_matrix(cells)
        self._terms, self._faces = cells.terms, cells.geometry.topology.cell_faces
        self._hoops, self._points = cells.hoops, law.points
        self._set_basis(in_lanes(cells.strains, cells.kind[numbers[general]]))
        self._plan()

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Lay out the indices rows[cell, node] as [batch, node, lane]."""
        return in_lanes(rows.astype(np.int32, copy=False), self.cells.numbers)

    def find(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the batch and the lane of some cells."""
        places = np.unique(self.cells.numbers, return_index=True)[1]  # Idle lanes come later.
        return np.divmod(places[cells], self.cells.numbers.shape[1])

    def scaled(self, scale: float, dtype: Any) -> "Batches":
        """Return the same cells in a given precision, with all moduli divided by `scale`."""
        assert not self._points, "Smoothers take the reference law."
        result, cells = copy(self), self.cells
        joined = lanes_of(dtype) // lanes_of(np.float64)  # How many batches become one.

        def convert(array: np.ndarray, factor: Any = 1.0) -> np.ndarray:
            if len(array) % joined:  # One tensor for all cells.
                array = np.repeat(array, joined, axis=0)
            count, lanes = len(array) // joined, array.shape[-1]
            target = aligned_zeros((count, *array.shape[1:-1], joined * lanes), dtype)

            def convert_part(part: slice) -> None:
                for k, half in enumerate(np.split(target[part], joined, axis=-1)):
                    np.multiply(array[k::joined][part], factor, half)

            for_each(convert_part, in_parts(count, max(1, target[:1].size)))
            return target

        # An entry of the inverse is a compliance between two moments, a modulus between two terms
        # of the volumetric stress, and a pure number between one of each.
        is_moment = np.less(self._lower, self._moments * len(self._axes))
        powers = np.sum(is_moment, axis=0) - 1.0
        result.cells = arrays.CellBatches(
            numbers=cells.numbers.reshape(-1, lanes_of(dtype)),
            places=cells.places[::joined] // joined,
            sizes=convert(cells.sizes, np.array([[1], [1], [1 / scale], [1]])),  # Only μ changes.
            maps=convert(cells.maps),
            inverse=convert(cells.inverse, scale ** powers[..., None]),
            tangents=convert(cells.tangents, 1 / scale),
            springs=convert(cells.springs, 1 / scale),
        )
        result._set_basis(convert(self._basis.dense))
        result._plan()
        return result

    def merged(self, to_nodes: np.ndarray) -> "Batches":
        """Return the same cells with other nodes, from which `to_nodes` interpolates to ours.

        That matrix must reproduce constants.
        """
        result = copy(self)
        merge = block_diag(to_nodes, np.eye(self._moments))
        result._reference = self._reference @ merge
        merge = merge.astype(self._basis.dense.dtype)
        springs = np.einsum("siajbl,im,jn->smanbl", self.cells.springs, merge, merge, optimize=True)
        result.cells = self.cells._replace(springs=np.ascontiguousarray(springs))
        dense = self._basis.dense
        new = aligned_zeros((*dense.shape[:2], merge.shape[1], dense.shape[3]), dense.dtype)
        parts = in_parts(len(new), max(1, new[:1].size))
        for_each(lambda part: np.matmul(merge.T, dense[part], new[part]), parts)
        result._set_basis(new)
        return result

    def with_nodes(self, nodes: np.ndarray) -> "Batches":
        """Return the same cells with only some of their nodes. The others are held at zero.

        So must the first of the `nodes` be, whose force is then of no meaning.
        """
        result, count = copy(self), self._reference.shape[1]
        dofs = np.append(nodes, np.arange(count - self._moments, count))
        result._reference = self._reference[:, dofs]
        result.cells = self.cells._replace(springs=self.cells.springs.take(dofs, 1).take(dofs, 3))
        dense = self._basis.dense
        new = aligned_zeros((*dense.shape[:2], len(dofs), dense.shape[3]), dense.dtype)
        result._set_basis(np.take(dense, dofs, axis=2, out=new, mode="clip"))
        return result

    def part(self, chosen: slice | np.ndarray) -> "Batches":
        """Return some of the batches, for one thread."""
        result = copy(self)
        names = ("numbers", "places", "sizes", "maps", "inverse")
        parts = {name: _take(getattr(self.cells, name), chosen) for name in names}
        result.cells = self.cells._replace(**parts)
        result._phases = [[np.arange(len(parts["numbers"]))]]
        return result

    def run(self, nodes: np.ndarray, u: np.ndarray, targets: np.ndarray, **named: Any) -> None:
        """Call the kernel on all batches.

        Args:
            nodes: The rows of `u` that each cell reads, as `spread` lays them out.
            u: The flat displacement.
            targets: The rows of the forces that each cell adds to, laid out as the `nodes`.
            named: Arrays by their names in the kernel's `Given` and `Found`.
        """
        nothing = u[:0]
        given = arrays.Given(*(named.get(name, nothing).ravel() for name in arrays.Given._fields))
        found = arrays.Found(*(named.get(name, nothing).ravel() for name in arrays.Found._fields))
        axes, basis, cells = self._axes, self._basis, self.cells

        def run_some(batches: np.ndarray) -> None:
            work = aligned_zeros((WORK_ROWS, self._room), u.dtype)
            add_forces(axes, basis, cells, batches, nodes, u, given, targets, found, work)

        for phase in self._phases:
            for_each(run_some, phase)

    def _plan(self) -> None:
        """Share the batches among the threads."""
        faces = self._faces[self.cells.numbers]
        work = int(np.prod(self._basis.dense.shape[1:]))
        self._phases = schedule(faces.reshape(len(faces), np.prod(faces.shape[1:])), work)

    def _set_basis(self, dense: np.ndarray) -> None:
        """Make the kernel's `Basis` from the reference matrix and the other kinds' `dense` ones."""
        dofs, lanes = dense.shape[2:]
        nodes, matrix = dofs - self._moments, self._reference
        matrix = matrix * (np.abs(matrix) > _ROUND_OFF * np.abs(matrix).max())
        is_node = np.arange(dofs) < nodes
        # From the nodes to the strains and back, and then from the moments and back.
        parts = matrix * is_node, matrix.T[:nodes], matrix * ~is_node, matrix.T[nodes:]
        strips, ends = _in_strips(parts, dense.dtype)
        of_nodes = arrays.Span(0, nodes, False, ends[0:2], ends[1:3])
        of_moments = arrays.Span(nodes, dofs, True, ends[2:4], ends[3:5])
        counts = self._terms, self._hoops, self.unknowns, self._points or None
        self._basis = arrays.Basis(*counts, of_nodes, of_moments, dense, strips)
        self._room = (max(len(matrix), dofs) + 2) * len(self._axes) * lanes


def _reference_matrix(cells: CellOperators) -> np.ndarray:
    """Return the strains of the reference simplex, as the kernel's `basis.py` takes them.

    The slanted face, which is side 0, gets a block of rows of its own.
    """
    dim, per_face = cells.geometry.dim, cells.nodes.per_face
    slopes, misfits = np.split(cells.strains[0], [cells.terms * dim])
    slopes = slopes.reshape(cells.terms, dim, -1).swapaxes(0, 1)
    slanted = slopes[0] * (np.arange(cells.dofs) < per_face)
    return np.vstack([slanted, *(slopes - slanted), misfits])


def _in_strips(matrices: tuple[np.ndarray, ...], dtype: Any) -> tuple[arrays.Strips, tuple]:
    """Compress matrices one after another. Also return the first strip of each, and the end."""
    columns, entries, widths, ends = [], [], [np.zeros(1, int)], [0]
    for matrix in matrices:
        padded = np.vstack([matrix, np.zeros((-len(matrix) % _STRIP_ROWS, matrix.shape[1]))])
        strips = padded.reshape(-1, _STRIP_ROWS, matrix.shape[1]).swapaxes(1, 2)
        is_used = strips.any(axis=2)
        columns.append(np.nonzero(is_used)[1])
        entries.append(strips[is_used])
        widths.append(is_used.sum(axis=1))
        ends.append(ends[-1] + len(strips))
    starts = np.cumsum(np.concatenate(widths))
    numbers = np.concatenate(entries).astype(dtype)
    return arrays.Strips(starts, np.concatenate(columns), numbers), tuple(ends)


def _group(classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return batches of one class each, nearly in the cells' order, and which lanes are in use.

    The batches come in pairs, which single precision joins.
    """
    lanes = lanes_of(np.float32)
    members = [np.flatnonzero(classes == k) for k in range(_CLASSES)]
    cells = np.concatenate([np.append(m, np.repeat(m[-1:], -len(m) % lanes)) for m in members])
    cells = cells.astype(np.int32).reshape(-1, lanes)
    cells = cells[np.argsort(cells[:, 0])]
    live = np.diff(cells, axis=1, prepend=-1) > 0
    shape = (-1, lanes_of(np.float64))
    return cells.reshape(shape), live.reshape(shape)


def _take(batches: np.ndarray, chosen: slice | np.ndarray) -> np.ndarray:
    if isinstance(chosen, slice):
        return batches[chosen]
    result = aligned_zeros((len(chosen), *batches.shape[1:]), batches.dtype)
    return np.take(batches, chosen, axis=0, out=result)


def _places(chosen: np.ndarray) -> np.ndarray:
    """Number the marked batches from zero, and give the others -1."""
    return np.cumsum(chosen) * chosen - 1


def in_lanes(rows: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Lay out the rows that a batched `index` picks, with the lanes last."""
    result = aligned_zeros((len(index), *rows.shape[1:], index.shape[1]), rows.dtype)

    def copy_part(part: slice) -> None:
        result[part] = np.moveaxis(rows.take(index[part], axis=0), 1, -1)

    for_each(copy_part, in_parts(len(index), max(1, result[:1].size)))
    return result
