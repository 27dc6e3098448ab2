"""The decorators that mark a function as a numerical kernel, to be compiled when first called.

numba takes a quarter of a second to import, so it is left alone until then. Kernels are
compiled by dispatchers.py, which saves time by reaching into numba. If that fails, as it may with a
new numba, the process goes over to plain_dispatchers.py. ORBSPARSE_PLAIN_NUMBA=1 asks for that.
"""

import logging
import os
import threading
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

_log = logging.getLogger("orbsparse.kernels")
_TUNED = "orbsparse.runtime.dispatchers"
_PLAIN = "orbsparse.runtime.plain_dispatchers"

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, with the arithmetic exactly as written.

    Each caller optimises its own copy of a kernel. With fast math the copies would round
    differently, and a row's value would depend on the path that computed it.
    """
    return cast(Function, _LazyKernel(function, fastmath=False))


def bare_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so counts no references to them.

    Counting costs two atomic operations for each array in each call, which adds up in a small fit.
    """
    bare = _LazyKernel(function, fastmath=False)
    bare.targetoptions["_nrt"] = False
    return cast(Function, bare)


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse multiplications with additions. No other kernel may call it."""
    return cast(Function, _LazyKernel(function, fastmath={"contract"}))


class _Compiler:
    """Which module compiles in this process, and the dispatchers that it has made."""

    def __init__(self) -> None:
        self.module = _PLAIN if os.environ.get("ORBSPARSE_PLAIN_NUMBA") == "1" else _TUNED
        self._made: dict[tuple[str, str, _LazyKernel], Any] = {}
        self._lock = threading.RLock()

    def dispatcher(self, role: str, kernel: "_LazyKernel") -> Any:
        """`role` is "entry_point" for a call from Python, and "helper" for one from a kernel."""
        key = (self.module, role, kernel)
        if key not in self._made:
            with self._lock:
                make = getattr(import_module(key[0]), role)
                self._made.setdefault(key, make(kernel.py_func, kernel.targetoptions))
        return self._made[key]

    def has_compiled(self, kernel: "_LazyKernel", args: tuple[Any, ...]) -> bool:
        """Whether the tuned dispatcher holds code for these arguments' types."""
        import numba

        entry_point = self._made.get((_TUNED, "entry_point", kernel))
        if numba.config.DISABLE_JIT:
            return True
        return tuple(map(numba.typeof, args)) in getattr(entry_point, "signatures", ())

    def go_plain(self, error: Exception) -> None:
        """Use plain njit from now on, and say so once."""
        with self._lock:
            if self.module != _PLAIN:
                self.module = _PLAIN
                _log.warning(
                    "This numba is not as orbsparse expects (%s), so its first run is slower.",
                    type(error).__name__,
                )


_compiler = _Compiler()


class _LazyKernel:
    """A function that Python and other kernels can call. Its attributes have numba's names."""

    def __init__(self, function: Callable[..., Any], fastmath: bool | set[str]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = {"fastmath": fastmath, "nogil": True, "error_model": "numpy"}

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if _compiler.module == _TUNED:
            try:
                return _compiler.dispatcher("entry_point", self)(*args, **kwargs)
            except Exception as error:
                if _compiler.has_compiled(self, args):  # the fault is the kernel's own
                    raise
                _compiler.go_plain(error)
        return _compiler.dispatcher("entry_point", self)(*args, **kwargs)

    def __reduce__(self) -> str:
        """Pickled by name, so that a worker uses its own cache."""
        return self.py_func.__qualname__

    @property
    def _numba_type_(self) -> Any:
        """What numba sees where another kernel names this one."""
        return _compiler.dispatcher("helper", self)._numba_type_
