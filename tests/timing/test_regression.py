import numpy as np
import pytest

from orbsparse.timing.next_night import information
from orbsparse.timing.regression import Regression, TOAErrors, choose

TIME, NIGHT, SIGMA = np.linspace(-1, 1, 120), np.arange(120) // 6, np.full(120, 0.1)
COLUMNS = {"line": TIME, "bend": TIME**2, "twist": TIME**3, "PMRA": np.sin(9 * TIME)}
COLUMNS |= {"PMDEC": 1e-4 * np.cos(9 * TIME), "faint": 1e-4 * np.cos(20 * TIME)}
NOISE = np.random.default_rng(4).normal(0, SIGMA)
ERRORS = TOAErrors(SIGMA, NIGHT)


def test_a_fit_matches_numpy():
    fit = Regression(COLUMNS, 3 * TIME + NOISE, ERRORS).fit(["bend", "line"])
    values, covariance = np.polyfit(TIME, 3 * TIME + NOISE, 2, w=1 / SIGMA, cov="unscaled")
    assert fit.steps == pytest.approx(-values[:2])
    assert list(fit.errors.values()) == pytest.approx(np.sqrt(np.diag(covariance))[:2])
    assert fit.chi2 == pytest.approx(
        np.sum((3 * TIME + NOISE - np.polyval(values, TIME)) ** 2) * 100
    )


def test_errors_shared_by_a_night_do_not_average_down():
    shared = 0.3 * (-1.0) ** NIGHT
    assert Regression(COLUMNS, shared, ERRORS).fit([]).variance_factor == pytest.approx(
        9 * 120 / 19
    )
    inverse = np.linalg.inv(np.diag(SIGMA**2) + 0.3**2 * (NIGHT[:, None] == NIGHT))
    jittered = Regression(COLUMNS, shared, ERRORS, jitter=0.3).fit([])
    assert jittered.chi2 == pytest.approx(shared @ inverse @ shared)


@pytest.mark.parametrize(("bend", "free"), [(0.0, ["line"]), (0.3, ["line", "bend"])])
def test_only_what_is_measured_is_freed(bend, free):
    usual = dict.fromkeys(["line", "faint", "PMRA", "PMDEC"], 1.0)
    regression = Regression(COLUMNS, bend * TIME**2 + NOISE, ERRORS)
    assert choose(regression, [], usual, [["bend"], ["twist"]]) == free


def test_timing_noise_is_fitted_by_generalised_least_squares():
    noise = 0.5 * np.cos(np.outer(TIME + 1, [1, 2, 3]))
    fit = Regression(COLUMNS, TIME**2 + NOISE, ERRORS, 0.05, noise).fit(["line"])
    covariance = np.diag(SIGMA**2) + 0.05**2 * (NIGHT[:, None] == NIGHT) + noise @ noise.T
    design = np.column_stack([np.ones(120), TIME])
    weighted = np.linalg.solve(covariance, design).T
    expected = np.linalg.inv(weighted @ design)
    assert fit.steps[0] == pytest.approx(-(expected @ weighted @ (TIME**2 + NOISE))[1])
    assert fit.covariance[0, 0] == pytest.approx(expected[1, 1])


def test_a_time_tells_one_bit_when_two_rivals_disagree():
    forecasts = np.array([[[1.0, 0], [1, 0]], [[1, 0], [0, 1]]])
    assert information(forecasts, np.array([0.5, 0.5])) == pytest.approx([0, np.log(2)])
