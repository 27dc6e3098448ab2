"""The DATA of `connect` and `toas`: from paths to arrival times and folded observations.

Every file is used, counted or named in a warning, and a bad one costs only itself.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.barycentre import topocentric_mjd
from orbsparse.astro.observatories import BARYCENTER
from orbsparse.astro.quantities import as_items
from orbsparse.astro.solar_system import SolarSystem, find_solar_system
from orbsparse.constants import MAX_DOPPLER_RANGE
from orbsparse.errors import InputError, count_of, first_refusal, listing
from orbsparse.folding.campaign import likeliest_rival
from orbsparse.folding.choice import DataExtent, choose_series, extent_of, points_elsewhere
from orbsparse.folding.from_fold import known_bands, observation_from_fold
from orbsparse.folding.from_series import fold_series
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import predict_phase
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.pint_bridge import is_pint_toas, toas_from_pint
from orbsparse.model.toas import TOAs
from orbsparse.readers.data_files import DataFiles, NotDedispersed, sort_data_files
from orbsparse.readers.files import find_files
from orbsparse.readers.presto.pfd import Pfd, parse_pfd
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.readers.tim import files_read, read_tim, read_toas
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress

REPEATS = "files that repeat an observation, or hold another of its DMs or beams"
_ELSEWHERE = "files that point elsewhere"
_OTHER_KINDS = "files of other kinds"
_OTHER_SIGNALS = "folds of other signals"
_SINGULAR = {
    REPEATS: "file that repeats an observation, or holds another of its DMs or beams",
    _ELSEWHERE: "file that points elsewhere",
    _OTHER_KINDS: "file of another kind",
    _OTHER_SIGNALS: "fold of another signal",
}
_MOST_MULTIPLE = 8.5  # of the period, at which a search may have found and folded the pulsar
_SAME_HARMONIC = 5e-4  # relative: an orbit of 150 km/s
_NEARBY_D = 1.0  # only to skip the TOAs of other nights quickly
_LEAST_RIVAL_PROBABILITY = 1e-4  # each rival that is tried folds every series once more
_SAMPLES_A_MEGABYTE = 250_000
# What PRESTO leaves beside its folds and series, and a shell pattern names along with them.
_COMPANIONS = (".inf", ".polycos", ".bestprof", ".ps", ".png")

FoldsByRival = list[FoldedObservation | None]  # one file, for each rival ephemeris


@dataclass
class UnusedFiles:
    """What became of the files that gave no TOAs."""

    refusals: list[InputError] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)  # by what the files are

    def warnings(self) -> list[str]:
        """A sentence for each refusal, one for all the raw data, and one that counts the rest."""
        raw = [error for error in self.refusals if isinstance(error, NotDedispersed)]
        others = [error for error in self.refusals if not isinstance(error, NotDedispersed)]
        sentences = [f"Left out {error}." for error in others + raw[:1]]
        if raw[1:]:
            names = listing([Path(str(error.path)).name for error in raw[1:]])
            sentences.append(f"These too need converting with PRESTO first: {names}.")
        counts = [
            count_of(count, _SINGULAR[what], what)
            for what, count in self.passed_over.items()
            if count
        ]
        return sentences + ([f"Passed over {'; '.join(counts)}."] if counts else [])

    def nothing_usable(self) -> InputError:
        """The error for when no file is left."""
        if self.refusals:
            return first_refusal(self.refusals)
        cause = "no arrival times, and no folds or time series of this pulsar, were given"
        return InputError(". ".join([cause, *self.warnings()]).rstrip("."))


@dataclass(frozen=True)
class TimingInputs:
    """`given` are the user's own TOAs. `pulses` are the folds and series, not yet read."""

    given: TOAs | None
    pulses: DataFiles
    unused: UnusedFiles

    @property
    def has_pulses(self) -> bool:
        return bool(self.pulses.series or self.pulses.folds)


def no_progress(label: str, done: int, total: int) -> None:
    """For a caller that shows none."""


def find_data(
    data: Any, dm: float | None, keep_phase: bool, progress: Progress = no_progress
) -> TimingInputs:
    """`data` holds files and folders, TOAs, or PINT's TOAs."""
    items = [data] if isinstance(data, TOAs) or is_pint_toas(data) else list(as_items(data))
    tables = [item for item in items if isinstance(item, TOAs)]
    tables += [toas_from_pint(item) for item in items if is_pint_toas(item)]
    paths = [item for item in items if not (isinstance(item, TOAs) or is_pint_toas(item))]
    if not items:
        raise InputError("no .tim file, fold or time series was given")
    if not all(isinstance(item, str | os.PathLike) for item in paths):
        raise InputError("toas must be a TOAs table, PINT's TOAs, or the paths of files or folders")
    files, inventory = find_files(paths)
    found = sort_data_files(_shown(files, progress), dm)
    unused = UnusedFiles([*inventory.refusals, *found.refusals])

    # Arrival times may have any name, but only when they are asked for by it.
    others = [path for path in found.others if path.suffix not in _COMPANIONS]
    named = {path for path in others if path in inventory.named}
    tims = named.union(found.tims)
    if read := _readable_tims([path for path in files if path in tims], inventory.named, unused):
        likeliest, *readings = read_tim(read, keep_phase)
        tables.append(replace(likeliest, other_readings=tuple(readings)))
    unused.passed_over[_OTHER_KINDS] = len(others) - len(named)
    given = TOAs.joined(tables) if len(tables) > 1 else next(iter(tables), None)
    if given is None and not (found.series or found.folds):
        raise unused.nothing_usable()
    return TimingInputs(given, found, unused)


