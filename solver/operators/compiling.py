"""Compiling a loop with numba, and loading it quickly from the cache."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "reassoc"}}
    try:
        kernel = njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can take the cache, as on a cluster, so each process compiles for itself
        return njit(**options)(function)
    with suppress(AttributeError, ImportError):  # a numba with other internals loads in its own way
        _load_without_compiler(kernel._cache)
    return kernel


def _load_without_compiler(cache: Any) -> None:
    """Before it reads its cache numba sets up its whole compiler, which takes 0.3 s. Loading needs only its runtime."""
    from numba.core.runtime import rtsys

    start_runtime, load, guard = rtsys.initialize, cache._load_overload, cache._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        start_runtime(context)
        with guard():
            return load(signature, context)

    cache.load_overload = load_overload
