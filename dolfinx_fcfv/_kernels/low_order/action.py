"""The stiffness of orders 1 and 2, applied to face displacements without a matrix.

The forces are the derivatives by the face displacements û_F of the energy

    Σ_T |T| σ_T : G_T / 2 + Σ_T Σ_F w |û_F − r_T(x_F)|² / 2 + Σ_F (G_T − G_T') W : (G_T − G_T') / 2

Here G_T = Σ û_F ⊗ A_F / |T| is the displacement gradient of cell T, σ_T its stress, and r_T its
displacement field. T' is the cell across the face F. The weights w and W are the stabilisation's. A
given volumetric stress adds its own forces.

The loops work on differences between faces, so a large translation adds no rounding error, and
their rounding errors balance in each cell. Vectors have three components; in 2D the third is zero.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.simd import entry, lane, load, pack, store

_PADDED = (0, 1, 2, 3)  # The `axes` of a row that is padded to a whole register.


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
    """Add the force on side j of cell c to row `targets[c, j]` of the forces.

    The stress is σ = C ε + s I, where s is the volumetric stress of an isotropic cell.

    Args:
        axes: The tuple (0, 1) or (0, 1, 2).
        mesh: The (faces, neighbours) of each cell.
        cells: (volume, gradient, μ, λ, tensor). If `volume` is empty, only the stabilisation acts.
            If `tensor` is not empty, it is the anisotropic C, and replaces μ, λ and s.
        penalties: The weights (mean, misfit, offsets, jump), as `Penalties` has them.
        given: The inputs (û, its gradients from `find_gradients`, s). The gradients have a first
            row of zeros, for the missing neighbour at the boundary. s may be empty.
        targets: The row of the forces that each [cell, side] adds to.
        found: The outputs (forces, tr ε of each cell). The second may be empty.
    """
    (cell_faces, neighbours), (volume, gradient, mu, lam, tensor) = mesh, cells
    (mean, weight, offsets, jump), (u, slopes, volumetric_stress), (forces, dilatation) = (
        penalties,
        given,
        found,
    )
    dim, sides, zero = len(axes), cell_faces.shape[1], pack(u, 0, 0, 0)
    penalty_forces = np.zeros((sides, 4), u.dtype)
    for c in range(len(targets)):
        gx, gy = load(_PADDED, slopes, (c + 1) * dim), load(_PADDED, slopes, (c + 1) * dim + 1)
        gz = load(_PADDED, slopes, (c + 1) * dim + 2) if dim == 3 else zero
        trace = lane(gx, 0) + lane(gy, 1) + lane(gz, 2)
        if len(dilatation):
            dilatation[c] = trace
        sx = sy = sz = net = zero  # sx, sy and sz are the energy's derivatives by gx, gy and gz.
        if len(volume):
            if len(tensor):  # C is symmetric, so any of its indices may run along memory.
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
                shear, normal = entry(volume, c) * entry(mu, c), entry(lam, c) * trace
                normal = entry(volume, c) * (
                    normal + entry(volumetric_stress, c) if len(volumetric_stress) else normal
                )
                sx = shear * (gx + pack(u, lane(gx, 0), lane(gy, 0), lane(gz, 0)))
                sy = shear * (gy + pack(u, lane(gx, 1), lane(gy, 1), lane(gz, 1)))
                sz = shear * (gz + pack(u, lane(gx, 2), lane(gy, 2), lane(gz, 2)))
                sx, sy = sx + pack(u, normal, 0, 0), sy + pack(u, 0, normal, 0)
                sz += pack(u, 0, 0, normal)
        first = c * sides
        if len(jump):  # The penalty on the gradient's jump across each face.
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
        if len(weight):  # The penalty on the misfit between the faces and the cell's field.
            base, centre = load(axes, u, entry(cell_faces, first)), zero
            for j in range(first, first + sides):
                centre += entry(mean, j) * (load(axes, u, entry(cell_faces, j)) - base)
            for j in range(first, first + sides):
                misfit = (load(axes, u, entry(cell_faces, j)) - base) - centre
                lever = load(axes, offsets, j) if len(offsets) else zero
                misfit -= lane(lever, 0) * gx + lane(lever, 1) * gy + lane(lever, 2) * gz
                penalty = entry(weight, j) * misfit
                sx, sy = sx - lane(lever, 0) * penalty, sy - lane(lever, 1) * penalty
                sz, net = sz - lane(lever, 2) * penalty, net + penalty
                store(_PADDED, penalty_forces, j - first, penalty)
        for j in range(first, first + sides):
            force = entry(gradient, j * dim) * sx + entry(gradient, j * dim + 1) * sy
            if dim == 3:
                force += entry(gradient, j * dim + 2) * sz
            if len(weight):
                force += load(_PADDED, penalty_forces, j - first) - entry(mean, j) * net
            row = entry(targets, j)
            store(axes, forces, row, load(axes, forces, row) + force)
