"""Small PRESTO files and folds, in which a test changes only what it is about."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.constants import c

from orbsparse import Position
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.fold import Fold
from orbsparse.readers.presto.inf import Series

LENGTH_S = 1200.0
START_MJD = 60000.25
RA, DEC = "00:24:05.6700", "-72:04:52.6000"
POSITION = Position.parse(RA, DEC)

_INF_LINES = {
    "telescope": ("Telescope used", "Parkes"),
    "backend": ("Instrument used", "Medusa"),
    "target": ("Object being observed", "47Tuc"),
    "ra": ("J2000 Right Ascension (hh:mm:ss.ssss)", RA),
    "dec": ("J2000 Declination     (dd:mm:ss.ssss)", DEC),
    "epoch": ("Epoch of observation (MJD)", START_MJD),
    "barycentred": ("Barycentered?           (1=yes, 0=no)", 1),
    "orbit_removed": ("Orbit removed?          (1=yes, 0=no)", None),
    "samples": ("Number of bins in the time series", 2400),
    "sample_s": ("Width of each time series bin (sec)", 0.5),
    "waveband": ("Type of observation (EM band)", "Radio"),
    "beam_arcsec": ("Beam diameter (arcsec)", 840),
    "dm": ("Dispersion measure (cm-3 pc)", 24.4),
    "low_mhz": ("Central freq of low channel (MHz)", 1231.5),
    "band_mhz": ("Total bandwidth (MHz)", 288),
    "channels": ("Number of channels", 96),
    "channel_mhz": ("Channel bandwidth (MHz)", 3),
}


def inf_text(pairs=(), **changes):
    """A value of None leaves its line out. The on/off `pairs` come last."""
    fields = [(label, changes.get(key, value)) for key, (label, value) in _INF_LINES.items()]
    fields += [("On/Off bin pair #  1", f"{on}, {off}") for on, off in pairs]
    return "".join(f" {label:<39}=  {value}\n" for label, value in fields if value is not None)


def series_of(first_s=0, last_s=LENGTH_S):
    """LENGTH_S long, and padded outside these times."""
    spans = ((round(2 * first_s), round(2 * last_s)),)
    return Series(Setting(True), 60000, 0.25, 2400, 0.5, spans, dm=24.4, channels=96)


def periods_of(f0, f1=0.0, f2=0.0):
    """As prepfold converts them: P'' is zero where fdotdot is."""
    return 1 / f0, -f1 / f0**2, 2 * f1**2 / f0**3 - f2 / f0**2 if f2 else 0.0


def fold_of(**changes):
    fold = Fold(
        Setting(True),
        data_file="data.dat",
        candidate="5.00ms_Cand",
        start_mjd=START_MJD,
        folded_s=LENGTH_S,
        real_s=LENGTH_S,
        periods=periods_of(200.0),
        has_jerk=False,
        dm=np.nan,
        stretch=np.nan,
        has_orbit=False,
    )
    return replace(fold, **changes)


class InBins(NamedTuple):
    """A row's frequency and its derivatives, times the powers of LENGTH_S."""

    r: float
    z: float
    w: float
    r_err: float
    z_err: float
    w_err: float


def in_bins(row):
    r = LENGTH_S / (row.period_ms / 1e3)
    z_per_accel = r * LENGTH_S / c
    return InBins(
        r=r,
        z=-row.accel_ms2 * z_per_accel,
        w=-row.jerk_ms3 * z_per_accel * LENGTH_S,
        r_err=r * row.period_err_ms / row.period_ms,
        z_err=row.accel_err_ms2 * z_per_accel,
        w_err=row.jerk_err_ms3 * z_per_accel * LENGTH_S,
    )


def sinusoid_error_bins(power):
    """The Cramer-Rao bound on the frequency of a sinusoid with this normalised power."""
    return np.sqrt(3 / (2 * np.pi**2 * power))
