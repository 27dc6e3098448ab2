"""Finding a binary neighbour that no ephemeris was given for.

Its bright peaks lie on no orbit of the pulsar, and while they are unexplained no orbit can win. But
they are a table of detections like any other, which the solver can solve.
"""

import numpy as np

from orbsparse.constants import C_MS
from orbsparse.grouping import best_of_each
from orbsparse.recovery.fit import MapProblem
from orbsparse.recovery.maps import BRIGHT_SNR
from orbsparse.recovery.neighbours import Neighbour, apparent_spin
from orbsparse.recovery.starts import table_of_peaks
from orbsparse.runtime.workers import Threads
from orbsparse.solver.solution import ephemeris_of
from orbsparse.solver.solve import weigh_hypotheses

_FEWEST_PEAKS = 5  # from which the solver can be sure of an orbit
_MOST_PEAKS = 16
_PROBABILITY = 0.8  # that each of the brightest peaks is the neighbour's
_APART_SIGMAS = 3.0
_LIKELY = 0.3  # even an alias passes through the bright peaks, and so takes them out


def find_binary_neighbour(problem: MapProblem, rival: float, threads: Threads) -> Neighbour | None:
    """A solution of the brightest peaks that misses the detections, or half of them.

    It must be likelier than `rival`, the probability of the best answer for the pulsar itself.
    """
    table = problem.table
    snr = np.where(table.peaks.known > 0, 0.0, table.peaks.snr)
    brightest = best_of_each(table.map_of_peak, -snr)
    brightest = brightest[np.argsort(-snr[brightest], kind="stable")][:_MOST_PEAKS]
    brightest = np.sort(brightest[snr[brightest] > BRIGHT_SNR])
    if len(brightest) < _FEWEST_PEAKS:
        return None
    rows = table_of_peaks(problem, brightest, np.full(len(brightest), _PROBABILITY))
    result = weigh_hypotheses(rows, problem.priors, False, threads)
    if result.best is None or result.best.probability < max(_LIKELY, rival):
        return None

    ephemeris = ephemeris_of(result.best)
    known = np.flatnonzero(table.peaks.known)
    own = table_of_peaks(problem, known, np.ones(len(known)))
    expected = apparent_spin(ephemeris, own.mjd, own.duration_s)
    apart_ms = C_MS * np.abs(expected.period_ms / own.period_ms - 1)
    error_ms = np.hypot(expected.velocity_err_ms, table.peaks.velocity_err_ms[known])
    if np.mean(apart_ms < _APART_SIGMAS * error_ms) > 0.5:
        return None
    orbit = result.best.orbit
    kind = f"whose likeliest orbit is of {orbit.pb_d:.5f} d" if orbit.a1_lts else "with no orbit"
    return Neighbour(f"a pulsar of {orbit.p0_ms:.6f} ms {kind}", ephemeris)
