"""PETSc matrices, built in bulk from the kernels' arrays."""

from itertools import combinations

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._kernels import matrix as kernels
from dolfinx_fcfv._parallel import Numbering, petsc_comm, require, total
from dolfinx_fcfv._stiffness import Stiffness, Supports

Arrays = tuple[np.ndarray, ...]

_LARGEST_INDEX = int(np.iinfo(PETSc.IntType).max)


def check_size(nodes: Numbering, count: int, what: str) -> None:
    """Refuse a `count` that PETSc's index type cannot hold."""
    require(
        nodes.comm,
        count <= _LARGEST_INDEX,
        f"The problem has more {what} than PETSc's index type can count ({_LARGEST_INDEX:,}). "
        "Use a coarser mesh, or a PETSc built with --with-64-bit-indices.",
    )


def assemble_matrix(stiffness: Stiffness, lam: np.ndarray) -> PETSc.Mat:
    """Assemble the face matrix in the order of the face space."""
    numbers = stiffness.geometry.topology.face_dofs
    return _assemble_faces(stiffness, lam, stiffness.stabilisation, numbers)


def assemble_diagonal(stiffness: Stiffness, lam: np.ndarray) -> PETSc.Mat:
    """Assemble the diagonal blocks, in the order of the matrix-free operator."""
    rows, entries = stiffness.faces.owned, kernels.diagonal(stiffness.stabilisation)
    scalar = np.arange(rows + 1), np.arange(rows, dtype=np.int32), entries
    matrix = _assemble_faces(stiffness, lam, scalar, stiffness.faces.global_numbers())
    return matrix.convert("baij")  # In place. Most of its memory was indices.


def _assemble_faces(
    stiffness: Stiffness, lam: np.ndarray, scalar: Arrays, numbers: np.ndarray
) -> PETSc.Mat:
    cell_faces, cells = stiffness.geometry.topology.cell_faces, stiffness.cells(lam)
    return assemble(
        stiffness.faces, numbers, stiffness.around, cell_faces, cells, scalar, stiffness.supports
    )


def assemble(
    nodes: Numbering,
    numbers: np.ndarray,
    around: Arrays,
    cell_nodes: np.ndarray,
    cells: Arrays,
    stabilisation: Arrays,
    supports: Supports,
) -> PETSc.Mat:
    """Assemble the owned rows of a stiffness matrix, in which the nodes have the given `numbers`.

    The rows are complete, so none is sent to another rank.
    """
    dim = supports.free.shape[1]
    size, entries = nodes.owned * dim, len(stabilisation[1]) * dim**2
    check_size(nodes, entries, "matrix entries on one rank (more ranks would share them)")
    position, widths = numbers[: nodes.owned] - nodes.start, np.empty(nodes.owned, PETSc.IntType)
    widths[position] = np.diff(stabilisation[0])
    starts = np.zeros(size + 1, PETSc.IntType)
    np.cumsum(np.repeat(dim * widths, dim), out=starts[1:])
    first_block = starts[dim * position] // dim**2
    csr = starts, np.empty(entries, PETSc.IntType), np.empty(entries)

    axes, slots = tuple(range(dim)), np.full(nodes.size, -1, np.int32)
    slots[supports.nodes] = np.arange(len(supports.nodes))
    kernels.fill_rows(
        axes, around, cell_nodes, cells, stabilisation, numbers, first_block, *csr[1:]
    )
    kernels.apply_supports(axes, stabilisation[:2], (slots, *supports[1:]), first_block, csr[2])
    sizes = (size, nodes.global_size * dim)
    matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=petsc_comm(nodes.comm))
    matrix.setBlockSize(dim)  # createAIJWithArrays drops its bsize.
    if nodes.comm.size > 1:
        matrix.setAttr("__csr__", None)  # In parallel PETSc has made its own copy.
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def attach_rigid_motions(matrix: PETSc.Mat, nodes: Numbering, points: np.ndarray) -> None:
    """Give algebraic multigrid the rigid motions of the nodes, as an orthonormal basis."""
    points, dim = points[: nodes.owned], points.shape[1]
    points = points - total(nodes.comm, np.ones(len(points)) @ points) / nodes.global_size
    # Rotations about the centre, in the planes of the principal axes, are orthogonal.
    spread, axes = np.linalg.eigh(total(nodes.comm, points.T @ points))
    vectors = [matrix.createVecRight() for _ in range(dim * (dim + 1) // 2)]
    for axis in range(dim):
        vectors[axis].array[axis::dim] = nodes.global_size**-0.5
    for vector, (a, b) in zip(vectors[dim:], combinations(range(dim), 2), strict=True):
        turn = np.outer(axes[:, a], axes[:, b]) / np.sqrt(spread[a] + spread[b])
        np.matmul(points, turn - turn.T, out=vector.array.reshape(-1, dim))
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))


def create_vector(nodes: Numbering, dim: int) -> PETSc.Vec:
    """Create a vector with `dim` values for each owned node."""
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    return PETSc.Vec().createMPI(sizes, bsize=dim, comm=petsc_comm(nodes.comm))
