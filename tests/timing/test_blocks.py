import numpy as np
import pytest
from scipy.stats import multivariate_normal

from orbsparse.timing.blocks import Blocks, TiltedBlocks, find_blocks, update


def test_the_evidence_is_that_of_the_whole_covariance_matrix():
    rng = np.random.default_rng(2)
    block, sigma = np.repeat([0, 1, 2], 6), np.repeat([0.01, 0.02, 0.005], 6)
    time, band = np.tile([-1, -1, 0, 0, 1, 1], 3), np.tile([-1, 1], 9) * (block < 2)
    columns, turns = rng.normal(0, 0.02, (18, 2)), rng.normal(0, 0.02, 18)
    prior, tilt, flat = np.array([[1.0, 0], [0.5, 2.0]]), 0.015, 100.0
    blocks = Blocks(block, np.zeros(18), turns, sigma)

    tilted = TiltedBlocks(blocks, columns, 60000 + block + time / 100, 1400 * 1.1**band)
    triangle, log_factor = tilted.triangle(tilt)
    belief = update(prior, triangle)

    own = block[:, None] == [0, 1, 2]
    shapes = [tilt * own * (time / time.std())[:, None], tilt * own * band[:, None]]
    factor = np.column_stack([columns @ prior, *shapes, flat * own, np.diag(sigma)])
    covariance = factor @ factor.T
    expected = multivariate_normal(cov=covariance, allow_singular=False).logpdf(turns)
    expected += 3 * np.log(flat * np.sqrt(2 * np.pi))
    ours = belief.log_evidence + log_factor + blocks.log_normalisation(18)
    assert ours == pytest.approx(expected, abs=1e-4)
    mean = -prior @ prior.T @ columns.T @ np.linalg.solve(covariance, turns)
    assert belief.mean == pytest.approx(mean, abs=1e-4)


def test_a_night_is_connected_through_wraps_and_a_stray_is_left_out():
    rng = np.random.default_rng(3)
    night, time = np.repeat(np.arange(4), 40), np.tile(np.linspace(0, 1, 40), 4)
    true = 2.6 * time + rng.uniform(0, 1, 4)[night] + rng.normal(0, 0.006, 160)
    phase, stated = true % 1, np.full(160, 0.002)
    phase[7] += 0.4
    night[159] = -1

    blocks = find_blocks(time[:, None], phase, stated, night, 0 * night, [np.array([[2.0]])])
    assert np.flatnonzero(~blocks.kept).tolist() == [7, 159]
    assert blocks.of_toa[blocks.kept].tolist() == night[blocks.kept].tolist()
    for number in range(4):
        assert np.ptp((blocks.turns - true)[blocks.of_toa == number]) < 1e-9
    assert blocks.sigma[0] == pytest.approx(0.006, rel=0.2)
