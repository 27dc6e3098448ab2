"""prepfold's folds as observations with an absolute phase.

A .pfd holds the first fold, whether or not a search followed. Its phase is zero at the leading
edge of the first sample, and follows the polynomial in the header, or else the polycos. Raw data
are folded by the telescope's clock, and a time series in its own frame.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse.astro.solar_system import SolarSystem
from orbsparse.constants import DAY_S, DISPERSION_S, Floats
from orbsparse.errors import InputError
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
from orbsparse.folding.profiles import MOST_HARMONICS, Profile, rotations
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

_MOST_SUBBANDS = 8  # more are merged, since no TOA is made from less than an eighth of the band
_PARTLY_PADDED = 0.8  # of the typical variance: a part above this holds no padding
_SAME_HEADER = 1e-4  # relative: a .inf has six digits or more
_MOST_VELOCITY = 1e-3  # v/c; the Earth's is a tenth of it


def observation_from_fold(
    pfd: Pfd, path: Path, dm: float, solar_system: SolarSystem
) -> FoldedObservation:
    """`dm` is the pulsar's. Raises NoAbsolutePhase, with the reason, for a fold that has none."""
    if pfd.fold.has_orbit:
        raise NoAbsolutePhase(
            "prepfold removed an orbit from it, which the file does not record exactly; fold with "
            "-timing, or give the time series",
            path,
        )
    if len(pfd.samples) < 2:
        raise InputError("it has only one part, so the pulse cannot be followed through it", path)
    if pfd.samples.min() < 0:
        raise InputError("the folded data are empty or corrupt", path)
    check_header(pfd.epoch_mjd, pfd.fold.folded_s, pfd.best_dm, max(pfd.channels, 1), path)
    with blame(path), np.errstate(all="ignore"):
        fold_turns, absolute_turns = _folding_phase(pfd, path)
        parts = _harmonics(pfd)
        if not (np.isfinite(fold_turns).all() and np.isfinite(parts.sums).all()):
            raise ValueError("the folded data are empty or corrupt")
        caveats: tuple[str, ...] = ()
        if pfd.channels > 1:
            setting = replace(pfd.fold.setting, barycentric=False)
            site = telescope(setting.telescope, path)
            parts, subbands = _raw_subbands(pfd, parts, dm, path)
            top_mhz = float(subbands.freq_mhz[-1])
            clock = telescope_clock(site, pfd.epoch_mjd, pfd.fold.folded_s, top_mhz, solar_system)
        else:
            inf, caveats = _inf_of(pfd, path)
            setting = inf.setting
            frame = _frame_of(pfd, inf, path, solar_system)
            clock = frame.clock
            subbands = frame.subbands
            if not (caveats and pfd.starts_late):  # the rounding counts from the series' start
                edges_s = np.cumsum([0, *pfd.samples]) * pfd.sample_s
                parts = parts.delayed(frame.rounding_s(edges_s)[:, None] * pfd.folded.f0)
    extent = DataExtent.of(setting, pfd.epoch_mjd, pfd.fold.real_s, pfd.best_dm)
    if caveats:
        extent = replace(extent, high_mhz=math.sqrt(2) * extent.low_mhz)  # a generous band
    return FoldedObservation(
        path=path,
        extent=extent,
        clock=clock,
        subbands=subbands,
        parts=parts,
        times_s=pfd.times_s,
        fold_turns=fold_turns,
        absolute_turns=absolute_turns,
        caveats=caveats,
    )


def _folding_phase(pfd: Pfd, path: Path) -> tuple[Floats, float]:
    """At the middle of each part, and the polycos' phase at the first sample (or NaN)."""
    times_s = pfd.times_s
    spin = pfd.folded
    if not pfd.followed_polycos:
        return times_s * (spin.f0 + times_s * (spin.f1 / 2 + times_s * spin.f2 / 6)), math.nan
    polycos = Request(path).beside(path.name + ".polycos")
    if polycos is None:
        cause = f"it was folded with polycos, and {path.name}.polycos is not beside it"
        raise NoAbsolutePhase(cause, path)
    try:
        start_hz = polyco_frequencies(polycos, pfd.epoch_mjd, np.zeros(1))[0]
        turns = polyco_turns(polycos, pfd.epoch_mjd, np.append(0.0, times_s))
    except InputError as error:
        raise NoAbsolutePhase(f"its polycos cannot be used ({error})", path) from None
    if not abs(start_hz / spin.f0 - 1) < SAME_FREQUENCY:
        raise NoAbsolutePhase(f"{polycos.name} is not what it was folded with", path)
    return turns[1:] - turns[0], float(turns[0] % 1)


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


def _raw_subbands(pfd: Pfd, parts: Profile, dm: float, path: Path) -> tuple[Profile, Subbands]:
    count = parts.sums.shape[1]
    if pfd.barycentric or pfd.channels % count or not abs(pfd.velocity) < _MOST_VELOCITY:
        raise ValueError("its header is corrupt")
    if not 0 < pfd.fold.setting.low_mhz < pfd.fold.setting.high_mhz:
        raise NoAbsolutePhase("it gives no radio frequency", path)
    # Where the file does not show it, the DM typed was near the pulsar's, or nothing would show.
    applied_dm = dm if math.isnan(pfd.dedispersed_at) else pfd.dedispersed_at
    check_header(pfd.epoch_mjd, pfd.fold.folded_s, applied_dm, pfd.channels, path)
    channel_mhz = pfd.low_mhz + pfd.channel_mhz * np.arange(pfd.channels)
    subbands = dedispersed_subbands(channel_mhz, count, applied_dm, pfd.sample_s, pfd.velocity)
    return _merged(parts, subbands, dm, pfd.folded.f0)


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


def _inf_of(pfd: Pfd, path: Path) -> tuple[Series, tuple[str, ...]]:
    """The series that was folded, and the caveat if its .inf had to be done without."""
    try:
        inf = series_of_fold(pfd.fold, Request(path))
    except OrbitRemoved:
        raise NoAbsolutePhase("an orbit was removed from its time series", path) from None
    except InputError as error:
        raise NoAbsolutePhase(f"its .inf cannot be used ({error})", path) from None
    if inf is not None and _describes(inf, pfd):
        return inf, ()
    if not pfd.barycentric:
        raise NoAbsolutePhase(
            "a topocentric series is timed at its top channel, which only its own .inf gives, and "
            "that is not beside it",
            path,
        )
    # Its times are at infinite frequency, so they can be referred to any.
    samples = int(pfd.samples.sum())
    stand_in = Series(
        setting=pfd.fold.setting,
        start_day=int(pfd.epoch_mjd),
        start_fraction=pfd.epoch_mjd % 1,
        samples=samples,
        sample_s=pfd.sample_s,
        spans=((0, samples),),
        dm=pfd.best_dm,
        channels=1,
    )
    return stand_in, (NO_INF,)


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
