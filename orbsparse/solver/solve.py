"""The main job: detections in, ranked orbits and a verdict out."""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, Flags
from orbsparse.ellipse.fit import fit_ellipse
from orbsparse.ellipse.refine import refine
from orbsparse.errors import InputError
from orbsparse.model.detections import Detections
from orbsparse.model.harmonics import rescale_harmonics
from orbsparse.runtime.workers import Progress, Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.least_squares import EAST, NORTH
from orbsparse.solver.fit.polish import Modes
from orbsparse.solver.measurements import Measurements, measure
from orbsparse.solver.priors import Priors
from orbsparse.solver.ranking import every_mode, isolated_solution, rank_orbits
from orbsparse.solver.result import PositionFit, Result, Solution
from orbsparse.solver.search import log_sum, search
from orbsparse.solver.verdict import data_warnings, judge, used_rows

MAX_DETECTIONS = 20_000
_POSITION_SPAN_D = 120.0


def solve(
    detections: Detections,
    priors: Priors | None = None,
    *,
    fit_position: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the orbit with no initial guess.

    `seed` drives the paper's Monte Carlo; the search itself has no randomness. `jobs` threads are used (default:
    every core), and `progress(label, done, total)` is called as work completes.
    """
    result = weigh_hypotheses(detections, priors or Priors(), fit_position, Threads(jobs, progress))
    if result.status == "isolated" or len(result.detections) < 3:
        return result
    trusted = result.detections.take(result.used)
    ellipse = fit_ellipse(trusted, seed=seed)
    return replace(
        result, ellipse=ellipse, refinement=refine(trusted, ellipse, seed) if ellipse else None
    )


def weigh_hypotheses(
    detections: Detections, priors: Priors, fit_position: bool, threads: Threads
) -> Result:
    """The joint search alone, without the paper's cross-checks."""
    if len(detections) > MAX_DETECTIONS:
        raise InputError(
            f"{len(detections)} detections is past the limit of {MAX_DETECTIONS}; narrow --mjd-range"
        )
    if fit_position and detections.position is None:
        raise InputError(
            "--fit-position needs the position that the data were barycentred for: give --ra and --dec"
        )
    if len(detections) == 0:
        return _too_few(detections, np.ones(0, bool), 0)
    detections, related = rescale_harmonics(detections)
    measured = measure(detections, related)
    if len(measured.rows) < 3:
        return _too_few(detections, related, len(measured.rows))

    warnings = list(detections.warnings)
    if repeats := np.count_nonzero(related) - len(measured.rows):
        warnings.append(
            f"{repeats} rows repeat the time of another; each observation counted once, by its best row."
        )
    if fit_position and measured.data.span_d < _POSITION_SPAN_D:
        warnings.append(
            f"The position was not fitted: that needs a span of {_POSITION_SPAN_D:.0f} days."
        )
        fit_position = False

    posterior = search(measured, priors, fit_position, threads)
    log_total = posterior.log_total
    probabilities = {
        "binary": math.exp(
            np.logaddexp(log_sum(posterior.orbits.log_evidence), posterior.log_unfitted) - log_total
        ),
        "isolated": math.exp(log_sum(posterior.isolated.log_evidence) - log_total),
        "unrelated": math.exp(posterior.log_unrelated - log_total),
    }
    ranked = rank_orbits(measured, posterior)
    best, residuals = None, np.empty(0)
    if ranked:
        best, mode = ranked[0][0], posterior.orbits.take([ranked[0][1]])
        rows = detections.take(measured.rows[mode.used[0]])
        residuals = C_MS * (
            rows.period_ms / best.orbit.observe(rows.mjd, rows.duration_s).period_ms - 1
        )
        residuals -= measured.data.linear[mode.used[0], 0, 1:] @ mode.theta[0, EAST:]
    status, reasons = judge(measured, probabilities, best, residuals)
    result = Result(status, detections, related, probabilities=probabilities, priors=priors)
    result = replace(result, pb_range_d=priors.pb_range_d(measured.data.span_d))
    if status == "unsolved":
        return replace(result, warnings=(*warnings, *reasons))

    if status == "isolated" or best is None:
        best, mode = (
            isolated_solution(measured, posterior, probabilities["isolated"]),
            posterior.isolated.take([0]),
        )
        result = replace(result, isolated=best)
    else:
        result = replace(result, solutions=tuple(solution for solution, _ in ranked))
    used = used_rows(detections, measured, mode.used[0], related, best)
    warnings += reasons + data_warnings(detections, measured, used, best)
    if fit_position:
        result = replace(result, position_fit=_position_fit(detections, mode))
    elif _shows_annual_term(measured, priors, mode, best.model):
        warnings.append(
            "The periods show the annual term of a wrong position: try --fit-position, or better --ra/--dec."
        )
    if result.position is None:
        warnings.append(
            "No sky position is known, so the .par lacks RAJ and DECJ: give --ra and --dec."
        )
    return replace(result, used=used, warnings=tuple(warnings))


def all_rivals(result: Result, most: int) -> list[tuple[Solution, int]]:
    """Search again, harder, for the many rivals behind the twenty that a Result keeps; see `every_mode`."""
    measured = measure(result.detections, result.used)
    return every_mode(
        measured,
        search(measured, result.priors, result.position_fit is not None, Threads(1), effort=5),
        most,
    )


def _too_few(detections: Detections, related: Flags, count: int) -> Result:
    reason = f"Too few detections: {count} usable, and at least 3 are needed."
    return Result("unsolved", detections, related, warnings=(*detections.warnings, reason))


def _position_fit(detections: Detections, mode: Modes) -> PositionFit:
    assert detections.position is not None
    east, north = mode.theta[0, [EAST, NORTH]].tolist()
    east_err, north_err = np.sqrt(np.diagonal(mode.covariance[0])[[EAST, NORTH]]).tolist()
    return PositionFit(detections.position.shifted(east, north), east, east_err, north, north_err)


def _shows_annual_term(measured: Measurements, priors: Priors, mode: Modes, model: str) -> bool:
    if model == "isolated":
        return bool(mode.covariance[0, EAST, EAST])
    with_offset = hypotheses.binary(
        measured, priors, model == "eccentric", fit_position=True
    ).refit(mode)
    return bool(with_offset.log_evidence[0] > mode.log_evidence[0] + math.log(100))
