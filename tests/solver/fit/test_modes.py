"""Ranking the peaks of the posterior, and dropping those that were found twice."""

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY
from orbsparse.solver.fit.modes import TAILS, log_sum, ranked
from tests.solver.fit.builders import line_data, starts

pytestmark = pytest.mark.usefixtures("interpreted")
SPAN_D = 10.0


def orbits(log_evidence, frequency=1.0, variance=0.0):
    modes = starts(line_data([1, 2, 3]), free=[FREQUENCY], count=len(log_evidence))
    modes.log_evidence[:] = log_evidence
    modes.theta[:, FREQUENCY] = frequency
    modes.variance[:] = np.reshape(variance, (-1, 1))
    return modes


def kept(*parts):
    return ranked(parts, SPAN_D).log_evidence.tolist()


def test_modes_are_joined_best_first_down_to_28_below_the_best():
    assert kept(orbits([-32.9, -5], [1, 2]), orbits([-33.1, -7], [3, 4])) == [-5, -7, -32.9]


def test_each_kind_of_orbit_keeps_its_own_best():
    modes = orbits([0, -50, -90], [1, 2, 3])
    modes.width[1:, ECC_H] = np.inf
    assert kept(modes) == [0, -50]


def test_failed_fits_are_dropped_even_when_nothing_else_is_left():
    assert kept(orbits([-np.inf, -np.inf], [1, 2])) == []


@pytest.mark.parametrize("element", [FREQUENCY, ECC_H, ECC_K])
@pytest.mark.parametrize(("apart", "left"), [(0.0029, [0]), (0.0031, [0, -1])])
def test_a_repeat_lies_within_root_three_of_the_joint_error(element, apart, left):
    modes = orbits([0, -1], variance=[1e-6, 2e-6])
    modes.theta[:, element] += [0.1, 0.1 + apart]
    assert kept(modes) == left


@pytest.mark.parametrize(("orbits_apart", "left"), [(0.49, [0]), (0.51, [0, -1])])
def test_half_an_orbit_apart_is_no_repeat_however_wide_the_errors(orbits_apart, left):
    assert kept(orbits([0, -1], [1, 1 + orbits_apart / SPAN_D], variance=1.0)) == left


def test_a_fit_with_other_rows_or_terms_or_kind_is_no_repeat():
    modes = orbits([0, -1, -2, -3, -4])
    modes.used[1, 0] = False
    modes.choices[2, TAILS] = 1
    modes.width[3, ECC_H] = np.inf
    assert kept(modes) == [0, -1, -2, -3]


def test_a_dropped_repeat_does_not_drop_its_own_neighbour():
    assert kept(orbits([0, -1, -2], [1, 1.002, 1.004], variance=1e-6)) == [0, -2]


def test_reweighting_moves_the_prior_and_the_evidence_together():
    modes = orbits([3.0]).reweighted(-0.5)
    assert (modes.log_prior[0], modes.log_evidence[0]) == (-0.5, 2.5)


def test_evidences_add_up_and_none_is_zero():
    assert log_sum(np.log([2.0, 5.0])) == pytest.approx(np.log(7))
    assert log_sum(np.empty(0)) == -np.inf
