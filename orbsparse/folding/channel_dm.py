"""The DM at which prepfold moved the channels within each subband of a fold of raw data.

A .pfd does not record it: its `bestdm` is the result of the search. Yet an error of 1 moves a TOA
by 0.15 ms in a subband 100 MHz wide at 1400 MHz. These traces of it are tried in turn:

1. Subband files, from `prepsubband -sub`, have it in their names.
2. With one subband no DM is searched, so `bestdm` is the DM typed, or zero if none was.
3. The trial DMs are centred on it, unless they would then start below zero.
4. Its delay was taken off the barycentric epoch, where there is one.
5. With no DM typed, it is that of the polycos.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.astro.observatories import TimingSite
from orbsparse.constants import DAY_S, DISPERSION_S
from orbsparse.folding.barycentring import barycentric_delay_s
from orbsparse.readers.presto.pfd import Pfd
from orbsparse.readers.presto.polycos import polyco_dm

_SUBBAND_FILE = re.compile(r"(?:_DM(\d+\.?\d*))?\.sub\d+$")
_EPOCH_ERROR_S = 2e-4  # PRESTO before version 6 used a JPL ephemeris and tempo's clock files


class ChannelDm(NamedTuple):
    """`velocity` is the v/c by which the channels' frequencies were raised."""

    dm: float
    velocity: float
    is_guess: bool = False


def channel_dm(pfd: Pfd, site: TimingSite, polycos: Path | None, pulsar_dm: float) -> ChannelDm:
    """`polycos` are those that it was folded with, if any. `pulsar_dm` is the last resort."""
    if subband_file := _SUBBAND_FILE.search(pfd.fold.data_file):
        if subband_file[1]:
            return ChannelDm(float(subband_file[1]), 0.0)
        return ChannelDm(pulsar_dm, 0.0, is_guess=True)
    dm = _from_header(pfd, site)
    if dm is not None:
        return ChannelDm(dm, pfd.velocity)
    likely = polyco_dm(polycos, pfd.epoch_mjd) if polycos else pulsar_dm
    if len(pfd.trial_dms) > 1 and not pfd.was_searched:
        # With no search, `bestdm` is the trial nearest to it.
        step = pfd.trial_dms[1] - pfd.trial_dms[0]
        if abs(likely - pfd.best_dm) > step / 2:
            return ChannelDm(pfd.best_dm, pfd.velocity, is_guess=True)
    return ChannelDm(likely, pfd.velocity, is_guess=polycos is None)


def _from_header(pfd: Pfd, site: TimingSite) -> float | None:
    """None where the .pfd alone does not show it."""
    trials = pfd.trial_dms
    if pfd.profiles.shape[1] == 1:
        return pfd.best_dm if pfd.best_dm or not pfd.fold.from_ephemeris else None
    if len(trials) and trials[0] > 0:
        return float(trials[len(trials) // 2])
    setting = pfd.fold.setting
    # An ephemeris gives its DM only after the epoch has been barycentred.
    if pfd.fold.from_ephemeris or not (len(trials) and setting.barycentric and setting.position):
        return None
    day, fraction = divmod(pfd.epoch_mjd, 1)
    site_s = np.array([fraction * DAY_S])
    full_s = barycentric_delay_s(int(day), site_s, np.array(site.itrf_m), setting.position)[0]
    dispersion_s = float(full_s - (pfd.fold.start_mjd - pfd.epoch_mjd) * DAY_S)
    s_per_dm = DISPERSION_S / setting.high_mhz**2
    if not -_EPOCH_ERROR_S < dispersion_s < trials[len(trials) // 2] * s_per_dm + _EPOCH_ERROR_S:
        return None
    return max(dispersion_s, 0.0) / s_per_dm
