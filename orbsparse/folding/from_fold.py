"""prepfold's folds as observations with an absolute phase.

A .pfd holds the first fold, whether or not a search followed. Its phase is zero at the leading
edge of the first sample, and follows the polynomial in the header, or else the polycos. Raw data
are folded by the telescope's clock, and a time series in its own frame.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.astro.solar_system import SolarSystem
from orbsparse.constants import DAY_S, DISPERSION_S, Floats
from orbsparse.errors import InputError
from orbsparse.folding.channel_dm import channel_dm
from orbsparse.folding.choice import DataExtent
from orbsparse.folding.dedispersion import Subbands, dedispersed_subbands
from orbsparse.folding.frames import (
    NoAbsolutePhase,
    SeriesFrame,
    check_header,
    series_frame,
    telescope,
    telescope_clock,
)
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import DataClock, averaging_times_s
from orbsparse.folding.profiles import MOST_HARMONICS, Profile, rotations
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.fold import series_of_fold
from orbsparse.readers.presto.inf import OrbitRemoved, Series
from orbsparse.readers.presto.pfd import PADDING_VARIANCE, Pfd, noise_response
from orbsparse.readers.presto.polycos import SAME_FREQUENCY, polyco_frequencies, polyco_turns
from orbsparse.readers.request import Request
from orbsparse.readers.text import blame

NO_INF = (
    "A fold of a barycentred series needs its .inf for its band, so TOAs are quoted at the lowest "
    "channel, and are a little off if the series' DM is, for"
)
GUESSED_DM = (
    "The DM that prepfold was given is not recorded, so TOAs are off by up to half a subband's "
    "share of any error in the one assumed, for"
)

_WIDEST_BAND = math.sqrt(2)  # top over bottom, for telling whether two files hold the same data
_MOST_SUBBANDS = 8  # more are merged, since no TOA is made from less than an eighth of the band
_PARTLY_PADDED = 0.8  # of the typical variance: a part above this holds no padding
_SAME_HEADER = 1e-4  # relative: a .inf has six digits or more
_MOST_SNR = 1e12  # of one part: far above any signal, and far below an overflow
_MOST_VELOCITY = 1e-3  # v/c; the Earth's is a tenth of it

KnownBands = dict[tuple[str, float, float], Series]


class _PlacedParts(NamedTuple):
    """A fold's parts, with the times and frequencies to which they refer."""

    parts: Profile
    setting: Setting
    clock: DataClock
    subbands: Subbands
    caveats: tuple[str, ...]


def observation_from_fold(
    pfd: Pfd, path: Path, dm: float, solar_system: SolarSystem, bands: KnownBands | None = None
) -> FoldedObservation:
    """Raises NoAbsolutePhase, with the reason, for a fold that has none.

    `dm` is the pulsar's. `bands`, from `known_bands`, serve a barycentred fold that lacks its .inf.
    """
    _check(pfd, path)
    with blame(path), np.errstate(all="ignore"):
        polycos = _polycos_of(pfd, path)
        fold_turns, absolute_turns = _folding_phase(pfd, path, polycos)
        parts = _harmonics(pfd)
        if not (np.isfinite(fold_turns).all() and np.all(np.abs(parts.whitened()) < _MOST_SNR)):
            raise ValueError("the folded data are empty or corrupt")
        if pfd.channels > 1:
            placed = _placed_raw(pfd, path, parts, polycos, dm, solar_system)
        else:
            placed = _placed_series(pfd, path, parts, bands or {}, solar_system)
    extent = DataExtent.of(placed.setting, pfd.epoch_mjd, pfd.fold.real_s, pfd.best_dm)
    if NO_INF in placed.caveats:
        extent = replace(extent, high_mhz=_WIDEST_BAND * extent.low_mhz)
    return FoldedObservation(
        path=path,
        extent=extent,
        clock=placed.clock,
        subbands=placed.subbands,
        parts=placed.parts,
        times_s=pfd.times_s,
        fold_turns=fold_turns,
        from_raw_data=pfd.channels > 1,
        bins=pfd.profiles.shape[2],
        absolute_turns=absolute_turns,
        caveats=placed.caveats,
    )


def known_bands(folds: Mapping[Path, Pfd]) -> KnownBands:
    """The .inf of one fold of a series for each telescope, lowest channel and channel width."""
    bands: KnownBands = {}
    for path, pfd in folds.items():
        if pfd.channels == 1 and _band_key(pfd) not in bands:
            with suppress(InputError):
                if inf := _own_inf(pfd, path):
                    bands[_band_key(pfd)] = inf
    return bands


def _band_key(pfd: Pfd) -> tuple[str, float, float]:
    return pfd.fold.setting.telescope, pfd.low_mhz, pfd.channel_mhz


