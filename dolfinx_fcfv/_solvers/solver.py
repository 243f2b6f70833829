"""One PETSc solver for the life of a problem, set up again only when the stiffness changes.

A solve that fails is tried again with these remedies:

    MUMPS runs out of space          more workspace, and then no factorisation
    the iterations take too long     a factorisation, if it fits into memory
    the iterations fail otherwise    a careful preconditioner, and then a factorisation
"""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._base import ConvergenceError, Interrupts, Progress, blas_threads
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._solvers.aside import solve_aside
from dolfinx_fcfv._solvers.choice import default_options, patience
from dolfinx_fcfv._solvers.displacement import DisplacementMethod
from dolfinx_fcfv._solvers.factorisation import OutOfSpace
from dolfinx_fcfv._solvers.inverse import ProblemKSP, apply_inverse
from dolfinx_fcfv._solvers.mixed import INNER, MixedMethod
from dolfinx_fcfv._solvers.options import Options
from dolfinx_fcfv._solvers.refinement import Method, Outcome, refine
from dolfinx_fcfv._system import Assembler, State, Stiffness, System

_serial_numbers = itertools.count()
_NAMES = {"mg": "auxiliary space", "fieldsplit": "displacement-pressure blocks"}
# PETSc's codes for an unknown type, an unsupported operation, and arguments that are wrong.
_BAD_OPTION = {56, 62, 63, 75, 86, 92}
_NO_MEMORY = 55
_LEAST_MARGIN, _LARGEST_MARGIN = 100, 800  # MUMPS's workspace above its estimate, in percent.


