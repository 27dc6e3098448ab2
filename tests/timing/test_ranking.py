"""From trials with stated odds to the probability of each count.

"Nothing connects" has a prior of 0.2, and so odds of 0.25 beside those of the trials.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing.glitches import with_glitches
from orbsparse.timing.ranking import Ranking
from tests.timing.builders import nightly_model, pulsar, trial_of

TRUE = [0, 0, 0, 0, 0]
LAST_SLIPS = [0, 0, 0, 0, 1]
TWO_SLIP = [0, 0, 0, 1, 1]


@pytest.fixture
def model():
    return nightly_model(5)


def probabilities(ranking):
    return [numbering.probability for numbering in ranking.numberings]


def test_the_total_holds_what_was_found_pruned_and_never_tried_and_that_nothing_connects(model):
    first = replace(trial_of(model, 50.0, prior=0.3, pruned=10.0), log_unconnected=math.log(2))
    second = replace(trial_of(model, 20.0, prior=0.1, jitter=1), log_unconnected=math.log(6))
    ranking = Ranking([[first, second]])
    chance = (0.3 * 2 + 0.1 * 6) / 0.4
    total = 0.3 * 60 + 0.1 * 20 + 0.6 * chance + 0.25 * chance
    assert math.exp(ranking.log_total) == pytest.approx(total)
    assert math.exp(ranking.log_nothing) == pytest.approx(0.25 * chance)
    assert probabilities(ranking) == pytest.approx([(0.3 * 50 + 0.1 * 20) / total])


def test_each_start_has_counts_of_its_own_and_those_not_tried_count_against_them():
    likely = trial_of(nightly_model(5, pulsar(probability=0.5)), 4.0)
    unlikely = trial_of(nightly_model(5, pulsar(probability=0.2)), 30.0)
    ranking = Ranking([[likely], [unlikely]])
    total = 0.5 * 4 + 0.2 * 30 + 0.3 + 0.25
    assert probabilities(ranking) == pytest.approx([6 / total, 2 / total])
    assert ranking.best.model is unlikely.model


@pytest.mark.parametrize(("odds", "fits"), [(0.24, False), (0.26, True)])
def test_something_fits_if_it_outweighs_nothing(model, odds, fits):
    assert Ranking([[trial_of(model, odds)]]).something_fits == fits


def test_a_count_gathers_its_shares_from_every_trial(model):
    first = trial_of(model, [8.0, 6.0], [LAST_SLIPS, TRUE], prior=0.5)
    second = trial_of(model, [5.0, 0.5], [TRUE, TWO_SLIP], prior=0.5, jitter=1)
    ranking = Ranking([[first, second]])
    assert probabilities(ranking) == pytest.approx([0.55, 0.4, 0.025])
    assert [one.fit.count.tolist() for one in ranking.numberings] == [TRUE, LAST_SLIPS, TWO_SLIP]
    assert ranking.best.assumed == first.assumed
    added = ranking.numberings[1].pulse_number - model.blocks.whole
    assert added.tolist() == LAST_SLIPS


def test_a_trial_that_is_silent_on_a_night_supports_only_the_likeliest_count_that_agrees(model):
    trusting = trial_of(model, [8.0, 6.5, 1.0], [LAST_SLIPS, TRUE, TWO_SLIP], prior=0.5)
    silent = trial_of(model, 4.0, prior=0.5, aside=[4])
    assert probabilities(Ranking([[trusting, silent]])) == pytest.approx([0.6, 0.325, 0.05])


def test_only_the_twenty_likeliest_counts_are_kept(model):
    counts = np.outer(np.arange(25), LAST_SLIPS)
    ranking = Ranking([[trial_of(model, np.linspace(25, 1, 25), counts)]])
    assert [one.fit.count[-1] for one in ranking.numberings] == list(range(20))


@pytest.mark.parametrize(("odds", "counts"), [(1.5e-7, 2), (0.7e-7, 1)])
def test_a_trial_below_a_ten_millionth_of_the_best_gives_no_count(model, odds, counts):
    faint = trial_of(model, 40 * odds, [LAST_SLIPS], prior=0.5, jitter=1)
    assert len(Ranking([[trial_of(model, 40.0, prior=0.5), faint]]).numberings) == counts


@pytest.mark.parametrize(("plain_odds", "glitches"), [(6.0, 0), (4.0, 1)])
def test_a_count_that_holds_a_twentieth_without_a_glitch_is_written_without(plain_odds, glitches):
    model = nightly_model(5, pulsar().with_errors({"F0": 1e-9}))
    weak = trial_of(model, 1.0, prior=0.5, jitter=1)
    plain = trial_of(model, plain_odds - 1, prior=0.5)
    glitching = trial_of(with_glitches(model, (2,)), 100 - plain_odds, prior=0.5)
    best = Ranking([[weak, plain, glitching]]).best
    assert best.probability == pytest.approx(50 / 50.25)
    assert len(best.model.prior.glitch_gaps_d) == glitches
    assert best.assumed.jitter == 0


def stretches_of(*trials):
    return [nights.tolist() for nights in Ranking([trials]).stretches()]


@pytest.mark.parametrize(
    ("rival_odds", "stretches"), [(15.0, [[0, 1, 2], [3, 4]]), (5.0, [[0, 1, 2, 3, 4]])]
)
def test_a_stretch_ends_where_one_percent_of_the_probability_counts_otherwise(
    model, rival_odds, stretches
):
    assert stretches_of(trial_of(model, [1000, rival_odds], [TRUE, TWO_SLIP])) == stretches


def test_a_night_of_noise_is_in_no_stretch_and_a_trial_without_it_casts_no_doubt(model):
    best = trial_of(model, 1000.0, prior=0.5, aside=[1])
    silent = trial_of(model, 500.0, prior=0.5, aside=[3])
    assert stretches_of(best, silent) == [[0, 2, 3, 4]]


def test_another_starts_counts_are_no_support():
    first, second = (nightly_model(5, pulsar(probability=0.5)) for _ in range(2))
    ranking = Ranking([[trial_of(first, 1000.0)], [trial_of(second, 500.0)]])
    assert len(ranking.stretches()) == 5


def test_gaps_that_the_start_spans_need_no_support_unless_they_hold_a_break():
    """The gaps are 8.7, 3.8, 9.3 and 5.6 days, and the start loses 0.15 turn in 7.5."""
    start = pulsar().with_errors({"F0": 0.15 / 1.15 / (7.5 * 86400)})
    model = replace(nightly_model(5, start), breaks=(4,))
    assert stretches_of(trial_of(model, 1.0)) == [[0], [1, 2], [3], [4]]
