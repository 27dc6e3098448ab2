"""Finding the runs of nights that connect by themselves. How well each fits is scripted."""

import pytest

from orbsparse.timing.search import AssumptionSearch
from orbsparse.timing.stretches import connected_stretches
from tests.timing.builders import nightly_model, script_fits, search_of

LOG_PRIOR = -1.0


@pytest.fixture
def stretches(monkeypatch):
    """Gives the stretches of a campaign in which `log_odds(nights, assumed)` weighs each window."""

    def find(count, log_odds, least=5.0):
        def scripted(model, assumed):
            trusted = sorted(set(range(count)) - assumed.outlier_nights)
            return log_odds(range(trusted[0], trusted[-1] + 1), assumed) - LOG_PRIOR

        script_fits(monkeypatch, scripted)
        return connected_stretches(search_of(nightly_model(count)), least)

    monkeypatch.setattr(AssumptionSearch, "log_prior", lambda *_: LOG_PRIOR)
    return find


def runs_that_connect(*runs):
    """Each night of one run gains a nat, and each night from elsewhere loses three."""

    def log_odds(nights, _):
        inside = max(len(set(run) & set(nights)) for run in runs)
        return inside - 3.0 * (len(nights) - inside)

    return log_odds


@pytest.mark.parametrize(
    "runs",
    [
        [range(2, 15)],
        [range(0, 11), range(11, 25), range(27, 39)],
        [range(4, 12), range(23, 40)],
    ],
)
def test_each_run_is_found_to_its_very_ends_in_time_order(stretches, runs):
    found = stretches(40, runs_that_connect(*runs))
    assert [stretch.nights for stretch in found] == runs
    assert [stretch.log_odds for stretch in found] == [len(run) for run in runs]
    assert not found[0].assumed.outlier_nights


@pytest.mark.parametrize(("least", "count"), [(12.0, 1), (12.5, 0)])
def test_a_stretch_must_reach_the_odds_that_are_asked_for(stretches, least, count):
    assert len(stretches(16, runs_that_connect(range(2, 14)), least)) == count


def test_nine_nights_are_too_few(stretches):
    assert stretches(9, runs_that_connect(range(9))) == []


@pytest.mark.parametrize(("hint", "count"), [(2.5, 1), (1.5, 0)])
def test_a_window_is_grown_only_from_two_nats_over_chance(stretches, hint, count):
    assert len(stretches(12, lambda nights, _: hint + 4.0 * (len(nights) - 10))) == count


@pytest.mark.parametrize(("dip", "last"), [(11.0, 13), (13.0, 10)])
def test_growth_passes_a_poor_night_unless_that_costs_twelve_nats(stretches, dip, last):
    weights = {range(10): 20.0, range(11): 20 - dip, range(12): 15.0, range(13): 25.0}
    (found,) = stretches(14, lambda nights, _: weights.get(nights, -50.0))
    assert found.nights == range(last)


def test_the_priors_and_the_ends_are_improved_in_turn(stretches):
    """Each step along the path, in the nights or in the jitter, gains a nat."""
    path = [(range(10), 1), (range(10), 2), (range(11), 2), (range(11), 3), (range(12), 3)]

    def log_odds(nights, assumed):
        key = nights, assumed.jitter
        return 10.0 + path.index(key) if key in path and not any(assumed.parts) else -50.0

    (found,) = stretches(14, log_odds)
    assert (found.nights, found.assumed.jitter) == path[-1]


def all_weighed(stretches, count):
    """The nights and the assumptions of every window, when none connects."""
    weighed = []

    def log_odds(nights, assumed):
        weighed.append((nights, assumed))
        return -50.0

    stretches(count, log_odds)
    return weighed


def test_windows_of_four_lengths_slide_by_a_third_of_themselves(stretches):
    windows = {nights for nights, _ in all_weighed(stretches, 50)}
    assert {len(window) for window in windows} == {10, 15, 22, 33}
    firsts = sorted(window.start for window in windows if len(window) == 22)
    assert firsts == [0, 7, 14, 21, 28]


def test_a_window_is_weighed_for_each_spin_down_and_for_a_doubted_start(stretches):
    seen = {(assumed.parts, assumed.jitter) for _, assumed in all_weighed(stretches, 11)}
    model = nightly_model(11)
    expected = {(parts, 1) for parts in search_of(model).spin_down_parts()}
    assert seen == {*expected, (model.prior.up_to(1), 3)}
