"""The largest eigenvalues of the compliance, by SLEPc's Krylov-Schur method.

With the stiffness K and the mass M = Rᵀ R, the modes of K u = ω² M u solve

    C x = x / ω²    where    C = R K⁻¹ Rᵀ,  x = R u

The compliance C is symmetric, and each product with it is one static solve.
"""

# Why `davidson.py` stays beside this solver: buckling has an indefinite matrix in place of M, which
# has no root R. Prestress needs solves with K plus the geometric stiffness, which the problem's
# solver cannot do. This one stays for plain modes, since it also serves order 2, stores fewer
# vectors, and by deflation finds frequencies that span a factor of a million.

from contextlib import ExitStack
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, petsc_comm, total
from dolfinx_fcfv._studies.modal.mass import ScaledMotions
from dolfinx_fcfv._studies.modal.statics import Statics

# The relative residual to reach with a direct and with an iterative solver. An eigenvalue's error
# is of the order of its square.
_FACTORISED, _ITERATIVE = 1e-8, 1e-4
_SLACK = 100.0  # The factor on the problem's tolerance in iterative solves.
_ROUGH, _ROUGH_SLACK = 0.03, 1e6  # That residual and that factor in the search for a missed mode.
# A run's errors are in proportion to its largest value, such as that of a weak spring. Values
# below this share of it are sought again, with the larger ones taken out.
_TRUSTED = 1e-4
# The least eigenvalue, over the largest. Springs that are softer still are lost in rounding.
_ROUND_OFF = 1e-12
_SAME = 1e-9  # Eigenvalues that differ by less than this share are equal.
_MOST_RESTARTS = 300


def import_slepc() -> Any:
    """Return SLEPc's module, or raise an `ImportError` that says how to get it."""
    try:
        from slepc4py import SLEPc
    except ImportError:
        raise ImportError(
            "natural_modes needs SLEPc, built for the PETSc that DOLFINx uses. The DOLFINx image "
            'and the extra "binary" have it. With conda, run `conda install slepc4py`.'
        ) from None
    return SLEPc


class Eigenpairs:
    """Finds the `count` largest eigenvalues of the compliance, as soon as it is created.

    Attributes:
        values: The eigenvalues 1 / ω², the largest first.
        vectors: This rank's part of their orthonormal eigenvectors x.
    """

    def __init__(self, statics: Statics, motions: ScaledMotions, count: int) -> None:
        import_slepc()  # Before the first solve, which may be long.
        self._compliance, self._size, self._comm = motions.compliance, motions.size, statics.comm
        self._random = np.random.default_rng(self._comm.rank)
        self._failure: BaseException | None = None
        self.values: list[float] = []
        self.vectors: list[np.ndarray] = []
        while len(self.values) < count:
            start = self._smooth_start()
            tolerance = _FACTORISED if statics.is_factorised else _ITERATIVE
            values, vectors = self._run(count - len(self.values), start, tolerance, _SLACK)
            trusted = max(1, sum(value >= _TRUSTED * values[0] for value in values))
            for value, vector in zip(values[:trusted], vectors[:trusted], strict=True):
                kept = self._purified(vector) if trusted < len(values) else vector
                self._keep([value], [kept], count)
        # One Krylov space holds only one of several modes that have the same frequency.
        while True:
            start = self._random.standard_normal(self._size)
            values, vectors = self._run(1, start, _ROUGH, _ROUGH_SLACK)
            if values[0] < (1 - _ROUGH) * self.values[count - 1]:
                break
            values, vectors = self._run(1, vectors[0], tolerance, _SLACK)
            if values[0] <= (1 + _SAME) * self.values[count - 1]:
                break
            self._keep(values, vectors, count)

    def _smooth_start(self) -> np.ndarray:
        """Return a starting vector: the response to noise, from one rough solve.

        That solve also gives the scale of the eigenvalues, and shows whether the solver is direct.
        """
        noise = self._deflated(self._random.standard_normal(self._size))
        start = self._deflated(self._compliance(noise, _ROUGH_SLACK))
        squares, size = total(self._comm, np.array([start @ start, len(start)]))
        self._scale = float(np.sqrt(squares / size))
        return start / self._scale

    def _purified(self, vector: np.ndarray) -> np.ndarray:
        """Return an eigenvector after one more step of the power method.

        That damps its traces of far stiffer modes, which would spoil those modes by deflation.
        """
        response = self._deflated(self._compliance(vector, _SLACK))
        return response / np.sqrt(total(self._comm, np.array([response @ response])))

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the deflated compliance times x. SLEPc calls this for its shell matrix.

        No exception may reach SLEPc, so it is kept for `_run` to raise.
        """
        y.set(0)
        if self._failure is None:
            try:
                response = self._compliance(self._deflated(x.array_r), self._slack)
                y.array_w[:] = self._deflated(response) / self._scale
            except BaseException as error:
                self._failure = error

    def _deflated(self, x: np.ndarray) -> np.ndarray:
        """Return x without its parts along the eigenvectors found so far."""
        amounts = total(self._comm, np.array([vector @ x for vector in self.vectors]))
        x = x.copy()
        for amount, vector in zip(amounts, self.vectors, strict=True):
            x -= amount * vector
        return x

    def _keep(self, values: list[float], vectors: list[np.ndarray], count: int) -> None:
        """Add eigenpairs to those found so far, and keep the `count` largest."""
        pairs = sorted(
            zip(self.values + values, self.vectors + vectors, strict=True), key=lambda p: -p[0]
        )
        self.values, self.vectors = (list(part) for part in zip(*pairs[:count], strict=True))
        if self.values[-1] < _ROUND_OFF * self.values[0]:
            raise ValueError(
                f"The mesh has fewer than {count} modes within a factor of {_ROUND_OFF**-0.5:.0e} "
                "of the lowest frequency. Refine it, or lower count. In place of very weak "
                "springs, pass free_modes='project'."
            )

    def _run(
        self, count: int, start: np.ndarray, tolerance: float, slack: float
    ) -> tuple[list[float], list[np.ndarray]]:
        """Run SLEPc once, for the `count` largest eigenpairs that have not been found yet."""
        SLEPc, comm = import_slepc(), petsc_comm(self._comm)
        self._slack = slack
        with ExitStack() as stack:  # Free PETSc's objects at once, since their memory is needed.
            matrix = PETSc.Mat().createPython([(len(start), PETSc.DECIDE)] * 2, self, comm=comm)
            matrix.setUp()
            eps, vector = SLEPc.EPS().create(comm), matrix.createVecRight()
            for part in (matrix, eps, vector):
                stack.callback(part.destroy)
            eps.setOperators(matrix)
            eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            eps.setDimensions(count, min(count + max(5, count), matrix.size[0]))
            eps.setTolerances(tolerance, _MOST_RESTARTS)
            vector.array[:] = self._deflated(start)
            eps.setInitialSpace(vector)
            try:
                eps.solve()
            finally:
                if self._failure is not None:
                    raise self._failure
            if eps.getConverged() < count:
                raise ConvergenceError(f"SLEPc found only {eps.getConverged()} of {count} modes.")
            values, vectors = [], []
            for k in range(count):
                values.append(self._scale * eps.getEigenpair(k, vector).real)
                vectors.append(vector.array_r.copy())
        return values, vectors
