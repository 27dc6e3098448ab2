import shlex
from pathlib import Path

import pytest

from orbsparse.text.names import prepfold_timing, safe_name, shell_command


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("J0024\N{MINUS SIGN}7204S", "J0024-7204S"),
        ("Nan\N{LATIN SMALL LETTER C WITH CEDILLA}ay 1", "Nancay_1"),
        ("../-M62; B.", "M62_B"),
        ("???", "pulsar"),
        ("x" * 100, "x" * 60),
    ],
)
def test_a_safe_name_keeps_only_plain_characters(name, safe):
    assert safe_name(name) == safe


def test_a_shell_reads_a_command_back_as_its_words():
    command = shell_command("prepdata", "-o", Path("two words"), Path("-odd.fil"))
    assert shlex.split(command) == ["prepdata", "-o", "two words", "./-odd.fil"]


def test_the_folding_command_names_the_par_file():
    assert prepfold_timing(Path("a.par")).startswith("prepfold -timing a.par -nsub ")
