"""When the process goes over to plain numba. Both compilers are stand-ins, so nothing compiles."""

import sys
from types import SimpleNamespace

import numba
import pytest

from orbsparse.runtime import compiled, kernel_cache, plain_dispatchers
from orbsparse.runtime.compiled import kernel


@kernel
def halved(value):
    return value / 2


@pytest.fixture
def compile_with(monkeypatch):
    """A new process, whose tuned compiler gives this dispatcher. Lists each compilation."""
    made = []

    def compiler(name, dispatcher):
        return SimpleNamespace(entry_point=lambda *_: made.append(name) or dispatcher)

    def start(tuned):
        monkeypatch.setitem(sys.modules, compiled._TUNED, compiler("tuned", tuned))
        monkeypatch.setitem(sys.modules, compiled._PLAIN, compiler("plain", halved.py_func))
        monkeypatch.setattr(compiled, "_compiler", compiled._Compiler())
        return made

    monkeypatch.delenv("ORBSPARSE_PLAIN_NUMBA", raising=False)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", False)
    return start


def failing(signatures):
    def dispatcher(value):
        raise AttributeError("no such method")

    dispatcher.signatures = signatures
    return dispatcher


def test_a_kernel_is_compiled_once_and_keeps_its_name(compile_with):
    made = compile_with(halved.py_func)
    assert (halved(3.0), halved(5.0)) == (1.5, 2.5)
    assert made == ["tuned"]
    assert kernel(halved.py_func).__name__ == "halved"


def test_a_failure_to_compile_goes_over_to_plain_numba_and_says_so_once(compile_with, caplog):
    made = compile_with(failing(signatures=[(numba.int64,)]))
    assert (halved(3.0), halved(5.0)) == (1.5, 2.5)
    compiled._compiler.go_plain(ValueError("in another thread"))
    assert made == ["tuned", "plain"]
    (note,) = caplog.messages
    assert "not as orbsparse expects (AttributeError)" in note


@pytest.mark.parametrize(("signatures", "jit_is_off"), [([(numba.float64,)], False), ([], True)])
def test_a_failure_in_running_is_the_kernels_own(compile_with, monkeypatch, signatures, jit_is_off):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", jit_is_off)
    made = compile_with(failing(signatures))
    with pytest.raises(AttributeError):
        halved(3.0)
    assert made == ["tuned"]


def test_the_user_may_ask_for_plain_numba(compile_with, monkeypatch):
    monkeypatch.setenv("ORBSPARSE_PLAIN_NUMBA", "1")
    made = compile_with(halved.py_func)
    assert halved(3.0) == 1.5
    assert made == ["plain"]


def test_plain_numba_needs_no_cache_and_gets_only_its_public_options(monkeypatch):
    monkeypatch.setattr(kernel_cache, "folder", lambda: None)
    dispatcher = plain_dispatchers.entry_point(halved.py_func, {"nogil": True, "_nrt": False})
    assert dispatcher.targetoptions["nogil"] and "_nrt" not in dispatcher.targetoptions
