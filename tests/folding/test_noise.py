"""The noise of a fold, measured from parts whose spectrum is known exactly."""

import numpy as np
import pytest

from orbsparse.folding.noise import with_measured_noise
from orbsparse.folding.profiles import Profile
from tests.folding.at_rest import even_noise, gaussian, pulses, unit_weights


def measured_variances(values):
    return 1 / with_measured_noise(unit_weights(values)).weights[0]


def with_line(variance, bins=12, elsewhere=1.0, parts=64):
    """Four harmonics. The second has this variance in so many Fourier bins on each side."""
    variances = np.full((parts, 4), elsewhere)
    variances[: bins + 1, 1] = variance
    variances[-bins:, 1] = variance
    return even_noise(parts, 4, variances)


@pytest.mark.parametrize(("variance", "used"), [(0.7, 0.7), (0.75, 1), (1.25, 1), (1.3, 1.3)])
def test_the_weights_are_believed_unless_they_are_three_sigma_off(variance, used):
    # The median of 256 powers is good to 9%.
    assert measured_variances(even_noise(64, 4, variance)) == pytest.approx([used] * 4)


def test_a_bright_pulse_is_not_noise_and_keeps_its_amplitude():
    pulse = pulses(500, gaussian(count=4), parts=64)
    weights = np.full((64, 4), 9.0)
    parts = Profile(weights * (pulse + even_noise(64, 4, 2 / 9)), weights)
    total = with_measured_noise(parts).summed()
    assert total.weights == pytest.approx([64 * 9 / 2] * 4)
    assert total.sums / total.weights == pytest.approx(pulse[0])


@pytest.mark.parametrize(
    ("elsewhere", "line", "used"), [(1, 2.25, 1), (1, 2.4, 2.4), (4, 9, 4), (4, 9.6, 9.6)]
)
def test_a_significant_line_costs_only_its_own_harmonic(elsewhere, line, used):
    # The median of 24 powers is good to 29%, and 4.5 sigma is a factor of 2.33.
    variances = measured_variances(with_line(line, elsewhere=float(elsewhere)))
    assert variances == pytest.approx([elsewhere, used, elsewhere, elsewhere])


@pytest.mark.parametrize(("bins", "used"), [(5, 1), (7, 30)])
def test_a_line_counts_if_it_fills_most_of_the_neighbouring_bins(bins, used):
    assert measured_variances(with_line(30, bins))[1] == pytest.approx(used)


@pytest.mark.parametrize(("line", "used"), [(3.5, 1), (3.8, 3.8)])
def test_with_few_parts_a_line_must_be_stronger(line, used):
    # Eight parts have three bins on each side, and 4.5 sigma is then a factor of 3.65.
    assert measured_variances(with_line(line, bins=3, parts=8))[1] == pytest.approx(used)


def test_seven_parts_are_too_few_to_measure_the_noise():
    assert measured_variances(even_noise(7, 4, 50.0)).tolist() == [1] * 4


def test_each_subband_is_measured_alone_and_a_blank_one_stays_blank():
    values = np.stack([even_noise(64, 4, 3.0), np.zeros((64, 4)), with_line(5)], axis=1)
    weights = with_measured_noise(Profile(values, (values != 0) * 1.0)).weights[0]
    assert weights == pytest.approx(np.array([[1 / 3] * 4, [0] * 4, [1, 0.2, 1, 1]]))


def test_blank_parts_do_not_make_the_others_seem_quiet():
    values = np.random.default_rng(0).normal(size=(128, 16, 2)) @ [1, 1j]
    values[40:104] = 0
    weights = with_measured_noise(Profile(values, (values != 0) * 1.0)).weights
    assert weights[0] == pytest.approx([0.5] * 16, rel=0.15)


def test_a_bright_pulse_in_parts_of_unequal_weight_is_not_noise():
    weights = np.random.default_rng(0).uniform(0.002, 0.008, (64, 4))
    parts = Profile(1e4 * weights + np.sqrt(weights) * even_noise(64, 4), weights)
    assert with_measured_noise(parts).weights == pytest.approx(weights)


def test_parts_with_no_scatter_keep_their_weights():
    assert measured_variances(np.ones((16, 4))).tolist() == [1] * 4
