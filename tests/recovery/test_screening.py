"""Keeping other pulsars' candidates from being taken for the detections to start from."""

from pathlib import Path

import numpy as np
import pytest

import orbsparse
from orbsparse.candidates.table import Candidates
from orbsparse.errors import TooLittleData
from orbsparse.model.candidate_list import PERIOD, CandidateList, Format, Row, Setting
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.recovery.screening import screen_candidates
from tests.recovery.simulated import DRIFT_MS2, PERIOD_BIN_MS, PULSAR, period_ms

KNOWN = Neighbour("pulsar B", Ephemeris.from_orbit(orbsparse.Orbit(4.004, pepoch_mjd=60000.0)))
STEADY = [(day, 4.004, 20) for day in (0, 1, 2)]


def candidates(rows, typed=(), stretch=None, accel_ms2=0.0):
    """`rows` are (day, period, S/N); noise reaches 6. Those numbered in `typed` are a table's."""
    table = np.array(
        [
            Row(60000.0 + day, 800.0, ms, 1e-6, accel_ms2, 0.5, snr=snr, dm=30.0)
            for day, ms, snr in rows
        ]
    )
    lists = [
        CandidateList(Path(kind), Format("", kind, strong_snr=6.0), Setting(True), table)
        for kind in ("search", "table")
    ]
    origin = np.array([(int(number in typed), number) for number in range(len(rows))])
    return Candidates(lists, table, origin, np.array(stretch or [1.0] * len(rows)), None)


def kept(rows, neighbours=(), period_ms=None, **how):
    screened, notes = screen_candidates(candidates(rows, **how), neighbours, period_ms)
    assert bool(notes) == (len(screened) < len(rows))
    return screened.rows[:, PERIOD].tolist()


def test_a_known_pulsar_is_set_aside_at_any_harmonic_but_not_from_a_table():
    beside = 4.004 + 2.4 * PERIOD_BIN_MS
    rows = [
        (0, 4.004, 20),
        (1, 2.002, 9),
        (2, 4.004 - 2 * PERIOD_BIN_MS, 9),
        (3, beside, 9),
        (4, 4.0, 9),
    ]
    assert kept(rows, [KNOWN]) == [beside, 4.0]
    assert kept(rows, [KNOWN], typed=[1]) == [2.002, beside, 4.0]


def test_a_known_pulsar_that_is_in_no_list_is_not_mentioned():
    assert kept([(0, 4.0, 9)], [KNOWN]) == [4.0]


def test_lists_that_hold_only_a_known_pulsar_are_refused():
    with pytest.raises(TooLittleData, match="every candidate is pulsar B"):
        kept(STEADY, [KNOWN])


@pytest.mark.parametrize(("bins", "count"), [(5.1, 1), (5.3, 2)])
def test_a_trial_with_another_drift_sees_a_known_binary_half_that_drift_away(bins, count):
    velocity_ms, accel_ms2 = PULSAR.measured(7.9)
    rows = [(7.9, period_ms(velocity_ms) + bins * PERIOD_BIN_MS, 9), (9, 4.01, 9)]
    binary = Neighbour("pulsar B", PULSAR.ephemeris())
    assert len(kept(rows, [binary], accel_ms2=accel_ms2 - 6 * DRIFT_MS2)) == count


@pytest.mark.parametrize(("bins", "count"), [(8.1, 1), (8.3, 2)])
def test_an_uncertain_neighbour_is_set_aside_three_errors_further(bins, count):
    uncertain = KNOWN._replace(ephemeris=KNOWN.ephemeris.with_errors({"F0": 2 / 800}))
    assert len(kept([(0, 4.004 + bins * PERIOD_BIN_MS, 9), (1, 4.0, 9)], [uncertain])) == count


def test_a_period_beside_a_steady_signal_takes_the_nearest_strong_candidate():
    assert kept([*STEADY, (5, 4.0003, 9), (6, 4.0001, 3)], period_ms=4.0) == [4.0003]


def test_a_weak_candidate_is_taken_if_it_lies_within_a_bin_of_the_period():
    near_ms = 4.0 + 0.9 * PERIOD_BIN_MS
    assert kept([*STEADY, (5, 4.0003, 9), (6, near_ms, 3)], period_ms=4.0) == [near_ms]
    assert kept([*STEADY, (5, 4.0003, 9), (6, 4 + 1.1 * PERIOD_BIN_MS, 3)], period_ms=4.0) == [
        4.0003
    ]


def test_the_nearest_candidate_keeps_its_harmonics_of_that_time_and_the_users_rows_stay():
    others = [
        (5 + 350 / 86400, 2.00015, 7),
        (5 + 450 / 86400, 2.00015, 7),
        (5, 3.1, 9),
        (7, 4.0, 9),
    ]
    rows = [*STEADY, (5, 4.0003, 9), *others]
    assert kept(rows, period_ms=4.0, typed=[7]) == [4.0003, 2.00015, 4.0]


@pytest.mark.parametrize(
    ("rows", "given_ms"),
    [
        pytest.param(STEADY, None, id="no period"),
        pytest.param(STEADY, 4.0039, id="the steady signal is the one wanted"),
        pytest.param(STEADY, 5.0, id="nothing near the period"),
        pytest.param(STEADY[:2], 4.0, id="two nights are not steady"),
        pytest.param([*STEADY[:2], (2, 4.004, 5)], 4.0, id="a weak night"),
        pytest.param([*STEADY[:2], (2, 4.004 + 0.6 * PERIOD_BIN_MS, 20)], 4.0, id="a night apart"),
    ],
)
def test_every_candidate_stays_unless_another_signal_lies_near_the_period(rows, given_ms):
    assert len(kept([*rows, (5, 4.0003, 9)], period_ms=given_ms)) == len(rows) + 1


def test_a_signal_is_steady_within_half_a_bin():
    rows = [*STEADY[:2], (2, 4.004 + 0.4 * PERIOD_BIN_MS, 20), (5, 4.0003, 9)]
    assert kept(rows, period_ms=4.0) == [4.0003]


def test_interference_is_steady_at_the_telescope():
    stretch = [1 - 5e-5, 1.0, 1 + 5e-5, 1.0]
    rows = [(day, 4.004 * stretch[day], 20) for day in (0, 1, 2)] + [(5, 4.0003, 9)]
    assert kept(rows, period_ms=4.0, stretch=stretch) == [4.0003]
    assert len(kept(rows, period_ms=4.0)) == 4


def test_two_signals_in_one_observation_are_two_pulsars():
    assert kept([(0, 4.005, 20), (1, 4.007, 20), (1, 4.0003, 9)], period_ms=4.0) == [4.0003]


def test_weak_candidates_beside_the_period_are_not_taken_for_several_signals():
    rows = [
        (0, 4.0 + 3 * PERIOD_BIN_MS, 3),
        (0, 4.0 - 9 * PERIOD_BIN_MS, 3),
        (1, 4.0 + 5 * PERIOD_BIN_MS, 3),
    ]
    assert kept(rows, period_ms=4.0) == [period_ms for _, period_ms, _ in rows]
