"""What one more detection would do to the rival orbits, by simulation."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import TAU, Flags, Floats, Ints
from orbsparse.followup.assumptions import assumed_misreadings
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.orbit import tabulate
from orbsparse.model.slips import ACCEL_SIGN, misreadings_among
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.limits import is_limited
from orbsparse.solver.result import UNIQUE_PROBABILITY
from orbsparse.solver.solution import Solution, ephemeris_of
from orbsparse.solver.solve import all_rivals
from orbsparse.storage.sources import Source

_MOST_RIVALS = 500
_WINDOWS_AT_ONCE = 1000
_RANGE_PER_RMS = 3.5  # of a uniform distribution: the root of 12


@dataclass(frozen=True)
class RivalOrbit:
    """One orbit that could be true.

    Attributes:
        count: A number that the orbits with the same count of orbits share.
        is_misread: It assumes a slip that keeps the status from being `unique`.
        solution: That of `solve`, if any. The next row of the table would have its slips too.
        position: That for which the table was barycentred.
    """

    ephemeris: Ephemeris
    count: int
    is_misread: bool = False
    solution: Solution | None = None
    position: Position | None = None

    def next_row(self, times: Floats, duration_s: float, noise: Floats) -> Floats:
        """The Gaussian from which a new row at each time would come, with errors `noise`.

        Its columns are the period, the acceleration, the period's sigma, the change of
        acceleration with one such sigma, and the sigma that the acceleration has besides.
        """
        durations = np.full(len(times), duration_s)
        observed, covariance = self.ephemeris.forecast(times, durations)
        period_ms = observed.period_ms
        accel_ms2 = observed.accel_ms2
        sigma = np.sqrt(covariance[:, 0, 0] + noise[0] ** 2)
        tilt = covariance[:, 0, 1] / sigma
        rest = np.sqrt(np.maximum(covariance[:, 1, 1] - tilt**2, 0) + noise[1] ** 2)
        if self.solution and self.solution.slips:
            orbit = self.solution.orbit
            true = orbit.observe(times, durations)
            tabled, _ = tabulate(orbit, times, durations, self.solution.slips, self.position)
            period_ms = period_ms + tabled.period_ms - true.period_ms
            accel_ms2 = accel_ms2 + tabled.accel_ms2 - true.accel_ms2
            if ACCEL_SIGN.name in self.solution.slips:
                tilt = -tilt
        return np.column_stack([period_ms, accel_ms2, sigma, tilt, rest])


@dataclass(frozen=True)
class Rivals:
    """Orbits in runs that share a count of orbits. Being right means choosing the right count."""

    orbits: list[RivalOrbit]

    @classmethod
    def of(cls, source: Source) -> "Rivals":
        """Those that the source lists, or if it is not settled, many more from a new search."""
        result = source.result
        if result is None:
            return cls(
                [
                    RivalOrbit(ephemeris, rank, bool(assumed_misreadings(source, rank)))
                    for rank, ephemeris in enumerate(source.rivals, 1)
                ]
            )
        # Solving a table of `recover` again would find only the orbit that chose its rows.
        if source.settled or is_limited(result.detections):
            counted = [(solution, rank) for rank, solution in enumerate(result.rivals)]
        else:
            counted = all_rivals(result, _MOST_RIVALS)
        position = result.detections.position
        return cls(
            [
                RivalOrbit(
                    ephemeris_of(one), count, bool(misreadings_among(one.slips)), one, position
                )
                for one, count in counted
            ]
        )

    def outcomes(
        self, times: Floats, duration_s: float, noise: Floats, draws: int, rng: np.random.Generator
    ) -> Floats:
        """For each time, the chances that the true orbit comes out first, and unique.

        Every time gets the same draws, so that their order does not depend on luck.
        """
        probability = np.array([max(one.ephemeris.probability, 1e-300) for one in self.orbits])
        count = np.array([one.count for one in self.orbits])
        is_misread = np.array([one.is_misread for one in self.orbits])
        listed = min(probability.sum(), 1.0)
        quantiles = (np.arange(draws) + 0.5) / draws
        truths = np.searchsorted(np.cumsum(probability), quantiles * probability.sum())
        normals = rng.standard_normal((draws, 2))
        parts = []
        for start in range(0, len(times), _WINDOWS_AT_ONCE):
            chunk = times[start : start + _WINDOWS_AT_ONCE]
            rows = np.stack([one.next_row(chunk, duration_s, noise) for one in self.orbits], axis=2)
            # Orbits too weak to list could put the pulsar anywhere in the range of the others.
            area = np.prod(_RANGE_PER_RMS * np.sqrt(rows[:, :2].var(axis=(0, 2)) + noise**2))
            elsewhere = (1 - listed) / area
            parts.append(
                _simulate(rows, probability, count, is_misread, truths, normals, elsewhere)
            )
        return listed * np.concatenate(parts, axis=1)


@kernel
def _simulate(
    next_rows: Floats,
    probability: Floats,
    count: Ints,
    is_misread: Flags,
    truths: Ints,
    normals: Floats,
    elsewhere: float,
) -> Floats:
    """Draw a row from each true rival, and weigh every rival by it, in each window.

    `next_rows` is (window, column of `next_row`, rival). `elsewhere` is the density of a row under
    the orbits that are not listed. Gives (first or unique, window).
    """
    outcomes = np.zeros((2, len(next_rows)))
    for window in range(len(next_rows)):
        period = next_rows[window, 0]
        accel = next_rows[window, 1]
        sigma = next_rows[window, 2]
        tilt = next_rows[window, 3]
        rest = next_rows[window, 4]
        for draw in range(len(truths)):
            truth = truths[draw]
            seen_period = period[truth] + sigma[truth] * normals[draw, 0]
            seen_accel = accel[truth] + tilt[truth] * normals[draw, 0]
            seen_accel += rest[truth] * normals[draw, 1]
            total = 1e-300
            best = best_misread = 0.0
            run = run_misread = 0.0
            run_count = -1
            for rival in range(len(period)):
                if abs(seen_period - period[rival]) > 5 * sigma[rival]:
                    continue
                x = (seen_period - period[rival]) / sigma[rival]
                y = (seen_accel - accel[rival] - tilt[rival] * x) / rest[rival]
                density = probability[rival] * math.exp(-0.5 * (x * x + y * y))
                density /= TAU * sigma[rival] * rest[rival]
                if count[rival] != run_count:
                    run = run_misread = 0.0
                    run_count = count[rival]
                run += density
                if is_misread[rival]:
                    run_misread += density
                total += density
                if run > best:
                    best = run
                    best_misread = run_misread
            # The leader's share is its chance of being true, and less noisy than a count of wins.
            share = best / total / len(truths)
            if best > elsewhere:
                outcomes[0, window] += share
            # An orbit that assumes a misreading is never called unique.
            if best / (total + elsewhere) >= UNIQUE_PROBABILITY and best_misread <= best / 2:
                outcomes[1, window] += share
    return outcomes
