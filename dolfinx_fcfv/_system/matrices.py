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
        free: The projector Π on the directions in which each may move.
        added: What its diagonal block gains: the spring, and a stiffness for held directions.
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
    dim, csr = supports.free.shape[1], _fill(nodes, numbers, nodes.start, rows, supports)
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=petsc_comm(nodes.comm))
    matrix.setBlockSize(block * dim)  # createAIJWithArrays drops its bsize.
    if nodes.comm.size > 1:
        matrix.setAttr("__csr__", None)  # In parallel PETSc has made its own copy.
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def local_blocks(nodes: Numbering, rows: Rows, supports: Supports) -> sparse.bsr_array:
    """Return the owned rows of a stiffness matrix, with the nodes' local numbers."""
    dim, csr = supports.free.shape[1], _fill(nodes, np.arange(nodes.size), 0, rows, supports)
    shape = nodes.owned * dim, nodes.size * dim
    return sparse.csr_array(csr[::-1], shape=shape).tobsr((dim, dim))


def from_blocks(nodes: Numbering, blocks: sparse.bsr_array) -> PETSc.Mat:
    """Return the matrix of which those are the owned rows."""
    dim = blocks.blocksize[0]
    matrix = distribute(blocks.tocsr(), nodes, nodes.global_numbers(), dim)
    matrix.setBlockSize(dim)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def with_local_columns(matrix: PETSc.Mat, nodes: Numbering) -> tuple[Numbering, sparse.bsr_array]:
    """Return the owned rows of a matrix, and a numbering with all the ghosts that they need."""
    (starts, columns, values), dim = matrix.getValuesCSR(), matrix.block_size
    nodes = Numbering(nodes.comm, nodes.owned, columns // dim)
    csr = values, dim * nodes.localise(columns // dim) + columns % dim, starts
    shape = nodes.owned * dim, nodes.size * dim
    return nodes, sparse.csr_array(csr, shape=shape).tobsr((dim, dim))


def _fill(
    nodes: Numbering, numbers: np.ndarray, first: int, rows: Rows, supports: Supports
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    dim = supports.free.shape[1]
    entries = len(rows.columns) * dim**2
    check_size(nodes, entries, "matrix entries on one rank (more ranks would share them)")
    position, widths = numbers[: nodes.owned] - first, np.empty(nodes.owned, PETSc.IntType)
    widths[position] = np.diff(rows.starts)
    starts = np.zeros(nodes.owned * dim + 1, PETSc.IntType)
    np.cumsum(np.repeat(dim * widths, dim), out=starts[1:])
    first_block = starts[dim * position] // dim**2
    csr = starts, np.empty(entries, PETSc.IntType), np.empty(entries)

    axes, slots = tuple(range(dim)), np.full(nodes.size, -1, np.int32)
    slots[supports.nodes] = np.arange(len(supports.nodes))
    rows.fill(numbers, first_block, *csr[1:])
    kernels.apply_supports(axes, rows[:2], (slots, *supports[1:]), first_block, csr[2])
    return csr


def block_rows(blocks: np.ndarray, columns: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix with blocks[row, k] in columns[row, k], without its zeros."""
    (rows, each), shape = columns.shape, blocks.shape[2:]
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
    """Create a vector with `dim` values for each owned node."""
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    return PETSc.Vec().createMPI(sizes, bsize=dim, comm=petsc_comm(nodes.comm))
