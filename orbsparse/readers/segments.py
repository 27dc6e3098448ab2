"""Which stretch of its data each PulsarX fold stands for.

PulsarX records the start of the data file and the epoch of its values, but not --frac. By
default that epoch is the middle of the whole file, whatever part was folded. The errors give the
whole file's length. The rest has to be read from the other folds of the same file: epochs that
tile it are the middles of segments, and one epoch with discordant values hides them.
"""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, Floats
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import (
    ACCEL,
    ACCEL_ERR,
    DURATION,
    JERK,
    JERK_ERR,
    MJD,
    PERIOD,
    PERIOD_ERR,
    SNR,
    CandidateList,
)
from orbsparse.readers import pulsarx
from orbsparse.readers.request import ReadOptions
from orbsparse.readers.spin import fold_search_errors

OFF_CENTRE = (
    "The epoch is not the middle of the data file, and was taken as the middle of the part "
    "folded (`duration_s` gives its length) in"
)
_UNKNOWN_SEGMENT = (
    "its epoch is not the middle of the data file, and PulsarX does not record which part "
    "--frac chose; give `duration_s` if the epoch is that part's middle"
)
_HIDDEN_SEGMENTS = (
    "it has the same data file and #Pepoch as {other} but other periods, so they are parts chosen "
    "with --frac, which PulsarX does not record; fold again with --pepoch at each part's middle"
)

_SAME_TIME_S = 1.0
_SAME_LENGTH = 0.2  # relative; TRAPUM's lists round the error of f1 to as little as one digit
# peasoup refers its values to the middle of its FFT, which is within a factor of two of the data.
_FFT_LENGTH_FACTOR = 2.0
_TILE_SLACK = 0.02  # of a segment: pipelines round their boundaries to blocks of a few seconds
# The list does not say how many bins the profile has, so PulsarX's defaults stand in.
_BINS = 32
_BINS_IF_SLOW = 128
_SLOW_MS = 100.0
# Folds of one signal lie within this fraction of each other's period: 100 m/s^2 for 50 minutes.
_ONE_SIGNAL = 1e-3
_LIKE_STRENGTH = 0.6  # a fold of a sidelobe has less than this share of the peak's S/N
_DISCORDANT_SIGMA = 5.0


def settle_segments(
    lists: list[CandidateList], options: ReadOptions
) -> tuple[list[CandidateList], list[InputError]]:
    """The lists with PulsarX's rows completed, and refusals for those that cannot be."""
    recordings: dict[object, list[int]] = defaultdict(list)
    for index, one in enumerate(lists):
        if one.format.method == pulsarx.FORMAT.method:
            recordings[replace(one.setting, data_length_s=0.0)].append(index)

    settled: list[CandidateList | InputError] = list(lists)
    for indices in recordings.values():
        by_epoch = defaultdict(list)
        for index in indices:
            if len(lists[index].rows):
                by_epoch[_epoch_s(lists[index])].append(index)
        for epoch_s, together in by_epoch.items():
            tile_s = options.duration_s or _tile_length_s(epoch_s, sorted(by_epoch))
            for index in together:
                others = [lists[other] for other in together if other != index]
                try:
                    _refuse_hidden_segments(lists[index], others)
                    settled[index] = _completed(lists[index], epoch_s, tile_s)
                except InputError as error:
                    settled[index] = error
    return (
        [one for one in settled if isinstance(one, CandidateList)],
        [error for error in settled if isinstance(error, InputError)],
    )


def _epoch_s(one: CandidateList) -> float:
    """Seconds from the start of the data file."""
    return round(float(one.rows[0, MJD] - one.setting.data_start_mjd) * DAY_S, 2)


def _tile_length_s(epoch_s: float, epochs_s: list[float]) -> float | None:
    """The shortest length of segments, laid end to end, that has this epoch and another."""

    def is_middle(seconds: float, length_s: float) -> bool:
        return 0 < seconds < DAY_S and abs(seconds / length_s % 1 - 0.5) < _TILE_SLACK

    gaps_s = [later - earlier for earlier, later in itertools.pairwise(epochs_s)]
    for length_s in sorted(gaps_s + [2 * seconds for seconds in epochs_s]):
        fits = length_s > _SAME_TIME_S and is_middle(epoch_s, length_s)
        if fits and sum(is_middle(seconds, length_s) for seconds in epochs_s) > 1:
            return length_s
    return None


