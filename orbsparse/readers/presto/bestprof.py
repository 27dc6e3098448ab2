"""prepfold's .bestprof files.

They do not record what was searched, and a value that was not is written back as it was given.
So a value counts as measured only if it shows that the search moved it. With the .pfd beside
it none of this matters, since that is measured afresh.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.constants import DAY_S, MAX_DOPPLER_RANGE, Floats
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import (
    ACCEL,
    ACCEL_ERR,
    JERK,
    JERK_ERR,
    NAN,
    PERIOD,
    SNR,
    CandidateList,
    Row,
    Setting,
    no_rows,
)
from orbsparse.readers.checks import checked_rows
from orbsparse.readers.presto.fold import (
    FOLD_FORMAT,
    NO_SIGNAL,
    Fold,
    Periods,
    has_jerk,
    refuse_orbit,
    stretch_of,
    with_series,
)
from orbsparse.readers.presto.fourier import R_STEP, W_STEP, Z_STEP, bin_error, grid_step
from orbsparse.readers.presto.pfd import measured_list, read_folded_data
from orbsparse.readers.presto.subintegrations import significant_harmonics
from orbsparse.readers.request import Request
from orbsparse.readers.spin import UNIFORM_RMS, MeasuredSpin, fold_search_errors, spin_row
from orbsparse.readers.text import blame, read_lines

FORMAT = FOLD_FORMAT._replace(name="bestprof", rank=3)

UNSEARCHED_PERIOD = (
    "A period that shows no sign of a search is no measurement (put the .pfd beside the file to "
    "have it measured), so no row was taken from"
)
UNSEARCHED_PDOT = "P' shows no sign of a search, so no acceleration was taken from"
UNSEARCHED_ONLY_PERIOD = (
    "P' may make up for a period that was not searched, so no acceleration was taken from"
)
POLYCO_FOLD = "A fold made with polycos gives only the period at its first sample in"

_SIGMA = re.compile(r"~\s*([\d.]+) sigma")
# A default search makes about 1000 independent trials, so noise passes this once in 3000 folds.
LEAST_SIGMA = 5.0
# The file has 15 digits. A searched value ends in this many zeros only once in 1000 or more.
_TYPED_PERIOD_DIGITS = 12
_TYPED_PDOT_DIGITS = 10
_LEAST_DRIFT_BINS = 0.02  # of fdot T^2; the finest step of a search is 2 / 64
# prepfold's chi-square sums the harmonics of noise as well, so it finds the peak less well than
# the profile allows. Measured on its folds of simulated pulsars at 14 to 30 sigma.
_SEARCH_INEFFICIENCY = 1.4
# The search also lines up noise, which then passes for sharpness. So much is taken from the power
# of each harmonic, which brings the pulls of simulated folds at S/N 8 to 16 to an rms of 1.
_LINED_UP_POWER = 9.0
_ON_GRID = 1e-3  # of a step of accelsearch: far above rounding, and far below a step of prepfold
# With this many bins, prepfold's grid is 4 times finer than accelsearch's in both directions, so
# only one search in 16 ends on a point of that.
_BINS_PER_HARMONIC = 16
# A fold that misses the period by a quarter of a turn loses this much of a narrow pulse's S/N.
_LIKE_STRENGTH = 0.7


class Bestprof(NamedTuple):
    """`blocks` holds the result in each frame that the file gives."""

    fold: Fold
    blocks: list[Periods]
    error_turns: float  # the frequency error from noise, times the folded length
    sigma: float
    bins: float

    @property
    def periods(self) -> Periods:
        return self.fold.periods


def is_bestprof(head: str) -> bool:
    return "# Epoch_topo" in head or head.startswith("# Input file       =")


def read_bestprof(request: Request) -> list[CandidateList]:
    """One fold, as at most one row."""
    path = request.path
    result = parse_bestprof(request)
    refuse_orbit(result.fold, request)
    warnings: tuple[str, ...] = ()
    if path.suffix == ".bestprof" and (twin := request.beside(path.stem)):
        try:
            data = read_folded_data(twin)
        except InputError as error:
            warnings = (f"Read the .bestprof alone, and left out {error}.",)
        else:
            return [measured_list(request, data, twin.name)]

    real_s = min(result.fold.folded_s, request.options.duration_s or math.inf)
    fold = with_series(replace(result.fold, real_s=real_s), request)
    found = CandidateList(
        path, FORMAT, fold.setting, no_rows(), warnings=warnings, stretch=fold.stretch
    )
    if result.sigma < LEAST_SIGMA:
        return [replace(found, caveats=(NO_SIGNAL,))]
    with blame(path):
        drifts = all(_drifts(block, fold.folded_s) for block in result.blocks)
        pdot_moved = drifts and not _was_typed(result, _has_short_pdot)
        if fold.from_ephemeris and not pdot_moved:
            return [replace(found, caveats=(UNSEARCHED_PERIOD,))]
        row, caveats = _row(result._replace(fold=fold), pdot_moved)
        typed = _was_typed(result, _has_short_period)
    return [
        replace(found, rows=checked_rows([row], path), caveats=caveats, may_be_unsearched=typed)
    ]


def drop_unsearched(lists: list[CandidateList]) -> list[CandidateList]:
    """Judge the folds whose period is as it was typed: for want of a search, or as it was right.

    Such a fold counts as searched if its folder has another of the same pulsar that clearly was,
    and if it is about as strong as that one. Where only P' moved, it has brought the period in
    the middle of the data close to the truth, at its own expense.
    """
    if not any(one.may_be_unsearched for one in lists):
        return lists
    folds = [one for one in lists if one.format == FORMAT and len(one.rows)]
    period_moved = _by_folder(one for one in folds if not one.may_be_unsearched)
    pdot_moved = _by_folder(one for one in folds if np.isfinite(one.rows[0, ACCEL]))

    def judged(one: CandidateList) -> CandidateList:
        if _has_like(one, period_moved):
            return one
        if np.isfinite(one.rows[0, ACCEL]):
            rows = one.rows.copy()
            rows[:, [ACCEL, ACCEL_ERR, JERK, JERK_ERR]] = NAN
            return replace(one, rows=rows, caveats=(UNSEARCHED_ONLY_PERIOD,))
        if _has_like(one, pdot_moved):
            return one
        return replace(one, rows=no_rows(), caveats=(UNSEARCHED_PERIOD,))

    return [judged(one) if one.may_be_unsearched else one for one in lists]


def _by_folder(folds: Iterable[CandidateList]) -> dict[Path, Floats]:
    rows = defaultdict(list)
    for one in folds:
        rows[one.path.parent].append(one.rows[0])
    return {folder: np.array(found) for folder, found in rows.items()}


def _has_like(one: CandidateList, by_folder: dict[Path, Floats]) -> bool:
    """Whether its folder has one of these folds of the same pulsar, and not much stronger."""
    others = by_folder.get(one.path.parent, no_rows())
    same_pulsar = np.abs(others[:, PERIOD] / one.rows[0, PERIOD] - 1) < MAX_DOPPLER_RANGE
    return bool((same_pulsar & (one.rows[0, SNR] > _LIKE_STRENGTH * others[:, SNR])).any())


def _was_typed(result: Bestprof, is_short: Callable[[Periods], bool]) -> bool:
    """A value is typed in one frame, so few digits in both show only that the file was rounded."""
    return not result.fold.from_accelsearch and sum(map(is_short, result.blocks)) == 1


def _has_few_digits(value: float, digits: int) -> bool:
    # The slack is the rounding of the 15 digits written, which taking a reciprocal carries along.
    return math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=2e-15)


def _has_short_period(block: Periods) -> bool:
    """Whether P or F0 has so few digits that it may have been typed."""
    frequency = 1 / block[0]
    typed_as_frequency = math.isclose(float(f"{frequency:.10g}"), frequency, rel_tol=1e-14)
    return typed_as_frequency or _has_few_digits(block[0], _TYPED_PERIOD_DIGITS)


def _drifts(block: Periods, folded_s: float) -> bool:
    """Whether P' is far enough from zero to be a step of a search."""
    return abs(MeasuredSpin.from_period(*block).f1) * folded_s**2 > _LEAST_DRIFT_BINS


