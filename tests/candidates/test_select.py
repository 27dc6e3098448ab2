"""Gathering one pulsar's candidates, once the recurring signals are known."""

import numpy as np
import pytest

from orbsparse.candidates import select
from orbsparse.candidates.sift import observations
from orbsparse.candidates.signals import Recurring, RecurringSignal
from tests.candidates.builders import FOLD, WEAK, joined, listed, on_days, row, searched

GROUP = [row(0, 4.2), row(1, 4.2 * 1.0001), row(2, 4.2)]


def signal(members, period_ms=4.2, convincing=True, period_range=0.005, doubts=0.0):
    doubts = np.broadcast_to(doubts, len(members))
    return RecurringSignal(np.array(members), doubts, period_ms, period_range, convincing)


@pytest.fixture
def choose(monkeypatch):
    def chosen(table, *signals, interference=(), period_ms=None):
        found = Recurring(list(signals), list(interference), [])
        monkeypatch.setattr(select, "recurring_signals", lambda *_: found)
        return select.select_pulsar(table, observations(table.rows), period_ms, np.zeros(0))

    return chosen


@pytest.mark.parametrize(
    ("ratio", "miss", "joins"),
    [
        (1, 4e-3, True),
        (1, 6e-3, False),
        *((ratio, 0, True) for ratio in (2, 3, 4, 1 / 2, 1 / 3, 1 / 4, 3 / 2, 2 / 3)),
        (5, 0, False),
        # The group's own range of 1e-4, the usual swing of 2e-4, and two bins of 8.4e-6.
        (1 / 2, -3.15e-4, True),
        (1 / 2, -3.2e-4, False),
    ],
)
def test_a_strong_candidate_joins_at_the_period_or_very_near_a_usual_harmonic(
    choose, ratio, miss, joins
):
    choice = choose(searched(*GROUP, row(5, 4.2 / ratio * (1 + miss))), signal([0, 1, 2]))
    assert choice.members.tolist() == [0, 1, 2] + [3] * joins
    assert choice.ratios.tolist() == [1, 1, 1] + [ratio] * joins


def test_outside_its_group_only_a_strong_or_folded_candidate_of_a_new_observation_joins(choose):
    lists = listed(*GROUP, row(5, 4.2, snr=WEAK), row(0, 4.201))
    table = joined(lists, listed(row(6, 4.2, snr=WEAK), kind=FOLD))
    assert choose(table, signal([0, 1, 2])).members.tolist() == [0, 1, 2, 5]


def test_the_fundamental_and_then_the_strongest_speaks_for_an_observation(choose):
    table = searched(*GROUP, row(5, 2.1, snr=50), row(5, 4.201, snr=8), row(5, 4.202, snr=12))
    assert choose(table, signal([0, 1, 2])).members.tolist() == [0, 1, 2, 5]


def test_interference_never_joins(choose):
    choice = choose(searched(*GROUP, row(5, 4.2)), signal([0, 1, 2]), interference=[signal([3])])
    assert choice.members.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("days", "convincing", "joins"),
    [([0, 5], True, False), ([0, 5], False, True), ([4, 5], True, True)],
)
def test_a_signal_of_like_period_joins_unless_it_is_surely_another_pulsar(
    choose, days, convincing, joins
):
    table = searched(*GROUP, *on_days(days, 4.21))
    choice = choose(table, signal([0, 1, 2]), signal([3, 4], 4.21, convincing), period_ms=4.2)
    assert (4 in choice.members) == joins


def test_a_signal_at_half_the_given_period_is_brought_to_it(choose):
    choice = choose(searched(*GROUP, row(5, 2.1)), signal([0, 1, 2]), period_ms=8.4)
    assert choice.ratios.tolist() == [2, 2, 2, 4]


def test_an_accreting_pulsar_is_followed_along_its_trend(choose):
    rows = [row(10 * step, 4800 * 0.99**step, dm=0) for step in (0, 1, 2, 6)]
    choice = choose(searched(*rows), signal([0, 1, 2], 4750, period_range=0.11), period_ms=4700)
    assert choice.members.tolist() == [0, 1, 2, 3]
    assert choice.ratios.tolist() == [1] * 4


def test_only_weak_members_carry_a_doubt_and_only_from_one_in_a_hundred(choose):
    table = searched(row(0, 4.2), *on_days([1, 2], 4.2, snr=WEAK))
    choice = choose(table, signal([0, 1, 2], doubts=[0.3, 0.009, 0.011]))
    assert choice.doubts == pytest.approx([np.nan, np.nan, 0.011], nan_ok=True)


def test_with_no_recurring_signal_the_strongest_that_is_not_interference_is_taken(choose):
    table = searched(row(0, 7.7, snr=4), row(1, 4.2, snr=5), row(2, 6.1, snr=50))
    choice = choose(table, interference=[signal([2], 6.1)])
    assert choice.members.tolist() == [1]
    assert choice.warnings == [
        "No candidate recurs across observations; took the strongest, at 4.20000 ms."
    ]


def test_a_lone_candidate_needs_a_warning_only_near_the_mains(choose):
    assert choose(searched(row(0, 4.2))).warnings == []
    (warning,) = choose(searched(row(0, 20.0, accel_ms2=0))).warnings
    assert "near a harmonic of the mains" in warning
    assert len(choose(searched(row(0, 4.2), row(1, 7.7))).warnings) == 1


def test_a_given_period_with_no_group_takes_weak_candidates_only_at_the_fundamental(choose):
    weak = [row(0, 4.21, snr=WEAK), row(1, 2.1, snr=WEAK), row(2, 4.23, snr=WEAK)]
    choice = choose(searched(*weak, row(3, 4.2 / 5)), period_ms=4.2)
    assert choice.members.tolist() == [0, 3]
    assert choice.ratios.tolist() == [1, 5]


def test_such_a_candidates_doubt_is_from_the_noise_expected_in_the_doppler_range(choose):
    periods_ms = 4.2 * np.exp(np.arange(-80, 81) * 0.02)
    choice = choose(searched(*(row(0, one, snr=WEAK) for one in periods_ms)), period_ms=4.2)
    noise = 0.01 / 0.02
    assert choice.doubts == pytest.approx([noise / (1 + noise)], rel=0.02)
