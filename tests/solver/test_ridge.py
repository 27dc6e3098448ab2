"""A profile along a ridge in PB, on a made-up posterior that is Gaussian in log PB."""

import numpy as np
import pytest
from scipy import stats

from orbsparse.model.kepler import ECC_H, FREQUENCY, XC, XS
from orbsparse.solver.fit.modes import ECCENTRIC, TAILS, log_sum
from orbsparse.solver.problem import Problem
from orbsparse.solver.ridge import traced
from tests.solver.builders import SPAN_D, made_up_orbits, posed, swinging_table

CENTRE = 0.5 / SPAN_D


class MadeUpRidge:
    """Its integral is the mode's prior. A fit gives the part within its Gaussian window."""

    def __init__(self):
        self.width, self.starts, self.best_known = 0.1, [], set()

    def fit_peaks(self, start, best_known):
        self.starts.append(start)
        self.best_known.add(best_known)
        frequency = start.centre[0, FREQUENCY]
        window = np.sqrt(2 * np.pi) * start.width[0, FREQUENCY] / frequency
        density = stats.norm.logpdf(np.log(frequency / CENTRE), 0, self.width)
        return start._replace(log_evidence=start.log_prior + density + np.log(window))


@pytest.fixture
def ridge(monkeypatch):
    made_up = MadeUpRidge()
    monkeypatch.setattr(Problem, "fit_peaks", made_up.fit_peaks)
    return made_up


def broad_modes(log_evidence, frequency=CENTRE, error=0.1, **priors):
    """`error` is relative."""
    problem = posed(swinging_table(), **priors)
    modes = made_up_orbits(problem, log_evidence, frequency)
    modes.variance[:, FREQUENCY] = (error * modes.theta[:, FREQUENCY]) ** 2
    modes.log_prior[:] = log_evidence
    return problem, modes


def is_profile(modes):
    return np.isfinite(modes.width[:, FREQUENCY])


def test_no_modes_have_no_ridge():
    assert len(traced(*broad_modes([])).theta) == 0


@pytest.mark.parametrize(
    ("orbits", "error", "broad"), [(1.9, 0.021, True), (2.1, 0.021, False), (1.9, 0.019, False)]
)
def test_a_mode_is_broad_with_under_two_orbits_and_two_per_cent_of_error(
    ridge, orbits, error, broad
):
    ridge.width = 30.0
    found = traced(*broad_modes([0.0], orbits / SPAN_D, error, pb_max_d=50))
    assert set(is_profile(found)) == {broad}


def test_the_profile_adds_up_to_the_integral_and_is_ranked(ridge):
    found = traced(*broad_modes([3.0], 1.07 * CENTRE))
    assert log_sum(found.log_evidence) == pytest.approx(3, abs=1e-3)
    assert np.all(np.diff(found.log_evidence) <= 0)


@pytest.mark.parametrize(("error", "step", "count"), [(0.1, 0.1, 4), (0.9, 0.15, 3)])
def test_the_profile_steps_by_the_error_up_to_15_per_cent_until_it_falls_by_seven(
    ridge, error, step, count
):
    found = traced(*broad_modes([0.0], error=error))
    logs = np.sort(np.log(found.theta[:, FREQUENCY] / CENTRE))
    assert logs == pytest.approx(step * np.arange(-count, count + 1))


@pytest.mark.parametrize(("pb_min_d", "shortest_d"), [(0.1, SPAN_D / 2), (100, 100)])
def test_the_profile_ends_at_the_priors_or_at_two_orbits_in_the_span(ridge, pb_min_d, shortest_d):
    ridge.width = 30.0
    periods_d = 1 / traced(*broad_modes([0.0], pb_min_d=pb_min_d, pb_max_d=400)).theta[:, FREQUENCY]
    assert shortest_d < periods_d.min() < 1.11 * shortest_d
    assert 400 / 1.11 < periods_d.max() < 400


def test_each_point_starts_with_no_amplitudes_and_only_the_ratios_of_the_scales(ridge):
    problem, modes = broad_modes([5.0, 0.0], [3.0, CENTRE], [0, 0.1])
    modes.scales[1] = 6.0, 2.0
    traced(problem, modes)
    assert {tuple(start.theta[0, [XC, XS]]) for start in ridge.starts} == {(0, 0)}
    assert {tuple(start.scales[0]) for start in ridge.starts} == {(3, 1)}
    assert ridge.best_known == {5}


@pytest.mark.parametrize(("behind", "has_profile"), [(13.9, True), (14.1, False)])
def test_a_broad_mode_far_behind_the_best_is_left_as_it_is(ridge, behind, has_profile):
    found = traced(*broad_modes([5.0, 5 - behind], [3.0, CENTRE], [0, 0.1]))
    assert found.theta[0, FREQUENCY] == 3
    assert set(is_profile(found)[1:]) == {has_profile}


def test_the_profile_replaces_the_modes_on_it_and_stands_for_their_other_terms(ridge):
    problem, modes = broad_modes(np.log([8, 4, 3, 2]), CENTRE * np.array([1, 1.3, 0.8, 2.5]))
    modes.choices[2, TAILS] = 1
    found = traced(problem, modes)
    assert np.exp(found.log_evidence[~is_profile(found)]) == pytest.approx([2])
    total = np.exp(found.log_evidence[is_profile(found)]).sum()
    assert total == pytest.approx(8 * (8 + 4 + 3) / (8 + 4), rel=1e-3)


def test_each_kind_of_orbit_has_its_own_profile(ridge):
    problem, modes = broad_modes(np.log([8, 4]))
    modes.width[1, ECC_H] = np.inf
    found = traced(problem, modes)
    totals = np.bincount(found.kinds() == ECCENTRIC, np.exp(found.log_evidence))
    assert totals == pytest.approx([8, 4], rel=1e-3) and is_profile(found).all()
