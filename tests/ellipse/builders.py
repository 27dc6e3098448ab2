"""Rows on the ellipse of a circular orbit, from equations 1 and 3 of Freire et al. (2001)."""

import numpy as np

from orbsparse import Detections
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.ellipse.fit import Ellipse

P0_MS = 4.2
PB_D = 1.37
A1_LTS = 1.6
TASC_MJD = 60000.3
RATE = TAU / (PB_D * DAY_S)
SWING_MS = P0_MS * A1_LTS * RATE
PULL_MS2 = C_MS * A1_LTS * RATE**2
MJD = 60000 + np.array([0.11, 0.52, 2.31, 3.94, 8.07, 13.62, 14.5, 29.83])


def true_phases(mjd=MJD):
    return (mjd - TASC_MJD) / PB_D % 1


def rows_on_ellipse(mjd=MJD, error=1e-3, late=0.0):
    """With no noise, errors of this share of each axis, and `late` orbits added to the phases."""
    angle = TAU * (true_phases(mjd) + late)
    period_ms = P0_MS + SWING_MS * np.cos(angle)
    return Detections(mjd, period_ms, error * SWING_MS, -PULL_MS2 * np.sin(angle), error * PULL_MS2)


def known_ellipse(pb_d=PB_D, pb_d_err=0.0, p0_ms_err=0.0):
    return Ellipse(P0_MS, p0_ms_err, pb_d, pb_d_err, A1_LTS, 0.0, sets=0, failed_sets=0)
