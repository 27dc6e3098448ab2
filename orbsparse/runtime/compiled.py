"""Compilation of the numerical kernels, cached on disk under a digest of all that they use."""

import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from orbsparse.runtime import kernel_cache
from orbsparse.runtime.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, with the arithmetic exactly as written.

    Each caller optimises its own copy of a kernel, and which copy runs depends on what came from
    the cache. With fast math the copies would round differently, and a first run would not equal
    the next.
    """
    return _compile(function, fastmath=False)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse multiplications with additions. No other kernel may call it."""
    return _compile(function, fastmath={"contract"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    dispatcher._cache = _ContentCache(dispatcher)
    return cast(Function, dispatcher)


class _ContentCache(caching.NullCache):
    """numba's own cache looks only at the file that holds the kernel."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = kernel_cache.read(self._name(signature))
        return stored and compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            kernel_cache.write(self._name(signature), serialize.dumps(result._reduce()))

    def _name(self, signature: Any) -> str:
        machine = self._dispatcher.targetctx.codegen().magic_tuple()
        versions = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        arguments = tuple(map(_layout, signature))
        digest = fingerprint(self._dispatcher, arguments, machine, versions, _OPTIONS)
        return f"{self._dispatcher.__name__}-{digest}.numba"


def _layout(kind: Any) -> object:
    """A numba type, with the names of its fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", tuple), tuple(map(_layout, kind.types))
    return str(kind)
