"""Referring the rows of many files to the barycentre, for one position."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbsparse.astro.barycentre import Doppler, doppler, topocentric_mjd
from orbsparse.astro.sites import GEOCENTRE, Site, known_site, unknown_site_message
from orbsparse.astro.sky import Position
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, DISPERSION_S, Floats, Ints
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import (
    ACCEL,
    DM,
    DURATION,
    JERK,
    MJD,
    PERIOD,
    PERIOD_ERR,
    CandidateList,
    no_rows,
)

_SAME_POSITION_ARCMIN = 1e-5  # below the last digit that files print


class _Frame(NamedTuple):
    """`pointing` is the position for which the rows were barycentred, if they were and say so."""

    barycentric: bool
    site: Site
    pointing: Position | None


def barycentre(
    lists: list[CandidateList],
    position: Position | None,
    site: Site | None,
    refuse: Callable[[InputError], None],
) -> Candidates:
    """One table of every row. `site` serves the files that name no known telescope.

    A list that cannot be barycentred is left out, and `refuse` is told why.
    """
    frames: dict[_Frame, list[int]] = defaultdict(list)
    kept: list[CandidateList] = []
    for one in lists:
        try:
            if len(one.rows):
                frames[_frame_of(one, position, site)].append(len(kept))
                kept.append(one)
        except InputError as error:
            refuse(error)

    counts = np.array([len(one.rows) for one in kept], np.int64)
    rows = np.concatenate([no_rows(), *(one.rows for one in kept)])
    which = np.repeat(np.arange(len(kept)), counts)
    origin = np.column_stack([which, np.arange(len(rows)) - (np.cumsum(counts) - counts)[which]])
    stretch = np.array([one.stretch for one in kept], float)[which]
    if position is None:
        return Candidates(kept, rows, origin, stretch, position)

    top_mhz = np.array([one.setting.high_mhz or np.inf for one in kept])
    for frame, indices in frames.items():
        pointing = frame.pointing or position
        moved = pointing.separation_arcmin(position) > _SAME_POSITION_ARCMIN
        only_tables = all(kept[index].format.kind == "table" for index in indices)
        if frame.barycentric and only_tables and not moved:
            continue
        chosen = np.flatnonzero(np.isin(which, indices))
        barycentred_for = pointing if frame.barycentric else None
        new = _doppler_by_window(rows[chosen], frame.site, position, barycentred_for)
        stretch[chosen] = new.stretch
        if not frame.barycentric:
            _apply(rows, chosen, new, 1)
            delay_s = DISPERSION_S * np.nan_to_num(rows[chosen, DM]) / top_mhz[which[chosen]] ** 2
            rows[chosen, MJD] -= delay_s / DAY_S
        elif moved:
            old = _doppler_by_window(rows[chosen], frame.site, pointing, pointing)
            _apply(rows, chosen, old, -1)
            _apply(rows, chosen, new, 1)
    return Candidates(kept, rows, origin, stretch, position)


def _frame_of(one: CandidateList, position: Position | None, site: Site | None) -> _Frame:
    """Raises InputError for a topocentric list that lacks a site or a position."""
    setting = one.setting
    own_site = (known_site(setting.telescope) if setting.telescope else None) or site
    # A site declares topocentric a table that does not say.
    if setting.barycentric or (setting.barycentric is None and site is None):
        return _Frame(True, own_site or GEOCENTRE, setting.position)
    if position is None:
        cause = (
            "it is topocentric and has no sky position; give `position`, or put its .inf beside it"
        )
    elif own_site:
        return _Frame(False, own_site, None)
    elif setting.telescope:
        cause = unknown_site_message(setting.telescope)
    else:
        cause = "it is topocentric; give `site`"
    raise InputError(cause, one.path)


def _doppler_by_window(
    rows: Floats, site: Site, position: Position, barycentred_for: Position | None
) -> Doppler:
    """Computed once for each window, to the second: an observation's DM trials all share it."""
    seconds = np.round(rows[:, MJD] * DAY_S)
    duration_s = np.round(np.nan_to_num(rows[:, DURATION]))
    windows, window_of = np.unique(seconds + 1j * duration_s, return_inverse=True)
    mjd = windows.real / DAY_S
    shifts = doppler(
        topocentric_mjd(mjd, barycentred_for) if barycentred_for else mjd,
        windows.imag,
        site,
        position,
    )
    return Doppler(*(column[window_of] for column in shifts))


def _apply(rows: Floats, chosen: Ints, shift: Doppler, sign: int) -> None:
    """From the telescope to the barycentre, or with a sign of -1 back."""
    factor = shift.stretch**sign
    rows[chosen, MJD] += sign * shift.delay_s / DAY_S
    rows[chosen, PERIOD] *= factor
    rows[chosen, PERIOD_ERR] *= factor
    rows[chosen, ACCEL] = rows[chosen, ACCEL] / factor + sign * shift.accel_ms2
    rows[chosen, JERK] += sign * shift.jerk_ms3
