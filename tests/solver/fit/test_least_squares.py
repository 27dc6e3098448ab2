"""The Levenberg-Marquardt fit, against numpy's least squares and the truth of exact data."""

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.solver.fit import least_squares
from orbsparse.solver.fit.kernel_priors import Bounds
from orbsparse.solver.fit.least_squares import linearise, minimise, solve_linear, stiffness_of_reach
from tests.solver.fit.builders import (
    ECCENTRIC_ORBIT,
    MEAN,
    SLOPE,
    fitting,
    line_data,
    line_design,
    orbit_data,
    starts,
)

pytestmark = pytest.mark.usefixtures("interpreted")
ORBIT_AND_MEAN = [FREQUENCY, XC, XS, ECC_H, ECC_K, MEAN]


@pytest.fixture
def line():
    """With a prior of 0.7 +/- 0.2 on the slope."""
    data = line_data([1.2, 3.1, 3.9, 6.4], [0.5, 0.3, 0.8, 0.4], [1.1, 2.0, 1.4, 1.9], 0.6)
    start = starts(data, free=[MEAN, SLOPE])
    start.theta[0, [MEAN, SLOPE]] = 0.4, -0.3
    start.centre[0, SLOPE], start.width[0, SLOPE] = 0.7, 0.2
    return fitting(data, start)


def whitened(data):
    """The line's design matrix and values over their errors, with its prior as a last row."""
    roots = np.sqrt(data.weights)
    design = (line_design(data) * roots[:, :, None]).reshape(-1, 2)
    return np.vstack([design, [0, 1 / 0.2]]), np.append(data.values * roots, 0.7 / 0.2)


def test_linearising_gives_the_cost_the_hessian_and_the_gradient(line):
    data, _, hypothesis, fit = line
    design, values = whitened(data)
    pulls = values - design @ [0.4, -0.3]
    fit.work.normal[:] = 99.0  # left by an earlier fit
    assert linearise(data, hypothesis.model, fit.theta, fit.work) == pytest.approx(pulls @ pulls)
    assert np.tril(fit.work.normal[:2, :2]) == pytest.approx(np.tril(design.T @ design))
    assert fit.work.normal[2, :2] == pytest.approx(design.T @ pulls)


def test_a_value_with_no_weight_is_not_read(line):
    data, _, hypothesis, fit = line
    cost = linearise(data, hypothesis.model, fit.theta, fit.work)
    data.values[:, 2] = np.nan
    assert linearise(data, hypothesis.model, fit.theta, fit.work) == cost


def test_one_linear_step_reaches_the_least_squares_line(line):
    data, _, hypothesis, fit = line
    expected, (least, *_), *_ = np.linalg.lstsq(*whitened(data), rcond=None)
    cost = linearise(data, hypothesis.model, fit.theta, fit.work)
    assert solve_linear(hypothesis.model, fit.theta, fit.work) == pytest.approx(cost - least)
    assert fit.theta[[MEAN, SLOPE]] == pytest.approx(expected)


def test_a_linear_step_holds_the_frequency_and_the_shape():
    data = orbit_data(ECCENTRIC_ORBIT)
    start = starts(data, ECCENTRIC_ORBIT * [1, 0.5, 2, 1, 1, 0, 0], ORBIT_AND_MEAN)
    _, _, hypothesis, fit = fitting(data, start)
    linearise(data, hypothesis.model, fit.theta, fit.work)
    solve_linear(hypothesis.model, fit.theta, fit.work)
    shape = [FREQUENCY, ECC_H, ECC_K]
    assert fit.theta[shape].tolist() == ECCENTRIC_ORBIT[shape].tolist()
    assert fit.theta == pytest.approx(ECCENTRIC_ORBIT, rel=1e-3)


