"""The stiffness of order 3, with each cell's mean and the slope of its tension condensed out.

The loops work on batches of cells, and on differences from a cell's first node, so that a large
translation adds no rounding error.
"""

import numpy as np

from dolfinx_fcfv._kernels.jit import kernel
from dolfinx_fcfv._kernels.lanes import dot, gather, get, get_row, prefetch, put, scatter, zeros

_SCALAR = (0,)


@kernel
def add_forces(
    axes: tuple[int, ...],
    batches: tuple,
    shared: tuple[np.ndarray, np.ndarray, np.ndarray],
    nodes: np.ndarray,
    given: tuple,
    targets: np.ndarray,
    found: tuple,
) -> None:
    """Solve each cell's own equations, and add the force at each of its nodes to a target row.

    Args:
        batches: For each: (its cells, its indices into the `shared` arrays, the transforms of the
            gradient and of the misfits, (volume, μ, 1 unless a lane is idle), the inverse of the
            local equations).
        shared: (strains, tensors, dense matrices of springs on all of a cell's values).
        nodes, targets: Batched.
        given: (u, λ, mean tension, terms to add to the local equations, coefficients of a further
            linear tension). All but the first may be empty.
        found: (forces, dilatation before the mean tension acts, rows of the strains times the
            values, local unknowns, coefficients of the final dilatation). All are added to, and
            may be empty.
    """
    (cells, index, transforms, sizes, inverse), (strains, tensors, springs) = batches, shared
    u, lam, tension, sources, tensions = given
    forces, dilatation, rows, unknowns, dilatations = found
    dim, n, count, width = len(axes), nodes.shape[1], strains.shape[1], cells.shape[1]
    slopes, zero, none = dim * (dim + 1), zeros(axes, u), zeros(_SCALAR, u)
    work = np.zeros((7, max(count, n + 1) * dim * width), u.dtype)
    v, y, s, of_mean, q, z, pull = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for c in range(len(nodes)):
        start, law, spring = index[c, 0] * count * (n + 1), index[c, 1], index[c, 2]
        volume, mu, live = get(sizes, 3 * c), get(sizes, 3 * c + 1), get(sizes, 3 * c + 2)
        base = mean_displacement = zero
        for i in range(n):
            value = gather(axes, u, nodes, c * n + i, 1, 0)
            base = base if i else value
            put(v, i, value - base)
        put(v, n, zero)

        for r in range(0, count, dim):
            at, turn = start + r * (n + 1), (2 * c + (r >= slopes)) * dim * dim
            for line in range(r, r + dim):  # These are read in bursts, which the processor misses.
                prefetch(inverse, c * dim * dim + line, 128)
                prefetch(inverse, 2 * (c * dim * dim + line) + 1, 64)
                prefetch(transforms, (c + 1) * dim * dim + line, 64)
                prefetch(nodes, (c + 2) * n + line, 4 * width)
            a0 = a1 = a2 = zero
            for i in range(1, n):
                value = get_row(axes, v, i)
                a0 += get(strains, at + i) * value
                a1 += get(strains, at + n + 1 + i) * value
                if dim == 3:
                    a2 += get(strains, at + 2 * n + 2 + i) * value
            for b in range(dim):
                t0, t1 = get(transforms, turn + b * dim), get(transforms, turn + b * dim + 1)
                value = t0 * a0 + t1 * a1
                last = t0 * get(strains, at + n) + t1 * get(strains, at + 2 * n + 1)
                if dim == 3:
                    t2 = get(transforms, turn + b * dim + 2)
                    value, last = value + t2 * a2, last + t2 * get(strains, at + 3 * n + 2)
                put(y, r + b, value)
                put(of_mean, r + b, last)

        # The stress is needed twice: with the cell's mean held, and once that has given way.
        for held in range(1, -1, -1):
            shear = volume * mu
            for m in range(0, slopes, dim):
                for b in range(dim):
                    for a in range(dim):
                        both = get(y, (m + b) * dim + a) + get(y, (m + a) * dim + b)
                        put(s, (m + b) * dim + a, shear * both)
                if law >= 0:
                    for ab in range(dim * dim):
                        total = none
                        for f in range(dim):
                            moduli = get_row(axes, tensors, (law * dim * dim + ab) * dim + f)
                            total += dot(moduli, get_row(axes, y, m + f))
                        put(s, m * dim + ab, volume * total)
            for m in range(dim + 1 if len(tensions) else 0):
                total = volume * gather(_SCALAR, tensions, cells, c, dim + 1, m)
                for a in range(dim):
                    put(s, (m * dim + a) * dim + a, get(s, (m * dim + a) * dim + a) + total)
            for r in range(slopes, count):
                put(s, r, mu * get_row(axes, y, r))
            if spring >= 0:
                for ia in range(held * n * dim, (n + 1) * dim):
                    total, at = none, (spring * (n + 1) * dim + ia) * (n + 1)
                    for j in range(n + 1):
                        total += dot(get_row(axes, springs, at + j), base + get_row(axes, v, j))
                    put(pull, ia, total)
            if not held:
                break

            on_mean = get_row(axes, pull, n) if spring >= 0 else zero
            for r in range(count):
                on_mean += get(of_mean, r) * get_row(axes, s, r)
            put(q, 0, on_mean)
            for m in range(dim + 1):
                total = none
                for b in range(dim):
                    total += get(y, (m * dim + b) * dim + b)
                put(q, dim + m - 1 if m else 2 * dim, total)
            if len(sources):
                for k in range(2):
                    put(q, k, get_row(axes, q, k) + gather(axes, sources, cells, c, 2, k))
            on_mean, on_slope = get_row(axes, q, 0), get_row(axes, q, 1)
            # On curved faces the mean tension loads the cell's mean too.
            flux, at = get_row(axes, of_mean, 0), c * 4 * dim
            for j in range(2 * dim):
                first = get_row(axes, inverse, at + 2 * j)
                total = dot(first, on_mean) + dot(get_row(axes, inverse, at + 2 * j + 1), on_slope)
                put(z, j, none - total)
                put(z, 2 * dim + j, dot(first, flux))
            trace, mean = get(q, 2 * dim) + dot(flux, get_row(axes, z, 0)), none
            if len(dilatation):
                scatter(dilatation, cells, c, 1, 0, live * trace)
            if len(lam):
                mean = gather(_SCALAR, lam, cells, c, 1, 0) * trace
            if len(tension):
                mean += gather(_SCALAR, tension, cells, c, 1, 0)
            for k in range(2):
                put(z, k, get_row(axes, z, k) - volume * mean * get_row(axes, z, 2 + k))
            mean_displacement = get_row(axes, z, 0)
            put(v, n, mean_displacement)
            put(z, dim - 1, mean)  # Now all the coefficients of the tension are in a row.
            for r in range(count):
                put(y, r, get_row(axes, y, r) + get(of_mean, r) * mean_displacement)

        for m in range(dim + 1 if len(dilatations) else 0):
            total = none
            for b in range(dim):
                total += get(y, (m * dim + b) * dim + b)
            scatter(dilatations, cells, c, dim + 1, m, live * total)
        if len(rows):
            for r in range(count):
                scatter(rows, cells, c, count, r, live * get_row(axes, y, r))
            scatter(unknowns, cells, c, 2, 0, live * (base + mean_displacement))
            scatter(unknowns, cells, c, 2, 1, live * get_row(axes, z, 1))
        if not len(forces):
            continue

        for m in range(dim + 1):
            for a in range(dim):
                at = (m * dim + a) * dim + a
                put(s, at, get(s, at) + volume * get(z, dim - 1 + m))
        for r in range(0, count, dim):
            turn = (2 * c + (r >= slopes)) * dim * dim
            for k in range(dim):
                value = zero
                for b in range(dim):
                    value += get(transforms, turn + b * dim + k) * get_row(axes, s, r + b)
                put(y, r + k, value)
        for i in range(1, n, 3):  # Three sums at once hide the latency of each.
            second, third = min(i + 1, n - 1), min(i + 2, n - 1)
            a0 = a1 = a2 = zero
            for r in range(count):
                value, at = get_row(axes, y, r), start + r * (n + 1)
                a0 += get(strains, at + i) * value
                a1 += get(strains, at + second) * value
                a2 += get(strains, at + third) * value
            put(s, i, a0)
            put(s, second, a1)
            put(s, third, a2)
        # The first node gets what balances the rest, so rounding errors leave no net force.
        rest = gather(axes, sources, cells, c, 2, 0) if len(sources) else zero
        for i in range(1, n):
            rest -= get_row(axes, s, i)
        put(s, 0, rest + get_row(axes, pull, n) if spring >= 0 else rest)
        for i in range(n):
            value = get_row(axes, s, i)
            if spring >= 0:
                value += get_row(axes, pull, i)
            scatter(forces, targets, c * n + i, 1, 0, live * value)
