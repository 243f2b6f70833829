"""What the kernel reads and writes. In a batched array the last axis runs over the lanes."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._kernels.jit import helper
from dolfinx_fcfv._kernels.lanes import get

VOLUME, PER_VOLUME, MU, LIVE = range(4)


class Sparse(NamedTuple):
    """A matrix in compressed rows, which is the same in all lanes."""

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class Basis(NamedTuple):
    """The matrices from values to strains.

    Attributes:
        nodes: How many a cell has.
        terms, misfits, unknowns: Their lengths count the gradient's terms, a simplex's misfits, and
            the cell's own equations. Like `axes`, they let the loops unroll.
        dense: Batched, as [batch, strain, value], for cells that are no straight simplices.
        of_nodes, of_moments: The two parts of the reference simplex's matrix; see `basis.py`.
        to_values: Its transpose.
    """

    nodes: int
    terms: tuple[int, ...]
    misfits: tuple[int, ...]
    unknowns: tuple[int, ...]
    dense: np.ndarray
    of_nodes: Sparse
    of_moments: Sparse
    to_values: Sparse


class Cells(NamedTuple):
    """Batched data of the cells.

    Attributes:
        numbers: Of the cells.
        places: For each batch: where it is in `Basis.dense`, in the `tensors` and in the `springs`;
            -1 if it is not.
        sizes: The volume, its inverse, μ, and 1 unless the lane is idle.
        maps: For straight simplices: the transposed inverse Jacobian, and then the upper triangle
            of the matrix that weights the reference cell's misfits.
        inverse: Of the cell's own equations, per volume. Only its lower triangle.
        tensors: Anisotropic laws.
        springs: Dense matrices on all of a cell's values.
    """

    numbers: np.ndarray
    places: np.ndarray
    sizes: np.ndarray
    maps: np.ndarray
    inverse: np.ndarray
    tensors: np.ndarray
    springs: np.ndarray


class Given(NamedTuple):
    """Flat arrays with a row for each cell, any of which may be empty.

    Attributes:
        lam: Turns the mean dilatation into a mean tension.
        tension: A further mean tension.
        tensions: The coefficients of a further tension that varies.
        sources: What the loads add to the cell's own equations.
    """

    lam: np.ndarray
    tension: np.ndarray
    tensions: np.ndarray
    sources: np.ndarray


class Found(NamedTuple):
    """Flat arrays that are added to, any of which may be empty.

    Attributes:
        forces: At the target rows. All others have a row for each cell.
        dilatation: The mean one, before the mean tension acts.
        dilatations: The coefficients of the final one.
        unknowns: The moments, and the coefficients of the tension but its mean.
    """

    forces: np.ndarray
    dilatation: np.ndarray
    dilatations: np.ndarray
    strains: np.ndarray
    unknowns: np.ndarray


@helper
def size(cells: Cells, batch: int, which: int) -> Any:
    """Read one of the `sizes`."""
    return get(cells.sizes, 4 * batch + which)
