"""Exceptions that strike at any moment, or on one rank only: signals, and lack of memory."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from mpi4py import MPI

from dolfinx_fcfv._base.parallel import anywhere, on_all_ranks, spare_comm

# Seconds for which a rank with an exception waits for the others to have one too.
_PATIENCE = 10.0
_SIGNALS = sorted(signal.valid_signals())


class Interrupts:
    """Holds exceptions back until all ranks can raise them together.

    An exception that passes through PETSc corrupts its work vectors, and one that leaves the other
    ranks in a collective call hangs the job.

    Attributes:
        broken: Whether a callback has failed. Later callbacks are then skipped, since they might
            communicate.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._spare = comm, spare_comm(comm)
        self._held: BaseException | None = None
        self.broken = False

    @contextmanager
    def collective(self) -> Iterator[None]:
        """Guard a block that communicates: if only some ranks raise in it, abort the job."""
        self._held, self.broken = None, False
        try:
            with self.deferred() if self._comm.size > 1 else nullcontext():
                yield
        except BaseException as error:
            self._meet_or_abort(error)
            raise

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold back what signal handlers raise, until `check` or the end of the block."""
        in_main = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in _SIGNALS if in_main}
        wrapped = {n: partial(self._handle, h) for n, h in handlers.items() if callable(h)}
        for number, wrapper in wrapped.items():
            signal.signal(number, wrapper)
        try:
            yield
            self.check()
        finally:
            for number, wrapper in wrapped.items():
                if signal.getsignal(number) is wrapper:
                    signal.signal(number, handlers[number])
            if self._held is not None:  # The held exception came first, and caused any other.
                self._raise_held()

    def attempt(self, callback: Callable[..., None], *arguments: Any) -> bool:
        """Run a callback for PETSc, hold back what it raises, and return whether it succeeded."""
        if not self.broken:
            try:
                callback(*arguments)
            except BaseException as error:
                self._meet_or_abort(error)
                self._held, self.broken = error, True
        return not self.broken

    def pending(self) -> bool:
        """Tell whether any rank holds an exception."""
        return anywhere(self._comm, self._held is not None)

    def check(self) -> None:
        """Raise on all ranks if any rank holds an exception."""
        if self.pending():
            with on_all_ranks(self._comm):
                if self._held is not None:
                    self._raise_held()

    def _raise_held(self) -> None:
        error, self._held, self.broken = self._held, None, False
        assert error is not None
        raise error

    def _handle(self, handler: Callable[..., Any], *arguments: Any) -> None:
        """Run a signal handler, and hold back what it raises."""
        try:
            handler(*arguments)
        except BaseException as error:
            self._held = self._held or error

    def _meet_or_abort(self, error: BaseException) -> None:
        """Wait for all ranks to fail too. If they do not, print the error and abort the job."""
        if self._comm.size == 1:
            return
        everyone, deadline = self._spare.Ibarrier(), time.monotonic() + _PATIENCE
        while not everyone.Test():
            if time.monotonic() > deadline:
                traceback.print_exception(error)
                print(
                    f"dolfinx_fcfv: rank {self._comm.rank} failed as above while other ranks "
                    "wait for it. Ending the job.",
                    file=sys.stderr,
                    flush=True,
                )
                time.sleep(1)  # mpiexec drops output that it has not forwarded yet.
                self._comm.Abort(1)
            time.sleep(1e-4)
