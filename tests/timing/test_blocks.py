import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from orbsparse.timing.blocks import Blocks, TiltedBlocks, _split, find_blocks, update, within_blocks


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


def test_a_blocks_mean_is_weighted_and_an_outlier_costs_its_probability():
    sigma = np.array([0.1, 0.03, 0.04, 0.2])
    blocks = Blocks(np.array([-1, 0, 0, 1]), np.zeros(4), np.zeros(4), sigma)
    assert blocks.first_rows().tolist() == [1, 3]
    assert blocks.means(np.array([99, 25.0, 50, 7])) == pytest.approx([34, 7])
    assert blocks.errors() == pytest.approx([0.024, 0.2])
    expected = norm(0, 0.05).logpdf(0) + np.log(0.02)
    assert blocks.log_normalisation(eligible=4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("apart_s", "band_ratio", "tilts"),
    [(18, 1.005, 0), (22, 1.005, 1), (18, 1.007, 1), (22, 1.007, 1)],
)
def test_a_block_tilts_only_over_ten_seconds_or_three_parts_in_a_thousand_of_band(
    apart_s, band_ratio, tilts
):
    """Those are rms spreads. In two TOAs, a tilt across the band is the one in time."""
    blocks = Blocks(np.zeros(2, int), np.zeros(2), np.zeros(2), np.full(2, 0.03 * np.sqrt(2)))
    mjd = 60000 + np.array([0, apart_s / 86400])
    tilted = TiltedBlocks(blocks, np.zeros((2, 1)), mjd, np.array([1400, 1400 * band_ratio]))
    assert tilted.triangle(0.04)[1] == pytest.approx(tilts * np.log(0.03 / 0.05))


def blocks_in_time(time, night, widths, last_resort=None, phase=None):
    """For one unknown, a frequency, whose priors have these widths."""
    time = np.array(time, float)
    return find_blocks(
        columns=time[:, None],
        phase=0 * time if phase is None else phase,
        sigma=np.full(len(time), 0.002),
        observation=np.array(night),
        instrument=np.zeros(len(time), int),
        priors=[np.array([[width]]) for width in widths],
        last_resort=last_resort and np.array([[last_resort]]),
    )


@pytest.mark.parametrize(("width", "count"), [(0.18, 1), (0.22, 2)])
def test_toas_share_a_block_if_each_is_known_to_a_tenth_of_a_turn_from_its_middle(width, count):
    assert len(set(blocks_in_time([3, 4], [0, 0], [width]).of_toa)) == count


def test_a_night_is_split_at_the_middle_of_its_doubt():
    first, second, third, fourth = _split(
        np.array([[0.0], [0.19], [0.21], [0.4]]), np.zeros(4, int)
    )
    assert first == second != third == fourth


def test_blocks_are_numbered_in_the_order_of_their_observations():
    assert blocks_in_time([0] * 5, [7, 2, 7, 4, 2], [1.0]).of_toa.tolist() == [2, 0, 2, 1, 0]


def test_close_toas_measure_the_frequency_that_connects_the_far_ones():
    time = np.array([0, 0.01, 0.1, 1, 10])
    blocks = blocks_in_time(time, [0] * 5, [10.0], phase=(7.3 * time + 0.45) % 1)
    assert blocks.of_toa.tolist() == [0] * 5
    assert blocks.turns - blocks.turns[0] == pytest.approx(7.3 * time)


def test_a_narrower_prior_is_used_where_the_broad_one_connects_nothing():
    assert blocks_in_time([0, 1, 0, 1], [0, 0, 1, 1], [5.0, 0.1]).of_toa.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(("each", "count"), [(3, 6), (4, 2)])
def test_the_last_resort_is_only_for_over_three_blocks_a_night(each, count):
    night = np.repeat([0, 1], each)
    blocks = blocks_in_time(np.arange(2 * each), night, [5.0], last_resort=0.01)
    assert len(set(blocks.of_toa)) == count


