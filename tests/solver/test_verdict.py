"""From made-up fits to the probabilities, the status and the warnings."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Priors, Result
from orbsparse.ellipse.fit import Ellipse
from orbsparse.model.parameters import WANDER
from orbsparse.model.slips import ACCEL_SIGN, POSITION, TOPOCENTRIC
from orbsparse.solver import elements, hypotheses, model_selection, ranking
from orbsparse.solver.advice import data_warnings, range_advice
from orbsparse.solver.diagnoses import diagnose
from orbsparse.solver.fit.modes import CIRCULAR
from orbsparse.solver.model_selection import fits_its_errors
from orbsparse.solver.problem import pose
from orbsparse.solver.search import Posterior
from orbsparse.solver.uncertainty import Spread
from orbsparse.solver.verdict import NO_ORBIT, doubts_of_isolation, doubts_of_period, judge
from tests.samples import sparse_table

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


def copies(mode, evidences):
    modes = mode.take(np.zeros(len(evidences), int))
    modes.log_evidence[:] = np.log(evidences)
    return modes


def test_the_evidences_share_out_the_probability(mode):
    posterior = Posterior(copies(mode, [8, 2]), copies(mode, [5]), np.log(1), np.log(4))
    expected = {"binary": 0.55, "isolated": 0.25, "unrelated": 0.2}
    assert posterior.probabilities() == pytest.approx(expected)


def test_fits_within_a_quarter_of_an_orbit_add_up(problem, mode):
    modes = copies(mode, [40, 30, 15, 10, 5])
    modes.theta[:, 0] += np.array([0, 0.51, 0.24, 0.26, 0.6]) / problem.data.span_d
    posterior = Posterior(modes, mode.take([]), -np.inf, -np.inf)
    found = [one.solution.probability for one in ranking.rank_orbits(problem, posterior)]
    assert found == pytest.approx([0.55, 0.35])


@pytest.mark.parametrize(("share", "shown"), [(0.94, False), (0.96, True)])
def test_a_term_is_included_above_95_per_cent(problem, mode, share, shown):
    modes = copies(mode, [share, 1 - share])
    modes.choices[0, problem.column(WANDER)] = 1
    modes.width[0, problem.place(WANDER)] = 3.0
    wander = ranking.summarise(problem, modes, 1.0).solution.orbit.wander
    assert (wander and wander.rms_s) == (pytest.approx(3.0) if shown else None)


def test_errors_cover_the_other_fits_but_for_the_furthest():
    values = np.tile([4.2, 0, 2.0, 1.0, 60000.0, 0, 0], (3, 1))
    values[1:, 3] += [3, 100]
    values[1, 4] += 2.0  # the next node is the same orbit
    estimates = elements.Estimates(values, np.tile(np.eye(7), (3, 1, 1)))
    covariance = Spread.of(estimates, np.array([0.49, 0.49, 0.02])).covariance
    assert np.diag(covariance) == pytest.approx([1, 1, 1, 1 + 9 / 2, 1, 1, 1])


def test_the_elements_and_their_derivatives():
    theta = np.array([[0.5, 0.0, 3.0, 0.1, 0.2]])
    values, slopes = elements._keplerian(theta, 60000.0)
    assert values[0] == pytest.approx([2, 3, 59999.5, 0.2, -0.1], abs=1e-12)
    theta[0, 1] = 2.0
    steps = 1e-6 * np.eye(5)
    ahead, behind = (elements._keplerian(theta + sign * steps, 0.0)[0] for sign in (1, -1))
    slopes = elements._keplerian(theta, 0.0)[1][0]
    assert slopes == pytest.approx((ahead - behind).T / 2e-6, abs=1e-6)


def test_sharing_a_prior_among_its_variants_keeps_the_total(problem, mode):
    _, _, log_odds = model_selection._variants(problem, mode)
    modes = model_selection.with_extra_terms(problem, mode, -np.inf)
    share = 1 / (1 + np.exp(log_odds).sum())
    assert np.exp(modes.log_evidence[0] - mode.log_evidence[0]) == pytest.approx(share)
    (offset,) = modes.log_prior[modes.choices[:, problem.column(POSITION)] == 1]
    assert np.exp(offset) == pytest.approx(0.525 * share * 0.3)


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
    assert doubts_of_isolation(problem, 0.95) == []
    short = replace(problem, data=problem.data._replace(span_d=29.0))
    assert doubts_of_isolation(short, 0.94) == [
        "A constant period has a probability of only 94.0%.",
        "The data span only 29 days, in which a wide orbit would not show.",
    ]


@pytest.mark.parametrize(
    ("slip", "needed"), [(ACCEL_SIGN, 0.8), (TOPOCENTRIC, 0.5), (POSITION, 0.95)]
)
def test_a_slip_is_named_above_its_threshold(problem, mode, best, slip, needed):
    for share, codes in ((needed - 0.01, ()), (needed + 0.01, (slip.name,))):
        modes = copies(mode, [share, (1 - share) / 2])
        modes.choices[0, problem.column(slip)] = 1
        posterior = Posterior(modes, mode.take([]), -np.inf, np.log((1 - share) / 2))
        found, sentences = diagnose(problem, posterior, best.solution)
        assert found == codes and len(sentences) == len(codes)


def test_errors_that_are_scaled_by_over_a_half_are_reported(problem, best):
    for scale, count in ((1.49, 0), (1.51, 2)):
        mode = best.mode._replace(scales=np.full_like(best.mode.scales, scale))
        warnings = data_warnings(TABLE, problem, np.ones(9, bool), best._replace(mode=mode))
        assert len(warnings) == count and fits_its_errors(problem, mode) == (not count)
    assert warnings[1].startswith("The acceleration errors are about 1.5 times too small")


@pytest.mark.parametrize(
    ("pb_d", "error", "advice"),
    [
        (12.0, 5.9, "above the searched range: raise `pb_max_d` to 24."),
        (0.5, 0.1, "below the searched range: lower `pb_min_d` to 0.25."),
        (12.0, 6.1, "raise `pb_max_d` from 10, lower `pb_min_d` from 1, raise `ecc_max` from 0.5,"),
    ],
)
def test_where_else_to_search(pb_d, error, advice):
    ellipse = Ellipse(4.2, 0.0, pb_d, error, 1.0, 0.0, 100, 0)
    failed = Result("unsolved", TABLE, np.ones(9, bool), priors=Priors(1, 10, 0.5))
    failed = replace(failed, pb_range_d=(1.0, 10.0), ellipse=ellipse, warnings=(NO_ORBIT,))
    (sentence,) = range_advice(failed)
    assert advice in sentence
    assert range_advice(replace(failed, status="unique", warnings=())) == []
