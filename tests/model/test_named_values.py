"""Values by name, and the covariance that follows them."""

import math

import numpy as np
import pytest

from orbsparse.model.named_values import NamedValues
from tests.model.builders import near


@pytest.fixture
def point():
    covariance = np.array([[0.04, -0.03], [-0.03, 0.09]])
    return NamedValues({"x": 3.0, "y": -4.0, "held": 7.0}, ("x", "y"), covariance)


def test_a_value_that_is_absent_counts_as_zero_and_has_no_error(point):
    assert "z" not in point
    assert point.get("z") == 0
    assert math.isnan(point.error("z"))


def test_a_variance_rounded_below_zero_is_an_error_of_zero():
    assert NamedValues({"x": 3.0}, ("x",), np.array([[-1e-30]])).error("x") == 0


def test_the_covariance_comes_in_the_order_asked_with_zeros_for_what_is_held(point):
    expected = [[0.09, 0, -0.03], [0, 0, 0], [-0.03, 0, 0.04]]
    assert point.covariance_of(["y", "held", "x"]).tolist() == expected


def test_a_new_error_replaces_the_old_one_and_its_correlations(point):
    changed = point.with_errors({"x": 0.5})
    assert changed.covariance_of(["x", "y"]).tolist() == [[0.25, 0], [0, 0.09]]


def test_a_value_may_lose_its_error_or_be_dropped_whole(point):
    assert point.without_errors(["x"]).values == point.values
    dropped = point.without(["x"])
    assert dropped.values == {"y": -4, "held": 7}
    assert dropped.measured == ("y",)
    assert dropped.covariance.tolist() == [[0.09]]


def test_correlations_follow_a_change_of_variables(point):
    changed = point.converted(lambda old: {"product": old["x"] * old["y"], "y": old["y"]})
    jacobian = np.array([[-4, 3], [0, 1]])
    assert changed.covariance == near(jacobian @ point.covariance @ jacobian.T)


@pytest.mark.parametrize("angle", [0.0, 360 - 1e-9])
def test_an_angle_keeps_its_error_where_it_wraps(angle):
    near_wrap = NamedValues({"OM": angle}).with_errors({"OM": 2.0})
    assert near_wrap.converted(lambda old: {"OM": old["OM"] % 360}).error("OM") == near(2, 1e-6)


@pytest.mark.parametrize(("value", "error"), [(60000.3, 1e-14), (1e-20, 1e-22), (0.0, 1e-3)])
def test_the_step_of_a_derivative_suits_any_value_and_error(value, error):
    precise = NamedValues({"x": value}).with_errors({"x": error})
    cubed = precise.converted(lambda old: {"cube": (old["x"] + 2 * error) ** 3})
    assert cubed.error("cube") == near(3 * (value + 2 * error) ** 2 * error, 1e-2)


def test_an_error_of_zero_moves_nothing():
    exact = NamedValues({"x": 0.0}).with_errors({"x": 0.0})
    with np.errstate(all="raise"):
        assert exact.converted(dict).measured == ()