def _completed(one: CandidateList, epoch_s: float, tile_s: float | None) -> CandidateList:
    """The rows at the middle of the stretch folded, whose length is `tile_s` if that is known."""
    whole_s = one.setting.data_length_s
    inside = _SAME_TIME_S < epoch_s < DAY_S
    if not one.setting.data_start_mjd:
        return _over(one, 0.0, tile_s or whole_s)
    if not inside:
        # No segment has its middle there, so the values were only extrapolated to it.
        length_s = tile_s or whole_s
        if not length_s:
            raise InputError("its epoch lies outside its data; give `duration_s`", one.path)
        return _over(one, length_s / 2 - epoch_s, length_s)
    if tile_s:
        return _over(one, 0.0, tile_s)
    if not whole_s or abs(2 * epoch_s / whole_s - 1) < _SAME_LENGTH:
        return _over(one, 0.0, 2 * epoch_s)
    if 1 / _FFT_LENGTH_FACTOR < 2 * epoch_s / whole_s < _FFT_LENGTH_FACTOR:
        one = replace(one, caveats=(*one.caveats, OFF_CENTRE))
        return _over(one, 0.0, min(2 * epoch_s, whole_s))
    raise InputError(_UNKNOWN_SEGMENT, one.path)


def _over(one: CandidateList, shift_s: float, length_s: float) -> CandidateList:
    """The rows as a parabola gives them over this length, centred this long after their epoch."""
    if not length_s:
        return one
    rows = one.rows.copy()
    accel = np.nan_to_num(rows[:, ACCEL])
    jerk = np.nan_to_num(rows[:, JERK])
    # The fold's polynomial is one of frequency, so that is what moves.
    speed_ms = accel * shift_s + jerk * (shift_s**2 + length_s**2 / 20) / 2
    if not (np.abs(speed_ms) < C_MS / 2).all():
        raise InputError("its epoch lies too far from its data", one.path)
    rows[:, PERIOD] /= 1 - speed_ms / C_MS
    rows[:, ACCEL] += jerk * shift_s
    rows[:, MJD] += shift_s / DAY_S
    rows[:, DURATION] = length_s

    whole_s = max(one.setting.data_length_s, length_s)
    rows[:, [PERIOD_ERR, ACCEL_ERR, JERK_ERR]] *= (whole_s / length_s) ** np.arange(1, 4)
    period_ms = rows[:, PERIOD]
    grid = fold_search_errors(1, length_s)
    bin_s = period_ms / 1e3 / np.where(period_ms < _SLOW_MS, _BINS, _BINS_IF_SLOW)
    rows[:, PERIOD_ERR] = np.hypot(rows[:, PERIOD_ERR], grid.f0 * bin_s * period_ms)
    rows[:, ACCEL_ERR] = np.hypot(rows[:, ACCEL_ERR], grid.f1 * bin_s * C_MS)
    return replace(one, rows=rows)


def _refuse_hidden_segments(one: CandidateList, others: list[CandidateList]) -> None:
    """Batches of one fold hold different signals, or agree. Segments share signals and disagree."""
    strong = one.rows[one.rows[:, SNR] >= one.format.strong_snr]
    for other in others if len(strong) else []:
        discordant = sum(_is_discordant(row, other.rows) for row in strong)
        if discordant >= len(strong) / 2:
            raise InputError(_HIDDEN_SEGMENTS.format(other=other.path), one.path)


def _is_discordant(row: Floats, others: Floats) -> bool:
    """Whether the other list's best fold of this signal is about as strong, yet far from it."""
    near = others[np.abs(others[:, PERIOD] / row[PERIOD] - 1) < _ONE_SIGNAL]
    if not len(near):
        return False
    best = near[np.nan_to_num(near[:, SNR]).argmax()]
    if not _LIKE_STRENGTH < best[SNR] / row[SNR] < 1 / _LIKE_STRENGTH:
        return False
    return any(
        abs(best[value] - row[value]) > _DISCORDANT_SIGMA * np.hypot(best[error], row[error])
        for value, error in ((PERIOD, PERIOD_ERR), (ACCEL, ACCEL_ERR))
    )
