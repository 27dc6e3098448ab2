"""Picking one pulsar out of candidate lists, by its consistency across observations."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.candidates.background import describe
from orbsparse.candidates.groups import find_groups, seen_together
from orbsparse.candidates.interference import interference_reason, is_mains_like, topocentric_hz
from orbsparse.candidates.table import Candidates
from orbsparse.constants import MAX_DOPPLER_RANGE, Floats, Ints
from orbsparse.errors import InputError, listing
from orbsparse.grouping import best_of_each
from orbsparse.model.candidate_list import PERIOD, SNR
from orbsparse.model.harmonics import harmonic_ratio

_CONVINCING_LOG_ODDS = math.log(100)
_PATIENCE = 30
_USUAL_SWING = 2e-4  # in log period; a few detections may cover only part of it
_USUAL_RATIOS = (2, 3, 4, 1 / 2, 1 / 3, 1 / 4, 3 / 2, 2 / 3)


class Choice(NamedTuple):
    """One candidate an observation, and the factor that brings each to the pulsar's period."""

    members: Ints
    ratios: Floats
    warnings: list[str]


class _Signal(NamedTuple):
    members: Ints
    period_ms: float
    convincing: bool


def select_pulsar(
    candidates: Candidates, observation: Ints, period_ms: float | None, folded_ms: Floats
) -> Choice:
    """`folded_ms` holds the periods that someone chose to fold, which breaks a tie between pulsars."""
    signals, rejected, warnings = _signals(candidates, observation, period_ms)
    chosen = (
        _only_pulsar(signals, observation, folded_ms, warnings)
        if period_ms is None
        else _nearest(signals, period_ms)
    )
    free = np.ones(len(candidates), bool)
    free[rejected] = False
    for signal in signals:
        if (
            chosen
            and signal is not chosen
            and signal.convincing
            and _coexist(observation, signal, chosen)
        ):
            free[signal.members] = False

    strength = np.nan_to_num(candidates.rows[:, SNR]) / candidates.by_format("strong_snr")
    trusted = candidates.strong | (candidates.by_format("kind") == "fold")
    if chosen is None:
        if period_ms is None:
            strongest = int(np.where(free, strength, -np.inf).argmax())
            period_ms, free[strongest] = float(candidates.rows[strongest, PERIOD]), True
            if len(candidates) > 1:
                warnings.append(
                    f"No candidate recurs across observations; took the strongest, at {period_ms:.5f} ms."
                )
            if is_mains_like(candidates, np.array([strongest])):
                warnings.append(
                    "That period is near a harmonic of the mains, so it may be interference."
                )
        chosen = _Signal(np.empty(0, np.int64), period_ms, False)
        trusted |= np.abs(candidates.rows[:, PERIOD] / period_ms - 1) < MAX_DOPPLER_RANGE

    # Observations outside the window may still hold the pulsar: at a harmonic, or far out on an eccentric orbit.
    extra = np.flatnonzero(free & trusted & ~np.isin(observation, observation[chosen.members]))
    ratios = harmonic_ratio(candidates.rows[extra, PERIOD], chosen.period_ms)
    if len(chosen.members):
        # There are many ratios, so a harmonic must lie close to be more than a chance burst of interference.
        reach = (
            np.ptp(np.log(candidates.rows[chosen.members, PERIOD]))
            + 2 * candidates.bin_width[extra]
            + _USUAL_SWING
        )
        reach[~np.isin(ratios, _USUAL_RATIOS)] = 0.0
        ratios[
            (ratios != 1)
            & (np.abs(np.log(candidates.rows[extra, PERIOD] * ratios / chosen.period_ms)) > reach)
        ] = np.nan
    extra, ratios = extra[np.isfinite(ratios)], ratios[np.isfinite(ratios)]
    best = best_of_each(observation[extra], ratios != 1, -strength[extra])
    members, ratios = (
        np.concatenate([chosen.members, extra[best]]),
        np.concatenate([np.ones(len(chosen.members)), ratios[best]]),
    )
    if period_ms is not None:
        ratios *= np.nan_to_num(harmonic_ratio(np.array([chosen.period_ms]), period_ms), nan=1.0)
    return Choice(members, ratios, warnings)