def _shown(files: list[Path], progress: Progress) -> Iterator[Path]:
    """A search's working folder may hold a hundred thousand."""
    for done, path in enumerate(files, 1):
        yield path
        progress("Reading headers", done, len(files))


def _readable_tims(paths: list[Path], named: set[Path], unused: UnusedFiles) -> list[Path]:
    """Of those found in folders, the sound ones that no other INCLUDEs. A named one must be."""
    included = set()
    sound = []
    for path in paths:
        try:
            if path not in named:
                read_toas([path])
            if not named.issuperset(paths):
                included |= {os.path.realpath(each) for each in files_read([path])[1:]}
            sound.append(path)
        except InputError as error:
            if path in named:
                raise
            unused.refusals.append(error)
    return [path for path in sound if path in named or os.path.realpath(path) not in included]


def fold_data(
    data: TimingInputs, rivals: Sequence[Ephemeris], progress: Progress
) -> tuple[list[FoldedObservation], list[Ephemeris]]:
    """The observations that may hold the pulsar, and the rivals with the one they favour first.

    Rivals that lack a DM get that of the data.
    """
    unused = data.unused
    folds = _fold_headers(data.pulses.folds, unused, progress)
    rivals = _with_dm(rivals, folds, data.pulses.series)
    tried = [rivals[0], *(one for one in rivals[1:] if one.probability > _LEAST_RIVAL_PROBABILITY)]
    solar_system = find_solar_system(rivals[0].solar_system)
    rows: list[FoldsByRival] = []
    if folds:
        with stage("Give each fold its absolute phase") as log:
            rows += _observations_of_folds(folds, tried, solar_system, unused)
            share = count_of(sum(map(any, rows)), f"of {len(folds)} is", f"of {len(folds)} are")
            log.found(f"{share} at the pulsar's period")
    if data.pulses.series:
        with stage("Fold the nearest series of each observation") as log:
            from_series = _observations_of_series(data, tried, solar_system, progress)
            log.found(f"{len(from_series)} of {len(data.pulses.series)}")
        rows += from_series
    best = 0
    if len(tried) > 1:
        # An alias of the orbit fits the nights that it was solved from, and smears the others.
        with stage("Choose among the rival orbits") as log:
            best = likeliest_rival(rows, tried)
            log.found(f"number {best + 1} of {len(tried)}")

    found = [observation for row in rows if (observation := row[best])]
    unused.passed_over[_OTHER_SIGNALS] += len(rows) - len(found)
    new = [one for one in found if not _is_timed(one.extent, data.given, rivals[0])]
    unused.passed_over[REPEATS] += len(found) - len(new)
    return new, [tried[best], *(one for one in rivals if one is not tried[best])]


def caveat_warnings(observations: Sequence[FoldedObservation]) -> list[str]:
    """Each caveat once, with the files that it concerns."""
    files = defaultdict(list)
    for observation in observations:
        for caveat in observation.caveats:
            files[caveat].append(observation.path.name)
    return [f"{caveat}: {listing(names)}." for caveat, names in files.items()]


def _fold_headers(paths: list[Path], unused: UnusedFiles, progress: Progress) -> dict[Path, Pfd]:
    """Their profiles are dropped, and read again if needed: a search leaves gigabytes of them."""
    folds = {}
    for done, path in enumerate(paths, 1):
        try:
            folds[path] = replace(parse_pfd(path), profiles=np.zeros((0, 0, 0)))
        except InputError as error:
            unused.refusals.append(error.with_traceback(None))
        progress("Reading folds", done, len(paths))
    return folds


def _with_dm(
    rivals: Sequence[Ephemeris], folds: dict[Path, Pfd], series: Sequence[TimeSeries]
) -> list[Ephemeris]:
    """Rivals that have no DM get the median of the pulsar's folds, or else of the series."""
    if rivals[0].get("DM") > 0:
        return list(rivals)
    dms = [pfd.best_dm for pfd in folds.values() if _is_near_period(pfd, rivals[0]["F0"])]
    if not dms and _has_trials(series):
        raise InputError("the solution has no DM, so give one, to choose among the DM trials")
    dms = [dm for dm in dms or [one.inf.dm for one in series] if 0 <= dm < np.inf]
    return [rival.at(dm=float(np.median(dms))) if dms else rival for rival in rivals]


