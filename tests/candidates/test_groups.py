"""Candidates that crowd together across observations, on backgrounds that are set by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.candidates import groups
from orbsparse.candidates.background import Background
from orbsparse.candidates.groups import find_groups

RESOLUTION = 2e-6
CROWD, DENSITY, LOG_RANGE = 30.0, 0.4, 5.0


def seen(observation, log_period, weight=1.0, dm=(0.0, 1.0)):
    """`dm` is the range of quantiles that the candidate's DM trial fills."""
    return observation, log_period, weight, *dm


def source(observations, log_period=1.0, step=1e-5, **options):
    return [seen(number, log_period + k * step, **options) for k, number in enumerate(observations)]


def background_of(candidates, observations=10):
    """Each night has two observations. Members are numbered as the candidates are listed."""
    index = np.argsort([candidate[1] for candidate in candidates], kind="stable")
    observation, log_period, weight, dm_low, dm_high = np.array(candidates)[index].T
    observation = observation.astype(int)
    ones = np.ones(len(index))
    return Background(
        index=index,
        log_period=log_period,
        resolution=RESOLUTION * ones,
        observation=observation,
        night=observation // 2,
        weight=weight,
        density=DENSITY * ones,
        crowd=CROWD * ones,
        dm_low=dm_low,
        dm_high=dm_high,
        observations=observations,
        log_period_range=LOG_RANGE,
    )


def members_found(candidates, patience=5, least_log_odds=-3.0):
    found = find_groups(background_of(candidates), patience, least_log_odds)
    return [sorted(group.members.tolist()) for group in found]


def likelihood_ratios(weights, area, observations):
    """For each trial rate of detection. `weights` are those that each observation has inside."""
    rates = np.geomspace(min(2 / observations, 0.5), 0.95, 6)
    inside = np.append(weights, np.zeros(observations - len(weights)))
    noise = CROWD * DENSITY * area
    return rates, np.array([np.prod(1 - rate + rate * inside / noise) for rate in rates])


def prior_of_window(area, dm_share, count):
    """The chance that a source fills this window, whose edges its own members set."""
    place = area / LOG_RANGE / 7  # and one of 7 e-folds of width
    edges = max(dm_share, 1 / (4 * count)) / (count * (count - 1))
    return place * edges


@pytest.mark.parametrize(
    ("count", "observations", "dm_share"), [(4, 10, 1), (4, 10, 0.3), (5, 9, 0.01), (2, 3, 1)]
)
def test_the_odds_are_a_bayes_factor_averaged_over_the_rate(count, observations, dm_share):
    candidates = source(range(1, count + 1), weight=1.7, dm=(1 - dm_share, 1))
    (group,) = find_groups(background_of(candidates, observations), 5, -30)
    area = ((count - 1) * 1e-5 + RESOLUTION) * dm_share
    _, ratios = likelihood_ratios([1.7] * count, area, observations)
    expected = ratios.mean() * prior_of_window(area, dm_share, count)
    assert group.log_odds == pytest.approx(np.log(expected))


def test_the_stronger_of_two_in_an_observation_is_the_member_and_is_in_doubt():
    candidates = [*source([0, 1, 4, 7], weight=3), seen(1, 1.000015, weight=1)]
    (group,) = find_groups(background_of(candidates), 5, -3)
    assert group.members.tolist() == [0, 1, 2, 3]
    assert group.nights == 3
    area = 3e-5 + RESOLUTION
    rates, ratios = likelihood_ratios([3, 3 + 1, 3, 3], area, 10)
    rate = rates[ratios.argmax()]
    as_source = rate * 3 / (CROWD * DENSITY * area)
    alone = (1 - rate) / (1 - rate + as_source)
    assert group.doubts == pytest.approx([alone, 1 / 4, alone, alone], rel=1e-3)
    assert group.purity == pytest.approx(1 - group.doubts.mean())
    exactly_these = as_source**4 * (1 - rate) ** 6 / 6 * prior_of_window(area, 1, 4)
    assert group.log_odds_members == pytest.approx(np.log(exactly_these))


@pytest.mark.parametrize(("odds", "is_member"), [(0.45, False), (0.55, True)])
def test_a_member_needs_odds_of_one_in_two(odds, is_member):
    noise = CROWD * DENSITY * (1e-4 + RESOLUTION)
    rate = 0.95  # the highest, since every observation has a candidate
    faint = seen(11, 1.000015, weight=odds * (1 - rate) / rate * noise)
    (group,) = find_groups(background_of([*source(range(11)), faint], observations=12), 5, -3)
    assert (11 in group.members) == is_member


@pytest.mark.parametrize(
    "stray",
    [
        seen(8, 0.9997, 1e-3, dm=(0.5, 0.51)),
        seen(8, 1.0004, 1e-3, dm=(0.5, 0.51)),
        seen(8, 1.00002, 1e-3, dm=(0.1, 0.2)),
        seen(8, 1.00002, 1e-3, dm=(0.8, 0.9)),
    ],
    ids=["shorter", "longer", "lower DM", "higher DM"],
)
def test_the_window_is_tightened_until_a_stray_costs_nothing(stray):
    pulsar = source(range(6), dm=(0.5, 0.51))
    alone, _ = groups._best_window(background_of(pulsar))
    near = background_of([*pulsar, stray])
    group, inside = groups._best_window(near.take(np.argsort(near.observation)))
    assert inside.tolist() == [True] * 6 + [False]
    assert group.log_odds == pytest.approx(alone.log_odds)


