"""The main job: detections in, ranked orbits and a verdict out.

harmonics          a search may list the pulsar at a multiple of its frequency
independent rows   a row that repeats others must not count again
search             search.py weighs every orbit, a constant period and unrelated rows
ranking            many fits are one count of orbits, which is what an observer must choose
verdict            the best orbit may be no good one, or may rest on a slip in the table
cross-check        the method of Freire, Kramer & Lyne (2001) counts the orbits in another way
"""

from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, Flags
from orbsparse.ellipse.fit import fit_ellipse
from orbsparse.ellipse.refine import refine
from orbsparse.errors import InputError, count_of
from orbsparse.model.detections import Detections, as_detections
from orbsparse.model.harmonics import rescale_harmonics
from orbsparse.model.noise import complete_errors
from orbsparse.model.priors import Priors
from orbsparse.model.slips import POSITION
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress, Threads
from orbsparse.solver import limits
from orbsparse.solver.advice import data_warnings, range_advice
from orbsparse.solver.diagnoses import diagnose
from orbsparse.solver.independence import rows_to_fit
from orbsparse.solver.problem import Problem, pose, pose_rows
from orbsparse.solver.ranking import FittedSolution, every_mode, rank_orbits, summarise
from orbsparse.solver.result import PositionFit, Result
from orbsparse.solver.search import search
from orbsparse.solver.solution import Solution
from orbsparse.solver.verdict import judge
from orbsparse.text.notation import percent

MAX_DETECTIONS = 20_000
_FEWEST_DETECTIONS = 3
_POSITION_SPAN_D = 120.0  # over less than a third of a year the annual term looks like spin-down
_REPEAT_SIGMAS = 5.0
_RIVAL_EFFORT = 5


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

    `detections` may also be any table that `Detections.from_table` takes. `fit_position` puts the
    position that the annual term asks for into the result. `seed` drives the paper's Monte Carlo;
    the search itself has no randomness. `jobs` threads are used (by default, every core), and
    `progress(label, done, total)` is called as work completes.

    >>> orbit = orbsparse.Orbit(p0_ms=4.2, pb_d=1.37, a1_lts=1.6, tasc_mjd=60000.3)
    >>> table = orbsparse.simulate(orbit, [60001.1, 60004.9, 60011.6, 60030.2, 60062.4, 60099.8])
    >>> result = orbsparse.solve(table)
    >>> print(f"{result.status}: PB = {result.best.orbit.pb_d:.3f} d")
    unique: PB = 1.370 d
    """
    if not isinstance(priors, Priors | None):
        raise InputError(f"priors must be an orbsparse.Priors, not a {type(priors).__name__}")
    if isinstance(seed, int | np.integer) and seed < 0:
        raise InputError(f"the seed must not be negative, and is {seed}")
    threads = Threads(jobs, progress)
    table = as_detections(detections)
    priors = priors or Priors()
    result = weigh_hypotheses(table, priors, fit_position, threads)
    if limits.is_limited(table):
        alone = None
        if limits.has_new_rows(table):
            alone = weigh_hypotheses(limits.independent_rows(table), priors, fit_position, threads)
        result = limits.limited(result, alone)
    return with_cross_checks(result, seed)


def with_cross_checks(result: Result, seed: int) -> Result:
    """With the paper's ellipse and refinement, where they apply."""
    if result.status == "isolated" or len(result.detections) < _FEWEST_DETECTIONS:
        return result
    trusted = result.detections.take(result.used)
    with stage("cross-check") as log:
        ellipse = fit_ellipse(trusted, seed=seed)
        refinement = refine(trusted, ellipse, seed) if ellipse else None
        log.found(f"PB {refinement.phases.pb_d:.6g} d" if refinement else "no count of orbits")
    result = replace(result, ellipse=ellipse, refinement=refinement)
    return replace(result, warnings=(*result.warnings, *range_advice(result)))