def test_a_linear_step_stays_in_bounds():
    data = orbit_data(ECCENTRIC_ORBIT)
    start = starts(data, ECCENTRIC_ORBIT, ORBIT_AND_MEAN)
    _, _, hypothesis, fit = fitting(data, start, pb_min_d=2.0)
    linearise(data, hypothesis.model, fit.theta, fit.work)
    solve_linear(hypothesis.model, fit.theta, fit.work)
    assert fit.theta[FREQUENCY] == 0.5


def test_a_rough_start_converges_on_the_true_orbit():
    data = orbit_data(ECCENTRIC_ORBIT)
    start = starts(data, [0.71, 0.002, -0.005, 0, 0, 0, 0], ORBIT_AND_MEAN)
    _, _, hypothesis, fit = fitting(data, start)
    assert minimise(data, hypothesis.model, fit.theta, fit.work, 1e-6) < 1e-5
    assert fit.theta == pytest.approx(ECCENTRIC_ORBIT, rel=1e-3)


def test_with_no_step_worth_taking_a_start_is_only_brought_into_bounds():
    data = orbit_data(ECCENTRIC_ORBIT)
    start = starts(data, ECCENTRIC_ORBIT, ORBIT_AND_MEAN)
    _, _, hypothesis, fit = fitting(data, start, pb_min_d=2.0)
    minimise(data, hypothesis.model, fit.theta, fit.work, np.inf)
    assert fit.theta.tolist() == [0.5, *ECCENTRIC_ORBIT[1:]]


@pytest.mark.parametrize(
    ("scatter", "fall", "moves"),
    [(0, 0.09, False), (0, 0.11, True), (10, 9, False), (10, 11, True)],
)
def test_the_tolerance_grows_with_a_chi_square_above_one_for_each_row(scatter, fall, moves):
    data = line_data(scatter * np.array([1, -1, 1, -1]), error=1.0)
    start = starts(data)
    start.theta[0, MEAN] = np.sqrt(fall / 4)
    _, _, hypothesis, fit = fitting(data, start)
    minimise(data, hypothesis.model, fit.theta, fit.work, 0.1)
    assert fit.theta[MEAN] == pytest.approx(0 if moves else start.theta[0, MEAN], abs=1e-5)


def minimise_toy(monkeypatch, curve, start, tolerance=1e-9):
    """Bring each row of curve(h, mean) to zero; gives the end, its cost, and each h tried."""
    tried = []

    def predict_into(theta, windows, free, out):
        point = theta[free]
        tried.append(point[0])
        out.values[:, 0] = curve(*point)
        for column, step in enumerate(1e-7 * np.eye(2)):
            out.design[:, 0, column] = (
                np.subtract(curve(*point + step), curve(*point - step)) / 2e-7
            )

    monkeypatch.setattr(least_squares, "predict_into", predict_into)
    data = line_data(np.zeros(len(curve(*start))), error=1.0)
    _, _, hypothesis, fit = fitting(data, starts(data, free=[ECC_H, MEAN]))
    fit.theta[[ECC_H, MEAN]] = start
    cost = minimise(data, hypothesis.model, fit.theta, fit.work, tolerance)
    assert cost == pytest.approx(np.sum(np.square(curve(*fit.theta[[ECC_H, MEAN]]))))
    assert cost == pytest.approx(np.sum(fit.work.residuals**2))
    return fit.theta[[ECC_H, MEAN]], cost, tried


def test_the_damping_starts_at_one_reach_and_relaxes_fivefold_down_to_a_tenth(monkeypatch):
    # A curvature of 1 / 0.4^2 equals the stiffness of h's reach. A step leaves d / (1 + d).
    _, _, tried = minimise_toy(monkeypatch, lambda h, mean: [h / 0.4, mean], [0.3, 0])
    left = np.array(tried[1:5]) / tried[:4]
    assert left == pytest.approx([1 / 2, 1 / 6, 1 / 11, 1 / 11])


def test_a_poor_start_is_damped_by_its_chi_square_for_each_row(monkeypatch):
    _, _, tried = minimise_toy(monkeypatch, lambda h, mean: [h / 0.4, mean], [0.3, 3])
    damping = (0.75**2 + 3**2) / 2
    assert tried[1] / tried[0] == pytest.approx(damping / (1 + damping))


