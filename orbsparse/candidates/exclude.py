"""Leaving detections out, by time or by the file that they came from."""

import math
import re
from collections.abc import Sequence
from datetime import date
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_items, as_mjd, as_mjds, as_texts, is_astropy
from orbsparse.astro.times import iso_date
from orbsparse.candidates.sift import observations
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, MJD_ZERO_JD, Flags
from orbsparse.errors import InputError, TooLittleData, count_of
from orbsparse.model.candidate_list import DURATION, MJD

_MJD = re.compile(r"\d{5}(\.\d*)?")
_JD_OR_DATE = re.compile(r"24\d{5}(\.\d*)?|\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.]*Z?)?")
# A moment matches within 0.01 d, which covers the 10 minutes from the telescope to the barycentre.
_MOMENT_DECIMALS = 2


def as_exclusions(exclude: Any) -> tuple[str, ...]:
    """One thing to leave out or several, each as the text that `exclude` takes."""
    return tuple(_as_exclusion(item) for item in as_items(exclude))


def _as_exclusion(item: Any) -> str:
    """A number, a date or a Time as the text that a user would type for it."""
    if isinstance(item, Real):
        return repr(float(item)).removesuffix(".0")
    if isinstance(item, date | np.datetime64) or is_astropy(item):
        return iso_date(as_mjd(item, "utc", "exclude")).removesuffix("T00:00:00")
    return as_texts([item])[0]


def as_mjd_range(mjd_range: Any) -> tuple[float, float] | None:
    """Either end may be None or infinite, for no limit."""
    if mjd_range is None:
        return None
    ends = as_items(mjd_range)
    if len(ends) != 2 or any(np.ndim(end) for end in ends):
        raise InputError("`mjd_range` needs two times, a start and an end")
    start = _as_limit(ends[0], -math.inf)
    end = _as_limit(ends[1], math.inf)
    if not start < end:
        raise InputError("`mjd_range` needs its start before its end")
    return start, end


def _as_limit(time: Any, none: float) -> float:
    """A number may lie beyond any real date, as 99999 does, to leave that end open."""
    if isinstance(time, Real) and not math.isnan(time):
        number = float(time)
        return number - MJD_ZERO_JD if number > MJD_ZERO_JD else number
    mjd = float(as_mjds(time, "tdb", "mjd_range"))
    return none if math.isnan(mjd) else mjd


def leave_out(
    fields: list[Candidates], exclude: Sequence[str | float], mjd_range: tuple[float, float] | None
) -> tuple[list[Candidates], list[str]]:
    """Each field without the rows that are excluded or out of range, and a warning that counts
    them.
    """
    if not exclude and mjd_range is None:
        return fields, []
    start, end = as_mjd_range(mjd_range) or (-np.inf, np.inf)
    outs = [(field.rows[:, MJD] < start) | (field.rows[:, MJD] > end) for field in fields]
    for item in as_exclusions(exclude):
        matches = [_matching(field, item) for field in fields]
        if not any(matched.any() for matched in matches):
            raise InputError(f"`exclude` {item} matches no detection's MJD, source or file")
        outs = [out | matched for out, matched in zip(outs, matches, strict=True)]
    if all(out.all() for out in outs):
        raise TooLittleData("`exclude` and `mjd_range` leave no detections")
    count = sum(np.count_nonzero(out) for out in outs)
    kept = [field.take(~out) for field, out in zip(fields, outs, strict=True)]
    return kept, [f"Left out {count_of(count, 'row')} on request."] if count else []


def _matching(candidates: Candidates, item: str) -> Flags:
    """The rows that one exclusion names, by their file, their source or their time."""
    if not len(candidates):
        return np.zeros(0, bool)
    if not _MJD.fullmatch(item):
        matched = _from_source(candidates, item)
        if matched.any():  # files are often named by their dates
            return matched
    time = _as_time(item)
    return _at_time(candidates, *time) if time else np.zeros(len(candidates), bool)


def _as_time(item: str) -> tuple[float, int] | None:
    """The MJD that an exclusion names, if it names one, and to how many decimals."""
    if _MJD.fullmatch(item):
        return float(item), len(item.partition(".")[2])
    if not _JD_OR_DATE.fullmatch(item):
        return None
    mjd = as_mjd(item, "utc", "`exclude`")
    return mjd, _MOMENT_DECIMALS if mjd % 1 else 0


def matches_time(item: str, mjd: float, duration_s: float) -> bool:
    """Whether an exclusion names the day of this observation, or a time within it."""
    time = _as_time(item)
    if time is None:
        return False
    named_mjd, decimals = time
    if not decimals:
        return 0 <= mjd - named_mjd < 1
    return bool(abs(mjd - named_mjd) <= np.fmax(10.0**-decimals, duration_s / 2 / DAY_S))


def _at_time(candidates: Candidates, mjd: float, decimals: int) -> Flags:
    """With no decimals, that day. Else the observation that has those digits or that time."""
    offset = candidates.rows[:, MJD] - mjd
    if not decimals:
        return (offset >= 0) & (offset < 1)
    nearest = np.abs(offset).argmin()
    reach_d = np.fmax(10.0**-decimals, candidates.rows[nearest, DURATION] / 2 / DAY_S)
    if abs(offset[nearest]) > reach_d:
        return np.zeros(len(offset), bool)
    return _whole_observations(candidates, offset == offset[nearest])


def _from_source(candidates: Candidates, pattern: str) -> Flags:
    """A plain name takes its whole observation with it; a wildcard takes only what it matches."""

    def matches(name: str) -> bool:
        return name == pattern or fnmatchcase(name, pattern)

    files = np.array(
        [matches(item.path.name) or matches(str(item.path)) for item in candidates.lists]
    )
    matched = files[candidates.origin[:, 0]]
    named = np.array(
        [bool(item.sources) or item.format.kind == "table" for item in candidates.lists]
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
    """The matched rows, and all others of their observations except those of tables."""
    observation = observations(candidates.rows)
    return matched | (
        np.isin(observation, observation[matched]) & (candidates.by_format("kind") != "table")
    )
