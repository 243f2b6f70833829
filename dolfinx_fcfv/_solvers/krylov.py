"""Small wrappers around PETSc: matrices given by functions, checked solves, scoped options."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._errors import ConvergenceError
from dolfinx_fcfv._parallel import petsc_comm

Product = Callable[[np.ndarray, np.ndarray], None]

ADVICE = (
    "Check the supports and the material, raise ksp_max_it, or ask for a direct solve with "
    "petsc_options={'pc_type': 'cholesky'}."
)
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class Outcome(NamedTuple):
    """Face displacements and cell tensions λ tr(ε − ε0), both with ghosts.

    The `remainder` is what rounding cut off `u`. A stiff part that rides on a soft one has its
    strain in those digits.
    """

    u: np.ndarray
    tension: np.ndarray
    iterations: int
    first_residual: float
    remainder: np.ndarray | None = None


class _Products:
    def __init__(self, product: Product, transposed: Product) -> None:
        self._product, self._transposed = product, transposed

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._product(x.array_r, y.array_w)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._transposed(x.array_r, y.array_w)


def shell(
    comm: MPI.Comm, shape: tuple[int, int], product: Product, transposed: Product | None = None
) -> PETSc.Mat:
    """Create a matrix of the given local shape from its product; symmetric by default."""
    sizes = [(n, PETSc.DECIDE) for n in shape]
    products = _Products(product, transposed or product)
    matrix = PETSc.Mat().createPython(sizes, products, comm=petsc_comm(comm))
    matrix.setUp()
    return matrix


def solve(ksp: PETSc.KSP, right_hand_side: np.ndarray) -> np.ndarray:
    """Solve from a zero start, or raise `ConvergenceError`."""
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = right_hand_side
    ksp.solve(b, x)
    reason = ksp.getConvergedReason()
    if reason <= 0 or not np.isfinite(x.norm()):
        raise ConvergenceError(
            f"The solver ({ksp.getType()}, {ksp.getPC().getType()}) stopped after "
            f"{ksp.getIterationNumber()} iterations with "
            f"{_REASONS.get(reason, reason) if reason <= 0 else 'NaN'}. {ADVICE}"
        )
    solution = x.array_r.copy()
    x.destroy()
    b.destroy()
    return solution


@contextmanager
def scoped_options(prefix: str, options: Mapping[str, Any]) -> Iterator[None]:
    """Put options in PETSc's database, and restore it afterwards.

    Nested solvers read their options late, so these must stay for the whole of a solve. Taking
    them out again keeps problems apart even if they have the same prefix.
    """
    database = PETSc.Options(prefix)
    before = {key: database.getString(key) for key in options if database.hasName(key)}
    try:
        for key, value in options.items():
            database.setValue(key, value)
        yield
    finally:
        for key in options:
            database.delValue(key)
        for key, value in before.items():
            database.setValue(key, value or None)
