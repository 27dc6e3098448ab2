"""One candidate for each signal and observation, however many files or DM trials describe it."""

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import C_MS, DAY_S, Flags, Floats, Ints
from orbsparse.model.candidate_list import ACCEL, DM, DURATION, MJD, PERIOD, SNR
from orbsparse.runtime.compiled import kernel

# Of the shorter of two windows, for them to be one observation. Segments that overlap by a half
# share their noise; those that only touch must stay apart though their epochs are rounded.
_SHARED_FRACTION = 0.25
SAME_TIME_S = 5.0  # for rows with no duration; an MJD with four decimals is rounded by 4.3 s
_NEAR_BINS = 1.1  # in frequency: the distance within which PRESTO's sifting merges candidates
_NEAR_DRIFT_BINS = 6.0  # in fdot T^2: a peak's half-width of 5, and half of accelsearch's step
# A trial at drift z crosses a signal's track from z / 2 bins away: 100 at accelsearch's default
# -zmax. The rest is for the signal's own sidelobes.
_WIDEST_TRACK_BINS = 120.0
# A better format speaks for a signal unless it shows only a sidelobe. The first of those has 0.22
# of the peak's amplitude.
_LEAST_SHARE_OF_SNR = 0.3


def observations(rows: Floats) -> Ints:
    """Number the observations in time order. Windows that share much of their data are one."""
    half_s = np.nan_to_num(rows[:, DURATION]) / 2
    windows, window_of = np.unique(
        np.round(rows[:, MJD] * DAY_S - half_s) + 2j * np.round(half_s), return_inverse=True
    )
    numbers = np.empty(len(windows), np.int64)
    number = -1
    end = -np.inf
    length = 0.0
    for index, (start, own) in enumerate(
        zip(windows.real.tolist(), windows.imag.tolist(), strict=True)
    ):
        shorter = min(own, length)
        if end - start < (_SHARED_FRACTION * shorter if shorter else -SAME_TIME_S):
            number = number + 1
            end = -np.inf
        if start + own > end:
            end = start + own
            length = own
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
    taken = np.zeros(len(rows), np.bool_)
    speakers = np.empty(len(rows), np.int64)
    count = 0
    for head in by_strength:
        if taken[head]:
            continue
        taken[head] = True
        speaker = head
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
                later = (rows[other, MJD] - rows[head, MJD]) * DAY_S / window_s[head]
                bins = abs(bins - drift * later)
                apart = 0.0
                if not np.isnan(rows[other, ACCEL]):
                    apart = abs(rows[other, ACCEL] * per_accel - drift)
                alike = bins < _NEAR_BINS and apart < _NEAR_DRIFT_BINS
                if strong[head]:
                    # It also shows wherever a trial's track crosses its own, and at any DM.
                    same = bins < 2 * _NEAR_BINS + apart / 2
                else:
                    same = alike and not abs(rows[other, DM] - rows[head, DM]) > dm_tolerance[head]
                if same and not taken[other]:
                    taken[other] = True
                    sidelobe = rows[other, SNR] < _LEAST_SHARE_OF_SNR * rows[head, SNR]
                    if alike and rank[other] < rank[speaker] and not sidelobe:
                        speaker = other
                other += step
        speakers[count] = speaker
        count += 1
    return speakers[:count]


def sift(candidates: Candidates) -> tuple[Candidates, Ints]:
    """The distinct signals in order of period, and the observation of each."""
    observation = observations(candidates.rows)
    order = np.lexsort((candidates.rows[:, PERIOD], observation))
    kept = _absorb(
        np.argsort(-candidates.strength[order], kind="stable"),
        observation[order],
        candidates.rows[order],
        candidates.window_s[order],
        candidates.dm_tolerance[order],
        candidates.strong[order],
        candidates.by_format("rank")[order],
    )
    speakers = order[kept]
    speakers = speakers[np.argsort(candidates.rows[speakers, PERIOD], kind="stable")]
    return candidates.take(speakers), observation[speakers]
