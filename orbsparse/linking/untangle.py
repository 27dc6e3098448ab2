"""Telling apart two pulsars at one DM whose periods overlap.

Their group mixes the two, and no orbit fits it. So subsets of it are solved: first the rows that
some circular orbit passes through, and then, for eccentric pairs, the halves that differ in
acceleration or in strength. Once one pulsar has claimed its candidates, the other stands alone.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from orbsparse.constants import Flags
from orbsparse.grouping import best_of_each
from orbsparse.linking.growth import FieldPulsar
from orbsparse.linking.partial_orbits import partial_orbits
from orbsparse.linking.pool import CandidatePool, PulsarSignals
from orbsparse.linking.significance import BatchSolver, SolvedGroup, fits_well, trusted_ephemeris
from orbsparse.model.candidate_list import SNR
from orbsparse.model.detections import Detections

_FEWEST_ROWS = 5  # for each pulsar; fewer seldom give a unique orbit
_MOST_ROWS = 60  # the strongest; enough for both orbits, and within what the scan can take
_LEAST_LOG_ODDS = math.log(100)  # the same odds as `unique` asks for
_FAINTER = 0.5  # the other pulsar's rows may be this much weaker than any in the group
_PARTIAL_ORBITS = 4  # each costs a solve


def untangle(mixed: FieldPulsar, pool: CandidatePool, solver: BatchSolver) -> FieldPulsar | None:
    """One of the pulsars behind a group that no orbit fits, if there are several."""
    signals = pool.signals
    near = pool.within_swing(mixed.track)
    snr = np.nan_to_num(signals.rows[:, SNR])
    near = near[signals.strong[near] | (snr[near] >= _FAINTER * snr[mixed.track.members].min())]
    near = near[np.argsort(-snr[near], kind="stable")[:_MOST_ROWS]]
    if len(near) < 2 * _FEWEST_ROWS:
        return None
    near = PulsarSignals.of(signals, near).members
    for subset, eccentric in _subsets(signals.detections(near), solver.priors.pb_min_d):
        members = near[subset]
        members = members[best_of_each(pool.observation[members], -snr[members])]
        if len(members) < _FEWEST_ROWS:
            continue
        track = PulsarSignals.of(signals, members)
        task = signals.detections(track.members), eccentric
        (trial,) = solver.trials([task], "Separating pulsars")
        if _convinces(trial, len(near)):
            (trial,) = solver.trials([(task[0], True)], "Trying orbits")
            return FieldPulsar(track, trial.result, mixed.log_odds)
    return None


def _convinces(trial: SolvedGroup, rows: int) -> bool:
    """The orbit must pay for every way in which its rows could have been chosen."""
    result = trial.result
    log_odds = trial.log_factor - math.log(math.comb(rows, len(result.used)))
    fits = trusted_ephemeris(result) is not None and fits_well(result)
    return fits and int(result.used.sum()) >= _FEWEST_ROWS and log_odds > _LEAST_LOG_ODDS


def _subsets(table: Detections, pb_min_d: float) -> Iterator[tuple[Flags, bool]]:
    """The likeliest first, each with whether to try eccentric orbits."""
    for subset in islice(partial_orbits(table, pb_min_d), _PARTIAL_ORBITS):
        yield subset, False
    for values in (np.abs(table.accel_ms2), table.snr):
        yield values <= np.median(values), True
        yield values > np.median(values), True
