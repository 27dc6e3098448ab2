from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from orbsparse.timing import lattice
from orbsparse.timing.lattice import closest


@given(st.integers(0, 10_000), st.integers(1, 3))
def test_the_search_agrees_with_trying_every_vector(seed, size):
    rng = np.random.default_rng(seed)
    factor = np.column_stack([rng.normal(0, 0.5, (size, 2)), 0.2 * np.eye(size)])
    y = rng.uniform(-50, 50, size)
    vectors = np.rint(y) + list(product(range(-9, 10), repeat=size))
    logs = multivariate_normal(y, factor @ factor.T).logpdf(vectors)

    found = closest(y, factor, width=2000, keep=2)
    assert found.vectors[0].tolist() == vectors[logs.argmax()].tolist()
    assert found.log_densities[0] == pytest.approx(logs.max())
    assert found.log_found == pytest.approx(logsumexp(logs), abs=0.01)


def test_a_planted_count_is_found_among_billions():
    rng = np.random.default_rng(1)
    factor = np.column_stack([rng.normal(0, 300, (25, 5)), 0.003 * np.eye(25)])
    truth = rng.integers(-(10**6), 10**6, 25)
    found = closest(truth + factor @ rng.standard_normal(30), factor, width=20, keep=1)
    assert found.vectors[0].tolist() == truth.tolist()


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("sigma", [2.0, 40.0])
def test_what_a_narrow_beam_prunes_is_accounted_for(sigma):
    found = closest(np.array([0.3, 0.1, 0.8]), sigma * np.eye(3), width=5, keep=5)
    assert np.exp(found.log_found) < 0.1
    assert np.exp(found.log_found) + np.exp(found.log_pruned) == pytest.approx(1, abs=0.002)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_basis_meets_the_lovasz_condition(seed):
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(8, 8)) * np.geomspace(100, 0.01, 8)
    lower = np.linalg.cholesky(basis @ basis.T)
    back = lattice._reduce(lower, np.zeros(8))
    own, beside = np.diagonal(lower), np.diagonal(lower, -1)
    assert (own[1:] ** 2 + beside**2 >= 0.99 * own[:-1] ** 2).all()
    assert (np.abs(np.tril(lower, -1)) <= 0.5001 * np.abs(own)).all()
    assert back.T @ lower @ lower.T @ back == pytest.approx(basis @ basis.T)
    assert abs(np.linalg.det(back)) == pytest.approx(1, rel=1e-3)


def test_no_unknowns_leave_one_empty_vector_of_density_one():
    found = closest(np.zeros(0), np.zeros((0, 2)), width=5, keep=5)
    assert found.vectors.shape == (1, 0)
    assert found.log_densities.tolist() == [0]
    assert (found.log_found, found.log_pruned) == (0, -np.inf)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("seed", range(3))
def test_the_runners_up_are_those_of_trying_every_vector(seed):
    rng = np.random.default_rng(seed)
    factor = np.column_stack([rng.normal(0, 1.0, 3), 0.25 * np.eye(3)])
    y = rng.uniform(-50, 50, 3)
    vectors = np.rint(y) + list(product(range(-6, 7), repeat=3))
    logs = multivariate_normal(y, factor @ factor.T).logpdf(vectors)
    best = np.argsort(-logs)[:4]

    found = closest(y, factor, width=100, keep=4)
    assert found.vectors.tolist() == vectors[best].tolist()
    assert found.log_densities == pytest.approx(logs[best])
    assert found.log_found == pytest.approx(logsumexp(logs), abs=1e-3)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_beam_keeps_the_nearest_integers_and_sums_the_rest(width):
    nearest = [7, 8, 6, 9, 5][:width]
    found = closest(np.array([7.3]), np.array([[1.5]]), width, keep=10)
    assert found.vectors.ravel().tolist() == nearest
    assert np.exp(found.log_pruned) == pytest.approx(
        1 - norm(7.3, 1.5).pdf(nearest).sum(), abs=1e-4
    )


@pytest.mark.usefixtures("interpreted")
def test_integers_that_fit_equally_well_do_not_overfill_the_beam():
    found = closest(np.array([0.5]), np.array([[1.5]]), width=1, keep=10)
    assert found.vectors.tolist() in ([[0]], [[1]])


@pytest.mark.usefixtures("interpreted")
def test_an_integer_with_no_chance_is_pruned_though_the_beam_has_room():
    found = closest(np.array([0.1]), np.array([[0.125]]), width=10, keep=10)
    assert found.vectors.tolist() == [[0]]
    assert found.log_pruned == pytest.approx(norm(0.1, 0.125).logpdf(1), abs=1e-3)


@pytest.mark.usefixtures("interpreted")
def test_a_hopeless_integer_is_followed_for_only_twenty_turns_each_way():
    found = closest(np.array([0.3]), np.array([[40.0]]), width=100, keep=100)
    assert sorted(found.vectors.ravel()) == list(range(-20, 21))