def _has_short_pdot(block: Periods) -> bool:
    """Whether P' or F1 has so few digits that it may have been typed."""
    f1 = MeasuredSpin.from_period(*block).f1
    # prepfold turns f1 into P' with the period that it was given, which the search may then move
    # by up to a few turns; so a typed f1 shows only in its first few digits.
    typed_as_f1 = math.isclose(float(f"{f1:.4g}"), f1, rel_tol=1e-9)
    return typed_as_f1 or _has_few_digits(block[1], _TYPED_PDOT_DIGITS)


def _row(result: Bestprof, pdot_moved: bool) -> tuple[Row, tuple[str, ...]]:
    """The fold's detection, and its caveats. `pdot_moved` says that the search changed P'."""
    fold = result.fold
    real_s = fold.real_s
    if not real_s > 0:
        raise ValueError("no data were folded")
    spin = MeasuredSpin.from_period(*fold.periods)
    errors = _errors(result)
    if fold.from_ephemeris and not fold.setting.barycentric:
        # The period is the polycos' at the first sample plus the search's offset there, and P' is
        # the offset alone.
        error = math.hypot(errors.f0, errors.f1 * real_s / 2)
        row = spin_row(
            fold.start_mjd,
            NAN,
            MeasuredSpin(spin.f0),
            MeasuredSpin(error),
            result.sigma,
            fold.dm,
            1,
        )
        return row, (POLYCO_FOLD,)
    if not fold.has_jerk:
        spin = spin._replace(f2=NAN)
    spin = spin.later(real_s / 2, real_s)
    # Only a fold of accelsearch's candidate shows that its P'' was not typed.
    if not fold.from_accelsearch:
        spin = spin._replace(f2=NAN)
    if not pdot_moved:
        spin = MeasuredSpin(spin.f0)
    middle_mjd = fold.start_mjd + real_s / 2 / DAY_S
    row = spin_row(middle_mjd, real_s, spin, errors, result.sigma, fold.dm, 1)
    return row, () if pdot_moved else (UNSEARCHED_PDOT,)


