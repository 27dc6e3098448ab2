"""The velocities and accelerations at which the pulsar is looked for."""

import numpy as np
import pytest

from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.peaks import Region
from tests.recovery.simulated import C_MS, HZ, RANGE, REGION, segment


@pytest.mark.parametrize(
    ("periods_ms", "accel_ms2", "reach_ms", "largest_ms2"),
    [
        ([2.0], np.nan, 250e3, 50),
        ([8.0], 3.0, 500e3, 100),
        ([80.0], 3.0, 700e3, 400),
        ([2.999, 3.002], -70.0, C_MS * 0.003 / 3.0005, 140),
    ],
)
def test_the_range_grows_with_the_period_and_holds_every_detection(
    periods_ms, accel_ms2, reach_ms, largest_ms2
):
    found = DopplerRange.around(np.array(periods_ms), np.array([accel_ms2]))
    assert found.reference_hz == pytest.approx(1e3 / np.mean(periods_ms))
    assert found.region == pytest.approx((-reach_ms, reach_ms, -largest_ms2, largest_ms2))
    assert found.passband().reach_ms == pytest.approx(reach_ms + 31e3)
    assert found.passband(spare=True).reach_ms == pytest.approx(reach_ms + 61e3)


def test_the_range_is_about_the_middle_of_the_periods_and_twice_the_largest_acceleration():
    found = DopplerRange.around(np.array([2.001, 2.0, 2.0002]), np.array([3.0, -45.0, np.nan]))
    assert found.reference_hz == pytest.approx(1e3 / 2.0005, rel=1e-9)
    assert found.region.highest_ms2 == 90


def test_a_longer_period_is_a_positive_velocity():
    assert RANGE.velocity_ms(np.array([4.0, 5.0])) == pytest.approx([0, C_MS / 5])


def test_the_map_of_a_segment_covers_a_limited_number_of_bins():
    wide = DopplerRange(HZ, Region(-1e6, 1e6, -400, 400))
    assert wide.region_for(segment()) == pytest.approx((-749481, 749481, -187.37, 187.37), rel=1e-4)
    assert DopplerRange(HZ, REGION).region_for(segment()) == REGION
