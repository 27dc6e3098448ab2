"""Compilation of the numerical kernels, cached on disk wherever a cache can be written."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, with the arithmetic exactly as written.

    Each caller optimises its own copy of a kernel, and which copy runs depends on what came from the cache. With fast
    math the copies would round differently, and a first run would not equal the next.
    """
    return _compile(function, fastmath=False)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse multiplications with additions. No other kernel may call it: see `kernel`."""
    return _compile(function, fastmath={"contract"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    """numba caches beside the source, or under the home folder if that is read-only."""
    options = {**_OPTIONS, "fastmath": fastmath}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither place is writable, as on some compute nodes
        folder = _private_temporary_folder()
    if folder:
        numba.config.CACHE_DIR = str(folder)
    return cast(Function, numba.njit(cache=folder is not None, **options)(function))


def _private_temporary_folder() -> Path | None:
    """Cached kernels are executed, so only a folder that nobody else can write to will do."""
    try:
        folder = Path(tempfile.gettempdir()) / f"orbsparse-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and status.st_mode & 0o777 == 0o700 else None
