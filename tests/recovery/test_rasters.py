"""The likelihood maps as small images."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse.recovery.rasters import LEVELS, affordable_blurs_ms, rasters_of
from tests.recovery.simulated import map_of

pytestmark = pytest.mark.usefixtures("interpreted")


def image_of(rasters, row):
    levels = rasters.levels[rasters.starts[row] : rasters.starts[row + 1]]
    return levels.reshape(rasters.rows[row], rasters.columns[row])


def raster_of(one, blur_ms=300.0, log_mean=0.0):
    return rasters_of([one], np.array([blur_ms]), np.array([log_mean]))


@pytest.mark.parametrize("accel_err_ms2", [1.3, 4.0])
@pytest.mark.parametrize("log_weight", [9.0, 17.0])
def test_a_raster_holds_the_log_of_the_blurred_map_over_its_mean(log_weight, accel_err_ms2):
    peaks = [(-700, 2.6, log_weight), (400, -1.9, log_weight - 1)]
    maps = [map_of(0, []), map_of(1, peaks, floor=0.3, errors=(230, accel_err_ms2))]
    rasters = rasters_of(maps, np.array([100.0, 300.0]), np.array([0.0, 0.7]))
    image = image_of(rasters, 1)

    velocities_ms = rasters.lowest_ms[1] + 300 * (np.arange(rasters.columns[1]) + 0.5)
    accels_ms2 = rasters.lowest_ms2[1] + 1.5 * (np.arange(rasters.rows[1]) + 0.5)
    heights = [
        math.exp(weight)
        * stats.norm.pdf(velocities_ms, velocity_ms, math.hypot(230, 300))
        * stats.norm.pdf(accels_ms2[:, None], accel_ms2, math.hypot(accel_err_ms2, 0.75))
        for velocity_ms, accel_ms2, weight in peaks
    ]
    expected = LEVELS * (np.log(0.3 + np.max(heights, axis=0)) - 0.7)
    # The skirts below a tenth of the floor are not painted.
    assert image == pytest.approx(expected, abs=0.5 + LEVELS * math.log(1.1))
    is_high = expected > LEVELS * (math.log(1.2 * 0.3) - 0.7)
    assert (image[is_high] == expected[is_high].round()).all()
    assert (image_of(rasters, 0) == round(LEVELS * math.log(0.5))).all()


def test_a_raster_reaches_three_and_a_half_errors_and_cells_beyond_its_peaks():
    rasters = raster_of(map_of(0, [(-700, 2.6, 9), (400, -1.9, 9)], errors=(230, 1.3)))
    assert rasters.lowest_ms == pytest.approx([-700 - 3.5 * (230 + 300)])
    assert rasters.lowest_ms2 == pytest.approx([-1.9 - 3.5 * (1.3 + 1.5)])
    assert 1 <= rasters.columns[0] - (1100 + 7 * (230 + 300)) / 300 < 2
    assert 1 <= rasters.rows[0] - (4.5 + 7 * (1.3 + 1.5)) / 1.5 < 2


@pytest.mark.parametrize(("duration_s", "cell_ms2"), [(800.0, 1.5), (0.0, 20.0)])
def test_a_cell_of_acceleration_drifts_through_four_of_velocity_in_at_least_a_minute(
    duration_s, cell_ms2
):
    rasters = raster_of(replace(map_of(0, []), duration_s=duration_s))
    assert (1 / rasters.per_ms[0], 1 / rasters.per_ms2[0]) == pytest.approx((300, cell_ms2))


def test_a_very_high_peak_stops_at_the_top_of_a_byte_and_at_the_edges_of_its_raster():
    maps = [map_of(0, []), map_of(1, [(0, 0, 60)], errors=(1500, 9.0)), map_of(2, [])]
    rasters = rasters_of(maps, np.full(3, 300.0), np.zeros(3))
    assert image_of(rasters, 1).max() == 127
    assert image_of(rasters, 0).max() == image_of(rasters, 2).max() == rasters.floors[0]


def test_a_very_high_peak_is_painted_no_further_than_five_widths():
    rasters = raster_of(map_of(0, [(0, 0, 60), (-9e3, 0, -5), (9e3, 0, -5)], errors=(400, 1.0)))
    painted = (image_of(rasters, 0) > rasters.floors[0]).any(axis=0)
    assert 300 * painted.sum() == pytest.approx(10 * math.hypot(400, 300), abs=300)


def test_a_peak_far_below_the_floor_paints_nothing():
    rasters = raster_of(map_of(0, [(0, 0, -5)]))
    assert (rasters.levels == rasters.floors[0]).all()


@pytest.mark.parametrize(("log_mean", "level"), [(40.0, -127), (-40.0, 127)])
def test_a_floor_stays_within_a_byte(log_mean, level):
    assert set(raster_of(map_of(0, []), log_mean=log_mean).levels) == {level}


def test_cells_are_widened_only_when_the_rasters_would_pass_300_megabytes():
    one = map_of(0, [(0, 0, 12), (20e3, 10, 9)])
    assert affordable_blurs_ms([one], np.array([300.0])) == [300.0]
    (blur_ms,) = affordable_blurs_ms([one], np.array([0.01]))
    cells = (20e3 + 7 * 150) / blur_ms * (10 + 7) / (4 * blur_ms / 800)
    assert cells == pytest.approx(3e8, rel=0.01)
