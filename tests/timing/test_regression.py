import numpy as np
import pytest
from scipy.stats import f as f_distribution
from scipy.stats import norm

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


def test_the_jitter_of_each_night_enters_the_determinant():
    sigma = np.array([0.1, 0.2, 0.3])
    night = np.array([4, 4, 9])
    covariance = np.diag(sigma**2) + 0.25**2 * (night[:, None] == night)
    expected = np.log(np.linalg.det(covariance) / np.prod(sigma**2))
    assert TOAErrors(sigma, night).log_determinant(0.25) == pytest.approx(expected)


def lone_toas(count):
    return TOAErrors(np.ones(count), np.arange(count))


@pytest.mark.parametrize(("scatter", "factor"), [(0.1, 1.0), (3.0, 18.0)])
def test_the_variance_factor_is_the_reduced_chi_squared_but_at_least_one(scatter, factor):
    errors = TOAErrors(np.ones(4), np.array([0, 0, 1, 1]))
    residuals = scatter * np.array([1, -1, -1, 1])
    fit = Regression({"line": np.arange(4.0)}, residuals, errors).fit(["line"])
    assert (fit.variance_factor, fit.dof) == (pytest.approx(factor), 2)


@pytest.mark.parametrize(("means", "factor", "dof"), [([3, -3], 12, 3), ([3, 0, -3], 18, 2)])
def test_the_nights_means_set_the_factor_only_with_two_degrees_of_freedom(means, factor, dof):
    night = np.repeat(range(len(means)), 2)
    fit = Regression({}, np.repeat(means, 2), TOAErrors(np.ones(len(night)), night)).fit([])
    assert (fit.variance_factor, fit.dof) == (pytest.approx(factor), dof)


def test_a_column_that_says_nothing_gets_a_vast_error_and_no_step():
    columns = {"line": TIME, "blank": 0 * TIME}
    fit = Regression(columns, 3 * TIME, ERRORS).fit(["line", "blank"])
    assert fit.steps == pytest.approx([-3, 0])
    assert 1e50 < fit.errors["blank"] < np.inf


def polynomials(count):
    """Columns p1, p2, ... of unit length, at right angles to each other and to a constant."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, count), increasing=True))[0]
    return {f"p{order}": basis[:, order] for order in range(1, count)}


def chosen(pulls, extras, usual=None, widest=None, count=10):
    """Each parameter has an error of 1, and the residuals hold `pulls` of each."""
    columns = polynomials(count)
    residuals = sum((pull * columns[name] for name, pull in pulls.items()), np.zeros(count))
    regression = Regression(columns, residuals, lone_toas(count))
    return choose(regression, ["p1"], usual or {}, extras, widest)[1:]


@pytest.mark.parametrize(("prior_error", "free"), [(1.35, ["p2"]), (1.5, ["p2", "p3"])])
def test_a_usual_parameter_is_freed_if_its_error_shrinks_to_70_percent(prior_error, free):
    assert chosen({}, [], usual={"p2": 5.0, "p3": prior_error}) == free


def test_no_more_usual_parameters_are_freed_than_the_toas_can_hold():
    usual = dict.fromkeys(["p2", "p3", "one too many"], 5.0)
    assert chosen({}, [], usual, count=4) == ["p2", "p3"]


@pytest.mark.parametrize(("pull", "free"), [(2.95, []), (3.05, ["p2"])])
def test_an_extra_is_freed_at_three_sigma(pull, free):
    assert chosen({"p2": pull}, [["p2"]]) == free


@pytest.mark.parametrize(("share", "free"), [(0.99, []), (1.01, ["p2", "p3"])])
def test_with_excess_scatter_extras_must_pass_an_f_test(share, free):
    variance = 4.0
    needed = 2 * variance * f_distribution(2, 6).isf(2 * norm.sf(3))
    pulls = {"p2": share * np.sqrt(needed), "p9": np.sqrt(6 * variance)}
    assert chosen(pulls, [["p2", "p3"]]) == free


def test_the_extra_that_gains_most_is_freed_first():
    assert chosen({"p2": 5, "p3": 50}, [["p2"], ["p3"], ["p4"]]) == ["p3", "p2"]


@pytest.mark.parametrize(
    ("count", "size", "is_freed"), [(10, 3, True), (10, 4, False), (5, 2, True), (5, 3, False)]
)
def test_at_most_three_are_freed_at_once_and_a_degree_of_freedom_is_left(count, size, is_freed):
    group = ["p2", "p3", "p4", "p5"][:size]
    assert chosen({"p2": 50}, [group], count=count) == (group if is_freed else [])


@pytest.mark.parametrize(("widest", "free"), [(16.0, []), (17.0, ["p2", "p3"])])
def test_extras_stay_fixed_if_one_would_move_three_times_its_widest_prior(widest, free):
    assert chosen({"p2": 50}, [["p2", "p3"]], widest={"p2": widest}) == free
