"""The search's algebra, against dense matrices and scipy's Gaussians."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import betabinom, multivariate_normal, norm

import orbsparse
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.pipeline.connect import start_source
from orbsparse.timing import third_body
from orbsparse.timing.curvature import first_model
from orbsparse.timing.data import TimingData
from orbsparse.timing.glitches import with_glitches
from orbsparse.timing.linear_model import Assumptions
from orbsparse.timing.priors import JITTER
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.relinearise import _only, _without
from orbsparse.timing.search import AssumptionSearch
from orbsparse.timing.verdict import reweighed
from tests.timing.campaigns import SLOW, TOAS_A_NIGHT, campaign

NIGHTS = 7
ERROR_TURNS = 0.002


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """With one TOA a night, so that the nights by themselves say nothing."""
    few = campaign(SLOW | {"F1": -1e-15}, NIGHTS, span_d=60, error_turns=ERROR_TURNS)
    par, tim = few.files(tmp_path_factory.mktemp("few"))
    (start,) = start_source(par, None, None, None).rivals
    data = TimingData.of(orbsparse.read_toas(tim), find_solar_system("DE421"))
    one_a_night = data.only(np.arange(len(data.toas)) % TOAS_A_NIGHT == 0)
    return first_model(one_a_night, start, np.random.default_rng(0))


@pytest.fixture
def search(model):
    return AssumptionSearch(model, np.random.default_rng(0), lambda *_: None)


def dense(model, assumed, count, more=None):
    """The nights' phases less the count, and their covariance."""
    rows = model.blocks.first_rows()
    spread = model.line.columns[rows] @ model.prior.factor(assumed.parts)
    if more is not None:
        spread = np.column_stack([spread, more])
    white = ERROR_TURNS**2 + JITTER[assumed.jitter][0] ** 2
    return model.blocks.turns[rows] - count, spread @ spread.T + white * np.eye(NIGHTS)


def log_density(misses, covariance, nights):
    """Of the phases of these nights, measured from the first of them."""
    from_first = np.eye(NIGHTS)[nights[1:]] - np.eye(NIGHTS)[nights[0]]
    gaussian = multivariate_normal(cov=from_first @ covariance @ from_first.T, allow_singular=True)
    return gaussian.logpdf(from_first @ misses)


def measured_start(model):
    """Narrow priors, which keep the dense covariance well conditioned."""
    start = model.start.with_values({"DECJ": SLOW["DECJ"]})
    start = start.with_errors({"F0": 1e-7, "RAJ": 1e-4, "DECJ": 1e-4})
    return first_model(model.data, start, np.random.default_rng(0))


@pytest.mark.parametrize("outlier_nights", [(), (0,), (2, 5)])
def test_a_counts_density_is_that_of_the_gaussian(model, outlier_nights):
    model = measured_start(model)
    assumed = Assumptions(model.prior.narrowest, 2, outlier_nights=frozenset(outlier_nights))
    counts = model.solve(assumed)
    trusted = [night for night in range(NIGHTS) if night not in outlier_nights]
    expected = log_density(*dense(model, assumed, counts.vectors[0]), trusted)
    assert counts.log_densities[0] == pytest.approx(expected, abs=0.01)


def test_a_nights_offset_is_what_the_others_predict_of_it(model):
    model = measured_start(model)
    assumed = Assumptions(model.prior.narrowest, 1)
    count = model.solve(assumed).vectors[0]
    misses, covariance = dense(model, assumed, count)
    precision = np.linalg.inv(covariance + 100.0)  # with a constant phase that is all but free
    for night_is_out in (frozenset(), frozenset([3])):
        fit = model.fit(assumed._replace(outlier_nights=night_is_out), count)
        assert fit.offset[3] == pytest.approx((precision @ misses)[3] / precision[3, 3], abs=1e-4)
        assert fit.offset_error[3] == pytest.approx(precision[3, 3] ** -0.5, rel=0.01)


def test_a_sinusoids_evidence_is_that_of_the_wider_gaussian(model):
    model = measured_start(model)
    assumed = Assumptions(model.prior.narrowest, 2)
    count = model.solve(assumed).vectors[0]
    found = third_body._log_densities(
        model, assumed, count, third_body._waves(model, np.array([2.5]), with_slopes=False)
    )
    angle = 2 * np.pi * 2.5 * model.blocks.means(model.line.design.mjd) / model.data.coverage.span_d
    for size, ours in zip((0.003, 0.03, 0.3), found[:, 0], strict=True):
        waves = size * np.column_stack([np.cos(angle), np.sin(angle)])
        expected = log_density(*dense(model, assumed, count, waves), list(range(NIGHTS)))
        assert ours == pytest.approx(expected, abs=0.01)
    assert 3 * np.exp(third_body._log_trial_priors(third_body._trial_cycles())).sum() == (
        pytest.approx(0.01)
    )


