"""The joint search: which scans are worth making, and the posterior that they give."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import Flags
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses, ridge
from orbsparse.solver.collector import Collector
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import CIRCULAR, ISOLATED, Modes, log_sum
from orbsparse.solver.measurements import background
from orbsparse.solver.model_selection import fits_its_errors, with_extra_terms
from orbsparse.solver.premises import Premise, noisy_instruments, other_trends, premises
from orbsparse.solver.problem import Problem

# Log evidence over unrelated rows, which reach a Bayes factor K with a chance of at most 1 / K.
_DECISIVE = 15.0
_GROSS_SCALE = 10.0  # one table in twenty with wrong errors is out by this much
_DENSE_NIGHTS = 24  # with more, an eccentric orbit shows in the circular scan too
_TRIMMED_ROWS = 9  # with fewer, an eccentric orbit with a trend or two wrong rows fits anything
_SPARSE_ROWS = 30  # with fewer, a wrong row or two can hide the true peak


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
        logs = {
            "binary": log_sum(np.append(self.orbits.log_evidence, self.log_unfitted)),
            "isolated": log_sum(self.isolated.log_evidence),
            "unrelated": self.log_unrelated,
        }
        return {name: math.exp(value - self.log_total) for name, value in logs.items()}


def search(problem: Problem, threads: Threads, effort: int = 1) -> Posterior:
    """`effort` multiplies the number of circular peaks that may be fitted."""
    plain = hypotheses.null_model(problem)
    log_unrelated = hypotheses.unrelated_log_evidence(problem, problem.background)
    constant = problem.fit_peaks(plain.reweighted(hypotheses.log_kind_prior(problem, ISOLATED)))
    isolated = with_extra_terms(problem, constant, log_unrelated)
    rival = float(isolated.log_evidence.max(initial=log_unrelated))
    found = Collector(problem, rival, threads, effort)
    if problem.count(plain.used[0]) > UNKNOWNS[CIRCULAR]:
        _Strategy(problem, plain, isolated, found).run()
    orbits = ridge.traced(problem, with_extra_terms(problem, found.modes(), found.rival))
    return Posterior(orbits, isolated, found.log_unfitted(), log_unrelated)


class _Strategy:
    """The cheap scans come first. The costly ones are made only while nothing has won."""

    def __init__(self, problem: Problem, plain: Modes, isolated: Modes, found: Collector) -> None:
        self.problem, self.isolated, self.found = problem, isolated, found
        self.everything: Flags = plain.used[0]
        self.given = Premise(plain, problem.data)
        self.others = premises(problem, plain)
        self.noisy = noisy_instruments(problem, plain)
        self.hiding = [premise for premise in self.others if premise.hides_orbit]
        # Any orbit beats unrelated rows by removing a trend, so they may remove it too.
        backgrounds = [background(one.data.values, one.data.weights) for one in self.hiding]
        self.log_chance = max(
            hypotheses.unrelated_log_evidence(problem, one)
            for one in (problem.background, *backgrounds)
        )

    def run(self) -> None:
        problem, found, everything = self.problem, self.found, self.everything
        trusted = (problem.background.typical, ~problem.data.doubtful)
        quiet = fits_its_errors(problem, self.isolated) and self._isolated_leads()
        for premise in (self.given, *self.hiding):
            found.circular(premise, everything, brief=quiet)
        for used in trusted:
            found.circular(self.given, used, brief=quiet)
        if quiet and self._isolated_leads():
            self._eccentric(self.given, everything, brief=True)
            return

        for premise in self.noisy:
            if not self._settled():
                found.circular(premise, everything)
        for premise in self.others:
            if premise.mirrors:
                found.circular(premise, everything, brief=self._settled())
        first = self.given if self._leading().mirrors else self._leading()
        self._eccentric(first, everything)
        for used in (everything, *trusted):
            if not self._settled() or problem.data.doubtful.any():
                self._eccentric(self.given, used, brief=found.best_fits_its_errors())
        if not self._explained():
            if len(everything) >= _TRIMMED_ROWS and not found.best_fits_its_errors():
                self.others += other_trends(problem, self.given.base)
            for premise in self.others:
                found.circular(premise, everything)
        if not (self._explained() or found.best_fits_its_errors()):
            # An eccentric orbit fits badly under every premise, but its own has the best peak.
            for choice in (self.hiding, [self.given, *self.others]):
                likeliest = max(choice, key=lambda one: found.scores[one], default=self.given)
                self._eccentric(likeliest, everything, brief=not likeliest.hides_orbit)
        if not self._settled() and 4 < len(everything) <= _SPARSE_ROWS:
            found.subsets(self._leading())
        misfit = not (self._settled() or found.best_fits_its_errors())
        if misfit and len(everything) >= _TRIMMED_ROWS:
            found.trimmed(first, everything)
        self._eccentric(self._leading(), everything, brief=not misfit)
        # The rivals of an orbit that sets rows aside show only in a scan without those rows.
        for _ in range(2):
            if self._best() > self.log_chance:
                used = found.modes().used[0]
                found.circular(self._leading(), used)
                self._eccentric(self._leading(), used, brief=len(used) < _TRIMMED_ROWS)

    def _eccentric(self, premise: Premise, used: Flags, brief: bool = False) -> None:
        self.found.free_shapes(premise, used)
        nights = len(np.unique(np.round(self.problem.data.windows.days[used])))
        self.found.eccentric(premise, used, brief or nights > _DENSE_NIGHTS or self._settled())

    def _best(self) -> float:
        return float(self.found.modes().log_evidence.max(initial=-math.inf))

    def _settled(self) -> bool:
        chance = self.isolated.log_evidence.max(initial=self.log_chance)
        return bool(self._best() > chance + _DECISIVE)

    def _explained(self) -> bool:
        """A neighbouring count of orbits can mimic a missing term well enough to be settled."""
        if not self._settled():
            return False
        return bool(self.problem.guessed[0] or self.found.modes().scales[0].max() < _GROSS_SCALE)

    def _isolated_leads(self) -> bool:
        return bool(self.isolated.log_evidence[0] > max(self._best(), self.log_chance))

    def _leading(self) -> Premise:
        """The premise of the best orbit yet."""
        best = self.found.modes().take(slice(1))
        premises = (*self.others, *self.noisy)
        matches = [one for one in premises if np.array_equal(one.base.choices, best.choices)]
        # Those of noisy instruments differ only in which scale is large.
        return max(
            matches,
            key=lambda one: np.log(one.base.scales[0]) @ np.log(best.scales[0]),
            default=self.given,
        )
