"""The search for the orbit that all the maps together favour.

Cheap stages come first, and each later one runs only while no orbit is decisive. Every stage only
proposes: the proposals are fitted and weighed in one way, by fit.py.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, SAME_COUNT, TAU, Floats, Ints
from orbsparse.grouping import best_of_each
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.recovery import starts
from orbsparse.recovery.chance import SLOWEST_MS, Chance, OrbitPrior, weigh_chance
from orbsparse.recovery.fit import ABSENT_ODDS, MapProblem
from orbsparse.recovery.triples import Proposals, TripleScan
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, ISOLATED, NEGLIGIBLE, Modes, log_sum, ranked
from orbsparse.solver.model_selection import with_extra_terms
from orbsparse.solver.search import Posterior

log = logging.getLogger(__name__)

# The trial orbits of a first scan, and of a deeper one.
TRIALS = (7e5, 1e7)
_FITS = 150  # of each scan's best proposals
_BATCH = 50  # fits to a task
_DECISIVE = 8.0  # in log evidence over everything else
_SURE_PEAK = 0.9
_TABLE_PEAK = 0.3  # the least probability of a peak that the solver is given
_TABLE_SIZES = (12, 6, 4)
_RESHAPED = 30  # leading circular orbits that are tried as eccentric or wandering ones


@dataclass(frozen=True)
class Findings:
    """`posterior.log_unrelated` holds two explanations, of which `log_absent` is one.

    `trials` is how far the scan went.
    """

    posterior: Posterior
    chance: Chance
    log_absent: float
    trials: float

    @property
    def log_best(self) -> float:
        modes = (self.posterior.orbits, self.posterior.isolated)
        return max(float(one.log_evidence.max(initial=-math.inf)) for one in modes)


def search_maps(problem: MapProblem, threads: Threads) -> Findings:
    search = _Search(problem, threads)
    search.constant_period()
    search.detections_alone()
    for trials in TRIALS:
        if not search.is_decided():
            search.circular_orbits(trials)
            search.other_shapes()
        if not search.is_decided():
            search.likeliest_peaks(_TABLE_SIZES[:1] if trials < TRIALS[-1] else _TABLE_SIZES[1:])
    return search.findings()


def search_decoy(problem: MapProblem, trials: float, threads: Threads, seed: int) -> Findings:
    """The same search, with each series read at a period where the pulsar is not.

    Every map but the detections' is moved by its own few Fourier bins. It keeps its noise, its
    interference and its real peaks, but no orbit passes through them.
    """
    rng = np.random.default_rng(seed)
    moved = []
    for one in problem.maps:
        shift_ms = rng.choice([-1, 1]) * rng.uniform(3, 12) * one.resolution_ms
        peaks = one.peaks._replace(velocity_ms=one.peaks.velocity_ms + shift_ms)
        moved.append(one if one.peaks.known.any() else replace(one, peaks=peaks))
    search = _Search(problem.with_maps(moved), threads)
    search.constant_period()
    search.circular_orbits(trials)
    search.other_shapes()
    return search.findings()


def _resolved(orbits: Modes) -> Modes:
    """Without those that are too slow to tell from a constant period."""
    a1_lts = np.hypot(orbits.theta[:, XC], orbits.theta[:, XS])
    return orbits.take(TAU * orbits.theta[:, FREQUENCY] / DAY_S * a1_lts * C_MS > SLOWEST_MS)


class _Search:
    """What has been found so far."""

    def __init__(self, problem: MapProblem, threads: Threads) -> None:
        self.problem = problem
        self.threads = threads
        prior = OrbitPrior.of(problem.kernel_priors)
        self.chance = weigh_chance(problem.maps, prior)
        self.probability = np.concatenate(self.chance.probabilities)
        self.scan = TripleScan(problem, self.chance, prior, threads)
        self.trials = 0.0
        self.orbits = hypotheses.null_model(problem).take([])
        self.isolated = self.orbits
        self.unfitted = Proposals(np.zeros((0, 4)), np.zeros(0))
        self.solved: set[bytes] = set()

        priors = problem.priors
        binary = 1 - priors.isolated_fraction - priors.unrelated_fraction
        # The fits take the spin period to be uniform in ms.
        self.log_per_velocity = math.log(problem.campaign.period_ms / C_MS)
        # No scan covers every eccentric orbit, so their share stays with those not found.
        unlinked = priors.unrelated_fraction + binary * priors.eccentric_fraction
        self.log_unlinked = self.chance.log_unlinked + math.log(unlinked) + self.log_per_velocity
        self.log_absent = self.chance.log_absent + math.log(ABSENT_ODDS) + self.log_per_velocity
        self.log_chance = float(np.logaddexp(self.log_unlinked, self.log_absent))
        sure = np.count_nonzero(self.probability > _SURE_PEAK)
        log.debug("chance: %d sure peaks; log evidence %.1f", sure, self.log_chance)

    def constant_period(self) -> None:
        """An isolated pulsar needs no scan."""
        fitted = self.problem.refit(starts.constant_periods(self.problem))
        self.isolated = with_extra_terms(self.problem, self._ranked([fitted]), self.log_chance)
        self._log("constant period", self.isolated)

    def detections_alone(self) -> None:
        """Enough detections give orbits that hold even if the pulsar is in no other series."""
        known = np.flatnonzero(self.problem.table.peaks.known)
        if len(known) >= 3:
            found = starts.solved(self.problem, known, np.ones(len(known)), self.threads)
            self.solved.add(known.tobytes())
            self._fit("detections alone", Modes.joined([found, starts.without_the_pulsar(found)]))

    def circular_orbits(self, trials: float) -> None:
        """Most orbits are round, and one detection with two faint peaks is enough to try one."""
        found = self.scan.search(trials)
        self.trials = trials
        finite = np.flatnonzero(np.isfinite(found.log_evidence))
        finite = finite[np.argsort(-found.log_evidence[finite], kind="stable")[: 400 * _FITS]]
        # Many triples, and neighbouring steps, find one orbit.
        frequency, _, xc, xs = found.orbits[finite].T
        cycles = np.round(frequency * self.problem.data.span_d / SAME_COUNT)
        size = np.round(10 * np.log(np.hypot(xc, xs) + 1e-9))
        firsts = np.sort(np.unique(1000 * cycles + size, return_index=True)[1])
        distinct = finite[firsts]
        rest = distinct[_FITS:]
        self.unfitted = Proposals(found.orbits[rest], found.log_evidence[rest])
        best = starts.circular_orbits(self.problem, found.orbits[distinct[:_FITS]])
        self._fit(f"circular orbits, {trials:.0e} trials", best)

    def other_shapes(self) -> None:
        """A slightly eccentric or a wandering orbit shows as a circular one that misses nights."""
        plain = (self.orbits.kinds() == CIRCULAR) & ~self.orbits.choices.any(axis=1)
        leading = self.orbits.take(np.flatnonzero(plain)[:_RESHAPED])
        others = [starts.wandering(self.problem, leading)]
        if self.problem.priors.ecc_max:
            others.append(hypotheses.made_eccentric(self.problem, leading))
        self._fit("other shapes", Modes.joined(others))

    def likeliest_peaks(self, sizes: tuple[int, ...]) -> None:
        """The solver finds a very eccentric orbit, given a table of the likeliest peaks."""
        leading = self._leading_peaks()
        for size in sizes:
            peaks = np.sort(leading[:size])
            if len(peaks) >= 4 and peaks.tobytes() not in self.solved and not self.is_decided():
                self.solved.add(peaks.tobytes())
                found = starts.solved(self.problem, peaks, self.probability[peaks], self.threads)
                self._fit(f"the {len(peaks)} likeliest peaks", found)

    def _leading_peaks(self) -> Ints:
        """The best of each map, likeliest first."""
        table = self.problem.table
        row_of = np.repeat(np.arange(len(table.floors)), np.diff(table.starts))
        best = best_of_each(row_of, -self.probability)
        best = best[np.argsort(-(self.probability + table.peaks.known)[best], kind="stable")]
        return best[self.probability[best] > _TABLE_PEAK]

    def is_decided(self) -> bool:
        """Whether one explanation is far ahead, and passes through every sure peak."""
        posterior = self._posterior(self.orbits)
        best = self._ranked([self.orbits.take(slice(1)), self.isolated.take(slice(1))]).take(
            slice(1)
        )
        if not len(best.theta):
            return False
        others = [self.log_chance, posterior.log_unfitted]
        if best.kinds()[0] != ISOLATED:
            others += self.orbits.log_evidence[
                self._cycles_from(best, self.orbits.theta) > 0.5
            ].tolist()
        if best.log_evidence[0] < log_sum(np.array(others)) + _DECISIVE:
            return False
        sure = np.flatnonzero(self.probability > _SURE_PEAK)
        return bool(np.isin(sure, self.problem.matches(best).peak).all())

    def findings(self) -> Findings:
        """The optional terms come last, since they multiply the fits."""
        orbits = _resolved(with_extra_terms(self.problem, self.orbits, self.log_chance))
        self._log("optional terms", orbits)
        return Findings(self._posterior(orbits), self.chance, self.log_absent, self.trials)

    def _posterior(self, orbits: Modes) -> Posterior:
        unfitted = self.unfitted.log_evidence
        if len(orbits.theta):
            unfitted = unfitted[self._cycles_from(orbits, self.unfitted.orbits) > 2 * SAME_COUNT]
        log_prior = hypotheses.log_kind_prior(self.problem, CIRCULAR) + self.log_per_velocity
        return Posterior(orbits, self.isolated, log_sum(unfitted) + log_prior, self.log_chance)

    def _cycles_from(self, modes: Modes, orbits: Floats) -> Floats:
        """How many orbits over the span these lie from the first mode."""
        return np.abs(orbits[:, FREQUENCY] - modes.theta[0, FREQUENCY]) * self.problem.data.span_d

    def _fit(self, stage: str, proposed: Modes) -> None:
        batches = [slice(first, first + _BATCH) for first in range(0, len(proposed.theta), _BATCH)]

        def fit(batch: slice) -> Modes:
            return self.problem.refit(proposed.take(batch))

        fitted = map(_resolved, self.threads.map(fit, batches, "Fitting orbits"))
        self.orbits = self._ranked([self.orbits, *fitted])
        self._log(stage, self.orbits)

    def _ranked(self, parts: list[Modes]) -> Modes:
        return ranked(parts, self.problem.data.span_d, NEGLIGIBLE)

    def _log(self, stage: str, modes: Modes) -> None:
        if len(modes.theta):
            lead = modes.log_evidence[0] - self.log_chance
            frequency = modes.theta[0, FREQUENCY]
            log.debug(
                "%s: the best leads chance by %.1f, at %.5f orbits a day", stage, lead, frequency
            )
        else:
            log.debug("%s: nothing", stage)
