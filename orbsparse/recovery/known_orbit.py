"""Finding the further detections of a pulsar whose ephemeris is known.

Nothing is fitted. Each map is averaged over what the ephemeris predicts, and the peak that holds
most of that mean is the pulsar. SPIDER_TWISTER (Ridolfi et al. 2016) folds at many times of the
node for the same purpose; here the node's uncertainty widens the prediction.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.model.detections import Detections
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.parameters import PARAMETERS, PB, TASC
from orbsparse.recovery.detections import PeaksOnOrbit, measure_detections
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.fit import ABSENT_ODDS
from orbsparse.recovery.map_table import MapTable, mean_of_map
from orbsparse.recovery.mapping import make_maps
from orbsparse.recovery.neighbours import apparent_spin
from orbsparse.recovery.recover import with_observations
from orbsparse.recovery.segment_length import steady_length_s
from orbsparse.recovery.segments import ReducedSeries
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.runtime.stages import stage
from orbsparse.solver.fit.modes import log_sum
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result, Status
from orbsparse.solver.solution import Model, Solution

# A .par seldom says how its node wanders. Redbacks' move by tens of seconds within a few years, and
# an old or rounded PB loses minutes. Each error is in seconds, with our judgement of its chance.
_NODE_ERRORS = ((60.0, 0.9), (600.0, 0.1))
_SAMPLED_PHASES = 64
_GIVEN = (
    "The orbit was given, and was not fitted again. The .par written here is only its Keplerian "
    "part at MJD {mjd:.0f}, so keep the original for timing."
)
_NOT_SEEN = "The pulsar is in none of these series, at the periods that the ephemeris predicts."


def doppler_range_of(ephemeris: Ephemeris, mjd: float) -> DopplerRange:
    """For the whole of its orbit, about this time."""
    times = mjd + ephemeris.get("PB", 1.0) * np.arange(_SAMPLED_PHASES) / _SAMPLED_PHASES
    observed, _ = ephemeris.observe(times, np.zeros(len(times)))
    return DopplerRange.around(observed.period_ms, observed.accel_ms2)


def follow_orbit(
    ephemeris: Ephemeris,
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    doppler_range: DopplerRange,
    settings: RecoverSettings,
) -> Result:
    """`detections`, which may have no rows, give the pulse shape."""
    middles = np.array([sum(one.window()) / 2 for one in reduced])
    expected = apparent_spin(ephemeris, middles, np.zeros(len(middles)))
    if settings.segment_s is None:
        largest_ms2 = float(np.abs(expected.accel_ms2).max())
        length_s = steady_length_s(largest_ms2, doppler_range.reference_hz)
        settings = replace(settings, segment_s=length_s)
    with stage("maps"):
        mapped = make_maps(detections, reduced, doppler_range, settings, expected.period_ms)
    with stage("detections on the known orbit") as log:
        table = MapTable.of(mapped.maps)
        mjd, duration_s = np.array([(one.mjd, one.duration_s) for one in mapped.maps]).T
        on_orbit, absent = _peaks_on_orbit(ephemeris, table, mjd, duration_s, doppler_range)
        recovered = measure_detections(detections, reduced, mapped, table, on_orbit)
        log.found(f"{recovered.used.sum()} used")

    result = Result(
        status="unsolved",
        detections=recovered.detections,
        used=recovered.used,
        probabilities={"absent": absent},
        priors=settings.priors,
        pb_range_d=settings.priors.pb_range_d(float(np.ptp(middles))),
        warnings=(*detections.warnings, *mapped.warnings),
    )
    if not any(one.used for one in recovered.observations):
        result = replace(result, warnings=(*result.warnings, _NOT_SEEN))
    if recovered.used.any():
        result = _with_orbit(result, ephemeris, float(middles.mean()))
    return with_observations(result, recovered)


def _peaks_on_orbit(
    ephemeris: Ephemeris,
    table: MapTable,
    mjd: Floats,
    duration_s: Floats,
    doppler_range: DopplerRange,
) -> tuple[PeaksOnOrbit, float]:
    """For the likeliest error of the node. Also gives the chance that the pulsar is absent."""
    expected = apparent_spin(ephemeris, mjd, duration_s)
    velocity_ms = doppler_range.velocity_ms(expected.period_ms)
    rate = TAU / DAY_S / ephemeris.get("PB", math.inf)
    log_evidence = []
    trials = []
    for node_error_s, chance in _NODE_ERRORS:
        variances = expected.velocity_err_ms**2 + table.blurs_ms**2
        variances += (node_error_s * expected.accel_ms2) ** 2
        accel_variances = expected.accel_err_ms2**2 + (node_error_s * rate**2 * velocity_ms) ** 2
        predictions = zip(velocity_ms, expected.accel_ms2, variances, accel_variances, strict=True)
        trials.append(
            np.array([mean_of_map(table, row, *at) for row, at in enumerate(predictions)])
        )
        log_evidence.append(math.log(chance) + np.log(trials[-1][:, 0]).sum())
    means, peaks, parts = trials[int(np.argmax(log_evidence))].T
    absent = math.exp(-np.logaddexp(0, log_sum(np.array(log_evidence)) - math.log(ABSENT_ODDS)))
    probability = (1 - absent) * parts / means
    return PeaksOnOrbit(velocity_ms, expected.accel_ms2, peaks.astype(int), probability), absent


def _with_orbit(result: Result, ephemeris: Ephemeris, mjd: float) -> Result:
    """With the ephemeris as its solution, which is no surer than the ephemeris says that it is."""
    solution = _solution(ephemeris, mjd)
    result = replace(result, warnings=(*result.warnings, _GIVEN.format(mjd=mjd)))
    if not ephemeris.is_binary:
        return _with_chi2(replace(result, status="isolated", isolated=solution))
    status: Status = "unique" if solution.probability >= UNIQUE_PROBABILITY else "ambiguous"
    return _with_chi2(replace(result, status=status, solutions=(solution,)))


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
    """With the chi-square of the used rows about an orbit that was not fitted to them."""
    table = result.detections
    assert result.best is not None
    period_ms, accel_ms2 = result.residuals()
    pulls = np.array([period_ms / table.period_err_ms, accel_ms2 / table.accel_err_ms2])
    pulls = pulls[np.isfinite(pulls) & result.used]
    best = replace(result.best, chi2=float(pulls @ pulls), dof=len(pulls))
    return replace(result, isolated=best) if result.isolated else replace(result, solutions=(best,))
