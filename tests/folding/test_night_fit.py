"""The pulse, the drift and the odds of one night, on parts that are written down directly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.optimize import minimize

from orbsparse.folding import night_fit
from orbsparse.folding.drift_search import BestDrift
from orbsparse.folding.night_fit import (
    blind_search,
    fit_night,
    log_odds_of_phase,
    profile_as_predicted,
)
from orbsparse.folding.predicted_phase import predict_phase
from orbsparse.folding.profiles import Profile, Template, TemplateFit, fit_template
from tests.folding.at_rest import (
    SINE,
    across,
    even_noise,
    gaussian,
    leading,
    night,
    noisy_pulses,
    observation_of,
    pulsar,
    pulses,
    unit_weights,
)

PARTS = 32
BASIS = legendre.legvander(across(PARTS), 4)[:, 1:]


def predicted(values, drift_errors=(0, 0, 0, 0), **keywords):
    """The observation of these parts, and the true ephemeris's prediction for it."""
    observation = observation_of(values, **keywords)
    prediction = predict_phase(observation.clock, pulsar())
    return observation, replace(prediction, drift_errors=np.array(drift_errors, float))


def drifting(snr, drift, shape, lead_turns=0.0):
    return noisy_pulses(snr, shape, lead_turns + BASIS[:, : len(drift)] @ drift, PARTS)


def test_a_centred_profile_has_its_pulse_at_zero():
    centred = night(8, lead_turns=0.3).centred_profile
    assert centred.whitened() == pytest.approx(8 / math.sqrt(2) * gaussian())


def test_a_delay_moves_the_parts_and_every_peak_together():
    shape = gaussian(interpulse=0.7)
    fit = night(lead_turns=0.3, shape=shape).delayed(0.1)
    assert fit_template(fit.profile, fit.template).lead_turns == pytest.approx(0.2)
    assert [fit.best.lead_turns, fit.other_peaks[0].lead_turns] == pytest.approx([0.2, -0.3])


@pytest.mark.parametrize(
    ("other_snrs", "odds"),
    [
        ([], 0.0),
        ([2.0], math.exp(-2.5)),
        ([2.0, 4.0], math.exp(-2.5) + math.exp(3.5)),
        ([-3.0], math.exp(-4.5)),
        ([1000.0], 1e30),
    ],
)
def test_the_chance_of_the_interpulse_follows_from_the_peaks_likelihoods(other_snrs, odds):
    others = tuple(TemplateFit(0.5, 0.01, snr) for snr in other_snrs)
    fit = replace(night(3.0), other_peaks=others)
    assert fit.interpulse_probability == pytest.approx(odds / (1 + odds))


def test_the_blind_search_straightens_a_bright_pulse_that_at_first_passed_for_noise():
    found = blind_search(*predicted(drifting(100, [0.72, -0.16], gaussian(), lead_turns=0.2)))
    fit = fit_template(found.profile, Template(gaussian()))
    assert (fit.lead_turns, fit.snr) == pytest.approx((0.2, 100), rel=0.01)
    assert found.log_odds == pytest.approx(100**2 / 2, rel=0.02)


def test_only_a_far_search_finds_a_drift_of_three_turns():
    inputs = predicted(drifting(12, [3.0], gaussian()))
    assert blind_search(*inputs).log_odds < 0
    assert blind_search(*inputs, far=True).log_odds > 30
    assert fit_night(*inputs, Template(gaussian())).log_odds < 1
    assert fit_night(*inputs, Template(gaussian()), far=True).drift[0] == pytest.approx(3, abs=0.01)


def test_a_bright_night_gives_every_term_of_its_drift_with_the_fisher_errors():
    drift = [0.43, -0.17, 0.04, -0.03]
    inputs = predicted(drifting(80, drift, gaussian(), -0.35), drift_errors=[0.3, 0.1, 0.1, 0.1])
    fit = fit_night(*inputs, Template(gaussian()))
    assert fit.drift == pytest.approx(drift, abs=2e-4)
    assert (fit.best.lead_turns, fit.best.snr) == pytest.approx((-0.35, 80), rel=1e-3)
    assert fit.log_odds == pytest.approx(80**2 / 2, rel=0.15)
    # The mean square of the Legendre polynomial of degree k is 1 / (2k + 1).
    expected = fit.best.error_turns * np.sqrt([3, 5, 7, 9])
    assert np.sqrt(np.diag(fit.drift_covariance)) == pytest.approx(expected, rel=0.03)


