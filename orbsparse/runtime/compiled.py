"""The decorators that mark a function as a numerical kernel, to be compiled when first called.

numba takes a quarter of a second to import, so it is left alone until then.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, with the arithmetic exactly as written.

    Each caller optimises its own copy of a kernel. With fast math the copies would round
    differently, and a row's value would depend on the path that computed it.
    """
    return cast(Function, _Kernel(function, fastmath=False))


def fused_kernel(function: Function) -> Function:
    """A kernel that may fuse multiplications with additions. No other kernel may call it."""
    return cast(Function, _Kernel(function, fastmath={"contract"}))


class _Kernel:
    """A function that Python and other kernels can call. Its attributes have numba's names."""

    def __init__(self, function: Callable[..., Any], fastmath: bool | set[str]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = {"fastmath": fastmath, "nogil": True, "error_model": "numpy"}

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._entry_point(*args, **kwargs)

    def __reduce__(self) -> str:
        """Pickled by name, so that a worker uses its own cache."""
        return self.py_func.__qualname__

    @cached_property
    def _entry_point(self) -> Callable[..., Any]:
        from orbsparse.runtime.dispatchers import entry_point

        return entry_point(self.py_func, self.targetoptions)

    @cached_property
    def _helper(self) -> Any:
        from orbsparse.runtime.dispatchers import helper

        return helper(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        """What numba sees where another kernel names this one."""
        return self._helper._numba_type_
