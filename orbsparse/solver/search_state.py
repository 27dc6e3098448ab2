"""Where a search stands: the ways to read its table, its orbits so far, and what they must beat."""

import math
from functools import cached_property

import numpy as np

from orbsparse.constants import Flags
from orbsparse.solver import hypotheses
from orbsparse.solver.corrections import Correction, noisy_instruments, single_corrections
from orbsparse.solver.fit.modes import Modes
from orbsparse.solver.measurements import background
from orbsparse.solver.model_selection import fits_its_errors
from orbsparse.solver.scanner import Scanner

# Log evidence over unrelated rows, which reach a Bayes factor K with a chance of at most 1 / K.
DECISIVE = 15.0
_GROSS_SCALE = 10.0  # one table in twenty with wrong errors is out by this much
_DENSE_NIGHTS = 24  # with more, an eccentric orbit shows in the circular scan too


class SearchState:
    """What the stages of search.py share.

    Attributes:
        scanner: Makes the scans, and holds the orbits.
        isolated: The fits with no orbit, best first.
        as_given: The table with no correction.
        corrections: Those for a slip or a trend. A stage may add more.
        noisy: Those that enlarge one instrument's errors.
        log_chance: The log evidence of unrelated rows, under the kindest correction.
    """

    def __init__(self, scanner: Scanner, isolated: Modes) -> None:
        problem = scanner.problem
        plain = hypotheses.null_model(problem)
        self.scanner = scanner
        self.problem = problem
        self.isolated = isolated
        self.every_row: Flags = plain.used[0]
        self.as_given = Correction(plain, problem.data)
        self.corrections = single_corrections(problem, plain)
        self.noisy = noisy_instruments(problem, plain)
        self.hiding = [one for one in self.corrections if one.hides_orbit]
        # Any orbit beats unrelated rows by removing a trend, so they may remove it too.
        backgrounds = [background(one.data.values, one.data.weights) for one in self.hiding]
        self.log_chance = max(
            hypotheses.unrelated_log_evidence(problem, one)
            for one in (problem.background, *backgrounds)
        )

    @property
    def trusted_rows(self) -> tuple[Flags, Flags]:
        """Those that do not lie far from the rest, and those that came with no doubt."""
        return self.problem.background.typical, ~self.problem.data.doubtful

    @cached_property
    def started_steady(self) -> bool:
        """Whether, before any scan, a constant period led and fitted its errors."""
        leads = self.isolated.log_evidence.max(initial=-math.inf) > self.log_chance
        return bool(leads) and fits_its_errors(self.problem, self.isolated)

    def is_steady(self) -> bool:
        """Whether that constant period still leads."""
        return self.started_steady and bool(self.isolated.log_evidence[0] > self.log_best())

    def log_best(self) -> float:
        """The log evidence of the best orbit."""
        return float(self.scanner.modes().log_evidence.max(initial=-math.inf))

    def lead(self) -> float:
        """Of the best orbit over a constant period and over unrelated rows, in log evidence."""
        return self.log_best() - float(self.isolated.log_evidence.max(initial=self.log_chance))

    def is_decisive(self) -> bool:
        """Whether the best orbit is far beyond what chance gives."""
        return self.lead() > DECISIVE

    def is_explained(self) -> bool:
        """Decisive, and with no gross misfit: a wrong count of orbits can mimic a missing term."""
        if not self.is_decisive():
            return False
        return bool(self.problem.guessed[0] or self.scanner.modes().scales[0].max() < _GROSS_SCALE)

    def leading_correction(self) -> Correction:
        """That of the best orbit."""
        best = self.scanner.modes().take(slice(1))
        every = (*self.corrections, *self.noisy)
        matches = [one for one in every if np.array_equal(one.base.choices, best.choices)]
        # Those of noisy instruments differ only in which scale is large.
        return max(
            matches,
            key=lambda one: np.log(one.base.scales[0]) @ np.log(best.scales[0]),
            default=self.as_given,
        )

    def scan_eccentric(self, correction: Correction, used: Flags, brief: bool = False) -> None:
        """Free the shapes of the circular orbits first, since that may make a brief scan enough."""
        self.scanner.free_shapes(correction, used)
        nights = len(np.unique(np.round(self.problem.data.windows.days[used])))
        brief = brief or nights > _DENSE_NIGHTS or self.is_decisive()
        self.scanner.eccentric(correction, used, brief)
