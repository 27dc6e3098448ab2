"""From the fits' parameters to an Orbit, which must predict the same periods."""

import numpy as np
import pytest

from orbsparse.constants import C_MS
from orbsparse.model.forward import predicted
from orbsparse.model.kepler import ELEMENTS
from orbsparse.model.parameters import OMDOT, P0, PDDOT, PDOT, WANDER
from orbsparse.solver import elements
from tests.solver.builders import made_up_constant_periods, posed, swinging_table

SHAPE = [0.4, 2.0, -3.0, 0.1, 0.25]


@pytest.fixture
def problem():
    return posed(swinging_table())


def estimates_at(problem, thetas, covariance=0.0):
    modes = made_up_constant_periods(problem, np.zeros(len(thetas)))._replace(theta=thetas)
    covariances = np.zeros((len(thetas), problem.size, problem.size)) + covariance
    return elements.estimates(problem, modes, covariances)


@pytest.mark.parametrize(
    "extra", [{}, {OMDOT: 4000.0}, {OMDOT: -2e5}, {PDDOT: 3e-20, WANDER: 25.0}]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_orbit_predicts_the_periods_that_the_fit_did(problem, extra, sign):
    theta = np.zeros(problem.size)
    theta[:ELEMENTS] = np.multiply(SHAPE, [1, 1, 1, sign, sign])
    for term, value in ({P0: 1e-5, PDOT: 2e-14} | extra).items():
        theta[problem.place(term)] = value
    values = estimates_at(problem, theta[None]).showing(problem, list(extra)).values[0]
    orbit = elements.orbit_of(problem, values, list(extra), 30.0)

    periods_ms = orbit.observe(problem.campaign.mjd).period_ms
    velocity = C_MS * (1 - problem.campaign.period_ms / periods_ms)
    assert velocity == pytest.approx(predicted(theta, problem.data.windows).values[:, 0], abs=0.1)
    assert 0 <= orbit.om_deg < 360


def test_the_covariance_follows_the_numerical_derivatives(problem):
    theta = np.zeros(problem.size)
    theta[:ELEMENTS] = SHAPE
    steps = 1e-4 * np.eye(problem.size)
    ahead, behind = (estimates_at(problem, theta + sign * steps).values for sign in (1, -1))
    slopes = (ahead - behind).T / 2e-4
    root = np.random.default_rng(0).normal(size=steps.shape)
    found = estimates_at(problem, theta[None], root @ root.T).covariance[0]
    assert found == pytest.approx(slopes @ root @ root.T @ slopes.T, rel=1e-4, abs=1e-5)


def test_a_constant_period_has_the_placeholder_orbit_and_no_errors_on_it(problem):
    variance = np.zeros(problem.size)
    variance[problem.place(P0)] = 0.25
    found = estimates_at(problem, np.zeros((1, problem.size)), np.diag(variance))
    pb_d, a1_lts = found.values[0, 2:4]
    assert (pb_d, a1_lts) == (1, 0)
    assert found.covariance[0, 0, 0] == 0.25
    assert np.count_nonzero(found.covariance) == 1


def test_nodes_are_compared_within_the_same_orbit():
    values = np.tile([4.2, 0, 2.5, 1.0, 60000.0, 0, 0], (2, 1))
    values[1, 3:5] += 0.25, 3 * 2.5 - 0.5
    offsets = elements.Estimates(values, np.empty(0)).offsets_from_first()
    assert offsets[1].tolist() == [0, 0, 0, 0.25, -0.5, 0, 0]