def test_a_step_that_overshoots_is_shortened_until_it_helps(monkeypatch):
    end, _, tried = minimise_toy(monkeypatch, lambda h, mean: [np.arctan(40 * h), mean], [0.1, 0])
    assert tried[1] < -0.1 < tried[2] < 0.1
    assert end == pytest.approx([0, 0], abs=1e-5)


def test_a_fit_that_ends_on_a_refused_step_is_left_at_its_best_point(monkeypatch):
    def curve(h, mean):
        return [np.arctan(40 * h), mean]

    end, _, tried = minimise_toy(monkeypatch, curve, [0.1, 0], tolerance=0.5)
    assert min(tried) < -0.1
    assert end.tolist() == [0.1, 0]


def test_a_narrow_curved_valley_is_followed_in_few_steps(monkeypatch):
    def valley(h, mean):
        return [1e4 * (mean - h**2), 10 * (h - 0.6)]

    end, _, tried = minimise_toy(monkeypatch, valley, [-0.5, 0.25])
    assert end == pytest.approx([0.6, 0.36], abs=1e-4)
    assert len(tried) < 20


@pytest.mark.parametrize(
    ("theta", "expected"),
    [
        ([0, 0, 0, 0, 0], [0, 0, 0, 0, 0]),  # no orbit
        ([0, 1, 0, 0, 0], [0.1, 1, 0, 0, 0]),
        ([0, 0, 1, 0, 0], [0.1, 0, 1, 0, 0]),
        ([50, 0, 0, 0, 0], [10, 0, 0, 0, 0]),
        ([2, 3, 4, 0.3, -0.2], [2, 3, 4, 0.3, -0.2]),
        ([2, 3, 4, 0.48, -0.64], [2, 3, 4, 0.3, -0.4]),
    ],
)
def test_the_frequency_and_the_eccentricity_are_kept_in_bounds(theta, expected):
    theta = np.array(theta, float)
    least_squares._keep_in_bounds(Bounds(0.1, 10.0, 0.5), theta)
    assert theta == pytest.approx(expected)


def test_no_orbit_is_faster_than_a_hundredth_of_light():
    theta = np.array([10.0, 30.0, 40.0, 0, 0])
    least_squares._keep_in_bounds(Bounds(0.1, 10.0, 0.0), theta)
    x_at_the_top_speed = 0.01 * 8640 / (2 * np.pi)
    assert theta[[XC, XS]] == pytest.approx(x_at_the_top_speed * np.array([0.6, 0.8]))


def test_the_reach_of_each_parameter():
    theta = np.array([2.0, 3.0, 4.0, 0.0, 0.0, 0.0])
    stiffness = [stiffness_of_reach(parameter, theta, 100.0) for parameter in range(6)]
    assert stiffness == pytest.approx([250**2, 1 / 25, 1 / 25, 6.25, 6.25, 0])


def test_a_long_orbits_frequency_reaches_no_further_than_zero():
    assert stiffness_of_reach(FREQUENCY, np.array([0.002]), 100.0) == pytest.approx(500**2)


@pytest.mark.parametrize("offset", [0.0, 30.0])
def test_a_refused_step_raises_the_damping_eightfold_or_to_four_times_the_fall_it_expected(
    monkeypatch, offset
):
    steepness = 40

    def cliff(h, mean):
        return [steepness * h + 1e3 * (h < 0.09), offset, 0, 0]

    _, _, tried = minimise_toy(monkeypatch, cliff, [0.1, 0])
    curvature, stiffness = steepness**2, 1 / 0.4**2
    shares = 1 - np.array(tried[1:3]) / 0.1  # of the undamped step
    first, second = curvature * (1 / shares - 1) / stiffness
    expected_fall = shares[0] * (steepness * 0.1) ** 2
    assert second == pytest.approx(8 * first if offset else 4 * expected_fall)
