"""What prepfold's two outputs have in common: values at the start of the data, and padding counted as data."""

import math
import re
from dataclasses import dataclass, replace

from orbsparse.constants import DAY_S, DRIFT_PER_BIN_ERROR, JERK_PER_DRIFT_ERROR
from orbsparse.errors import InputError
from orbsparse.readers.presto.inf import Series, read_inf
from orbsparse.readers.records import (
    NAN,
    Listing,
    Request,
    Row,
    Setting,
    Spin,
    checked_rows,
    spin_row,
)
from orbsparse.readers.text import blame

_CANDIDATE_SUFFIX = re.compile(
    r"(_(ACCEL|JERK)_Cand_\d+|_PSR_[^_]+|_[\d.]+(ms|Hz)_Cand)?(\.pfd)?(\.bestprof)?$"
)

Periods = tuple[float, float, float]  # P in seconds, and its two derivatives


@dataclass(frozen=True)
class Fold:
    setting: Setting
    data_file: str
    candidate: str
    start_mjd: float
    folded_s: float  # padding included
    real_s: float  # NaN when the file cannot tell
    periods: Periods
    jerk_searched: bool
    error_turns: float  # the frequency error, as phase gained over `folded_s`
    snr: float
    dm: float
    has_orbit: bool


def jerk_was_searched(blocks: list[Periods], folded_s: float) -> bool:
    """A change of frame leaves a trace of P'' in one block even when fdotdot was held at zero in the other."""
    turns = [
        abs(Spin.from_period(*block).f2) * folded_s**3 / 6 if block[2] else 0.0 for block in blocks
    ]
    return min(turns) > 1e-3


def fold_listing(request: Request, format_name: str, fold: Fold) -> Listing:
    path = request.path
    if fold.has_orbit:
        raise InputError(
            "it was folded with a binary orbit, so its period is not an observed one", path
        )
    series = _series_beside(request, fold)
    if series is not None:
        known = series.setting
        setting = replace(
            known,
            barycentric=fold.setting.barycentric,
            position=fold.setting.position or known.position,
        )
        fold = replace(fold, setting=setting, dm=series.dm if math.isnan(fold.dm) else fold.dm)
        offset_s = (
            (fold.start_mjd - series.start_mjd) * DAY_S
            if known.barycentric == setting.barycentric
            else 0.0
        )
        fold = replace(fold, real_s=min(series.last_s - offset_s, fold.folded_s))
    with blame(path):
        return Listing(path, format_name, fold.setting, checked_rows([_row(fold)], path))


def _series_beside(request: Request, fold: Fold) -> Series | None:
    stems = _CANDIDATE_SUFFIX.sub("", request.path.name, count=1), fold.data_file.rpartition(".")[0]
    for stem in stems:
        if path := request.beside(stem + ".inf"):
            series = read_inf(path)
            slack_s = 1.0 if series.setting.barycentric == fold.setting.barycentric else 700.0
            if -slack_s < (fold.start_mjd - series.start_mjd) * DAY_S < series.last_s:
                return series
    return None


def _row(fold: Fold) -> Row:
    real_s = fold.folded_s if math.isnan(fold.real_s) else fold.real_s
    if not real_s > 0:
        raise ValueError("no data were folded")
    spin = Spin.from_period(*fold.periods)
    f0_err = fold.error_turns / real_s
    f1_err = f0_err * DRIFT_PER_BIN_ERROR / real_s
    errors = Spin(f0_err, f1_err, f1_err * JERK_PER_DRIFT_ERROR / real_s)
    if fold.candidate.startswith("PSR_"):
        # An ephemeris fold reports no acceleration. With polycos its period is the model's at the first sample.
        if not fold.setting.barycentric:
            return spin_row(
                fold.start_mjd, NAN, Spin(spin.f0), Spin(errors.f0), fold.snr, fold.dm, 1
            )
        spin, errors = Spin(spin.later(real_s / 2, 0).f0), Spin(errors.f0)
    elif not fold.jerk_searched:
        spin, errors = spin._replace(f2=NAN), errors._replace(f2=NAN)
    middle_mjd = fold.start_mjd + real_s / 2 / DAY_S
    return spin_row(
        middle_mjd, real_s, spin.later(real_s / 2, real_s), errors, fold.snr, fold.dm, 1
    )
