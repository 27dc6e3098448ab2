"""The signals that recur in a set of lists, and which of them is the pulsar."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.candidates.background import Background
from orbsparse.candidates.groups import find_groups, seen_together
from orbsparse.candidates.interference import interference_reason, is_mains_like, topocentric_hz
from orbsparse.candidates.ratios import follows_at_a_ratio
from orbsparse.candidates.table import Candidates
from orbsparse.constants import MAX_DOPPLER_RANGE, Floats, Ints
from orbsparse.errors import InputError, count_of, listing
from orbsparse.model.candidate_list import DM, PERIOD
from orbsparse.model.harmonics import harmonic_ratio, period_range

_CONVINCING_LOG_ODDS = math.log(100)  # the 99% that `unique` asks of an orbit
# The user says that there is a pulsar, so a group is kept down to odds of 1 in 20 against noise.
_LEAST_LOG_ODDS = -3.0
_PATIENCE = 30  # windows come best first, so this many that favour noise end the search
# A signal's harmonics share its Doppler shifts, so their medians differ only by being seen on other
# days: by less than the 0.0011 c of the fastest known orbit.
_HARMONIC_TOLERANCE = 1e-3


class RecurringSignal(NamedTuple):
    """`members` index the Candidates, and `doubts` holds the chance that each one is noise.

    `period_range` is how far, in log period, the same pulsar could be seen from `period_ms`.
    """

    members: Ints
    doubts: Floats
    period_ms: float
    period_range: float
    convincing: bool

    def is_near(self, period_ms: float) -> bool:
        return abs(math.log(period_ms / self.period_ms)) < self.period_range

    def coexists_with(self, other: "RecurringSignal", observation: Ints) -> bool:
        """Whether the two have like periods, and yet are different pulsars."""
        alike = self.is_near(other.period_ms)
        return alike and seen_together(observation, self.members, other.members)


class Recurring(NamedTuple):
    """`signals` has the convincing ones first, and of those the most often seen."""

    signals: list[RecurringSignal]
    interference: list[RecurringSignal]
    warnings: list[str]


def range_of(candidates: Candidates, members: Ints, period_ms: float) -> float:
    """Only X-ray pulsars accrete, so a signal with a DM has no more than Doppler shifts."""
    dispersed = (candidates.rows[members, DM] > 0).any()
    return MAX_DOPPLER_RANGE if dispersed else period_range(period_ms)


def recurring_signals(
    candidates: Candidates, background: Background, period_ms: float | None
) -> Recurring:
    """A signal at `period_ms` is never passed over as interference."""
    signals = []
    hums = []
    warnings = []
    for group in find_groups(background, _PATIENCE, _LEAST_LOG_ODDS):
        members = group.members
        median_ms = float(np.median(candidates.rows[members, PERIOD]))
        convincing = group.log_odds > _CONVINCING_LOG_ODDS or candidates.strong[members].sum() >= 2
        reach = range_of(candidates, members, median_ms)
        signal = RecurringSignal(members, group.doubts, median_ms, reach, bool(convincing))
        wanted = period_ms is not None and signal.is_near(period_ms)
        reason = interference_reason(candidates, members)
        if reason and wanted:
            warnings.append(f"The signal at {median_ms:.5f} ms looks like interference: {reason}.")
        if wanted or not (reason or is_mains_like(candidates, members)):
            signals.append(signal)
        else:
            hums.append((signal, reason))
    if period_ms is None and not any(signal.convincing for signal in signals):
        # With nothing else in the lists, a period near a mains harmonic is more likely the pulsar.
        signals += [signal for signal, reason in hums if reason is None]
        hums = [(signal, reason) for signal, reason in hums if reason]
        if not signals and any(signal.convincing for signal, _ in hums):
            raise InputError(
                f"the only recurring signal, at {hums[0][0].period_ms:.5f} ms, is interference "
                f"({hums[0][1]}); give `period_ms` to solve it anyway"
            )
    interference = [signal for signal, _ in hums]
    frequencies = [
        f"{np.median(topocentric_hz(candidates, signal.members)):.3f} Hz"
        for signal in interference
        if signal.convincing
    ]
    if frequencies:
        warnings.append(f"Passed over as interference: {listing(frequencies)}.")
    signals.sort(key=lambda signal: -len(signal.members) if signal.convincing else 0)
    return Recurring(signals, interference, warnings)


def nearest_signal(signals: list[RecurringSignal], period_ms: float) -> RecurringSignal | None:
    """The one at this period, or else a convincing one at half or twice of it."""
    for ratios in ((1,), (2, 0.5)):
        near = [
            (not signal.convincing, abs(signal.period_ms * ratio - period_ms), index)
            for index, signal in enumerate(signals)
            for ratio in ratios
            if signal.is_near(period_ms / ratio) and (ratio == 1 or signal.convincing)
        ]
        if near:
            return signals[min(near)[2]]
    return None


def only_pulsar(
    candidates: Candidates, signals: list[RecurringSignal], observation: Ints, folded_ms: Floats
) -> tuple[RecurringSignal | None, list[str]]:
    """Among several, the one that was folded, or that is seen over twice as often as any other."""
    pulsars = _distinct(candidates, signals, observation)
    if len(pulsars) < 2:
        return pulsars[0] if pulsars else None, []
    folded = [signal for signal in pulsars if any(map(signal.is_near, folded_ms))]
    first = folded[0] if len(folded) == 1 else pulsars[0]
    described = [
        f"{signal.period_ms:.5f} ms ({count_of(len(signal.members), 'observation')})"
        for signal in pulsars
    ]
    if len(folded) != 1 and len(pulsars[1].members) >= len(first.members) / 2:
        raise InputError(
            f"the input holds several pulsars: {listing(described, 10)}; "
            "choose one with `period_ms`, or run `orbsparse survey`"
        )
    return first, [
        f"Several signals recur: {listing(described)}. Took {first.period_ms:.5f} ms; "
        "`period_ms` chooses another."
    ]


def _distinct(
    candidates: Candidates, signals: list[RecurringSignal], observation: Ints
) -> list[RecurringSignal]:
    """Without those that are a harmonic of an earlier one, or another stretch of its orbit."""
    pulsars: list[RecurringSignal] = []
    for signal in signals:
        members = signal.members
        if any(
            follows_at_a_ratio(candidates, observation, members, one.members) for one in pulsars
        ):
            continue
        known_ms = np.array([known.period_ms for known in pulsars])
        harmonic = np.isfinite(harmonic_ratio(known_ms, signal.period_ms, _HARMONIC_TOLERANCE))
        related = harmonic.any() or any(known.is_near(signal.period_ms) for known in pulsars)
        new = not related or any(signal.coexists_with(known, observation) for known in pulsars)
        if new and (signal.convincing or not pulsars):
            pulsars.append(signal)
    return pulsars
