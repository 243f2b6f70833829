"""PETSc matrices, built in bulk from the kernels' arrays."""

from itertools import combinations
from typing import NamedTuple

from petsc4py import PETSc

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering, petsc_comm, require, total
from dolfinx_fcfv._kernels import matrix as kernels
from dolfinx_fcfv._schemes import Rows

DIFFERENT = PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN
_LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)


class Supports(NamedTuple):
    """The nodes with a constraint or a spring, the owned ones first.

    Attributes:
        free: The projector Π on the directions in which each node may move.
        added: What each node's diagonal block gains: springs, and a stiffness if it is held.
    """

    nodes: np.ndarray
    free: np.ndarray
    added: np.ndarray


def check_size(nodes: Numbering, count: int, what: str) -> None:
    """Refuse a `count` that PETSc's index type cannot hold."""
    require(
        nodes.comm,
        count <= _LARGEST_INDEX,
        f"The problem has more {what} than PETSc's index type can count ({_LARGEST_INDEX:,}). "
        "Use a coarser mesh, or a PETSc built with --with-64-bit-indices.",
    )


def assemble(
    nodes: Numbering, numbers: np.ndarray, rows: Rows, supports: Supports, block: int = 1
) -> PETSc.Mat:
    """Assemble the owned rows of a stiffness matrix, in which the nodes have the given `numbers`.

    The rows are complete, so none is sent to another rank. A `block` has that many nodes.
    """
    dim = supports.free.shape[1]
    csr = _fill(nodes, numbers, nodes.start, rows, supports)
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=petsc_comm(nodes.comm))
    matrix.setBlockSize(block * dim)  # createAIJWithArrays drops its bsize.
    if nodes.comm.size > 1:
        matrix.setAttr("__csr__", None)  # In parallel PETSc has made its own copy.
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def local_blocks(nodes: Numbering, rows: Rows, supports: Supports) -> sparse.bsr_array:
    """Return the owned rows of a stiffness matrix, with the nodes' local numbers."""
    dim = supports.free.shape[1]
    starts, indices, entries = _fill(nodes, np.arange(nodes.size), 0, rows, supports)
    shape = nodes.owned * dim, nodes.size * dim
    return sparse.csr_array((entries, indices, starts), shape=shape).tobsr((dim, dim))


def from_blocks(nodes: Numbering, blocks: sparse.bsr_array) -> PETSc.Mat:
    """Return the PETSc matrix whose owned rows are `blocks`, as `local_blocks` gives them."""
    dim = blocks.blocksize[0]
    matrix = distribute(blocks.tocsr(), nodes, nodes.global_numbers(), dim)
    matrix.setBlockSize(dim)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def with_local_columns(matrix: PETSc.Mat, nodes: Numbering) -> tuple[Numbering, sparse.bsr_array]:
    """Return the owned rows of a matrix, and a numbering with all the ghosts that they need."""
    starts, columns, entries = matrix.getValuesCSR()
    dim = matrix.block_size
    nodes = Numbering(nodes.comm, nodes.owned, columns // dim)
    csr = entries, dim * nodes.localise(columns // dim) + columns % dim, starts
    shape = nodes.owned * dim, nodes.size * dim
    return nodes, sparse.csr_array(csr, shape=shape).tobsr((dim, dim))


def _fill(
    nodes: Numbering, numbers: np.ndarray, first: int, rows: Rows, supports: Supports
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the starts, indices and entries of the owned rows, with the supports applied.

    `first` is the lowest of the owned nodes' `numbers`.
    """
    dim = supports.free.shape[1]
    count = len(rows.columns) * dim**2
    check_size(nodes, count, "matrix entries on one rank (more ranks would share them)")
    position = numbers[: nodes.owned] - first
    widths = np.empty(nodes.owned, PETSc.IntType)
    widths[position] = np.diff(rows.starts)
    starts = np.zeros(nodes.owned * dim + 1, PETSc.IntType)
    np.cumsum(np.repeat(dim * widths, dim), out=starts[1:])
    first_block = starts[dim * position] // dim**2
    indices, entries = np.empty(count, PETSc.IntType), np.empty(count)
    rows.fill(numbers, first_block, indices, entries)

    slots = np.full(nodes.size, -1, np.int32)
    slots[supports.nodes] = np.arange(len(supports.nodes))
    pattern, by_node = (rows.starts, rows.columns), (slots, supports.free, supports.added)
    kernels.apply_supports(tuple(range(dim)), pattern, by_node, first_block, entries)
    return starts, indices, entries


def block_rows(blocks: np.ndarray, columns: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix with blocks[row, k] in columns[row, k], without its zeros."""
    rows, each = columns.shape
    shape = blocks.shape[2:]
    arrays = np.array(blocks).reshape(-1, *shape), columns.ravel(), each * np.arange(rows + 1)
    matrix = sparse.bsr_array(arrays, shape=(rows * shape[0], count * shape[1])).tocsr()
    matrix.eliminate_zeros()
    return matrix


def distribute(
    local: sparse.csr_array, space: Numbering, numbers: np.ndarray, width: int
) -> PETSc.Mat:
    """Join the ranks' rows. Their blocks of `width` columns have the given `numbers` in a space."""
    columns = width * numbers[local.indices // width] + local.indices % width
    csr = local.indptr.astype(PETSc.IntType), columns.astype(PETSc.IntType), local.data
    sizes = (local.shape[0], PETSc.DECIDE), (width * space.owned, width * space.global_size)
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=petsc_comm(space.comm))


def rigid_basis(nodes: Numbering, points: np.ndarray) -> np.ndarray:
    """Return the rigid motions of the owned nodes, orthonormal, as [motion, node, component]."""
    points, dim = points[: nodes.owned], points.shape[1]
    points = points - total(nodes.comm, np.ones(len(points)) @ points) / nodes.global_size
    # Rotations about the centre, in the planes of the principal axes, are orthogonal.
    spread, axes = np.linalg.eigh(total(nodes.comm, points.T @ points))
    motions = np.zeros((dim * (dim + 1) // 2, *points.shape))
    motions[:dim] = np.eye(dim)[:, None] * nodes.global_size**-0.5
    for motion, (a, b) in zip(motions[dim:], combinations(range(dim), 2), strict=True):
        turn = np.outer(axes[:, a], axes[:, b]) / np.sqrt(spread[a] + spread[b])
        np.matmul(points, turn - turn.T, out=motion)
    return motions


def attach_motions(matrix: PETSc.Mat, motions: np.ndarray) -> None:
    """Give algebraic multigrid an orthonormal basis of the motions that cost little energy."""
    vectors = [matrix.createVecRight() for _ in motions]
    for vector, motion in zip(vectors, motions, strict=True):
        vector.array[:] = motion.ravel()
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))


def create_vector(nodes: Numbering, dim: int) -> PETSc.Vec:
    """Create a vector with `dim` dofs for each owned node."""
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    return PETSc.Vec().createMPI(sizes, bsize=dim, comm=petsc_comm(nodes.comm))
