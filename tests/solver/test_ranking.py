"""From made-up modes to one solution for each count of orbits."""

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, XC
from orbsparse.model.parameters import OMDOT, PDDOT, WANDER
from orbsparse.model.slips import ACCEL_SIGN, POSITION
from orbsparse.solver import ranking
from orbsparse.solver.fit.modes import GROUPING
from orbsparse.solver.problem import Problem
from orbsparse.solver.ranking import every_mode, rank_orbits, summarise
from orbsparse.solver.search import Posterior
from tests.solver.builders import SPAN_D, made_up_orbits, posed, swinging_table


@pytest.fixture
def problem(monkeypatch):
    """Nothing is fitted: a mode's covariance is its variances, and its limit on e its x."""

    def covariances(problem, modes):
        return modes.variance[:, None, :] * np.eye(problem.size)

    monkeypatch.setattr(Problem, "covariances", covariances)
    monkeypatch.setattr(ranking, "eccentricity_limits", lambda _, modes: modes.theta[:, XC])
    return posed(swinging_table(instrument=tuple("aaaaaabbb")))


def modes_of(problem, evidences, orbits=0.0):
    """At this many orbits over the span from a PB of one day."""
    modes = made_up_orbits(problem, np.log(evidences), 1 + np.asarray(orbits) / SPAN_D)
    modes.variance[:, XC] = 1.0
    return modes


def posterior_of(modes, unrelated=1e-300):
    return Posterior(modes, modes.take([]), -np.inf, np.log(unrelated))


def probabilities(problem, *arguments):
    return [one.solution.probability for one in rank_orbits(problem, posterior_of(*arguments))]


def test_fits_within_a_quarter_of_an_orbit_add_up_and_those_within_half_are_no_rivals(problem):
    modes = modes_of(problem, [40, 30, 15, 10, 5], [0, 0.51, 0.24, 0.26, 0.6])
    assert probabilities(problem, modes) == pytest.approx([0.55, 0.35])


def test_counts_are_ranked_by_their_sums_and_each_has_its_own_fit(problem):
    modes = modes_of(problem, [40, 30, 30], [0, 5, 5])
    modes.theta[:, XC] = modes.variance[:, XC] = modes.chi2[:] = [2, 3, 3]
    first, second = rank_orbits(problem, posterior_of(modes))
    assert [first.solution.probability, second.solution.probability] == pytest.approx([0.6, 0.4])
    for one, x in ((first, 3), (second, 2)):
        solution = one.solution
        assert (solution.orbit.a1_lts, solution.ecc_limit, solution.chi2) == (x, x, x)
        assert one.mode.theta[:, XC].tolist() == [one.covariance[XC, XC]] == [x]


def test_twenty_counts_are_kept_even_one_whose_best_fit_lies_further_down(problem):
    modes = modes_of(problem, [3] * 30 + [2, 2], [*range(31), 30])
    assert probabilities(problem, modes) == pytest.approx(np.array([4] + [3] * 19) / 94)


def test_counts_under_a_millionth_are_dropped_unless_there_is_no_other(problem):
    modes = modes_of(problem, [2e-6, 1.1e-6, 0.9e-6], [0, 1, 2])
    assert probabilities(problem, modes, 1.0) == pytest.approx([2e-6, 1.1e-6], rel=1e-4)
    assert probabilities(problem, modes, 10.0) == pytest.approx([2e-7], rel=1e-4)
    assert probabilities(problem, modes.take([]), 1.0) == []


@pytest.mark.parametrize(("most", "listed"), [(9, 3), (2, 2)])
def test_every_mode_lists_all_but_the_last_thousandth_with_their_counts(problem, most, listed):
    modes = modes_of(problem, [500, 300, 199.5, 0.5], [0, 0.1, 7, 9])
    found = every_mode(problem, posterior_of(modes, 1000.0), most)
    assert [count for _, count in found] == [0, 0, 1][:listed]
    assert [one.probability for one, _ in found] == pytest.approx([0.25, 0.15, 0.09975][:listed])


def test_no_probability_exceeds_one(problem):
    assert summarise(problem, modes_of(problem, [1]), 1 + 1e-9).solution.probability == 1


def give(problem, modes, index, term, value=1.0, width=0.0):
    modes.choices[index, problem.column(term)] = 1
    modes.theta[index, problem.place(term)] = value
    modes.width[index, problem.place(term)] = width


