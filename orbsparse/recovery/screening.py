"""Keeping other pulsars' candidates from being taken for the detections to start from.

A reader takes the signal that recurs most often near the given period. In a cluster that is the
bright neighbour, and not the pulsar that was seen once. So the neighbour's candidates go first.
"""

from collections.abc import Sequence

import numpy as np

from orbsparse.candidates.sift import sift
from orbsparse.candidates.table import Candidates
from orbsparse.constants import C_MS, DAY_S, MAX_DOPPLER_RANGE, Flags, Floats, Ints
from orbsparse.errors import TooLittleData, count_of
from orbsparse.model.candidate_list import ACCEL, MJD, PERIOD
from orbsparse.model.harmonics import harmonic_ratio
from orbsparse.recovery.neighbours import Neighbour, apparent_spin

_SAME_BINS = 2.2  # a bright signal's candidates lie this near it, as in candidates/sift.py
_STEADY_BINS = 0.5  # accelsearch's step in frequency
_LEAST_OBSERVATIONS = 3  # in which a frequency recurs, for it to be a steady signal


def screen_candidates(
    candidates: Candidates, neighbours: Sequence[Neighbour], period_ms: float | None
) -> tuple[Candidates, list[str]]:
    """Without the searches' and folds' candidates of other signals; and a note of each kind.

    The rows of tables stay, since the user wrote them.
    """
    notes = []
    for neighbour in neighbours:
        is_other = _is_neighbour(candidates, neighbour) & _is_listed(candidates)
        if is_other.all():
            raise TooLittleData(
                f"every candidate is {neighbour.name}, so none is left to start from"
            )
        if is_other.any():
            notes.append(f"Set aside {count_of(is_other.sum(), 'candidate')} of {neighbour.name}.")
            candidates = candidates.take(~is_other)
    if period_ms is not None and (wanted := _nearest_of_several(candidates, period_ms)) is not None:
        notes.append(
            f"The lists hold several signals near {period_ms:.8g} ms, so the search started from "
            "the nearest candidate alone."
        )
        candidates = candidates.take(wanted | ~_is_listed(candidates))
    return candidates, notes


def _is_listed(candidates: Candidates) -> Flags:
    return candidates.by_format("kind") != "table"


def _is_neighbour(candidates: Candidates, neighbour: Neighbour) -> Flags:
    """At any of its harmonics."""
    windows = np.column_stack([candidates.rows[:, MJD], candidates.window_s])
    distinct, window_of = np.unique(windows, axis=0, return_inverse=True)
    spin = apparent_spin(neighbour.ephemeris, distinct[:, 0], distinct[:, 1])
    period_ms, accel_ms2, error_ms, _ = (values[window_of.ravel()] for values in spin)
    return _lies_on(candidates, period_ms, accel_ms2, 3 * error_ms / C_MS)


def _lies_on(
    candidates: Candidates, period_ms: Floats, accel_ms2: Floats, slack: Floats | float
) -> Flags:
    """Whether each candidate is a signal of these values, or a harmonic or sidelobe of it.

    A bright signal shows wherever a trial's track in frequency crosses its own. `slack` is a share
    of the period.
    """
    ratios = candidates.rows[:, PERIOD] / period_ms
    apart = np.abs(np.log(ratios * harmonic_ratio(ratios, 1.0)))
    drift_bins = np.nan_to_num(candidates.rows[:, ACCEL] - accel_ms2) * candidates.bins_per_accel
    return apart < (_SAME_BINS + np.abs(drift_bins) / 2) * candidates.bin_width + slack


def _nearest_of_several(candidates: Candidates, period_ms: float) -> Flags | None:
    """The candidates of the one detection nearest this period, if other signals lie near it too.

    Its other detections are not lost, since they are bright peaks of their series.
    """
    apart = np.abs(candidates.rows[:, PERIOD] / period_ms - 1)
    is_near = _is_listed(candidates) & (apart < MAX_DOPPLER_RANGE)
    if not is_near.any():
        return None
    signals, observation = sift(candidates.take(is_near))
    bins = np.abs(signals.rows[:, PERIOD] / period_ms - 1) / signals.bin_width
    is_real = signals.strong | (bins < 1)
    if not is_real.any():
        return None
    wanted = int(np.where(is_real, bins, np.inf).argmin())
    is_shared = np.bincount(observation[is_real]).max() > 1
    if not (is_shared or _has_steady_signal(signals, observation, wanted)):
        return None
    values = signals.rows[wanted]
    is_then = np.abs(candidates.rows[:, MJD] - values[MJD]) * DAY_S < signals.window_s[wanted] / 2
    return is_then & _lies_on(candidates, values[PERIOD], values[ACCEL], 0.0)


def _has_steady_signal(signals: Candidates, observation: Ints, wanted: int) -> bool:
    """Whether a period far from the wanted row's recurs, at the barycentre or at the telescope."""
    barycentric_ms = signals.rows[:, PERIOD]
    for periods_ms in (barycentric_ms, barycentric_ms / signals.stretch):
        for row in np.flatnonzero(signals.strong):
            bins = np.abs(periods_ms / periods_ms[row] - 1) / signals.bin_width[row]
            recurs = len(set(observation[signals.strong & (bins < _STEADY_BINS)].tolist()))
            if recurs >= _LEAST_OBSERVATIONS and bins[wanted] > _SAME_BINS:
                return True
    return False
