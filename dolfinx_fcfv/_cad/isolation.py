"""Running gmsh in a forked process, whose hang or crash the user's process survives.

The fork has a copy of the user's models, options and callbacks, and can change none of them.
"""

import faulthandler
import gc
import os
import pickle
import select
import signal
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn, TypeVar

Result = TypeVar("Result")
_FATAL = signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL
_SECONDS_BETWEEN_REPORTS = 10.0
_LONGEST_TASK = 3600  # Seconds. It also ends a fork whose parent was killed.
# Files are read and joined in silence. Real ones take under a second for each megabyte.
_PATIENCE, _PATIENCE_PER_BYTE = 12.0, 5e-6


class GmshFailure(RuntimeError):
    """gmsh hung, crashed or gave up."""


def load_gmsh() -> Any:
    """Import gmsh, which is an extra."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise ImportError(f"CAD models need gmsh: pip install gmsh. ({error})") from None
    return gmsh


def set_options(**options: float) -> None:
    """Set gmsh's options, with an underscore for the dot."""
    for name, value in options.items():
        load_gmsh().option.setNumber(name.replace("_", "."), value)


def speak_up() -> None:
    """Make gmsh in a fork say what it does, on one thread, and stop at its first error."""
    set_options(General_Terminal=1, General_Verbosity=5, General_AbortOnError=2)
    set_options(General_NumThreads=1, Geometry_OCCParallel=0)  # A fork has no other threads.
    set_options(Mesh_MaxNumThreads1D=1, Mesh_MaxNumThreads2D=1, Mesh_MaxNumThreads3D=1)


def start_afresh() -> Any:
    """Return gmsh in a fork, without the user's models and options."""
    gmsh = load_gmsh()
    if gmsh.isInitialized():
        gmsh.finalize()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    speak_up()
    return gmsh


def patience_for(content: bytes) -> float:
    """Return the seconds for which gmsh may work on a file without a word."""
    return _PATIENCE + _PATIENCE_PER_BYTE * len(content)


def run_isolated(
    task: Callable[[], Result], patience: float, report: Callable[[str], None] | None = None
) -> Result:
    """Return what the task returns in a fork, or raise what it raises.

    Args:
        task: It must not communicate.
        patience: After so many seconds without a line of output, the task counts as hung.
        report: Is told every few seconds what gmsh is at.
    """
    load_gmsh()  # Once, and not in every fork.
    reading, writing = os.pipe()
    with tempfile.TemporaryFile() as answer:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()  # Python warns of other threads' locks. The task takes none.
        if child == 0:
            os.close(reading)
            _serve(task, writing, answer)
        os.close(writing)
        try:
            ended, activity = _listen(reading, patience, report)
        finally:
            os.close(reading)
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        answer.seek(0)
        try:
            result, error = pickle.load(answer)
        except (EOFError, pickle.UnpicklingError):
            fate = "crashed" if ended else f"hung for {patience:.0f} s"
            raise GmshFailure(f"gmsh {fate}" + f" at '{activity}'" * bool(activity)) from None
    if error:
        raise error
    return result


def _serve(task: Callable[[], object], output: int, answer: IO[bytes]) -> NoReturn:
    try:
        gc.disable()  # Freeing one of the parent's PETSc objects would communicate.
        faulthandler.disable()
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in (*_FATAL, signal.SIGALRM, signal.SIGTERM, signal.SIGPIPE):
            signal.signal(number, signal.SIG_DFL)  # PETSc's handler would abort all ranks.
        signal.alarm(_LONGEST_TASK)
        os.dup2(output, 1)
        os.dup2(output, 2)
        try:
            outcome: tuple = task(), None
        except Exception as error:
            is_gmshs = type(error) is Exception  # It raises nothing more precise.
            outcome = None, GmshFailure(f"gmsh said '{error}'") if is_gmshs else error
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
        answer.flush()
    finally:
        os._exit(0)


def _listen(pipe: int, patience: float, report: Callable[[str], None] | None) -> tuple[bool, str]:
    """Read until the fork ends or falls silent. Tell whether it ended, and what it was last at."""
    poller, activity = select.poll(), ""
    poller.register(pipe, select.POLLIN)
    heard = start = reported = time.monotonic()
    while (now := time.monotonic()) < heard + patience:
        if report and now > reported + _SECONDS_BETWEEN_REPORTS:
            report(f"{now - start:.0f} s: {activity}")
            reported = now
        if not poller.poll(200):
            continue
        if not (text := os.read(pipe, 2**16)):
            return True, activity
        for line in text.decode(errors="replace").splitlines():
            if line.startswith("Info"):  # Warnings can come for ever from an endless loop.
                heard, activity = time.monotonic(), line.partition(":")[2].split("] ")[-1].strip()
    return False, activity
