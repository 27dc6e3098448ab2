"""Topocentric to barycentric times and Doppler terms, with no network.

The Earth's orbit is astropy's built-in ephemeris, called through its ERFA layer. UT1 is taken as
UTC and polar motion as zero, which costs at most 0.03 m/s and needs no Earth-orientation table for
any date.
"""

from typing import NamedTuple

import erfa
import numpy as np

from orbsparse.astro.earth_rotation import tai_minus_utc_s
from orbsparse.astro.sites import Site
from orbsparse.astro.sky import Position
from orbsparse.astro.windows import derivative_weights
from orbsparse.constants import AU_M, C_MS, DAY_S, MJD_ZERO_JD, TAU, Floats

_NODES, _WEIGHTS = derivative_weights(5)
_SHORTEST_WINDOW_S = 600.0  # shorter windows change the result by under 0.02 m/s, and lose digits


class Doppler(NamedTuple):
    """Barycentric minus topocentric time, and its derivatives as a search sees them."""

    delay_s: Floats
    stretch: Floats  # barycentric period / topocentric period
    accel_ms2: Floats  # barycentric minus topocentric
    jerk_ms3: Floats


def earth_state(tdb_mjd: Floats) -> tuple[Floats, Floats]:
    """The geocentre's barycentric position (m) and velocity (m/s)."""
    _, state, _ = erfa.ufunc.epv00(MJD_ZERO_JD, tdb_mjd)
    return state["p"] * AU_M, state["v"] * (AU_M / DAY_S)


def _tt_minus_utc_s(utc_mjd: Floats) -> Floats:
    """From ERFA's leap seconds, since importing astropy.time would double a solve's start-up.

    A date past the table is at worst a second off, which moves no orbit.
    """
    return tai_minus_utc_s(np.floor(utc_mjd)) + erfa.TTMTAI


def doppler(utc_mjd: Floats, duration_s: Floats, site: Site, position: Position) -> Doppler:
    """For windows of these lengths centred on these topocentric times."""
    half_s = np.fmax(duration_s, _SHORTEST_WINDOW_S)[:, None] / 2
    day = np.floor(utc_mjd)[:, None]
    day_jd = day + MJD_ZERO_JD
    utc = utc_mjd[:, None] - day + half_s * _NODES / DAY_S
    clock_s = _tt_minus_utc_s(utc_mjd)[
        :, None
    ]  # one value a window: data do not jump at a leap second
    tt = utc + clock_s / DAY_S
    einstein_s = erfa.dtdb(day_jd, tt, 0.0, 0.0, 0.0, 0.0)
    earth = erfa.ufunc.epv00(day_jd, tt + einstein_s / DAY_S)[1]["p"] * AU_M
    observer = earth + np.array(site.itrf_m) @ erfa.c2t00b(day_jd, tt, day_jd, utc, 0.0, 0.0)
    delay = observer @ position.axes()[0] / C_MS + einstein_s
    middle = delay[:, len(_NODES) // 2]
    rate, curve, third = ((delay - middle[:, None]) @ _WEIGHTS / half_s ** np.arange(1, 4)).T
    return Doppler(middle + clock_s[:, 0], 1 + rate, C_MS * curve, C_MS * third)


def topocentric_mjd(tdb_mjd: Floats, position: Position) -> Floats:
    """The UTC at which these barycentric times are observed, to 0.1 s."""
    roemer_s = earth_state(tdb_mjd)[0] @ position.axes()[0] / C_MS
    return tdb_mjd - (roemer_s + _tt_minus_utc_s(tdb_mjd)) / DAY_S


def elevation_and_lst(utc_mjd: Floats, site: Site, position: Position) -> tuple[Floats, Floats]:
    """Elevation in degrees, without refraction, and local mean sidereal time in hours."""
    longitude, latitude = site.longitude_latitude_rad()
    zenith = erfa.s2c(longitude, latitude) @ erfa.c2t00b(
        MJD_ZERO_JD, utc_mjd, MJD_ZERO_JD, utc_mjd, 0.0, 0.0
    )
    sidereal = erfa.gmst00(MJD_ZERO_JD, utc_mjd, MJD_ZERO_JD, utc_mjd) + longitude
    return np.degrees(
        np.arcsin(np.clip(zenith @ position.axes()[0], -1, 1))
    ), sidereal % TAU * 24 / TAU
