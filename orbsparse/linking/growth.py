"""From the group in which a pulsar was found to all its detections in the field."""

from dataclasses import dataclass

import numpy as np

from orbsparse.candidates.background import Background
from orbsparse.followup.match import find_matches
from orbsparse.grouping import best_of_each
from orbsparse.linking.pool import CandidatePool, PulsarSignals
from orbsparse.linking.significance import BatchSolver, trusted_ephemeris
from orbsparse.model.candidate_list import SNR
from orbsparse.solver.result import Result

_MOST_RETURNS = 3  # a bound on the cost; the loop ends as soon as nothing is added
# The most noise that returning to the lists may add, for each detection already in hand. It is
# about the share of wrong rows that the solver expects.
_NOISE_SHARE = 0.05


@dataclass(frozen=True)
class FieldPulsar:
    """A pulsar in one field. `log_odds` is against noise, and from before its track grew."""

    track: PulsarSignals
    result: Result
    log_odds: float


def widen(
    pulsars: list[FieldPulsar], pool: CandidatePool, solver: BatchSolver
) -> list[FieldPulsar]:
    """A binary lingers at its extreme periods, so a group may be only one end of its swing."""
    tracks = [
        one.track if one.result.status == "unique" else _with_neighbours(one.track, pulsars, pool)
        for one in pulsars
    ]
    wider = _solve_changed(pulsars, tracks, pool, solver, "Widening groups")
    return [max(old, new, key=_explained) for old, new in zip(pulsars, wider, strict=True)]


def return_to_lists(
    pulsars: list[FieldPulsar], pool: CandidatePool, solver: BatchSolver
) -> list[FieldPulsar]:
    """Let each trusted orbit choose its candidate in every list, weak ones too, and solve again."""
    if not pulsars:
        return []
    background = pool.background()
    for _ in range(_MOST_RETURNS):
        tracks = [_rematched(pulsar, pool, background) for pulsar in pulsars]
        before = pulsars
        pulsars = _solve_changed(before, tracks, pool, solver, "Adding weaker detections")
        if all(new is old for old, new in zip(before, pulsars, strict=True)):
            break
    return pulsars


def _solve_changed(
    pulsars: list[FieldPulsar],
    tracks: list[PulsarSignals],
    pool: CandidatePool,
    solver: BatchSolver,
    label: str,
) -> list[FieldPulsar]:
    """The pulsars with these tracks, solved again where that changes their detections."""
    changed = {
        index: track
        for index, track in enumerate(tracks)
        if not np.array_equal(track.members, pulsars[index].track.members)
    }
    tasks = [(pool.signals.detections(one.members, one.ratios), True) for one in changed.values()]
    solved = list(pulsars)
    for (index, track), trial in zip(changed.items(), solver.trials(tasks, label), strict=True):
        solved[index] = FieldPulsar(track, trial.result, pulsars[index].log_odds)
    return solved


def _with_neighbours(
    track: PulsarSignals, pulsars: list[FieldPulsar], pool: CandidatePool
) -> PulsarSignals:
    """Add, from other observations, the strong or grouped candidates that an orbit could reach."""
    signals = pool.signals
    observation = pool.observation
    near = pool.within_swing(track)
    grouped = np.isin(near, np.concatenate([other.track.members for other in pulsars]))
    unseen = ~np.isin(observation[near], observation[track.members])
    near = near[(grouped | signals.strong[near]) & unseen]
    strongest = near[best_of_each(observation[near], -signals.rows[near, SNR])]
    return PulsarSignals.of(signals, np.append(track.members, strongest))


def _rematched(pulsar: FieldPulsar, pool: CandidatePool, background: Background) -> PulsarSignals:
    """The rows that fit the pulsar's orbit, with those that the orbit picks in other lists."""
    track = pulsar.track
    result = pulsar.result
    ephemeris = trusted_ephemeris(result)
    if ephemeris is None or result.best is None:
        return track
    error_scale = result.best.error_scale[0]
    matches = find_matches(pool.signals, background, ephemeris, track.dm, error_scale)
    kept = track.members[result.used]
    ratios = track.ratios[result.used]
    unlikely = matches.chance < _NOISE_SHARE * len(kept) / background.observations
    new = unlikely | pool.signals.strong[matches.candidate]
    new &= ~np.isin(matches.observation, pool.observation[kept])
    members = np.append(kept, matches.candidate[new])
    return PulsarSignals.of(pool.signals, members, np.append(ratios, matches.ratio[new]))


def _explained(pulsar: FieldPulsar) -> float:
    """How many detections lie on its solution, weighted by the chance that it is the right one."""
    best = pulsar.result.best
    return best.probability * np.count_nonzero(pulsar.result.used) if best else 0.0
