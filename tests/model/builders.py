"""Pulsars, observers and textbook formulae that the tests of the model share."""

import math

import numpy as np
import pytest
from scipy.optimize import newton

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.solar_system import Geometry
from orbsparse.constants import C_MS, DAY_S, TAU, YEAR_D
from orbsparse.model.components.component import Coverage
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.model.terms import Campaign, Trials

YEAR_S = YEAR_D * DAY_S
MJD = np.array([60003.21, 60047.83, 60122.46, 60201.07, 60288.69, 60351.94])
YEAR = Coverage(60000, 60365.25, typical_mhz=1400, band_ratio=1.2)
PULSAR = {"F0": 250.0, "PEPOCH": 60180.0, "RAJ": 71.3, "DECJ": -37.8, "DM": 30.0}
ROUND = {"PB": 0.7, "A1": 1.9, "TASC": 60100.3, "EPS1": 0.0, "EPS2": 0.0}
OVAL = {"PB": 0.323, "A1": 2.34, "TASC": 60100.3, "EPS1": 0.48, "EPS2": -0.36}  # e = 0.6


def near(expected, rel=1e-9):
    """`pytest.approx` without its absolute tolerance, which would pass any F1 or PBDOT."""
    return pytest.approx(expected, rel=rel, abs=0)


def near_curve(expected, share):
    """Within this share of the largest value, for curves that pass through zero."""
    return pytest.approx(expected, rel=0, abs=share * np.abs(expected).max())


def pulsar(**values):
    return Ephemeris(PULSAR | values)


def events_on_earth(freq_mhz=np.inf, **columns):
    """At the geocentre at the times MJD, with the Sun a little off the barycentre."""
    position_m, velocity_ms = earth_state(MJD)
    position_s = position_m / C_MS
    sun_s = np.array([2.1, -1.3, 0.4]) - position_s
    geometry = Geometry(MJD.astype(np.longdouble), position_s, velocity_ms / C_MS, sun_s)
    return Events(geometry, freq_mhz, **columns)


def stepped_slope(ephemeris, events, name, step):
    """Turns per unit of a parameter, by a central difference of the pulse phase."""
    above = ephemeris.get(name) + step
    below = ephemeris.get(name) - step
    ahead = ephemeris.with_values({name: above}).turns(events)
    behind = ephemeris.with_values({name: below}).turns(events)
    return (ahead - behind).astype(float) / (above - below)


def campaign(period_ms=4.2, duration_s=1800.0, **fields):
    """Observations at the times MJD. The spin counts from 60180, and the orbit from 60100."""
    return Campaign(MJD, duration_s + np.zeros(len(MJD)), period_ms, 60180.0, 60100.0, **fields)


def trials(pb_d=0.7, a1_lts=1.9, ecc=0.0, pdot=0.0):
    """Each argument is one number, or one for each trial."""
    return Trials(*np.broadcast_arrays(*np.atleast_1d(pb_d, a1_lts, ecc, pdot)))


def anomalies(mean, ecc):
    """The eccentric and the true anomaly, which count whole turns as the mean anomaly does."""
    turns, within = np.divmod(mean + math.pi, TAU)
    within = within - math.pi
    eccentric = newton(
        lambda guess: guess - ecc * np.sin(guess) - within,
        math.pi * np.sign(within),
        lambda guess: 1 - ecc * np.cos(guess),
        tol=1e-12,
    )
    true = 2 * np.arctan(math.sqrt((1 + ecc) / (1 - ecc)) * np.tan(eccentric / 2))
    return eccentric + TAU * turns, true + TAU * turns


def textbook_delay_s(values, seconds):
    """The Roemer and Einstein delays of pulses that leave this long after TASC."""
    ecc = math.hypot(values["EPS1"], values["EPS2"])
    om = math.atan2(values["EPS1"], values["EPS2"])
    eccentric, true = anomalies(TAU * seconds / (values["PB"] * DAY_S) - om, ecc)
    advance_deg = values.get("OMDOT", 0) * values["PB"] / YEAR_D * (true + om) / TAU
    axis_s = values["A1"] + values.get("XDOT", 0) * seconds
    radius_s = axis_s * (1 - ecc**2) / (1 + ecc * np.cos(true))
    roemer_s = radius_s * np.sin(om + np.radians(advance_deg) + true)
    return roemer_s + values.get("GAMMA", 0) * np.sin(eccentric)


def arrival_delay_s(values, seconds):
    """The same for pulses that arrive then, and so left earlier by the delay itself."""
    delay_s = 0.0
    for _ in range(6):
        delay_s = textbook_delay_s(values, seconds - delay_s)
    return delay_s
