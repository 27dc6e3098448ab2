"""Which of the user's detections the search starts from."""

import math

import numpy as np
import pytest

import orbsparse
from orbsparse.recovery.starting_rows import holds, missed_row, starting_rows
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from tests.recovery.simulated import PERIOD_BIN_MS, START, time_series

SOLUTION = Solution(orbsparse.Orbit(4.0, 1.3, 1.1, START), np.eye(7), 1.0, "circular", 0.0, 0)


def table(periods_ms, **columns):
    """A row a day."""
    return orbsparse.Detections(
        START + np.arange(len(periods_ms)), periods_ms, duration_s=800, **columns
    )


@pytest.mark.parametrize("periods_ms", [[], [4.0, 4.009]])
def test_sound_rows_all_stay_without_a_word(periods_ms):
    chosen = starting_rows(table(periods_ms), [time_series()], None)
    assert (chosen.period_ms.tolist(), chosen.warnings) == (periods_ms, ())


def test_a_doubtful_row_is_left_to_the_search_of_its_series_if_it_has_one():
    rows = table([4.0] * 4, doubt=[0.09, 0.11, 0.9, 0.9])
    chosen = starting_rows(rows, [time_series(day=day) for day in (0, 1, 2)], None)
    assert chosen.doubt.tolist() == [0.09, 0.9]
    assert chosen.warnings == ("2 faint candidates were left to the search of their series.",)


def test_doubtful_rows_stay_if_there_are_no_others():
    assert len(starting_rows(table([4.0] * 2, doubt=0.5), [time_series()], None)) == 2


@pytest.mark.parametrize(
    ("periods_ms", "snrs", "given_ms", "kept_ms"),
    [
        pytest.param([4.0, 4.009, 4.0195], [9, 8, 30], None, [4.0, 4.009], id="the most in reach"),
        pytest.param([4.0, 4.009, 4.0195], [9, 8, 30], 4.02, [4.0195], id="the user's period"),
        pytest.param([4.0, 4.02, 4.04], [9, 30, math.nan], None, [4.02], id="the brightest"),
    ],
)
def test_rows_more_than_700_km_s_from_the_central_one_are_left_out(
    periods_ms, snrs, given_ms, kept_ms
):
    chosen = starting_rows(table(periods_ms, snr=snrs), [], given_ms)
    assert chosen.period_ms.tolist() == kept_ms
    assert chosen.warnings[0].count("MJD") == 3 - len(kept_ms)


def test_the_rows_that_no_orbit_can_join_are_named():
    chosen = starting_rows(table([4.0, 4.0, 4.02]), [], None)
    assert chosen.warnings == ("Left out MJD 60002.0000, which no orbit can join to 4.00000 ms.",)


def missed(period_ms, used=(False, True, True), solutions=(SOLUTION,), **columns):
    rows = table([4.0, 4.004, 4.005], warnings=("Said before.",), **columns)
    return missed_row(Result("unique", rows, np.array(used), solutions), period_ms)


def test_an_answer_that_misses_the_row_at_the_given_period_is_of_another_pulsar():
    row = missed(4.0 + 0.9 * PERIOD_BIN_MS, recovered=0, probability_limit=0.9)
    assert (row.period_ms.tolist(), row.warnings) == ([4.0], ())
    assert np.isnan(row.probability_limit).all()


@pytest.mark.parametrize(
    ("period_ms", "how"),
    [
        pytest.param(None, {}, id="no period was given"),
        pytest.param(4.0, {"solutions": ()}, id="there is no answer"),
        pytest.param(4.0 + 1.1 * PERIOD_BIN_MS, {}, id="no row is within a bin"),
        pytest.param(4.0, {"used": [True, True, False]}, id="the answer uses it"),
        pytest.param(4.0, {"recovered": [1, 0, 0]}, id="it is not the user's"),
        pytest.param(4.0, {"doubt": 0.2}, id="it may be noise"),
    ],
)
def test_otherwise_no_row_is_missed(period_ms, how):
    assert missed(period_ms, **how) is None


def test_a_series_holds_the_times_within_ten_minutes_of_it():
    seconds = np.array([-610, -590, 1390, 1410])
    assert holds(time_series(day=2.0), START + 2 + seconds / 86400).tolist() == [
        False,
        True,
        True,
        False,
    ]
