"""Reading the detections of one pulsar from any mixture of files."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.astro.sites import find_site, known_site
from orbsparse.astro.sky import Position
from orbsparse.candidates.exclude import leave_out
from orbsparse.candidates.select import select_pulsar
from orbsparse.candidates.sift import observations, sift
from orbsparse.candidates.table import Candidates, barycentre, commonest_position
from orbsparse.constants import DAY_S, MAX_DOPPLER_RANGE, Floats, Ints
from orbsparse.errors import InputError, TooLittleData, listing
from orbsparse.grouping import best_of_each
from orbsparse.model.detections import Detections
from orbsparse.model.harmonics import commonest_period, harmonic_ratio, rescale_harmonics
from orbsparse.readers.files import Paths, Reading, as_paths, nothing_usable, read_files
from orbsparse.readers.records import DURATION, MJD, PERIOD, PERIOD_ERR

_WIDEST_BEAM_ARCMIN = 180.0


def read(
    inputs: Paths,
    *,
    period_ms: float | None = None,
    name: str | None = None,
    position: Position | None = None,
    dm: float | None = None,
    site: str | None = None,
    columns: Sequence[str] = (),
    exclude: Sequence[str | float] = (),
    mjd_range: tuple[float, float] | None = None,
) -> Detections:
    """The barycentred detections of one pulsar in these files and folders, one row an observation.

    The arguments are the command's options of the same names (docs/commands.md).
    """
    if period_ms is not None and not 0 < period_ms < math.inf:
        raise InputError("--period must be a positive number of milliseconds")
    if dm is not None and not 0 <= dm < math.inf:
        raise InputError("--dm must be zero or positive")
    paths = as_paths(inputs)
    reading = read_files(paths, tuple(columns))
    candidates, notes = load_candidates(reading, paths, position, site)
    (candidates,), left_out = leave_out([candidates], exclude, mjd_range)
    detections = _one_pulsar(candidates, period_ms)
    fallback = (
        paths[0].resolve().name if paths[0].is_dir() else paths[0].stem if len(paths) == 1 else ""
    )
    return replace(
        detections,
        name=name or candidates.commonest("target") or fallback or "pulsar",
        telescope=detections.telescope
        if detections.telescope and known_site(detections.telescope)
        else site or "",
        dm=detections.dm if dm is None else dm,
        warnings=(*reading.warnings(), *notes, *left_out, *detections.warnings),
    )


def load_candidates(
    reading: Reading, inputs: Paths, position: Position | None, site: str | None
) -> tuple[Candidates, list[str]]:
    """Everything read, barycentred for one position."""
    pointing, notes = commonest_position(reading.listings), []
    pointings = {
        item.setting.position: item.path for item in reading.listings if item.setting.position
    }
    for own, path in pointings.items():
        if pointing and own.separation_arcmin(pointing) > _WIDEST_BEAM_ARCMIN:
            raise InputError(
                f"the input mixes different targets: {path} points at {own.ra} {own.dec}, and {pointings[pointing]} "
                f"at {pointing.ra} {pointing.dec}; give the files of one pulsar, or run `orbsparse survey`"
            )
    if position and pointing and (offset := position.separation_arcmin(pointing)) > 1e-3:
        notes.append(
            f"Barycentred for the given position, {offset:.2f} arcmin from the files' own."
        )
    elif len(pointings) > 1 and pointing and not position:
        notes.append(
            f"The files give {len(pointings)} positions; all were barycentred for {pointing.ra} {pointing.dec}."
        )
    if site and all(item.setting.barycentric for item in reading.listings):
        notes.append("--site changed no value: every file says that it is barycentric.")
    notes += reading.passed_over_note()
    refused = len(reading.refusals)
    candidates = barycentre(
        reading, reading.listings, position or pointing, find_site(site) if site else None
    )
    if not len(candidates):
        raise (
            nothing_usable(reading, inputs)
            if len(reading.refusals) > refused
            else TooLittleData("the lists hold no candidates")
        )
    return candidates, notes


def _one_pulsar(candidates: Candidates, period_ms: float | None) -> Detections:
    """Rows of tables are the pulsar because the user says so; in lists it has to be found."""
    kind = candidates.by_format("kind")
    tabled, warnings = _distinct_table_rows(candidates, np.flatnonzero(kind == "table"))
    if len(tabled) and period_ms is not None:
        related = np.isfinite(harmonic_ratio(candidates.rows[tabled, PERIOD], period_ms))
        if not related.all():
            warnings.append(
                f"Left out {np.count_nonzero(~related)} table rows whose period is not near {period_ms:g} ms."
            )
        tabled = tabled[related]
    target_ms = period_ms or (
        commonest_period(candidates.rows[tabled, PERIOD]) if len(tabled) else None
    )

    members, ratios = tabled, np.ones(len(tabled))
    if (kind != "table").any():
        found, found_ratios, notes = _from_lists(
            candidates, np.flatnonzero(kind != "table"), target_ms
        )
        new = ~_covered(candidates.rows[found], candidates.rows[tabled])
        members, ratios = (
            np.concatenate([tabled, found[new]]),
            np.concatenate([ratios, found_ratios[new]]),
        )
        warnings += notes
    if not len(members):
        raise InputError(
            f"no candidate lies within {MAX_DOPPLER_RANGE:.1%} of --period {period_ms:g} ms or a harmonic"
        )
    # Rescaling is left to one place, which also reports it.
    detections = candidates.detections(members).warn(*warnings)
    reference = (
        commonest_period(candidates.rows[members, PERIOD] * ratios) if (ratios != 1).any() else None
    )
    return rescale_harmonics(detections, period_ms or reference)[0]


def _from_lists(
    candidates: Candidates, listed: Ints, period_ms: float | None
) -> tuple[Ints, Floats, list[str]]:
    lists = candidates.take(listed)
    folds = np.flatnonzero(lists.by_format("kind") == "fold")
    signals, observation = sift(lists)
    chosen, ratios, warnings = select_pulsar(
        signals, observation, period_ms, lists.rows[folds, PERIOD]
    )
    if missed := int(observation.max()) + 1 - len(chosen):
        warnings.append(
            f"The pulsar is not among the candidates of {missed} of {missed + len(chosen)} observations."
        )
    if len(chosen):
        other = np.isnan(
            harmonic_ratio(
                lists.rows[folds, PERIOD], float(np.median(signals.rows[chosen, PERIOD] * ratios))
            )
        )
        if other.any():
            warnings.append(
                f"Left out folds of some other signal: {listing([lists.source(int(row)) for row in folds[other]])}."
            )
    # Back from the sifted table to the whole one, whose rows are in order of origin.
    place = np.searchsorted(candidates.origin @ [2**32, 1], signals.origin[chosen] @ [2**32, 1])
    return place, ratios, warnings


def _distinct_table_rows(candidates: Candidates, tabled: Ints) -> tuple[Ints, list[str]]:
    """Where several files give one observation, the file with the smallest error speaks for it."""
    file = candidates.origin[tabled, 0]
    if len(np.unique(file)) < 2:
        return tabled, []
    observation = observations(candidates.rows[tabled])
    best = best_of_each(observation, candidates.rows[tabled, PERIOD_ERR])[observation]
    # Another pulsar in the same observation is no repeat.
    same = np.isfinite(
        harmonic_ratio(candidates.rows[tabled, PERIOD] / candidates.rows[tabled[best], PERIOD], 1.0)
    )
    repeats = (file != file[best]) & same
    note = f"{repeats.sum()} rows repeat an observation of another file; each counted once, by its smallest error."
    return tabled[~repeats], [note] * bool(repeats.any())


def _covered(rows: Floats, table_rows: Floats) -> np.ndarray:
    """Whether a table has a row inside each of these rows' windows."""
    times, half_d = np.sort(table_rows[:, MJD]), np.fmax(rows[:, DURATION] / 2, 5.0) / DAY_S
    return np.searchsorted(times, rows[:, MJD] + half_d) > np.searchsorted(
        times, rows[:, MJD] - half_d
    )
