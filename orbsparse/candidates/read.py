"""Reading the detections of one pulsar from any mixture of files."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from orbsparse.astro.quantities import as_optional_number, as_texts
from orbsparse.astro.sites import Site, as_site, known_site
from orbsparse.astro.sky import Position, as_position
from orbsparse.candidates.exclude import as_exclusions, as_mjd_range, leave_out
from orbsparse.candidates.frames import barycentre
from orbsparse.candidates.one_pulsar import one_pulsar
from orbsparse.candidates.table import Candidates, commonest_position
from orbsparse.candidates.unlisted import WIDEST_BEAM_ARCMIN, count_unlisted
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import CandidateList
from orbsparse.model.detections import Detections
from orbsparse.readers.files import Inventory, Paths, read_files
from orbsparse.readers.request import ReadOptions

_WORTH_A_NOTE_ARCMIN = 1e-3  # which moves a velocity by under 1 cm/s


def read(
    inputs: Paths,
    *,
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
) -> Detections:
    """The barycentred detections of one pulsar in these files and folders, one row an observation.

    `inputs` is a path, or several, in any mixture of the formats in docs/formats.md. No other
    argument is needed when the files say it. Each number may also be a Quantity.

    - `period_ms`: which pulsar, when the files hold several; in milliseconds.
    - `name`, and `dm` in pc/cm^3: these replace the files' own.
    - `position`: a Position, a SkyCoord or a pair (ra, dec), for which the rows are barycentred.
    - `site`: a telescope's name, "LAT,LON,HEIGHT" or an EarthLocation. It declares tables
      topocentric, and serves files that name no known telescope.
    - `columns`: the names for a table with no header, as a list or as "mjd,period_ms".
    - `exclude`: one thing to leave out, or several: an MJD or a date (a whole one is that day), a
      Time, a source, a file's name or a pattern.
    - `mjd_range`: the first and the last time to use, as MJDs, JDs, ISO dates or Times.
    - `frame`: "topocentric" or "barycentric", for files that cannot say which they are in.
    - `duration_s`: the length of the data behind each row in seconds, for files that do not say.

    Input that cannot be used raises InputError. Whatever was left out, and why, is in the
    result's `warnings`.

    >>> detections = orbsparse.read("fixtures/presto/barycentred", exclude="60039")
    >>> len(detections), detections.name, round(float(detections.period_ms[0]), 2)
    (7, '47Tuc', 5.19)
    """
    given = (period_ms, name, position, dm, site, columns, exclude, mjd_range, frame, duration_s)
    detections = read_if_any(inputs, *given, ignore=None)
    assert detections is not None
    return detections


def read_if_any(
    inputs: Paths,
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
    ignore: Sequence[Path] | None,
    screen: Callable[[Candidates, float | None], tuple[Candidates, list[str]]] | None = None,
) -> Detections | None:
    """`read`. With files to `ignore`, the rest may hold no detections, which gives None.

    `screen` takes the candidates and the period, and gives those to choose from, with notes.
    """
    period_ms = as_optional_number(period_ms, "ms", "period_ms")
    if period_ms is not None and not 0 < period_ms < math.inf:
        raise InputError("`period_ms` must be a positive number of milliseconds")
    dm = as_optional_number(dm, "pc / cm3", "dm")
    if dm is not None and not 0 <= dm < math.inf:
        raise InputError("`dm` must be zero or positive")
    position = as_position(position)
    site = as_site(site)
    exclude = as_exclusions(exclude)
    mjd_range = as_mjd_range(mjd_range)
    site_name = site.name if site else ""
    duration_s = as_optional_number(duration_s, "s", "duration_s")

    how = ReadOptions(column_names(columns), frame, duration_s, site_name)
    inventory = read_files(inputs, how, ignore=ignore or (), allow_none=ignore is not None)
    if not inventory.lists:
        if inventory.refusals:
            raise inventory.nothing_usable()
        return None
    candidates, notes = load_candidates(inventory, position, site)
    unlisted = count_unlisted(inventory.inf_files, candidates, exclude, mjd_range)
    (candidates,), left_out = leave_out([candidates], exclude, mjd_range)
    if screen:
        candidates, screened = screen(candidates, period_ms)
        left_out = [*left_out, *screened]
    detections = one_pulsar(candidates, period_ms, unlisted)
    return replace(
        detections,
        name=name or candidates.commonest("target") or _name_of(inventory.inputs) or "pulsar",
        telescope=detections.telescope if _is_known(detections.telescope) else site_name,
        dm=detections.dm if dm is None else dm,
        warnings=(*inventory.warnings(), *notes, *left_out, *detections.warnings),
    )


def column_names(columns: Any) -> tuple[str, ...]:
    """One string holds them all, as on the command line."""
    if isinstance(columns, str):
        columns = columns.split("," if "," in columns else None)
    return tuple(name.strip() for name in as_texts(columns))


def _is_known(telescope: str) -> bool:
    return bool(telescope and known_site(telescope))


def _name_of(paths: list[Path]) -> str:
    """A name for a pulsar that no file names: that of the first folder, or of the only file."""
    if paths[0].is_dir():
        return paths[0].resolve().name
    return paths[0].stem if len(paths) == 1 else ""


def load_candidates(
    inventory: Inventory, position: Position | None, site: Site | None
) -> tuple[Candidates, list[str]]:
    """Everything read, barycentred for one position; and what the user should know of that."""
    lists = inventory.lists
    pointing = commonest_position(lists)
    notes = _position_notes(lists, pointing, position) if pointing else []
    if site and all(one.setting.barycentric for one in lists):
        notes.append("`site` changed no value: every file says that it is barycentric.")
    candidates = barycentre(lists, position or pointing, site, inventory.refuse)
    if not len(candidates):
        raise inventory.nothing_usable()
    return candidates, notes + inventory.passed_over_note()


def _position_notes(
    lists: list[CandidateList], pointing: Position, position: Position | None
) -> list[str]:
    """Say where the position in use differs from the files'. Raises InputError for two targets."""
    paths = {one.setting.position: one.path for one in lists if one.setting.position}
    for own, path in paths.items():
        if own.separation_arcmin(pointing) > WIDEST_BEAM_ARCMIN:
            raise InputError(
                f"the input mixes different targets: {path} points at {own.ra} {own.dec}, and "
                f"{paths[pointing]} at {pointing.ra} {pointing.dec}; give the files of one "
                "pulsar, or run `orbsparse survey`"
            )
    if position and (offset := position.separation_arcmin(pointing)) > _WORTH_A_NOTE_ARCMIN:
        return [f"Barycentred for the given position, {offset:.2f} arcmin from the files' own."]
    if not position and len(paths) > 1:
        return [
            f"The files give {len(paths)} positions; all were barycentred for {pointing.ra} "
            f"{pointing.dec}."
        ]
    return []