def _errors(result: Bestprof) -> MeasuredSpin:
    """prepfold's own belong to the middle of the data, and leave out its search grid."""
    real_s = result.fold.real_s
    noise = MeasuredSpin.errors_of_fit(result.error_turns, real_s)
    grid = fold_search_errors(result.bins, real_s)
    if harmonics := _harmonics_of_unmoved_candidate(result):
        rms = UNIFORM_RMS * grid_step(harmonics)
        grid = MeasuredSpin(rms * R_STEP / real_s, rms * Z_STEP / real_s**2)
    # Unless it is told to search P'', prepfold keeps accelsearch's, at best from 2 harmonics.
    grid = grid._replace(f2=UNIFORM_RMS * W_STEP / 2 / real_s**3)
    return MeasuredSpin(*map(math.hypot, noise, grid))


def _harmonics_of_unmoved_candidate(result: Bestprof) -> int | None:
    """How many accelsearch summed, if the values are still on its coarser grid, as by -nosearch."""
    fold = result.fold
    if not fold.from_accelsearch:
        return None
    length_s = fold.series_s or fold.folded_s
    f0, f1, f2 = MeasuredSpin.from_period(*fold.periods)
    w = f2 * length_s**3 if fold.has_jerk else 0.0
    z = f1 * length_s**2 + w / 2
    r = f0 * length_s + z / 2 - w / 12
    for harmonics in (1, 2, 4, 8):
        steps = r * harmonics / R_STEP, z * harmonics / Z_STEP
        on_grid = all(abs(math.remainder(step, 1)) < _ON_GRID for step in steps)
        if on_grid and result.bins >= _BINS_PER_HARMONIC * harmonics:
            return harmonics
    return None


