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
_LONGEST_TASK = 3600  # Seconds after which a fork ends itself, even if its parent was killed.
# Seconds of silence to allow, since gmsh prints nothing while it reads a file and joins solids.
# Real files take under a second for each megabyte.
_PATIENCE, _PATIENCE_PER_BYTE = 12.0, 5e-6


class GmshFailure(RuntimeError):
    """gmsh hung, crashed or gave up."""


def load_gmsh() -> Any:
    """Import the optional gmsh, or say how to install it."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise ImportError(f"CAD models need gmsh: pip install gmsh. ({error})") from None
    return gmsh


def set_options(**options: float) -> None:
    """Set gmsh's numeric options. An underscore in a name stands for the dot."""
    for name, value in options.items():
        load_gmsh().option.setNumber(name.replace("_", "."), value)


def speak_up() -> None:
    """Make gmsh in a fork log its progress, use one thread, and stop at its first error.

    The log is how `run_isolated` tells slow work from a hang.
    """
    set_options(General_Terminal=1, General_Verbosity=5, General_AbortOnError=2)
    set_options(General_NumThreads=1, Geometry_OCCParallel=0)  # A fork has no other threads.
    set_options(Mesh_MaxNumThreads1D=1, Mesh_MaxNumThreads2D=1, Mesh_MaxNumThreads3D=1)


def start_afresh() -> Any:
    """Restart gmsh without the user's models and options, and return it. Call this in a fork."""
    gmsh = load_gmsh()
    if gmsh.isInitialized():
        gmsh.finalize()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    speak_up()
    return gmsh


def patience_for(content: bytes) -> float:
    """Return the seconds for which gmsh may work on a file's content without any output."""
    return _PATIENCE + _PATIENCE_PER_BYTE * len(content)


def run_isolated(
    task: Callable[[], Result], patience: float, report: Callable[[str], None] | None = None
) -> Result:
    """Run a task in a fork. Return its result, or raise its exception.

    Args:
        task: A function that makes no MPI call, and whose result can be pickled.
        patience: The seconds without an "Info" line from gmsh after which the task counts as hung.
        report: A function that is called every few seconds with gmsh's current activity.

    Raises:
        GmshFailure: If gmsh hangs, crashes or reports an error.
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
    """Be the fork: run the task, pickle its result and its error into `answer`, and exit.

    All that the task prints goes to the file descriptor `output`.
    """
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
            is_from_gmsh = type(error) is Exception  # gmsh raises only the base class.
            outcome = None, GmshFailure(f"gmsh said '{error}'") if is_from_gmsh else error
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
        answer.flush()
    finally:
        os._exit(0)


def _listen(pipe: int, patience: float, report: Callable[[str], None] | None) -> tuple[bool, str]:
    """Read the fork's output until it ends or falls silent.

    Return whether the fork ended, and the last activity that gmsh logged.
    """
    activity = ""
    poller = select.poll()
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
                heard = time.monotonic()
                activity = line.partition(":")[2].split("] ")[-1].strip()
    return False, activity