class Solver:
    """Chooses, sets up and runs a method."""

    def __init__(
        self,
        comm: MPI.Comm,
        prefix: str | None,
        options: Mapping[str, Any] | None,
        progress: Progress,
        interrupts: Interrupts,
    ) -> None:
        if not isinstance(options, Mapping | None):
            raise TypeError("petsc_options must be a dict, such as {'ksp_rtol': 1e-10}.")
        if prefix is not None and not (isinstance(prefix, str) and prefix[:1].isalpha()):
            raise ValueError("petsc_options_prefix must be a string that starts with a letter.")
        self._comm, self._progress, self._interrupts = comm, progress, interrupts
        self._prefix = prefix or f"fcfv{next(_serial_numbers)}_"
        self.ksp = ProblemKSP().create(comm)
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setMonitor(progress.monitor)
        self.ksp.setMonitor(partial(_stop_if_interrupted, interrupts))
        self._options = Options(self.ksp, options)
        self._in_force: dict[str, Any] = {}
        self._margins: dict[str, int] = {}
        self._may_factorise = True
        self._careful = False
        self._stalled = False
        self._method: Method | None = None
        self._prepared_for: Stiffness | None = None
        self._has_been_set_up = False

    @property
    def name(self) -> str:
        """What the solver is, in words."""
        pc = self.ksp.getPC()
        pc_type = pc.getType()
        if self.ksp.getType() == "preonly" and pc_type in ("cholesky", "lu"):
            return f"direct: {pc_type} ({pc.getFactorSolverType()})"
        return f"{self.ksp.getType()} + {_NAMES.get(pc_type, pc_type)}"

    @property
    def is_direct(self) -> bool:
        """Whether the last solve was direct."""
        return self.ksp.getType() == "preonly"

    def solve(self, system: System, slack: float = 1.0, last: State | None = None) -> Outcome:
        """Solve, keeping the factorisation or the preconditioner if the stiffness is unchanged.

        The tolerance is `slack` times the user's. Iterations may start from the `last` state.
        """
        self._interrupts.check()
        self._slack, self._last = slack, last
        if self._options.adopt() or system.stiffness is not self._prepared_for:
            self._method = None
        self._prepared_for = None  # Whatever fails below, the next solve starts afresh.
        most = self.ksp.max_it
        try:
            with self._interrupts.deferred(), blas_threads(False):
                outcome = self._solve_with_remedies(system)
        finally:
            self.ksp.max_it, self._last = most, None
            self._options.remember()
        self._prepared_for = system.stiffness
        return outcome

    def is_set_up_for(self, system: System) -> bool:
        """Tell whether `solve_aside` can take a system."""
        return self._method is not None and system.stiffness is self._prepared_for

    def apply_inverse(self, assembler: Assembler, system: System, b: np.ndarray) -> np.ndarray:
        """Return A⁻¹ b, where A is the matrix of a `system`, and b has this rank's dofs."""
        return apply_inverse(lambda *given: self.solve(*given).state, assembler, system, b)

    def solve_aside(self, system: System, tolerance: float) -> State:
        """Solve roughly for other loads on the last stiffness, and leave the solver as it is."""
        assert self._method and system.stiffness is self._prepared_for
        monitor = partial(_stop_if_interrupted, self._interrupts)
        try:
            with self._interrupts.deferred(), self._options.applied(self._in_force):
                return solve_aside(self.ksp, self._method, monitor, system, tolerance)
        except PETSc.Error as error:
            self._method = None
            raise self._explain(error) from None

    def release(self) -> None:
        """Free the factorisation or the preconditioner. The next solve makes it again."""
        if self._prepared_for:
            self._prepared_for.release_matrix()
        self._method = self._prepared_for = None
        self._reset(is_new=True)
        self._options.remember()

    def _reset(self, is_new: bool) -> None:
        """Free what the KSP has set up. `is_new` also replaces a preconditioner of the user's."""
        # A traceback may keep the inner KSP alive on one rank, but all must free MUMPS at once.
        inner = self.ksp.getPC().query(INNER)
        if inner is not None:
            inner.reset()
        self.ksp.reset()
        if is_new or self._margins or not self._options.own_pc:
            self.ksp.setPC(PETSc.PC().create(self._comm))
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
        PETSc.garbage_cleanup(self._comm)

    def _solve_with_remedies(self, system: System) -> Outcome:
        most = self.ksp.max_it
        while True:
            try:
                return self._run(system)
            except OutOfSpace as error:
                self._method = None
                if not self._find_remedy(system, error):
                    raise ConvergenceError(*error.args) from None
            except ConvergenceError:
                limited = self.ksp.its >= self.ksp.max_it
                self.ksp.max_it = most
                self._interrupts.check()
                if (limited or self._careful) and self._patience:
                    self._progress.say("the iterations stall, so changing to a direct solver")
                    self._method, self._stalled = None, True
                    continue
                if limited or self._careful or self.ksp.getPC().getType() not in _NAMES:
                    raise
                self._progress.say("trying again with a more careful preconditioner")
                self._method, self._careful = None, True
            except PETSc.Error as error:
                raise self._explain(error) from None

    def _run(self, system: System) -> Outcome:
        """Set a method up if there is none, and refine with it."""
        if self._method is None:
            self._in_force = self._complete_options(system)
        may_change = self._may_factorise and self._in_force.get("pc_type") in _NAMES
        self._patience = patience(system.stiffness, self._options) if may_change else None
        with self._options.applied(self._in_force):
            if self._method is None:
                pc_type = PETSc.Options(self._prefix).getString("pc_type")
                with self._progress.stage("setup", pc_type):
                    self._method = self._set_up(system, pc_type)
                self._interrupts.check()
            self.ksp.max_it = self._patience or self.ksp.max_it
            with self._progress.stage("solve", self.name):
                return refine(self.ksp, self._method, system, self._slack, self._last)

    def _complete_options(self, system: System) -> dict[str, Any]:
        defaults = default_options(
            system.stiffness, self._options, self._may_factorise, self._careful, self._stalled
        )
        return self._options.complete(defaults) | self._margins

    def _find_remedy(self, system: System, error: OutOfSpace) -> bool:
        """Give MUMPS more workspace, or else do without it. Tell whether that changes anything."""
        if error.margin is not None and error.margin < _LARGEST_MARGIN:
            key = f"{error.prefix.removeprefix(self._prefix)}mat_mumps_icntl_14"
            self._margins[key] = max(_LEAST_MARGIN, 2 * error.margin)
        else:
            self._may_factorise = False
        self._progress.say(str(error).partition(";")[0])
        return self._complete_options(system) != self._in_force

    def _explain(self, error: PETSc.Error) -> BaseException:
        """Return the exception that the user is to see for an error of PETSc's."""
        if self.ksp.getPC().getType() in _NAMES and error.ierr not in _BAD_OPTION:
            # Multigrid that is left in mid-cycle frees vectors twice, so it is never freed.
            self.ksp.getPC().incRef()
            self.ksp.setPC(PETSc.PC().create(self._comm))
        if error.__cause__ is not None and not isinstance(error.__cause__, PETSc.Error):
            return error.__cause__
        if error.ierr == _NO_MEMORY:
            return MemoryError(f"PETSc ran out of memory. Use more ranks or memory.\n{error}")
        if error.ierr in _BAD_OPTION and self._options.any_given:
            return ValueError(f"PETSc refused an argument. Check petsc_options.\n{error}")
        return ConvergenceError(f"PETSc failed. {krylov.ADVICE}\n{error}")

    def _set_up(self, system: System, pc_type: str) -> Method:
        if self._has_been_set_up:
            self._reset(is_new=pc_type in _NAMES)
        self._has_been_set_up = True
        if pc_type == "fieldsplit":
            return MixedMethod(self.ksp, self._interrupts, system, self._careful)
        return DisplacementMethod(
            self.ksp, self._interrupts, system, pc_type == "mg", self._careful
        )


def _stop_if_interrupted(interrupts: Interrupts, ksp: PETSc.KSP, iteration: int, _: float) -> None:
    if interrupts.pending():
        ksp.max_it = min(ksp.max_it, iteration + 1)
