"""Timing of stages, and progress messages on rank 0."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

_logger = logging.getLogger("dolfinx_fcfv")
_handler = logging.StreamHandler()
_handler.setFormatter(logging.Formatter("fcfv %(message)s"))
logging.getLogger("dolfinx_fcfv.kernels").addFilter(lambda _: MPI.COMM_WORLD.rank == 0)
_SECONDS_BETWEEN_MESSAGES = 2.0


def show_progress(on: bool = True) -> None:
    """Print stages, iterations, residuals and elapsed time on rank 0.

    This sets the logger "dolfinx_fcfv" to INFO. If logging has no handler yet, it adds one that
    writes to the standard error stream.

    Args:
        on: True to start the messages, or False to undo that.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> import logging
        >>> fcfv.show_progress()
        >>> logging.getLogger("dolfinx_fcfv").isEnabledFor(logging.INFO)
        True
        >>> fcfv.show_progress(False)
    """
    _logger.setLevel(logging.INFO if on else logging.NOTSET)
    _logger.removeHandler(_handler)
    if on and not _logger.hasHandlers():
        _logger.addHandler(_handler)


class Progress:
    """Times the stages of one problem, and logs its progress messages if the `rank` is 0."""

    def __init__(self, rank: int | None) -> None:
        self._speaks = rank == 0
        self.restart({})

    def restart(self, timings: dict[str, float]) -> None:
        """Start the clock again, as if the given stages had just run."""
        self.timings = dict(timings)
        self._last = time.perf_counter()
        self._start = self._last - sum(timings.values())

    def say(self, message: str) -> None:
        """Log a message with the elapsed time."""
        self._last = time.perf_counter()
        if self._speaks:
            _logger.info("[%7.2f s] %s", self._last - self._start, message)

    @contextmanager
    def stage(self, name: str, detail: str = "") -> Iterator[None]:
        """Announce and time a stage."""
        self.say(f"{name}: {detail}" if detail else name)
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def monitor(self, _: object, iteration: int, residual: float) -> None:
        """Log the first iterate of a Krylov solver, and then one every few seconds."""
        due = time.perf_counter() - self._last > _SECONDS_BETWEEN_MESSAGES
        if residual > 0 and (iteration == 0 or due):
            self.say(f"iteration {iteration}, residual {residual:.2e}")
