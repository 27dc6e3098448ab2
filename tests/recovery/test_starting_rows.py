"""Which candidates and rows the search starts from."""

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
from orbsparse.recovery.starting_rows import missed_row, starting_rows
from orbsparse.solver.result import Result

BIN_MS = 4.0**2 / 1e3 / 800  # of a search of 800 s at 4 ms
KNOWN = Neighbour("pulsar B", Ephemeris.from_orbit(orbsparse.Orbit(4.004, pepoch_mjd=60000.0)))


def candidates(rows, kind="search", stretch=None):
    """`rows` are (day, period, S/N); noise reaches 6."""
    table = np.array(
        [Row(60000.0 + day, 800.0, ms, 1e-6, 0.0, 0.5, snr=snr, dm=30.0) for day, ms, snr in rows]
    )
    one = CandidateList(Path("list"), Format("", kind, strong_snr=6.0), Setting(True), table)
    origin = np.column_stack([np.zeros(len(rows), int), np.arange(len(rows))])
    return Candidates([one], table, origin, np.array(stretch or [1.0] * len(rows)), None)


def kept(rows, neighbours=(), period_ms=None, **how):
    screened, notes = screen_candidates(candidates(rows, **how), neighbours, period_ms)
    assert bool(notes) == (len(screened) < len(rows))
    return screened.rows[:, PERIOD].tolist()


def test_a_known_pulsar_is_set_aside_at_any_harmonic_but_not_from_a_table():
    beside = 4.004 + 2.4 * BIN_MS
    rows = [(0, 4.004, 20), (1, 2.002, 9), (2, 4.004 - 2 * BIN_MS, 9), (3, beside, 9), (4, 4.0, 9)]
    assert kept(rows, [KNOWN]) == [beside, 4.0]
    assert len(kept(rows, [KNOWN], kind="table")) == 5
    with pytest.raises(TooLittleData, match="every candidate is pulsar B"):
        kept(rows[:3], [KNOWN])


def test_a_period_beside_a_steady_signal_takes_the_nearest_candidate():
    steady = [(day, 4.004, 20) for day in (0, 1, 2)]
    assert kept([*steady, (5, 4.0003, 9), (6, 4.0001, 3)], period_ms=4.0) == [4.0003]
    assert len(kept([*steady, (5, 4.0003, 9)], period_ms=4.0039)) == 4
    assert len(kept([*steady[:2], (5, 4.0003, 9)], period_ms=4.0)) == 3
    assert len(kept([*steady, (5, 4.0003, 9)])) == 4


def test_interference_is_steady_at_the_telescope():
    stretch = [1 - 5e-5, 1.0, 1 + 5e-5, 1.0]
    rows = [(day, 4.004 * stretch[day], 20) for day in (0, 1, 2)] + [(5, 4.0003, 9)]
    assert kept(rows, period_ms=4.0, stretch=stretch) == [4.0003]
    assert len(kept(rows, period_ms=4.0)) == 4


def test_two_signals_in_one_observation_are_two_pulsars():
    assert kept([(0, 4.005, 20), (1, 4.007, 20), (1, 4.0003, 9)], period_ms=4.0) == [4.0003]


def table(periods_ms, **columns):
    mjd = 60000.0 + np.arange(len(periods_ms))
    return orbsparse.Detections(mjd, periods_ms, duration_s=np.full(len(mjd), 800.0), **columns)


def test_rows_that_no_orbit_can_join_to_the_rest_are_left_out():
    rows = table([4.0, 4.009, 4.0195], snr=[9, 8, 30])  # 675 and 785 km/s apart
    assert starting_rows(rows, [], None).period_ms.tolist() == [4.0, 4.009]
    chosen = starting_rows(rows, [], 4.02)
    assert chosen.period_ms.tolist() == [4.0195] and "no orbit can join" in chosen.warnings[0]
    assert starting_rows(rows.take([0, 2]), [], None).period_ms.tolist() == [4.0195]


def test_an_answer_that_misses_the_row_at_the_given_period_is_of_another_pulsar(unique):
    def missed(period_ms, used):
        rows = table([4.0, 4.004, 4.005], recovered=[0, 0, 0])
        result = Result("unique", rows, np.array(used), unique.solutions)
        row = missed_row(result, period_ms)
        return None if row is None else row.period_ms.tolist()

    assert missed(4.0 + 0.9 * BIN_MS, [False, True, True]) == [4.0]
    assert missed(4.0 + 1.1 * BIN_MS, [False, True, True]) is None
    assert missed(4.0, [True, True, False]) is None
    assert missed(None, [False, True, True]) is None


def test_weak_candidates_beside_the_period_are_not_taken_for_several_signals():
    rows = [(0, 4.0 + 3 * BIN_MS, 3), (0, 4.0 - 9 * BIN_MS, 3), (1, 4.0 + 5 * BIN_MS, 3)]
    assert kept(rows, period_ms=4.0) == [period_ms for _, period_ms, _ in rows]