def _check(pfd: Pfd, path: Path) -> None:
    if pfd.fold.has_orbit:
        raise NoAbsolutePhase(
            "prepfold removed an orbit from it, which the file does not record exactly; fold with "
            "-timing, or give the time series",
            path,
        )
    if len(pfd.samples) < 2:
        raise InputError("it has only one part, so the pulse cannot be followed through it", path)
    if not pfd.samples.min() >= 0:
        raise InputError("the folded data are empty or corrupt", path)
    check_header(pfd.epoch_mjd, pfd.fold.folded_s, pfd.best_dm, max(pfd.channels, 1), path)


def _polycos_of(pfd: Pfd, path: Path) -> Path | None:
    """The file that it was folded with, or None if it followed the polynomial in its header."""
    if not pfd.followed_polycos:
        return None
    polycos = Request(path).beside(path.name + ".polycos")
    if polycos is None:
        cause = f"it was folded with polycos, and {path.name}.polycos is not beside it"
        raise NoAbsolutePhase(cause, path)
    return polycos


def _folding_phase(pfd: Pfd, path: Path, polycos: Path | None) -> tuple[Floats, float]:
    """Its mean over each part, and the polycos' phase at the first sample (or NaN)."""
    times_s = averaging_times_s(pfd.times_s)
    spin = pfd.folded
    if polycos is None:
        turns = times_s * (spin.f0 + times_s * (spin.f1 / 2 + times_s * spin.f2 / 6))
        return turns.mean(axis=0), math.nan
    try:
        start_hz = polyco_frequencies(polycos, pfd.epoch_mjd, np.zeros(1))[0]
        turns = polyco_turns(polycos, pfd.epoch_mjd, np.append(0.0, times_s))
    except InputError as error:
        raise NoAbsolutePhase(f"its polycos cannot be used ({error})", path) from None
    if not abs(start_hz / spin.f0 - 1) < SAME_FREQUENCY:
        raise NoAbsolutePhase(f"{polycos.name} is not what it was folded with", path)
    since_start = turns[1:] - turns[0]
    return since_start.reshape(times_s.shape).mean(axis=0), float(turns[0] % 1)


