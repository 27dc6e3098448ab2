"""Undoing PRESTO's barycentring, to get back the time at the telescope.

PRESTO barycentres for the pointing, which an arcminute puts 0.1 s away from the pulsar's own
barycentric time, and with no clock files. So it is undone with PRESTO 6's own model: ERFA's
analytic Earth, the Einstein and solar Shapiro delays, and UT1 taken as UTC. Earlier versions
called tempo, whose JPL ephemerides are up to about 20 us from that.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import erfa
import numpy as np

from orbsparse.astro.barycentre import topocentric_mjd
from orbsparse.astro.observatories import TimingSite
from orbsparse.astro.site_lists import Itrf
from orbsparse.astro.sky import Position
from orbsparse.constants import AU_M, C_MS, DAY_S, DISPERSION_S, MJD_ZERO_JD, SOLAR_MASS_S, Floats

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_KNOT_SPACING_S = 900.0  # a cubic spline then follows the Earth's rotation to 5 ns
# prepdata averages the velocity over 1.1 times the observation and five steps of 20 s.
_VELOCITY_SPAN = 1.1
_VELOCITY_MARGIN_S = 100.0
# The names that PRESTO 6 knows. For any other it barycentres from the Earth's centre.
_PRESTO_TELESCOPES = {
    *("arecibo", "ata", "chime", "effelsberg", "fast", "gb 140ft", "gb43m", "gbt", "geocenter"),
    *("gmrt", "jodrell", "k7", "lofar", "lwa", "meerkat", "mwa", "nancay", "nrao20", "parkes"),
    *("srt", "vla", "wsrt"),
}
# Where it puts those that it does not put within 3 m of our own list, in ITRF metres.
_PRESTO_PLACES = {
    "gmrt": (1656342.30, 5797947.77, 2073243.16),
    "nrao20": (882872.57, -4924552.73, 3944154.92),
}


@dataclass(frozen=True, eq=False)
class Barycentring:
    """What PRESTO did to one series.

    `site_s` turns seconds since the series' epoch into UTC at the telescope and at its top channel,
    in seconds since the start of `day`. `velocity` is its v/c, positive away from the source.
    """

    day: int
    site_s: "CubicSpline"
    velocity: float

    def rounding_s(self, edges_s: Floats, sample_s: float) -> Floats:
        """How much later than `site_s` says the samples of each part were taken, on average.

        Barycentring only adds or drops whole samples. That leaves a sawtooth, which does not
        average out when the telescope moves across the line of sight.
        """
        wanted = (edges_s - (self.site_s(edges_s) - self.site_s(0.0))) / sample_s
        excess = wanted - np.round(wanted)
        step = np.diff(wanted)
        is_flat = np.abs(step) < 1e-6
        mean = np.where(is_flat, excess[1:], np.diff(excess**2 / 2) / np.where(is_flat, 1, step))
        return mean * sample_s


def presto_place(telescope: str, site: TimingSite) -> Itrf | None:
    """From where PRESTO barycentres data whose header has this name. None for an unknown one."""
    name = telescope.lower()
    return _PRESTO_PLACES.get(name, site.itrf_m) if name in _PRESTO_TELESCOPES else None


def undo_barycentring(
    day: int,
    fraction: float,
    length_s: float,
    itrf_m: Itrf,
    pointing: Position,
    dm: float,
    top_mhz: float,
) -> Barycentring:
    """For a series of this length whose epoch, in TDB at infinite frequency, is day + fraction."""
    from scipy.interpolate import CubicSpline

    dispersion_s = DISPERSION_S * dm / top_mhz**2
    start_mjd = float(topocentric_mjd(np.array([day + fraction]), pointing)[0])
    start_mjd += dispersion_s / DAY_S
    site_day = int(start_mjd)
    span_s = _VELOCITY_SPAN * length_s + _VELOCITY_MARGIN_S
    count = 4 + int(span_s / _KNOT_SPACING_S)
    site_s = (start_mjd - site_day) * DAY_S + np.linspace(0, span_s, count)
    delay_s = barycentric_delay_s(site_day, site_s, np.array(itrf_m), pointing)
    velocity = float(delay_s[0] - delay_s[-1]) / span_s
    epoch_s = (day - site_day + fraction) * DAY_S
    series_s = site_s + delay_s - dispersion_s / (1 + velocity) ** 2 - epoch_s
    return Barycentring(site_day, CubicSpline(series_s, site_s), velocity)


def barycentric_delay_s(day: int, site_s: Floats, itrf_m: Floats, pointing: Position) -> Floats:
    """TDB at the barycentre less UTC at the telescope, for an infinite frequency."""
    day_jd = day + MJD_ZERO_JD
    leap_seconds, _ = erfa.ufunc.dat(*erfa.jd2cal(day_jd, 0.0)[:3], 0.0)
    clock_s = leap_seconds + erfa.TTMTAI
    utc = site_s / DAY_S
    tt = utc + clock_s / DAY_S
    from_sun, from_barycentre, _ = erfa.ufunc.epv00(day_jd, tt)
    site_au = itrf_m @ erfa.c2t00b(day_jd, tt, day_jd, utc, 0.0, 0.0) / AU_M
    towards = pointing.axes()[0]
    roemer_s = (from_barycentre["p"] + site_au) @ towards * AU_M / C_MS
    sun_to_site = from_sun["p"] + site_au
    closeness = np.linalg.norm(sun_to_site, axis=1) + sun_to_site @ towards
    x_km, y_km, z_km = itrf_m / 1e3
    einstein_s = erfa.dtdb(day_jd, tt, utc % 1, np.arctan2(y_km, x_km), np.hypot(x_km, y_km), z_km)
    return clock_s + einstein_s + roemer_s + 2 * SOLAR_MASS_S * np.log(closeness)
