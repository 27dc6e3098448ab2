"""The trial frequencies of a scan, and the limits that the data set on them."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats, Ints
from orbsparse.errors import InputError
from orbsparse.model.priors import Priors
from orbsparse.solver.measurements import Measurements
from orbsparse.solver.scan.kernels import WIDTH, ScanRows

# A peak is one orbit over the span wide. The periastron passage at e = 0.9 needs this many trials.
STEPS_PER_PEAK = 24
MAX_TRIALS = 2e8  # 500 times those of a table over 500 days
MAX_ROW_TRIALS = 2e11  # 50,000 times, if it has ten rows
CHUNK = 2**15  # trials to a task: their chi-squares fit in the processor's cache
_LONGEST_SCANNED_SPANS = 50.0  # longer orbits all look alike, and are reached by fitting
_FEWEST_TRIALS = 32
_QUICK_STRIDE = 3
_SHARED_PHASE_RAD = 0.02  # across the trials of a block; their shrinkage then agrees to 1%
_FEWEST_ACCEL_TIMES = 4
_MISS_CHANCE = 3e-4  # that `accel_limit` shuts out the true orbit
_ECCENTRIC_MARGIN = 1.25  # simulated orbits up to e = 0.92 need this much more than a circle
_MARGIN_RANGE = (2.5, 5.0)  # the least allows for dates that fall at like phases


@dataclass(frozen=True)
class Grid:
    """Trial frequencies in orbits per day, evenly spaced. A trial is known by its index."""

    lowest: float
    step: float
    count: int

    @classmethod
    def covering(cls, data: Measurements, priors: Priors) -> "Grid":
        """For the range of periods that the priors allow. Raises InputError if it is too large."""
        shortest, longest = priors.pb_range_d(data.span_d)
        lowest = 1 / min(longest, max(_LONGEST_SCANNED_SPANS * data.span_d, 2 * shortest))
        steps = max((1 / shortest - lowest) * data.span_d * STEPS_PER_PEAK, _FEWEST_TRIALS)
        allowed = min(MAX_TRIALS, MAX_ROW_TRIALS / len(data.values))
        if steps > allowed:
            raise InputError(
                f"the search is too large: {steps:.2g} trial orbits for "
                f"{len(data.values)} detections over "
                f"{data.span_d:.0f} days (the limit is {allowed:.2g}); raise `pb_min_d` to "
                f"{1.1 * data.span_d * STEPS_PER_PEAK / allowed:.2g} days, or narrow `mjd_range`"
            )
        return cls(lowest, (1 / shortest - lowest) / math.ceil(steps), math.ceil(steps) + 1)

    def quick(self, rows: ScanRows) -> "Grid":
        """Every third trial, as far as the accelerations of these rows allow."""
        step = _QUICK_STRIDE * self.step
        allowed = max((accel_limit(rows) - self.lowest) / step, _FEWEST_TRIALS)
        return Grid(self.lowest, step, int(min(math.ceil(self.count / _QUICK_STRIDE), allowed)))

    def chunks(self) -> list[range]:
        """Every trial, in pieces of one task each."""
        return [
            range(start, min(start + CHUNK, self.count)) for start in range(0, self.count, CHUNK)
        ]

    def around(self, frequencies: Floats) -> Ints:
        """In order, the trials up to one peak's width or more either side of each frequency."""
        own_cells = ((frequencies - self.lowest) / self.step // STEPS_PER_PEAK).astype(int)
        cells = np.unique(own_cells[:, None] + [-1, 0, 1])
        trials = (cells[:, None] * STEPS_PER_PEAK + np.arange(STEPS_PER_PEAK)).ravel()
        return trials[(trials >= 0) & (trials < self.count)]

    def frequencies(self, trials: Ints) -> Floats:
        return self.lowest + self.step * trials

    def block(self, rows: ScanRows) -> int:
        """How many neighbouring trials can share one finite-integration factor."""
        phase_per_trial = math.pi * self.step * rows.duration_s.max() / DAY_S
        most = int(min(max(_SHARED_PHASE_RAD / max(phase_per_trial, 1e-9), 1), WIDTH))
        return most - most % 8 or most  # whole vectors, where there is room


def smearing_limit(duration_s: Floats) -> float:
    """The frequency at which even the shortest observation averages an orbit's shape away."""
    return DAY_S / max(2 * duration_s.min(), 1e-9)


def accel_limit(rows: ScanRows) -> float:
    """The frequency beyond which these velocities would need larger accelerations than any seen.

    A circular orbit's acceleration is 2 pi f times its velocity, times the sine of a phase. At n
    random phases that sine stays below s with a chance of (2 asin(s) / pi)^n.
    """
    known = rows.accel_weight > 0
    times = len(set(rows.days[known].round(1).tolist()))
    if times < _FEWEST_ACCEL_TIMES:
        return math.inf
    margin = _ECCENTRIC_MARGIN / math.sin(math.pi / 2 * _MISS_CHANCE ** (1 / times))
    margin = min(max(margin, _MARGIN_RANGE[0]), _MARGIN_RANGE[1])
    largest = (np.abs(rows.accel[known]) + 2 / np.sqrt(rows.accel_weight[known])).max()
    return margin * largest / max(rows.velocity[known].std(), 1e-30) * DAY_S / TAU
