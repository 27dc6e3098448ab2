"""Matching periods to one pulsar, whose spin may drift if it accretes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import Detections, InputError
from orbsparse.model.harmonics import commonest_period, ratios_to_pulsar, rescale_harmonics

MJD = np.linspace(60000, 60200, 12)


@given(st.floats(110, 1e6), st.floats(-0.08, 0.08), st.sampled_from([2, 3, 1 / 2, 3 / 2]))
def test_a_slow_pulsar_may_spin_up_or_down(period_ms, change, ratio):
    true_ms = period_ms * (1 + change * (MJD - 60000) / 200)
    ratios = np.where(np.arange(12) == 10, ratio, 1.0)
    table, related = rescale_harmonics(Detections(MJD, true_ms / ratios))
    assert related.all() and table.harmonic.tolist() == ratios.tolist()
    assert table.period_ms == pytest.approx(true_ms, rel=1e-12)


def test_a_row_off_the_trend_is_not_the_pulsar():
    period_ms = 4800 * (1 - 0.03 * (MJD - 60000) / 200)
    period_ms[4] *= 1.02
    assert np.flatnonzero(np.isnan(ratios_to_pulsar(MJD, period_ms, 4800))).tolist() == [4]


def test_a_fast_pulsar_may_not():
    period_ms = 90 * (1 - 0.03 * (MJD - 60000) / 200)
    with pytest.raises(InputError, match="mixes two pulsars"):
        rescale_harmonics(Detections(MJD, period_ms))


def test_the_commonest_period_is_the_longest_on_a_tie():
    assert commonest_period(np.array([2.0, 2.001, 4.0, 4.002, 7.0])) == 4.002
    assert commonest_period(np.array([2.0, 2.001, 2.002, 4.0, 4.002])) == 2.001
