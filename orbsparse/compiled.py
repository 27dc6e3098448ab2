"""Compilation of the numerical kernels, cached on disk wherever a cache can be written."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets loops vectorise. The flags that assume no NaN or infinity stay off: both carry meaning here.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile on first call. numba caches beside the source, or under the home folder if that is read-only."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither place is writable, as on some compute nodes
        folder = _private_temporary_folder()
    if folder:
        numba.config.CACHE_DIR = str(folder)
    return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))


def _private_temporary_folder() -> Path | None:
    """Cached kernels are executed, so only a folder that nobody else can write to will do."""
    try:
        folder = Path(tempfile.gettempdir()) / f"orbsparse-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and status.st_mode & 0o777 == 0o700 else None
