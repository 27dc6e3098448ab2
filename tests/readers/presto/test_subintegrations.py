"""Measuring the drift of a pulse through sub-integrations. Most have no noise, but claim some."""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval, legvander
from scipy.stats import gamma

from orbsparse.readers.presto import subintegrations
from orbsparse.readers.presto.subintegrations import measure_drift, significant_harmonics
from tests.folding.at_rest import across

TIMES = across(24)
BASIS = legvander(TIMES, 3)[:, 1:]
DRIFT = (0.37, -0.22)


def pulse(powers, drift=DRIFT, times=TIMES):
    """Harmonics that sum to these powers once aligned, for noise of unit variance in each part."""
    numbers = np.arange(1, len(powers) + 1)
    lead = legval(times, [0.1, *drift])
    return np.sqrt(np.array(powers) / len(times)) * np.exp(2j * np.pi * np.outer(lead, numbers))


def scaled(harmonics):
    """So that the noise of the sum over parts is 1."""
    return harmonics / np.sqrt(len(harmonics))


def measured(harmonics, terms=2, look_far=False):
    variances = np.ones(harmonics.shape)
    return measure_drift(harmonics, variances, across(len(harmonics)), terms, look_far)


def powers_at(signal, drift):
    return np.abs((signal * pulse([24] * signal.shape[1], drift).conj()).sum(axis=0)) ** 2


def bound_on_covariance(powers, terms=2):
    """The inverse of the Fisher information, with the phase left free."""
    sharpness = np.array(powers) @ np.arange(1, len(powers) + 1) ** 2
    return np.linalg.inv(8 * np.pi**2 * sharpness * np.cov(BASIS[:, :terms].T, bias=True))


def jitter(parts=24):
    """Every other part up or down: as much scatter between neighbours as noise of variance 2."""
    return (-1.0) ** np.arange(parts)[:, None]


@pytest.mark.parametrize(("terms", "drift"), [(2, DRIFT), (3, (*DRIFT, 0.06))])
def test_a_bright_pulse_gives_its_drift_at_the_cramer_rao_bound(terms, drift):
    found = measured(pulse([3001, 2001, 0.5, 1001], drift), terms)
    assert found.coefficients == pytest.approx(drift, abs=1e-4)
    bound = bound_on_covariance([3001, 2001, 0, 1001], terms)
    assert np.diag(found.covariance) == pytest.approx(np.diag(bound), rel=0.01)
    assert found.snr == pytest.approx(np.sqrt(2 * 6000))


def test_errors_allow_for_the_power_that_luck_gives_each_harmonic():
    found = measured(pulse([90, 3.5, 12]))
    widening = (90 + 9 * 12) / (87 + 9 * 9)
    bound = bound_on_covariance([90, 0, 12])
    assert np.diag(found.covariance) == pytest.approx(np.diag(bound) * widening**2, rel=1e-3)


def test_a_harmonic_counts_for_no_less_than_noise_in_that_allowance():
    assert subintegrations._widening(np.array([3.5]), np.ones(1)) == 3.5


@pytest.mark.parametrize(("snr", "widened"), [(11.9, True), (12.1, False)])
def test_a_weak_pulse_is_not_trusted_for_one_sharp_harmonic(snr, widened):
    powers = [26, 11, *[0] * 9, snr**2 / 2 - 34]
    found = measured(pulse(powers), terms=3)
    sharpest = np.diag(bound_on_covariance(powers, terms=3))
    assert (np.diag(found.covariance) > 10 * sharpest).tolist() == [widened, widened, False]


@pytest.mark.parametrize(("parts", "is_found"), [(3, False), (4, True)])
def test_a_drift_needs_four_parts(parts, is_found):
    assert bool(measured(pulse([500], (0.01, 0.01), across(parts)))) == is_found


@pytest.mark.parametrize(("power", "is_found"), [(15.8, False), (16.3, True)])
def test_noise_passes_for_a_signal_once_in_ten_thousand_folds(power, is_found):
    # 9 by 8.5 cells of 12 trials each reach a power of 16.03 so often.
    assert bool(measured(pulse([power], (0.5, -0.2)))) == is_found


@pytest.mark.parametrize(
    ("power", "drift", "look_far", "is_found"),
    [
        (40, (4.6, 1.2), False, False),
        (40, (4.6, 1.2), True, True),
        (4000, (4.6, 1.2), False, True),
        (25, (0, 2.8), True, False),
    ],
)
def test_a_far_pulse_is_found_on_request_or_by_its_sidelobe_if_the_parts_can_follow_it(
    power, drift, look_far, is_found
):
    found = measured(pulse([power], drift), look_far=look_far)
    assert bool(found) == is_found
    if found:
        assert found.coefficients == pytest.approx(drift, abs=2e-3)


