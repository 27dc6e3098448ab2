"""The Gaussian process that a spider's node follows."""

import math

import numpy as np
import pytest
from scipy.special import kv

from orbsparse.model.wander import Wander, basis, choose_knots, correlation
from tests.model.builders import MJD, near

KNOTS = np.array([60000.0, 60150.0, 60350.0])


def test_the_correlation_is_materns_of_order_three_halves_with_a_memory_of_700_days():
    scaled = math.sqrt(3) * np.abs(MJD - 60150) / 700
    matern = 2**-0.5 / math.gamma(1.5) * scaled**1.5 * kv(1.5, scaled)
    assert correlation(np.array([60150.0]), MJD)[0] == near(matern)


def test_independent_coefficients_give_the_processs_covariance_with_the_knots():
    assert basis(MJD, KNOTS) @ basis(KNOTS, KNOTS).T == near(correlation(MJD, KNOTS))


def test_one_knot_is_remembered_as_far_as_it_is_correlated():
    course = Wander(20.0, (60150.0,), (7.0,))
    shared = correlation(MJD, np.array([60150.0]))[:, 0]
    assert course.delay_s(MJD) == near(7 * shared)
    assert course.unknown_s(MJD) == near(20 * np.sqrt(1 - shared**2))


def test_nothing_is_unknown_at_a_knot():
    course = Wander(20.0, tuple(KNOTS), (7.0, 1.0, -3.0))
    assert course.unknown_s(KNOTS) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("days", "knots"),
    [([3, 22, 24, 43, 44], [3, 24, 44]), ([0, 49, 51, 100, 1000], [0, 51, 1000])],
)
def test_knots_are_at_least_twenty_days_and_a_twentieth_of_the_span_apart(days, knots):
    assert (choose_knots(60000.0 + np.array(days)) - 60000).tolist() == knots
