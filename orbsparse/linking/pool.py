"""The candidates of a field that no pulsar or interference line has claimed yet."""

from dataclasses import dataclass

import numpy as np

from orbsparse.candidates.background import Background, describe
from orbsparse.candidates.interference import topocentric_hz
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.model.candidate_list import ACCEL, DM, DURATION, MJD, PERIOD
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.harmonics import RATIOS, harmonic_ratio

WIDEST_SWING = 1e-3  # in log period, from end to end: 300 km/s, which few binaries pass
ECHO_BINS = 2.2  # a signal's main lobe and first sidelobe, in Fourier bins
ECHO_DRIFT_BINS = 6.0  # three steps of accelsearch's grid
_EARTH_SWING = 2e-4  # in log period, from end to end
# From its middle, a track's period is taken to reach half as far again as was seen, and 3 km/s.
_UNSEEN_SWING = 1.5
_LEAST_REACH = 1e-5
_MOST_OF_A_GROUP = 0.7  # as the purity that a group must have
# A line's tails pass the range seen by a quarter of it, and by the main lobe.
_LINE_TAILS = 0.25
_LINE_BINS = 1.5


@dataclass(frozen=True)
class PulsarSignals:
    """A pulsar's detections, the ratio that brings each to its period, and the range it covers."""

    members: Ints
    ratios: Floats
    log_period_range: tuple[float, float]
    dm: float | None

    @classmethod
    def of(
        cls, signals: Candidates, members: Ints, ratios: Floats | None = None
    ) -> "PulsarSignals":
        """In time order, as a table of detections keeps its rows."""
        ratios = np.ones(len(members)) if ratios is None else ratios
        order = np.argsort(signals.rows[members, MJD], kind="stable")
        log_period = np.log(signals.rows[members, PERIOD] * ratios)
        covered = float(log_period.min()), float(log_period.max())
        return cls(members[order], ratios[order], covered, signals.typical_dm(members))

    def allows_dm(self, signals: Candidates, members: Ints, tolerances: float) -> Flags:
        """Which candidates lie within this many DM tolerances. An unknown DM rules nothing out."""
        offset = np.abs(signals.rows[members, DM] - (np.nan if self.dm is None else self.dm))
        return ~(offset > signals.dm_tolerance[members] * tolerances)

    def harmonic_of(self, signals: Candidates, members: Ints) -> float:
        """The ratio at which these candidates could be this pulsar again, or NaN."""
        low, high = self.log_period_range
        reach = _UNSEEN_SWING * (high - low) / 2 + _LEAST_REACH
        reach += ECHO_BINS * float(np.median(signals.bin_width[members]))
        middle_ms = float(np.exp((low + high) / 2))
        ratios = harmonic_ratio(signals.rows[members, PERIOD], middle_ms, reach)
        if np.isfinite(ratios).mean() < _MOST_OF_A_GROUP:
            return np.nan
        tolerance = 2 * np.median(signals.dm_tolerance[members] * np.fmax(ratios, 1))
        dm = signals.typical_dm(members)
        if dm and self.dm is not None and abs(dm - self.dm) > tolerance:
            return np.nan
        return float(np.nanmedian(ratios))


class CandidatePool:
    """A field's `signals` in order of period, the `observation` of each, and which are `free`."""

    def __init__(self, signals: Candidates, observation: Ints) -> None:
        self.signals = signals
        self.observation = observation
        self.free = np.ones(len(signals), bool)
        self._log_period = np.log(signals.rows[:, PERIOD])

    def background(self) -> Background:
        """What noise looks like, judged from the free candidates."""
        return describe(self.signals, self.observation, np.flatnonzero(self.free))

    def between(self, low: float, high: float) -> Ints:
        """The free candidates in a range of log period."""
        span = np.arange(*np.searchsorted(self._log_period, [low, high]))
        return span[self.free[span]]

    def within_swing(self, track: PulsarSignals) -> Ints:
        """The free candidates that an orbit through all of this track could reach, at its DM."""
        low, high = track.log_period_range
        near = self.between(min(low, high - WIDEST_SWING), max(high, low + WIDEST_SWING) + 1e-12)
        return near[track.allows_dm(self.signals, near, 1.0)]

    def claim_line(self, members: Ints) -> None:
        """Everything at the topocentric frequencies of this line, at any DM."""
        log_hz = np.log(topocentric_hz(self.signals, members))
        margin = _LINE_BINS * float(np.median(self.signals.bin_width[members]))
        margin += _LINE_TAILS * float(np.ptp(log_hz))
        log_period = self._log_period[members]
        reach = _EARTH_SWING + margin
        near = self.between(log_period.min() - reach, log_period.max() + reach)
        own = np.log(topocentric_hz(self.signals, near))
        self.free[near[(own > log_hz.min() - margin) & (own < log_hz.max() + margin)]] = False
        self.free[members] = False

    def claim_pulsar(self, track: PulsarSignals, ephemeris: Ephemeris | None) -> None:
        """Its detections with their sidelobes, and their harmonics or those predicted."""
        signals = self.signals
        (low, high) = track.log_period_range
        self.free[track.members] = False
        count = self.observation.max() + 1
        own = self.observation[track.members]
        seen_ms, seen_accel = np.full((2, count), np.nan)
        seen_ms[own] = signals.rows[track.members, PERIOD] * track.ratios
        seen_accel[own] = signals.rows[track.members, ACCEL]
        bright = np.zeros(count, bool)
        bright[own] = signals.strong[track.members]
        for ratio in RATIOS:
            shift = np.log(ratio)
            near = self.between(low - shift - WIDEST_SWING, high - shift + WIDEST_SWING)
            if not len(near):
                continue
            rows = signals.rows[near]
            when = self.observation[near]
            period = seen_ms[when]
            accel = seen_accel[when]
            unseen = np.isnan(period)
            # At the fundamental, whatever lies on the orbit is in the track already.
            if ephemeris is not None and unseen.any() and ratio != 1:
                predicted = ephemeris.forecast(rows[unseen, MJD], rows[unseen, DURATION])[0]
                period[unseen] = predicted.period_ms
                accel[unseen] = predicted.accel_ms2
            bins = np.abs(rows[:, PERIOD] * ratio / period - 1) / signals.bin_width[near]
            drift = np.nan_to_num(np.abs(rows[:, ACCEL] - accel)) * signals.bins_per_accel[near]
            same_dm = track.allows_dm(signals, near, max(ratio, 1))
            # The same frequency and drift at another DM is no other signal.
            same_dm |= ratio == 1
            reach = ECHO_BINS * max(1, ratio / 2)
            alike = same_dm & (bins < reach) & (drift < ECHO_DRIFT_BINS * max(ratio, 1))
            # A bright signal also shows wherever a trial's track crosses its own.
            crossed = bright[when] & (bins < reach + drift / 2)
            self.free[near[alike | crossed]] = False