@pytest.mark.parametrize("drift", [(20, 0), (0, 6.5)])
def test_no_number_of_parts_makes_the_search_reach_further(drift):
    assert measured(pulse([25], drift, across(128)), look_far=True) is None


def test_a_narrow_pulse_is_found_nearby_by_more_harmonics_than_the_far_grid_has():
    found = measured(pulse([6] * 8), look_far=True)
    assert found.coefficients == pytest.approx(DRIFT, abs=1e-3)


@pytest.mark.parametrize(("power", "unbiased"), [(150, False), (600, True)])
def test_a_clear_cubic_is_fitted_unasked_lest_it_bias_an_uneven_signal(power, unbiased):
    fading = (1 + 0.9 * TIMES)[:, None]
    found = measured(fading * pulse([power], (*DRIFT, 0.06)))
    assert found.covariance.shape == (2, 2)
    assert (found.coefficients == pytest.approx(DRIFT, abs=2e-3)) == unbiased


@pytest.mark.parametrize("cubic", [-0.45, 0.425])
def test_a_cubic_is_sought_up_to_half_a_turn(cubic):
    signal = scaled(pulse([50, 20], (*DRIFT, cubic)))
    assert subintegrations._best_cubic(signal, BASIS, np.array(DRIFT)) == pytest.approx(cubic)


def test_a_part_with_a_burst_of_noise_counts_for_little():
    harmonics, variances = 3 * pulse([2400]), np.full((24, 1), 9.0)
    harmonics[5], variances[5] = 1e4j, 1e12
    found = measure_drift(harmonics, variances, TIMES, 2, False)
    assert found.coefficients == pytest.approx(DRIFT, abs=1e-4)
    assert found.snr == pytest.approx(np.sqrt(2 * (2300 - 1)), rel=1e-5)


def test_scatter_between_parts_beyond_their_variance_lowers_the_significance():
    harmonics = pulse([9000]) * (1 + 3 * jitter() / np.sqrt(9000 / 24))
    assert measured(harmonics).snr == pytest.approx(np.sqrt(2 * (9000 / 18 - 1)), rel=1e-3)


@pytest.mark.parametrize(("power", "is_found"), [(15.8, False), (16.3, True)])
def test_a_signal_must_stay_significant_against_that_scatter(power, is_found):
    harmonics = pulse([2 * power, 0], (0, 0)) + jitter() * pulse([24, 0], (0, 0))
    assert bool(measured(harmonics)) == is_found


def test_scatter_counts_as_excess_from_two_and_a_half_sigma():
    weights = np.where(jitter() > 0, 1 / 1.5, 1 / 0.5)
    ratios = np.array([1.6, 1.65])  # 24 parts give a sigma of 0.25
    excess = subintegrations._excess_noise(jitter() * np.sqrt(ratios / 2), weights)
    assert excess == pytest.approx([1, 1.65])


@pytest.mark.parametrize("bends", [(900.0, -1.0), (900.0, np.nan)])
def test_a_climb_that_ends_on_no_peak_is_no_detection(monkeypatch, bends):
    def stays(_signal, _basis, start):
        return start, np.diag(bends)

    monkeypatch.setattr(subintegrations, "_climb", stays)
    assert measured(pulse([500], (0.5, -0.2))) is None


def test_very_many_parts_are_summed_in_groups():
    times = np.arange(1025.0)
    harmonics, variances, middle = subintegrations._grouped(times, np.full(1025, 0.5), times)
    assert len(middle) == 342
    assert (harmonics[1], variances[1], middle[1]) == (3 + 4 + 5, 1.5, 4)
    assert (variances[-1], middle[-1]) == (1, 1023.5)


@pytest.mark.parametrize(
    ("powers", "chosen"),
    [
        ([30, 3.9, 4.1, 1], [1, 0, 1, 0]),
        ([30, 0, 0, 5.9], [1, 0, 0, 0]),
        ([30, 0, 0, 6.1], [1, 0, 0, 1]),
        ([1, 3, 2], [0, 1, 0]),
    ],
)
def test_harmonics_are_kept_if_strong_and_before_the_h_tests_last(powers, chosen):
    assert significant_harmonics(np.array(powers)).tolist() == chosen


@pytest.mark.parametrize(("power", "count"), [(0.0, 2), (17.5, 1), (31.0, 5)])
def test_the_chance_of_a_summed_power_is_the_gamma_tail_times_the_trials(power, count):
    expected = gamma.logsf(power, count) + np.log(12 * 70)
    assert subintegrations._log_chance(power, count, 70) == pytest.approx(expected)


