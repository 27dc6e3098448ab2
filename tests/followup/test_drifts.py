"""The slow terms of a .par file, against plain arithmetic."""

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.followup.drifts import Drifts

ORBIT = Orbit(10.0, 0.5, 1.0, 60000.0, pdot=1e-14, pepoch_mjd=60000.0)
LATER_S = 1000 * 86400.0


def test_f2_carries_the_frequency_and_its_slope():
    later = Drifts(60000.0, f2=1e-18).osculating(ORBIT, 61000.0)
    f0 = 100 - 1e-10 * LATER_S + 1e-18 * LATER_S**2 / 2
    assert 1e3 / later.p0_ms == pytest.approx(f0, rel=1e-12)
    assert -later.pdot * f0**2 == pytest.approx(-1e-10 + 1e-18 * LATER_S, rel=1e-9, abs=0)


def test_the_axis_and_the_orbital_frequency_drift():
    later = Drifts(60000.0, orbital_frequency_terms=(1e-19,), a1_dot=1e-12).osculating(ORBIT, 61e3)
    assert later.a1_lts == pytest.approx(1 + 1e-12 * LATER_S, rel=1e-12)
    assert 1 / (later.pb_d * 86400) == pytest.approx(1 / 43200 + 1e-19 * LATER_S, rel=1e-12, abs=0)
    assert later.phase(61000.0) == pytest.approx(1e-19 * LATER_S**2 / 2)


def test_a_series_is_trusted_only_between_start_and_finish():
    drifts = Drifts(60000.0, orbital_frequency_terms=(0.0, 6e-27), fitted_mjd=(59000.0, 60000.0))
    inside, beyond = drifts.unknown_turns(np.array([59500.0, 61000.0]))
    assert (inside, beyond) == (0, pytest.approx(1e-27 * LATER_S**3))
