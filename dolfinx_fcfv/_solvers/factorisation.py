"""What went wrong in a factorisation. PETSc reports all of MUMPS's errors alike."""

from petsc4py import PETSc

from dolfinx_fcfv._base import ConvergenceError, blas_threads

# INFOG(1), from the MUMPS manual.
_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}
_MEMORY = {-5, -7, -13, -19}
_IN_LIBRARY = 76  # PETSc's code for an error in a library, with ksp_error_if_not_converged.


class OutOfSpace(ConvergenceError):
    """MUMPS has run out of its workspace, or of memory.

    Attributes:
        prefix: The prefix of the factorisation's options.
        margin: The workspace that it had above its estimate, in percent; None if more is no use.
    """

    def __init__(self, prefix: str, code: int, margin: int | None) -> None:
        cause = "workspace" if code in _WORKSPACE else "memory"
        super().__init__(
            f"MUMPS ran out of {cause} (its error {code}); the matrix is not at fault. Use more "
            "ranks or memory, raise mat_mumps_icntl_14 or a limit set by mat_mumps_icntl_23, or "
            "solve iteratively with petsc_options={'pc_type': 'mg', 'mg_coarse_pc_type': 'gamg'}."
        )
        self.prefix, self.margin = prefix, margin


def set_up(ksp: PETSc.KSP) -> None:
    """Set `ksp` up, and raise `OutOfSpace` if it is MUMPS and has failed for that reason."""
    pc = ksp.getPC()
    try:
        with blas_threads(True):
            ksp.setUp()
    except PETSc.Error as error:
        if error.ierr == _IN_LIBRARY:
            _check(pc)
        raise
    _check(pc)


def _check(pc: PETSc.PC) -> None:
    if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
        factor = pc.getFactorMatrix()
        code = factor.getMumpsInfog(1)
        if code in _WORKSPACE | _MEMORY:
            margin = factor.getMumpsIcntl(14) if code in _WORKSPACE else None
            raise OutOfSpace(pc.getOptionsPrefix(), code, margin)
