"""Picking one pulsar out of candidate lists, by its consistency across observations."""

from typing import NamedTuple

import numpy as np

from orbsparse.candidates.background import Background, describe
from orbsparse.candidates.interference import is_mains_like
from orbsparse.candidates.signals import (
    Recurring,
    RecurringSignal,
    nearest_signal,
    only_pulsar,
    range_of,
    recurring_signals,
)
from orbsparse.candidates.table import Candidates
from orbsparse.constants import MAX_DOPPLER_RANGE, Flags, Floats, Ints
from orbsparse.grouping import best_of_each
from orbsparse.model.candidate_list import MJD, NAN, PERIOD
from orbsparse.model.harmonics import harmonic_ratio, ratios_to_pulsar

# In log period: the full swing of an orbit at 30 km/s, as with a white dwarf in a day or two.
# A few detections may cover only a part of it.
_USUAL_SWING = 2e-4
_USUAL_RATIOS = (2, 3, 4, 1 / 2, 1 / 3, 1 / 4, 3 / 2, 2 / 3)
_LEAST_DOUBT = 0.01  # the solver allows every row about this much anyway


class Choice(NamedTuple):
    """One candidate an observation, the factor that brings each to the pulsar's period, and the
    chance that each is noise, which is NaN for those beyond doubt."""

    members: Ints
    ratios: Floats
    doubts: Floats
    warnings: list[str]


def select_pulsar(
    candidates: Candidates, observation: Ints, period_ms: float | None, folded_ms: Floats
) -> Choice:
    """`folded_ms` holds the periods that someone chose to fold, which breaks a tie."""
    background = describe(candidates, observation, np.arange(len(candidates)))
    recurring = recurring_signals(candidates, background, period_ms)
    if period_ms is None:
        chosen, warnings = only_pulsar(candidates, recurring.signals, observation, folded_ms)
    else:
        chosen = nearest_signal(recurring.signals, period_ms)
        warnings = []
    free = _unclaimed(recurring, chosen, observation)
    trusted = candidates.strong | (candidates.by_format("kind") == "fold")
    eligible = trusted
    if chosen is None:
        if period_ms is None:
            strongest = int(np.where(free, candidates.strength, -np.inf).argmax())
            period_ms = float(candidates.rows[strongest, PERIOD])
            free[strongest] = True
            warnings += _notes_on_strongest(candidates, strongest)
        reach = range_of(candidates, np.flatnonzero(free & trusted), period_ms)
        chosen = RecurringSignal(np.empty(0, np.int64), np.empty(0), period_ms, reach, False)
        eligible = trusted | (abs(candidates.rows[:, PERIOD] / period_ms - 1) < MAX_DOPPLER_RANGE)

    extra, ratios = _in_other_observations(candidates, observation, chosen, free & eligible)
    members = np.append(chosen.members, extra)
    ratios = np.append(np.ones(len(chosen.members)), ratios)
    if period_ms is not None:
        ratios *= np.nan_to_num(harmonic_ratio(np.array([chosen.period_ms]), period_ms), nan=1.0)
    doubts = np.append(chosen.doubts, _doubts_by_period_alone(background)[extra])
    doubts[trusted[members] | (doubts < _LEAST_DOUBT)] = NAN
    return Choice(members, ratios, doubts, recurring.warnings + warnings)


def _unclaimed(recurring: Recurring, chosen: RecurringSignal | None, observation: Ints) -> Flags:
    """The candidates that are neither interference nor another pulsar of like period."""
    free = np.ones(len(observation), bool)
    for signal in recurring.interference:
        free[signal.members] = False
    for signal in recurring.signals:
        is_other = signal is not chosen and signal.convincing
        if chosen and is_other and signal.coexists_with(chosen, observation):
            free[signal.members] = False
    return free


def _notes_on_strongest(candidates: Candidates, strongest: int) -> list[str]:
    """The warnings for a pulsar that was chosen by its strength alone."""
    notes = []
    if len(candidates) > 1:
        notes.append(
            "No candidate recurs across observations; took the strongest, at "
            f"{candidates.rows[strongest, PERIOD]:.5f} ms."
        )
    if is_mains_like(candidates, np.array([strongest])):
        notes.append("That period is near a harmonic of the mains, so it may be interference.")
    return notes


def _in_other_observations(
    candidates: Candidates, observation: Ints, chosen: RecurringSignal, eligible: Flags
) -> tuple[Ints, Floats]:
    """The pulsar outside its group: at a harmonic, far out on an eccentric orbit, or spun up."""
    rows = candidates.rows
    extra = np.flatnonzero(eligible & ~np.isin(observation, observation[chosen.members]))
    if chosen.period_range > MAX_DOPPLER_RANGE:
        both = rows[np.append(extra, chosen.members)]
        ratios = ratios_to_pulsar(both[:, MJD], both[:, PERIOD], chosen.period_ms)[: len(extra)]
    else:
        ratios = harmonic_ratio(rows[extra, PERIOD], chosen.period_ms)
        if len(chosen.members):
            ratios[~_is_likely_harmonic(candidates, chosen, extra, ratios) & (ratios != 1)] = NAN
    extra = extra[np.isfinite(ratios)]
    ratios = ratios[np.isfinite(ratios)]
    best = best_of_each(observation[extra], ratios != 1, -candidates.strength[extra])
    return extra[best], ratios[best]


def _is_likely_harmonic(
    candidates: Candidates, chosen: RecurringSignal, extra: Ints, ratios: Floats
) -> Flags:
    """There are many ratios, so a burst of interference would match one unless it must be close."""
    log_period = np.log(candidates.rows[:, PERIOD] / chosen.period_ms)
    reach = np.ptp(log_period[chosen.members]) + 2 * candidates.bin_width[extra] + _USUAL_SWING
    return np.isin(ratios, _USUAL_RATIOS) & (np.abs(log_period[extra] + np.log(ratios)) <= reach)


def _doubts_by_period_alone(background: Background) -> Floats:
    """For each candidate: the noise expected within the Doppler range, against one pulsar."""
    noise = np.empty(len(background.index))
    noise[background.index] = background.crowd * background.density * 2 * MAX_DOPPLER_RANGE
    return noise / (1 + noise)
