"""What the kernel reads and writes. In a batched array the last axis runs over the lanes."""

from typing import Any, NamedTuple

import numpy as np

VOLUME, PER_VOLUME, MU, LIVE = range(4)  # The rows of `CellBatches.sizes`.


class Strips(NamedTuple):
    """Sparse matrices that are the same in all lanes, compressed in strips of three rows.

    Three sums at once hide the latency of each addition.
    """

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class Span(NamedTuple):
    """A range of a cell's dofs: those at its nodes, or its moments.

    Attributes:
        adds: Whether the strains of these dofs are added to the strains found so far.
        forth, back: The ranges of the `Strips` that lead from these dofs, and back to them.
    """

    first: int
    last: int
    adds: bool
    forth: tuple[int, int]
    back: tuple[int, int]


class Basis(NamedTuple):
    """The matrices from dofs to strains, and the sizes that all cells share.

    Attributes:
        terms: The number of polynomials in the gradient.
        hoops: The number of rows of the hoop strain: `terms` if axisymmetric, and else zero.
        unknowns: The size of a cell's own equations.
        points: The number of quadrature points of the tangent; None if it is constant in a cell.
        dense: Batched, as [batch, strain, dof], for cells that are not straight simplices.
        reference: The matrix of the reference simplex; see `basis.py`.
    """

    terms: int
    hoops: int
    unknowns: int
    points: int | None
    of_nodes: Span
    of_moments: Span
    dense: np.ndarray
    reference: Strips


class CellBatches(NamedTuple):
    """Batched data of the cells.

    Attributes:
        numbers: The cell in each lane.
        places: For each batch: its index in `Basis.dense`, in the `tangents` and in the `springs`;
            -1 where it has none.
        sizes: The volume, its inverse, μ, and 1 unless the lane is idle.
        maps: For straight simplices: the transposed inverse Jacobian, and then the upper triangle
            of the matrix that weights the reference cell's misfits.
        inverse: The lower triangle of minus the inverse of the cell's own equations, per volume.
        tangents: The moduli of any law but the isotropic, constant one; see `physics.py`.
        springs: Dense matrices on all of a cell's dofs.
    """

    numbers: np.ndarray
    places: np.ndarray
    sizes: np.ndarray
    maps: np.ndarray
    inverse: np.ndarray
    tangents: np.ndarray
    springs: np.ndarray


class Given(NamedTuple):
    """The kernel's inputs: flat arrays with a row for each cell. An empty one stands for zeros.

    Attributes:
        bulk: The modulus that turns the mean dilatation into a mean volumetric stress.
        volumetric_stress: A mean volumetric stress that is added to that.
        volumetric_terms: The coefficients of a further volumetric stress, which may vary.
        sources: What the loads add to the cell's own equations.
    """

    bulk: np.ndarray
    volumetric_stress: np.ndarray
    volumetric_terms: np.ndarray
    sources: np.ndarray


class Found(NamedTuple):
    """The kernel's outputs: flat arrays that it adds to. An empty one is skipped.

    Attributes:
        forces: A row for each target node. All other arrays have a row for each cell.
        dilatation: The mean dilatation before the mean volumetric stress acts.
        dilatations: The coefficients of the final dilatation.
        strains: The final strains.
        unknowns: The moments, and the coefficients of the volumetric stress but its mean.
    """

    forces: np.ndarray
    dilatation: np.ndarray
    dilatations: np.ndarray
    strains: np.ndarray
    unknowns: np.ndarray


class Shape(NamedTuple):
    """The `Basis` of one batch, with pointers in place of arrays.

    Attributes:
        strains, nodes, dofs: How many of each a cell has.
        matrix: The maps of straight simplices, or else the dense matrix.
        scratch: Room that any routine may overwrite.
        ahead: The next batch's dense matrix, to be loaded meanwhile.
    """

    is_straight: bool
    terms: int
    hoops: int
    strains: int
    nodes: int
    dofs: int
    matrix: Any
    reference: Strips
    scratch: Any
    ahead: Any


class Physics(NamedTuple):
    """The material and the springs of one batch, as pointers into the `CellBatches`."""

    sizes: Any
    is_isotropic: bool
    points: int | None
    tangent: Any
    inverse: Any
    has_springs: bool
    springs: Any


class Work(NamedTuple):
    """Pointers to the vectors of the batch that is being worked on.

    Attributes:
        volumetric: The coefficients of the volumetric stress.
        residual, unknowns: The right-hand side and the solution of the cell's own equations.
        spare: Room for a few numbers on their way to or from the arrays.
    """

    dofs: Any
    strains: Any
    stresses: Any
    forces: Any
    volumetric: Any
    residual: Any
    unknowns: Any
    spare: Any
