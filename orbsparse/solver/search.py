"""The joint search: a constant period, then the stages that look for orbits, then the extra terms.

Each stage scans for orbits that the stages before it can miss, and fits the peaks. Cheap stages
come first, and a costly one does nothing once an orbit has won. Every fit is weighed in the same
way, so a stage can only add orbits to the posterior. tests/solver/test_stages.py has, for each
stage, a table that fails without it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbsparse.errors import count_of
from orbsparse.model.components.spin import ACCRETING_ABOVE_MS
from orbsparse.model.kepler import FREQUENCY
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses, ridge
from orbsparse.solver.corrections import Correction, also_mirrored, other_trends
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import CIRCULAR, ISOLATED, Modes, log_sum
from orbsparse.solver.model_selection import with_extra_terms
from orbsparse.solver.problem import Problem
from orbsparse.solver.scanner import Scanner
from orbsparse.solver.search_state import DECISIVE, SearchState

_SAMPLE_ROWS = 64  # ten times what fixes an orbit, so that its peak stands far above any other
_TRIMMED_ROWS = 9  # with fewer, an eccentric orbit with a trend or two wrong rows fits anything
_LIKELIEST = 2  # corrections, since the true trend may lie between two that were tried
_SPARSE_ROWS = range(5, 31)  # with so few, a wrong row or two can hide the true peak


@dataclass(frozen=True)
class Posterior:
    """Orbits best first, and the log evidence of what else could explain the data."""

    orbits: Modes
    isolated: Modes
    log_unfitted: float  # an estimate for the scan peaks too weak to fit
    log_unrelated: float

    @property
    def log_total(self) -> float:
        fitted = np.append(self.orbits.log_evidence, self.isolated.log_evidence)
        return log_sum(np.append(fitted, [self.log_unfitted, self.log_unrelated]))

    def probabilities(self) -> dict[str, float]:
        """Those of "binary", "isolated" and "unrelated" rows."""
        logs = {
            "binary": log_sum(np.append(self.orbits.log_evidence, self.log_unfitted)),
            "isolated": log_sum(self.isolated.log_evidence),
            "unrelated": self.log_unrelated,
        }
        return {name: math.exp(value - self.log_total) for name, value in logs.items()}


def search(problem: Problem, threads: Threads, effort: int = 1) -> Posterior:
    """Weigh every explanation. `effort` multiplies the number of circular peaks that are fitted."""
    log_unrelated = hypotheses.unrelated_log_evidence(problem, problem.background)
    with stage("constant period") as log:
        isolated = _constant_period(problem, log_unrelated)
        best_known = float(isolated.log_evidence.max(initial=log_unrelated))
        log.found(_best_of(isolated, log_unrelated))

    scanner = Scanner(problem, best_known, threads, effort)
    if np.count_nonzero(problem.data.weights) > UNKNOWNS[CIRCULAR]:
        state = SearchState(scanner, isolated)
        for step in STAGES:
            _run(step, state, log_unrelated)
        if not state.is_steady():
            for step in STAGES_FOR_A_CHANGING_PERIOD:
                _run(step, state, log_unrelated)
        scanner = state.scanner

    with stage("extra terms") as log:
        orbits = with_extra_terms(problem, scanner.modes(), scanner.best_known)
        log.found(_best_of(orbits, log_unrelated))
    with stage("long orbits") as log:
        orbits = ridge.traced(problem, orbits)
        log.found(_best_of(orbits, log_unrelated))
    return Posterior(orbits, isolated, scanner.log_unfitted(), log_unrelated)


def sample_of_rows(state: SearchState) -> None:
    """A scan's cost grows with its rows, so a long table is scanned by a sample if it can."""
    rows = len(state.every_row)
    if rows <= 2 * _SAMPLE_ROWS or state.started_steady:
        return
    # The same draw every time. Evenly spaced rows would alias a regular cadence.
    sample = np.random.default_rng(0).permutation(rows) < _SAMPLE_ROWS
    whole = state.scanner
    state.scanner = Scanner(state.problem, whole.best_known, whole.threads, whole.effort, sample)
    state.scanner.circular(state.as_given, state.every_row)
    if state.lead() * _SAMPLE_ROWS / rows < DECISIVE:
        state.scanner = whole


def accretion_torques(state: SearchState) -> None:
    """A slow pulsar may accrete, and its spin-up can rival its swing by any amount."""
    if state.problem.campaign.period_ms > ACCRETING_ABOVE_MS and not state.started_steady:
        _scan_likeliest(state, _trends(state))


def circular_orbits(state: SearchState) -> None:
    """Most orbits are round, and their scan is the cheapest."""
    state.scanner.circular(state.as_given, state.every_row, brief=state.started_steady)


def trends_removed(state: SearchState) -> None:
    """The Earth's orbit or a strong spin-up can be larger than the pulsar's swing, and hide it."""
    for correction in state.hiding:
        state.scanner.circular(correction, state.every_row, brief=state.started_steady)


def trusted_rows(state: SearchState) -> None:
    """One wild row, or many doubtful ones, would rule a scan of them all."""
    for used in state.trusted_rows:
        if not used.all():
            state.scanner.circular(state.as_given, used, brief=state.started_steady)


def faint_eccentric_orbits(state: SearchState) -> None:
    """A period that seems constant may still jump at periastron. If not, the search ends here."""
    if state.is_steady():
        state.scan_eccentric(state.as_given, state.every_row, brief=True)


def noisy_instruments(state: SearchState) -> None:
    """An instrument whose errors are far too small drowns the others' rows."""
    for correction in state.noisy:
        if not state.is_decisive():
            state.scanner.circular(correction, state.every_row)


