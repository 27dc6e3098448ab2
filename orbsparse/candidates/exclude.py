"""Leaving detections out, by time or by the file that they came from."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from orbsparse.candidates.sift import observations
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, Flags
from orbsparse.errors import InputError, TooLittleData
from orbsparse.readers.formats import FORMATS
from orbsparse.readers.records import DURATION, MJD


def leave_out(
    fields: list[Candidates], exclude: Sequence[str | float], mjd_range: tuple[float, float] | None
) -> tuple[list[Candidates], list[str]]:
    if not exclude and mjd_range is None:
        return fields, []
    start, end = mjd_range or (-np.inf, np.inf)
    if not start < end:
        raise InputError("--mjd-range needs its start before its end")
    outs = [(field.rows[:, MJD] < start) | (field.rows[:, MJD] > end) for field in fields]
    for item in map(str, exclude):
        find = _at_time if re.fullmatch(r"\d{5}(\.\d*)?", item) else _from_source
        matches = [find(field, item) if len(field) else np.zeros(0, bool) for field in fields]
        if not any(matched.any() for matched in matches):
            raise InputError(f"--exclude {item} matches no detection's MJD, source or file")
        outs = [out | matched for out, matched in zip(outs, matches, strict=True)]
    if all(out.all() for out in outs):
        raise TooLittleData("--exclude and --mjd-range leave no detections")
    count = sum(np.count_nonzero(out) for out in outs)
    return [field.take(~out) for field, out in zip(fields, outs, strict=True)], [
        f"Left out {count} rows on request."
    ] * bool(count)


def _at_time(candidates: Candidates, text: str) -> Flags:
    """A whole number is that day. Otherwise the nearest observation, if it matches the digits or holds the time."""
    offset, decimals = candidates.rows[:, MJD] - float(text), len(text.partition(".")[2])
    if not decimals:
        return (offset >= 0) & (offset < 1)
    nearest = np.abs(offset).argmin()
    if abs(offset[nearest]) > np.fmax(
        10.0**-decimals, candidates.rows[nearest, DURATION] / 2 / DAY_S
    ):
        return np.zeros(len(offset), bool)
    return _whole_observations(candidates, offset == offset[nearest])


def _from_source(candidates: Candidates, pattern: str) -> Flags:
    """A plain name takes its whole observation with it; a wildcard takes only what it matches."""

    def matches(name: str) -> bool:
        return name == pattern or fnmatchcase(name, pattern)

    files = np.array(
        [matches(item.path.name) or matches(str(item.path)) for item in candidates.listings]
    )
    matched = files[candidates.origin[:, 0]]
    named = np.array(
        [bool(item.sources) or FORMATS[item.format].kind == "table" for item in candidates.listings]
    )
    for index in np.flatnonzero(named[candidates.origin[:, 0]] | (":" in pattern)):
        source = candidates.source(int(index))
        matched[index] |= matches(source) or matches(source.rpartition(":")[0])
    return (
        matched
        if any(char in pattern for char in "*?[")
        else _whole_observations(candidates, matched)
    )


def _whole_observations(candidates: Candidates, matched: Flags) -> Flags:
    observation = observations(candidates.rows)
    return matched | (
        np.isin(observation, observation[matched]) & (candidates.by_format("kind") != "table")
    )