def _error_of_profile(profile: list[float], noise: float) -> float:
    """The frequency error in turns. prepfold's is a sinusoid's, which a sharp pulse improves on."""
    with np.errstate(all="ignore"):
        powers = np.abs(np.fft.rfft(np.array(profile) / noise)[1:]) ** 2 / len(profile)
        if not (len(powers) and np.isfinite(powers).all()):
            return math.inf
        numbers = np.arange(1, len(powers) + 1)
        own_powers = np.maximum(powers - _LINED_UP_POWER, 0) * significant_harmonics(powers)
        sharpness = float(numbers**2 @ own_powers)
    return _SEARCH_INEFFICIENCY * bin_error(sharpness)


def parse_bestprof(request: Request, frames: tuple[str, ...] = ("bary", "topo")) -> Bestprof:
    """The fold in the first of the frames whose block is filled in."""
    path = request.path
    lines = read_lines(path)
    fields = {}
    for number, line in enumerate(lines[:-1], 1):  # a last line with no line break may be cut
        if line.startswith("#") and "=" in line:
            label, _, entry = line[1:].partition("=")
            fields[label.partition("(")[0].strip()] = entry.strip(), number

    def text(label: str) -> str:
        if label not in fields:
            raise InputError(f"the file is cut short: it has no {label} line", path, len(lines))
        return fields[label][0]

    def value(label: str, part: int = 0) -> float:
        if text(label) == "N/A":
            return NAN
        with blame(path, fields[label][1], label):
            return float(text(label).split("+/-")[part])

    blocks: dict[str, Periods] = {}
    for name in ("bary", "topo"):
        block = value(f"P_{name}") / 1e3, value(f"P'_{name}"), value(f"P''_{name}")
        if block[0] > 0 and value(f"Epoch_{name}") > 0:
            blocks[name] = block
    frame = next((frame for frame in frames if frame in blocks), None)
    if frame is None:
        cause = "neither block gives an epoch and a positive period"
        raise InputError(cause, path, fields["P_topo"][1])

    folded_s = value("Data Folded") * value("T_sample")
    bins = value("Profile Bins")
    stated_sigma = _SIGMA.search("\n".join(lines[:40]))
    with blame(path):
        fold = Fold(
            setting=Setting(frame == "bary", telescope=fields.get("Telescope", ("",))[0]),
            data_file=fields.get("Input file", ("",))[0],
            candidate=text("Candidate"),
            start_mjd=value(f"Epoch_{frame}"),
            folded_s=folded_s,
            real_s=folded_s,
            periods=blocks[frame],
            has_jerk=has_jerk(list(blocks.values()), folded_s),
            dm=value("Best DM") if "Best DM" in fields else NAN,
            stretch=stretch_of(list(blocks.values())),
            has_orbit="P_orb" in fields and value("P_orb") > 0,
        )
        sigma = float(stated_sigma[1]) if stated_sigma else _sigma(value("Reduced chi-sqr"), bins)
        error_turns = value(f"P_{frame}", 1) / 1e3 / blocks[frame][0] ** 2 * folded_s
        profile = [float(line.split()[-1]) for line in lines if line.strip()[:1].isdigit()]
        if len(profile) == bins > 0 and {"Profile Avg", "Profile StdDev"} <= fields.keys():
            noise = value("Profile StdDev")
            # A last value that has lost digits would pass for a sharp pulse.
            if not lines[-1] or abs(sum(profile) / bins - value("Profile Avg")) < noise / bins:
                error_turns = min(error_turns, _error_of_profile(profile, noise))
    return Bestprof(fold, list(blocks.values()), error_turns, sigma, bins)


def _sigma(reduced_chi2: float, bins: float) -> float:
    """For files that state none: the signed root of the likelihood ratio of this chi-square."""
    if not reduced_chi2 > 1:
        return 0.0
    return math.sqrt((bins - 1) * (reduced_chi2 - 1 - math.log(reduced_chi2)))