def weigh_hypotheses(
    detections: Detections, priors: Priors, fit_position: bool, threads: Threads
) -> Result:
    """The joint search alone, without the paper's cross-checks."""
    if len(detections) > MAX_DETECTIONS:
        raise InputError(
            f"{len(detections)} detections is past the limit of {MAX_DETECTIONS}; "
            "narrow `mjd_range`"
        )
    if fit_position and detections.position is None:
        raise InputError(
            "`fit_position` needs the position that the data were barycentred for: give `position`"
        )
    if len(detections) == 0:
        return _too_few(detections, np.ones(0, bool), 0, priors)
    with stage("harmonics") as log:
        detections, related = rescale_harmonics(detections)
        of_all = f"of {count_of(len(related), 'row')}"
        share = count_of(related.sum(), f"{of_all} is", f"{of_all} are")
        log.found(f"{share} at one period or a harmonic of it")
    with stage("independent rows") as log:
        fitted = rows_to_fit(detections, related)
        rows = fitted.rows
        log.found(f"{len(rows)} to fit")
    if len(rows) < _FEWEST_DETECTIONS:
        return _too_few(detections, related, len(rows), priors)

    warnings = [*detections.warnings, *fitted.warnings()]
    if fit_position and np.ptp(detections.mjd[rows]) < _POSITION_SPAN_D:
        warnings.append(
            f"The position was not fitted: that needs a span of {_POSITION_SPAN_D:.0f} days."
        )
        fit_position = False
    unsolved = Result("unsolved", detections, related, priors=priors, warnings=tuple(warnings))
    return _searched(unsolved, pose_rows(detections, rows, priors, fit_position), threads)


def _searched(result: Result, problem: Problem, threads: Threads) -> Result:
    """The unsolved result, with all that the search finds."""
    with stage("search") as log:
        posterior = search(problem, threads)
        probabilities = posterior.probabilities()
        log.found(", ".join(f"{name} {percent(one)}" for name, one in probabilities.items()))
    with stage("ranking") as log:
        ranked = rank_orbits(problem, posterior)
        log.found(count_of(len(ranked), "count of orbits", "counts of orbits"))
    with stage("verdict") as log:
        status, warnings = judge(problem, probabilities, ranked[0] if ranked else None)
        log.found(status)
    pb_range_d = problem.priors.pb_range_d(problem.data.span_d)
    result = replace(result, status=status, probabilities=probabilities, pb_range_d=pb_range_d)
    if status == "unsolved":
        return replace(result, warnings=(*result.warnings, *warnings))

    if status == "isolated":
        best = summarise(problem, posterior.isolated, probabilities["isolated"])
        result = replace(result, isolated=best.solution)
    else:
        best = ranked[0]
        result = replace(result, solutions=tuple(one.solution for one in ranked))
    diagnoses, sentences = diagnose(problem, posterior, best.solution)
    used = _used_rows(result, problem, best)
    warnings += sentences + data_warnings(result.detections, problem, used, best)
    if result.position is None:
        warnings.append(
            "No sky position is known, so the .par lacks RAJ and DECJ: give `position`."
        )
    return replace(
        result,
        used=used,
        position_fit=_position_fit(problem, best) if problem.campaign.fit_position else None,
        warnings=(*result.warnings, *warnings),
        diagnoses=diagnoses,
    )


def all_rivals(result: Result, most: int) -> list[tuple[Solution, int]]:
    """Search again, harder, for the many rivals behind the twenty that a Result keeps."""
    problem = pose(result.detections, result.used, result.priors, result.position_fit is not None)
    return every_mode(problem, search(problem, Threads(1), _RIVAL_EFFORT), most)


def _too_few(detections: Detections, related: Flags, count: int, priors: Priors) -> Result:
    """The unsolved result of a table with only this many usable rows."""
    reason = f"Too few detections: {count} usable, and at least {_FEWEST_DETECTIONS} are needed."
    warnings = (*detections.warnings, reason)
    return Result("unsolved", detections, related, priors=priors, warnings=warnings)


def _used_rows(result: Result, problem: Problem, best: FittedSolution) -> Flags:
    """A row that repeats a fitted row's time counts as used when it agrees with the solution."""
    used = result.used.copy()
    table = result.detections
    if np.count_nonzero(used) > len(problem.rows):
        errors = max(best.solution.error_scale[0], 1) * complete_errors(table)[0][:, 0]
        used &= np.abs(C_MS * result.residuals()[0] / table.period_ms) < _REPEAT_SIGMAS * errors
    used[problem.rows] = best.mode.used[0]
    return used


def _position_fit(problem: Problem, best: FittedSolution) -> PositionFit:
    """From the best mode's offset east and north, in arcminutes."""
    place = problem.place(POSITION)
    given = problem.campaign.position
    assert given is not None
    east, north = best.mode.theta[0, place].tolist()
    east_err, north_err = np.sqrt(np.diagonal(best.covariance)[place]).tolist()
    return PositionFit(given.shifted(east, north), east, east_err, north, north_err)
