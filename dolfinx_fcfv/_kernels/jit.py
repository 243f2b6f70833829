"""Compilation with Numba, cached on disk where there is a place to write."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numba

# Fused multiply-adds only: reordering sums would undo the care taken over cancellation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

helper = numba.njit(forceinline=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, or load it from the cache."""
    try:
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return numba.njit(**_OPTIONS)(function)
    compile_unlocked = dispatcher.compile
    lock_path = os.path.join(dispatcher.stats.cache_path, f"{function.__name__}.lock")

    def compile_locked(signature: Any) -> Any:
        # Numba updates its cache index without a lock, so two processes that save different
        # signatures can claim one file. Taking turns also lets the second load the first's work.
        with ExitStack() as stack:
            with suppress(OSError, ImportError):  # Not every file system has locks.
                import fcntl

                fcntl.flock(stack.enter_context(open(lock_path, "a")), fcntl.LOCK_EX)
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return dispatcher
