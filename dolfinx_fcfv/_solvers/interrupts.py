"""Ctrl-C during a solve. An exception that passes through PETSc corrupts its work vectors."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_fcfv._parallel import anywhere


class Interrupts:
    """Holds an interrupt back, ends the iteration on all ranks, and raises it afterwards."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._pending = comm, False

    def monitor(self, ksp: PETSc.KSP, iteration: int, _: float) -> None:
        """Make the next iteration the last, if any rank was interrupted."""
        if anywhere(self._comm, self._pending):
            ksp.max_it = min(ksp.max_it, iteration + 1)

    @contextmanager
    def deferred(self, ksp: PETSc.KSP) -> Iterator[None]:
        """Guard a block that runs `ksp`, which must have `monitor` among its monitors."""
        takes_over = threading.current_thread() is threading.main_thread() and (
            signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        self._pending, most = False, ksp.max_it
        if takes_over:
            signal.signal(signal.SIGINT, self._note)
        try:
            yield
        finally:
            if takes_over:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if anywhere(self._comm, self._pending):
                ksp.max_it = most
                raise KeyboardInterrupt from None

    def _note(self, *_: object) -> None:
        self._pending = True
