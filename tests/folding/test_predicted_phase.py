"""The clock of an observation, and what an ephemeris predicts along it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.folding import predicted_phase
from orbsparse.folding.predicted_phase import DataClock, averaging_times_s, predict_phase
from orbsparse.model.ephemeris import Ephemeris
from tests.folding.at_rest import DISPERSION_S, F0_HZ, LENGTH_S, START_S, clock_at_rest, pulsar

ORBIT = {"PB": 0.04, "A1": 0.1, "TASC": 60000.01, "EPS1": 0.0, "EPS2": 0.0}


def clock_over(first_s, last_s):
    site = timing_site("barycenter")
    site_s = partial(np.add, 500.0)
    return DataClock.over(
        (first_s, last_s), site, 60000, 1400.0, site_s, find_solar_system("DE421")
    )


@pytest.mark.parametrize(("length_s", "knots"), [(10, 8), (600, 11), (601, 12), (500_000, 2000)])
def test_knots_are_a_minute_apart_within_limits(length_s, knots):
    knots_s = clock_over(300.0, 300.0 + length_s).knots_s
    assert knots_s == pytest.approx(np.linspace(300, 300 + length_s, knots))


def test_the_clock_correction_of_the_middle_holds_for_the_whole_observation(monkeypatch):
    monkeypatch.setattr(predicted_phase, "clock_corrections_s", lambda site, mjd: mjd - 60000)
    clock = clock_over(300.0, 900.0)
    seconds = ((clock.geometry.tdb_mjd - 60000) * 86400).astype(float)
    assert seconds - clock.knots_s == pytest.approx(500 + 1100 / 86400, abs=1e-6)


def test_a_drift_is_made_of_legendre_polynomials_across_the_data():
    basis = clock_over(300.0, 900.0).drift_basis(np.array([300.0, 750.0]))
    assert basis == pytest.approx(np.array([[-1, 1, -1, 1], [1 / 2, -1 / 8, -7 / 16, -37 / 128]]))


def test_the_mean_of_a_cubic_over_each_part_is_exact():
    times_s = averaging_times_s(np.array([1.0, 3.0]))
    assert (times_s**3).mean(axis=0) == pytest.approx([2**4 / 8, (4**4 - 2**4) / 8])


def test_the_phase_is_the_pulsar_s_less_whole_turns():
    prediction = predict_phase(clock_at_rest(day=300), pulsar())
    at_start = F0_HZ * (START_S - DISPERSION_S / 1400**2) % 1
    times_s = np.array([0.0, 123.456])
    assert prediction.turns(times_s) == pytest.approx(at_start + F0_HZ * times_s, abs=1e-6)


@pytest.mark.parametrize("orbit", [{}, ORBIT], ids=["isolated", "binary"])
def test_the_dispersion_delay_is_that_at_the_telescope(orbit):
    prediction = predict_phase(clock_at_rest(), pulsar(**orbit))
    assert prediction.dispersion_s == pytest.approx(DISPERSION_S, rel=1e-6)


def test_errors_of_the_spin_become_errors_of_the_drift():
    ephemeris = pulsar(f0_error_hz=3e-3, F1=0.0).with_errors({"F1": 2e-7})
    prediction = predict_phase(clock_at_rest(), ephemeris)
    middle_s = START_S + LENGTH_S / 2
    half_s = LENGTH_S / 2
    linear = half_s * math.hypot(3e-3, 2e-7 * middle_s)
    assert prediction.drift_errors == pytest.approx([linear, 2e-7 * half_s**2 / 3, 0, 0], abs=1e-5)
    mean_slopes = [middle_s, (middle_s**2 + half_s**2 / 3) / 2]
    assert prediction.mean_slopes == pytest.approx(mean_slopes, rel=1e-5)


def test_an_ephemeris_with_no_errors_predicts_none():
    prediction = predict_phase(clock_at_rest(), Ephemeris(pulsar().values))
    assert prediction.drift_errors is None
    assert len(prediction.mean_slopes) == 0


def test_a_variance_that_rounding_made_negative_is_no_error():
    ephemeris = replace(pulsar(), covariance=np.array([[-1e-30]]))
    assert predict_phase(clock_at_rest(), ephemeris).drift_errors.tolist() == [0] * 4


def test_the_error_of_a_term_that_is_never_fitted_moves_nothing():
    ephemeris = pulsar(0.0, **ORBIT, M2=0.2, SINI=0.9).with_errors({"SINI": 0.05})
    assert predict_phase(clock_at_rest(), ephemeris).drift_errors.tolist() == [0] * 4
