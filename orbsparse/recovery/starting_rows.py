"""Which of the user's detections the search starts from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, Flags, Floats
from orbsparse.errors import count_of, listing
from orbsparse.model.detections import Detections
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery.doppler_range import REACH_MS
from orbsparse.solver.limits import independent_rows
from orbsparse.solver.result import Result

_DOUBTFUL = 0.1  # the chance of being noise above which a candidate is no start
_BARYCENTRE_S = 600.0  # more than a time at the telescope differs from that at the barycentre


def starting_rows(
    detections: Detections, series: Sequence[TimeSeries], period_ms: float | None
) -> Detections:
    """Without those that would mislead the search. `period_ms` is the user's, if any."""
    if not len(detections):
        return detections
    return _within_one_orbit(_without_doubtful_rows(detections, series), period_ms)


def _without_doubtful_rows(detections: Detections, series: Sequence[TimeSeries]) -> Detections:
    """A faint candidate that may be noise is no start, and its series says more than it does."""
    doubtful = detections.doubt > _DOUBTFUL
    dropped = doubtful & np.any([holds(one, detections.mjd) for one in series], axis=0)
    if doubtful.all() or not dropped.any():
        return detections
    return detections.take(~dropped).warn(
        count_of(
            dropped.sum(),
            "faint candidate was left to the search of its series.",
            "faint candidates were left to the search of their series.",
        )
    )


def _within_one_orbit(detections: Detections, period_ms: float | None) -> Detections:
    """A row that no orbit can join to the others would pull the searched band off the pulsar.

    The rows kept are those about the one that is nearest the user's period, or else about the one
    with the most others in reach, or else about the brightest.
    """
    periods_ms = detections.period_ms
    in_reach = C_MS * np.abs(np.divide.outer(periods_ms, periods_ms) - 1) < REACH_MS[1]
    if period_ms is None:
        centre = np.lexsort((np.nan_to_num(detections.snr), in_reach.sum(axis=1)))[-1]
    else:
        centre = np.abs(periods_ms - period_ms).argmin()
    if in_reach[centre].all():
        return detections
    labels = [detections.label(int(row)) for row in np.flatnonzero(~in_reach[centre])]
    return detections.take(in_reach[centre]).warn(
        f"Left out {listing(labels)}, which no orbit can join to {periods_ms[centre]:.5f} ms."
    )


def missed_row(result: Result, period_ms: float | None) -> Detections | None:
    """The user's row within a Fourier bin of this period, if the best answer does not use it.

    That answer is then of another pulsar, however sure it is.
    """
    table = result.detections
    if period_ms is None or result.best is None:
        return None
    bins = np.abs(1 / table.period_ms - 1 / period_ms) * 1e3 * table.duration_s
    is_named = (bins < 1) & (table.recovered != 1) & ~(table.doubt > _DOUBTFUL)
    if not is_named.any() or (is_named & result.used).any():
        return None
    return replace(independent_rows(table.take(is_named)), warnings=())


def holds(series: TimeSeries, mjd: Floats) -> Flags:
    """Whether these times, in either frame, lie within the series."""
    offsets_s = (mjd - series.inf.start_mjd) * DAY_S
    return (offsets_s > -_BARYCENTRE_S) & (offsets_s < series.inf.last_s + _BARYCENTRE_S)
