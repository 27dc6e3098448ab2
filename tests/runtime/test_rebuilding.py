"""A cached kernel is used until something that went into it changes, in whichever file."""

import os
import subprocess
import sys

import pytest

from tests.samples import ROOT

SOURCES = {
    "numbers_used.py": "GAIN = 2.0\n",
    "shapes.py": """
from typing import NamedTuple

class Pair(NamedTuple):
    left: float
    right: float
""",
    "inner.py": """
from numbers_used import GAIN
from orbsparse.runtime.compiled import kernel

@kernel
def amplified(value):
    return GAIN * value
""",
    "outer.py": """
from inner import amplified
from orbsparse.runtime.compiled import kernel
from shapes import Pair

@kernel
def answer(pair):
    return amplified(pair.left) + 1.0

print(answer(Pair(10.0, 100.0)))
""",
}


@pytest.fixture
def project(tmp_path):
    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(project, note="Compiling", **more_settings):
    """The value printed, and whether the run gave this note."""
    settings = {"ORBSPARSE_CACHE_DIR": str(project / "cache"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-B", "outer.py"],
        cwd=project,
        env=os.environ | settings | more_settings,
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout), note in done.stderr


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_anything_that_a_kernel_uses_rebuilds_it(project):
    assert run(project) == (21.0, True)
    assert run(project) == (21.0, False)

    edit(project / "inner.py", "GAIN * value", "GAIN + value")
    assert run(project) == (13.0, True)

    edit(project / "numbers_used.py", "2.0", "5.0")
    assert run(project) == (16.0, True)

    edit(project / "shapes.py", "left: float\n    right", "right: float\n    left")
    assert run(project) == (106.0, True)

    edit(project / "inner.py", "@kernel", "# A comment moves the lines.\n@kernel")
    assert run(project) == (106.0, False)


def test_a_damaged_cache_is_rebuilt(project):
    run(project)
    (stored,) = (project / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run(project) == (21.0, True)
    assert run(project) == (21.0, False)


CHANGED_INTERNALS = {
    "a class is renamed": "del numba.core.codegen.JITCodeLibrary",
    "a method takes other arguments": "numba.core.compiler.CompileResult._reduce = lambda: None",
}


@pytest.mark.parametrize("change", CHANGED_INTERNALS.values(), ids=CHANGED_INTERNALS)
def test_a_numba_with_other_internals_still_compiles(project, change):
    # numba's own cache needs the method too, so the change lasts only until the fallback.
    restore = "from orbsparse.runtime import compiled\n" + RESTORE_ON_FALLBACK
    edit(project / "outer.py", "from inner", f"import numba\n{restore}\n{change}\nfrom inner")
    assert run(project, "not as orbsparse expects") == (21.0, True)


RESTORE_ON_FALLBACK = """
reduce, go_plain = numba.core.compiler.CompileResult._reduce, compiled._compiler.go_plain
def restoring(error):
    numba.core.compiler.CompileResult._reduce = reduce
    go_plain(error)
compiled._compiler.go_plain = restoring
"""


def test_plain_compiling_is_cached_and_sees_an_edit_in_another_file(project):
    plain = {"ORBSPARSE_PLAIN_NUMBA": "1"}
    assert run(project, "numba", **plain) == (21.0, False)
    assert list((project / "cache").rglob("*.nbc"))
    edit(project / "numbers_used.py", "2.0", "5.0")
    assert run(project, "numba", **plain) == (51.0, False)


def test_a_fault_in_a_kernel_is_not_blamed_on_numba(project):
    edit(project / "outer.py", "    return", "    assert pair.left < 0, 'its own'\n    return")
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run(project)
    assert "its own" in failure.value.stderr
    assert "orbsparse expects" not in failure.value.stderr
