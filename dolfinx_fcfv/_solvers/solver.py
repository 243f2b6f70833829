"""One PETSc solver for the life of a problem, set up again only when the stiffness changes."""

import itertools
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_fcfv._errors import ConvergenceError
from dolfinx_fcfv._progress import Progress
from dolfinx_fcfv._solvers import krylov
from dolfinx_fcfv._solvers.choice import default_options
from dolfinx_fcfv._solvers.displacement import DisplacementMethod
from dolfinx_fcfv._solvers.interrupts import Interrupts
from dolfinx_fcfv._solvers.mixed import MixedMethod
from dolfinx_fcfv._stiffness import Stiffness
from dolfinx_fcfv._system import System

_serial_numbers = itertools.count()
_NAMES = {"mg": "auxiliary space", "fieldsplit": "displacement-pressure blocks"}
# PETSc's codes for an unknown type, an unsupported operation, and arguments that are wrong.
_BAD_OPTION = {56, 62, 63, 75, 86, 92}


class Solver:
    """Chooses, sets up and runs a method.

    The user's options come first, then those already in PETSc's database, then the defaults.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        prefix: str | None,
        options: Mapping[str, Any] | None,
        progress: Progress,
    ) -> None:
        if not isinstance(options, Mapping | None):
            raise TypeError("petsc_options must be a dict, such as {'ksp_rtol': 1e-10}.")
        if prefix is not None and not (isinstance(prefix, str) and prefix[:1].isalpha()):
            raise ValueError("petsc_options_prefix must be a string that starts with a letter.")
        self._comm, self._progress, self._interrupts = comm, progress, Interrupts(comm)
        self._prefix = prefix or f"fcfv{next(_serial_numbers)}_"
        self._given = {key.lstrip("-"): value for key, value in (options or {}).items()}
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setTolerances(rtol=1e-8, atol=0.0, divtol=1e12, max_it=5000)
        self._options: dict[str, Any] = {}
        self._method: DisplacementMethod | MixedMethod | None = None
        self._prepared_for: Stiffness | None = None
        self._has_been_set_up = False
        self._types: tuple[str | None, str | None] | None = None

    @property
    def name(self) -> str:
        """What the solver is, in words."""
        pc = self.ksp.getPC()
        pc_type = pc.getType()
        if self.ksp.getType() == "preonly" and pc_type in ("cholesky", "lu"):
            return f"direct: {pc_type} ({pc.getFactorSolverType()})"
        return f"{self.ksp.getType()} + {_NAMES.get(pc_type, pc_type)}"

    def solve(self, system: System) -> krylov.Outcome:
        """Solve, keeping the factorisation or the preconditioner if the stiffness is unchanged."""
        fresh = system.stiffness is not self._prepared_for
        self._prepared_for = None  # Whatever fails below, the next solve starts afresh.
        if fresh:
            self._method, self._options = None, self._complete_options(system)
        try:
            with (
                krylov.scoped_options(self._prefix, self._options),
                self._interrupts.deferred(self.ksp),
            ):
                if self._method is None:
                    with self._progress.stage("setup", self._options["pc_type"]):
                        self._method = self._set_up(system)
                with self._progress.stage("solve", self.name):
                    outcome = self._method.solve(system)
        except PETSc.Error as error:
            if error.__cause__ is not None and not isinstance(error.__cause__, PETSc.Error):
                raise error.__cause__ from None
            if error.ierr in _BAD_OPTION:
                raise ValueError(
                    f"PETSc refused an option. Check petsc_options.\n{error}"
                ) from None
            raise ConvergenceError(f"PETSc failed. {krylov.ADVICE}\n{error}") from error
        self._prepared_for = system.stiffness
        return outcome

    def _complete_options(self, system: System) -> dict[str, Any]:
        if self._types is None:  # Types that the user has set on the KSP itself.
            self._types = self.ksp.getType(), self.ksp.getPC().getType()
            self.ksp.setMonitor(self._progress.monitor)
            self.ksp.setMonitor(self._interrupts.monitor)
        database = PETSc.Options(self._prefix)
        with krylov.scoped_options(self._prefix, self._given):
            ksp_type, pc_type = (
                database.getString(key) if database.hasName(key) else preset
                for key, preset in zip(("ksp_type", "pc_type"), self._types, strict=True)
            )
            defaults = default_options(system, ksp_type, pc_type)
        return {
            key: database.getString(key) if database.hasName(key) else value
            for key, value in defaults.items()
        } | self._given

    def _set_up(self, system: System) -> DisplacementMethod | MixedMethod:
        if self._has_been_set_up:
            self.ksp.reset()
            self.ksp.setPC(PETSc.PC().create(self._comm))
            self.ksp.setOptionsPrefix(self._prefix)
            self.ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
            PETSc.garbage_cleanup(self._comm)
        self._has_been_set_up = True
        pc_type = self._options["pc_type"]
        if pc_type == "fieldsplit":
            return MixedMethod(self.ksp, system)
        return DisplacementMethod(self.ksp, system, matrix_free=pc_type == "mg")
