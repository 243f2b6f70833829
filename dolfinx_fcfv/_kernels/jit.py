"""Compilation with Numba, cached on disk where there is a place to write."""

import functools
import gc
import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

# Fused multiply-adds only: reordering sums would undo the care taken over cancellation.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}

# Numba watches a kernel's own file only, and would miss a change in a helper that it inlines.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:12]

# Helpers allocate nothing, and Python never calls them. Saying so shortens the compilation.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
helper = numba.njit(forceinline=True, **_INNER)
routine = numba.njit(**_INNER)  # A helper that is compiled once, however often it is called.

_COMPILING = "Compiling kernels. That takes some seconds, once for each order and kind of mesh."
# A full disk, a folder that has gone or become read-only, or a file that a crash has cut off.
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("dolfinx_fcfv.kernels").warning(message)


class _Files(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # Two environments that share a checkout would otherwise overwrite each other's files.
        return f"{super().get_filename_base(fullname, abiflags)}.{_SOURCES}.{numba.__version__}"


class _Cache(caching.FunctionCache):
    """A cache that is read freely, and locked from a miss until the end of the compilation.

    Numba updates its index without a lock, so two processes that save different signatures can
    claim one file. Taking turns also lets the second load the first's work.
    """

    _impl_class = _Files

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.held = ExitStack()
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        _say_once(_COMPILING)
        with suppress(OSError, ImportError):  # Not every file system has locks.
            import fcntl

            lock = Path(self.cache_path, f"{self._stem}.lock")
            fcntl.flock(self.held.enter_context(lock.open("a")), fcntl.LOCK_EX)
            for path in Path(self.cache_path).glob(f"{self._stem}-*.nb[ic]"):
                if _SOURCES not in path.name:
                    path.unlink()
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except _CACHE_FAULTS:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except _CACHE_FAULTS as error:
            # The index is written first, and may now name a file that holds an older kernel.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()
            _say_once(
                f"Could not save kernels in {self.cache_path} "
                f"({getattr(error, 'strerror', 'a damaged file')}), so the next run compiles them "
                "again. NUMBA_CACHE_DIR names another folder."
            )


class _NoCache(caching.NullCache):
    held = ExitStack()

    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once(_COMPILING)


def kernel(function: Callable[..., Any], allocates: bool = True) -> Callable[..., Any]:
    """Compile `function` at its first call, or load it from the cache."""
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "_nrt": allocates}
    dispatcher: Any = numba.njit(**options)(function)
    cache: _Cache | _NoCache
    try:
        cache = dispatcher._cache = _Cache(function)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        cache = dispatcher._cache = _NoCache()
    compile_or_load = dispatcher.compile

    def compile_and_unlock(signature: Any) -> Any:
        with global_compiler_lock, cache.held:
            if gc.isenabled():  # The collector takes a tenth of the compiler's time.
                gc.disable()
                cache.held.callback(gc.enable)
            return compile_or_load(signature)

    dispatcher.compile = compile_and_unlock
    return dispatcher


lean_kernel = functools.partial(kernel, allocates=False)  # It compiles much sooner.
