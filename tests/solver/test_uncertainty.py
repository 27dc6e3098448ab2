"""Errors that cover a solution's other modes, what widens them, and the limit on e."""

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, ECC_K
from orbsparse.model.parameters import PDOT, WANDER
from orbsparse.model.slips import POSITION
from orbsparse.solver.elements import Estimates
from orbsparse.solver.fit.modes import ECCENTRIC
from orbsparse.solver.problem import Problem
from orbsparse.solver.solution import Widening
from orbsparse.solver.uncertainty import Spread, eccentricity_limits, widenings
from tests.solver.builders import made_up_orbits, periods_alone, posed, swinging_table

ERRORS = np.array([0.5, 0, 0.1, 0.5, 0.2, 0, 0])
A1 = 3


def estimates_of(pulls):
    """Modes with the same errors, whose x lie this many errors from that of the first."""
    values = np.tile([4.2, 0, 2.0, 1.0, 60000.0, 0, 0], (len(pulls), 1))
    values[:, A1] += ERRORS[A1] * np.array(pulls)
    return Estimates(values, np.tile(np.diag(ERRORS**2), (len(pulls), 1, 1)))


def test_one_mode_has_its_own_covariance():
    assert Spread.of(estimates_of([0]), np.ones(1)).covariance == pytest.approx(np.diag(ERRORS**2))


@pytest.mark.parametrize(
    ("furthest", "excess"), [(2, 49 * 3**2 / 98), (4, (49 * 3**2 + 400) / 102)]
)
def test_errors_cover_the_other_fits_but_for_the_furthest_three_per_cent(furthest, excess):
    spread = Spread.of(estimates_of([0, 10, 3]), np.array([49, furthest, 49]))
    assert spread.covariance[A1, A1] == pytest.approx(ERRORS[A1] ** 2 * (1 + excess))


def test_the_furthest_fit_is_so_by_its_pull_in_any_parameter():
    estimates = estimates_of([0, 3, 0])
    estimates.values[2, 2] += 4 * ERRORS[2]
    assert Spread.of(estimates, np.array([96, 2, 2])).members.tolist() == [0, 1]


def widened(pulls, terms, weights=None):
    """`terms` has each mode's extra term: a Term, ECCENTRIC or None."""
    problem = posed(swinging_table())
    modes = made_up_orbits(problem, np.zeros(len(pulls)))
    for index, term in enumerate(terms):
        if term == ECCENTRIC:
            modes.width[index, ECC_H] = np.inf
        elif term:
            modes.choices[index, problem.column(term)] = 1
    spread = Spread.of(estimates_of(pulls), np.array(weights or np.ones(len(pulls))))
    return widenings(problem, modes, spread)


@pytest.mark.parametrize(
    ("term", "name"), [(WANDER, "wander"), (POSITION, "position"), (ECCENTRIC, "ecc")]
)
def test_a_term_that_doubles_an_error_is_named(term, name):
    assert widened([0, np.sqrt(6.1)], [None, term]) == {"a1_lts": Widening(name, ERRORS[A1])}
    assert widened([0, np.sqrt(5.9)], [None, term]) == {}


@pytest.mark.parametrize("term", [WANDER, ECCENTRIC])
def test_a_term_that_the_solution_has_is_not_named(term):
    assert widened([0, 9], [term, term]) == {}


@pytest.mark.parametrize(("pull", "named"), [(np.sqrt(199), False), (np.sqrt(201), True)])
def test_a_term_is_named_only_if_it_does_most_of_the_widening(pull, named):
    found = widened([0, 10, pull, 10], [None, PDOT, WANDER, POSITION])
    assert found == ({"a1_lts": Widening("wander", ERRORS[A1])} if named else {})


@pytest.mark.parametrize(("plain_pull", "named"), [(5.6, True), (5.8, False)])
def test_no_term_is_named_if_the_modes_without_any_give_half_the_variance(plain_pull, named):
    # Without the wander it is 1 + p^2 / 2, and with it 1 + (p^2 + 67) / 3.
    assert bool(widened([0, plain_pull, np.sqrt(67)], [None, None, WANDER])) == named


@pytest.fixture
def limits_of(monkeypatch):
    """With e free, a fit gives e = 0.05 and an error ellipse whose longer axis is `error`."""

    def run(table=None, error=0.1, log_evidence=0.0, **priors):
        def refit(problem, starts):
            assert set(starts.kinds()) == {ECCENTRIC}
            starts.theta[:, [ECC_H, ECC_K]] = 0.03, -0.04
            return starts._replace(log_evidence=np.full(len(starts.theta), log_evidence))

        def covariances(problem, modes):
            found = np.tile(np.eye(problem.size), (len(modes.theta), 1, 1))
            found[:, ECC_H : ECC_K + 1, ECC_H : ECC_K + 1] = (
                error**2 * np.array([[3, 1], [1, 3]]) / 4
            )
            return found

        monkeypatch.setattr(Problem, "refit", refit)
        monkeypatch.setattr(Problem, "covariances", covariances)
        problem = posed(table or swinging_table(), **priors)
        modes = made_up_orbits(problem, [0, 0, 0])
        modes.width[0, ECC_H], modes.used[2, 0] = np.inf, False
        return eccentricity_limits(problem, modes)

    return run


def test_a_circular_modes_limit_is_the_fitted_e_plus_twice_the_longer_axis(limits_of):
    assert limits_of() == pytest.approx([None, 0.25, 0.25])


def test_a_limit_needs_seven_measured_numbers(limits_of):
    assert limits_of(periods_alone(swinging_table(7))) == pytest.approx([None, 0.25, None])


@pytest.mark.parametrize(
    "case", [{"error": 0.13}, {"ecc_max": 0.24}, {"ecc_max": 0}, {"log_evidence": -np.inf}]
)
def test_there_is_no_limit_beyond_the_linear_range_or_the_priors_or_from_a_failed_fit(
    limits_of, case
):
    assert limits_of(**case) == [None] * 3
