"""PINT as the independent judge, set up to run offline."""

import io

import astropy.units as u
import numpy as np
import pint.logging
from astropy.utils import iers
from pint.models import get_model
from pint.toa import get_TOAs_array

pint.logging.setup(level="ERROR")
iers.conf.auto_download = False

HEADER = "PSR J0024-7204\nRAJ 00:24:05.67\nDECJ -72:04:52.6\nDM 24.4\n"


def model_of(par):
    return get_model(io.StringIO(par + "EPHEM builtin\nCLOCK TT(TAI)\n"), allow_tcb=True)


def par_of(orbit):
    return HEADER + (
        f"UNITS TDB\nF0 {1e3 / orbit.p0_ms!r}\nPEPOCH 60100\n"
        f"BINARY DD\nPB {orbit.pb_d!r}\nA1 {orbit.a1_lts!r}\n"
        f"T0 {orbit.t0_mjd!r}\nECC {orbit.ecc!r}\nOM {orbit.om_deg!r}\n"
    )


def toas_at(mjd, **options):
    """At the barycentre and at infinite frequency."""
    times = np.asarray(mjd, np.longdouble)
    whole = np.floor(times)
    parts = whole.astype(float), (times - whole).astype(float)
    return get_TOAs_array(
        parts, "@", errors=1 * u.us, ephem="builtin", include_bipm=False, **options
    )


def turns(model, toas):
    phase = model.phase(toas, abs_phase=False)
    return phase.int.value.astype(np.longdouble) + phase.frac.value


def searched(model, mjd, duration_s):
    """Period (ms) and acceleration from a parabola through PINT's pulse phase, for each time."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    seconds = nodes * duration_s / 2
    times = np.asarray(mjd, np.longdouble)[:, None] + seconds / 86400
    phases = turns(model, toas_at(times.ravel())).reshape(times.shape)
    curve, slope, _ = np.polyfit(
        seconds, (phases - phases[:, :1]).astype(float).T, 2, w=np.sqrt(weights)
    )
    return 1e3 / slope, -2 * curve * 299792458 / slope
