"""From the candidates of tables, lists and folds together to the detections of one pulsar."""

from dataclasses import replace

import numpy as np

from orbsparse.candidates.select import Choice, select_pulsar
from orbsparse.candidates.sift import SAME_TIME_S, observations, sift
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, MAX_DOPPLER_RANGE, Flags, Floats, Ints
from orbsparse.errors import InputError, count_of, listing
from orbsparse.grouping import best_of_each
from orbsparse.model.candidate_list import DOUBT, DURATION, MJD, PERIOD, PERIOD_ERR
from orbsparse.model.detections import Detections
from orbsparse.model.harmonics import (
    commonest_period,
    harmonic_ratio,
    ratios_to_pulsar,
    rescale_harmonics,
)


def one_pulsar(candidates: Candidates, period_ms: float | None, unlisted: int = 0) -> Detections:
    """Rows of tables are the pulsar because the user says so; in lists it has to be found.

    `unlisted` observations have no list, and count among those that missed the pulsar.
    """
    is_tabled = candidates.by_format("kind") == "table"
    members, warnings = _distinct_table_rows(candidates, np.flatnonzero(is_tabled))
    if len(members) and period_ms is not None:
        rows = candidates.rows[members]
        related = np.isfinite(ratios_to_pulsar(rows[:, MJD], rows[:, PERIOD], period_ms))
        if others := np.count_nonzero(~related):
            left_out = count_of(others, "table row")
            warnings.append(f"Left out {left_out} whose period is not near {period_ms:g} ms.")
        members = members[related]

    ratios = np.ones(len(members))
    doubts = candidates.rows[members, DOUBT]
    if not is_tabled.all():
        target_ms = period_ms
        if period_ms is None and len(members):
            target_ms = commonest_period(candidates.rows[members, PERIOD])
        found = _from_lists(candidates, np.flatnonzero(~is_tabled), target_ms, unlisted)
        new = ~_covered(candidates.rows[found.members], candidates.rows[members])
        members = np.append(members, found.members[new])
        ratios = np.append(ratios, found.ratios[new])
        doubts = np.append(doubts, found.doubts[new])
        warnings += found.warnings
    if not len(members):
        raise InputError(
            f"no candidate lies within {MAX_DOPPLER_RANGE:.1%} of {period_ms:g} ms (`period_ms`) "
            "or a harmonic"
        )
    if period_ms is None and (ratios != 1).any():
        period_ms = commonest_period(candidates.rows[members, PERIOD] * ratios)
    rows = candidates.rows.copy()
    rows[members, DOUBT] = doubts
    detections = replace(candidates, rows=rows).detections(members).warn(*warnings)
    # Rescaling is left to one place, which also reports it.
    return rescale_harmonics(detections, period_ms)[0]


def _from_lists(
    candidates: Candidates, listed: Ints, period_ms: float | None, unlisted: int
) -> Choice:
    """The pulsar among the `listed` candidates, as rows of the whole table, with the warnings."""
    searched = candidates.take(listed)
    folds = np.flatnonzero(searched.by_format("kind") == "fold")
    folded_ms = searched.rows[folds, PERIOD]
    signals, observation = sift(searched)
    chosen, ratios, doubts, warnings = select_pulsar(signals, observation, period_ms, folded_ms)
    total = int(observation.max()) + 1 + unlisted
    if missed := total - len(chosen):
        of_those = f" For {unlisted} of them there is a .inf file and no list." if unlisted else ""
        warnings.append(
            f"The pulsar is not among the candidates of {missed} of "
            f"{count_of(total, 'observation')}.{of_those}"
        )
    if len(chosen):
        pulsar_ms = signals.rows[chosen, PERIOD] * ratios
        middle_ms = float(np.median(pulsar_ms))
        reach = max(MAX_DOPPLER_RANGE, float(np.ptp(np.log(pulsar_ms))))
        others = folds[np.isnan(harmonic_ratio(folded_ms, middle_ms, reach))]
        if names := [searched.source(int(row)) for row in others]:
            warnings.append(f"Left out folds of some other signal: {listing(names)}.")
    # Back from the sifted table to the whole one, whose rows are in order of origin.
    place = np.searchsorted(candidates.origin @ [2**32, 1], signals.origin[chosen] @ [2**32, 1])
    return Choice(place, ratios, doubts, warnings)


def _distinct_table_rows(candidates: Candidates, tabled: Ints) -> tuple[Ints, list[str]]:
    """Where several files give one observation, the file with the smallest error speaks for it."""
    file = candidates.origin[tabled, 0]
    rows = candidates.rows[tabled]
    if len(np.unique(file)) < 2:
        return tabled, []
    observation = observations(rows)
    best = best_of_each(observation, rows[:, PERIOD_ERR])[observation]
    # Another pulsar in the same observation is no repeat.
    same_pulsar = np.isfinite(harmonic_ratio(rows[:, PERIOD] / rows[best, PERIOD], 1.0))
    repeats = (file != file[best]) & same_pulsar
    if not repeats.any():
        return tabled, []
    return tabled[~repeats], [
        count_of(
            repeats.sum(),
            "row repeats an observation of another file; it counted once, by its smallest error.",
            "rows repeat an observation of another file; each counted once, by its smallest error.",
        )
    ]


def _covered(rows: Floats, table_rows: Floats) -> Flags:
    """Whether a table has a row inside each of these rows' windows."""
    times = np.sort(table_rows[:, MJD])
    half_d = np.fmax(rows[:, DURATION] / 2, SAME_TIME_S) / DAY_S
    first, last = (np.searchsorted(times, rows[:, MJD] + sign * half_d) for sign in (-1, 1))
    return last > first
