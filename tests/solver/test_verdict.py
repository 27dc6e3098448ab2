"""From made-up fits to the status, and the doubts that go with it."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Priors
from orbsparse.solver import hypotheses, ranking
from orbsparse.solver.fit.modes import CIRCULAR, GROUPING
from orbsparse.solver.problem import pose
from orbsparse.solver.ranking import FittedSolution
from orbsparse.solver.verdict import NO_ORBIT, doubts_of_isolation, doubts_of_period, judge
from tests.samples import sparse_table
from tests.solver.builders import made_up_solution, posed

TABLE = sparse_table(9)
BINARY = {"binary": 1.0, "isolated": 0.0, "unrelated": 0.0}


@pytest.fixture(scope="module")
def problem():
    return pose(TABLE, np.ones(9, bool), Priors(), False)


@pytest.fixture(scope="module")
def mode(problem):
    base = hypotheses.null_model(problem)
    shape = np.array([[1 / 1.37, 0, 0]])
    return problem.fit_peaks(hypotheses.orbits_at(problem, base, CIRCULAR, shape, base.used[0]))


@pytest.fixture(scope="module")
def best(problem, mode):
    return ranking.summarise(problem, mode, 0.99)


def changed(best, **fields):
    return best._replace(solution=replace(best.solution, **fields))


def test_the_status(problem, best):
    assert best.solution.dof == 18 - 4
    assert judge(problem, BINARY, best) == ("unique", [])
    assert judge(problem, BINARY, changed(best, probability=0.989)) == ("ambiguous", [])
    assert judge(problem, BINARY, changed(best, slips={"accel_sign": (1.0,)}))[0] == "ambiguous"
    assert judge(problem, BINARY, changed(best, slips={"position": (1.0, 1.0)}))[0] == "unique"
    assert judge(problem, BINARY | {"unrelated": 0.51}, best) == ("unsolved", [NO_ORBIT])
    assert judge(problem, BINARY | {"isolated": 0.51}, best)[0] == "isolated"
    assert judge(problem, BINARY | {"isolated": 0.49, "unrelated": 0.49}, best)[0] == "unique"


@pytest.mark.parametrize(
    ("scale", "scatter", "status"),
    [(3.1, 0.35, "unsolved"), (3.1, 0.25, "unique"), (3, 0.35, "unique")],
)
def test_scaled_errors_cannot_excuse_a_large_scatter(problem, best, scale, scatter, status):
    mode = best.mode.copy()
    mode.theta[0, 1:3] *= 1 - scatter
    shrunk = changed(best, error_scale=(scale, 1.0))._replace(mode=mode)
    assert judge(problem, BINARY, shrunk)[0] == status


def test_doubts(problem, best):
    for share, count in ((0.099, 0), (0.101, 1)):
        covariance = np.eye(7) * (share * best.solution.orbit.pb_d) ** 2
        assert len(doubts_of_period(replace(best.solution, covariance=covariance))) == count
    a_month = replace(problem, data=problem.data._replace(span_d=30.0))
    assert doubts_of_isolation(a_month, 0.95) == []
    short = replace(problem, data=problem.data._replace(span_d=29.0))
    assert doubts_of_isolation(short, 0.94) == [
        "A constant period has a probability of only 94.0%.",
        "The data span only 29 days, in which a wide orbit would not show.",
    ]


def test_with_no_orbit_fitted_there_are_too_few_detections(problem):
    status, (reason,) = judge(problem, BINARY, None)
    assert status == "unsolved" and reason.startswith("Too few detections")


def test_an_orbit_whose_period_is_in_doubt_is_not_unique(problem, best):
    status, (reason,) = judge(problem, BINARY, changed(best, covariance=np.eye(7)))
    assert status == "ambiguous" and "too little of the orbit" in reason


def test_guessed_period_errors_cannot_excuse_a_large_scatter_either(problem, best):
    mode = best.mode.copy()
    mode.theta[0, 1:3] *= 1 - 0.35
    guessed = replace(problem, guessed=np.array([True, False]))
    assert judge(guessed, BINARY, best._replace(mode=mode))[0] == "unsolved"


@pytest.mark.parametrize(("noisy_scale", "status"), [(10, "unique"), (4, "unsolved")])
def test_the_scatter_of_a_noisy_instrument_counts_for_less(mode, noisy_scale, status):
    problem = posed(replace(TABLE, instrument=tuple("aaaaaaabb")))
    swing = problem.data.values[:7, 0].std()
    problem.data.values[7:, 0] += [4 * swing, -4 * swing]
    mode = mode.copy()
    mode.choices[0, GROUPING], mode.scales[0, 1] = 2, noisy_scale
    best = FittedSolution(made_up_solution(error_scale=(4.0, 1.0)), mode, None)
    assert judge(problem, BINARY, best)[0] == status


def test_a_common_offset_is_no_scatter(problem, best):
    offset = problem.data.values + np.array([problem.data.values[:, 0].std(), 0, 0])
    shifted = replace(problem, data=problem.data._replace(values=offset))
    assert judge(shifted, BINARY, changed(best, error_scale=(4.0, 1.0)))[0] == "unique"