def _harmonics(pfd: Pfd) -> Profile:
    """Weighted as if the pulsar were equally far above the usual noise of every subband."""
    bins = pfd.profiles.shape[2]
    count = min((bins - 1) // 2, MOST_HARMONICS)
    if count < 1:
        raise ValueError("the profile has too few bins")
    sample_turns = pfd.sample_s * pfd.folded.f0
    numbers = np.arange(1, count + 1)
    # prepfold spreads each sample over the bins that it covers.
    smoothing = np.sinc(numbers / bins) * np.sinc(numbers * sample_turns)
    spectra = np.fft.rfft(pfd.profiles)[..., 1 : count + 1] * rotations(0.5 / bins, count)

    variances = pfd.sample_variances
    live = variances > PADDING_VARIANCE * np.percentile(variances, 90, axis=0, method="higher")
    live &= (variances > 0) & (pfd.samples[:, None] > 0)
    usual = np.ma.median(np.ma.array(variances, mask=~live), axis=0).filled(1.0)
    filled = np.where(variances < _PARTLY_PADDED * usual, variances / usual, 1.0)
    samples = pfd.samples[:, None]
    gains = np.where(live, samples * filled * np.sqrt(usual), 0.0)[..., None] * smoothing
    noise = np.where(live, samples * variances, np.inf)[..., None]
    noise = noise * noise_response(count, bins, sample_turns)
    return Profile(gains * spectra / noise, gains**2 / noise)


def _placed_raw(
    pfd: Pfd, path: Path, parts: Profile, polycos: Path | None, dm: float, solar_system: SolarSystem
) -> _PlacedParts:
    """Raw data are folded by the telescope's clock, with each subband timed at its top channel."""
    setting = replace(pfd.fold.setting, barycentric=False)
    site = telescope(setting.telescope, path)
    count = parts.sums.shape[1]
    if pfd.barycentric or pfd.channels % count or not abs(pfd.velocity) < _MOST_VELOCITY:
        raise ValueError("its header is corrupt")
    if not 0 < setting.low_mhz < setting.high_mhz:
        raise NoAbsolutePhase("it gives no radio frequency", path)
    applied = channel_dm(pfd, site, polycos, dm)
    check_header(pfd.epoch_mjd, pfd.fold.folded_s, applied.dm, pfd.channels, path)
    channel_mhz = pfd.low_mhz + pfd.channel_mhz * np.arange(pfd.channels)
    subbands = dedispersed_subbands(channel_mhz, count, applied.dm, pfd.sample_s, applied.velocity)
    parts, subbands = _merged(parts, subbands, dm, pfd.folded.f0)
    top_mhz = float(subbands.freq_mhz[-1])
    clock = telescope_clock(site, pfd.epoch_mjd, pfd.fold.folded_s, top_mhz, solar_system)
    caveats = (GUESSED_DM,) if applied.is_guess and pfd.channels > count else ()
    return _PlacedParts(parts, setting, clock, subbands, caveats)


def _placed_series(
    pfd: Pfd, path: Path, parts: Profile, bands: KnownBands, solar_system: SolarSystem
) -> _PlacedParts:
    """A series is folded in its own frame, which its .inf describes."""
    own = _own_inf(pfd, path)
    similar = bands.get(_band_key(pfd))
    inf = own or _stand_in_inf(pfd, path, similar)
    frame = _frame_of(pfd, inf, path, solar_system)
    if own or not pfd.starts_late:  # the rounding counts from the series' start
        edges_s = np.cumsum([0, *pfd.samples]) * pfd.sample_s
        parts = parts.delayed(frame.rounding_s(edges_s)[:, None] * pfd.folded.f0)
    caveats = () if own or similar else (NO_INF,)
    return _PlacedParts(parts, inf.setting, frame.clock, frame.subbands, caveats)


def _merged(parts: Profile, subbands: Subbands, dm: float, f0: float) -> tuple[Profile, Subbands]:
    """Each group is aligned about its weighted mean, so an error of the DM only smears it."""
    shares = parts.weights[:, :, 0].sum(axis=0)
    live = np.flatnonzero(shares > 0)
    merged = []
    bands = []
    for group in np.array_split(live, min(len(live), _MOST_SUBBANDS)):
        inverse_squares = subbands.freq_mhz[group] ** -2
        mean_inverse_square = np.average(inverse_squares, weights=shares[group])
        dispersion_s = DISPERSION_S * dm * (inverse_squares - mean_inverse_square)
        shifts_s = subbands.shift_s[group] - dispersion_s
        mean_shift_s = np.average(shifts_s, weights=shares[group])
        members = Profile(parts.sums[:, group], parts.weights[:, group])
        merged.append(members.delayed(f0 * (shifts_s - mean_shift_s)).summed(axis=1))
        bands.append((mean_inverse_square**-0.5, mean_shift_s))
    sums = np.stack([one.sums for one in merged], axis=1)
    weights = np.stack([one.weights for one in merged], axis=1)
    return Profile(sums, weights), Subbands(*np.array(bands).T)


def _own_inf(pfd: Pfd, path: Path) -> Series | None:
    """That of the series that was folded, if it is beside the fold."""
    try:
        inf = series_of_fold(pfd.fold, Request(path))
    except OrbitRemoved:
        raise NoAbsolutePhase("an orbit was removed from its time series", path) from None
    except InputError as error:
        raise NoAbsolutePhase(f"its .inf cannot be used ({error})", path) from None
    return inf if inf is not None and _describes(inf, pfd) else None


def _stand_in_inf(pfd: Pfd, path: Path, similar: Series | None) -> Series:
    """Barycentred times are at infinite frequency, so they can be referred to any band.

    That of a `similar` series keeps an error of the series' DM the same for both. Otherwise only
    the lowest channel is known.
    """
    if not pfd.barycentric:
        raise NoAbsolutePhase(
            "a topocentric series is timed at its top channel, which only its own .inf gives, and "
            "that is not beside it",
            path,
        )
    setting = pfd.fold.setting
    samples = int(pfd.samples.sum())
    return Series(
        setting=replace(setting, high_mhz=similar.setting.high_mhz) if similar else setting,
        start_day=int(pfd.epoch_mjd),
        start_fraction=pfd.epoch_mjd % 1,
        samples=samples,
        sample_s=pfd.sample_s,
        spans=((0, samples),),
        dm=pfd.best_dm,
        channels=similar.channels if similar else 1,
        channel_mhz=pfd.channel_mhz,
    )


def _describes(inf: Series, pfd: Pfd) -> bool:
    """prepfold copies these from the .inf, so one that differs belongs to another series."""
    pairs = (
        (inf.sample_s, pfd.sample_s),
        (inf.dm, pfd.best_dm),
        (inf.setting.low_mhz, pfd.low_mhz),
    )
    same = all(math.isclose(ours, theirs, rel_tol=_SAME_HEADER) for ours, theirs in pairs)
    return same and inf.setting.barycentric == pfd.barycentric


def _frame_of(pfd: Pfd, inf: Series, path: Path, solar_system: SolarSystem) -> SeriesFrame:
    """-start leaves out whole samples, so the .inf gives the epoch better than the .pfd's float."""
    offset_s = (pfd.epoch_mjd - inf.start_day - inf.start_fraction) * DAY_S
    whole_s = round(offset_s / inf.sample_s) * inf.sample_s
    if abs(whole_s - offset_s) < 2 * math.ulp(pfd.epoch_mjd) * DAY_S:
        offset_s = whole_s
    return series_frame(inf, path, solar_system, (0.0, pfd.fold.folded_s), offset_s)
