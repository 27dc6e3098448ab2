"""The values that the figures of a solve show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, MAX_DOPPLER_RANGE, Flags, Floats
from orbsparse.model.noise import complete_errors
from orbsparse.model.orbit import Observed, Orbit
from orbsparse.model.parameters import PDOT, TASC
from orbsparse.model.slips import ACCEL_SIGN
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution

_COUNTS_BESIDE_BEST = 10


class Points(NamedTuple):
    """The detections, with errors that include the fitted scale."""

    period_ms: Floats
    period_err_ms: Floats
    accel_ms2: Floats
    accel_err_ms2: Floats


def measured_points(result: Result) -> Points:
    """The detections as the table has them, with any missing errors filled in."""
    table = result.detections
    errors = complete_errors(table)[0][:, :2] * (result.best.error_scale if result.best else 1.0)
    period_err_ms = errors[:, 0] * table.period_ms / C_MS
    return Points(table.period_ms, period_err_ms, table.accel_ms2, errors[:, 1])


def steady_orbit(result: Result) -> Orbit:
    """The best orbit in the middle of the data, with nothing that changes from orbit to orbit."""
    middle_mjd = float(result.detections.mjd[[0, -1]].mean())
    return replace(result.solutions[0].orbit.keplerian_at(middle_mjd), pdot=0.0, pddot=0.0)


def folded_points(result: Result) -> Points:
    """The detections moved onto `steady_orbit`, each keeping its phase and its residuals.

    One curve then serves for all of them, whatever drifted in between.
    """
    points = measured_points(result)
    if not result.solutions:
        return points
    table = result.detections
    steady = steady_orbit(result)
    phase = result.solutions[0].orbit.phase(table.mjd)
    model = steady.observe(steady.tasc_mjd + steady.pb_d * phase, table.duration_s)
    period_residual, accel_residual = result.residuals()
    if ACCEL_SIGN.name in result.solutions[0].slips:
        accel_residual = -accel_residual
    return points._replace(
        period_ms=model.period_ms + period_residual, accel_ms2=model.accel_ms2 + accel_residual
    )


def folded_curve(result: Result) -> tuple[Floats, Observed]:
    """Phases from 0 to 1, and what a search of the median length would report at each."""
    steady = steady_orbit(result)
    phase = np.linspace(0, 1, 1000)
    return phase, steady.observe(steady.tasc_mjd + steady.pb_d * phase, median_length_s(result))


def median_length_s(result: Result) -> float:
    return float(np.median(np.nan_to_num(result.detections.duration_s)))


def removed_effects(best: Solution) -> list[str]:
    """What `folded_points` took out, in words."""
    effects = {
        "the change in spin period": PDOT in best.measured(),
        "the advance of periastron": best.orbit.omdot_deg_yr,
        "the wander of the node": best.orbit.wander,
        "the table's mistake, as fitted": best.slips,
    }
    return [words for words, present in effects.items() if present]


def rows_set_aside(result: Result) -> Flags:
    """Those near enough to draw: a harmonic or another pulsar would flatten the rest."""
    periods = result.detections.period_ms
    reference = result.best.orbit.p0_ms if result.best else np.median(periods)
    return ~result.used & (np.abs(periods / reference - 1) < MAX_DOPPLER_RANGE)


def alias_range_d(result: Result) -> tuple[float, float]:
    """The orbital periods that differ from the best by a few orbits over the span."""
    pb_d = result.solutions[0].orbit.pb_d
    one_orbit_d = pb_d**2 / max(result.detections.span_d, 1e-3)
    reach_d = min(_COUNTS_BESIDE_BEST * one_orbit_d, 0.8 * pb_d)
    return pb_d - reach_d, pb_d + reach_d


def node_delays_s(result: Result) -> tuple[Floats, Floats]:
    """How late each detection alone puts the ascending node, against a fixed period; and errors."""
    table = result.detections
    orbit = result.solutions[0].orbit
    points = measured_points(result)
    errors = np.column_stack([points.period_err_ms, points.accel_err_ms2])
    pulls = np.column_stack(result.residuals()) / errors
    slopes = orbit.linearise(table.mjd, table.duration_s)[1][..., orbit.parameters.index(TASC.name)]
    slopes = np.where(np.isfinite(pulls), slopes / errors / DAY_S, 0.0)
    weight = np.maximum((slopes**2).sum(axis=1), 1e-300)
    fitted_s = orbit.wander.delay_s(table.mjd) if orbit.wander else 0.0
    return fitted_s + np.nansum(slopes * pulls, axis=1) / weight, weight**-0.5