def _has_trials(series: Sequence[TimeSeries]) -> bool:
    """Whether any one observation was dedispersed at several DMs."""
    by_time = sorted(series, key=lambda one: one.inf.start_mjd)
    return any(
        first.inf.dm != second.inf.dm and extent_of(first).overlaps(extent_of(second))
        for first, second in pairwise(by_time)
    )


def _is_near_period(pfd: Pfd, f0: float) -> bool:
    """Whether it was folded at about the pulsar's period, or a small multiple of it."""
    if not f0 / _MOST_MULTIPLE < pfd.folded.f0 < 2 * f0:
        return False
    ratio = f0 / pfd.folded.f0
    return abs(ratio / max(round(ratio), 1) - 1) < MAX_DOPPLER_RANGE


def _harmonic_number(pfd: Pfd, f0: float) -> int | None:
    """Of the harmonic of the spin frequency at which it was folded, if it was at one."""
    ratio = pfd.folded.f0 / f0
    if 1.5 < ratio < _MOST_MULTIPLE and abs(ratio / round(ratio) - 1) < _SAME_HARMONIC:
        return round(ratio)
    return None


def _observations_of_folds(
    folds: dict[Path, Pfd],
    rivals: Sequence[Ephemeris],
    solar_system: SolarSystem,
    unused: UnusedFiles,
) -> list[FoldsByRival]:
    """A row for each fold that is not refused. That of another signal holds only None."""
    best = rivals[0]
    bands = known_bands(folds)
    rows: list[FoldsByRival] = []
    for path, header in folds.items():
        if harmonic := _harmonic_number(header, best["F0"]):
            cause = f"it was folded at 1/{harmonic} of the period, so its rotations are not known"
            unused.refusals.append(InputError(cause, path))
        elif not _is_near_period(header, best["F0"]):
            rows.append([None] * len(rivals))
        elif points_elsewhere(header.fold.setting, best.position):
            unused.passed_over[_ELSEWHERE] += 1
        else:
            try:
                folded = observation_from_fold(
                    parse_pfd(path), path, best.get("DM"), solar_system, bands
                )
                rows.append(
                    [folded.of_pulsar(predict_phase(folded.clock, rival)) for rival in rivals]
                )
            except InputError as error:
                unused.refusals.append(error.with_traceback(None))
    return rows


def _observations_of_series(
    data: TimingInputs, rivals: Sequence[Ephemeris], solar_system: SolarSystem, progress: Progress
) -> list[FoldsByRival]:
    """Where a chosen series turns out to be damaged, the next best of its observation is taken."""
    best = rivals[0]
    unused = data.unused
    offered = [
        one for one in data.pulses.series if not points_elsewhere(one.inf.setting, best.position)
    ]
    unused.passed_over[_ELSEWHERE] += len(data.pulses.series) - len(offered)
    folded: dict[Path, FoldsByRival] = {}
    while True:
        chosen = choose_series(offered, best.position, best.get("DM"), 1 / best["F0"])
        chosen = [one for one in chosen if not _is_timed(extent_of(one), data.given, best)]
        waiting = [one for one in chosen if one.path not in folded]
        outcomes = fold_each(waiting, rivals, solar_system, progress)
        for one, outcome in zip(waiting, outcomes, strict=True):
            if isinstance(outcome, InputError):
                unused.refusals.append(outcome)
                offered.remove(one)
            else:
                folded[one.path] = list(outcome)
        if all(one.path in folded for one in chosen):
            unused.passed_over[REPEATS] += len(offered) - len(chosen)
            return [folded[one.path] for one in chosen]


def fold_each(
    series: Sequence[TimeSeries],
    rivals: Sequence[Ephemeris],
    solar_system: SolarSystem,
    progress: Progress,
) -> list[list[FoldedObservation] | InputError]:
    """For each series its folds, or why there are none. Progress is counted in megabytes."""
    label = "Folding time series (MB)"
    starts = np.cumsum([0, *(one.inf.samples for one in series)]).tolist()
    total = starts[-1] // _SAMPLES_A_MEGABYTE + 1

    def reached(start: int, sample: int) -> None:
        progress(label, (start + sample) // _SAMPLES_A_MEGABYTE, total)

    outcomes: list[list[FoldedObservation] | InputError] = []
    for one, start in zip(series, starts, strict=False):
        try:
            outcomes.append(fold_series(one, rivals, solar_system, partial(reached, start)))
        except InputError as error:
            outcomes.append(error.with_traceback(None))
    progress(label, total, total)
    return outcomes


def _is_timed(extent: DataExtent, given: TOAs | None, ephemeris: Ephemeris) -> bool:
    """Whether one of the user's own TOAs comes from these data."""
    if given is None:
        return False
    near = np.flatnonzero(given.eligible & (np.abs(given.mjd - extent.start_mjd) < _NEARBY_D))
    for row in near:
        mjd = given.mjd[row]
        site = given.sites[row]
        if site == BARYCENTER.name:
            assert ephemeris.position
            mjd = topocentric_mjd(np.array([mjd]), ephemeris.position)[0]
            site = extent.site
        if extent.holds(site, mjd, given.freq_mhz[row]):
            return True
    return False
