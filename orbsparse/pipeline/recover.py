"""`orbsparse.recover`: from a few detections and the time series to an orbit."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_items, as_optional_number
from orbsparse.astro.sites import Site, as_site
from orbsparse.astro.sky import as_position
from orbsparse.candidates.exclude import as_exclusions, as_mjd_range
from orbsparse.candidates.read import read_if_any
from orbsparse.candidates.table import Candidates
from orbsparse.errors import InputError, TooLittleData, count_of
from orbsparse.folding.choice import choose_series
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.pipeline.band_cache import BandCache
from orbsparse.pipeline.recover_inputs import Inputs, described, gather
from orbsparse.readers.files import par_files
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery.bands import Bands, Passband, cut_bands
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.known_orbit import doppler_range_of, follow_orbit
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.recovery.recover import recover_orbit
from orbsparse.recovery.screening import screen_candidates
from orbsparse.recovery.segments import ReducedSeries, site_of
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.starting_rows import missed_row, starting_rows
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress, Threads, Workers, open_workers
from orbsparse.solver.result import Result
from orbsparse.storage.sources import Source, as_source

_log = logging.getLogger(__name__)

_ANOTHER_PULSAR = (
    "The other candidates near this period are another pulsar's, so the search started again from "
    "the one that `period_ms` names."
)
_LEAST_ROTATIONS = 100  # in a series
_LEAST_SAMPLES = 2.0  # in a rotation
# Seconds of one core, from benchmarks/recover_speed.py: for each sample that is read, each hour of
# data that is searched, and each day of the span.
_COST_S = (3e-8, 0.6, 0.009)
_LONG_S = 60.0


def recover(
    inputs: Any,
    *,
    priors: Priors | None = None,
    known: Any = (),
    segment_s: Any = None,
    cache: str | os.PathLike[str] | None = None,
    period_ms: Any = None,
    name: str | None = None,
    position: Any = None,
    dm: Any = None,
    site: Any = None,
    columns: Any = (),
    exclude: Any = (),
    mjd_range: Any = None,
    frame: str | None = None,
    duration_s: Any = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the pulsar, and its orbit, in the time series in which a blind search saw nothing.

    Gives a Result as `solve` does. Its `detections` hold the recovered rows too, and its
    `observations` say what each series shows.

    Args:
        inputs: PRESTO's .dat or .fft files, or folders of them, and something to start from:
            files that `read` takes, Detections, a Result or its folder, or a known ephemeris (a
            .par with an orbit, or a Connection), for which only the detections are looked for.
        known: Other pulsars in the beam, to subtract: .par files, folders of them, or Results.
        segment_s: Cut long observations into segments of about this many seconds. By default the
            length follows from the detections.
        cache: A folder in which to keep what each series is reduced to, for the next call.
        seed: For the periods at which the search is checked.
        jobs: How many threads to use; by default, one a core.
        scheduler: The address of a Dask scheduler on which to reduce the series.

    `period_ms`, `name`, `position`, `dm`, `site`, `columns`, `exclude`, `mjd_range`, `frame`
    and `duration_s` are as for `read`. `priors` and `progress` are as for `solve`.

    >>> orbsparse.recover("fixtures/paper/47TucS.csv")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    orbsparse.errors.InputError: there is no time series to search; ...

    docs/tutorials/recover.md has a whole example, on series that it simulates.
    """
    if not isinstance(priors, Priors | None):
        raise InputError(f"priors must be an orbsparse.Priors, not a {type(priors).__name__}")
    segment_s = as_optional_number(segment_s, "s", "segment_s")
    settings = RecoverSettings(
        priors or Priors(), known_pulsars(known), segment_s, seed, Threads(jobs, progress)
    )
    reading = (period_ms, name, position, dm, site, columns, exclude, mjd_range, frame, duration_s)
    given = read_inputs(inputs, settings.neighbours, *reading)
    if not scheduler:
        return recover_inputs(given, as_site(site), settings, settings.threads, cache)
    with open_workers(jobs, scheduler, None, progress) as workers:
        return recover_inputs(given, as_site(site), settings, workers, cache)


