"""The stiffness of orders 1 and 2, applied to face displacements without a matrix.

The loops work on differences between faces, so a large translation adds no rounding error, and
their rounding errors balance in each cell. Vectors have three components; in 2D the third is zero.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, store

_PADDED = (0, 1, 2, 3)


@kernel
def find_gradients(
    axes: tuple[int, ...],
    cell_faces: np.ndarray,
    gradient: np.ndarray,
    u: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Set slopes[c + 1, b] to the derivative of `u` along b in cell c, padded to four numbers."""
    dim, sides = len(axes), cell_faces.shape[1]
    for c in range(len(cell_faces)):
        base = load(axes, u, entry(cell_faces, c * sides))
        gx = gy = gz = pack(u, 0, 0, 0)
        for j in range(c * sides + 1, (c + 1) * sides):
            step = load(axes, u, entry(cell_faces, j)) - base
            gx += entry(gradient, j * dim) * step
            gy += entry(gradient, j * dim + 1) * step
            if dim == 3:
                gz += entry(gradient, j * dim + 2) * step
        store(_PADDED, slopes, (c + 1) * dim, gx)
        store(_PADDED, slopes, (c + 1) * dim + 1, gy)
        if dim == 3:
            store(_PADDED, slopes, (c + 1) * dim + 2, gz)


@kernel
def add_forces(
    axes: tuple[int, ...],
    mesh: tuple[np.ndarray, np.ndarray],
    cells: tuple,
    penalties: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    given: tuple[np.ndarray, np.ndarray, np.ndarray],
    targets: np.ndarray,
    found: tuple[np.ndarray, np.ndarray],
) -> None:
    """Add the force on side j of cell c to row `targets[c, j]`, for σ = C ε + tension I.

    Args:
        mesh: (faces, neighbours) of each cell.
        cells: (volume, gradient, μ, λ, tensor). With no volume, only the stabilisation acts.
        penalties: (mean, misfit, offsets, jump), as `Penalties` has them.
        given: (u, its slopes with a first row of zeros, tension). The last may be empty.
        found: (forces, tr ε). The last may be empty.
    """
    (cell_faces, neighbours), (volume, gradient, mu, lam, tensor) = mesh, cells
    (mean, weight, offsets, jump), (u, slopes, tension), (forces, dilatation) = (
        penalties,
        given,
        found,
    )
    dim, sides, zero = len(axes), cell_faces.shape[1], pack(u, 0, 0, 0)
    pulls = np.zeros((sides, 4), u.dtype)
    for c in range(len(targets)):
        gx, gy = load(_PADDED, slopes, (c + 1) * dim), load(_PADDED, slopes, (c + 1) * dim + 1)
        gz = load(_PADDED, slopes, (c + 1) * dim + 2) if dim == 3 else zero
        trace = lane(gx, 0) + lane(gy, 1) + lane(gz, 2)
        if len(dilatation):
            dilatation[c] = trace
        sx = sy = sz = net = zero  # The derivatives of the energy by the slopes.
        if len(volume):
            if len(tensor):  # It is symmetric, so any of its indices may run along memory.
                for m in range(dim * dim):
                    at = ((c if len(tensor) > 1 else 0) * dim * dim + m) * dim
                    strain = entry(volume, c) * entry(
                        slopes, ((c + 1) * dim + m // dim) * 4 + m % dim
                    )
                    sx += strain * load(axes, tensor, at)
                    sy += strain * load(axes, tensor, at + 1)
                    if dim == 3:
                        sz += strain * load(axes, tensor, at + 2)
            else:
                shear, push = entry(volume, c) * entry(mu, c), entry(lam, c) * trace
                push = entry(volume, c) * (push + entry(tension, c) if len(tension) else push)
                sx = shear * (gx + pack(u, lane(gx, 0), lane(gy, 0), lane(gz, 0)))
                sy = shear * (gy + pack(u, lane(gx, 1), lane(gy, 1), lane(gz, 1)))
                sz = shear * (gz + pack(u, lane(gx, 2), lane(gy, 2), lane(gz, 2)))
                sx, sy = sx + pack(u, push, 0, 0), sy + pack(u, 0, push, 0)
                sz += pack(u, 0, 0, push)
        first = c * sides
        if len(jump):
            for j in range(first, first + sides):
                other, at = (entry(neighbours, j) + 1) * dim, entry(cell_faces, j) * dim * dim
                dx, dy = gx - load(_PADDED, slopes, other), gy - load(_PADDED, slopes, other + 1)
                xy = entry(jump, at + 1)
                sx += entry(jump, at) * dx + xy * dy
                sy += xy * dx + entry(jump, at + dim + 1) * dy
                if dim == 3:
                    dz = gz - load(_PADDED, slopes, other + 2)
                    xz, yz = entry(jump, at + 2), entry(jump, at + 5)
                    sx, sy = sx + xz * dz, sy + yz * dz
                    sz += xz * dx + yz * dy + entry(jump, at + 8) * dz
        if len(weight):
            base, centre = load(axes, u, entry(cell_faces, first)), zero
            for j in range(first, first + sides):
                centre += entry(mean, j) * (load(axes, u, entry(cell_faces, j)) - base)
            for j in range(first, first + sides):
                misfit = (load(axes, u, entry(cell_faces, j)) - base) - centre
                lever = load(axes, offsets, j) if len(offsets) else zero
                misfit -= lane(lever, 0) * gx + lane(lever, 1) * gy + lane(lever, 2) * gz
                pull = entry(weight, j) * misfit
                sx, sy = sx - lane(lever, 0) * pull, sy - lane(lever, 1) * pull
                sz, net = sz - lane(lever, 2) * pull, net + pull
                store(_PADDED, pulls, j - first, pull)
        for j in range(first, first + sides):
            force = entry(gradient, j * dim) * sx + entry(gradient, j * dim + 1) * sy
            if dim == 3:
                force += entry(gradient, j * dim + 2) * sz
            if len(weight):
                force += load(_PADDED, pulls, j - first) - entry(mean, j) * net
            row = entry(targets, j)
            store(axes, forces, row, load(axes, forces, row) + force)
