"""The trial frequencies, and the limits that the data set on them."""

import numpy as np
import pytest
from scipy import stats

from orbsparse import InputError, Priors
from orbsparse.solver.scan.grid import CHUNK, Grid, accel_limit, smearing_limit
from orbsparse.solver.scan.kernels import WIDTH
from tests.solver.fit.builders import line_data
from tests.solver.scan.builders import rows_of


def covering(span_d, rows=3, **priors):
    return Grid.covering(line_data(np.zeros(rows))._replace(span_d=span_d), Priors(**priors))


def test_the_grid_has_24_steps_to_a_peak():
    grid = covering(100.0, pb_min_d=0.25, pb_max_d=2.0)
    assert (grid.lowest, grid.count) == (0.5, 3.5 * 2400 + 1)
    assert grid.frequencies(np.array([1, grid.count - 1])) == pytest.approx([0.5 + 1 / 2400, 4])


@pytest.mark.parametrize(("pb_min_d", "longest_d"), [(0.25, 50 * 0.2), (8.0, 2 * 8.0)])
def test_a_short_span_is_scanned_to_fifty_spans_or_an_octave_in_32_steps(pb_min_d, longest_d):
    grid = covering(0.2, pb_min_d=pb_min_d)
    assert (grid.lowest, grid.count) == (pytest.approx(1 / longest_d), 33)


@pytest.mark.parametrize(("rows", "limit"), [(3, 2e8), (4000, 2e11 / 4000)])
def test_a_search_past_the_limit_is_refused_with_a_shortest_period_that_would_do(rows, limit):
    shortest_d = 24 * 1000 / limit
    assert covering(1000.0, rows, pb_min_d=1.01 * shortest_d).count < limit
    with pytest.raises(InputError, match=f"too large.*`pb_min_d` to {1.1 * shortest_d:.2g} days"):
        covering(1000.0, rows, pb_min_d=0.99 * shortest_d)


def test_the_chunks_hold_every_trial_once():
    assert Grid(0.0, 1.0, CHUNK + 70).chunks() == [range(CHUNK), range(CHUNK, CHUNK + 70)]


def test_the_trials_around_a_frequency_cover_a_peak_either_side():
    grid = Grid(lowest=0.5, step=0.001, count=1000)
    trials = grid.around(np.array([0.7, 0.71, 1.499, 0.501]))
    assert trials.tolist() == [*range(48), *range(168, 240), *range(960, 1000)]


def swinging(days, accel=0.0):
    """Velocities of +/- 1000, and accelerations with errors of 2."""
    return rows_of(days, 1000.0 * (-1) ** np.arange(len(days)), accel, accel_weight=0.25)


# At six random phases, every sine stays below this with a chance of 3 in 10,000. A squared sine
# has the arcsine distribution.
UNLUCKY_SINE = np.sqrt(stats.arcsine.ppf(3e-4 ** (1 / 6)))
ECCENTRIC_MARGIN = 1.25


@pytest.mark.parametrize(
    ("rows", "margin"), [(3, np.inf), (4, 5), (6, ECCENTRIC_MARGIN / UNLUCKY_SINE), (12, 2.5)]
)
def test_the_largest_acceleration_and_two_errors_limit_the_frequency(rows, margin):
    accel = np.zeros(rows)
    accel[:2] = 0.3, -0.7
    expected = margin * (0.7 + 2 * 2) / 1000 * 86400 / (2 * np.pi)
    assert accel_limit(swinging(np.arange(rows), accel)) == pytest.approx(expected, rel=1e-3)


def test_accelerations_set_no_limit_unless_they_come_from_four_times():
    assert accel_limit(swinging([0, 0.04, 1, 2])) == np.inf
    unmeasured = rows_of(np.arange(4), [1, -1, 1, -1], accel_weight=[4, 0, 4, 4])
    assert accel_limit(unmeasured) == np.inf


def test_a_quick_grid_takes_every_third_trial():
    assert Grid(1.0, 0.25, 2401).quick(swinging([0, 1, 2])) == Grid(1.0, 0.75, 801)


def test_a_quick_grid_stops_at_the_limit_of_the_accelerations_but_has_32_trials():
    rows = swinging(np.arange(12))
    quick = Grid(100.0, 0.01, 9000).quick(rows)
    assert quick.frequencies(quick.count) == pytest.approx(accel_limit(rows), abs=0.03)
    assert Grid(200.0, 0.01, 9000).quick(rows).count == 32


@pytest.mark.parametrize(("trials", "block"), [(0.3, 1), (5.5, 5), (29.5, 24), (1e4, WIDTH)])
def test_a_block_spans_a_fiftieth_of_a_radian_of_the_longest_observation(trials, block):
    rows = rows_of([0, 1], duration_s=[600, 7200])
    step = 0.02 / (np.pi * 7200 / 86400) / trials
    assert Grid(1.0, step, 100).block(rows) == block


def test_instants_share_the_widest_block():
    assert Grid(1.0, 0.1, 100).block(rows_of([0, 1])) == WIDTH


def test_the_shortest_observation_must_last_under_half_an_orbit():
    assert smearing_limit(np.array([7200.0, 3600.0])) == 12
    assert smearing_limit(np.zeros(2)) > 1e6
