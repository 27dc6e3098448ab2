"""Simulated detections of a known orbit."""

import math

import numpy as np
import pytest

from orbsparse import InputError, simulate
from orbsparse.constants import C_MS
from tests.model.builders import MJD, near
from tests.samples import CIRCULAR


def test_the_errors_in_fourier_bins_fall_with_the_signal_to_noise_ratio():
    table = simulate(CIRCULAR, MJD[:2], duration_s=[600, 2500], snr=[6, 30])
    bins = 1e3 * table.period_err_ms / 4.2**2 * table.duration_s
    drift_bins = table.accel_err_ms2 / C_MS / 4.2e-3 * table.duration_s**2
    assert bins == near([0.1, 0.02])
    assert drift_bins == near(math.sqrt(60) * bins)


def test_the_scatter_about_the_orbit_is_what_the_errors_say():
    table = simulate(CIRCULAR, np.linspace(60000, 60100, 400))
    true = CIRCULAR.observe(table.mjd, 1800)
    assert np.std((table.period_ms - true.period_ms) / table.period_err_ms) == near(1, 0.1)
    assert np.std((table.accel_ms2 - true.accel_ms2) / table.accel_err_ms2) == near(1, 0.1)


def test_the_default_is_half_an_hour_at_a_signal_to_noise_ratio_of_12_with_seed_0():
    stated = simulate(CIRCULAR, MJD, duration_s=1800, snr=12, seed=0)
    assert simulate(CIRCULAR, MJD).period_ms.tolist() == stated.period_ms.tolist()
    assert simulate(CIRCULAR, MJD, seed=1).period_ms.tolist() != stated.period_ms.tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mjd": [[60000, 60001]]}, "one column of times"),
        ({"mjd": [60000, math.nan]}, "none missing"),
        ({"duration_s": [600, 900, 1200]}, "duration_s must be one positive value"),
        ({"snr": [9, 0]}, "snr must be one positive value"),
    ],
)
def test_what_cannot_be_simulated_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(CIRCULAR, **{"mjd": [60000, 60001]} | arguments)
