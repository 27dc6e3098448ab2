"""From tables, lists and folds together to the detections of one pulsar."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.candidates.one_pulsar import one_pulsar
from tests.candidates.builders import (
    FOLD,
    START_MJD,
    TABLE,
    WEAK,
    joined,
    listed,
    on_days,
    row,
    searched,
)

pytestmark = pytest.mark.usefixtures("interpreted")


def tabled(*rows, name="t.csv"):
    return listed(*rows, name=name, kind=TABLE)


def test_a_period_picks_rows_of_a_table_and_counts_the_others():
    table = joined(tabled(row(0, 4.2, doubt=0.3), row(1, 7.7), row(2, 2.1)))
    detections = one_pulsar(table, 4.2)
    assert detections.period_ms.tolist() == [4.2, 4.2]
    assert detections.doubt[0] == 0.3
    assert detections.warnings[0] == "Left out 1 table row whose period is not near 4.2 ms."
    with pytest.raises(InputError, match=r"no candidate lies within 0\.5% of 6\.1 ms"):
        one_pulsar(table, 6.1)


def test_of_tables_that_repeat_an_observation_the_smallest_error_is_kept():
    coarse = tabled(row(0, 4.2, period_err_ms=3e-6), row(1, 4.2))
    detections = one_pulsar(joined(coarse, tabled(row(0, 4.2), row(2, 4.2), name="u.csv")), None)
    assert detections.source == ("u.csv:1", "t.csv:1", "u.csv:1")
    (warning,) = detections.warnings
    assert warning.startswith("1 row repeats an observation of another file")


def test_rows_of_one_table_or_of_another_pulsar_are_no_repeats():
    first = tabled(row(0, 4.2), row(0, 4.2, period_err_ms=3e-6))
    second = tabled(row(0, 7.7, period_err_ms=3e-6), name="u.csv")
    detections = one_pulsar(joined(first, second), None)
    assert (len(detections), detections.warnings) == (3, ())


@pytest.mark.parametrize(
    ("duration_s", "apart_s", "count"),
    [(1000, -490, 1), (1000, 490, 1), (1000, 510, 2), (1000, -510, 2), (np.nan, 4, 1)],
)
def test_a_table_speaks_for_a_list_whose_window_holds_its_row(duration_s, apart_s, count):
    table = joined(tabled(row(apart_s / 86400, 4.2)), listed(row(0, 4.2, duration_s=duration_s)))
    detections = one_pulsar(table, None)
    assert len(detections) == count
    assert "t.csv:1" in detections.source


def test_a_table_says_which_pulsar_to_take_from_the_lists():
    lists = listed(row(1, 7.7, snr=50), row(1, 4.2, number=2), row(2, 7.7, snr=50), name="b")
    detections = one_pulsar(joined(tabled(row(0, 4.2)), lists), None)
    assert detections.source == ("t.csv:1", "b:2")
    assert detections.warnings == (
        "The pulsar is not among the candidates of 1 of 2 observations.",
    )


def test_a_given_period_wins_over_the_commonest_of_a_table():
    table = joined(tabled(*on_days([0, 1], 2.1)), listed(row(2, 4.2, snr=WEAK)))
    assert one_pulsar(table, 4.2).period_ms.tolist() == [4.2] * 3


def test_observations_with_no_list_count_among_the_misses():
    assert one_pulsar(searched(row(0, 4.2)), None).warnings == ()
    assert one_pulsar(searched(row(0, 4.2)), None, unlisted=2).warnings == (
        "The pulsar is not among the candidates of 2 of 3 observations. "
        "For 2 of them there is a .inf file and no list.",
    )


def test_a_subharmonic_is_brought_to_the_strongest_signal():
    detections = one_pulsar(searched(row(0, 4.2, snr=50), row(1, 8.4)), None)
    assert detections.period_ms.tolist() == [4.2, 4.2]


def test_a_weak_candidate_keeps_its_doubt():
    crowd = [row(0, period_ms, snr=WEAK) for period_ms in (4.0, 4.2, 4.4, 4.6)]
    detections = one_pulsar(searched(*crowd), 4.2)
    assert detections.mjd.tolist() == [START_MJD]
    assert 0.01 < detections.doubt[0] < 0.1


def test_folds_of_another_signal_are_named():
    folds = [listed(row(0, ms), name=f"{ms}.pfd", kind=FOLD) for ms in (7.7, 2.1, 4.21)]
    detections = one_pulsar(joined(listed(*on_days([0, 1], 4.2)), *folds), 4.2)
    assert detections.warnings == ("Left out folds of some other signal: 7.7.pfd.",)


def test_folds_at_a_harmonic_are_judged_by_the_pulsars_own_period():
    fold = listed(row(0, 4.2 * 5), name="fifth.pfd", kind=FOLD)
    detections = one_pulsar(joined(listed(row(0, 2.1, snr=50)), fold), 4.2)
    assert detections.harmonic.tolist() == [2]
    assert not any("Left out" in warning for warning in detections.warnings)