def test_the_prior_holds_the_terms_that_a_night_cannot_measure():
    inputs = predicted(drifting(8, [0.3, 0.0, 0.02], gaussian()), drift_errors=[0.3, 0.1, 0, 0])
    fit = fit_night(*inputs, Template(gaussian()))
    assert fit.drift == pytest.approx([0.3, 0, 0, 0], abs=5e-3)
    assert math.sqrt(fit.drift_covariance[2, 2]) < 2e-3


@pytest.mark.parametrize(
    ("snr", "edge_brightness", "start"),
    [(9, 1, 0.05), (9, 40, 0.05), (2, 1, 0.1)],
    ids=["steady", "scintillating", "drawn back by the prior"],
)
def test_the_refined_drift_has_the_highest_posterior(snr, edge_brightness, start):
    errors = np.array([0.08, 0.05, 0.03, 0.02])
    brightness = np.where(np.abs(across(PARTS)) > 0.9, edge_brightness, 1.0)
    values = pulses(snr, SINE, 0.3 + BASIS @ [0.1, -0.04, 0.03, 0.02], PARTS)[:, 0]
    values *= brightness / brightness.mean()

    def cost(pulls):
        total = values @ np.exp(-2j * np.pi * BASIS @ (pulls * errors))
        return pulls @ pulls / 2 - abs(total) ** 2 / PARTS

    parts = unit_weights(values[:, None])
    drift, _ = night_fit._refine(parts, Template(SINE), BASIS, np.array([start, 0, 0, 0]), errors)
    assert cost(drift / errors) == pytest.approx(minimize(cost, np.zeros(4)).fun, abs=0.01)


