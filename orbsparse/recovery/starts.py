"""Starting points for the fits to the maps."""

import numpy as np

from orbsparse.constants import C_MS, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.model.detections import Detections
from orbsparse.model.kepler import ECC_H, ECC_K, ELEMENTS, FREQUENCY, XC, XS
from orbsparse.model.parameters import P0, TERMS, WANDER
from orbsparse.model.slips import MISREADINGS, POSITION
from orbsparse.recovery.fit import MapProblem
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED, Modes
from orbsparse.solver.problem import pose_rows
from orbsparse.solver.search import search

_MOST_DOUBT = 0.6


def constant_periods(problem: MapProblem) -> Modes:
    """One through each detection."""
    peaks = problem.table.peaks
    velocities_ms = peaks.velocity_ms[peaks.known > 0]
    plain = hypotheses.null_model(problem).reweighted(hypotheses.log_kind_prior(problem, ISOLATED))
    starts = plain.take(np.zeros(len(velocities_ms), int))
    starts.theta[:, problem.place(P0).start] = _period_offsets_ms(problem, velocities_ms)
    return starts


def circular_orbits(problem: MapProblem, orbits: Floats) -> Modes:
    """From the rows of `Proposals.orbits`."""
    frequency, mean_ms, xc, xs = orbits.T
    shapes = np.column_stack([frequency, np.zeros((len(orbits), 2))])
    plain = hypotheses.null_model(problem)
    starts = hypotheses.orbits_at(problem, plain, CIRCULAR, shapes, plain.used[0])
    starts.theta[:, XC] = xc
    starts.theta[:, XS] = xs
    starts.theta[:, problem.place(P0).start] = _period_offsets_ms(problem, mean_ms)
    return starts


def _period_offsets_ms(problem: MapProblem, velocities_ms: Floats) -> Floats:
    return problem.campaign.period_ms * velocities_ms / (C_MS - velocities_ms)


def seen_only_in(problem: MapProblem, starts: Modes, series_kind: int) -> Modes:
    """The same orbits, if no series of a fainter kind than this holds the pulsar."""
    absent = starts.copy().reweighted(problem.log_odds_of_only(series_kind))
    absent.choices[:, -1] = series_kind
    return absent


def solved(problem: MapProblem, peaks: Ints, probability: Floats, threads: Threads) -> Modes:
    """Every orbit that the solver finds for a table of these peaks, one from each of some maps."""
    order = np.argsort(peaks)
    table = table_of_peaks(problem, peaks[order], probability[order])
    posed = pose_rows(table, np.arange(len(table)), problem.priors, False, problem.campaign)
    found = search(posed, threads).orbits
    misread = found.choices[:, [posed.column(slip) for slip in MISREADINGS]].any(axis=1)
    return _carried_over(problem, found.take(np.flatnonzero(~misread)))


def table_of_peaks(problem: MapProblem, peaks: Ints, probability: Floats) -> Detections:
    """`peaks` are rows of the problem's table, in order."""
    chosen = problem.table.peaks.take(peaks)
    rows = np.searchsorted(problem.table.starts, peaks, side="right") - 1
    stretch = 1 / (1 - chosen.velocity_ms / C_MS)
    doubt = np.minimum(1 - probability, _MOST_DOUBT)
    return Detections(
        mjd=problem.campaign.mjd[rows],
        period_ms=problem.campaign.period_ms * stretch,
        period_err_ms=problem.campaign.period_ms * chosen.velocity_err_ms / C_MS,
        accel_ms2=chosen.accel_ms2 * stretch,
        accel_err_ms2=chosen.accel_err_ms2,
        duration_s=problem.campaign.duration_s[rows],
        doubt=np.where(doubt > problem.priors.outlier_fraction, doubt, np.nan),
        position=problem.campaign.position,
        converted=True,
    )


def _carried_over(problem: MapProblem, found: Modes) -> Modes:
    """The solver's modes, with their optional terms but not their noise models."""
    plain = hypotheses.null_model(problem)
    parts = []
    for kind in (CIRCULAR, ECCENTRIC):
        modes = found.take(found.kinds() == kind)
        shapes = modes.theta[:, [FREQUENCY, ECC_H, ECC_K]]
        starts = hypotheses.orbits_at(problem, plain, kind, shapes, plain.used[0])
        starts.theta[:, :ELEMENTS] = modes.theta[:, :ELEMENTS]
        for term in (*TERMS, POSITION):
            place = problem.place(term)
            column = problem.column(term)
            for name in ("theta", "centre", "width"):
                getattr(starts, name)[:, place] = getattr(modes, name)[:, place]
            starts.choices[:, column] = modes.choices[:, column]
            starts.log_prior[:] += _log_odds(problem, starts, column)
        parts.append(starts)
    return joined_rows(Modes, parts)


def _log_odds(problem: MapProblem, modes: Modes, column: int) -> Floats:
    """Of the answer that each mode gives to one question."""
    options = problem.mixtures[column].options(hypotheses.trials_of(problem, modes))
    odds = np.hstack([np.broadcast_to(one.odds, (len(modes.theta), 1)) for one in options])
    return np.log(odds[np.arange(len(odds)), modes.choices[:, column]] + 1e-300)


def wandering(problem: MapProblem, modes: Modes) -> Modes:
    """Those of these modes that may be spiders, each with its likeliest size of wander."""
    column = problem.column(WANDER)
    modes = modes.take(modes.choices[:, column] == 0)
    options = problem.mixtures[column].options(hypotheses.trials_of(problem, modes))
    odds = np.hstack([np.broadcast_to(one.odds, (len(modes.theta), 1)) for one in options[1:]])
    parts = []
    for choice, option in enumerate(options[1:], 1):
        chosen = (odds.argmax(axis=1) == choice - 1) & (odds.max(axis=1) > 0.1)
        starts = modes.take(chosen).reweighted(np.log(odds[chosen, choice - 1]))
        hypotheses.choose(problem, starts, column, choice, option.of(chosen))
        parts.append(starts)
    return joined_rows(Modes, parts)
