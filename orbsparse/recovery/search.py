"""The search for the orbit that all the maps together favour.

Cheap stages come first, and the costly ones run only while no orbit is decisive. Every stage only
proposes: the proposals are fitted and weighed in one way, by fit.py.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, SAME_COUNT, TAU, Floats, Ints
from orbsparse.errors import count_of
from orbsparse.grouping import best_of_each, joined_rows
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.recovery import starts
from orbsparse.recovery.fit import ABSENT_ODDS, MapProblem
from orbsparse.recovery.map_table import BRIGHT_SERIES, DETECTED_SERIES
from orbsparse.recovery.null_hypotheses import (
    SLOWEST_MS,
    NullEvidence,
    OrbitPrior,
    weigh_null_hypotheses,
)
from orbsparse.recovery.triple_kernels import Proposals
from orbsparse.recovery.triples import TripleScan
from orbsparse.runtime.stages import StageLog, stage
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import (
    CIRCULAR,
    ECCENTRIC,
    ISOLATED,
    NEGLIGIBLE,
    Modes,
    log_sum,
    ranked,
)
from orbsparse.solver.model_selection import with_extra_terms
from orbsparse.solver.search import Posterior

# These bound the work. They were tuned for speed, on simulated campaigns of 24 series.
_QUICK_TRIALS = 7e5  # trial orbits of the first scan
_DEEP_TRIALS_PER_DAY = 1e4  # of the span, which sets how many counts of orbits there are
_DEEP_TRIALS = (2e6, 5e7)  # the fewest and the most
_FITS = 150  # of each scan's best proposals
_RESHAPED = 30  # leading circular orbits that are tried as eccentric or wandering ones
_RETRIED = 60  # leading orbits that are tried without the faint series
_TABLE_SIZES = (12, 6, 4)  # of the likeliest peaks that the solver is given
_TABLE_PEAK = 0.3  # the least probability of such a peak
_BATCH = 50  # fits to a task

_DECISIVE = 8.0  # in log evidence over everything else: 30 times the odds that `unique` needs
_SURE_PEAK = 0.9
_CONTROL_SHIFTS = (3.0, 12.0)  # in a map's resolutions: past a peak's width, and within the band


@dataclass(frozen=True)
class MapPosterior:
    """`posterior.log_unrelated` holds all the null hypotheses, of which `log_absent` is one.

    `trials` is how many orbits the deepest scan tried.
    """

    posterior: Posterior
    null: NullEvidence
    log_absent: float
    trials: float


def search_control(problem: MapProblem, trials: float, threads: Threads, seed: int) -> MapPosterior:
    """The same search, with each series read at a period where the pulsar is not.

    Each series but the detections' is moved by its own few Fourier bins. It keeps its noise, its
    interference and its real peaks, but the pulsar's orbit no longer passes through them.
    """
    rng = np.random.default_rng(seed)
    shifts = {
        observation: rng.choice([-1, 1]) * rng.uniform(*_CONTROL_SHIFTS)
        for observation in sorted({one.observation for one in problem.maps})
    }
    moved = []
    for one, series in zip(problem.maps, problem.table.series_kinds, strict=True):
        velocity_ms = one.peaks.velocity_ms + shifts[one.observation] * one.resolution_ms
        peaks = one.peaks._replace(velocity_ms=velocity_ms)
        moved.append(one if series == DETECTED_SERIES else replace(one, peaks=peaks))
    search = MapSearch(problem.with_maps(moved), threads)
    search.circular_orbits(max(trials, _QUICK_TRIALS))
    search.other_shapes()
    return search.result()


def _resolved(orbits: Modes) -> Modes:
    """Without those that are too slow to tell from a constant period."""
    a1_lts = np.hypot(orbits.theta[:, XC], orbits.theta[:, XS])
    return orbits.take(TAU * orbits.theta[:, FREQUENCY] / DAY_S * a1_lts * C_MS > SLOWEST_MS)


class MapSearch:
    """The stages, and the fits that they have made so far."""

    def __init__(self, problem: MapProblem, threads: Threads) -> None:
        self.problem = problem
        self.threads = threads
        prior = OrbitPrior.of(problem.kernel_priors)
        self.null = weigh_null_hypotheses(
            problem.maps, problem.table.series_kinds, problem.kernel_priors
        )
        self.probability = np.concatenate(self.null.probabilities)
        self.scan = TripleScan(problem, self.null, prior, threads)
        self.trials = 0.0
        self.orbits = hypotheses.null_model(problem).take([])
        self.isolated = self.orbits
        self.unfitted = Proposals(np.zeros((0, 4)), np.zeros(0))
        self.solved: set[bytes] = set()  # the tables of peaks that the solver has had

        # The fits take the spin period to be uniform in ms.
        self.log_per_velocity = math.log(problem.campaign.period_ms / C_MS)
        self.log_absent = self.null.log_absent + math.log(ABSENT_ODDS) + self.log_per_velocity
        self.log_null = self._log_null()

    def quick(self) -> MapPosterior:
        """The stages that settle most pulsars."""
        self.constant_period()
        self._scan(_QUICK_TRIALS, _TABLE_SIZES[:1])
        return self.result()

    def deep(self) -> MapPosterior:
        """The rest of the stages, after `quick`."""
        trials = np.clip(_DEEP_TRIALS_PER_DAY * self.problem.data.span_d, *_DEEP_TRIALS)
        self._scan(float(trials), _TABLE_SIZES[1:])
        self.empty_series()
        self.optional_terms()
        return self.result()

    def _scan(self, trials: float, table_sizes: tuple[int, ...]) -> None:
        """The three searches for an orbit, as far as they are needed."""
        if not self.is_decided():
            self.circular_orbits(trials)
            self.other_shapes()
        if not self.is_decided():
            self.likeliest_peaks(table_sizes)

    def constant_period(self) -> None:
        """An isolated pulsar lies on no orbit that a scan tries."""
        with stage("constant period") as log:
            fitted = self.problem.refit(starts.constant_periods(self.problem))
            self.isolated = with_extra_terms(self.problem, self._ranked([fitted]), self.log_null)
            self._report(log, self.isolated)

    def circular_orbits(self, trials: float) -> None:
        """Most orbits are round, and one detection with two faint peaks is enough to try one."""
        with stage(f"circular orbits, {trials:,.0f} trials") as log:
            found = self.scan.search(trials)
            self.trials = trials
            distinct = self._distinct(found)
            rest = distinct[_FITS:]
            self.unfitted = Proposals(found.orbits[rest], found.log_evidence[rest])
            self._fit(log, starts.circular_orbits(self.problem, found.orbits[distinct[:_FITS]]))

    def other_shapes(self) -> None:
        """A slightly eccentric or a wandering orbit shows as a circular one that misses nights."""
        with stage("eccentricity and wander") as log:
            plain = (self.orbits.kinds() == CIRCULAR) & ~self.orbits.choices.any(axis=1)
            leading = self.orbits.take(np.flatnonzero(plain)[:_RESHAPED])
            others = [starts.wandering(self.problem, leading)]
            if self.problem.priors.ecc_max:
                others.append(hypotheses.made_eccentric(self.problem, leading))
            self._fit(log, joined_rows(Modes, others))

    def likeliest_peaks(self, sizes: tuple[int, ...]) -> None:
        """A very eccentric orbit is near no circular one, but the solver finds it from a table."""
        leading = self._likeliest_of_each_map()
        leading = leading[self.probability[leading] > _TABLE_PEAK]
        constant = self.problem.matches(self.isolated.take(slice(1))).peak
        for size in sizes:
            peaks = np.sort(leading[:size])
            is_new = len(peaks) >= 4 and peaks.tobytes() not in self.solved
            if is_new and not np.isin(peaks, constant).all() and not self.is_decided():
                with stage(f"the {count_of(len(peaks), 'likeliest peak')}") as log:
                    self.solved.add(peaks.tobytes())
                    probability = self.probability[peaks]
                    self._fit(log, starts.solved(self.problem, peaks, probability, self.threads))

    def empty_series(self) -> None:
        """If the faint series are really empty, their noise must not choose among the aliases."""
        kinds = self.problem.table.series_kinds
        with stage("empty series") as log:
            leading = self.orbits.take(np.flatnonzero(self.orbits.choices[:, -1] == 0)[:_RETRIED])
            others = [starts.seen_only_in(self.problem, leading, DETECTED_SERIES)]
            if (kinds == BRIGHT_SERIES).any():
                others.append(starts.seen_only_in(self.problem, leading, BRIGHT_SERIES))
            self._fit(log, joined_rows(Modes, others))

    def optional_terms(self) -> None:
        """A term that is left out makes the errors too small. They multiply the fits."""
        with stage("optional terms") as log:
            self.orbits = _resolved(with_extra_terms(self.problem, self.orbits, self.log_null))
            self._report(log, self.orbits)

    def is_decided(self) -> bool:
        """Whether one explanation is far ahead, and passes through every sure peak."""
        leaders = self._ranked([self.orbits.take(slice(1)), self.isolated.take(slice(1))])
        best = leaders.take(slice(1))
        if not len(best.theta):
            return False
        others = [self.log_null, self._log_unfitted()]
        if best.kinds()[0] != ISOLATED:
            is_rival = self._cycles_from(best, self.orbits.theta) > 2 * SAME_COUNT
            others += self.orbits.log_evidence[is_rival].tolist()
        if best.log_evidence[0] < log_sum(np.array(others)) + _DECISIVE:
            return False
        sure = np.flatnonzero(self.probability > _SURE_PEAK)
        return bool(np.isin(sure, self.problem.matches(best).peak).all())

    def result(self) -> MapPosterior:
        posterior = Posterior(self.orbits, self.isolated, self._log_unfitted(), self.log_null)
        return MapPosterior(posterior, self.null, self.log_absent, self.trials)

    def _log_null(self) -> float:
        """The evidence of every explanation that has no orbit to show, each times its prior."""
        problem = self.problem
        null = self.null
        others = [
            null.log_unlinked + math.log(problem.priors.unrelated_fraction),
            null.log_bright + problem.log_odds_of_only(BRIGHT_SERIES),
        ]
        if problem.priors.ecc_max:
            # No scan covers every eccentric orbit, so their share stays with those not found.
            others.append(null.log_eccentric + hypotheses.log_kind_prior(problem, ECCENTRIC))
        return log_sum(np.append(np.array(others) + self.log_per_velocity, self.log_absent))

    def _likeliest_of_each_map(self) -> Ints:
        """As rows of the table of peaks: the detections, and then the likeliest first."""
        table = self.problem.table
        merit = self.probability + table.peaks.known
        best = best_of_each(table.map_of_peak, -merit)
        return best[np.argsort(-merit[best], kind="stable")]

    def _distinct(self, found: Proposals) -> Ints:
        """Best first, without repeats: many triples, and neighbouring steps, find one orbit."""
        order = np.flatnonzero(np.isfinite(found.log_evidence))
        order = order[np.argsort(-found.log_evidence[order], kind="stable")[: 400 * _FITS]]
        frequency, _, xc, xs = found.orbits[order].T
        count = np.round(frequency * self.problem.data.span_d / SAME_COUNT)
        size = np.round(10 * np.log(np.hypot(xc, xs) + 1e-9))  # in steps of 10%
        return order[np.sort(np.unique(count + 1j * size, return_index=True)[1])]

    def _log_unfitted(self) -> float:
        """The evidence of the best orbit's rivals that the scan found too weak to fit."""
        unfitted = self.unfitted.log_evidence
        if len(self.orbits.theta):
            cycles = self._cycles_from(self.orbits, self.unfitted.orbits)
            unfitted = unfitted[cycles > 2 * SAME_COUNT]
        log_prior = hypotheses.log_kind_prior(self.problem, CIRCULAR) + self.log_per_velocity
        return log_sum(unfitted) + log_prior

    def _cycles_from(self, modes: Modes, orbits: Floats) -> Floats:
        """How many orbits over the span these lie from the first mode."""
        return np.abs(orbits[:, FREQUENCY] - modes.theta[0, FREQUENCY]) * self.problem.data.span_d

    def _fit(self, log: StageLog, proposed: Modes) -> None:
        """Fit these starts to the maps, and add them to the orbits."""
        batches = [slice(first, first + _BATCH) for first in range(0, len(proposed.theta), _BATCH)]

        def fit(batch: slice) -> Modes:
            return self.problem.refit(proposed.take(batch))

        fitted = map(_resolved, self.threads.map(fit, batches, "Fitting orbits"))
        self.orbits = self._ranked([self.orbits, *fitted])
        log.found(count_of(len(proposed.theta), "fit"))
        self._report(log, self.orbits)

    def _ranked(self, parts: list[Modes]) -> Modes:
        return ranked(parts, self.problem.data.span_d, NEGLIGIBLE)

    def _report(self, log: StageLog, modes: Modes) -> None:
        """Log how far the first of these modes leads."""
        if not len(modes.theta):
            log.found("nothing")
            return
        frequency = modes.theta[0, FREQUENCY]
        best = f"the best, of {1 / frequency:.5f} d," if frequency else "it"
        lead = modes.log_evidence[0] - self.log_null
        log.found(f"{best} leads the null hypotheses by {lead:.1f} in log evidence")
