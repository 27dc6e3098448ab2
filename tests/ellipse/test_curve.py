"""An orbit's track in the period-acceleration plane."""

import numpy as np
import pytest

from orbsparse import Orbit, period_acceleration_curve
from orbsparse.constants import C_MS, DAY_S, TAU
from tests.model.builders import OVAL, anomalies, near_curve, textbook_delay_s


def test_the_track_is_the_first_two_derivatives_of_the_roemer_delay():
    om = np.arctan2(OVAL["EPS1"], OVAL["EPS2"])
    orbit = Orbit(4.2, OVAL["PB"], OVAL["A1"], ecc=0.6, om_deg=np.degrees(om))
    mean = np.linspace(0.1, 6.2, 15)
    seconds = (mean + om) / TAU * OVAL["PB"] * DAY_S
    before, now, after = (textbook_delay_s(OVAL, seconds + step) for step in (-1, 0, 1))
    period_ms, accel_ms2 = (
        np.interp(anomalies(mean, 0.6)[1], np.linspace(0, TAU, 361), track)
        for track in period_acceleration_curve(orbit)
    )
    assert period_ms / 4.2 - 1 == near_curve((after - before) / 2, 1e-4)
    assert accel_ms2 == near_curve(C_MS * (after - 2 * now + before), 1e-3)


def test_the_track_is_closed():
    period_ms, accel_ms2 = period_acceleration_curve(Orbit(4.2, 1.37, 1.6, 0, 0.3, 50), points=7)
    assert (period_ms[0], accel_ms2[0]) == pytest.approx((period_ms[6], accel_ms2[6]), rel=1e-12)
