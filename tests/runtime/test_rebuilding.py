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


def run(project):
    """The value printed, and whether the run said that it was compiling."""
    settings = {"ORBSPARSE_CACHE_DIR": str(project / "cache"), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-B", "outer.py"],
        cwd=project,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout), "Compiling" in done.stderr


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
