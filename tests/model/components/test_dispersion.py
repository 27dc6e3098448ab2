"""The delay in the interstellar plasma and in the solar wind."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from orbsparse.constants import AU_M, C_MS
from orbsparse.model.components.component import Trace
from orbsparse.model.components.dispersion import Dispersion
from orbsparse.model.events import Events
from tests.model.builders import (
    MJD,
    PULSAR,
    YEAR,
    events_on_earth,
    near,
    pulsar,
    stepped_slope,
)

FREQ_MHZ = np.array([350.0, 820.0, np.inf, 1400.0, 430.0, 2100.0])
TOWARDS = np.array([0.36, -0.48, 0.8])


def delay_per_dm_s(freq_mhz):
    return 1 / (2.41e-4 * freq_mhz**2)  # timing programs keep this older, rounded constant


def at_barycentre(**columns):
    return replace(Events.at_barycentre(MJD), freq_mhz=FREQ_MHZ, **columns)


def delay_s(values, events):
    return Dispersion().apply(values, Trace(events, np.zeros(len(MJD)), TOWARDS)).delay_s


def test_the_delay_goes_as_the_dm_over_the_frequency_squared():
    trace = Trace(at_barycentre(dm_offset=0.7), np.full(len(MJD), 0.3))
    expected_s = 0.3 + 30.7 * delay_per_dm_s(FREQ_MHZ)
    assert Dispersion().apply(PULSAR, trace).delay_s == near(expected_s)


def test_the_plasma_sees_the_frequency_without_the_earths_doppler_shift():
    events = events_on_earth(FREQ_MHZ)
    emitted_mhz = FREQ_MHZ / (1 + events.geometry.velocity_c @ TOWARDS)
    at_rest = replace(at_barycentre(), freq_mhz=emitted_mhz)
    assert delay_s(PULSAR, events) == near(delay_s(PULSAR, at_rest), 1e-7)


@pytest.mark.parametrize(("epochs", "epoch_mjd"), [({}, 60180), ({"DMEPOCH": 59000.0}, 59000)])
def test_the_dm_drifts_in_years_from_dmepoch_or_else_from_pepoch(epochs, epoch_mjd):
    years = (MJD - epoch_mjd) / 365.25
    dm = 30 + 0.7 * years - 0.4 * years**2 / 2
    found_s = delay_s(PULSAR | epochs | {"DM1": 0.7, "DM2": -0.4}, at_barycentre())
    assert found_s == near(dm * delay_per_dm_s(FREQ_MHZ))


def test_the_solar_wind_adds_its_electrons_along_the_line_of_sight():
    events = events_on_earth(400.0)

    def column_pc(sun_s):
        sun_au = sun_s * C_MS / AU_M
        in_au = quad(lambda along: 1 / np.sum((along * TOWARDS - sun_au) ** 2), 0, math.inf)[0]
        return in_au / 206264.806

    dm = np.array([8 * column_pc(sun_s) for sun_s in events.geometry.sun_s])
    assert delay_s({"NE_SW": 8.0}, events) == near(dm * delay_s({"DM": 1.0}, events), 1e-6)


def test_there_is_no_solar_wind_at_the_barycentre():
    assert not delay_s({"NE_SW": 8.0}, at_barycentre()).any()


@pytest.mark.parametrize("name", ["DM", "DM2"])
def test_a_column_matches_a_step_of_the_phase(name):
    expected = stepped_slope(pulsar(), at_barycentre(), name, 1.0)
    assert pulsar().design(at_barycentre())[name] == near(expected, 1e-5)


@pytest.mark.parametrize(
    ("held", "added"),
    [
        (PULSAR, {}),
        ({"DM1": 0.01}, {}),
        (PULSAR | {"DM2": 0.01}, {"DM1": 0, "DMEPOCH": 60180}),
        (PULSAR | {"DM1": 0.01, "DMEPOCH": 59000.0}, {}),
    ],
)
def test_a_drift_is_written_with_its_epoch_and_every_order(held, added):
    assert Dispersion().to_par(dict(held), "") == held | added


def test_a_search_gives_the_dm_to_a_twentieth_of_a_turn_across_a_band_a_quarter_wide():
    error = Dispersion().search_errors(pulsar(), YEAR)["DM"]
    across_s = delay_per_dm_s(1400 * 7 / 8) - delay_per_dm_s(1400 * 9 / 8)
    assert error * across_s * 250 == near(0.05, 0.05)


@pytest.mark.parametrize(
    ("values", "typical_mhz", "error"),
    [({"DM": 0.0}, 1400, 100), ({"F0": 0.2}, 1400, 50), ({}, math.inf, 1)],
)
def test_the_dms_error_has_a_limit_where_a_search_says_little(values, typical_mhz, error):
    coverage = replace(YEAR, typical_mhz=typical_mhz)
    assert Dispersion().search_errors(pulsar(**values), coverage) == {"DM": error}