def test_the_best_sum_of_harmonics_pays_for_its_finer_grid():
    expected = gamma.logsf(44, 4) + np.log(12 * 70 * 4**2)
    powers = np.array([11, 11, 11, 11, 1.0])
    assert subintegrations._log_tail(powers, 70) == pytest.approx(expected)


def test_the_cells_counted_are_those_of_the_grid():
    linear, quadratic, powers = subintegrations._grid_powers(pulse([9] * 3), TIMES, (1.5, 0.6), 8)
    assert subintegrations._cells((1.5, 0.6), 3) == pytest.approx(powers[0].size)
    assert (linear[0], linear[-1], quadratic[-1]) == pytest.approx((-1.5, 1.5, 0.6))


def test_midway_between_trials_a_peak_keeps_most_of_its_power():
    half_steps = (0.125, 0.1)
    signal = scaled(pulse([100], half_steps))
    *_, (powers,) = subintegrations._grid_powers(signal, TIMES, (1, 1), 1)
    (at_the_nearest_trial,) = powers_at(signal, (0, 0))
    assert powers.max() == pytest.approx(at_the_nearest_trial, rel=1e-4)
    assert powers.max() > 70


@pytest.mark.parametrize(
    ("powers", "count"), [([40, 0, 0], 1), ([20, 20, 20], 3), ([20, 20, 20, 0, 0], 4)]
)
def test_the_search_takes_the_most_significant_of_its_sums_of_harmonics(powers, count):
    peak = subintegrations._search(scaled(pulse(powers, (0.5, -0.2))), TIMES, (1, 0.6), 8)
    trials = 12 * (8 * count + 1) * (6 * count + 1)
    assert peak.coefficients == pytest.approx([0.5, -0.2])
    assert peak.log_false_alarm == pytest.approx(
        gamma.logsf(sum(powers), count) + np.log(trials), abs=1e-3
    )


def test_the_spread_is_the_posteriors_for_gaussian_pulses_of_the_usual_widths():
    signal = scaled(pulse([7, 4], (0.1, -0.05)))
    linear, quadratic, powers = subintegrations._grid_powers(signal, TIMES, (1, 0.75), 2)
    posterior = 0
    for width in (0.05, 0.1, 0.2, 0.4):
        turns = np.arange(-512, 512) / 256
        spectrum = np.abs(np.fft.rfft(0.5 ** (2 * turns / width) ** 2))[[4, 8]] ** 2
        means = 1 + 4.5**2 / 2 * spectrum / spectrum.sum()
        # A harmonic's power is exponential, about that mean for a pulse and about 1 for noise.
        odds = [
            np.exp(power - power / mean) / mean for power, mean in zip(powers, means, strict=True)
        ]
        posterior += np.prod(odds, axis=0)
    expected = [
        np.average(linear**2, weights=posterior.sum(axis=0)),
        np.average(quadratic**2, weights=posterior.sum(axis=1)),
    ]
    assert subintegrations._spread(signal, TIMES, 4.5) == pytest.approx(expected, rel=1e-4)


def test_the_spread_of_a_very_bright_pulse_is_nil():
    spread = subintegrations._spread(scaled(pulse([5e4], (0, 0))), TIMES, 300)
    assert spread == pytest.approx([0, 0])


def test_the_climb_ends_on_the_peak_with_the_curvature_there():
    rng = np.random.default_rng(0)
    signal = scaled((1 + 0.8 * TIMES[:, None]) * pulse([90, 50]) + rng.normal(size=(24, 2)))
    peak, curvature = subintegrations._climb(signal, BASIS[:, :2], np.array([0.3, -0.15]))
    for direction in np.array([[1, 0], [0, 1], [1, -1]]):
        below, at, above = (powers_at(signal, peak + t * direction).sum() for t in (-1e-4, 0, 1e-4))
        bend = (2 * at - below - above) / 1e-8
        assert direction @ curvature @ direction == pytest.approx(bend, rel=1e-4)
        assert abs(above - below) / 2e-4 / np.sqrt(bend) < 0.01  # in sigmas from the peak


@pytest.mark.parametrize("offset", [0.05, 0.052, 0.055, 0.08])
def test_the_climb_does_not_leap_from_the_flank_of_a_narrow_peak(offset):
    signal = scaled(pulse([0, 0, 0, 200]))
    signal[0] = 0  # a part with no data
    peak, _ = subintegrations._climb(signal, BASIS[:, :2], np.add(DRIFT, [offset, 0]))
    assert peak == pytest.approx(DRIFT, abs=1e-3)