def blocks_of_misses(misses, sigma, night=0, instrument=0):
    """With no unknown but the phase of each night, which is near the wrap."""
    misses, sigma, night, instrument = np.broadcast_arrays(misses, sigma, night, instrument)
    columns = np.zeros((len(misses), 1))
    return find_blocks(columns, (misses + 0.49) % 1, 1.0 * sigma, night, instrument, [np.eye(1)])


@pytest.mark.parametrize(
    ("sigma", "miss", "is_kept"),
    [(0.01, 0.044, True), (0.01, 0.05, False), (1e-4, 0.009, True), (1e-4, 0.011, False)],
)
def test_an_outlier_misses_by_both_4_5_sigma_and_a_hundredth_of_a_turn(sigma, miss, is_kept):
    blocks = blocks_of_misses([0] * 8 + [miss], sigma)
    assert blocks.kept.tolist() == [True] * 8 + [is_kept]


def test_a_night_most_of_whose_toas_disagree_is_left_out_whole():
    misses = [0, 0, 0.2, 0.5, 0.8] + [0, 0, 0, 0.3, 0.6] + [0] * 20
    blocks = blocks_of_misses(misses, 0.002, night=np.arange(30) // 5)
    assert blocks.of_toa[:11].tolist() == [-1] * 5 + [0, 0, 0, -1, -1, 1]


def test_each_instrument_has_its_own_efac_unless_it_has_under_ten_toas():
    """Each night has two TOAs, which lie 3, 0.5 or 0 sigma from each other."""
    instrument = np.repeat([0, 1, 2], [10, 10, 8])
    pulls = np.array([3, 0.5, 0])[instrument]
    misses = 0.004 * pulls / np.sqrt(2) * (-1) ** np.arange(28)
    blocks = blocks_of_misses(misses, 0.004, np.arange(28) // 2, instrument)
    overall = np.sqrt(np.mean(pulls**2))
    assert blocks.sigma / 0.004 == pytest.approx(np.array([3, 1, overall])[instrument], rel=1e-3)


def test_lone_toas_and_outliers_do_not_enter_the_efac():
    misses = [*(0.012 * (-1) ** np.arange(12)), 0.4, *[0] * 5]
    blocks = blocks_of_misses(misses, 0.004, night=[0] * 13 + [1, 2, 3, 4, 5])
    assert np.flatnonzero(~blocks.kept).tolist() == [12]
    assert blocks.sigma == pytest.approx(0.012 * np.sqrt(13 / 12), rel=0.01)


def test_errors_that_are_far_too_small_make_no_outliers():
    misses = 0.02 * norm.ppf((np.arange(20) + 0.5) / 20)
    blocks = blocks_of_misses([*misses, 0.13], 0.001)
    assert blocks.kept.tolist() == [True] * 20 + [False]


def test_the_fit_within_blocks_is_weighted_least_squares_with_a_phase_for_each():
    rng = np.random.default_rng(5)
    block = np.repeat([0, 1], 3)
    time, turns = rng.normal(size=(2, 6))
    sigma = rng.uniform(0.1, 0.5, 6)
    design = np.column_stack([time, block == 0, block == 1])
    expected = np.linalg.lstsq(design / sigma[:, None], -turns / sigma, rcond=None)[0][0]
    fit = update(np.array([[1e5]]), within_blocks(time[:, None], turns, block, sigma))
    assert fit.mean == pytest.approx([expected])


def test_the_efac_allows_for_each_toas_own_pull_on_its_nights_mean():
    """Errors of 3 and 4 allow a difference of 5, and each night's is twice that."""
    sigma = np.tile([0.003, 0.004], 6)
    blocks = blocks_of_misses(np.tile([0, 0.01], 6), sigma, night=np.arange(12) // 2)
    assert blocks.sigma == pytest.approx(2 * sigma, rel=0.05)
