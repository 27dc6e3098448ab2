"""Which assumptions the search tries. How well each one fits is scripted."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import betabinom, norm

from tests.timing.builders import (
    KnownSearch,
    assuming,
    backends,
    model_of,
    night_mjds,
    nightly_model,
    pulsar,
    pulses,
    script_fits,
    search_of,
    trial_of,
)

DECISIVE = math.exp(36)


@pytest.fixture
def model():
    return nightly_model(10)


def two_backends():
    """The second may have an arbitrary offset, and a kept JUMP gives the last night one."""
    toas = pulses(pulsar(), night_mjds(7), flags=[*backends(*"aaaabb"), {"be": "a", "x": "y"}])
    return model_of(toas, pulsar(), par_jumps=[["-x", "y"]], keep_jumps=True)


def tried(search):
    return {trial.assumed for trial in search.trials}


def nights_left_out(search):
    return {tuple(sorted(assumed.outlier_nights)) for assumed in tried(search)}


def test_a_trials_weights_are_products_of_its_prior_and_its_densities(model):
    trial = trial_of(model, [6.0, 2.0], np.zeros((2, 10)), prior=0.25, pruned=4.0)
    trial = replace(trial, log_unconnected=math.log(3))
    assert math.exp(trial.log_posterior) == pytest.approx(3)
    assert math.exp(trial.log_best) == pytest.approx(1.5)
    assert math.exp(trial.log_bayes_factor) == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "is_clean", "may_hide_noise"),
    [
        ({"jitter": 2}, True, False),
        ({"prior": math.exp(-2)}, False, True),
        ({"aside": [3]}, False, False),
        ({"jitter": 3}, False, True),
        ({"parts": {"timing noise": 1}}, True, False),
        ({"parts": {"timing noise": 2}}, True, True),
    ],
)
def test_a_count_is_doubted_unless_it_is_decisive_and_quiet(
    model, changes, is_clean, may_hide_noise
):
    search = KnownSearch(trial_of(model, DECISIVE, **changes))
    search.seed()
    assert search.best.is_clean == is_clean
    assert search.may_hide_noise == may_hide_noise


@pytest.mark.parametrize("outliers", [0, 2])
def test_nights_of_noise_have_a_beta_binomial_prior(model, outliers):
    assumed = assuming(model, jitter=3, aside=range(outliers))
    of_nights = betabinom(10, 0.4, 8).pmf(outliers) / math.comb(10, outliers)
    expected = model.prior.log_probability(assumed.parts) + math.log(0.15 * of_nights)
    assert search_of(model).log_prior(assumed) == pytest.approx(expected)


def test_a_guessed_instrument_has_an_arbitrary_offset_one_time_in_ten():
    model = two_backends()
    search = search_of(model)
    assert search.always_free == {2}
    free, tied = (search.log_prior(assuming(model, free=each)) for each in ([1, 2], [2]))
    assert math.exp(free - tied) == pytest.approx(1 / 9)


@pytest.mark.parametrize(("jitter", "next_jitters"), [(0, [1]), (1, [0, 2]), (5, [4])])
def test_neighbours_differ_in_one_prior_in_the_jitter_or_in_one_offset(jitter, next_jitters):
    model = two_backends()
    expected = [assuming(model, {each.label: 1}, jitter, [2]) for each in model.prior.mixtures]
    expected += [assuming(model, jitter=each, free=[2]) for each in next_jitters]
    expected += [assuming(model, jitter=jitter, free=[1, 2])]
    assert list(search_of(model).neighbours(assuming(model, jitter=jitter, free=[2]))) == expected


def test_the_seeds_hold_every_jitter_and_each_way_of_being_unusual(monkeypatch):
    script_fits(monkeypatch, lambda *_: 0.0)
    model = two_backends()
    search = search_of(model)
    search.seed()
    for free in ([2], [1, 2]):
        assert {assuming(model, jitter=each, free=free) for each in range(6)} <= tried(search)
    for mixture in model.prior.mixtures:
        for part in range(len(mixture.widths)):
            assert assuming(model, {mixture.label: part}, 2, [2]) in tried(search)
    for part, chances in enumerate(model.prior.mixture("timing noise").probabilities):
        young = {"spin-down": part, "timing noise": chances.argmax()}
        assert assuming(model, young, 1, [2]) in tried(search)
    assert {model.prior.up_to(part) for part in (1, 2, 5)} <= {one.parts for one in tried(search)}


def test_a_search_keeps_each_trial_once_with_their_best_and_their_sum(model, monkeypatch):
    script_fits(monkeypatch, lambda _, assumed: [1.0, 4.0, 2.0, 9.0][assumed.jitter])
    search = search_of(model)
    trials = [search.solve(assuming(model, jitter=jitter)) for jitter in (0, 1, 2)]
    assert search.solve(assuming(model, jitter=0)) is trials[0]
    assert search.try_once(assuming(model, jitter=3)).log_bayes_factor == 9
    assert search.trials == trials
    assert search.best is trials[1]
    assert search.log_total == pytest.approx(logsumexp([each.log_posterior for each in trials]))


def peaked_at(summit):
    def log_odds(_, assumed):
        steps = np.subtract([*assumed.parts, assumed.jitter], [*summit.parts, summit.jitter])
        return -20.0 * np.abs(steps).sum()

    return log_odds


def test_the_climb_goes_straight_to_the_best_assumptions_and_stops_there(model, monkeypatch):
    summit = assuming(model, {"position": 2, "timing noise": 1}, jitter=1)
    script_fits(monkeypatch, peaked_at(summit))
    search = search_of(model)
    search.solve(assuming(model))
    search.climb()
    assert search.best.assumed == summit
    assert set(search.neighbours(summit)) <= tried(search)
    assert len(search.trials) < 50


@pytest.mark.parametrize(("share", "is_expanded"), [(4e-4, True), (2e-4, False)])
def test_a_trial_is_expanded_if_it_holds_three_parts_in_ten_thousand(
    model, monkeypatch, share, is_expanded
):
    weights = {assuming(model): 0.0, assuming(model, jitter=1): math.log(share)}
    script_fits(monkeypatch, lambda _, assumed: weights.get(assumed, -50) - 5)
    search = search_of(model)
    search.solve(assuming(model))
    search.climb()
    assert (assuming(model, jitter=2) in tried(search)) == is_expanded


@pytest.mark.parametrize(("nights", "budget"), [(10, 500), (100, 200), (250, 100)])
def test_the_climb_has_a_budget_that_is_smaller_with_many_blocks(monkeypatch, nights, budget):
    model = nightly_model(nights)
    reports = []
    search = search_of(model, lambda _, done, total: reports.append((done, total)))
    script_fits(monkeypatch, lambda _, assumed: -100 + len(search.trials) / 10)
    search.seed()
    seeds = len(search.trials)
    search.climb()
    assert budget <= len(search.trials) - seeds < budget + 15
    assert (reports[0], reports[-1]) == ((0, budget), (budget, budget))


def test_a_nights_phase_is_judged_by_its_gaussian_unless_that_is_too_wide(model, monkeypatch):
    script_fits(monkeypatch, None, lambda *_: ([0.03, 0.2, 0.2], [0.02, 0.29, 0.31]))
    log_density, _ = search_of(model)._log_fit_of_nights(trial_of(model, 1.0))
    assert log_density == pytest.approx([norm(0, 0.02).logpdf(0.03), norm(0, 0.29).logpdf(0.2), 0])


def only_at_the_narrowest(model, log_odds):
    """Any other priors or jitter fit badly, so that the climb can change only the nights."""
    plain = assuming(model)
    return lambda _, assumed: log_odds(assumed.outlier_nights) if assumed[:2] == plain[:2] else -99


def test_the_nights_that_a_count_does_not_fit_are_set_aside_together(model, monkeypatch):
    pulls = np.array([0, 3.5, 0, 0, 3.8, 0, 0, -3.8, 0, 0])  # 3.65 sigma is a density of e^-3
    script_fits(monkeypatch, lambda *_: -1.0, lambda *_: (0.01 * pulls, np.full(10, 0.01)))
    search = search_of(model)
    search._grow(search.solve(assuming(model)))
    assert nights_left_out(search) == {(), (4, 7)}


@pytest.mark.parametrize(("misfits", "trials"), [(5, 2), (6, 1)])
def test_a_count_that_misses_most_nights_is_not_grown(model, monkeypatch, misfits, trials):
    offset = 0.3 * (np.arange(10) < misfits)
    script_fits(monkeypatch, lambda *_: -1.0, lambda *_: (offset, np.full(10, 0.01)))
    search = search_of(model)
    search._grow(search.solve(assuming(model)))
    assert len(search.trials) == trials


def test_the_climb_grows_a_count_over_the_nights_that_it_predicts(model, monkeypatch):
    """The first nights connect, each predicts the next, and the last is noise."""

    def offsets(_, assumed):
        last_predicted = min([*assumed.outlier_nights, 8])
        return np.zeros(10), np.where(np.arange(10) <= last_predicted, 0.11, 0.13)

    def log_odds(aside):
        return -9.0 * len(aside) if 9 in aside else -99

    script_fits(monkeypatch, only_at_the_narrowest(model, log_odds), offsets)
    search = search_of(model)
    search.solve(assuming(model, aside=range(4, 10)))
    search.solve(assuming(model, jitter=1, aside=[0]))
    search.climb()
    assert search.best.assumed.outlier_nights == {9}


@pytest.mark.parametrize(("log_bayes_factor", "is_tried"), [(0.5, True), (-0.5, False)])
def test_a_count_that_beats_chance_is_tried_with_its_doubtful_nights_changed(
    monkeypatch, log_bayes_factor, is_tried
):
    model = nightly_model(12)
    first = frozenset(range(6))
    offset = 0.002 * np.arange(12)  # each night fits a little worse than the one before
    log_odds = only_at_the_narrowest(
        model, lambda aside: log_bayes_factor if aside == first else -99
    )
    script_fits(monkeypatch, log_odds, lambda *_: (offset, np.full(12, 0.01)))
    search = search_of(model)
    search.solve(assuming(model, aside=first))
    search._climb()
    changes = {tuple(sorted(first ^ set(aside))) for aside in nights_left_out(search)} - {()}
    single = {(night,) for night in (0, 1, 2, 3, 8, 9, 10, 11)}
    assert changes == ({*single, tuple(first)} if is_tried else set())


def hidden_by(noise):
    """A count that shows only with the least jitter, when all these nights are left out."""

    def log_odds(_, assumed):
        shows = noise <= assumed.outlier_nights and assumed.jitter == 0
        return 90.0 - 20 * sum(assumed.parts) if shows else -30.0 * (1 + sum(assumed.parts))

    return log_odds


def test_nights_are_left_out_in_turn_until_a_count_is_clean(model, monkeypatch):
    script_fits(monkeypatch, hidden_by({3}))
    reports = []
    search = search_of(model, lambda *report: reports.append(report))
    search.solve(assuming(model))
    search.doubt_nights()
    assert search.best.assumed == assuming(model, aside=[3])
    done = [done for label, done, total in reports if label == "Leaving nights out"]
    assert done == [0, 1, 2, 3, 10]
    assert reports[-1][0] == "Weighing hypotheses"


def test_single_nights_are_left_out_under_four_assumptions_and_pairs_under_three(monkeypatch):
    model = nightly_model(14)
    script_fits(monkeypatch, lambda _, assumed: 3.0 if 0 in assumed.outlier_nights else -50.0)
    best = assuming(model, {"widening": 2, "position": 2}, jitter=5)
    search = search_of(model)
    search.solve(best)
    search._leave_nights_out()
    wide = model.prior.with_part(model.prior.narrowest, "widening", 2)
    simple = {(wide, 0), (wide, 2), (model.prior.up_to(1), 3)}
    for aside, expected in (({7}, {*simple, best[:2]}), ({7, 9}, simple)):
        assert {each[:2] for each in tried(search) if each.outlier_nights == aside} == expected


@pytest.mark.parametrize(("log_bayes_factor", "is_grown"), [(4.5, True), (3.5, False)])
def test_a_hint_of_a_count_is_grown_and_its_neighbours_are_tried(
    model, monkeypatch, log_bayes_factor, is_grown
):
    hint = assuming(model, jitter=2, aside=[3])
    offset = 0.3 * np.isin(np.arange(10), [3, 8])
    script_fits(
        monkeypatch,
        lambda _, assumed: log_bayes_factor if assumed == hint else -50.0,
        lambda *_: (offset, np.full(10, 0.01)),
    )
    search = search_of(model)
    search.solve(assuming(model))
    search._leave_nights_out()
    assert ((3, 8) in nights_left_out(search)) == is_grown
    assert set(search.neighbours(hint)) <= tried(search)


@pytest.mark.parametrize(
    ("nights", "singles", "pairs", "larger"),
    [
        (13, 13, 0, 0),
        (14, 14, 91, 0),
        (17, 17, 136, 0),
        (18, 18, 153, 150),
        (28, 28, 378, 150),
        (29, 29, 0, 150),
        (56, 56, 0, 150),
        (57, 0, 0, 150),
    ],
)
def test_the_sets_of_nights_left_out_suit_the_campaigns_size(nights, singles, pairs, larger):
    sizes = Counter(min(len(aside), 3) for aside in search_of(nightly_model(nights))._subsets())
    assert (sizes[1], sizes[2], sizes[3]) == (singles, pairs, larger)


@pytest.mark.parametrize(("nights", "most"), [(20, 17), (60, 36)])
def test_a_random_subset_keeps_from_14_to_36_nights_and_leaves_out_at_least_three(nights, most):
    subsets = list(search_of(nightly_model(nights))._subsets())[-150:]
    assert {nights - len(aside) for aside in subsets} == set(range(14, most + 1))


def test_half_the_random_subsets_come_from_a_window_a_third_longer_than_themselves():
    kept = [sorted(set(range(90)) - aside) for aside in search_of(nightly_model(90))._subsets()]
    windows = [nights for nights in kept if np.ptp(nights) < 4 / 3 * len(nights)]
    assert len(windows) == 75
    assert np.mean([(np.ptp(nights) + 1) / len(nights) for nights in windows]) > 1.25
    assert min(map(min, windows)) < 3 and max(map(max, windows)) > 86
