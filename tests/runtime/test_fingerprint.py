"""Each case is a small module, and an edit to it that numba would or would not compile anew."""

from types import ModuleType

import pytest

from orbsparse.runtime.fingerprint import fingerprint

SOURCE = '''
import enum
import math
from math import sin as wave
from typing import NamedTuple

import numpy as np

from orbsparse.runtime.compiled import fused_kernel, kernel

GAIN = 2.0
UNUSED = 1.5
TABLE = np.arange(3.0)
EDGES = (0.25, 0.75)
library.SCALE = 3.0
library.SPARE = 4.0
library.itself = library

class Kind(enum.IntEnum):
    CIRCULAR = 10

class Pair(NamedTuple):
    left: float
    right: float = 0.5

@kernel
def inner(value, floor=1e-9, *, most=30):
    return GAIN * inner(value) if value in {6, 7} else floor

def shifted_by(shift):
    return lambda value: value + shift

shifted = shifted_by(0.125)

def outer(value):
    """The first words."""
    parts = [wave(edge) * 11.0 for edge in EDGES]
    pair = Pair(inner(value), TABLE[0])
    return math.cos(pair.left), parts, library.itself.SCALE, Kind.CIRCULAR, shifted(value)
'''


def fingerprint_of(source):
    module = ModuleType("kernels")
    module.library = ModuleType("library")
    exec(source, vars(module))
    return fingerprint(module.outer)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 2.0", "GAIN = 2.5"),
        ("GAIN * inner", "GAIN + inner"),
        ("np.arange(3.0)", "np.arange(3.0) + 1"),
        ("0.75", "0.8"),
        ("SCALE = 3.0", "SCALE = 3.5"),
        ("CIRCULAR = 10", "CIRCULAR = 12"),
        ("left: float\n", "first: float\n"),
        ("right: float = 0.5", "right: float = 0.6"),
        ("@kernel", "@fused_kernel"),
        ("1e-9", "1e-8"),
        ("most=30", "most=40"),
        ("{6, 7}", "{6, 8}"),
        ("0.125", "0.375"),
        ("11.0", "13.0"),
        ("sin as wave", "tan as wave"),
        ("math.cos", "math.tan"),
    ],
)
def test_an_edit_to_anything_that_is_used_changes_it(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("UNUSED = 1.5", "UNUSED = 2.5"),
        ("SPARE = 4.0", "SPARE = 5.0"),
        ("The first words.", "Other words."),
        ("def outer", "# A comment moves the lines.\n\ndef outer"),
        ("{6, 7}", "{7, 6}"),
    ],
)
def test_other_edits_leave_it_alone(old, new):
    assert old in SOURCE
    assert fingerprint_of(SOURCE.replace(old, new)) == fingerprint_of(SOURCE)


def test_a_change_deep_in_a_long_array_counts():
    """numpy's own repr would leave out the middle."""
    long = SOURCE.replace("np.arange(3.0)", "np.arange(3000.0)")
    assert fingerprint_of(long + "TABLE[1500] = 0") != fingerprint_of(long)


def test_the_order_of_a_set_does_not_count():
    assert list(frozenset([1, 9])) != list(frozenset([9, 1]))
    assert fingerprint(frozenset([1, 9])) == fingerprint(frozenset([9, 1]))


def test_it_has_32_hexadecimal_digits():
    assert len(bytes.fromhex(fingerprint("anything"))) == 16
