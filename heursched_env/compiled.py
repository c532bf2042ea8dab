"""The decorator for code that numba compiles when it first runs. The heuristics use `scip.kernels` instead."""

import functools
from collections.abc import Callable
from typing import Any

import numba

from heursched_env.cache import writable_cache


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with `numba.njit`, and keep the machine code on disk if there is a folder that may be written to.

    Write `@compiled`, or `@compiled(inline="always")` to pass options to `numba.njit`.
    """
    if function is None:
        return functools.partial(compiled, **options)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba has no narrower error for "no locator available"
        folder = writable_cache()
    if folder is None or str(folder) == numba.config.CACHE_DIR:
        return numba.njit(**options)(function)
    numba.config.CACHE_DIR = str(folder)
    return compiled(function, **options)
