"""Finding the further detections of a pulsar whose ephemeris is known.

Nothing is fitted. Each map is averaged over what the ephemeris predicts, and the peak that holds
most of that mean is the pulsar. SPIDER_TWISTER (Ridolfi et al. 2016) folds at many times of the
node for the same purpose; here the node's uncertainty widens the prediction.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.model.detections import Detections
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.parameters import PARAMETERS, PB, TASC
from orbsparse.recovery.fit import ABSENT_ODDS, MapTable, mean_of_map
from orbsparse.recovery.known import steady_length_s
from orbsparse.recovery.mapping import Target, make_maps
from orbsparse.recovery.neighbours import forecast
from orbsparse.recovery.nights import Track, describe_nights
from orbsparse.recovery.recover import RecoverSettings, finished
from orbsparse.recovery.segments import ReducedSeries
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result, Status
from orbsparse.solver.solution import Model, Solution

# A .par seldom says how its node wanders, and redbacks' move by tens of seconds within a few years.
_NODE_ERROR_S = 60.0
_SAMPLED_PHASES = 64
_GIVEN = (
    "The orbit was given, and was not fitted again. The .par written here is only its Keplerian "
    "part at MJD {mjd:.0f}, so keep the original for timing."
)
_NOT_SEEN = "The pulsar is in none of these series, at the periods that the ephemeris predicts."


def target_of(ephemeris: Ephemeris, mjd: float) -> Target:
    """For the whole of its orbit, about this time."""
    times = mjd + ephemeris.get("PB", 1.0) * np.arange(_SAMPLED_PHASES) / _SAMPLED_PHASES
    observed, _ = ephemeris.observe(times, np.zeros(len(times)))
    return Target.around(observed.period_ms, observed.accel_ms2)


def follow_orbit(
    ephemeris: Ephemeris,
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    target: Target,
    settings: RecoverSettings,
) -> Result:
    """`detections`, which may have no rows, give the pulse shape."""
    middles = np.array([sum(one.window()) / 2 for one in reduced])
    expected = forecast(ephemeris, middles, np.zeros(len(middles)))
    largest_ms2 = float(np.abs(expected.accel_ms2).max())
    segment_s = settings.segment_s or steady_length_s(largest_ms2, target.reference_hz)
    given = (settings.neighbours, segment_s, settings.priors, settings.threads)
    mapped = make_maps(detections, reduced, target, *given, expected_ms=expected.period_ms)
    table = MapTable.of(mapped.maps)
    mjd, duration_s = np.array([(one.mjd, one.duration_s) for one in mapped.maps]).T
    track, absent = _track(ephemeris, table, mjd, duration_s, target.reference_hz)
    nights = describe_nights(detections, reduced, mapped, table, track)

    solution = _solution(ephemeris, float(middles.mean()))
    status: Status = "unique" if solution.probability >= UNIQUE_PROBABILITY else "ambiguous"
    warnings = [*detections.warnings, *mapped.warnings, _GIVEN.format(mjd=middles.mean())]
    if not any(one.used for one in nights.observations):
        warnings.append(_NOT_SEEN)
    result = Result(
        status=status if ephemeris.is_binary else "isolated",
        detections=nights.detections,
        used=nights.used,
        solutions=(solution,) if ephemeris.is_binary else (),
        isolated=None if ephemeris.is_binary else solution,
        probabilities={"absent": absent},
        priors=settings.priors,
        pb_range_d=settings.priors.pb_range_d(float(np.ptp(middles))),
        warnings=tuple(warnings),
    )
    return finished(_with_chi2(result), nights)


def _track(
    ephemeris: Ephemeris, table: MapTable, mjd: Floats, duration_s: Floats, reference_hz: float
) -> tuple[Track, float]:
    """Also the chance that the pulsar is in none of the series."""
    expected = forecast(ephemeris, mjd, duration_s)
    velocity_ms = C_MS * (1 - 1e3 / reference_hz / expected.period_ms)
    variances = expected.velocity_err_ms**2 + table.blurs_ms**2
    variances += (_NODE_ERROR_S * expected.accel_ms2) ** 2
    rate = TAU / DAY_S / ephemeris.get("PB", math.inf)
    accel_variances = expected.accel_err_ms2**2 + (_NODE_ERROR_S * rate**2 * velocity_ms) ** 2
    predictions = zip(velocity_ms, expected.accel_ms2, variances, accel_variances, strict=True)
    found = np.array([mean_of_map(table, row, *one) for row, one in enumerate(predictions)])
    means, peaks, parts = found.T
    absent = math.exp(-np.logaddexp(0, np.log(means).sum() - math.log(ABSENT_ODDS)))
    probability = (1 - absent) * parts / means
    return Track(velocity_ms, expected.accel_ms2, peaks.astype(int), probability), absent


def _solution(ephemeris: Ephemeris, mjd: float) -> Solution:
    """The Keplerian orbit about this time, with the errors of the ephemeris."""
    orbit = ephemeris.osculating(mjd)
    slopes = np.eye(len(PARAMETERS))
    slopes[0, 0] = -(orbit.p0_ms**2) / 1e3
    slopes[1, 1] = -((orbit.p0_ms / 1e3) ** 2)
    model: Model = "isolated"
    if ephemeris.is_binary:
        orbits = (orbit.tasc_mjd - ephemeris["TASC"]) / orbit.pb_d
        slopes[PARAMETERS.index(TASC.name), PARAMETERS.index(PB.name)] = orbits
        model = "eccentric" if orbit.ecc else "circular"
    covariance = ephemeris.covariance_of(["F0", "F1", "PB", "A1", "TASC", "EPS1", "EPS2"])
    probability = 1.0 if math.isnan(ephemeris.probability) else ephemeris.probability
    return Solution(orbit, slopes @ covariance @ slopes.T, probability, model, chi2=0.0, dof=0)


def _with_chi2(result: Result) -> Result:
    table = result.detections
    assert result.best is not None
    if not len(table):
        return result
    period_ms, accel_ms2 = result.residuals()
    pulls = np.array([period_ms / table.period_err_ms, accel_ms2 / table.accel_err_ms2])
    pulls = pulls[np.isfinite(pulls) & result.used]
    best = replace(result.best, chi2=float(pulls @ pulls), dof=len(pulls))
    return replace(result, isolated=best) if result.isolated else replace(result, solutions=(best,))
