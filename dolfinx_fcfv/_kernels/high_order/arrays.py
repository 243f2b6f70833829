"""What the kernel reads and writes. In a batched array the last axis runs over the lanes."""

from typing import Any, NamedTuple

import numpy as np

VOLUME, PER_VOLUME, MU, LIVE = range(4)


class Strips(NamedTuple):
    """Matrices that are the same in all lanes, in compressed strips of three rows.

    Three sums at once hide their latency.
    """

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class Span(NamedTuple):
    """Some of a cell's values: those of its nodes, or its moments.

    Attributes:
        adds: Whether their strains are added to those that are there.
        forth, back: The ranges of the `Strips` that lead from them, and to them.
    """

    first: int
    last: int
    adds: bool
    forth: tuple[int, int]
    back: tuple[int, int]


class Basis(NamedTuple):
    """The matrices from values to strains.

    Attributes:
        terms, unknowns: How many the gradient has, and the cell's own equations.
        hoops: The rows of the hoop strain: as many as the terms in a ring, else none.
        dense: Batched, as [batch, strain, value], for cells that are no straight simplices.
        reference: That of the reference simplex; see `basis.py`.
    """

    terms: int
    hoops: int
    unknowns: int
    of_nodes: Span
    of_moments: Span
    dense: np.ndarray
    reference: Strips


class Shape(NamedTuple):
    """What one batch has of the `Basis`, with pointers for the arrays.

    Attributes:
        matrix: The maps of straight simplices, or else the dense matrix.
        ahead: The next dense matrix, to be loaded meanwhile.
    """

    is_straight: bool
    terms: int
    hoops: int
    strains: int
    values: int
    matrix: Any
    reference: Strips
    scratch: Any
    ahead: Any


class Cells(NamedTuple):
    """Batched data of the cells.

    Attributes:
        numbers: Of the cells.
        places: For each batch: where it is in `Basis.dense`, in the `tensors` and in the `springs`;
            -1 if it is not.
        sizes: The volume, its inverse, μ, and 1 unless the lane is idle.
        maps: For straight simplices: the transposed inverse Jacobian, and then the upper triangle
            of the matrix that weights the reference cell's misfits.
        inverse: Of the cell's own equations, per volume, negated. Only its lower triangle.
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
