"""A digest of everything that goes into a kernel's machine code, and of nothing else.

numba freezes the globals that a function names into its code. So the digest covers the function's
bytecode and the value of each such global, and follows the kernels among them in turn. It reads the
loaded objects, not the files, which may change while a program runs. Paths, line numbers, comments
and docstrings are left out, so that moving or explaining code compiles nothing.
"""

import dis
import hashlib
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy")  # their versions stand for them


def fingerprint(*values: object) -> str:
    """32 hexadecimal digits that change whenever numba would compile the values differently."""
    text = "\n".join(_describe(values, names=(), seen=[]))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _describe(value: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """`names` are those that the enclosing function uses: all that it can take from a module."""
    if callable(value) and hasattr(value, "py_func"):
        yield f"kernel {value.targetoptions.get('fastmath')}"
        yield from _describe(value.py_func, names, seen)
    elif isinstance(value, FunctionType) and not _from_library(value.__module__):
        yield from _describe_function(value, seen)
    elif isinstance(value, ModuleType):
        yield from _describe_module(value, names, seen)
    elif isinstance(value, type):
        yield from _describe_class(value, names, seen)
    elif isinstance(value, tuple):
        yield from _describe_class(type(value), names, seen)
        yield f"of {len(value)}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        content = hashlib.sha256(value.tobytes()).hexdigest()
        yield f"{type(value)} {value.dtype} {value.shape} {value.strides} {content}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))  # the order of a set differs from run to run
    elif callable(value) and hasattr(value, "__name__"):
        yield f"{getattr(value, '__module__', None)}.{value.__name__}"
    else:
        yield repr(value)


def _from_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _describe_function(function: FunctionType, seen: list[object]) -> Iterator[str]:
    """Its bytecode and constants, and a description of each global that it uses."""
    if function in seen:
        yield f"function {seen.index(function)}"
        return
    seen.append(function)
    yield f"function {function.__module__}.{function.__qualname__}"
    codes = list(_with_nested(function.__code__))
    names = tuple(name for code in codes for name in code.co_names)
    for code in codes:
        yield repr((code.co_argcount, code.co_kwonlyargcount, code.co_varnames))
        yield repr(getattr(code, "co_exceptiontable", None))
        for step in dis.get_instructions(code):
            yield step.opname
            if step.opname == "LOAD_GLOBAL":
                yield from _describe(
                    function.__globals__.get(step.argval, step.argval), names, seen
                )
            elif step.opcode in dis.hasconst:
                constant = code.co_consts[step.arg or 0]
                if not isinstance(constant, CodeType):
                    yield from _describe(constant, names, seen)
            else:
                yield f"{step.arg} {step.argrepr}"
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    keyword_defaults = tuple((function.__kwdefaults__ or {}).items())
    yield from _describe((function.__defaults__, keyword_defaults, enclosed), names, seen)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    """Comprehensions and inner functions have code of their own."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _describe_module(
    module: ModuleType, names: tuple[str, ...], seen: list[object]
) -> Iterator[str]:
    """Those of its members that the code `names`. A library's module goes by its name alone."""
    yield f"module {module.__name__}"
    if _from_library(module.__name__) or (module, names) in seen:
        return
    seen.append((module, names))
    for name in names:
        if name in vars(module):
            yield name
            yield from _describe(vars(module)[name], names, seen)


def _describe_class(kind: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """Its name, with a named tuple's fields or an enumeration's values."""
    yield f"class {kind.__module__}.{kind.__qualname__}"
    if hasattr(kind, "_fields"):
        yield repr(kind._fields)
        yield from _describe(tuple(kind._field_defaults.items()), names, seen)
    elif issubclass(kind, Enum):
        yield repr([(name, member.value) for name, member in kind.__members__.items()])
