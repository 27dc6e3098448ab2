"""Weighing the leading counts again, when the odds in each one's own model are given."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing import relinearise
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.relinearise import _without, relinearised
from tests.timing.builders import KnownSearch, nightly_model, no_progress, pulsar, trial_of

FIRST, SECOND, THIRD = [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 1]


@pytest.fixture
def exact():
    return nightly_model(4)


@pytest.fixture
def curved(exact):
    return replace(exact, curvature=np.zeros((4, 1)))


@pytest.fixture
def again(monkeypatch):
    """Gives each probability by its count's sum. A search of None leaves the possible orbits."""

    def weigh(by_start, *searches):
        waiting = list(searches)
        by_model = {search.model: search for search in searches if search}

        def next_model(*_):
            search = waiting.pop(0)
            return search and search.model

        monkeypatch.setattr(relinearise, "linearised_about", next_model)
        monkeypatch.setattr(relinearise, "AssumptionSearch", lambda model, *_: by_model[model])
        ranking = relinearised(Ranking(by_start), None, no_progress)
        assert not waiting
        likely = [one for one in ranking.numberings if one.probability > 1e-9]
        return {int(one.fit.count.sum()): one.probability for one in likely}

    return weigh


def test_the_best_count_takes_its_weight_from_its_own_model_and_the_rest_keep_theirs(
    again, curved, exact
):
    first = trial_of(curved, [3.0, 2.75], [FIRST, SECOND])
    search = KnownSearch(trial_of(exact, [97.0, 50.0], [FIRST, SECOND], pruned=40.0))
    assert again([[first]], search) == pytest.approx({0: 0.97, 1: 0.0275})


def test_its_own_model_is_searched_under_the_counts_assumptions_the_seeds_and_the_climb(
    again, curved, exact
):
    search = KnownSearch(trial_of(exact, 10.0), climbed=trial_of(exact, 20.0, jitter=1))
    same = trial_of(exact, 69.75, jitter=4)
    search.known[same.assumed] = same
    assert again([[trial_of(curved, 3.0, jitter=4)]], search) == pytest.approx({0: 0.9975})


def test_a_count_that_only_the_exact_model_prefers_is_weighed_there_too(again, curved, exact):
    first = trial_of(curved, [3.0, 2.0, 1.75], [FIRST, SECOND, THIRD])
    unrelated = trial_of(exact, 5.0, [THIRD], jitter=1)
    search = KnownSearch(trial_of(exact, [90.0, 8.0], [SECOND, FIRST]), climbed=unrelated)
    assert again([[first]], search) == pytest.approx({1: 0.9, 0: 0.08, 2: 0.0175})


def test_a_count_that_leaves_the_possible_orbits_gives_way_to_the_next(again, curved, exact):
    first = trial_of(curved, [3.0, 2.0], [FIRST, SECOND])
    search = KnownSearch(trial_of(exact, 9.75, [SECOND]))
    assert again([[first]], None, search) == pytest.approx({1: 0.975})


def test_the_only_count_is_kept_even_if_it_leaves_the_possible_orbits(again, curved):
    assert again([[trial_of(curved, 0.75)]], None) == pytest.approx({0: 0.75})


def test_the_counts_of_another_start_are_untouched(again):
    exact, other = (nightly_model(4, pulsar(probability=0.5)) for _ in range(2))
    first = trial_of(replace(exact, curvature=np.zeros((4, 1))), 30.0)
    by_start = [[first], [trial_of(other, 9.5, [SECOND])]]
    assert again(by_start, KnownSearch(trial_of(exact, 190.0))) == pytest.approx(
        {0: 0.95, 1: 0.0475}
    )


@pytest.mark.parametrize(("probability", "searches"), [(1.2e-4, 1), (0.8e-4, 0)])
def test_a_count_below_one_in_ten_thousand_is_not_weighed_again(
    again, curved, exact, probability, searches
):
    better = [KnownSearch(trial_of(exact, 0.75))] * searches
    found = again([[trial_of(curved, 0.25 * probability)]], *better)
    assert found[0] == pytest.approx(0.75 if searches else probability, rel=1e-3)


def test_taking_a_count_out_leaves_the_weight_of_the_others_and_of_those_not_listed(exact):
    trial = trial_of(exact, [5.0, 3.0, 1.0], [FIRST, SECOND, THIRD])
    trial = replace(trial, counts=trial.counts._replace(log_found=math.log(11)))
    left = _without(trial, np.array([True, False, False])).counts
    assert left.vectors.tolist() == [SECOND, THIRD, FIRST]
    assert np.exp(left.log_densities) == pytest.approx([3, 1, 0])
    assert math.exp(left.log_found) == pytest.approx(6)


def test_a_trial_that_has_lost_every_count_has_no_weight_and_stays_so(exact):
    empty = _without(trial_of(exact, 5.0), np.array([True]))
    assert empty.log_posterior == -math.inf
    assert _without(empty, np.array([True])) is empty
