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
    candidates: Candidates, exclude: Sequence[str | float], mjd_range: tuple[float, float] | None
) -> tuple[Candidates, list[str]]:
    if not exclude and mjd_range is None:
        return candidates, []
    mjd, out = candidates.rows[:, MJD], np.zeros(len(candidates), bool)
    for item in map(str, exclude):
        matched = _at_time(candidates, item) if re.fullmatch(r"\d{5}(\.\d*)?", item) else _from_source(candidates, item)
        if not matched.any():
            raise InputError(f"--exclude {item} matches no detection's MJD, source or file")
        out |= matched
    if mjd_range is not None:
        if not mjd_range[0] < mjd_range[1]:
            raise InputError("--mjd-range needs its start before its end")
        out |= (mjd < mjd_range[0]) | (mjd > mjd_range[1])
    if out.all():
        raise TooLittleData("--exclude and --mjd-range leave no detections")
    files = len(np.unique(candidates.origin[out, 0]))
    return candidates.take(~out), [f"Left out on request: {out.sum()} rows of {files} files."] * bool(files)


def _at_time(candidates: Candidates, text: str) -> Flags:
    """A whole number is that day. Otherwise the nearest observation, if it matches the digits given or holds the time."""
    offset, decimals = candidates.rows[:, MJD] - float(text), len(text.partition(".")[2])
    if not decimals:
        return (offset >= 0) & (offset < 1)
    nearest = np.abs(offset).argmin()
    if abs(offset[nearest]) > np.fmax(10.0**-decimals, candidates.rows[nearest, DURATION] / 2 / DAY_S):
        return np.zeros(len(offset), bool)
    return _whole_observations(candidates, offset == offset[nearest])


def _from_source(candidates: Candidates, pattern: str) -> Flags:
    """A plain name takes its observation with it, whatever else describes that; a wildcard takes only what it matches."""

    def matches(name: str) -> bool:
        return name == pattern or fnmatchcase(name, pattern)

    files = np.array([matches(item.path.name) or matches(str(item.path)) for item in candidates.listings])
    matched = files[candidates.origin[:, 0]]
    named = np.array([bool(item.sources) or FORMATS[item.format].kind == "table" for item in candidates.listings])
    for index in np.flatnonzero(named[candidates.origin[:, 0]] | (":" in pattern)):
        source = candidates.source(int(index))
        matched[index] |= matches(source) or matches(source.rpartition(":")[0])
    return matched if any(char in pattern for char in "*?[") else _whole_observations(candidates, matched)


def _whole_observations(candidates: Candidates, matched: Flags) -> Flags:
    observation = observations(candidates.rows)
    return matched | (np.isin(observation, observation[matched]) & (candidates.by_format("kind") != "table"))
