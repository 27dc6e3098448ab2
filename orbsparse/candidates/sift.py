"""One candidate for each signal and observation, however many files, DM trials or segments describe it."""

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import C_MS, DAY_S, Flags, Floats, Ints
from orbsparse.model.candidate_list import ACCEL, DM, DURATION, MJD, PERIOD, SNR
from orbsparse.runtime.compiled import kernel

_SHARED_FRACTION = 0.25  # of the shorter of two windows, for them to be one observation
SAME_TIME_S = 5.0
_NEAR_BINS = 1.1
_WIDEST_TRACK_BINS = 120.0


def observations(rows: Floats) -> Ints:
    """Number the observations in time order. Windows that share much of their data are one."""
    half_s = np.nan_to_num(rows[:, DURATION]) / 2
    windows, window_of = np.unique(
        np.round(rows[:, MJD] * DAY_S - half_s) + 2j * np.round(half_s), return_inverse=True
    )
    numbers, number, end, length = np.empty(len(windows), np.int64), -1, -np.inf, 0.0
    for index, (start, own) in enumerate(
        zip(windows.real.tolist(), windows.imag.tolist(), strict=True)
    ):
        shorter = min(own, length)
        if end - start < (_SHARED_FRACTION * shorter if shorter else -SAME_TIME_S):
            number, end = number + 1, -np.inf
        if start + own > end:
            end, length = start + own, own
        numbers[index] = number
    return numbers[window_of]


@kernel
def _absorb(
    by_strength: Ints,
    observation: Ints,
    rows: Floats,
    window_s: Floats,
    dm_tolerance: Floats,
    strong: Flags,
    rank: Ints,
) -> Ints:
    """Rows are sorted by observation and period. Gives the row that speaks for each signal."""
    taken, speakers, count = np.zeros(len(rows), np.bool_), np.empty(len(rows), np.int64), 0
    for head in by_strength:
        if taken[head]:
            continue
        taken[head], speaker = True, head
        cycles = 1e3 * window_s[head] / rows[head, PERIOD]
        per_accel = cycles * window_s[head] / C_MS
        drift = 0.0 if np.isnan(rows[head, ACCEL]) else rows[head, ACCEL] * per_accel
        reach = _NEAR_BINS + abs(drift) + (_WIDEST_TRACK_BINS if strong[head] else 0.0)
        for step in (-1, 1):
            other = head + step
            while 0 <= other < len(rows) and observation[other] == observation[head]:
                bins = cycles * (rows[other, PERIOD] / rows[head, PERIOD] - 1)
                if abs(bins) > reach:
                    break
                bins = abs(
                    bins - drift * (rows[other, MJD] - rows[head, MJD]) * DAY_S / window_s[head]
                )
                apart = (
                    0.0
                    if np.isnan(rows[other, ACCEL])
                    else abs(rows[other, ACCEL] * per_accel - drift)
                )
                alike = bins < _NEAR_BINS and apart < 6
                # A strong signal also shows wherever a trial's track crosses its own, and at any DM.
                same = (
                    bins < 2 * _NEAR_BINS + apart / 2
                    if strong[head]
                    else alike and not abs(rows[other, DM] - rows[head, DM]) > dm_tolerance[head]
                )
                if same and not taken[other]:
                    taken[other] = True
                    if (
                        alike
                        and rank[other] < rank[speaker]
                        and not rows[other, SNR] < 0.3 * rows[head, SNR]
                    ):
                        speaker = other
                other += step
        speakers[count] = speaker
        count += 1
    return speakers[:count]


def sift(candidates: Candidates) -> tuple[Candidates, Ints]:
    """The distinct signals in order of period, and the observation of each."""
    observation = observations(candidates.rows)
    order = np.lexsort((candidates.rows[:, PERIOD], observation))
    rows = candidates.rows[order]
    strength = np.nan_to_num(rows[:, SNR]) / candidates.by_format("strong_snr")[order]
    arrays: tuple[np.ndarray, ...] = (
        candidates.window_s,
        candidates.dm_tolerance,
        candidates.strong,
        candidates.by_format("rank"),
    )
    speakers = order[
        _absorb(
            np.argsort(-strength, kind="stable"),
            observation[order],
            rows,
            *(array[order] for array in arrays),
        )
    ]
    speakers = speakers[np.argsort(candidates.rows[speakers, PERIOD], kind="stable")]
    return candidates.take(speakers), observation[speakers]
