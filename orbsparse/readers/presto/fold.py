"""What prepfold's two outputs have in common: values at the first sample, and padding as data."""

import math
import re
from dataclasses import dataclass, replace

from orbsparse.constants import DAY_S
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import Format, Setting
from orbsparse.readers.presto.inf import Series, series_beside
from orbsparse.readers.request import Request
from orbsparse.readers.spin import MeasuredSpin

# Both outputs give a significance that no trials are taken from, so noise reaches 5.
FOLD_FORMAT = Format("fold", "fold", method="fold", rank=2, strong_snr=7.0)
NO_SIGNAL = "A fold with no significant signal is no detection, so no row was taken from"

_CANDIDATE_SUFFIX = re.compile(
    r"(_(ACCEL|JERK)_Cand_\d+|_PSR_[^_]+|_[\d.]+(ms|Hz)_Cand)?(\.pfd)?(\.bestprof)?$"
)
_LONGEST_BARYCENTRIC_DELAY_S = 700.0  # the Earth's orbit, the clock and dispersion together
# A change of frame leaves a trace of P'' in one block although fdotdot was held at zero in the
# other. The finest step of a search, 1 / 64 turns, is far above this.
_LEAST_JERK_TURNS = 1e-3

Periods = tuple[float, float, float]  # P in seconds, and its two derivatives


@dataclass(frozen=True)
class Fold:
    """prepfold's own result. `periods` are in the frame of `setting`, at `start_mjd`."""

    setting: Setting
    data_file: str
    candidate: str
    start_mjd: float
    folded_s: float  # padding included
    real_s: float
    periods: Periods
    has_jerk: bool
    dm: float
    stretch: float  # as in CandidateList
    has_orbit: bool
    series_s: float = 0.0  # the length in the .inf, if that is known

    @property
    def from_ephemeris(self) -> bool:
        return self.candidate.startswith("PSR_")

    @property
    def from_accelsearch(self) -> bool:
        return self.candidate.startswith(("ACCEL_", "JERK_"))


def has_jerk(blocks: list[Periods], folded_s: float) -> bool:
    """Whether the fold has a second derivative of frequency, given its result in each frame."""
    return all(
        block[2] and abs(MeasuredSpin.from_period(*block).f2) * folded_s**3 / 6 > _LEAST_JERK_TURNS
        for block in blocks
    )


def stretch_of(blocks: list[Periods]) -> float:
    """Given the result in each frame, with the barycentric one first."""
    return blocks[0][0] / blocks[1][0] if len(blocks) == 2 else math.nan


def refuse_orbit(fold: Fold, request: Request) -> None:
    """Raises InputError for a fold from which prepfold removed an orbit."""
    if fold.has_orbit:
        raise InputError(
            "it was folded with a binary orbit, so its period is not an observed one; fold with "
            "-p and -pd, or with -timing on topocentric data",
            request.path,
        )


def series_of_fold(fold: Fold, request: Request) -> Series | None:
    """What the .inf file beside the fold says, if there is one that covers its start."""
    stems = _CANDIDATE_SUFFIX.sub("", request.path.name, count=1), fold.data_file.rpartition(".")[0]
    for stem in stems:
        path = request.beside(stem + ".inf")
        if path is None:
            continue
        series = series_beside(request, path)
        same_frame = series.setting.barycentric == fold.setting.barycentric
        offset_s = (fold.start_mjd - series.start_mjd) * DAY_S
        if -(1.0 if same_frame else _LONGEST_BARYCENTRIC_DELAY_S) < offset_s < series.last_s:
            return series
    return None


def with_series(fold: Fold, request: Request) -> Fold:
    """With what the .inf file beside it adds: the position, the DM and the end of the real data."""
    series = series_of_fold(fold, request)
    if series is None:
        return fold
    same_frame = series.setting.barycentric == fold.setting.barycentric
    offset_s = (fold.start_mjd - series.start_mjd) * DAY_S
    setting = replace(
        series.setting,
        barycentric=fold.setting.barycentric,
        position=fold.setting.position or series.setting.position,
    )
    return replace(
        fold,
        setting=setting,
        series_s=series.length_s,
        dm=series.dm if math.isnan(fold.dm) else fold.dm,
        real_s=min(series.last_s - (offset_s if same_frame else 0.0), fold.folded_s),
    )
