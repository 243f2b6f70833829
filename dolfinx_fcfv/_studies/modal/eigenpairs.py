"""The largest eigenvalues of the compliance, by SLEPc's Krylov-Schur method."""

from contextlib import ExitStack
from typing import Any

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, petsc_comm, total
from dolfinx_fcfv._studies.modal.mass import ScaledMotions
from dolfinx_fcfv._studies.modal.statics import Statics

# An eigenvalue's error is of the order of the square of its residual.
_FACTORISED, _ITERATIVE = 1e-8, 1e-4
_SLACK = 100.0  # Of an iterative solver's tolerance, over the problem's.
_ROUGH, _ROUGH_SLACK = 0.03, 1e6  # The same, to look for a mode that was missed.
# A run's errors are in proportion to its largest value, such as that of a weak spring. Values
# below this share of it are sought again, with the larger ones taken out.
_TRUSTED = 1e-4
_ROUND_OFF = 1e-12  # Of the largest value. Softer springs are lost in the cells' rounding errors.


def import_slepc() -> Any:
    """Return SLEPc's module, or say how to get it."""
    try:
        from slepc4py import SLEPc
    except ImportError:
        raise ImportError(
            "natural_modes needs SLEPc, built for the PETSc that DOLFINx uses. The DOLFINx image "
            'and the extra "binary" have it. With conda, run `conda install slepc4py`.'
        ) from None
    return SLEPc


class Eigenpairs:
    """Finds the `count` largest.

    Attributes:
        values, vectors: The largest first. The vectors are orthonormal.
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
            if values[0] <= (1 + 1e-9) * self.values[count - 1]:
                break
            self._keep(values, vectors, count)

    def _smooth_start(self) -> np.ndarray:
        """Solve once roughly, which also shows the scale and the kind of solver."""
        noise = self._deflated(self._random.standard_normal(self._size))
        start = self._deflated(self._compliance(noise, _ROUGH_SLACK))
        squares, size = total(self._comm, np.array([start @ start, len(start)]))
        self._scale = float(np.sqrt(squares / size))
        return start / self._scale

    def _purified(self, vector: np.ndarray) -> np.ndarray:
        """Damp its traces of far stiffer modes, which would spoil them once it is taken out."""
        response = self._deflated(self._compliance(vector, _SLACK))
        return response / np.sqrt(total(self._comm, np.array([response @ response])))

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Apply the compliance, without the modes found so far. No exception may reach SLEPc."""
        y.set(0)
        if self._failure is None:
            try:
                response = self._compliance(self._deflated(x.array_r), self._slack)
                y.array_w[:] = self._deflated(response) / self._scale
            except BaseException as error:
                self._failure = error

    def _deflated(self, x: np.ndarray) -> np.ndarray:
        amounts = total(self._comm, np.array([vector @ x for vector in self.vectors]))
        x = x.copy()
        for amount, vector in zip(amounts, self.vectors, strict=True):
            x -= amount * vector
        return x

    def _keep(self, values: list[float], vectors: list[np.ndarray], count: int) -> None:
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
        SLEPc, comm = import_slepc(), petsc_comm(self._comm)
        self._slack = slack
        with ExitStack() as stack:  # Their memory is needed at once.
            matrix = PETSc.Mat().createPython([(len(start), PETSc.DECIDE)] * 2, self, comm=comm)
            matrix.setUp()
            eps, vector = SLEPc.EPS().create(comm), matrix.createVecRight()
            for part in (matrix, eps, vector):
                stack.callback(part.destroy)
            eps.setOperators(matrix)
            eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            eps.setDimensions(count, min(count + max(5, count), matrix.size[0]))
            eps.setTolerances(tolerance, 300)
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
