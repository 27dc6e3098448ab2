"""The evidence of a constant period or an orbit in the maps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse.model.forward import predicted
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.model.parameters import P0
from orbsparse.recovery import fit, starts
from orbsparse.recovery.map_table import BRIGHT_SERIES, DETECTED_SERIES, NONE, mean_of_map
from orbsparse.recovery.null_hypotheses import OrbitPrior
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.kernel_priors import log_orbit_prior
from orbsparse.solver.fit.modes import log_sum
from tests.recovery.simulated import (
    C_MS,
    CIRCULAR_PRIOR,
    DAYS,
    ECCENTRIC_PRIOR,
    ISOLATED_PRIOR,
    Pulsar,
    map_of,
    maps_on_orbit,
    problem_of,
    true_start,
)

MS_PER_MS = 4.0 / C_MS  # of period, for each m/s


def constant_fit(problem):
    """The constant period through the detection, and the peaks on it."""
    start = starts.constant_periods(problem)
    mode = problem.refit(start)
    return mode, fit.Matches._make(column[0] for column in problem.matches(start))


def detection(log_weight=17.0, **how):
    return map_of(0, [(0, 0, log_weight)], known=True, **how)


@pytest.mark.usefixtures("interpreted")
class TestConstantPeriod:
    """The model is linear in the period, so that every answer has a closed form."""

    PEAKS = np.array([(170.0, 0.4, 17.0), (-110.0, -0.9, 15.0), (30.0, 0.2, 16.0)])

    @pytest.fixture
    def problem(self):
        maps = [
            map_of(day, [tuple(peak)], known=day == 0, errors=(150, 0.7))
            for day, peak in enumerate(self.PEAKS)
        ]
        return problem_of([*maps, map_of(3, [], floor=0.4)])

    def test_the_evidence_is_the_integral_of_the_maps_over_the_period(self, problem):
        velocities_ms, accels_ms2, log_weights = self.PEAKS.T
        trials_ms = np.arange(-900.0, 900.0, 10)[:, None]
        densities = stats.norm.pdf(trials_ms, velocities_ms, 150) * stats.norm.pdf(
            accels_ms2, 0, 0.7
        )
        integral = (np.exp(log_weights) * densities).prod(axis=1).sum() * 10 * MS_PER_MS
        mode = problem.fit_peaks(starts.constant_periods(problem))
        expected = ISOLATED_PRIOR * 0.4 * integral  # with the floor of the empty map
        assert mode.log_evidence[0] == pytest.approx(math.log(expected), abs=0.02)

    def test_the_period_is_the_mean_of_the_peaks_with_its_error_and_chi_square(self, problem):
        mode, _ = constant_fit(problem)
        period = problem.place(P0).start
        variance = (150 * MS_PER_MS) ** 2 / 3
        assert mode.theta[0, period] / MS_PER_MS == pytest.approx(30, abs=12)
        assert mode.variance[0, period] / variance == pytest.approx(1, rel=1e-3)
        assert problem.covariances(mode)[0, period, period] / variance == pytest.approx(1, rel=1e-3)
        assert mode.variance[0, FREQUENCY] == 0
        pulls = (self.PEAKS[:, :2] - [30, 0]) / [150, 0.7]
        assert mode.chi2[0] == pytest.approx(np.sum(pulls**2), abs=0.01)
        assert problem.measured(mode) == 6

    def test_a_fitted_peak_has_its_share_against_the_floor(self):
        maps = [
            detection(),
            map_of(1, [(0, 1.1, 9.0)], floor=0.4, errors=(150, 0.7)),
            map_of(2, []),
        ]
        _, matches = constant_fit(problem_of(maps))
        height = math.exp(9) * stats.norm.pdf(0, scale=150) * stats.norm.pdf(1.1, scale=0.7)
        assert matches.share[1:] == pytest.approx([height / (height + 0.4), 0], abs=1e-4)
        assert matches.peak.tolist() == [0, 1, NONE]
        assert matches.fitted.tolist() == [True, True, False]

    def test_a_faint_peak_counts_by_its_mean_over_the_prediction_and_is_not_fitted(self):
        faint = map_of(1, [(90, 0.5, 4.5)], errors=(120, 0.7))
        alone, _ = constant_fit(problem_of([detection(), map_of(1, [], floor=1.0)]))
        mode, matches = constant_fit(problem_of([detection(), faint]))
        part = (
            math.exp(4.5)
            * stats.norm.pdf(90, 0, math.hypot(120, 150))
            * stats.norm.pdf(0.5, 0, 0.7)
        )
        assert mode.log_evidence - alone.log_evidence == pytest.approx(
            math.log(0.5 + part), abs=1e-4
        )
        assert matches.share[1] == pytest.approx(part / (0.5 + part), abs=1e-4)
        assert (matches.peak[1], matches.fitted[1]) == (1, False)

    @pytest.mark.parametrize(("share", "is_fitted"), [(0.73, False), (0.77, True)])
    def test_only_a_sure_peak_stays_in_the_fit_when_that_lowers_the_evidence(
        self, share, is_fitted
    ):
        density = stats.norm.pdf(0, scale=math.hypot(150, 150)) * stats.norm.pdf(0)
        peak = map_of(1, [(0, 0, math.log(0.5 * share / (1 - share) / density))])
        _, matches = constant_fit(problem_of([detection(), peak]))
        assert matches.fitted[1] == is_fitted

    @pytest.mark.parametrize(("velocity_err_ms", "fitted"), [(290, 3), (310, 2)])
    def test_sure_peaks_are_taken_together_only_if_the_prediction_is_within_their_blur(
        self, monkeypatch, velocity_err_ms, fitted
    ):
        monkeypatch.setattr(fit, "_MOST_ROUNDS", 2)
        others = [map_of(day, [(0, 0, 9.0)]) for day in (1, 2)]
        _, matches = constant_fit(problem_of([detection(errors=(velocity_err_ms, 1)), *others]))
        assert matches.fitted.sum() == fitted

    def test_a_peak_that_the_fit_leaves_behind_is_dropped_and_costs_only_its_floor(self):
        near = [map_of(day, [(0, 0, 17)], known=day == 0, errors=(20, 1.0)) for day in (0, 1)]
        stray = map_of(2, [(700, 0, 17)], errors=(60, 1.0))
        mode, matches = constant_fit(problem_of([*near, stray]))
        without, _ = constant_fit(problem_of([*near, map_of(2, [])]))
        assert matches.fitted.tolist() == [True, True, False]
        assert mode.log_evidence == pytest.approx(without.log_evidence, abs=0.02)

    def test_a_doubtful_detection_still_starts_a_fit(self):
        _, matches = constant_fit(problem_of([detection(log_weight=8.0), map_of(1, [])]))
        assert matches.fitted.tolist() == [True, False]

    def test_the_faint_series_count_for_nothing_when_they_are_taken_as_empty(self):
        bright = map_of(1, [(0, 0, 17)], snr=9.0)
        problem = problem_of([detection(), bright, map_of(2, [(0, 0, 17)]), map_of(3, [])])
        start = starts.constant_periods(problem)
        absent = starts.seen_only_in(problem, start, DETECTED_SERIES)
        only_bright = starts.seen_only_in(problem, start, BRIGHT_SERIES)
        assert problem.matches(absent).peak[0].tolist() == [0, NONE, NONE, NONE]
        assert problem.matches(only_bright).peak[0].tolist() == [0, 1, NONE, NONE]
        assert not problem.matches(absent).share[0, 1:].any()
        expected = ISOLATED_PRIOR * 0.1 * math.exp(17) * stats.norm.pdf(0) * MS_PER_MS
        assert problem.refit(absent).log_evidence[0] == pytest.approx(math.log(expected), abs=1e-3)

    def test_a_period_through_none_of_the_detections_has_no_evidence_and_keeps_its_errors(self):
        problem = problem_of([detection(), map_of(1, [(0, 0, 17)])])
        mode, _ = constant_fit(problem)
        astray = problem.with_maps([map_of(0, [(-60e3, 0, 17)], known=True), problem.maps[1]])
        assert astray.refit(mode).log_evidence[0] == -math.inf
        assert (astray.matches(mode).peak == NONE).all()
        assert (astray.covariances(mode)[0] == np.diag(mode.variance[0])).all()

    def test_a_peak_of_infinite_height_gives_no_evidence(self):
        mode, _ = constant_fit(problem_of([detection(log_weight=math.inf), map_of(1, [])]))
        assert mode.log_evidence[0] == -math.inf

    @pytest.mark.parametrize(("odds", "peak"), [(24, NONE), (26, 1)])
    @pytest.mark.parametrize(("duration_s", "blur_ms2"), [(800.0, 0.75), (0.0, 10.0)])
    def test_the_first_peaks_are_those_25_times_above_the_floor_near_the_start(
        self, odds, peak, duration_s, blur_ms2
    ):
        density = stats.norm.pdf(200, scale=math.hypot(150, 300))
        density *= stats.norm.pdf(1.4, scale=math.hypot(1, blur_ms2))
        other = map_of(1, [(200, 1.4, math.log(odds * 0.5 / density))])
        problem = problem_of([detection(), replace(other, duration_s=duration_s)])
        taken = np.zeros(2, int)
        at_rest = fit.empty_fit(2, problem.size, 1)
        fit._take_first_peaks(problem.data, problem.table, np.zeros(0, int), 0, at_rest, taken)
        assert taken.tolist() == [0, peak]


def scratch_of(taken, offered, shares, is_narrow=()):
    narrow = np.isin(np.arange(len(taken)), is_narrow)
    return fit._Scratch(np.array(taken), np.array(offered), np.array(shares), narrow, np.ones(4))


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("shares", "left"),
    [
        ([0.0, 0.2, 0.1, 0.25], [NONE, 5, NONE, 7]),
        ([0.0, 0.29, 0.9, 0.31], [NONE, NONE, 6, 7]),
        ([0.0, 0.31, 0.9, 0.5], [NONE, 5, 6, 7]),
    ],
)
def test_only_the_worst_peak_is_dropped_and_only_below_a_share_of_three_tenths(shares, left):
    scratch = scratch_of([NONE, 5, 6, 7], [NONE] * 4, shares)
    assert fit._drop_worst_peak(scratch) == (left != [NONE, 5, 6, 7])
    assert scratch.taken.tolist() == left


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("shares", "is_narrow", "taken", "share"),
    [
        pytest.param([1, 0.8, 0.9, 0.85], [], [4, NONE, 6, NONE], 0.9, id="the likeliest"),
        pytest.param([1, 0.76, 0.9, 0.74], [1, 3], [4, 5, 6, NONE], 0.9, id="sure and narrow"),
        pytest.param([1, 0.31, 0.1, 0.2], [], [4, 5, NONE, NONE], 0.31, id="worth a trial"),
        pytest.param([1, 0.29, 0.1, 0.2], [], [4, NONE, NONE, NONE], 0, id="none"),
    ],
)
def test_a_round_takes_the_likeliest_peak_and_the_sure_ones(shares, is_narrow, taken, share):
    scratch = scratch_of([4, NONE, NONE, NONE], [NONE, 5, 6, 7], shares, is_narrow)
    assert fit._take_more_peaks(scratch) == share
    assert scratch.taken.tolist() == taken


def test_the_odds_that_the_faint_series_are_empty_fall_with_each_series_that_is_not():
    peak = [(0, 0, 17)]
    bright = [map_of(day, peak, observation=1, snr=9.0) for day in (1.0, 1.01)]
    problem = problem_of([detection(), *bright, map_of(2, peak)])
    assert problem.log_odds_of_only(DETECTED_SERIES) == pytest.approx(math.log(0.1))
    assert problem.log_odds_of_only(BRIGHT_SERIES) == pytest.approx(math.log(0.1) - 2)


def test_the_maps_have_no_noise_model_or_slip_to_choose_and_leave_empty_series_to_the_search():
    problem = problem_of(maps_on_orbit())
    odds = {
        mixture.name: [float(np.max(one.odds)) for one in mixture.options(hypotheses.ANY_BINARY)]
        for mixture in problem.mixtures
    }
    assert odds["grouping"] == odds["tails"] == [1]
    assert odds["series"] == [1, 0, 0]
    assert len(odds["pdot"]) > 1
    assert problem.campaign.period_ms == 4


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("is_eccentric", [False, True])
def test_the_evidence_of_an_orbit_is_its_height_times_its_volume_and_its_prior(is_eccentric):
    problem = problem_of(maps_on_orbit(held=[0, 1, 2, 4, 5, 6]))
    start = true_start(problem)
    mode = problem.refit(hypotheses.made_eccentric(problem, start) if is_eccentric else start)
    free = np.flatnonzero(mode.width[0] == np.inf)
    _, log_volume = np.linalg.slogdet(2 * np.pi * problem.covariances(mode)[0][np.ix_(free, free)])
    log_heights = 6 * (17 - math.log(2 * np.pi * 150)) - mode.chi2[0] / 2 + math.log(0.5)
    log_prior = log_orbit_prior(
        problem.kernel_priors, is_eccentric, mode.theta[0], mode.variance[0]
    )
    log_prior += math.log(ECCENTRIC_PRIOR if is_eccentric else CIRCULAR_PRIOR)
    assert mode.log_evidence[0] == pytest.approx(log_heights + log_volume / 2 + log_prior, abs=0.02)


@pytest.mark.usefixtures("interpreted")
def test_a_faint_peak_is_averaged_over_what_the_orbit_predicts_in_both_its_values():
    pulsar = Pulsar(pb_d=1.05, a1_lts=12.0)
    maps = maps_on_orbit(range(4), [0.0, 0.3, 0.75, 1.6, 9.1], pulsar)
    faint = map_of(9.1, [(*pulsar.measured(9.1), 4.0)], errors=(150, 0.02))
    problem = problem_of([*maps[:4], faint])
    mode = problem.refit(true_start(problem, pulsar))
    prediction = predicted(mode.theta[0], problem.data.windows)
    slopes = prediction.design[4, :2]
    variances = np.diag(slopes @ problem.covariances(mode)[0] @ slopes.T)
    mean, _, part = mean_of_map(problem.table, 4, *prediction.values[4, :2], *variances)
    assert problem.matches(mode).share[0, 4] == pytest.approx(part / mean, rel=0.01)


def test_the_evidence_of_an_orbit_agrees_with_importance_sampling():
    problem = problem_of(maps_on_orbit(held=[0, 1, 2, 4, 5, 6]))
    mode = problem.refit(true_start(problem))
    assert problem.matches(mode).fitted[0].tolist() == [True] * 3 + [False] + [True] * 3
    assert problem.measured(mode) == 12

    free = np.flatnonzero(mode.width[0] == np.inf)
    covariance = problem.covariances(mode)[0][np.ix_(free, free)]
    scale = np.sqrt(np.diag(covariance))
    draws = stats.multivariate_normal(cov=1.3 * covariance / np.outer(scale, scale), seed=0)
    prior = OrbitPrior.of(problem.kernel_priors)
    log_weights = []
    for offset in draws.rvs(400):
        theta = mode.theta[0].copy()
        theta[free] += scale * offset
        values = predicted(theta, problem.data.windows).values
        means = [mean_of_map(problem.table, row, *values[row, :2], 0.0, 0.0)[0] for row in range(7)]
        log_weights.append(np.log(means).sum() - draws.logpdf(offset) + np.log(scale).sum())
    frequency = mode.theta[0, FREQUENCY]
    a1_lts = math.hypot(mode.theta[0, XC], mode.theta[0, XS])
    row = np.abs(prior.log_frequency - math.log(frequency)).argmin()
    log_speed = math.log(2 * np.pi * a1_lts * C_MS * frequency / 86400)
    log_prior = np.interp(log_speed, prior.log_speed, prior.log_density[row])
    log_prior += math.log(CIRCULAR_PRIOR / (frequency * 2 * np.pi * a1_lts**2))
    sampled = log_sum(np.array(log_weights)) - math.log(400) + log_prior
    assert mode.log_evidence[0] == pytest.approx(sampled, abs=0.2)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("log_weight", "if_hidden"),
    [
        pytest.param(None, 1 / 0.5, id="an empty night"),
        pytest.param(math.log(9 * 2 * np.pi * 150), 1 / (0.5 + 9), id="a fitted peak"),
    ],
)
def test_a_night_at_a_spiders_conjunction_may_be_an_eclipse(monkeypatch, log_weight, if_hidden):
    pulsar = Pulsar(pb_d=0.6)
    visible = [day for day in DAYS if abs(pulsar.phase(day) - 0.25) > 0.23]
    day = pulsar.node_d + 0.6 * 50.25
    last = map_of(day, [(*pulsar.measured(day), log_weight)] if log_weight else [])
    problem = problem_of([*maps_on_orbit(days=visible, pulsar=pulsar), last])
    with_eclipses = problem.refit(true_start(problem, pulsar))
    monkeypatch.setattr(fit, "log_eclipse_factor", lambda *_: 0.0)
    gain = with_eclipses.log_evidence - problem.refit(true_start(problem, pulsar)).log_evidence
    assert np.exp(gain) == pytest.approx([0.5 + 0.5 * (0.05 + 0.95 * if_hidden)], abs=0.002)


@pytest.mark.usefixtures("interpreted")
def test_a_series_that_is_taken_as_empty_says_nothing_of_eclipses(monkeypatch):
    pulsar = Pulsar(pb_d=0.6)
    days = pulsar.node_d + 0.6 * np.array([0.6, 3.8, 7.95, 9.25])
    maps = [map_of(day, [(*pulsar.measured(day), 17)], known=day < 5.5) for day in days]
    problem = problem_of(maps)
    start = starts.seen_only_in(problem, true_start(problem, pulsar), DETECTED_SERIES)
    with_eclipses = problem.refit(start)
    monkeypatch.setattr(fit, "log_eclipse_factor", lambda *_: 0.0)
    assert np.isfinite(with_eclipses.log_evidence[0])
    assert with_eclipses.log_evidence == pytest.approx(problem.refit(start).log_evidence)
