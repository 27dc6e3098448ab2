"""From a few detections and the bands of every series to more detections and ranked orbits.

1. mapping.py takes out what is not the pulsar, and makes a likelihood map of each segment.
2. search.py finds the orbits that all the maps together favour.
3. A bright binary neighbour can hide them. If one is found it is taken out, and both are repeated.
4. A sure answer is checked against the same search at periods where there is no pulsar.
5. nights.py measures the pulsar in each series that shows it on the best orbit.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbsparse.constants import Floats
from orbsparse.errors import InputError
from orbsparse.model.detections import Detections
from orbsparse.model.forward import predicted
from orbsparse.model.priors import Priors
from orbsparse.recovery.fit import NONE, MapProblem, MapTable, pose_maps
from orbsparse.recovery.mapping import Mapped, Neighbour, Target, make_maps
from orbsparse.recovery.neighbours import find_binary_neighbour
from orbsparse.recovery.nights import Nights, Track, describe_nights
from orbsparse.recovery.search import Findings, search_decoy, search_maps
from orbsparse.recovery.segments import ReducedSeries
from orbsparse.recovery.verdict import Verdict, judge
from orbsparse.runtime.workers import Threads
from orbsparse.solver.limits import limit_of
from orbsparse.solver.result import Result
from orbsparse.solver.solve import with_cross_checks

log = logging.getLogger(__name__)

_SHORTEST_S = 60.0
_MOST_NEIGHBOURS = 2  # binaries that are looked for in the series themselves
_MODES_COUNTED = 100  # towards the chance that a peak is the pulsar
# Over everything else, in log evidence. No search of noise has come within half of it.
_BEYOND_DECOYS = 25.0
_NOT_THE_PULSAR = "No detection is left to start from."


@dataclass(frozen=True)
class RecoverSettings:
    """`segment_s` is the length into which observations are cut, or None to choose it."""

    priors: Priors = field(default_factory=Priors)
    neighbours: tuple[Neighbour, ...] = ()
    segment_s: float | None = None
    seed: int = 0
    threads: Threads = field(default_factory=Threads)

    def __post_init__(self) -> None:
        if self.segment_s is not None and not _SHORTEST_S <= self.segment_s < math.inf:
            raise InputError(f"a segment must be at least {_SHORTEST_S:.0f} seconds long")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, and is {self.seed}")

    def maps(
        self, detections: Detections, reduced: Sequence[ReducedSeries], target: Target
    ) -> Mapped:
        given = (self.neighbours, self.segment_s, self.priors, self.threads)
        return make_maps(detections, reduced, target, *given)


def recover_orbit(
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    target: Target,
    settings: RecoverSettings,
) -> Result:
    """`detections` must be independent of any orbit, and `reduced` in time order."""
    found: list[str] = []
    while True:
        mapped = settings.maps(detections, reduced, target)
        if not mapped.rows:
            return _without_a_start(detections, reduced, mapped, settings.priors)
        problem = pose_maps(mapped.maps, detections, target.reference_hz, settings.priors)
        findings = search_maps(problem, settings.threads)
        verdict = judge(problem, findings)
        if verdict.is_sure or len(found) == _MOST_NEIGHBOURS:
            break
        neighbour = find_binary_neighbour(problem, settings.threads)
        log.debug("binary neighbour: %s", neighbour and neighbour.name)
        if neighbour is None:
            break
        found.append(f"Subtracted {neighbour.name}, which is in these series too.")
        settings = replace(settings, neighbours=(*settings.neighbours, neighbour))

    if verdict.is_sure and findings.log_best < findings.posterior.log_unrelated + _BEYOND_DECOYS:
        decoy = search_decoy(problem, findings.trials, settings.threads, settings.seed)
        verdict = judge(problem, findings, decoy)
        log.debug("decoy: %.1f below the best", findings.log_best - decoy.log_best)

    track = _track(problem, findings, verdict)
    nights = describe_nights(detections, reduced, mapped, problem.table, track)
    solutions = tuple(one.solution for one in verdict.ranked)
    result = Result(
        status=verdict.status,
        detections=nights.detections,
        used=nights.used,
        solutions=() if verdict.status == "isolated" else solutions,
        isolated=solutions[0] if verdict.status == "isolated" else None,
        probabilities=verdict.probabilities,
        priors=settings.priors,
        pb_range_d=settings.priors.pb_range_d(problem.data.span_d),
        warnings=(*detections.warnings, *mapped.warnings, *found, *verdict.warnings),
    )
    result = finished(result, nights)
    return with_cross_checks(result, settings.seed) if result.status == "unique" else result


def finished(result: Result, nights: Nights) -> Result:
    """With its observations, and with its probability as the limit on every row."""
    table = result.detections
    limits = np.full(len(table), limit_of(result))
    warnings = [*result.warnings, *nights.warnings]
    if unused := [table.label(int(row)) for row in np.flatnonzero(~result.used)]:
        warnings.append(f"The best answer does not pass through {', '.join(unused)}.")
    return replace(
        result,
        detections=replace(table, probability_limit=limits),
        observations=nights.observations,
        warnings=tuple(warnings),
    )


def _without_a_start(
    detections: Detections, reduced: Sequence[ReducedSeries], mapped: Mapped, priors: Priors
) -> Result:
    track = _no_track(np.zeros(len(mapped.maps)))
    nights = describe_nights(detections, reduced, mapped, MapTable.of(mapped.maps), track)
    warnings = (*detections.warnings, *mapped.warnings, _NOT_THE_PULSAR)
    return Result(
        "unsolved",
        replace(nights.detections, probability_limit=np.zeros(len(nights.detections))),
        nights.used,
        priors=priors,
        warnings=warnings,
        observations=nights.observations,
    )


def _no_track(probability: Floats) -> Track:
    unknown = np.full(len(probability), np.nan)
    return Track(unknown, unknown, np.full(len(probability), NONE), probability)


def _track(problem: MapProblem, findings: Findings, verdict: Verdict) -> Track:
    """A peak's probability counts every explanation, and not only the best orbit."""
    unlinked = findings.chance.probabilities
    is_known = np.array([one.peaks.known.any() for one in problem.maps])
    if not verdict.ranked:
        present = np.where(is_known, 1.0, 1 - verdict.probabilities["absent"])
        return _no_track(present * [min(one.sum(), 1.0) for one in unlinked])
    best = verdict.ranked[0].mode
    peak = problem.matches(best).peak[0]
    probability = np.zeros(len(peak))
    counted = 0.0
    for modes in (verdict.posterior.orbits, verdict.posterior.isolated):
        leading = modes.take(slice(_MODES_COUNTED))
        weights = np.exp(leading.log_evidence - verdict.posterior.log_total)
        matches = problem.matches(leading)
        probability += weights @ (matches.share * (matches.peak == peak))
        counted += weights.sum()
    rest = max(1 - counted, 0.0) - np.where(is_known, 0.0, verdict.probabilities["absent"])
    probability += np.maximum(rest, 0) * np.append(np.concatenate(unlinked), 0.0)[peak]
    values = predicted(best.theta[0], problem.data.windows).values
    return Track(
        values[:, 0], values[:, 1], peak, np.where(peak == NONE, 0, probability.clip(0, 1))
    )
