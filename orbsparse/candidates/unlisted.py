"""Observations that have a .inf file and no list: a search that finds nothing writes none."""

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from orbsparse.candidates.exclude import matches_time
from orbsparse.candidates.sift import observations
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, Floats
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import DURATION, MJD, Row
from orbsparse.readers.presto.inf import read_inf

WIDEST_BEAM_ARCMIN = 180.0  # about a LOFAR station's; pointings further apart are other targets
# A topocentric time differs from the barycentric one by up to the Roemer delay and TDB - UTC.
_BARYCENTRING_S = 600.0


def count_unlisted(
    inf_files: Sequence[Path],
    candidates: Candidates,
    exclusions: Sequence[str],
    mjd_range: tuple[float, float] | None,
) -> int:
    """How many observations these .inf files describe that none of the candidates comes from.

    Those of another target, and those that the user left out, do not count.
    """
    start, end = mjd_range or (-np.inf, np.inf)
    listed = np.unique(candidates.rows[:, [MJD, DURATION]], axis=0)
    unlisted = []
    for path in inf_files:
        # One that cannot be read says nothing of any observation, and was never asked for.
        with suppress(InputError):
            series = read_inf(path)
            pointing = series.setting.position
            here = candidates.position
            if pointing and here and pointing.separation_arcmin(here) > WIDEST_BEAM_ARCMIN:
                continue
            duration_s = series.last_s - series.first_s
            mjd = series.start_mjd + (series.first_s + duration_s / 2) / DAY_S
            left_out = any(_names(item, path, mjd, duration_s) for item in exclusions)
            slack_s = 0.0 if series.setting.barycentric else _BARYCENTRING_S
            if (
                start <= mjd <= end
                and not left_out
                and not _holds(listed, mjd, duration_s, slack_s)
            ):
                unlisted.append(Row(mjd, duration_s, period_ms=np.nan, period_err_ms=np.nan))
    return int(observations(np.array(unlisted)).max()) + 1 if unlisted else 0


def _names(exclusion: str, path: Path, mjd: float, duration_s: float) -> bool:
    by_name = fnmatchcase(path.name, exclusion) or fnmatchcase(str(path), exclusion)
    return by_name or matches_time(exclusion, mjd, duration_s)


def _holds(listed: Floats, mjd: float, duration_s: float, slack_s: float) -> bool:
    """Whether this observation and any listed (middle, duration) reach each other's middle."""
    apart_s = np.abs(listed[:, 0] - mjd) * DAY_S
    return bool((apart_s <= np.fmax(listed[:, 1], duration_s) / 2 + slack_s).any())
