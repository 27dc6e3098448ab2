"""Which of the recurring signals is the pulsar."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.candidates import signals
from orbsparse.candidates.background import describe
from orbsparse.candidates.groups import Group
from orbsparse.candidates.sift import observations
from orbsparse.candidates.signals import RecurringSignal, nearest_signal, only_pulsar, range_of
from tests.candidates.builders import WEAK, everything, on_days, row, searched

PULSAR = on_days(range(3), 4.2)
AT_ZERO_DM = on_days(range(3), 8.0, dm=0)
HUM = on_days(range(3), 20.0, accel_ms2=0)
FAINT = on_days(range(2), 3.3, snr=WEAK)


def with_members(*sets):
    """The table of all these sets of rows, and the indices of each."""
    table = searched(*(one for rows in sets for one in rows))
    return table, np.split(everything(table), np.cumsum([len(rows) for rows in sets]))[:-1]


@pytest.fixture
def recurring(monkeypatch):
    def judged(*sets, period_ms=None, odds=1.0):
        """Each set of rows is taken as a group with these odds."""
        table, members = with_members(*sets, [row(9, 77.0)])
        found = [Group(one, 2, np.log(odds), 0.0, 1.0, np.zeros(len(one))) for one in members[:-1]]
        monkeypatch.setattr(signals, "find_groups", lambda *_: found)
        return signals.recurring_signals(table, None, period_ms)

    return judged


def periods(found):
    return [signal.period_ms for signal in found]


def signal_at(period_ms, convincing=True, members=()):
    return RecurringSignal(np.array(members, int), np.zeros(0), period_ms, 0.005, convincing)


@pytest.mark.parametrize(("dms", "accretes"), [([0, np.nan], True), ([0, 0.5], False)])
def test_only_a_slow_signal_with_no_dm_may_change_its_spin(dms, accretes):
    table = searched(*(row(dm=dm) for dm in dms))
    assert (range_of(table, everything(table), 5000.0) > 0.1) == accretes


@pytest.mark.parametrize(
    ("strong", "odds", "convincing"), [(1, 99, False), (1, 101, True), (2, 1, True)]
)
def test_a_signal_convinces_by_its_odds_or_by_two_strong_members(
    recurring, strong, odds, convincing
):
    rows = on_days(range(strong), 4.2) + on_days([5], 4.2, snr=WEAK)
    assert recurring(rows, odds=odds).signals[0].convincing == convincing


@pytest.mark.parametrize(("apart", "count"), [(1e-3, 1), (0.1, 0)])
def test_a_pair_of_like_period_is_kept_although_it_does_not_convince(apart, count):
    table = searched(row(0, 4.2, snr=WEAK), row(1, 4.2 * (1 + apart), snr=WEAK))
    background = describe(table, np.arange(2), np.arange(2))
    found = signals.recurring_signals(table, background, None)
    assert [signal.convincing for signal in found.signals] == [False] * count


def test_convincing_signals_come_first_and_the_most_often_seen_of_those(recurring):
    found = recurring(on_days(range(6), 3.3, snr=WEAK), PULSAR, on_days(range(4), 7.7))
    assert periods(found.signals) == [7.7, 4.2, 3.3]
    assert found.warnings == []


def test_interference_and_hum_are_passed_over_and_named_if_convincing(recurring):
    faint_line = on_days(range(3), 9.0, dm=0, snr=WEAK)
    found = recurring(PULSAR, FAINT, AT_ZERO_DM, HUM, faint_line)
    assert periods(found.signals) == [4.2, 3.3]
    assert periods(found.interference) == [8, 20, 9]
    assert found.warnings == ["Passed over as interference: 125.000 Hz, 50.000 Hz."]


def test_a_period_that_was_asked_for_is_kept_with_a_warning(recurring):
    found = recurring(AT_ZERO_DM, HUM, period_ms=8.01)
    assert periods(found.signals) == [8]
    assert found.warnings[0].endswith("8.00000 ms looks like interference: strongest at zero DM.")
    assert recurring(PULSAR, period_ms=4.2).warnings == []


def test_with_nothing_convincing_a_signal_near_the_mains_may_be_the_pulsar(recurring):
    found = recurring(FAINT, AT_ZERO_DM, HUM)
    assert periods(found.signals) == [20, 3.3]
    assert periods(found.interference) == [8]


def test_lists_that_hold_only_convincing_interference_are_refused(recurring):
    faint_line = on_days(range(3), 9.0, dm=0, snr=WEAK)
    assert recurring(faint_line).signals == []
    with pytest.raises(InputError, match=r"at 8\.00000 ms, is interference \(strongest at zero"):
        recurring(AT_ZERO_DM, faint_line)


@pytest.mark.parametrize(
    ("found", "nearest_ms"),
    [
        ([(4.21, True), (4.195, True), (4.2, False)], 4.195),
        ([(4.19, True), (4.205, True)], 4.205),
        ([(8.4, True), (4.21, False)], 4.21),
        ([(2.104, True), (8.41, True)], 8.41),
        ([(2.101, True), (8.41, True)], 2.101),
        ([(8.4, False), (4.3, True)], None),
    ],
)
def test_the_nearest_signal_is_at_the_period_or_else_convincing_at_half_or_twice(found, nearest_ms):
    nearest = nearest_signal([signal_at(*one) for one in found], 4.2)
    assert (None if nearest is None else nearest.period_ms) == nearest_ms


def choose(*sets, folded_ms=(), convincing=True):
    table, members = with_members(*sets)
    found = [
        signal_at(rows[0].period_ms, convincing, one)
        for rows, one in zip(sets, members, strict=True)
    ]
    return only_pulsar(table, found, observations(table.rows), np.array(folded_ms))


@pytest.mark.parametrize(
    "second",
    [
        on_days(range(3), 4.2 * 7 / 5),
        on_days([5, 6, 7], 2.1 * 1.0009),
        on_days([5, 6, 7], 4.2 * 1.003),
    ],
    ids=["a copy at a ratio", "a harmonic", "another stretch of the orbit"],
)
def test_a_pulsar_in_another_guise_is_not_a_second_one(second):
    other = on_days([9], 6.1)
    chosen, warnings = choose(PULSAR, second)
    assert (chosen.period_ms, warnings) == (4.2, [])
    _, (warning,) = choose(PULSAR, other, second)
    assert "4.20000 ms (3 observations), 6.10000 ms (1 observation). Took 4.2" in warning


@pytest.mark.parametrize(
    "second", [on_days([5, 6], 2.1 * 1.0011), on_days([0, 1], 4.2 * 1.003)], ids=["far", "together"]
)
def test_a_second_pulsar_seen_half_as_often_leaves_the_choice_to_the_user(second):
    with pytest.raises(InputError, match="several pulsars"):
        choose(on_days(range(4), 4.2), second)


def test_a_signal_seen_with_any_earlier_pulsar_of_like_period_is_another():
    with pytest.raises(InputError, match=r"several pulsars: .*4\.21000 ms"):
        choose(PULSAR, on_days(range(3), 6.1), on_days(range(3), 4.21))


def test_only_the_first_of_several_unconvincing_signals_counts():
    chosen, warnings = choose(PULSAR, on_days(range(3), 6.1), convincing=False)
    assert (chosen.period_ms, warnings) == (4.2, [])


def test_the_one_pulsar_that_was_folded_is_taken():
    both = PULSAR, on_days(range(3), 6.1)
    assert choose(*both, folded_ms=[6.1, 99])[0].period_ms == 6.1
    with pytest.raises(InputError, match="several pulsars"):
        choose(*both, folded_ms=[6.1, 4.2])
