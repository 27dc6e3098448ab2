"""The candidates of a field that no pulsar or interference line has claimed yet."""

from dataclasses import dataclass

import numpy as np

from orbsparse.candidates.interference import topocentric_hz
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.followup.ephemeris import Ephemeris
from orbsparse.model.candidate_list import ACCEL, DM, DURATION, MJD, PERIOD
from orbsparse.model.harmonics import RATIOS, harmonic_ratio

_ECHO_BINS = 2.2
_WIDEST_ECHO = 1e-3  # in log period


@dataclass(frozen=True)
class Track:
    """A pulsar's detections, the ratio that brings each to its period, and the range of log period that it covers."""

    members: Ints
    ratios: Floats
    log_period_range: tuple[float, float]
    dm: float | None

    def allows_dm(self, signals: Candidates, members: Ints, tolerances: float) -> Flags:
        """Which candidates lie within this many of their DM tolerances. An unknown DM rules nothing out."""
        offset = np.abs(signals.rows[members, DM] - (np.nan if self.dm is None else self.dm))
        return ~(offset > signals.dm_tolerance[members] * tolerances)

    def harmonic_of(self, signals: Candidates, members: Ints) -> float:
        """The ratio at which these candidates could be this pulsar again, or NaN."""
        (low, high), rows = self.log_period_range, signals.rows[members]
        reach = 0.75 * (high - low) + 2 * float(np.median(signals.bin_width[members])) + 1e-5
        ratios = harmonic_ratio(rows[:, PERIOD], float(np.exp((low + high) / 2)), reach)
        tolerance = 2 * np.median(signals.dm_tolerance[members] * np.fmax(ratios, 1))
        elsewhere = (
            self.dm is not None
            and abs((signals.typical_dm(members) or self.dm) - self.dm) > tolerance
        )
        return (
            np.nan if elsewhere or np.isfinite(ratios).mean() < 0.7 else float(np.nanmedian(ratios))
        )


class Pool:
    """`signals` are in order of period."""

    def __init__(self, signals: Candidates, observation: Ints) -> None:
        self.signals, self.observation = signals, observation
        self.free = np.ones(len(signals), bool)
        self._log_period = np.log(signals.rows[:, PERIOD])

    def between(self, low: float, high: float) -> Ints:
        """The free candidates in a range of log period."""
        span = np.arange(*np.searchsorted(self._log_period, [low, high]))
        return span[self.free[span]]

    def claim_line(self, members: Ints) -> None:
        """Everything at the topocentric frequencies of this line, at any DM."""
        frequency, log_period = topocentric_hz(self.signals, members), self._log_period[members]
        margin = 1.5 * float(np.median(self.signals.bin_width[members])) + 0.25 * float(
            np.ptp(np.log(frequency))
        )
        near = self.between(log_period.min() - 2e-4 - margin, log_period.max() + 2e-4 + margin)
        own = topocentric_hz(self.signals, near)
        self.free[
            near[(own > frequency.min() * (1 - margin)) & (own < frequency.max() * (1 + margin))]
        ] = False
        self.free[members] = False

    def claim_pulsar(self, track: Track, ephemeris: Ephemeris | None) -> None:
        """Its detections, their harmonics and sidelobes, and those of what a trusted ephemeris predicts."""
        signals, (low, high) = self.signals, track.log_period_range
        self.free[track.members] = False
        seen = np.full((self.observation.max() + 1, 2), np.nan)
        seen[self.observation[track.members]] = signals.rows[track.members][:, [PERIOD, ACCEL]]
        seen[self.observation[track.members], 0] *= track.ratios
        bright = np.isin(
            np.arange(len(seen)), self.observation[track.members[signals.strong[track.members]]]
        )
        for ratio in RATIOS:
            near = self.between(
                low - np.log(ratio) - _WIDEST_ECHO, high - np.log(ratio) + _WIDEST_ECHO
            )
            rows, (period, accel) = signals.rows[near], seen[self.observation[near]].T
            unseen = np.isnan(period)
            if ephemeris is not None and unseen.any():
                predicted = ephemeris.forecast(rows[unseen, MJD], rows[unseen, DURATION])[0]
                period[unseen], accel[unseen] = predicted.period_ms, predicted.accel_ms2
            bins = np.abs(rows[:, PERIOD] * ratio / period - 1) / signals.bin_width[near]
            drift = np.nan_to_num(np.abs(rows[:, ACCEL] - accel)) * signals.bins_per_accel[near]
            loud = bright[self.observation[near]]
            same_dm = track.allows_dm(signals, near, max(ratio, 1))
            same_dm |= ~unseen & (
                ratio == 1
            )  # the same frequency and drift at another DM is no other signal
            reach = _ECHO_BINS * max(1, ratio / 2) + loud * drift / 2
            self.free[near[(bins < reach) & (loud | (same_dm & (drift < 6 * max(ratio, 1))))]] = (
                False
            )
