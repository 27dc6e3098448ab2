"""A spin frequency and its derivatives, and the row that they make."""

import math
from typing import NamedTuple

from orbsparse.constants import C_MS, DRIFT_PER_BIN_ERROR, JERK_PER_DRIFT_ERROR
from orbsparse.model.candidate_list import NAN, Row

UNIFORM_RMS = 1 / math.sqrt(12)  # of a value rounded to a grid, in steps


class MeasuredSpin(NamedTuple):
    """Spin frequency in Hz and its two derivatives, or the errors of those."""

    f0: float
    f1: float = NAN
    f2: float = NAN

    def later(self, seconds: float, window_s: float) -> "MeasuredSpin":
        """What a parabola through the phase gives over a window centred this much later.

        NaN counts as zero.
        """
        f0, f1, f2 = self
        if not math.isnan(f1):
            f0 += f1 * seconds
        if math.isnan(f2):
            return MeasuredSpin(f0, f1, f2)
        mean_square = seconds**2 + (window_s**2 / 20 if window_s > 0 else 0.0)
        return MeasuredSpin(f0 + f2 * mean_square / 2, f1 + f2 * seconds, f2)

    @classmethod
    def from_period(cls, p0_s: float, p1: float = NAN, p2: float = NAN) -> "MeasuredSpin":
        if not p0_s > 0:
            raise ValueError("the period is not positive")
        return cls(1 / p0_s, -p1 / p0_s**2, 2 * p1**2 / p0_s**3 - p2 / p0_s**2)

    @classmethod
    def errors_of_fit(cls, turns: float, duration_s: float) -> "MeasuredSpin":
        """The errors of a fit to a steady signal, whose frequency is good to `turns` / duration."""
        f1 = turns * DRIFT_PER_BIN_ERROR / duration_s**2
        return cls(turns / duration_s, f1, f1 * JERK_PER_DRIFT_ERROR / duration_s)


def fold_search_errors(bins: float, duration_s: float) -> MeasuredSpin:
    """What a folding program's search adds to the noise: it shifts each part by whole bins.

    The rms errors of f T and of fdot T^2 are 0.5 and 2.6 profile bins, measured on prepfold's
    folds of simulated pulsars with 10 to 25 bins. PulsarX's, with 32 bins, agree.
    """
    return MeasuredSpin(0.5 / bins / duration_s, 2.6 / bins / duration_s**2)


def spin_row(
    mjd: float,
    duration_s: float,
    spin: MeasuredSpin,
    errors: MeasuredSpin,
    snr: float,
    dm: float,
    number: float,
) -> Row:
    """A Row from a frequency and its derivatives. A falling frequency is a positive acceleration.

    `mjd` is the middle of the data, and `number` is the candidate's or the line's.
    """
    f0, f1, f2 = spin
    if not f0 > 0:
        raise ValueError("the frequency is not positive")
    period_ms = 1e3 / f0
    velocity_per_hz = C_MS / f0
    return Row(
        mjd,
        duration_s,
        period_ms,
        period_ms * errors.f0 / f0,
        -velocity_per_hz * f1,
        NAN if math.isnan(f1) else velocity_per_hz * errors.f1,
        -velocity_per_hz * f2,
        NAN if math.isnan(f2) else velocity_per_hz * errors.f2,
        snr,
        dm,
        number,
    )
