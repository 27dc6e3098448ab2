"""The search for a drifting pulse, and its odds against integrals done by brute force."""

import math

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import stats
from scipy.integrate import quad
from scipy.special import logsumexp

from orbsparse.folding.drift_search import (
    DriftPrior,
    drift_prior,
    log_ratio_at_snr,
    search_any_pulse,
    search_template,
)
from orbsparse.folding.predicted_phase import PredictedPhase
from orbsparse.folding.profiles import Profile, Template
from tests.folding.at_rest import SINE, across, gaussian, leading, pulses, unit_weights


def basis_of(parts):
    return legendre.legvander(across(parts), 4)[:, 1:]


def prior_of(*widths, probabilities=(1.0,)):
    """Each component is given by the widths of its linear and its quadratic term."""
    return DriftPrior(np.pad(widths, ((0, 0), (0, 2))), np.array(probabilities))


def stated(errors):
    return PredictedPhase(None, 0.0, errors, np.zeros(0))


def drifting(snr, drift, shape, parts=17, lead_turns=0.3):
    leads = lead_turns + basis_of(parts)[:, :2] @ drift
    return unit_weights(pulses(snr, shape, leads, parts))


def one_harmonic(number):
    return np.eye(10, dtype=complex)[number - 1]


@pytest.fixture(params=["any pulse", "template"])
def search(request):
    """Either search, of a pulse of S/N 30 that drifts through 17 parts."""

    def run(drift, prior):
        parts = drifting(30, drift, gaussian())
        if request.param == "template":
            return search_template(parts, Template(gaussian()), basis_of(17), prior)
        return search_any_pulse(parts, basis_of(17), prior)

    return run


@pytest.mark.parametrize("snr", [-14.025, -2.025, 0.025, 3.025, 9.025, 14.025])
def test_the_likelihood_ratio_is_the_integral_over_the_true_snr(snr):
    ratio = quad(lambda true: math.exp(snr * true - true**2 / 2) * 5 / (5 + true) ** 2, 0, 30)[0]
    assert log_ratio_at_snr(np.array(snr)) == pytest.approx(math.log(ratio), abs=0.025)


def test_beyond_its_table_the_ratio_grows_as_half_the_square_of_the_snr():
    far_below, below, edge, high = log_ratio_at_snr(np.array([-40.0, -15.0, 15.0, 40.0]))
    assert high - edge == pytest.approx((40**2 - 15**2) / 2, abs=1e-3)
    assert far_below == below


def test_the_prior_widens_the_stated_errors():
    prior = drift_prior(stated(np.array([0.1, 20.0, 0.0, 0.0])))
    assert prior.errors[:, 0] == pytest.approx(np.hypot([0.15, 0.5, 1.5], [0.005, 0.08, 0.6]))
    assert prior.errors[:, 1] == pytest.approx([30, 100, 300])
    assert prior.probabilities == pytest.approx([0.75, 0.15, 0.1])


def test_an_ephemeris_with_no_errors_may_be_far_off():
    prior = drift_prior(stated(None))
    assert prior.errors[:, 0] == pytest.approx([0.005, 0.08, 0.6, 5.0])
    assert prior.probabilities == pytest.approx([0.675, 0.135, 0.09, 0.1])


def test_the_least_errors_widen_by_component_and_narrow_by_term():
    errors = drift_prior(stated(None)).errors
    assert np.all(errors[1:] > errors[:-1])
    assert np.all(errors[:, 1:] <= errors[:, :-1])


def test_the_far_component_is_never_narrower_than_the_others():
    errors = drift_prior(stated(np.array([0.0, 20.0, 0.0, 0.0])), far=True).errors
    assert errors[3, :2] == pytest.approx([5, 300])


def test_a_drift_is_found_to_the_step_of_the_grid(search):
    found = search([0.72, -0.16], prior_of((0.3, 0.1)))
    assert found.drift == pytest.approx([0.72, -0.16, 0, 0], abs=0.025)
    # Half the square of the S/N, less the trials and what falls between them.
    assert 380 < found.log_odds < 445


def test_the_search_reaches_three_sigma_of_the_widest_component(search):
    prior = prior_of((0.01, 0.1), (0.2, 0.01), probabilities=(0.5, 0.5))
    assert search([-0.7, 0.0], prior).drift[0] == pytest.approx(-0.575, abs=0.026)
    assert search([0.0, 0.4], prior).drift[1] == pytest.approx(0.275, abs=0.026)


def test_the_search_stops_where_the_pulse_would_smear_within_a_part(search):
    # A quarter turn in each of 16 steps is 2 turns each way, and a third of that for a parabola.
    prior = prior_of((5.0, 5.0))
    assert search([2.1, 0.0], prior).drift[0] == pytest.approx(1.975, abs=0.026)
    assert search([0.0, -0.75], prior).drift[1] == pytest.approx(-0.642, abs=0.026)


