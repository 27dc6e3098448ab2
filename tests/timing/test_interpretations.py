"""Choosing between readings of the input, when the odds of each reading's best count are given."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing.interpretations import best_interpretation
from orbsparse.timing.ranking import Ranking
from tests.timing.builders import (
    KnownSearch,
    model_of,
    night_mjds,
    nightly_model,
    pulsar,
    pulses,
    trial_of,
)

DECISIVE = math.exp(40)
NOTHING = 1e-3


class Reading:
    """Stands for the search of one reading. Its climb may find a second trial."""

    def __init__(self, trial, climbed=None):
        self.leading = KnownSearch(trial, climbed)
        self.leading.seed()

    def climb(self):
        self.leading.climb()

    def ranking(self):
        return Ranking([self.leading.trials])


@pytest.fixture
def model():
    return nightly_model(12)


def choose(*readings, variants=1, tcb_start=None):
    """The readings are handed out in turn. Gives the choice, and the F0 of each that was tried."""
    model = readings[0].leading.model
    waiting = list(readings)
    tried_hz = []

    def new_search(data, starts):
        search = waiting.pop(0) if waiting else Reading(trial_of(model, NOTHING))
        search.data = data
        search.starts = starts
        tried_hz.append(starts[0]["F0"])
        return search

    chosen = best_interpretation([model.data] * variants, [model.start], tcb_start, new_search)
    return chosen, tried_hz


@pytest.mark.parametrize(("share", "wins"), [(1.1, True), (0.9, False)])
@pytest.mark.parametrize(("kind", "prior_odds"), [("tempo", 0.3), ("TCB", 0.3), ("harmonic", 0.01)])
def test_another_reading_must_overcome_its_prior_by_two_nats(model, kind, prior_odds, share, wins):
    options = {"tempo": {"variants": 2}, "TCB": {"tcb_start": pulsar()}, "harmonic": {}}[kind]
    usual = Reading(trial_of(model, NOTHING), climbed=trial_of(model, 1e4, jitter=1))
    odds = share * 1e4 * math.exp(2) / prior_odds
    other = Reading(trial_of(model, 2.0), climbed=trial_of(model, odds, jitter=1))
    chosen, _ = choose(usual, other, **options)
    assert chosen.search is (other if wins else usual)
    assert chosen.is_tcb == (wins and kind == "TCB")
    assert chosen.harmonic == (0.5 if wins and kind == "harmonic" else 1)


def test_the_priors_of_several_changes_multiply(model):
    readings = [Reading(trial_of(model, odds)) for odds in (1e2, 1e4, 1e6, 1e10)]
    chosen, _ = choose(*readings, variants=2, tcb_start=pulsar())
    assert chosen.is_tcb
    assert math.exp(chosen.log_prior) == pytest.approx(0.3 * 0.3 * 0.01)


@pytest.mark.parametrize(
    ("usual_odds", "first_odds", "wins"),
    [
        (10.0, 1.1, True),
        (10.0, 0.9, False),
        (1e3 * math.exp(14.5), 1e3 / 0.3, True),
        (1e3 * math.exp(15.5), 1e3 / 0.3, False),
    ],
)
def test_a_reading_is_climbed_only_if_it_beats_chance_and_is_within_15_nats(
    model, usual_odds, first_odds, wins
):
    other = Reading(trial_of(model, first_odds), climbed=trial_of(model, 1e13, jitter=1))
    chosen, _ = choose(Reading(trial_of(model, usual_odds)), other, variants=2)
    assert (chosen.search is other) == wins


def test_a_reading_with_no_likely_count_does_not_win(model):
    vague = trial_of(model, [1e6, 1e6, 1e6], np.outer([0, 1, 2], np.arange(12)))
    usual = Reading(trial_of(model, 10.0))
    assert choose(usual, Reading(vague), variants=2)[0].search is usual


@pytest.mark.parametrize(
    ("odds", "widening", "is_tried"), [(DECISIVE, 0, False), (DECISIVE, 1, True), (1e4, 0, True)]
)
def test_tcb_is_tried_unless_the_start_fits_decisively_within_its_errors(
    model, odds, widening, is_tried
):
    usual = Reading(trial_of(model, odds, parts={"widening": widening}))
    _, tried_hz = choose(usual, tcb_start=pulsar(3.0))
    assert (3.0 in tried_hz) == is_tried


@pytest.mark.parametrize(("f0_hz", "tried"), [(2400, [2400, 1200, 4800]), (2600, [2600, 1300])])
def test_with_no_clean_count_half_and_twice_the_frequency_are_tried(f0_hz, tried):
    usual = Reading(trial_of(nightly_model(5, pulsar(f0_hz)), 1e4))
    assert choose(usual)[1] == pytest.approx(tried)


@pytest.mark.parametrize(("aside", "searches"), [([3], 1), ([3, 4], 3)])
def test_a_count_that_gives_up_a_tenth_of_the_toas_is_not_clean(model, aside, searches):
    assert len(choose(Reading(trial_of(model, DECISIVE, aside=aside)))[1]) == searches


@pytest.mark.parametrize(("harmonic", "tried"), [(2, [6.5, 3.25]), (8, [26, 3.25]), (9, [29.25])])
def test_a_common_factor_of_up_to_eight_in_a_clean_count_is_a_harmonic(harmonic, tried):
    """The phase is arbitrary after a break, and a night of noise has any pulse number."""
    late_turns = ((np.arange(12) >= 6) + (np.arange(12) == 2)) / harmonic
    model = model_of(pulses(pulsar(), night_mjds(12), late_turns), pulsar(3.25 * harmonic))
    count = np.arange(12) ** 2
    model = replace(
        model, blocks=replace(model.blocks, whole=model.blocks.whole - count), breaks=(6,)
    )
    usual = Reading(trial_of(model, DECISIVE, [count], aside=[2]))
    assert choose(usual)[1] == pytest.approx(tried)
