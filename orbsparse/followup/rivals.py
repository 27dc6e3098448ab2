"""What one more detection would do to the rival orbits, by simulation."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import TAU, Floats, Ints
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.limits import is_limited
from orbsparse.solver.result import UNIQUE_PROBABILITY
from orbsparse.solver.solution import ephemeris_of
from orbsparse.solver.solve import all_rivals
from orbsparse.storage.sources import Source

_MOST_RIVALS = 500
_WINDOWS_AT_ONCE = 1000


@dataclass(frozen=True)
class Rivals:
    """Orbits in runs that share a count of orbits. Being right means choosing the right count."""

    ephemerides: list[Ephemeris]
    count: Ints

    @classmethod
    def of(cls, source: Source) -> "Rivals":
        # Solving a table of `recover` again would find only the orbit that chose its rows.
        if source.settled or source.result is None or is_limited(source.result.detections):
            return cls(list(source.rivals), np.arange(len(source.rivals)))
        modes = all_rivals(source.result, _MOST_RIVALS)
        return cls(
            [ephemeris_of(one) for one, _ in modes],
            np.array([count for _, count in modes]),
        )

    def outcomes(
        self, times: Floats, duration_s: float, noise: Floats, draws: int, rng: np.random.Generator
    ) -> Floats:
        """For each time, the chances that the true orbit comes out first, and unique.

        Every time gets the same draws, so that their order does not depend on luck.
        """
        probability = np.array([max(one.probability, 1e-300) for one in self.ephemerides])
        listed = min(probability.sum(), 1.0)
        truths = np.searchsorted(
            np.cumsum(probability), (np.arange(draws) + 0.5) / draws * probability.sum()
        )
        normals, parts = rng.standard_normal((draws, 2)), []
        for start in range(0, len(times), _WINDOWS_AT_ONCE):
            chunk = times[start : start + _WINDOWS_AT_ONCE]
            shapes = np.stack(
                [_shape(one, chunk, duration_s, noise) for one in self.ephemerides], axis=2
            )
            # Orbits too weak to list could put the pulsar anywhere in the range of the others.
            area = np.prod(3.5 * np.sqrt(shapes[:, :2].var(axis=(0, 2)) + noise**2))
            parts.append(
                _simulate(shapes, probability, self.count, truths, normals, (1 - listed) / area)
            )
        return listed * np.concatenate(parts, axis=1)


def _shape(ephemeris: Ephemeris, times: Floats, duration_s: float, noise: Floats) -> Floats:
    """For each time: period, acceleration, the first's sigma, and the second's tilt and sigma."""
    observed, covariance = ephemeris.forecast(times, np.full(len(times), duration_s))
    sigma = np.sqrt(covariance[:, 0, 0] + noise[0] ** 2)
    tilt = covariance[:, 0, 1] / sigma
    rest = np.sqrt(np.maximum(covariance[:, 1, 1] - tilt**2, 0) + noise[1] ** 2)
    return np.column_stack([observed.period_ms, observed.accel_ms2, sigma, tilt, rest])


@kernel
def _simulate(
    shapes: Floats,
    probability: Floats,
    count: Ints,
    truths: Ints,
    normals: Floats,
    elsewhere: float,
) -> Floats:
    outcomes = np.zeros((2, len(shapes)))
    for window in range(len(shapes)):
        period, accel, sigma = shapes[window, 0], shapes[window, 1], shapes[window, 2]
        tilt, rest = shapes[window, 3], shapes[window, 4]
        for draw in range(len(truths)):
            truth = truths[draw]
            seen_period = period[truth] + sigma[truth] * normals[draw, 0]
            seen_accel = (
                accel[truth] + tilt[truth] * normals[draw, 0] + rest[truth] * normals[draw, 1]
            )
            total, best, run, run_count = 1e-300, 0.0, 0.0, -1
            for rival in range(len(period)):
                if abs(seen_period - period[rival]) > 5 * sigma[rival]:
                    continue
                x = (seen_period - period[rival]) / sigma[rival]
                y = (seen_accel - accel[rival] - tilt[rival] * x) / rest[rival]
                density = (
                    probability[rival]
                    * math.exp(-0.5 * (x * x + y * y))
                    / (TAU * sigma[rival] * rest[rival])
                )
                run, run_count = density + (run if count[rival] == run_count else 0.0), count[rival]
                total, best = total + density, max(best, run)
            # The leader's share is its chance of being true, and less noisy than a count of wins.
            outcomes[0, window] += best / total * (best > elsewhere) / len(truths)
            outcomes[1, window] += (
                (best / (total + elsewhere) >= UNIQUE_PROBABILITY) * best / total / len(truths)
            )
    return outcomes
