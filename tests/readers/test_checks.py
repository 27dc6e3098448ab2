import math
from pathlib import Path

import numpy as np
import pytest

from orbsparse import InputError, Position
from orbsparse.model.candidate_list import Row
from orbsparse.readers.checks import checked_rows, pointing, radio_mhz, refuse_duplicate_rows

PATH = Path("a.csv")
GOOD = Row(60000.5, 600, 4.2, 1e-6, -3.0, number=3)


@pytest.mark.parametrize(
    "values",
    [
        {"duration_s": 0, "period_err_ms": 0, "doubt": 0, "recovered": 0, "probability_limit": 0},
        {"doubt": 1, "recovered": 1, "probability_limit": 1},
        {"period_ms": 1.5e-3, "duration_s": math.nan},
    ],
)
def test_values_at_their_limits_are_kept(values):
    rows = [GOOD, GOOD._replace(**values)]
    np.testing.assert_array_equal(checked_rows(rows, PATH), rows)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("mjd", 2460000.5, "not a plausible MJD"),
        ("mjd", math.nan, "not a plausible MJD"),
        ("period_ms", 0, "period is missing"),
        ("period_ms", math.nan, "period is missing"),
        ("period_ms", 1.5e9, "period is missing"),
        ("duration_s", -0.5, "is negative"),
        ("duration_s", 1.5e9, "absurdly large"),
        ("period_err_ms", -1e-9, "is negative"),
        ("accel_err_ms2", -1, "is negative"),
        ("jerk_err_ms3", -1, "is negative"),
        ("accel_ms2", -1.5e15, "absurdly large"),
        ("accel_ms2", -math.inf, "infinite"),
        ("snr", 1.5e15, "absurdly large"),
        ("doubt", 1.5, "not a probability"),
        ("recovered", 2, "neither 1 nor 0"),
        ("probability_limit", 1.5, "probability limit"),
    ],
)
def test_the_first_impossible_value_is_refused_with_its_candidate(column, value, cause):
    rows = [GOOD, GOOD._replace(number=8, **{column: value}), GOOD._replace(mjd=0)]
    with pytest.raises(InputError, match=rf"a\.csv: candidate 8: .*{cause}"):
        checked_rows(rows, PATH)


def test_the_row_of_a_table_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"a\.csv, line 3: the period"):
        checked_rows([GOOD._replace(period_ms=-1)], PATH, "line")


def test_a_row_pasted_twice_is_refused_with_both_lines():
    rows = [GOOD, GOOD._replace(dm=24.4, number=4), GOOD._replace(number=5)]
    with pytest.raises(InputError, match="line 5: a duplicate of line 3"):
        refuse_duplicate_rows(np.array(rows), PATH)


@pytest.mark.parametrize(("written", "mhz"), [(1.5, 1.5), (9e5, 9e5), (0.5, 0), (1.5e6, 0)])
def test_only_a_radio_frequency_is_kept(written, mhz):
    assert radio_mhz(written) == mhz


@pytest.mark.parametrize(
    ("ra", "dec", "position"),
    [("00:00:00.0", "00:00:00", None), ("Unknown", "", None), ("0:0", "-2:30", Position(0, -2.5))],
)
def test_a_pointing_of_zeros_or_words_is_unknown(ra, dec, position):
    assert pointing(ra, dec) == position
