"""The priors on the elements and on wrong rows, against scipy and docs/method.md."""

import numpy as np
import pytest
from scipy import special, stats

from orbsparse import Priors
from orbsparse.solver.fit.kernel_priors import kernel_priors_of, log_orbit_prior
from tests.solver.fit.builders import line_data, priors_for

pytestmark = pytest.mark.usefixtures("interpreted")
LIGHT = ((3.0, -2.4, 0.8), (1.0, -5.2, 1.3))
HEAVY = ((0.8, -1.5, 1.1),)
FLAT = ((1.0, 0.0, 1e6),)
MASS_FUNCTION_MSUN = 1.0738e-3  # 4 pi^2 x^3 / (G PB^2), for one light-second and one day


def log_prior(elements, eccentric=True, variance=(0, 0, 0, 0, 0), **priors):
    kernel_priors = priors_for(line_data([1, 2, 3]), **priors)
    return log_orbit_prior(kernel_priors, eccentric, np.array(elements), np.array(variance))


def test_the_prior_on_a_set_of_outliers_is_beta_binomial():
    counts = np.arange(10)
    expected = stats.betabinom.pmf(counts, 9, 6 * 0.03 / 0.97, 6) / special.comb(9, counts)
    assert np.exp(priors_for(line_data(np.zeros(9))).log_outliers) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("numbers", "doubtful", "most"),
    [
        ([2] * 12, 0, [4, 4, 4]),
        ([2] * 4, 0, [1, 1, 0]),
        ([1] * 6, 0, [2, 1, 0]),
        ([2] * 12, 6, [8, 8, 8]),
        ([3] * 7, 7, [4, 4, 4]),  # three rows must be left
        ([3] * 3, 3, [1, 1, 0]),  # but one may always go
        ([1, 1, 3, 1, 1, 1], 0, [2, 1, 0]),  # the wrong row may be the one that measures most
    ],
)
def test_how_many_rows_may_be_outliers(numbers, doubtful, most):
    weights = 1.0 * (np.arange(3) < np.array(numbers)[:, None])
    priors = kernel_priors_of(Priors(), None, weights, doubtful, 50.0)
    assert priors.most_outliers.tolist() == most


def test_the_range_of_periods_becomes_one_of_frequencies():
    priors = priors_for(line_data([1, 2, 3]), pb_min_d=0.25, pb_max_d=50, ecc_max=0.6)
    assert priors.bounds == pytest.approx((0.02, 4.0, 0.6))


@pytest.mark.parametrize("eccentric", [False, True])
def test_the_density_of_the_elements(eccentric):
    frequency, x, ecc = 0.4, 1.5, 0.13
    log_mass = np.log10(MASS_FUNCTION_MSUN * x**3 * frequency**2)
    mass = 0.75 * stats.norm.pdf(log_mass, -2.4, 0.8) + 0.25 * stats.norm.pdf(log_mass, -5.2, 1.3)
    of_shape = 1.0
    if eccentric:
        share = ecc / (ecc + 0.05)
        mass = (1 - share) * mass + share * stats.norm.pdf(log_mass, -1.5, 1.1)
        flat, log_flat = stats.uniform(0, 0.8), stats.loguniform(1e-3, 0.801)
        of_shape = (flat.pdf(ecc) + log_flat.pdf(ecc + 1e-3)) / 2 / (2 * np.pi * ecc)
    of_amplitudes = mass * 3 / (x * np.log(10)) / (2 * np.pi * x)
    expected = stats.loguniform.pdf(frequency, 0.02, 4) * of_amplitudes * of_shape

    found = log_prior(
        [frequency, 0.9, -1.2, 0.05, -0.12],
        eccentric,
        pb_min_d=0.25,
        pb_max_d=50,
        ecc_max=0.8,
        mass_function=LIGHT,
        eccentric_mass_function=HEAVY,
    )
    assert np.exp(found) == pytest.approx(expected, rel=1e-4)


def test_errors_blur_the_poles_at_no_swing_and_no_eccentricity():
    alike = {"mass_function": LIGHT, "eccentric_mass_function": LIGHT}
    blurred = log_prior([0.4, 0, 0, 0, 0], variance=[0, 0.1, 0.4, 0.03, 0.05], **alike)
    assert blurred == pytest.approx(log_prior([0.4, 0.5, 0, 0.2, 0], **alike))


def test_the_prior_fades_for_a_quick_periastron():
    # PB (1 - e)^1.5 is 60 min / 8, which is half of the limit.
    elements = [24.0, 0.1, 0, 0.75, 0]
    penalty = log_prior(elements) - log_prior(elements, min_periastron_minutes=0)
    assert penalty == pytest.approx(-20 * np.log(2))


def test_the_prior_fades_for_a_companion_beyond_tens_of_solar_masses():
    x_of_30, x_of_30000 = (10 ** np.array([1.5, 4.5]) / MASS_FUNCTION_MSUN) ** (1 / 3)
    light, heavy = (log_prior([1, x, 0], False, mass_function=FLAT) for x in (x_of_30, x_of_30000))
    assert heavy - light == pytest.approx(-2 * 3**2 - 2 * np.log(x_of_30000 / x_of_30), abs=1e-3)
