"""Profiles as harmonics, and Taylor's fit of a template, against closed forms."""

import math

import numpy as np
import pytest

from orbsparse.folding.profiles import (
    Profile,
    Template,
    TemplateFit,
    fit_template,
    in_bins,
    matched_filter,
    rms_harmonic,
    snr_against_lead,
)
from tests.folding.at_rest import SINE, gaussian, leading, unit_weights

TWO_EQUAL = np.array([1, 1], complex) / math.sqrt(2)


def with_snr(snr, shape, lead_turns=0.0):
    return unit_weights(leading(shape, lead_turns) * snr / math.sqrt(2))


def test_parts_add_up_to_their_weighted_mean():
    weights = np.array([[1.0], [3.0]])
    total = Profile(np.array([[2.0], [6j]]) * weights, weights).summed()
    assert total.sums / total.weights == pytest.approx([0.5 + 4.5j])


def test_whitened_harmonics_are_in_units_of_their_noise():
    profile = Profile(np.array([12j, 0.5, 0]), np.array([4.0, 0.25, 0.0]))
    assert profile.whitened() == pytest.approx([6j, 1, 0])


def test_a_delay_takes_each_part_s_own_lead_out():
    leads = np.array([0.13, -0.4])
    delayed = unit_weights(leading(gaussian(), leads)).delayed(leads)
    assert delayed.sums == pytest.approx(np.array([gaussian(), gaussian()]))


@pytest.mark.parametrize(("bins", "held"), [(7, 3), (8, 3), (9, 4), (32, 5)])
def test_bins_hold_the_harmonics_below_their_nyquist_frequency(bins, held):
    harmonics = np.array([1 + 2j, -0.5j, 0.3, 0.7 - 1j, 2.0])
    expected = 2 * leading(harmonics[:held], np.arange(bins) / bins).real.sum(axis=1)
    assert in_bins(harmonics, bins) == pytest.approx(expected)


def test_a_template_is_cut_or_filled_with_zeros():
    template = Template(np.array([3, 2j, 1]))
    assert template.first(2).tolist() == [3, 2j]
    assert template.first(4).tolist() == [3, 2j, 1, 0]


def test_a_template_turns_to_match_another_or_to_peak_at_zero():
    early = Template(leading(gaussian(), 0.37))
    late = Template(leading(gaussian(0.3), -0.2))
    assert early.aligned_with(late).harmonics == pytest.approx(leading(gaussian(), -0.2))
    assert early.peak_at_zero().harmonics == pytest.approx(gaussian())


@pytest.mark.parametrize(("height", "turns"), [(0.0, []), (0.15, []), (0.25, [0.5])])
def test_only_a_strong_interpulse_is_another_peak(height, turns):
    template = Template(gaussian(0.03, interpulse=height, count=48))
    assert template.other_peak_turns().tolist() == turns


def test_an_interpulse_that_is_not_opposite_matches_on_both_sides():
    pulse = gaussian(0.05, count=32)
    template = Template(pulse + 0.8 * leading(pulse, 0.3))
    assert template.other_peak_turns() == pytest.approx([0.3, 0.7], abs=0.002)


def test_a_delayed_fit_stays_within_half_a_turn():
    assert TemplateFit(-0.3, 0.01, 7.0).delayed(0.4) == pytest.approx((0.3, 0.01, 7.0))


def test_the_matched_filter_adds_the_harmonics_snr_in_quadrature():
    weights = np.array([4.0, 9.0])
    shape = np.array([0.6j, -0.8])
    terms = matched_filter(Profile(5 * shape * weights, weights), Template(shape))
    assert terms.sum() == pytest.approx(math.sqrt(2) * math.hypot(3 * 2, 4 * 3))


def test_the_typical_harmonic_follows_the_template_and_the_weights():
    profile = Profile(np.zeros((2, 3)), np.array([[1.0, 5.0, 1.0], [2.0, 5.0, 3.0]]))
    template = Template(np.array([1, 0, 0.5j]))  # the shares are 3, 0 and 1
    assert rms_harmonic(profile, template) == pytest.approx(math.sqrt((3 + 9) / 4))
    assert rms_harmonic(profile, template, 4) == pytest.approx(((3 + 81) / 4) ** 0.25)


def test_the_snr_of_a_sinusoid_is_a_cosine_of_the_lead():
    curve = snr_against_lead(with_snr(7, SINE, 0.3), Template(SINE))
    leads = np.arange(len(curve)) / len(curve)
    assert len(curve) > 100
    assert curve == pytest.approx(7 * np.cos(2 * np.pi * (leads - 0.3)))


@pytest.mark.parametrize("lead_turns", [0.2137, -0.4411, -0.0013])
def test_a_fit_finds_the_lead_between_the_trial_phases(lead_turns):
    fit = fit_template(with_snr(11, gaussian(), lead_turns), Template(gaussian()))
    assert (fit.lead_turns, fit.snr) == pytest.approx((lead_turns, 11), abs=1e-9)


def test_the_error_allows_for_the_noise_in_the_fitted_snr():
    fit = fit_template(with_snr(math.sqrt(27), TWO_EQUAL), Template(TWO_EQUAL))
    assert fit.error_turns == pytest.approx(1 / (2 * math.pi * math.sqrt(2.5) * 5))


def test_a_pulse_below_the_noise_has_an_error_of_over_a_turn():
    assert 1.2 < fit_template(with_snr(1.2, SINE), Template(SINE)).error_turns < 2


@pytest.mark.parametrize(
    ("harmonics", "curvature"),
    [([100, 0], 100 + 2 * math.sqrt(8.5)), ([1e-6, 100], 400 - 2 * math.sqrt(8.5))],
    ids=["wider", "narrower"],
)
def test_a_pulse_of_another_width_sets_its_own_error_to_within_two_sigma(harmonics, curvature):
    # In radians, the slope has noise of sqrt((1 + 4) / 2) and the curvature sqrt((1 + 16) / 2).
    fit = fit_template(unit_weights(harmonics), Template(TWO_EQUAL))
    assert 2 * math.pi * fit.error_turns == pytest.approx(math.sqrt(2.5) / curvature)


def test_a_faint_peak_is_still_a_peak():
    fit = fit_template(with_snr(0.01, SINE, 0.3), Template(SINE))
    assert (fit.lead_turns, fit.snr) == pytest.approx((0.3, 0.01))


@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_an_empty_profile_has_no_phase(weight):
    empty = Profile(np.zeros(8, complex), np.full(8, weight))
    assert fit_template(empty, Template(gaussian()), near=0.75) == (-0.25, math.inf, 0.0)


def test_a_profile_with_no_data_counts_as_a_sinusoid():
    assert rms_harmonic(Profile(np.zeros(8), np.zeros(8)), Template(gaussian())) == 1


@pytest.mark.parametrize(
    ("near", "lead_turns"), [(0.3, 0.47), (0.65, 0.47), (-0.35, 0.47), (0.15, -0.03), (0.8, -0.03)]
)
def test_a_fit_climbs_to_the_nearest_peak_from_either_side(near, lead_turns):
    shape = gaussian(interpulse=0.7)
    fit = fit_template(with_snr(10, shape, -0.03), Template(shape), near=near)
    assert fit.lead_turns == pytest.approx(lead_turns)