def test_trial_intervals_end_on_the_strongest_and_on_quantiles():
    low = np.arange(61.0)
    weight = np.where((low > 20) & (low < 34), 2.0, 1.0)
    starts, ends = groups._intervals(low, low + 0.5, weight)
    edges = sorted({*range(0, 61, 10), *range(21, 33)})
    expected = list(itertools.combinations_with_replacement(edges, 2))
    assert sorted(zip(starts, ends - 0.5, strict=True)) == expected


def rough_odds(background, first, width, share, offset, expected):
    """Of a Poisson number of detections in the window that starts at one candidate."""
    band = ((background.dm_low + background.dm_high) / 2 / share + offset).astype(int)
    same_band = band == band[first]
    beyond = background.log_period - background.log_period[first]
    inside = same_band & (beyond >= 0) & (beyond < width)
    if inside.sum() < 2:
        return -np.inf
    noise = same_band.sum() * DENSITY * width
    log_ratio = np.log1p(expected * background.weight[inside] / noise).sum() - expected
    return log_ratio + np.log(width * share / LOG_RANGE)


def test_each_candidate_gets_the_best_rough_window_that_starts_at_it():
    rng = np.random.default_rng(0)
    candidates = []
    for log_period, step, dm in [(1, 1e-7, 0.2), (2, 3e-5, 0.47), (3, 2e-4, 0.8)]:
        for k in range(9):
            low = dm + 0.02 * rng.integers(4)
            candidates.append(seen(k, log_period + k * step, rng.uniform(1, 3), (low, low + 0.1)))
    background = background_of(candidates)
    scores, widths, shares = groups._score_windows(background)
    bands = [(1, 0), (1 / 4, 0), (1 / 4, 0.5), (1 / 16, 0), (1 / 16, 0.5)]  # down to half a trial
    windows = list(itertools.product(0.0025 / 4.0 ** np.arange(6) + RESOLUTION, bands, (3, 12)))
    for first in (0, 5, 9, 11, 14, 18, 23):
        best = max(
            (rough_odds(background, first, width, *band, expected), width, band[0])
            for width, band, expected in windows
        )
        assert (scores[first], widths[first], shares[first]) == pytest.approx(best)
    assert scores[8] == -np.inf


def test_groups_come_best_first():
    candidates = source(range(4), 1.0) + source(range(6), 2.0) + source(range(3), 3.0)
    assert [len(members) for members in members_found(candidates, patience=1)] == [6, 4, 3]


def test_sources_at_one_period_are_told_apart_by_dm():
    candidates = source(range(5), dm=(0.1, 0.11)) + source(range(4), 1.000003, dm=(0.8, 0.81))
    assert members_found(candidates) == [[0, 1, 2, 3, 4], [5, 6, 7, 8]]


def test_no_candidate_is_in_two_groups():
    tight = source(range(6), 1.0002, step=1e-7, weight=5)
    wide = source([6, 7, 8, 9], 1.0, step=1.5e-4, weight=0.01)
    first, *others = members_found(tight + wide, least_log_odds=-30)
    assert first == [0, 1, 2, 3, 4, 5]
    assert others
    assert all(min(members) > 5 for members in others)


@pytest.mark.parametrize("candidates", [source([3]), source([3, 3, 3])], ids=len)
def test_one_observation_makes_no_group(candidates):
    assert members_found(candidates, least_log_odds=-30) == []


@pytest.mark.filterwarnings("error")
def test_no_candidates_make_no_group():
    assert find_groups(background_of(source([3])).take([]), 5, -3) == []


def test_only_the_strongest_of_a_crowded_window_are_weighed(monkeypatch):
    monkeypatch.setattr(groups, "_MOST_NEARBY", 4)
    candidates = source(range(4), weight=3) + source([5, 6], 1.000005)
    assert members_found(candidates)[0] == [0, 1, 2, 3]


def test_a_source_is_gathered_from_the_dm_bands_beside_its_own():
    lows = [0.30, 0.30, 0.30, 0.31, 0.31, 0.285]
    candidates = [seen(k, 1 + k * 1e-7, dm=(low, low + 0.01)) for k, low in enumerate(lows)]
    assert members_found(candidates) == [[0, 1, 2, 3, 4, 5]]


PAIRS = source([0, 1], 1.0, step=1e-4) + source([0, 1], 2.0, step=1e-3)


@pytest.mark.parametrize(("patience", "count"), [(0, 0), (1, 1), (2, 2)])
def test_each_window_that_favours_noise_uses_up_patience(patience, count):
    assert members_found(PAIRS, patience, least_log_odds=-30) == [[0, 1], [2, 3]][:count]


def test_a_crowd_within_one_observation_uses_up_none():
    assert members_found(PAIRS + source([3] * 5, 4.0), 1, least_log_odds=-30) == [[0, 1]]


def test_a_group_must_pass_the_least_odds():
    background = background_of(PAIRS)
    better, worse = find_groups(background, 5, -30)
    assert len(find_groups(background, 5, (better.log_odds + worse.log_odds) / 2)) == 1


def test_a_denser_background_makes_a_group_less_likely():
    background = background_of(source(range(5)))
    (sparse,) = find_groups(background, 5, -3)
    (dense,) = find_groups(replace(background, density=2 * background.density), 5, -3)
    assert sparse.log_odds - dense.log_odds == pytest.approx(5 * np.log(2), rel=1e-2)
