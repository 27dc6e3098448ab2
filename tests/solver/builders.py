"""Problems, made-up fits and made-up solutions, for tests that need no search."""

from dataclasses import replace
from functools import partialmethod
from typing import NamedTuple

import numpy as np

from orbsparse import Detections, Priors, Result, Solution
from orbsparse.constants import C_MS
from orbsparse.model.kepler import XC
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.corrections import Correction
from orbsparse.solver.fit import modes as kinds
from orbsparse.solver.problem import pose
from orbsparse.solver.scanner import Scanner
from orbsparse.solver.search_state import SearchState
from tests.samples import CIRCULAR

SPAN_D = 88.0  # of `swinging_table`: nine rows, 11 days apart


def posed(table, fit_position=False, **priors):
    return pose(table, np.ones(len(table), bool), Priors(**priors), fit_position)


def table_of(velocity, days=None, error=1.0, period_ms=4.2, **columns):
    """Rows with these velocities and errors in m/s. By default they are 11 days apart."""
    days = 11.0 * np.arange(len(velocity)) if days is None else np.asarray(days)
    periods_ms = period_ms / (1 - np.asarray(velocity) / C_MS)
    return Detections(60000 + days, periods_ms, periods_ms * error / C_MS, **columns)


def swinging_table(rows=9, **columns):
    """Velocities and accelerations that are far beyond their errors, and follow no one orbit."""
    phases = 2.4 * np.arange(rows)
    columns = {"accel_ms2": np.cos(phases), "accel_err_ms2": 0.1} | columns
    return table_of(1000 * np.sin(phases), **columns)


def periods_alone(table):
    return replace(table, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0))


def made_up_orbits(problem, log_evidence, frequency=None, kind=kinds.CIRCULAR):
    """Modes with these evidences. By default each is another count of orbits."""
    count = len(log_evidence)
    shapes = np.zeros((count, 3))
    shapes[:, 0] = 1 + np.arange(count) if frequency is None else frequency
    base = hypotheses.null_model(problem)
    modes = hypotheses.orbits_at(problem, base, kind, shapes, base.used[0])
    modes.theta[:, XC] = 1.0
    modes.log_evidence[:] = log_evidence
    return modes


def made_up_constant_periods(problem, log_evidence):
    modes = hypotheses.null_model(problem).take(np.zeros(len(log_evidence), int))
    modes.log_evidence[:] = log_evidence
    return modes


def fit_from_the_truth(problem):
    """A circular fit from the frequency of the sample tables' orbit."""
    start = made_up_orbits(problem, [0.0], 1 / CIRCULAR.pb_d)
    start.theta[:, XC] = 0.0
    return problem.fit_peaks(start)


def made_up_solution(orbit=CIRCULAR, probability=1.0, errors=1e-3, **fields):
    """`errors` are those of `orbit.parameters`, and are independent."""
    model = "eccentric" if orbit.ecc else "circular" if orbit.a1_lts else "isolated"
    covariance = np.diag(np.square(errors) * np.ones(len(orbit.parameters)))
    return Solution(orbit, covariance, probability, model, **{"chi2": 12.34, "dof": 11} | fields)


class NotingScanner(Scanner):
    """Scans nothing. Its orbits are made up, and it notes each scan that it is asked for."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.orbits = made_up_orbits(self.problem, [])
        self.asked = []

    def modes(self):
        return self.orbits

    def note(self, kind, correction, used, brief=False):
        self.asked.append(Scan(kind, correction, tuple(np.flatnonzero(~used)), bool(brief)))

    circular = partialmethod(note, "circular")
    free_shapes = partialmethod(note, "free shapes")
    eccentric = partialmethod(note, "eccentric")
    trimmed = partialmethod(note, "trimmed")

    def subsets(self, correction):
        self.asked.append(Scan("subsets", correction))

    def likeliest(self, corrections, count):
        """The last are taken for the likeliest."""
        return corrections[::-1][:count]


class Scan(NamedTuple):
    kind: str
    correction: Correction
    left_out: tuple[int, ...] = ()
    brief: bool = False


def made_up_state(table=None, orbit=None, scale=1.0, constant=-50.0):
    """The best orbit and a constant period lie this far above chance, in log evidence.

    `scale` is the factor on the errors that the orbit needs.
    """
    problem = posed(table or swinging_table())
    scanner = NotingScanner(problem, -np.inf, Threads(1))
    state = SearchState(scanner, made_up_constant_periods(problem, [constant, constant - 9]))
    state.isolated.log_evidence[:] += state.log_chance
    if orbit is not None:
        scanner.orbits = made_up_orbits(problem, state.log_chance + orbit - np.array([0, 99]))
        scanner.orbits.scales[0, 0] = scale
    return state


def made_up_result(*solutions, status="unique", table=None, **fields):
    """A solution with no orbit is taken for the isolated one."""
    table = table or swinging_table()
    if solutions and solutions[0].model == "isolated":
        return Result("isolated", table, np.ones(len(table), bool), (), solutions[0], **fields)
    status = status if solutions else "unsolved"
    return Result(status, table, np.ones(len(table), bool), solutions, **fields)


def said(result, words):
    return any(words in sentence for sentence in result.warnings)