@pytest.mark.parametrize(("drift", "width"), [(0.0, 0.05), (0.5, 0.3)])
def test_the_component_that_explains_the_drift_is_named(search, drift, width):
    prior = prior_of((0.3, 0.1), (0.05, 0.1), probabilities=(0.5, 0.5))
    assert search([drift, 0.0], prior).prior_errors[0] == width


def test_the_odds_of_a_template_are_its_likelihood_averaged_over_drift_and_phase():
    prior = prior_of((0.3, 0.2), (0.15, 0.1), probabilities=(0.2, 0.8))
    parts = drifting(4, [0.27, -0.12], SINE)
    linear, quadratic = np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-0.6, 0.6, 25))
    chances = sum(
        probability * stats.norm.pdf(linear, 0, errors[0]) * stats.norm.pdf(quadratic, 0, errors[1])
        for errors, probability in zip(*prior, strict=True)
    )
    drifts = np.stack([linear, quadratic], axis=-1) @ basis_of(17)[:, :2].T
    sums = np.exp(-2j * np.pi * drifts) @ parts.sums[:, 0] * math.sqrt(2 / 17)
    snrs = np.multiply.outer(sums, np.exp(2j * np.pi * np.arange(40) / 40)).real
    expected = np.average(np.exp(log_ratio_at_snr(snrs)).mean(axis=-1), weights=chances)
    found = search_template(parts, Template(SINE), basis_of(17), prior)
    assert found.log_odds == pytest.approx(math.log(expected), abs=0.05)


@pytest.mark.parametrize("width", [0.04, 0.15, 0.5])
def test_the_odds_of_a_known_shape_do_not_depend_on_its_phase(width):
    def log_odds(lead_turns):
        parts = drifting(4.5, [0, 0], gaussian(width), lead_turns=lead_turns)
        prior = prior_of((0.001, 0.001))
        return search_template(parts, Template(gaussian(width)), basis_of(17), prior).log_odds

    assert np.ptp([log_odds(lead) for lead in (0.0, 0.11, 0.23, 0.46)]) < 0.3


@pytest.mark.parametrize(
    "powers",
    [
        [0.5, 2, 1, 0.1, 1, 3, 0.2, 1],
        [20, 1, 0, 0, 1, 0, 0, 0],
        [60, 30, 8, 2, 0, 1, 0, 1],
        [900, 300, 80, 2, 0, 1, 0, 1],
        [9, 9, 8, 9, 7, 8, 6, 5],
        [0, 25, 1, 14, 0, 6, 1, 3],
    ],
    ids=["noise", "sinusoid", "wide", "bright", "narrow", "interpulse"],
)
def test_the_odds_of_any_pulse_average_over_gaussians_of_random_phases(powers):
    """A harmonic of random amplitude and phase has an exponentially distributed power."""
    shapes = [gaussian(width) for width in (0.03, 0.08, 0.2, 0.4)] + [gaussian(0.08, 1.0)]
    log_ratios = [
        np.sum(stats.expon.logpdf(powers, scale=1 + np.abs(snr * shape) ** 2 / 2) + powers)
        for shape in shapes
        for snr in (6, 15, 50)
    ]
    weights = np.full((17, 8), 0.03)
    parts = Profile(weights * leading(np.sqrt(np.divide(powers, 17 * 0.03)), 0.2), weights)
    found = search_any_pulse(parts, basis_of(17), prior_of((0.001, 0.001)))
    assert found.log_odds == pytest.approx(logsumexp(log_ratios) - math.log(15), abs=0.01)


def test_the_blind_search_sums_eight_harmonics():
    def log_odds(number):
        parts = drifting(30, [0, 0], one_harmonic(number))
        return search_any_pulse(parts, basis_of(17), prior_of((0.1, 0.1))).log_odds

    assert log_odds(8) > 300
    assert log_odds(9) < 0


def test_a_very_wide_search_gives_up_the_harmonics_that_its_grid_would_miss():
    # 60 by 20 turns in 60,000 cells is a step of 0.14 turn, which holds three harmonics.
    def log_odds(number):
        parts = drifting(30, [0, 0], one_harmonic(number), parts=241)
        return search_any_pulse(parts, basis_of(241), prior_of((20.0, 20.0))).log_odds

    assert log_odds(3) > 300
    assert log_odds(4) < 0


def test_noise_has_no_odds():
    prior = drift_prior(stated(np.array([0.1, 0.02, 0.0, 0.0])))
    for seed in range(3):
        values = np.random.default_rng(seed).normal(size=(32, 8, 2)) @ [1, 1j] / math.sqrt(2)
        parts = unit_weights(values)
        assert -4 < search_template(parts, Template(gaussian()), basis_of(32), prior).log_odds < 1
        assert -6 < search_any_pulse(parts, basis_of(32), prior).log_odds < 1


def test_a_harmonic_with_no_data_does_not_spoil_the_blind_search():
    parts = drifting(30, [0.4, 0], gaussian())
    parts.sums[:, 6] = parts.weights[:, 6] = 0
    assert search_any_pulse(parts, basis_of(17), prior_of((0.2, 0.1))).log_odds > 400
