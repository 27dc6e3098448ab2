"""How numba compiles a kernel, with the work cut to what a run needs.

Left to itself, numba gives every function two wrappers, optimises it and makes machine code of it,
and then does so again inside each of its callers. Here that is done only for an entry point, which
is a kernel that Python calls, and the result is cached on disk. A helper, which is a kernel as
other kernels see it, is only translated. This is the one module that uses numba's internals.
"""

import pickle
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import caching, codegen, compiler, registry, serialize
from numba.core.runtime import rtsys

from orbsparse.runtime import kernel_cache
from orbsparse.runtime.fingerprint import fingerprint


def entry_point(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """A dispatcher for calls from Python, cached by the content of all that it uses."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(no_cfunc_wrapper=True, pipeline_class=_EntryCompiler, **options)(
        function
    )
    dispatcher._cache = _ContentCache(dispatcher, options)
    return dispatcher


def helper(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    unwrapped = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Helper(function, targetoptions=options | unwrapped, pipeline_class=_HelperCompiler)


class _EntryLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module, which follow, repeat those over each function."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_EntryLibrary):
    """Code that is only ever linked into an entry point."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class _Helper(registry.CPUDispatcher):
    def add_overload(self, result: Any) -> None:
        """numba looks a function up by its machine code. There is none, so any key will do."""
        key = object()
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=key)


class _ContentCache(caching.NullCache):
    """numba's own cache looks only at the file that holds the kernel."""

    def __init__(self, dispatcher: Any, options: dict[str, Any]) -> None:
        self._dispatcher = dispatcher
        self._options = options

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = kernel_cache.read(self._name(signature))
        if stored is None:
            kernel_cache.announce_compilation()
            return None
        rtsys.initialize(context)  # numba's `refresh` would also import its compiler and scipy
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if not result.library.has_dynamic_globals:
                kernel_cache.write(self._name(signature), serialize.dumps(result._reduce()))
        except Exception:
            self._dispatcher.overloads.clear()  # or compiled.py would blame the kernel
            raise

    def _name(self, signature: Any) -> str:
        """The cache file's name, which changes with the code, the machine and the versions."""
        machine = self._dispatcher.targetctx.codegen().magic_tuple()
        versions = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        arguments = tuple(map(_layout, signature))
        digest = fingerprint(self._dispatcher, arguments, machine, versions, self._options)
        return f"{self._dispatcher.__name__}-{digest}.numba"


def _layout(kind: Any) -> object:
    """A numba type, with the names of its fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", tuple), tuple(map(_layout, kind.types))
    return str(kind)
