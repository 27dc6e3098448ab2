"""Compiling with numba's public interface alone, for when dispatchers.py does not suit it.

The results are the same. The first run takes longer, since every function is compiled in full.
"""

from collections.abc import Callable
from typing import Any

import numba

from orbsparse.runtime import kernel_cache
from orbsparse.runtime.fingerprint import fingerprint


def entry_point(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """numba's cache misses a change in another file, so each version gets a folder of its own."""
    folder = kernel_cache.folder()
    if folder is None:
        return helper(function, options)
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder / f"{function.__name__}-{fingerprint(function)}")
    try:
        return numba.njit(cache=True, **_public(options))(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def helper(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return numba.njit(**_public(options))(function)


def _public(options: dict[str, Any]) -> dict[str, Any]:
    """Without those that numba keeps for itself. They only make a kernel faster."""
    return {name: value for name, value in options.items() if not name.startswith("_")}
