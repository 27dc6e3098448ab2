from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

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


@pytest.mark.parametrize("sigma", [2.0, 40.0])
def test_what_a_narrow_beam_prunes_is_accounted_for(sigma):
    found = closest(np.array([0.3, 0.1, 0.8]), sigma * np.eye(3), width=5, keep=5)
    assert np.exp(found.log_found) < 0.1
    assert np.exp(found.log_found) + np.exp(found.log_pruned) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_basis_meets_the_lovasz_condition(seed):
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(8, 8)) * np.geomspace(100, 0.01, 8)
    lower = np.linalg.cholesky(basis @ basis.T)
    back = lattice._reduce(lower, np.zeros(8))
    own, beside = np.diagonal(lower), np.diagonal(lower, -1)
    assert (own[1:] ** 2 + beside**2 >= lattice._LOVASZ * own[:-1] ** 2).all()
    assert (np.abs(beside) <= 0.5001 * np.abs(own[:-1])).all()
    assert abs(np.linalg.det(back)) == pytest.approx(1, rel=1e-3)
