"""Telling apart two pulsars at one DM whose periods overlap.

Their group mixes the two, and no orbit fits it. But the periods and accelerations of a circular
orbit lie on an ellipse whatever their times (Freire, Kramer & Lyne 2001), so each ellipse through
many of the candidates proposes a subset to solve. So do the cruder differences between two pulsars:
of strength, of acceleration, of DM and of period. Once one orbit is found and has claimed its
candidates, the other stands alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, TAU, Flags, Floats, Ints
from orbsparse.grouping import best_of_each
from orbsparse.linking.growth import Linked
from orbsparse.linking.pool import Pool, Track
from orbsparse.linking.significance import Solver, Trial, is_settled, is_threaded
from orbsparse.model.candidate_list import ACCEL, DM, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors

_FEWEST_ROWS = 5  # for each pulsar; fewer seldom give a unique orbit
_MOST_ROWS = 60  # the strongest; enough for both orbits, and it bounds the cost
_LEAST_LOG_ODDS = math.log(100)  # the same odds as `unique` asks for
# One triple in 8 comes from the commoner pulsar alone, and one of those in 10 is well spread.
_TRIPLES, _REFITS, _ELLIPSES = 1000, 2, 3
_ELLIPSE_BLUR = 0.01  # of the swing: integrations of unequal length shrink it unequally
_DOUBT = 0.3  # of each row of a subset, which lets the solver set aside any number of them


def untangle(mixed: Linked, pool: Pool, solver: Solver) -> Linked | None:
    """One of the pulsars behind a group that no orbit fits, if there are several."""
    signals, near = pool.signals, pool.within_swing(mixed.track)
    snr = np.nan_to_num(signals.rows[:, SNR])
    near = near[signals.strong[near] | (snr[near] >= snr[mixed.track.members].min())]
    near = near[np.argsort(-snr[near], kind="stable")[:_MOST_ROWS]]
    if len(near) < 2 * _FEWEST_ROWS:
        return None
    near = Track.of(signals, near).members
    for subset in _subsets(signals.detections(near), signals.rows[near]):
        members = near[subset]
        members = members[best_of_each(pool.observation[members], -snr[members])]
        if len(members) < _FEWEST_ROWS:
            continue
        track = Track.of(signals, members)
        table = replace(signals.detections(track.members), doubt=np.full(len(members), _DOUBT))
        (trial,) = solver.trials([(table, False)], "Separating pulsars")
        if _convinces(trial, len(near)):
            track = Track.of(signals, track.members[trial.result.used])
            (trial,) = solver.trials([(signals.detections(track.members), True)], "Trying orbits")
            return Linked(track, trial.result, mixed.log_odds)
    return None


def _convinces(trial: Trial, rows: int) -> bool:
    """The orbit must pay for every way in which its rows could have been chosen."""
    result = trial.result
    used = int(result.used.sum())
    log_odds = trial.log_factor - math.log(math.comb(rows, len(result.used)))
    fits = is_settled(result) and is_threaded(result) and used >= _FEWEST_ROWS
    return fits and log_odds > _LEAST_LOG_ODDS


def _subsets(table: Detections, rows: Floats) -> Iterator[Flags]:
    """Each once, and the likeliest first."""
    seen = set()
    halves = []
    for values in (np.abs(rows[:, ACCEL]), rows[:, SNR], rows[:, DM], rows[:, PERIOD]):
        halves += [values <= np.median(values), values > np.median(values)]
    for subset in (*_on_ellipses(table), np.ones(len(rows), bool), *halves):
        if subset.tobytes() not in seen:
            seen.add(subset.tobytes())
            yield subset


def _on_ellipses(table: Detections) -> Iterator[Flags]:
    """The rows near each of the best ellipses, A^2 = a0 + a1 P + a2 P^2, through three of them."""
    measured = np.flatnonzero(np.isfinite(table.accel_ms2))
    if len(measured) < 2 * _FEWEST_ROWS:
        return
    x, y, x_err, y_err = _in_unit_square(table, measured)
    powers = np.vander(x, 3, increasing=True)
    draws = np.random.default_rng(0).random((_TRIPLES, len(x)))
    weights = 1.0 * (draws <= np.sort(draws, axis=1)[:, [2]])
    for _ in range(1 + _REFITS):
        normal = np.einsum("tr,ri,rj->tij", weights, powers, powers)
        terms = np.einsum("tij,tj->ti", np.linalg.pinv(normal), weights * y**2 @ powers)
        log_odds, variance = _log_odds_on_ellipse(terms, x, y, x_err, y_err)
        weights = (log_odds > 0) / variance
    score = np.logaddexp(0, log_odds).sum(axis=1)
    for _ in range(_ELLIPSES):
        on_it = log_odds[score.argmax()] > 0
        yield np.isin(np.arange(len(table)), measured[on_it])
        shared = (log_odds > 0) @ (1.0 * on_it)
        score[shared > 0.75 * np.maximum(on_it.sum(), (log_odds > 0).sum(axis=1))] = -np.inf


def _in_unit_square(table: Detections, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Periods and accelerations scaled to lie between -1 and 1, and their errors."""
    period, accel = table.period_ms[rows], table.accel_ms2[rows]
    velocity_err, accel_err = complete_errors(table)[0][rows, :2].T
    half_range, largest = np.ptp(period) / 2 or 1.0, np.abs(accel).max() or 1.0
    x_err = np.hypot(velocity_err / C_MS * period / half_range, _ELLIPSE_BLUR)
    y_err = np.hypot(accel_err / largest, _ELLIPSE_BLUR)
    return (period - period.min()) / half_range - 1, accel / largest, x_err, y_err


def _log_odds_on_ellipse(
    terms: Floats, x: Floats, y: Floats, x_err: Floats, y_err: Floats
) -> tuple[Floats, Floats]:
    """Of each point's lying on each ellipse, not anywhere in the square; and its variance in y^2."""
    a0, a1, a2 = terms.T[:, :, None]
    a2 = np.minimum(a2, -1e-6)
    height_squared = np.maximum(a0 - a1**2 / (4 * a2), 1e-12)
    perimeter = TAU * np.sqrt(height_squared * (1 - 1 / a2) / 2)
    by_x, by_y = a1 + 2 * a2 * x, 2 * np.hypot(y, y_err)
    variance = (by_x * x_err) ** 2 + (by_y * y_err) ** 2
    pull_squared = (y**2 - a0 - a1 * x - a2 * x**2) ** 2 / variance
    thickness = np.sqrt(TAU * variance) / np.hypot(by_x, by_y)
    area = np.maximum(np.minimum(perimeter, 8.0) * thickness, thickness**2)
    return np.log(4 / area) - pull_squared / 2, variance
