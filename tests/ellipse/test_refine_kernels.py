"""The inner loops of the two refinements, against numpy's straight lines."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy.optimize import minimize

from orbsparse.ellipse import refine_kernels
from orbsparse.ellipse.refine_kernels import fit_node_lines, simplex_fits

pytestmark = pytest.mark.usefixtures("interpreted")

DAYS = np.array([-9.1, -7.4, -2.0, 0.7, 5.2, 12.6])
ORBITS = 0.73 * DAYS + 0.21 + np.array([0.01, -0.02, 0.015, 0.0, -0.03, 0.02])
WEIGHTS = np.array([1.0, 4.0, 0.5, 2.0, 1.0, 3.0]) * 1e4


def chi2(line):
    return WEIGHTS @ ((line[0] * DAYS + line[1] - ORBITS + 0.5) % 1 - 0.5) ** 2


def test_a_trial_with_the_right_count_gives_the_line_of_least_squares():
    (frequency, phase), (squares,), *_ = np.polyfit(DAYS, ORBITS, 1, full=True)
    right, wrong = fit_node_lines(DAYS, ORBITS % 1, np.array([0.74, 0.79]))
    assert (right[0], right[1], right[2] % 1) == pytest.approx((squares, frequency, phase))
    assert wrong[0] > 10 * squares


@pytest.mark.parametrize("start", [(0.74, 0.3), (0.71, 0.1), (0.73, 0.55), (0.75, 0.05)])
def test_the_simplex_walks_down_to_the_weighted_line(start):
    line, (lowest,), *_ = np.polyfit(DAYS, ORBITS, 1, w=np.sqrt(WEIGHTS), full=True)
    (fit,) = simplex_fits(DAYS, ORBITS[None] % 1, WEIGHTS, np.array([start]), np.ptp(DAYS))
    assert fit[0] == pytest.approx(lowest, abs=1e-3)
    assert fit[1:] == pytest.approx(line, abs=1e-4)


@pytest.mark.parametrize("span_d", [np.ptp(DAYS), 0.5], ids=["within a valley", "across ridges"])
def test_from_any_start_the_simplex_ends_in_a_minimum_no_higher_than_its_start(span_d):
    starts = np.random.default_rng(0).uniform(0, 1, (25, 2))
    phases = np.tile(ORBITS % 1, (len(starts), 1))
    fits = simplex_fits(DAYS, phases, WEIGHTS, starts, span_d)
    for start, (found, *line) in zip(starts, fits, strict=True):
        counted = ORBITS + np.round(np.polyval(line, DAYS) - ORBITS)
        lowest = chi2(np.polyfit(DAYS, counted, 1, w=np.sqrt(WEIGHTS)))
        assert found == pytest.approx(chi2(line))
        assert found == pytest.approx(lowest, abs=0.01)
        assert found <= chi2(start)


def test_the_simplex_needs_about_as_few_evaluations_as_scipys(monkeypatch):
    starts = np.array([(0.74, 0.3), (0.71, 0.1), (0.73, 0.55), (0.75, 0.05)])
    corners = np.array([[0, 0], [0.05 / 200, 0], [0, 0.05]])  # narrow, so that it has to expand
    scipys = 0
    for start in starts:
        options = {"initial_simplex": start + corners, "fatol": 1e-4, "xatol": np.inf}
        scipys += minimize(chi2, start, method="Nelder-Mead", options=options).nfev
    misfit = Mock(wraps=refine_kernels._misfit)
    monkeypatch.setattr(refine_kernels, "_misfit", misfit)
    simplex_fits(DAYS, np.tile(ORBITS % 1, (len(starts), 1)), WEIGHTS, starts, 200.0)
    assert 0 < misfit.call_count < 1.1 * scipys
