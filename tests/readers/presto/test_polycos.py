"""Polycos, in tempo's format."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.readers.presto.polycos import polyco_dm, polyco_frequencies, polyco_turns

# Two sets of 60 minutes each, whose middles are 90 minutes apart.
POLYCOS = """\
# made by hand
0024-7204  25-Feb-23  60000.00  60000.25000000000  24.400  0.5  -6.0
  987654321012.250000  200.5  7  60  4  1400.0
  1.00000000D-01  3.00000000D-01  \N{MINUS SIGN}2.00000000d-03
  4.00000000D-05

0024-7204  25-Feb-23  73000.00  60000.31250000000  24.700  0.5  -6.0
  987655403712.750000  200.7  7  60  2  1400.0
  2.00000000D-01  6.00000000D-01
"""
START_MJD = 60000.25 + 11.25 / 1440


def test_the_phase_follows_tempos_formula_in_the_nearest_set(text_file):
    turns = polyco_turns(text_file(POLYCOS), START_MJD, np.array([-75.0, 4425.0]))
    ten_minutes_into_the_first = 0.25 + 600 * 200.5 + (0.1 + 3 - 0.2 + 0.04)
    five_minutes_before_the_second = 1082700.75 - 300 * 200.7 + (0.2 - 3)
    expected = [ten_minutes_into_the_first, five_minutes_before_the_second]
    assert turns == pytest.approx(expected, abs=1e-6)


def test_the_frequency_is_the_rate_of_the_phase(text_file):
    path = text_file(POLYCOS)
    before, after = polyco_turns(path, START_MJD, np.array([299.5, 300.5]))
    assert polyco_frequencies(path, START_MJD, np.array([300.0])) == pytest.approx(
        [after - before], abs=1e-8
    )


def test_the_dm_is_that_of_the_set_at_the_start(text_file):
    assert polyco_dm(text_file(POLYCOS), 60000.31) == 24.7


def test_a_set_serves_for_a_tenth_beyond_its_span(text_file):
    path = text_file(POLYCOS)
    assert polyco_dm(path, 60000.25 - 32.9 / 1440) == 24.4
    with pytest.raises(InputError, match="do not cover the fold"):
        polyco_dm(path, 60000.25 - 33.1 / 1440)


@pytest.mark.parametrize(
    "ending",
    [
        "3  1400.0\n 2.0D-01 6.00000000D-01 1.0D-01",
        "3  1400.0\n 2.0D-01 6.0D-01 0\n",
        "1  1400.0\n 0",
    ],
)
def test_a_last_coefficient_is_whole_if_its_line_ends_or_another_is_as_short(text_file, ending):
    text = POLYCOS.rpartition("2  1400.0")[0] + ending
    assert polyco_dm(text_file(text), 60000.31) == 24.7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n\n", "it holds no polycos"),
        (POLYCOS.rpartition("6.0000")[0], "line 7: it is cut short in the set"),
        (POLYCOS[:-2], "line 9: it is cut short$"),
        (POLYCOS.replace("60  2", "60  1"), "line 7: a set has 2 coefficients, and says 1"),
        (POLYCOS.replace("60  2", "60  0"), "line 7: a set has 0 coefficients"),
        (POLYCOS.replace("4.00000000D-05", "nan"), "line 2: .*not a number"),
        *(
            (POLYCOS.replace(word, " nan "), "line 7: .*not a number")
            for word in ("60000.31250000000", "24.700", "987655403712.750000", "200.7")
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_damaged_polycos_are_refused_with_their_line(text_file, text, message):
    with pytest.raises(InputError, match=message):
        polyco_dm(text_file(text), START_MJD)
