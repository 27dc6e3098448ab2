"""Making a template from profiles, from bins and from Gaussians."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse.errors import InputError
from orbsparse.folding import templates
from orbsparse.folding.profiles import Profile, Template, fit_template
from orbsparse.folding.templates import (
    build_template,
    smoothed,
    summed_by_brightness,
    template_from_bins,
    template_from_gaussians,
)
from orbsparse.readers.presto.template import read_template
from tests.folding.at_rest import gaussian, leading, unit_weights

PHASE = np.arange(64) / 64
GAUSSIANS = " const = 0.1 +/- 0.1\n phas1 = 0.30000 +/- 0.1\n fwhm1 = 0.1 +/- 0.1\n ampl1 = 2e+00\n"


def pulse(centre, width=0.1):
    return np.exp(-4 * np.log(2) * (((PHASE - centre + 0.5) % 1 - 0.5) / width) ** 2)


def as_profile(values):
    """For bins with noise of unit variance."""
    return Profile(np.fft.rfft(values)[1:32] / 64, np.full(31, 1 / 64))


@given(st.floats(-0.49, 0.49), st.floats(0.05, 0.3))
def test_a_pulse_that_comes_early_has_that_lead(lead, width):
    template = template_from_gaussians(np.array([[0.7, width, 1.0]]))
    values = 50 * pulse(-lead, width)
    fit = fit_template(as_profile(values), template)
    assert fit.lead_turns == pytest.approx(lead, abs=1e-4)
    assert fit.snr == pytest.approx(np.linalg.norm(values - values.mean()), rel=0.01)


@pytest.mark.parametrize("width", [0.05, 0.1, 0.2])
def test_errors_are_honest_even_with_a_template_of_the_wrong_width(width):
    rng = np.random.default_rng(0)
    template = template_from_gaussians(np.array([[0.0, width, 1.0]]))
    fits = [
        fit_template(as_profile(40 * pulse(0) + rng.normal(size=64)), template) for _ in range(200)
    ]
    assert 0.8 < np.std([fit.lead_turns / fit.error_turns for fit in fits]) < 1.2


def test_a_template_does_not_match_the_noise_that_made_it():
    rng = np.random.default_rng(0)
    noises = rng.normal(size=(6, 64))
    centres = rng.random(6)
    template = build_template(
        [as_profile(5 * pulse(c) + n) for c, n in zip(centres, noises, strict=True)]
    )
    true = template_from_gaussians(np.array([[0.0, 0.1, 1.0]]))
    assert len(template.harmonics) < 10
    # At a summed S/N of 26, the noise in 8 harmonics alone costs 1.2%.
    assert abs(np.vdot(true.first(10), template.aligned_with(true).first(10))) > 0.98


def normalised(harmonics):
    return np.divide(harmonics, np.linalg.norm(harmonics))


@pytest.mark.parametrize(
    ("powers", "gains"),
    [
        ([100, 1.9, 10, 2.4], [0.99, 0, 0.9]),
        ([100, 2.1, 10, 2.6, 1], [0.99, 1 - 1 / 2.1, 0.9, 1 - 1 / 2.6]),
        ([3, 0, 0, 0, 4, 1], [2 / 3, 0, 0, 0, 0.75]),
        ([0.5, 1.5, 1], [0, 1]),
    ],
    ids=["cut", "kept", "the strongest is kept", "all noise"],
)
def test_smoothing_is_a_wiener_filter_that_ends_with_the_signal(powers, gains):
    weights = 1.5 ** -np.arange(len(powers))
    harmonics = leading(np.sqrt(powers / weights), 0.3)
    template = smoothed(Profile(harmonics * weights, weights))
    assert template.harmonics == pytest.approx(normalised(gains * harmonics[: len(gains)]))


def test_a_harmonic_with_no_data_is_zero_in_the_template():
    template = smoothed(Profile(np.array([30, 0, 30j]), np.array([1.0, 0.0, 1.0])))
    assert template.harmonics == pytest.approx(normalised([1, 0, 1j]))
    assert smoothed(Profile(np.zeros(3), np.zeros(3))).harmonics.tolist() == [0]


def test_profiles_are_summed_by_the_square_of_their_brightness():
    shape = normalised([3, 2j, 1])
    bright = Profile(5 * shape * 4, np.full(3, 4.0))
    short = unit_weights(0.5 * shape[:2])
    negative = unit_weights(-9 * shape)
    blank = Profile(np.zeros(3), np.zeros(3))
    total = summed_by_brightness([short, bright, negative, blank], Template(shape))
    assert total.weights == pytest.approx([100.25, 100.25, 100])
    assert total.sums / total.weights == pytest.approx(shape)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_profiles_of_any_phase_and_length_give_their_shape_with_its_peak_at_zero(count):
    shape = gaussian(0.1, interpulse=0.4, count=12)
    profiles = [
        unit_weights(leading(brightness * shape[:harmonics], lead))
        for brightness, harmonics, lead in [
            (900, 12, 0.3),
            (500, 6, -0.4),
            (2000, 9, 0.1),
            (700, 12, 0),
        ]
    ]
    assert build_template(profiles[:count]).first(12) == pytest.approx(shape, abs=2e-3)


def test_the_brightest_profile_starts_the_template():
    # The noise has more power in all, but spread thinly.
    noise = unit_weights(np.full(100, -1.5))
    pulsar = unit_weights([9, 9, 0])
    template = build_template([noise, pulsar], aligned=True)
    assert template.harmonics == pytest.approx(normalised([1, 1]))


def test_a_bright_profile_that_the_others_do_not_confirm_loses_its_weight():
    pulsar = unit_weights([100, 50, 0, 0])
    interference = unit_weights([5, 0, 0, 150])
    template = build_template([pulsar, interference, pulsar], aligned=True)
    # Each counts by its amplitude along the pulse: 112 twice, and 4.5.
    assert template.first(4) == pytest.approx(normalised([22386, 11180, 0, 671]), abs=0.015)


def test_each_profile_is_weighted_against_the_sum_of_the_others_alone():
    """Each of these is as much like the other two as they are like it, so all count the same."""
    profiles = [unit_weights(1000 * (1 + 0.3 * row)) for row in np.eye(3)]
    assert build_template(profiles, aligned=True).harmonics == pytest.approx(
        normalised([1, 1, 1]), abs=1e-4
    )


def test_a_profile_that_is_unlike_the_others_weighted_mean_has_no_share():
    weights = np.array([1.0, 100.0])
    pulsar = Profile(np.array([100, 50]) * weights, weights)
    unlike = unit_weights([-200, 400])
    template = build_template([pulsar, pulsar, unlike], aligned=True)
    assert template.harmonics == pytest.approx(normalised([2, 1]), abs=1e-3)


def test_three_profiles_are_each_weighted_by_their_own_noise():
    # The second harmonic has a power of 1.5 in each, which only their sum shows to be real.
    profile = unit_weights([40, math.sqrt(1.5)])
    template = build_template([profile] * 3, aligned=True)
    gains = 1 - 1 / (3 * np.array([1600, 1.5]))
    assert template.harmonics == pytest.approx(normalised(gains * profile.sums))


def test_where_the_interpulse_is_in_doubt_both_alignments_count_by_their_likelihood():
    # Half a turn changes the sign of the first harmonic, and the S/N from 4.1 to 3.9.
    template = Template(np.array([0.28, 0.96]))
    harmonics = np.array([0.1 / 0.28, 4 / 0.96]) / math.sqrt(2)
    share = templates._weighted(unit_weights(leading(harmonics, 0.2)), template, aligned=False)
    odd_factor = math.tanh((4.1**2 - 3.9**2) / 4)
    amplitude = 4.1 / math.sqrt(2)
    assert share.sums == pytest.approx(amplitude * harmonics * [odd_factor, 1])
    assert share.weights == pytest.approx([amplitude**2] * 2)


def test_gaussians_have_their_areas_widths_and_phases():
    values = 3 * pulse(0.0, 0.1) + 0.5 * pulse(0.5, 0.2) + pulse(0.3, 0.08)
    components = np.array([[0.2, 0.1, 0.3], [0.7, 0.2, 0.1], [0.5, 0.08, 0.08]])
    expected = normalised(np.fft.rfft(values)[1:17])
    for scale in (1e-6, 1e6):
        template = template_from_gaussians(components * [1, 1, scale])
        assert template.first(16) == pytest.approx(expected, abs=2e-3)


def test_a_very_narrow_gaussian_is_cut_to_128_harmonics():
    assert len(template_from_gaussians(np.array([[0.0, 0.001, 1.0]])).harmonics) == 128


def test_the_high_harmonics_of_a_profile_give_its_noise():
    # The last ten of fifteen have the median power of unit noise, though the very last are quiet.
    powers = np.array([100, 25, 9, 4, 3, *[math.log(2)] * 7, 0.1, 0.1, 0.1])
    values = np.fft.irfft([500, *np.sqrt(powers), 0])
    expected = normalised(np.sqrt(powers[:5]) * (1 - 1 / powers[:5]))
    assert template_from_bins(7 * values).harmonics == pytest.approx(expected)


@pytest.mark.parametrize(("bins", "kept"), [(16, 7), (17, 1)])
def test_with_under_eight_harmonics_none_is_taken_for_noise(bins, kept):
    values = np.fft.irfft([0, 10, 1, 1, 1, 1, 1, 1, 1], bins)
    assert len(template_from_bins(values).harmonics) == kept


def test_harmonics_under_a_thousandth_of_the_strongest_are_dropped():
    values = np.fft.irfft([0, 1, 1.7e-3, 1.5e-3, 0])
    assert len(template_from_bins(50 * values).harmonics) == 2


def test_both_kinds_of_template_file_give_the_same_shape(text_file):
    bins = "".join(f"{k} {1e7 + 9 * value}\r\n" for k, value in enumerate(pulse(0.3)))
    profile = read_template(text_file("# Profile Bins = 64\r\n" + bins, "a.bestprof"))
    gaussians = read_template(text_file(GAUSSIANS.replace("0.1 ", "0.4 ") + GAUSSIANS, "a.txt"))
    assert template_from_bins(profile.values).first(8) == pytest.approx(
        template_from_gaussians(gaussians.values).first(8), abs=0.01
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "4 bins at least"),
        ("1\n1\n1\n1\n", "flat"),
        ("0 1\n1 nan\n2 3\n3 1\n", "line 2: .*nan is not a usable"),
        ("0 1\n1 2\n3 3\n4 1\n5 1\n", "line 3: a bin is missing"),
        ("# Profile Bins = 8\n1\n2\n3\n1\n", "holds 4 bins, but its header says 8"),
        ("phas1 = 0.1\nampl1 = 1\n", "no fwhm1 line"),
        ("phas1 = 0.1\nfwhm1 = 12\nampl1 = 1\n", "line 2: a width must be in turns"),
    ],
)
def test_a_bad_template_is_refused_with_its_cause(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_template(text_file(text, "template.txt"))
