"""PETSc matrices, built in bulk from the kernels' arrays."""

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._kernels import matrix as kernels
from dolfinx_fcfv._parallel import Numbering, require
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


def assemble_matrix(stiffness: Stiffness, lam: np.ndarray, diagonal: bool = False) -> PETSc.Mat:
    """Assemble the face matrix, or only its diagonal blocks."""
    scalar, rows = stiffness.stabilisation, stiffness.faces.owned
    if diagonal:
        scalar = np.arange(rows + 1), np.arange(rows, dtype=np.int32), kernels.diagonal(scalar)
    cell_faces, cells = stiffness.geometry.topology.cell_faces, stiffness.cells(lam)
    return assemble(
        stiffness.faces, stiffness.around, cell_faces, cells, scalar, stiffness.supports
    )


def assemble(
    nodes: Numbering,
    around: Arrays,
    cell_nodes: np.ndarray,
    cells: Arrays,
    stabilisation: Arrays,
    supports: Supports,
) -> PETSc.Mat:
    """Assemble the owned rows of a stiffness matrix. They are complete, so none is sent."""
    dim = supports.free.shape[1]
    entries = len(stabilisation[1]) * dim**2
    check_size(nodes, entries, "matrix entries on one rank (more ranks would share them)")
    slots = np.full(nodes.size, -1, np.int32)
    slots[supports.nodes] = np.arange(len(supports.nodes))
    size = nodes.owned * dim
    csr = np.empty(size + 1, PETSc.IntType), np.empty(entries, PETSc.IntType), np.empty(entries)
    kernels.fill_rows(
        tuple(range(dim)),
        around,
        cell_nodes,
        cells,
        stabilisation,
        (slots, supports.free, supports.added),
        nodes.global_numbers(),
        csr,
    )
    sizes = (size, nodes.global_size * dim)
    matrix = PETSc.Mat().createAIJWithArrays((sizes, sizes), csr, comm=nodes.comm)
    matrix.setBlockSize(dim)  # createAIJWithArrays drops its bsize.
    if nodes.comm.size > 1:
        matrix.setAttr("__csr__", None)  # In parallel PETSc has made its own copy.
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix


def create_vector(nodes: Numbering, dim: int) -> PETSc.Vec:
    """Create a vector with `dim` values for each owned node."""
    sizes = (nodes.owned * dim, nodes.global_size * dim)
    return PETSc.Vec().createMPI(sizes, bsize=dim, comm=nodes.comm)