def test_the_errors_of_the_drift_follow_the_weights_of_the_parts_and_harmonics():
    # The early parts hold only the first harmonic, and the late ones only the second.
    shape = np.array([0.8, 0.6])
    weights = np.repeat([[3.0, 0.0], [0.0, 5.0]], PARTS // 2, axis=0)
    parts = Profile(7 * shape * weights + 0j, weights)
    _, covariance = night_fit._refine(parts, Template(shape), BASIS, np.zeros(4), np.full(4, 9.0))
    information = 2 * weights @ (2 * np.pi * np.array([1, 2]) * 7 * shape) ** 2
    design = np.column_stack([np.ones(PARTS), BASIS])
    expected = np.linalg.inv(design.T @ np.diag(information) @ design)[1:, 1:]
    assert covariance == pytest.approx(expected, rel=1e-3)


def test_a_night_with_no_data_has_no_pulse():
    fit = fit_night(*predicted(np.ones((PARTS, 8)), weights=0.0), Template(gaussian()))
    assert (fit.best.snr, fit.best.error_turns) == (0, math.inf)
    assert fit.log_odds < 0
    assert np.isfinite(fit.drift_covariance).all()


@pytest.mark.parametrize(
    ("variance", "gain"),
    [(1.08, 200 / 1.08 - 200), (0.93, 0.0), (0.85, 200 / 0.85 - 200)],
    ids=["a little noisier", "a little quieter", "quiet enough to search again"],
)
def test_the_odds_follow_the_noise_beside_the_pulse(monkeypatch, variance, gain):
    inputs = predicted(drifting(20, [0.5], SINE))
    before = fit_night(*inputs, Template(SINE)).log_odds

    def with_noise_beside(aligned, lead_turns):
        excess = variance if lead_turns.any() else 1.0
        return Profile(aligned.sums / excess, aligned.weights / excess)

    monkeypatch.setattr(night_fit, "_with_noise_beside", with_noise_beside)
    assert fit_night(*inputs, Template(SINE)).log_odds - before == pytest.approx(gain, abs=0.1)


def test_the_other_peak_of_a_pulse_with_an_interpulse_is_fitted_too():
    pulse = gaussian(0.04, count=24)
    shape = (pulse + 0.9 * leading(pulse, 0.35)) / 1.3
    fit = fit_night(*predicted(drifting(20, [0.0], shape, 0.1)), Template(shape))
    leads = [peak.lead_turns for peak in fit.other_peaks]
    assert leads == pytest.approx([0.45, -0.25], abs=0.01)


def test_a_climb_that_returns_to_the_best_peak_is_no_other_peak():
    inputs = predicted(drifting(20, [0.0], np.eye(8)[0], 0.1))
    assert fit_night(*inputs, Template(gaussian(interpulse=0.7))).other_peaks == ()


@pytest.mark.parametrize(("snr", "is_sidelobe"), [(19, True), (21, False), (40, False)])
def test_a_pulse_is_a_sidelobe_if_a_signal_far_off_is_three_times_brighter(snr, is_sidelobe):
    observation, prediction = predicted(drifting(60, [3.0], SINE))
    found = night_fit._is_sidelobe(observation.parts, Template(SINE), BASIS, prediction, snr)
    assert found == is_sidelobe


@pytest.mark.parametrize(
    ("neighbour_snr", "snr", "number", "is_searched"),
    [
        (60, 27, 1, True),
        (60, 30, 1, False),
        (6, 1, 1, True),
        (5.5, 1, 1, False),
        (60, 10, 9, False),
    ],
)
def test_no_brighter_signal_is_sought_where_the_parts_hold_too_little_power_for_one(
    monkeypatch, neighbour_snr, snr, number, is_searched
):
    """The first eight harmonics must hold half of its power, and three sigma above their noise."""
    searches = []

    def search_template(*arguments):
        searches.append(arguments)
        return BestDrift(0.0, np.zeros(4), None)

    monkeypatch.setattr(night_fit, "search_template", search_template)
    values = np.ones((PARTS, 9))
    values[:, number - 1] = math.sqrt(1 + neighbour_snr**2 / 2 / PARTS)
    template = Template(np.ones(number, complex))
    observation, prediction = predicted(values)
    night_fit._is_sidelobe(observation.parts, template, BASIS, prediction, snr)
    assert bool(searches) == is_searched


@pytest.mark.parametrize(("neighbour_snr", "is_believed"), [(20, True), (60, False)])
def test_a_pulse_beside_a_far_brighter_signal_has_no_odds(neighbour_snr, is_believed):
    values = drifting(neighbour_snr, [3.5], SINE) + pulses(10, SINE, parts=PARTS)
    log_odds = fit_night(*predicted(values), Template(SINE)).log_odds
    assert log_odds > 20 if is_believed else log_odds == 0


def test_a_far_brighter_signal_does_not_raise_the_odds_of_noise():
    assert fit_night(*predicted(drifting(12, [3.5], SINE)), Template(SINE)).log_odds < 0


@pytest.mark.parametrize(("second_seed", "snr"), [(0, 10), (1, 10 * math.sqrt(2))])
def test_noise_that_the_subbands_share_does_not_average_down(second_seed, snr):
    pulse = pulses(10, gaussian(), parts=PARTS)
    subbands = [pulse + even_noise(PARTS, 8, seed=seed) for seed in (0, second_seed)]
    inputs = predicted(np.stack(subbands, axis=1), freq_mhz=(1300.0, 1400.0))
    profile = profile_as_predicted(*inputs)
    assert fit_template(profile, Template(gaussian())).snr == pytest.approx(snr)


def test_a_timing_solution_folds_a_night_with_no_refinement():
    # Half a turn from end to end leaves 2 / pi of a sinusoid.
    profile = profile_as_predicted(*predicted(pulses(8, SINE, 0.25 * across(PARTS), PARTS)))
    assert profile.sums / profile.weights == pytest.approx([2 / math.pi], rel=1e-3)


@pytest.mark.parametrize(
    ("lead_turns", "error_turns"), [(0.0, 0.05), (0.1, 0.05), (-0.45, 0.3), (0.3, 0.9)]
)
def test_a_pulse_is_evidence_for_a_phase_by_the_density_of_its_miss(lead_turns, error_turns):
    fit = night(10, lead_turns=lead_turns)
    sigma = math.hypot(error_turns, fit.best.error_turns)
    misses = lead_turns + np.arange(-9, 10)
    density = np.exp(-((misses / sigma) ** 2) / 2).sum() / (sigma * math.sqrt(2 * math.pi))
    log_odds = log_odds_of_phase(fit.profile, fit.template, error_turns)
    assert log_odds == pytest.approx(math.log(density), abs=0.015)


def test_an_exact_prediction_is_worth_no_more_than_the_trial_phases_resolve():
    fit = night(1000)
    resolved = 128 / math.sqrt(2 * math.pi)  # 16 phases for each of 8 harmonics
    assert log_odds_of_phase(fit.profile, fit.template, 0.0) == pytest.approx(math.log(resolved))
    assert -700 < log_odds_of_phase(fit.profile.delayed(0.5), fit.template, 0.0) < -600


def test_an_empty_profile_is_evidence_for_no_phase():
    log_odds = log_odds_of_phase(unit_weights(np.zeros(8)), Template(gaussian()), 0.05)
    assert log_odds == pytest.approx(0, abs=1e-5)
