"""From a few detections and the bands of every series to more detections and ranked orbits.

`recover_orbit` lists the stages. docs/method.md gives the equations.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.constants import Floats
from orbsparse.model.detections import Detections
from orbsparse.model.forward import predicted
from orbsparse.model.priors import Priors
from orbsparse.recovery.binary_neighbour import find_binary_neighbour
from orbsparse.recovery.detections import PeaksOnOrbit, RecoveredTable, measure_detections
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.fit import MapProblem, pose_maps
from orbsparse.recovery.map_table import NONE, MapTable
from orbsparse.recovery.mapping import SeriesMaps, make_maps
from orbsparse.recovery.search import MapPosterior, MapSearch, search_control
from orbsparse.recovery.segments import ReducedSeries
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.verdict import Verdict, judge
from orbsparse.runtime.stages import stage
from orbsparse.solver.limits import limit_of
from orbsparse.solver.result import Result
from orbsparse.solver.solve import with_cross_checks
from orbsparse.text.notation import percent

_MOST_NEIGHBOURS = 2  # binaries that are looked for in the series themselves
_MODES_COUNTED = 100  # towards the chance that a peak is the pulsar
_NOT_THE_PULSAR = "No detection is left to start from."


def recover_orbit(
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    doppler_range: DopplerRange,
    settings: RecoverSettings,
) -> Result:
    """`detections` must be independent of any orbit, and `reduced` in time order."""
    subtracted: list[str] = []
    while True:
        # A map says how well each velocity and acceleration explains one segment.
        with stage("maps"):
            mapped = make_maps(detections, reduced, doppler_range, settings)
        if not mapped.rows:
            return _without_a_start(detections, reduced, mapped, settings.priors)

        # Peaks that are too faint to believe alone add up along the true orbit.
        with stage("quick search") as log:
            problem = pose_maps(
                mapped.maps, detections, doppler_range.reference_hz, settings.priors
            )
            search = MapSearch(problem, settings.threads)
            verdict = judge(problem, search.quick())
            log.found(verdict.status)
        if verdict.is_sure or len(subtracted) == _MOST_NEIGHBOURS:
            break

        # While a bright binary's peaks are unexplained, no orbit of the pulsar can win.
        with stage("binary neighbour") as log:
            neighbour = find_binary_neighbour(problem, verdict.probability, settings.threads)
            log.found(neighbour.name if neighbour else "none")
        if neighbour is None:
            break
        subtracted.append(f"Subtracted {neighbour.name}, which is in these series too.")
        settings = replace(settings, neighbours=(*settings.neighbours, neighbour))

    # An orbit's probability is too high until its rivals have been looked for as well.
    with stage("deep search") as log:
        searched = search.deep()
        verdict = judge(problem, searched)
        log.found(verdict.status)
    del search  # the control needs the memory of its rasters

    # The probabilities assume Gaussian noise, and the user's series may hold something worse.
    if verdict.ranked:
        with stage("control") as log:
            control = search_control(problem, searched.trials, settings.threads, settings.seed)
            verdict = judge(problem, searched, control)
            log.found(f"its best orbit has probability {percent(verdict.probabilities['control'])}")

    # `solve`, `plan` and the report work from rows, and not from maps.
    with stage("detections") as log:
        on_orbit = _peaks_on_orbit(problem, searched, verdict)
        recovered = measure_detections(detections, reduced, mapped, problem.table, on_orbit)
        log.found(f"{recovered.used.sum()} used")

    solutions = tuple(one.solution for one in verdict.ranked)
    result = Result(
        status=verdict.status,
        detections=recovered.detections,
        used=recovered.used,
        solutions=() if verdict.status == "isolated" else solutions,
        isolated=solutions[0] if verdict.status == "isolated" else None,
        probabilities=verdict.probabilities,
        priors=settings.priors,
        pb_range_d=settings.priors.pb_range_d(problem.data.span_d),
        warnings=(*detections.warnings, *mapped.warnings, *subtracted, *verdict.warnings),
    )
    result = with_observations(result, recovered)
    return with_cross_checks(result, settings.seed) if result.status == "unique" else result


def with_observations(result: Result, recovered: RecoveredTable) -> Result:
    """With its observations, and with its probability as the limit on every row."""
    table = result.detections
    limits = np.full(len(table), limit_of(result))
    warnings = [*result.warnings, *recovered.warnings]
    if unused := [table.label(int(row)) for row in np.flatnonzero(~result.used)]:
        warnings.append(f"The best answer does not pass through {', '.join(unused)}.")
    return replace(
        result,
        detections=replace(table, probability_limit=limits),
        observations=recovered.observations,
        warnings=tuple(warnings),
    )


def _without_a_start(
    detections: Detections, reduced: Sequence[ReducedSeries], mapped: SeriesMaps, priors: Priors
) -> Result:
    """The result when every detection proved to be interference or a known pulsar."""
    nowhere = _on_no_orbit(np.zeros(len(mapped.maps)))
    recovered = measure_detections(detections, reduced, mapped, MapTable.of(mapped.maps), nowhere)
    table = recovered.detections
    return Result(
        "unsolved",
        replace(table, probability_limit=np.zeros(len(table))),
        recovered.used,
        priors=priors,
        warnings=(*detections.warnings, *mapped.warnings, _NOT_THE_PULSAR),
        observations=recovered.observations,
    )


def _on_no_orbit(probability: Floats) -> PeaksOnOrbit:
    unknown = np.full(len(probability), np.nan)
    return PeaksOnOrbit(unknown, unknown, np.full(len(probability), NONE), probability)


def _peaks_on_orbit(problem: MapProblem, searched: MapPosterior, verdict: Verdict) -> PeaksOnOrbit:
    """A peak's probability counts every explanation, and not only the best orbit."""
    unlinked = searched.null.probabilities
    absent = np.where(problem.table.is_detection, 0.0, verdict.probabilities["absent"])
    if not verdict.ranked:
        return _on_no_orbit((1 - absent) * [min(one.sum(), 1.0) for one in unlinked])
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
    # Under the orbits that were not counted, a peak is as likely as it is with no orbit.
    uncounted = np.maximum(1 - counted - absent, 0)
    probability += uncounted * np.append(np.concatenate(unlinked), 0.0)[peak]
    values = predicted(best.theta[0], problem.data.windows).values
    probability = np.where(peak == NONE, 0, probability.clip(0, 1))
    return PeaksOnOrbit(values[:, 0], values[:, 1], peak, probability)