def read_inputs(
    inputs: Any,
    neighbours: Sequence[Neighbour],
    period_ms: Any,
    name: str | None,
    position: Any,
    dm: Any,
    site: Any,
    columns: Any,
    exclude: Any,
    mjd_range: Any,
    frame: str | None,
    duration_s: Any,
) -> Inputs:
    """The other arguments are those of `recover`. No series is read yet."""

    period_ms = as_optional_number(period_ms, "ms", "period_ms")

    def screen(candidates: Candidates, period_ms: float | None) -> tuple[Candidates, list[str]]:
        return screen_candidates(candidates, neighbours, period_ms)

    def read(
        paths: Sequence[Path], ignore: Sequence[Path], exclude: Sequence[str]
    ) -> Detections | None:
        return read_if_any(
            paths,
            period_ms,
            name,
            position,
            dm,
            site,
            columns,
            exclude,
            mjd_range,
            frame,
            duration_s,
            ignore,
            screen,
        )

    items: list[Any] = [inputs] if isinstance(inputs, Detections | Result) else [*as_items(inputs)]
    is_path = [isinstance(item, str | os.PathLike) for item in items]
    paths = [Path(item) for item, named in zip(items, is_path, strict=True) if named]
    values = [
        item if isinstance(item, Detections | Result) else as_source(item).rivals[0]
        for item, named in zip(items, is_path, strict=True)
        if not named
    ]
    dm = as_optional_number(dm, "pc / cm3", "dm")
    given = gather(paths, values, read, dm, as_exclusions(exclude))
    first, last = as_mjd_range(mjd_range) or (-math.inf, math.inf)
    series = [one for one in given.series if first <= one.inf.start_mjd <= last]
    rows = given.detections.take((first <= given.detections.mjd) & (given.detections.mjd <= last))
    if not series or not (len(rows) or given.ephemeris):
        raise TooLittleData("what was left out leaves no series, or no detection")
    rows = described(rows, series, name, as_position(position), dm)
    return replace(given, series=series, detections=rows, period_ms=period_ms)


def recover_inputs(
    given: Inputs,
    site: Site | None,
    settings: RecoverSettings,
    workers: Workers,
    cache: str | os.PathLike[str] | None,
) -> Result:
    """`workers` reduce the series, and the folder `cache` keeps their bands."""
    detections = starting_rows(given.detections, given.series, given.period_ms)
    if given.ephemeris:
        doppler_range = doppler_range_of(given.ephemeris, given.series[0].inf.start_mjd)
    else:
        doppler_range = DopplerRange.around(detections.period_ms, detections.accel_ms2)

    # A series is a hundred times larger than the part of its spectrum that can hold the pulsar.
    with stage("bands") as log:
        store = BandCache(None if cache is None else Path(cache))
        reduced, notes = _reduce(given, site, doppler_range, workers, store)
        detections = detections.warn(*notes)
        log.found(f"{len(reduced)} series")

    if given.ephemeris:
        return follow_orbit(given.ephemeris, detections, reduced, doppler_range, settings)
    result = recover_orbit(detections, reduced, doppler_range, settings)
    if len(detections) > 1 and (named := missed_row(result, given.period_ms)) is not None:
        named = named.warn(*detections.warnings, _ANOTHER_PULSAR)
        result = recover_orbit(named, reduced, doppler_range, settings)
    if result.status == "unsolved" and given.solved:
        return follow_orbit(given.solved, detections, reduced, doppler_range, settings)
    return result


def known_pulsars(known: Any) -> tuple[Neighbour, ...]:
    """From the `known` of `recover`."""
    sources: list[Source] = []
    for item in [known] if isinstance(known, Result) else as_items(known):
        if isinstance(item, str | os.PathLike) and Path(item).is_dir():
            pars = par_files(Path(item))
            if not pars:
                raise InputError("it holds no .par file of a known pulsar", Path(item))
            sources += map(as_source, pars)
        else:
            sources.append(as_source(item))
    return tuple(Neighbour(f"the known pulsar {one.name}", one.rivals[0]) for one in sources)