def reversed_accelerations(state: SearchState) -> None:
    """With accelsearch's sign the orbit seems to run backwards, and an alias can fit that well."""
    state.corrections += also_mirrored(state.problem, state.hiding)
    for correction in state.corrections:
        if correction.mirrors:
            state.scanner.circular(correction, state.every_row, brief=state.is_decisive())


def eccentric_orbits(state: SearchState) -> None:
    """The circular scan of a few rows does not show an eccentric orbit."""
    leading = state.leading_correction()
    state.scan_eccentric(state.as_given if leading.mirrors else leading, state.every_row)
    for used in (state.every_row, *state.trusted_rows):
        if not state.is_decisive() or state.problem.data.doubtful.any():
            # The scan with a noisy instrument's errors enlarged has covered the same orbits.
            is_covered = leading in state.noisy and state.lead() > DECISIVE / 2
            brief = is_covered or state.scanner.best_fits_its_errors()
            state.scan_eccentric(state.as_given, used, brief)


def smaller_corrections(state: SearchState) -> None:
    """A slip or a trend too small to hide the swing can still push the true peak down the list."""
    if state.is_explained():
        return
    smaller = [one for one in state.corrections if not (one.mirrors or one.hides_orbit)]
    for correction in smaller:
        state.scanner.circular(correction, state.every_row)
    if not (state.is_explained() or state.scanner.best_fits_its_errors()):
        further = also_mirrored(state.problem, smaller)
        if state.problem.campaign.period_ms <= ACCRETING_ABOVE_MS:
            further += _trends(state)
        _scan_likeliest(state, further)


def corrected_eccentric_orbits(state: SearchState) -> None:
    """An eccentric orbit fits badly under every correction, but has its best peak under its own."""
    if state.is_explained() or state.scanner.best_fits_its_errors():
        return
    for choice in (state.hiding, [state.as_given, *state.corrections]):
        for likeliest in state.scanner.likeliest(choice, 1):
            state.scan_eccentric(likeliest, state.every_row, brief=not likeliest.hides_orbit)


def subsets_of_rows(state: SearchState) -> None:
    """In a short table, two wrong rows that do not stand out can hide a circular orbit."""
    if not state.is_decisive() and len(state.every_row) in _SPARSE_ROWS:
        state.scanner.subsets(state.leading_correction())


def trimmed_fits(state: SearchState) -> None:
    """An eccentric orbit bends to meet wrong rows, unless they are left out from the start."""
    if _misfits(state) and len(state.every_row) >= _TRIMMED_ROWS:
        leading = state.leading_correction()
        state.scanner.trimmed(state.as_given if leading.mirrors else leading, state.every_row)


def rivals_of_the_leader(state: SearchState) -> None:
    """A leader that corrects the table or sets rows aside has rivals that do just the same."""
    state.scan_eccentric(state.leading_correction(), state.every_row, brief=not _misfits(state))
    for _ in range(2):  # the first round may find a new leader
        if state.log_best() > state.log_chance:
            used = state.scanner.modes().used[0]
            state.scanner.circular(state.leading_correction(), used)
            state.scan_eccentric(state.leading_correction(), used, brief=len(used) < _TRIMMED_ROWS)


Stage = Callable[[SearchState], None]
STAGES: tuple[Stage, ...] = (
    sample_of_rows,
    accretion_torques,
    circular_orbits,
    trends_removed,
    trusted_rows,
    faint_eccentric_orbits,
)
STAGES_FOR_A_CHANGING_PERIOD: tuple[Stage, ...] = (
    noisy_instruments,
    reversed_accelerations,
    eccentric_orbits,
    smaller_corrections,
    corrected_eccentric_orbits,
    subsets_of_rows,
    trimmed_fits,
    rivals_of_the_leader,
)


def _trends(state: SearchState) -> list[Correction]:
    """The spin trends to try, or none if the table is too short to tell them apart."""
    if len(state.every_row) < _TRIMMED_ROWS:
        return []
    return other_trends(state.problem, state.as_given.base)


def _scan_likeliest(state: SearchState, corrections: list[Correction]) -> None:
    """Take up the few of these corrections under which a circular orbit shows best."""
    for correction in state.scanner.likeliest(corrections, _LIKELIEST):
        state.corrections.append(correction)
        state.scanner.circular(correction, state.every_row)


def _misfits(state: SearchState) -> bool:
    """Whether the best orbit is not decisive, and needs larger errors or fewer rows."""
    return not (state.is_decisive() or state.scanner.best_fits_its_errors())


def _constant_period(problem: Problem, log_unrelated: float) -> Modes:
    """The fits with no orbit, best first."""
    start = hypotheses.null_model(problem).reweighted(hypotheses.log_kind_prior(problem, ISOLATED))
    return with_extra_terms(problem, problem.fit_peaks(start), log_unrelated)


def _run(step: Stage, state: SearchState, log_unrelated: float) -> None:
    """Run one stage, and log it under its function's name."""
    scans = state.scanner.scans
    fits = state.scanner.fits
    with stage(step.__name__.replace("_", " ")) as log:
        step(state)
        scans = state.scanner.scans - scans
        fits = state.scanner.fits - fits
        if scans or fits:
            log.found(f"{count_of(scans, 'scan')} and {count_of(fits, 'fit')}")
            log.found(_best_of(state.scanner.modes(), log_unrelated))
        else:
            log.found("not needed")


def _best_of(modes: Modes, log_unrelated: float) -> str:
    """The best of these ranked modes, in words for the log."""
    if not len(modes.theta):
        return "no fit"
    lead = f"log evidence {modes.log_evidence[0] - log_unrelated:+.1f} against unrelated rows"
    frequency = modes.theta[0, FREQUENCY]
    return f"best PB {1 / frequency:.6g} d, {lead}" if frequency else lead