@pytest.mark.parametrize("outliers", [0, 2])
def test_nights_of_noise_have_a_beta_binomial_prior(model, search, outliers):
    assumed = Assumptions(model.prior.narrowest, 3, outlier_nights=frozenset(range(outliers)))
    of_nights = betabinom(NIGHTS, 0.4, 8).pmf(outliers) / math.comb(NIGHTS, outliers)
    expected = model.prior.log_probability(assumed.parts) + math.log(0.15 * of_nights)
    assert search.log_prior(assumed) == pytest.approx(expected)


def test_neighbours_differ_by_one_step(model, search):
    middle = Assumptions(model.prior.up_to(1), 2)
    steps = [
        np.subtract([*other.parts, other.jitter], [*middle.parts, middle.jitter])
        for other in search.neighbours(middle)
    ]
    assert {int(np.abs(step).sum()) for step in steps} == {1}
    assert len(steps) == sum((top > 0) + (top > 1) for top in model.prior.broadest) + 2


def test_a_ranking_shares_the_probability_as_the_manual_says(model, search):
    trials = [search.solve(Assumptions(model.prior.up_to(1), jitter)) for jitter in (1, 3)]
    ranking = Ranking([trials])
    priors = np.exp([trial.log_prior for trial in trials])
    chance = priors @ np.exp([trial.log_unconnected for trial in trials]) / priors.sum()
    found = sum(math.exp(trial.log_posterior) for trial in trials)
    total = found + (1 - priors.sum()) * chance + chance * 0.2 / 0.8
    assert ranking.log_total == pytest.approx(math.log(total))
    best = ranking.best.fit.count - ranking.best.fit.count[0]
    share = sum(
        prior * np.exp(trial.counts.log_densities)[(trial.counts.vectors == best).all(axis=1)].sum()
        for prior, trial in zip(priors, trials, strict=True)
    )
    assert ranking.best.probability == pytest.approx(share / total)


def test_taking_counts_out_of_a_trial_conserves_its_evidence(model, search):
    trial = search.solve(Assumptions(model.prior.broadest, 4))
    rows = np.arange(len(trial.counts.vectors)) % 2 == 0
    taken = _only(trial, rows).counts
    left = _without(trial, rows).counts
    assert taken.log_found == pytest.approx(logsumexp(trial.counts.log_densities[rows]))
    assert np.logaddexp(taken.log_found, left.log_found) == pytest.approx(trial.counts.log_found)
    assert left.vectors[0].tolist() == trial.counts.vectors[1].tolist()
    assert _only(trial, rows & False) is None


def test_a_glitch_goes_in_the_middle_of_its_gap_and_pays_for_its_rate(model):
    glitching = with_glitches(model, (2,))
    before, after = model.data.toas.mjd.reshape(NIGHTS, -1)[[2, 3], [-1, 0]]
    assert glitching.start["GLEP_1"] == pytest.approx((before + after) / 2, abs=0.005)
    assert glitching.breaks_before.tolist() == [0, 0, 0, 1, 1, 1, 1]
    per_day = 0.5 * math.sqrt(2e-15 / 1e-11) / 365.25
    odds = glitching.prior.log_probability(glitching.prior.narrowest)
    odds -= model.prior.log_probability(model.prior.narrowest)
    assert math.exp(odds) == pytest.approx(0.4 * per_day * (after - before))


def test_a_break_gives_the_later_nights_a_phase_of_their_own(model):
    assumed = Assumptions(model.prior.narrowest, 0, outlier_nights=frozenset([1]))
    assert replace(model, breaks=(4,)).references(assumed).tolist() == [0, 1, 0, 0, 4, 4, 4]


def test_other_data_reweigh_rival_counts_by_their_bayes_factor(model, search, monkeypatch):
    ranking = Ranking([[search.solve(Assumptions(model.prior.up_to(1), 3))]])
    first, second = ranking.numberings[:2]
    ranking.numberings = [replace(first, probability=0.6), replace(second, probability=0.1)]
    ranking.something_fits = True
    monkeypatch.setattr("orbsparse.timing.verdict._checked_solution", lambda count, *_, **__: count)
    again = reweighed(ranking, lambda count: math.log(21) * (count.fit is second.fit))
    assert again.best.fit is second.fit
    assert [count.probability for count in again.numberings] == pytest.approx([0.7, 0.2])


def test_a_well_predicted_night_is_judged_by_its_gaussian(model):
    model = measured_start(model)
    search = AssumptionSearch(model, np.random.default_rng(0), lambda *_: None)
    trial = search.solve(Assumptions(model.prior.narrowest, 1))
    fit = model.fit(trial.assumed, trial.counts.vectors[0])
    expected = norm(0, fit.offset_error).logpdf(fit.offset)
    assert search._log_fit_of_nights(trial)[0] == pytest.approx(expected)