def _reduce(
    given: Inputs,
    site: Site | None,
    doppler_range: DopplerRange,
    workers: Workers,
    cache: BandCache,
) -> tuple[list[ReducedSeries], list[str]]:
    """One series for each observation, in time order; and a note of those that were left out."""
    about = given.detections
    chosen = choose_series(given.series, about.position, about.dm, 1 / doppler_range.reference_hz)
    if not chosen:
        raise InputError("every time series points far from the pulsar's position")
    notes = []
    if spare := len(given.series) - len(chosen):
        others = count_of(spare, "other copy, DM or beam", "other copies, DMs or beams")
        notes.append(f"Took one series for each observation, and passed over {others}.")
    reduced, refusals = _reduced(chosen, about, site, doppler_range, workers, cache)
    for refusal in refusals:
        if refusal.path in given.named or not reduced:
            raise refusal
    return reduced, notes + [f"Left out {refusal}." for refusal in refusals]


def _reduced(
    series: Sequence[TimeSeries],
    detections: Detections,
    site: Site | None,
    doppler_range: DopplerRange,
    workers: Workers,
    cache: BandCache,
) -> tuple[list[ReducedSeries], list[InputError]]:
    """In the order given. A series that cannot be used gives an error, and costs only itself."""
    refusals = []
    sites = {}
    for one in series:
        try:
            _check_sampling(one, 1 / doppler_range.reference_hz)
            sites[one.path] = site_of(one, detections.position, site)
        except InputError as error:
            refusals.append(error)
    usable = [one for one in series if one.path in sites]
    bands = {one.path: cache.get(one, doppler_range.passband()) for one in usable}
    unread = [one for one in usable if bands[one.path] is None]
    _announce(usable, unread, workers.jobs)
    # Workers may run in another folder.
    tasks = [replace(one, path=one.path.absolute()) for one in unread]
    outcomes = workers.map(
        partial(_cut, passband=doppler_range.passband(spare=True)), tasks, "Reading series"
    )
    for outcome, one in zip(outcomes, unread, strict=True):
        if isinstance(outcome, str):
            refusals.append(InputError(outcome, one.path))
        else:
            bands[one.path] = outcome
            cache.put(one, outcome)
    return [
        ReducedSeries(one, cut, sites[one.path], detections.position)
        for one in usable
        if (cut := bands[one.path])
    ], refusals


def _check_sampling(series: TimeSeries, period_s: float) -> None:
    """Raises InputError if the series is too coarse or too short for this period."""
    inf = series.inf
    if period_s < _LEAST_SAMPLES * inf.sample_s:
        raise InputError("its samples are too long to show this period", series.path)
    if inf.last_s - inf.first_s < _LEAST_ROTATIONS * period_s:
        raise InputError(f"it holds fewer than {_LEAST_ROTATIONS} rotations", series.path)


def _cut(series: TimeSeries, passband: Passband) -> Bands | str:
    """The bands, or why there are none."""
    try:
        return cut_bands(series, passband)
    except InputError as error:
        return str(error).removeprefix(f"{series.path}: ")


def _announce(series: Sequence[TimeSeries], unread: Sequence[TimeSeries], jobs: int) -> None:
    """Say so if the search of these series, some still unread, should take over a minute."""
    if not series:
        return
    samples = sum(one.inf.samples for one in unread)
    hours = sum(one.inf.last_s - one.inf.first_s for one in series) / 3600
    span_d = series[-1].inf.start_mjd - series[0].inf.start_mjd
    seconds = float(np.dot(_COST_S, [samples, hours, span_d]))
    if seconds / jobs > _LONG_S:
        _log.info(
            f"This search is long: {count_of(round(hours), 'hour')} of data over "
            f"{count_of(round(span_d), 'day')}, with {len(unread)} series still to read. "
            f"Expect about {count_of(round(seconds / jobs / 60), 'minute')}."
        )
