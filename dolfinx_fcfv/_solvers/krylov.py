"""Small wrappers around PETSc: matrices given by functions, and checked solves."""

from collections.abc import Callable

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, Interrupts

Product = Callable[[np.ndarray, np.ndarray], None]

ADVICE = (
    "Check the supports and the material, raise ksp_max_it, or ask for a direct solve with "
    "petsc_options={'pc_type': 'cholesky'}."
)
MINRES_RADIUS = 1e150  # MINRES gives up on a larger solution. The default is too low in some units.
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class _Products:
    """The context of a PETSc Python matrix. An exception in a product is kept for later."""

    def __init__(self, interrupts: Interrupts, product: Product, transposed: Product) -> None:
        self._interrupts, self._product, self._transposed = interrupts, product, transposed

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._run(self._product, x.array_r, y.array_w)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._run(self._transposed, x.array_r, y.array_w)

    def _run(self, product: Product, x: np.ndarray, y: np.ndarray) -> None:
        if not self._interrupts.attempt(product, x, y):
            # Something harmless, on which PETSc runs to the end of its iteration.
            y[:] = x if self._product is self._transposed else 0.0


def shell(
    comm: PETSc.Comm,
    interrupts: Interrupts,
    shape: tuple[int, int],
    product: Product,
    transposed: Product | None = None,
) -> PETSc.Mat:
    """Create a matrix of the given local shape from its product; symmetric by default."""
    sizes = [(n, PETSc.DECIDE) for n in shape]
    products = _Products(interrupts, product, transposed or product)
    matrix = PETSc.Mat().createPython(sizes, products, comm=comm)
    matrix.setUp()
    return matrix


def solve(
    ksp: PETSc.KSP, interrupts: Interrupts, right_hand_side: np.ndarray, limit: int | None = None
) -> np.ndarray:
    """Solve from a zero start, or raise `ConvergenceError`. `limit` caps the iterations."""
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = right_hand_side
    most = ksp.max_it
    ksp.max_it = min(most, limit or most)
    ksp.solve(b, x)
    ksp.max_it = most
    interrupts.check()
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
