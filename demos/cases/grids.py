"""Structured meshes, regular or distorted. They do not depend on the number of ranks."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem, mesh

DIMENSION = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
# The paper's h_min / 3 would turn some tetrahedra inside out.
DISTORTION = dict.fromkeys(DIMENSION, 1 / 3) | {"tetrahedron": 0.2}


def box(
    cell: str,
    counts: int | Sequence[int],
    upper: Sequence[float] = (1, 1, 1),
    comm: MPI.Comm = MPI.COMM_WORLD,
    **options: object,
) -> mesh.Mesh:
    """Mesh a box from the origin to `upper`. Triangles come four to a square, as in the paper."""
    dim = DIMENSION[cell]
    corners = np.array([[0.0] * dim, upper[:dim]])
    shape = np.broadcast_to(counts, dim).tolist()
    if dim == 3:
        return mesh.create_box(comm, corners, shape, mesh.CellType[cell], **options)
    crossed = mesh.DiagonalType.crossed
    return mesh.create_rectangle(
        comm, corners, shape, mesh.CellType[cell], diagonal=crossed, **options
    )


def unit(
    cell: str, n: int, distortion: float = 0, comm: MPI.Comm = MPI.COMM_WORLD, **options: object
) -> mesh.Mesh:
    """Mesh the unit square or cube, and move inner vertices by up to `distortion` · h_min."""
    domain = box(cell, n, comm=comm, **options)
    x = domain.geometry.x[:, : DIMENSION[cell]]
    shortest = (np.sqrt(0.5) if cell == "triangle" else 1) / n
    shape = domain.geometry.index_map().size_global, x.shape[1]
    moves = np.random.default_rng(2019).uniform(-1, 1, shape)[domain.geometry.input_global_indices]
    inside = (np.abs(x - 0.5) < 0.5 - 1e-6).all(axis=1, keepdims=True)
    x += distortion * shortest * moves * inside
    return domain


def flat_faced(cell: str, n: int, **options: object) -> mesh.Mesh:
    """Distort the unit box as far as `DISTORTION` says, but keep the faces of hexahedra flat."""
    if cell != "hexahedron":
        return unit(cell, n, DISTORTION[cell], **options)
    # Distorted quadrilaterals, extruded in layers of random thickness.
    domain = unit(cell, n, **options)
    i, j, k = np.rint(n * domain.geometry.x).astype(int).T
    moves = np.random.default_rng(2019).uniform(-1, 1, (n + 1, n + 1, 3)) * DISTORTION[cell] / n
    moves[[0, n]] = moves[:, [0, n]] = 0
    domain.geometry.x[:] += np.column_stack([moves[i, j, :2], moves[k, 1, 2]])
    return domain


def mapped(domain: mesh.Mesh, mapping: Callable, degree: int = 2) -> mesh.Mesh:
    """Return the mesh with geometry of `degree`, and its nodes moved from x to mapping(x)."""
    if degree > 1:
        element = fem.coordinate_element(domain.topology.cell_type, degree)
        domain = fem.interpolate_geometry(domain, element)
    moved = np.transpose(mapping(domain.geometry.x.T))
    domain.geometry.x[:, : moved.shape[1]] = moved
    return domain


def bent(domain: mesh.Mesh) -> mesh.Mesh:
    """Curve all cells of the unit box. Its sides x = 0 and y = 0 stay in their planes."""
    dim = domain.topology.dim
    return mapped(domain, lambda x: x[:dim] * (1 + 0.15 * np.sin(2 * np.roll(x[:dim], 1, axis=0))))


def from_arrays(
    cell: str,
    x: np.ndarray,
    cells: np.ndarray,
    comm: MPI.Comm = MPI.COMM_WORLD,
    partitioner: object = None,
) -> mesh.Mesh:
    """Distribute rank 0's vertices and cells."""
    element = basix.ufl.element("Lagrange", cell, 1, shape=(x.shape[1],), dtype=x.dtype)
    keep = slice(None if comm.rank == 0 else 0)
    return mesh.create_mesh(comm, cells[keep], element, x[keep], partitioner)


def hexahedra(numbers: np.ndarray) -> np.ndarray:
    """Return the cells of a 3D array of vertex numbers."""
    ends = slice(None, -1), slice(1, None)
    corners = [numbers[i, j, k].ravel() for k in ends for j in ends for i in ends]
    return np.stack(corners, axis=1)