def _coexist(observation: Ints, signal: _Signal, other: _Signal) -> bool:
    alike = abs(signal.period_ms / other.period_ms - 1) < MAX_DOPPLER_RANGE
    return alike and seen_together(observation, signal.members, other.members)


def _signals(
    candidates: Candidates, observation: Ints, period_ms: float | None
) -> tuple[list[_Signal], Ints, list[str]]:
    """Recurring signals, most often seen first; and the candidates that are interference."""
    background = describe(candidates, observation, np.arange(len(candidates)))
    signals, rejected, lines, hums = [], [np.empty(0, np.int64)], [], []
    for group in find_groups(background, _PATIENCE, -3.0):
        strong = candidates.strong[group.members].sum() >= 2
        signal = _Signal(
            group.members,
            float(np.median(candidates.rows[group.members, PERIOD])),
            group.log_odds > _CONVINCING_LOG_ODDS or strong,
        )
        wanted = period_ms is not None and abs(signal.period_ms / period_ms - 1) < MAX_DOPPLER_RANGE
        reason = interference_reason(candidates, group.members)
        if reason and wanted:
            lines.append(
                f"The signal at {signal.period_ms:.5f} ms looks like interference: {reason}."
            )
        if wanted or not (reason or is_mains_like(candidates, group.members)):
            signals.append(signal)
        else:
            hums.append((signal, reason))
    if period_ms is None and not any(signal.convincing for signal in signals):
        # With nothing else in the lists, a period near a mains harmonic is more likely the pulsar after all.
        signals += [signal for signal, reason in hums if reason is None]
        hums = [(signal, reason) for signal, reason in hums if reason]
        if not signals and any(signal.convincing for signal, _ in hums):
            raise InputError(
                f"the only recurring signal, at {hums[0][0].period_ms:.5f} ms, is interference ({hums[0][1]}); "
                "give --period MS to solve it anyway"
            )
    rejected += [signal.members for signal, _ in hums]
    named = [
        f"{np.median(topocentric_hz(candidates, signal.members)):.3f} Hz"
        for signal, _ in hums
        if signal.convincing
    ]
    lines += [f"Passed over as interference: {listing(named)}."] * bool(named)
    signals.sort(
        key=lambda signal: (not signal.convincing, -len(signal.members) * signal.convincing)
    )
    return signals, np.concatenate(rejected), lines


def _nearest(signals: list[_Signal], period_ms: float) -> _Signal | None:
    ratios = harmonic_ratio(np.array([signal.period_ms for signal in signals]), period_ms)
    near = [
        (signal, ratio)
        for signal, ratio in zip(signals, ratios, strict=True)
        if ratio in (1, 2, 0.5)
    ]
    near.sort(
        key=lambda pair: (
            pair[1] != 1,
            not pair[0].convincing,
            abs(pair[0].period_ms * pair[1] - period_ms),
        )
    )
    return near[0][0] if near and (near[0][1] == 1 or near[0][0].convincing) else None


def _only_pulsar(
    signals: list[_Signal], observation: Ints, folded_ms: Floats, warnings: list[str]
) -> _Signal | None:
    pulsars: list[_Signal] = []
    for signal in signals:
        known_ms = np.array([known.period_ms for known in pulsars])
        related = np.isfinite(harmonic_ratio(known_ms, signal.period_ms, 1e-3))
        related |= np.abs(known_ms / signal.period_ms - 1) < MAX_DOPPLER_RANGE
        new = not related.any() or any(_coexist(observation, signal, known) for known in pulsars)
        if new and (signal.convincing or not pulsars):
            pulsars.append(signal)
    if len(pulsars) < 2:
        return pulsars[0] if pulsars else None
    folded = [
        signal
        for signal in pulsars
        if (np.abs(folded_ms / signal.period_ms - 1) < MAX_DOPPLER_RANGE).any()
    ]
    first = folded[0] if len(folded) == 1 else pulsars[0]
    described = [
        f"{signal.period_ms:.5f} ms ({len(signal.members)} observations)" for signal in pulsars
    ]
    if len(folded) != 1 and len(pulsars[1].members) >= len(first.members) / 2:
        raise InputError(
            f"the input holds several pulsars: {listing(described, 10)}; "
            "choose one with --period MS, or run `orbsparse survey`"
        )
    warnings.append(
        f"Several signals recur: {listing(described)}. Took {first.period_ms:.5f} ms; --period chooses another."
    )
    return first