@pytest.mark.parametrize(
    ("term", "needed"),
    [(WANDER, 0.95), (PDDOT, 0.95), (POSITION, 0.95), (OMDOT, 0.99), (ACCEL_SIGN, 0.5)],
)
@pytest.mark.parametrize("margin", [-0.005, 0.005])
def test_a_term_is_included_above_its_threshold(problem, term, needed, margin):
    modes = modes_of(problem, 7 * np.array([needed + margin, 1 - needed - margin]))
    give(problem, modes, 0, term, width=3.0)
    solution = summarise(problem, modes, 1.0).solution
    included = term.name in solution.slips or getattr(solution.orbit, term.name, None)
    assert bool(included) == (margin > 0)


def test_a_slip_is_listed_with_its_values_even_if_one_is_zero(problem):
    modes = modes_of(problem, [1])
    give(problem, modes, 0, POSITION, [0.0, -2.5], 3.0)
    assert summarise(problem, modes, 1.0).solution.slips == {"position": (0, -2.5)}


def test_the_size_of_a_wander_is_the_weighted_geometric_mean_of_its_modes(problem):
    modes = modes_of(problem, [6, 2])
    give(problem, modes, 0, WANDER, width=2.0)
    give(problem, modes, 1, WANDER, width=32.0)
    assert summarise(problem, modes, 1.0).solution.orbit.wander.rms_s == pytest.approx(4)


@pytest.mark.parametrize(("term", "variance"), [(POSITION, 1 + 0.25 * 2**2), (ACCEL_SIGN, 1)])
def test_errors_cover_a_possible_term_but_not_another_reading_of_the_table(problem, term, variance):
    modes = modes_of(problem, [6, 2]).reweighted(-900.0)
    give(problem, modes, 1, term)
    modes.theta[1, XC] += 2
    solution = summarise(problem, modes, 1.0).solution
    assert solution.error("a1_lts") ** 2 == pytest.approx(variance)


def test_a_mode_without_a_term_that_is_shown_does_not_widen_the_errors(problem):
    modes = modes_of(problem, [96, 4])
    give(problem, modes, 0, POSITION)
    modes.theta[1, XC] += 2
    assert summarise(problem, modes, 1.0).solution.error("a1_lts") == pytest.approx(1)


@pytest.mark.parametrize(("evidence", "widened"), [(1.9, False), (2.1, True)])
def test_modes_under_a_five_hundredth_of_the_best_do_not_count_in_the_errors(
    problem, evidence, widened
):
    modes = modes_of(problem, [1000] + [evidence] * 40)
    modes.theta[1:, XC] += 9
    assert (summarise(problem, modes, 1.0).solution.error("a1_lts") > 1.01) == widened


def test_the_mode_with_just_the_terms_shown_stands_for_the_rest_however_unlikely(problem):
    modes = made_up_orbits(problem, [0, 0, -900], 1.0)
    give(problem, modes, 0, POSITION)
    give(problem, modes, 1, PDDOT)
    modes.theta[:, XC], modes.variance[:, XC] = [2, 2, 5], 1.0
    solution = summarise(problem, modes, 1.0).solution
    assert (solution.orbit.a1_lts, solution.error("a1_lts")) == pytest.approx((5, np.hypot(1, 3)))


@pytest.mark.parametrize(
    ("shares_left", "used_up"),
    [([0.01, 0.01], 2), ([0.01, 1], 1), ([10, 0.01], 1), ([0.9, 0.9], 0)],
)
def test_a_term_uses_up_the_share_of_its_prior_variance_that_the_data_removed(
    problem, shares_left, used_up
):
    modes = modes_of(problem, [1])
    modes.used[0, 4], modes.width[0, ECC_H] = False, np.inf
    give(problem, modes, 0, POSITION, width=0.3)
    give(problem, modes, 0, ACCEL_SIGN)
    modes.variance[0, problem.place(POSITION)] = np.array(shares_left) * 0.3**2
    solution = summarise(problem, modes, 1.0).solution
    assert (solution.model, solution.dof) == ("eccentric", 16 - 6 - used_up)


@pytest.mark.parametrize(("grouping", "scales"), [(1, (2, 32)), (2, (4, 4))])
def test_the_error_scales_are_geometric_means_over_the_used_rows(problem, grouping, scales):
    modes = modes_of(problem, [1])
    modes.choices[0, GROUPING], modes.scales[0], modes.used[0, 8] = grouping, (2, 32), False
    assert summarise(problem, modes, 1.0).solution.error_scale == pytest.approx(scales)
