"""Where a telescope is about the geocentre, from the IERS table that astropy installs.

astropy's own reader of that table takes most of a second, and may reach for the network.
"""

from functools import cache
from pathlib import Path

import erfa
import numpy as np

from orbsparse.constants import DAY_S, MJD_ZERO_JD, TAU, Floats

_SPIN_RAD_S = TAU * 1.00273781191135448 / DAY_S
# The columns of MJD, the pole's x and y (arcsec) and UT1 - UTC (s) in finals2000A.all.
_COLUMNS = (slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68))


def tai_minus_utc_s(utc_mjd: Floats) -> Floats:
    """From ERFA's leap seconds. A date past its table keeps the last value."""
    year, month, day, _ = erfa.jd2cal(MJD_ZERO_JD, np.floor(utc_mjd))
    leap_seconds, _ = erfa.ufunc.dat(year, month, day, utc_mjd % 1)
    return leap_seconds


@cache
def _orientation_table() -> Floats:
    """Rows of MJD, the pole's x and y in radians, and UT1 - TAI, which has no leap seconds."""
    from astropy_iers_data import IERS_A_FILE

    lines = Path(IERS_A_FILE).read_text(encoding="ascii").splitlines()
    filled = [line for line in lines if line[_COLUMNS[-1]].strip()]
    mjd, x, y, ut1_s = np.array([[line[part] for line in filled] for part in _COLUMNS], float)
    return np.array([mjd, x * erfa.DAS2R, y * erfa.DAS2R, ut1_s - tai_minus_utc_s(mjd)])


def site_state(day: Floats, tt_fraction: Floats, itrf_m: Floats) -> tuple[Floats, Floats]:
    """The site's position (m) and velocity (m/s) in the celestial frame, at these times in TT.

    Outside the table the nearest row holds, which moves a TOA by about a microsecond at most.
    """
    table_mjd, *columns = _orientation_table()
    pole_x, pole_y, ut1_s = (np.interp(day + tt_fraction, table_mjd, each) for each in columns)
    ut1_fraction = tt_fraction + (ut1_s - erfa.TTMTAI) / DAY_S
    day_jd = day + MJD_ZERO_JD
    rotation = erfa.c2t00b(day_jd, tt_fraction, day_jd, ut1_fraction, pole_x, pole_y)
    return itrf_m @ rotation, np.cross([0, 0, _SPIN_RAD_S], itrf_m) @ rotation
