"""Every likelihood map in one table, and a map's mean over a prediction."""

import math

import numpy as np
import pytest
from scipy import stats

from orbsparse.recovery.map_table import (
    BRIGHT_SERIES,
    DETECTED_SERIES,
    FAINT_SERIES,
    NONE,
    MapTable,
    mean_of_map,
)
from tests.recovery.simulated import map_of

pytestmark = pytest.mark.usefixtures("interpreted")


def test_every_segment_has_the_kind_of_its_series():
    peak = [(0, 0, 9)]
    maps = MapTable.of(
        [
            *(map_of(0.0, peak, 0, known=True, snr=12), map_of(0.01, [], 0)),
            *(map_of(1.0, peak, 1, snr=6.4), map_of(2.0, [], 2), map_of(2.01, peak, 2, snr=6.6)),
        ]
    )
    kinds = [DETECTED_SERIES] * 2 + [FAINT_SERIES] + [BRIGHT_SERIES] * 2
    assert maps.series_kinds.tolist() == kinds
    assert maps.is_detection.tolist() == [True, False, False, False, False]
    assert maps.map_of_peak.tolist() == [0, 2, 4]


def test_one_bright_peak_among_faint_ones_makes_a_series_bright():
    one = map_of(0, [(0, 0, 9), (500, 0, 9)])
    one.peaks.snr[1] = 7.0
    assert MapTable.of([one]).series_kinds.tolist() == [BRIGHT_SERIES]


def test_a_map_is_blurred_by_a_third_of_its_resolution_and_knows_its_widest_peak():
    one = map_of(0, [(0, 0, 9), (500, 0, 9)])
    one.peaks.velocity_err_ms[0] = 410.0
    table = MapTable.of([one, map_of(1, [])])
    assert table.blurs_ms == pytest.approx([300, 300])
    assert table.widest_ms.tolist() == [410, 0]


@pytest.mark.parametrize("velocity_ms", [-3050.0, -1300.0, 100.0, 1720.0, 3900.0])
def test_the_mean_is_the_floor_and_each_peak_blurred_by_the_prediction(velocity_ms):
    rng = np.random.default_rng(0)
    peaks = np.column_stack([np.arange(-3e3, 4e3, 310), rng.normal(size=23), rng.uniform(8, 9, 23)])
    other = map_of(0, [(velocity_ms, 0.5, 12)])
    table = MapTable.of([other, map_of(1, peaks.tolist(), errors=(150, 0.7)), other])

    across = stats.norm.pdf(velocity_ms, peaks[:, 0], math.hypot(150, 200))
    parts = np.exp(peaks[:, 2]) * across * stats.norm.pdf(0.5, peaks[:, 1], math.hypot(0.7, 2))
    mean, best, most = mean_of_map(table, 1, velocity_ms, 0.5, 200.0**2, 4.0)
    assert (mean, most) == pytest.approx((0.5 + parts.sum(), parts.max()))
    assert best == 1 + parts.argmax()


@pytest.mark.parametrize(("across", "up"), [(1, 0), (-1, 0), (0, 1)])
@pytest.mark.parametrize(("sigmas", "peak"), [(5.4, 0), (5.6, NONE)])
def test_a_peak_counts_out_to_a_chi_square_of_30(across, up, sigmas, peak):
    table = MapTable.of([map_of(0, [(0, 0, 9)])])
    mean, best, _ = mean_of_map(table, 0, across * sigmas * 250, up * sigmas, 200.0**2, 0.0)
    assert best == peak
    assert (mean == 0.5) == (peak == NONE)
