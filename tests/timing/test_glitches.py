"""The search for glitches. How well each set of gaps fits is scripted."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.timing.glitches import GlitchSearch, with_glitches
from orbsparse.timing.search import AssumptionSearch
from orbsparse.timing.stretches import TrialStretch
from tests.timing.builders import (
    assuming,
    model_of,
    night_mjds,
    nightly_model,
    no_progress,
    pulsar,
    pulses,
    script_fits,
    search_of,
    steps_of,
)

CLIMBED_JITTER = 3


def gaps_of(model):
    epochs = list(glitch_epochs(model.start.values).values())
    return tuple((np.searchsorted(model.night_mjd, epochs) - 1).tolist())


def gaps_tried(search):
    return {gaps_of(trial.model) for trial in search.trials}


def gaps_climbed(search):
    climbed = [trial for trial in search.trials if trial.assumed.jitter == CLIMBED_JITTER]
    return {gaps_of(trial.model) for trial in climbed}


@pytest.fixture
def glitch_search(monkeypatch):
    """Makes a search in which `log_odds(gaps)` is the whole weight of a model with those glitches.

    A climb only leaves its mark, as a trial of no weight with `CLIMBED_JITTER`.
    """

    def climb(search):
        search.solve(search.best.assumed._replace(jitter=CLIMBED_JITTER))

    def make(nights, log_odds, progress=no_progress):
        def scripted(model, assumed):
            return -999.0 if assumed.jitter == CLIMBED_JITTER else log_odds(gaps_of(model))

        script_fits(monkeypatch, scripted)
        plain = search_of(nightly_model(nights))
        plain.solve(assuming(plain.model))
        return GlitchSearch(plain, np.random.default_rng(0), progress)

    monkeypatch.setattr(AssumptionSearch, "climb", climb)
    monkeypatch.setattr(AssumptionSearch, "log_prior", lambda *_: 0.0)
    return make


def gaining(gains, base=40.0):
    """Each glitch in one of these gaps gains so many nats, and any other loses 20."""
    return lambda gaps: base + sum(gains.get(gap, -20) for gap in gaps)


def test_a_glitch_goes_in_the_middle_of_its_gap_after_those_of_the_start():
    mjd = np.add.outer(night_mjds(5), [0, 0.1]).ravel()
    start = pulsar(GLEP_1=50000.0, GLEP_2=51000.0)
    model = model_of(pulses(start, mjd), start)
    model = model.with_line(replace(model.line, about=steps_of(model, F0=1e-7)))
    glitching = with_glitches(model, (2,))
    assert glitching.start["GLEP_3"] == pytest.approx(round((mjd[5] + mjd[6]) / 2, 2), abs=1e-6)
    assert glitching.prior.glitch_gaps_d == pytest.approx([mjd[6] - mjd[5]], abs=1e-4)
    assert glitching.breaks_before.tolist() == [0, 0, 0, 1, 1]
    assert glitching.line.about.tolist() == steps_of(glitching, F0=1e-7).tolist()
    assert glitching.shares_blocks(model)


def test_every_gap_is_tried_with_a_middling_and_a_large_glitch(glitch_search):
    reports = []
    search = glitch_search(4, gaining({}), lambda _, *counts: reports.append(counts))
    search.add_glitches()
    assert gaps_of(search.best.model) == ()
    tried = [(*gaps_of(trial.model), trial.assumed.parts[-1]) for trial in search.trials]
    assert tried == [(0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (2, 2)]
    assert reports == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_with_no_count_yet_each_spin_down_is_tried_for_the_first_glitch_only(glitch_search):
    search = glitch_search(3, gaining({1: 5}, base=0.0))
    search.add_glitches()
    spin_downs = {(1,): set(), (0, 1): set()}
    for trial in search.trials:
        part = trial.model.prior.part(trial.assumed.parts, "spin-down")
        spin_downs.get(gaps_of(trial.model), set()).add((part, trial.assumed.jitter == 1))
    assert spin_downs == {
        (1,): {(0, False), *((part, True) for part in range(5))},
        (0, 1): {(0, False)},
    }


@pytest.mark.parametrize(
    ("gains", "found"), [({3: 9, 0: 2.5, 1: 1}, (0, 1, 3)), ({3: 9, 0: 1.5, 4: 1}, (0, 3))]
)
def test_glitches_are_added_until_one_gains_under_two_nats(glitch_search, gains, found):
    search = glitch_search(6, gaining(gains))
    search.add_glitches()
    assert gaps_of(search.best.model) == found


def test_at_most_five_glitches_are_found(glitch_search):
    search = glitch_search(7, gaining(dict.fromkeys(range(6), 5)))
    search.add_glitches()
    assert len(gaps_of(search.best.model)) == 5


@pytest.mark.parametrize(
    ("gains", "base", "climbed"),
    [
        ({0: -4, 1: -1, 2: -3, 3: -2}, 40, {(1,), (2,), (3,)}),
        ({1: -7, 2: -9}, 40, {(1,)}),
        ({1: -2.5, 2: -3.5}, 3, {(1,)}),
    ],
)
def test_the_best_three_are_searched_in_full_if_they_come_near_and_beat_chance(
    glitch_search, gains, base, climbed
):
    search = glitch_search(5, gaining(gains, base))
    search.add_glitches()
    assert gaps_climbed(search) == climbed


def test_a_long_campaign_is_scanned_coarsely_and_its_best_gap_is_then_moved(glitch_search):
    search = glitch_search(62, gaining({30: 0.5, 33: 1}))
    search.add_glitches()
    assert gaps_of(search.best.model) == (33,)
    assert gaps_tried(search) == {(gap,) for gap in (*range(0, 61, 2), 27, 29, 31, 33, 35)}
    assert (33,) in gaps_climbed(search)


def stretches_of(search, *runs):
    return [TrialStretch(range(*run), search.best.best.assumed, math.inf) for run in runs]


@pytest.mark.parametrize(
    ("runs", "gaps"),
    [
        ([(0, 3), (5, 9)], (2,)),
        ([(0, 3), (6, 9)], (2, 5)),
        ([(1, 4), (4, 8)], (0, 3, 7)),
        ([(0, 2), (2, 4), (7, 9)], (1, 3, 6)),
    ],
)
def test_a_glitch_is_tried_at_each_end_of_a_stretch_or_between_two_that_nearly_meet(
    glitch_search, monkeypatch, runs, gaps
):
    monkeypatch.setattr(GlitchSearch, "add_glitches", lambda _: None)
    search = glitch_search(9, gaining({}))
    search.try_between(stretches_of(search, *runs))
    assert gaps_tried(search) == gaps_climbed(search) == {gaps}


def test_glitches_between_stretches_are_moved_dropped_and_added_to(glitch_search):
    gains = {0: 60, 1: 50, 6: -1, 5: 3}

    def log_odds(gaps):
        """No glitch helps until both large ones are near their places."""
        has_both = 8 in gaps and len({0, 1} & set(gaps)) == 1
        return 40 + sum(gains.get(gap, -2) for gap in gaps) if has_both else 40.0 - len(gaps)

    search = glitch_search(10, log_odds)
    search.try_between(stretches_of(search, (0, 2), (2, 3), (3, 9)))
    assert gaps_of(search.best.model) == (0, 5, 8)


def test_with_no_stretches_no_glitch_is_tried(glitch_search):
    search = glitch_search(4, gaining({1: 9}))
    search.try_between([])
    assert search.trials == []


def test_a_glitch_that_is_moved_keeps_its_size(glitch_search):
    search = glitch_search(5, gaining({}))
    small = assuming(with_glitches(search.best.model, (1,)), {"glitch 1": 0})
    assert [trial.assumed for trial in search._try((2,), [small]).trials] == [small]
