"""From the rows of .tim files to TOAs: flags, units, errors and sites."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse.astro.observatories import timing_site
from orbsparse.constants import Floats
from orbsparse.errors import InputError
from orbsparse.model.toas import (
    DEDISPERSING_FLAG,
    SCAFFOLDING_FLAGS,
    TimLine,
    TOAs,
    fraction_of_turn,
)
from orbsparse.readers.text import blame
from orbsparse.readers.tim.layouts import number
from orbsparse.readers.tim.notes import Notes
from orbsparse.readers.tim.readings import readings
from orbsparse.readers.tim.rows import TimRow, read_rows

# What each adds to. -radd goes to the residual in tempo2, which is the same to a part in 1e4.
_ADDING_FLAGS = {"to": "to", "addsat": "to", "radd": "to", "padd": "padd", "dmo": "dmo"}
_NOT_APPLIED_FLAGS = ("dm", "dme", "pp_dm", "c", "telx", "tely", "telz", "clkcorr")
# The ionosphere hides the sky below 10 MHz, and no dish times pulsars above 1 THz.
_LOWEST_MHZ = 8.9
_HZ_RANGE = (1e7, 1e11)


def read_toas(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> TOAs:
    """The TOAs in a .tim file, or in several, with all that they INCLUDE.

    Its `warnings` say what was assumed. Where tempo, tempo2 and PINT would read the file
    differently, it holds the likeliest reading, and `connect` tries its `other_readings` too.

    >>> toas = orbsparse.read_toas("fixtures/timing/47Tuc.tim")
    >>> len(toas), toas.sites[0], float(toas.freq_mhz[0])
    (120, 'parkes', 1302.0)
    """
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    first, *others = read_tim([Path(path).expanduser() for path in paths])
    return replace(first, other_readings=tuple(others))


def read_tim(paths: Sequence[Path], keep_phase: bool = False) -> list[TOAs]:
    """The likeliest reading of the files, and then any others, each with the same rows.

    With `keep_phase`, the fractions of PHASE lines count towards `added_turns`.
    """
    if not paths:
        raise InputError("no .tim file was given")
    notes = Notes()
    rows = read_rows([Path(path) for path in paths], notes, keep_phase)
    flags = [_flags(row, notes) for row in rows]
    sites = _sites(rows)
    freq_mhz = np.array(
        [_frequency_mhz(row, site, notes) for row, site in zip(rows, sites, strict=True)]
    )
    turns = _taken(flags, "padd")
    if keep_phase:
        turns += [row.phase_turns for row in rows]
    error_s = _errors_s(rows, flags, notes)
    lines = [_tim_line(row, notes) for row in rows]
    toas = TOAs(
        lines=lines,
        mjd_text=[row.fields.mjd_text for row in rows],
        freq_mhz=freq_mhz,
        error_s=error_s,
        sites=sites,
        names=[row.fields.name for row in rows],
        flags=flags,
        offset_s=_taken(flags, "to") + [row.time_s for row in rows],
        dm_offset=_taken(flags, "dmo"),
        added_turns=fraction_of_turn(turns),
        eligible=np.array([line.within_limits for line in lines]),
        warnings=notes.sentences(),
    )
    return [_with_totals_as_flags(each) for each in readings(toas.without_repeats(), rows)]


def _flags(row: TimRow, notes: Notes) -> dict[str, str]:
    """A TOA's flags, with those that add up summed and the scaffolding of connecting left out."""
    place = (row.line.path, row.line.number)
    flags = {"info": row.info} if row.info else {}
    is_dedispersing = any(key == DEDISPERSING_FLAG for key, _ in row.fields.flags)
    for key, value in row.fields.flags:
        if key == "addsat" and is_dedispersing:
            continue
        if key in SCAFFOLDING_FLAGS:
            notes.add("pulse-number and jump flags", *place)
        elif key in _ADDING_FLAGS:
            total = _ADDING_FLAGS[key]
            with blame(*place):
                flags[total] = repr(float(flags.get(total, 0)) + number(value, f"-{key}"))
        else:
            if key in _NOT_APPLIED_FLAGS:
                notes.add("flag", *place, f"-{key}")
            if key != "info" and flags.get(key, value) != value:
                notes.add("twice", *place, f"-{key}")
            flags[key] = value or "1"
    if row.fields.stray_words:
        notes.add("words", *place, repr(" ".join(row.fields.stray_words)[:40]))
    return flags


def _taken(flags: list[dict[str, str]], key: str) -> Floats:
    return np.array([float(each.pop(key, 0)) for each in flags])


def _with_totals_as_flags(toas: TOAs) -> TOAs:
    """So that `flags` tells the whole story to a program that reads only them."""
    totals = {"to": toas.offset_s, "padd": toas.added_turns, "dmo": toas.dm_offset}
    flags = list(toas.flags)
    for key, values in totals.items():
        for row in np.flatnonzero(values):
            flags[row] = flags[row] | {key: f"{values[row]:.12g}"}
    return replace(toas, flags=flags)


def _sites(rows: list[TimRow]) -> list[str]:
    """Each TOA's site by its name. An unknown code is blamed on its first line."""
    names: dict[str, str] = {}
    sites = []
    for row in rows:
        code = row.fields.site
        if code not in names:
            with blame(row.line.path, row.line.number):
                names[code] = timing_site(code).name
        sites.append(names[code])
    return sites


def _frequency_mhz(row: TimRow, site: str, notes: Notes) -> float:
    """In MHz, with a note if the file seems to give GHz or Hz."""
    written = row.fields.freq_mhz
    if written < _LOWEST_MHZ:
        notes.add("unit", row.line.path, row.line.number, "GHz")
        return round(written * 1e3, 9)
    if _HZ_RANGE[0] <= written <= _HZ_RANGE[1] and site not in ("barycenter", "geocenter"):
        notes.add("unit", row.line.path, row.line.number, "Hz")
        return written / 1e6
    return written


def _errors_s(rows: list[TimRow], flags: list[dict[str, str]], notes: Notes) -> Floats:
    """With EFAC and EQUAD applied. A TOA with no error takes the median."""
    error_us = np.array(
        [
            row.commands.scaled_by_flags(row.settings.error_us(row.fields.error_us), row_flags)
            for row, row_flags in zip(rows, flags, strict=True)
        ]
    )
    known = np.isfinite(error_us) & (error_us > 0)
    first = rows[0].line
    if not known.any():
        raise InputError("no TOA has an error; give them one with EQUAD", first.path, first.number)
    for index in np.flatnonzero(error_us == 0):
        notes.add("zero error", rows[index].line.path, rows[index].line.number)
    median_us = np.median(error_us[known])
    if median_us < 1e-3:
        notes.add("tiny error", first.path, first.number)
    return np.where(known, error_us, median_us) * 1e-6


def _tim_line(row: TimRow, notes: Notes) -> TimLine:
    """Where a TOA stands, and whether the file's limits and its own error let it be used."""
    place = (row.line.path, row.line.number)
    usable = row.settings.admits(row.fields)
    if not usable:
        notes.add("limits", *place)
        if row.fields.error_us < row.settings.emin:
            notes.add("emin", *place)
    elif math.isnan(row.settings.error_us(row.fields.error_us)):
        notes.add("no error", *place)
        usable = False
    return TimLine(*place, usable, row.jump, row.phase_turns)
