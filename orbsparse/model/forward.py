"""The one forward model: what searches measure, and its derivatives.

A parameter vector holds the five elements of kepler.py, then any number of other terms. Each of
those acts on an observation in one or more of five ways, in proportion to its value:

SPIN       raises the spin period, by the Doppler shift of this many m/s
SPIN_RATE  is the rate of that, in m/s^2
LATER      moves the observation along the orbit, in days
APSE       turns the periastron, in radians
FLIP       at 1, reverses the sign of the acceleration and the jerk

So a new parameter needs no change here, only a Term in its component or in slips.py. The
model gives c (1 - P_ref / P) for a reference period, and its first two derivatives with time.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Floats, Ints
from orbsparse.model.kepler import (
    BATCH_SIZE,
    BY_TIME,
    COLUMNS,
    DAY,
    ECC_H,
    ECC_K,
    ELEMENTS,
    FREQUENCY,
    LENGTH_S,
    ROW_XC,
    ROW_XS,
    VALUE,
    XC,
    XS,
    orbital_motion,
)
from orbsparse.runtime.compiled import bare_kernel

SPIN, SPIN_RATE, LATER, APSE, FLIP = range(5)
WAYS = 5


class Windows(NamedTuple):
    """The stretches of time observed, one a row."""

    days: Floats  # from the time zero of the elements to the middle
    duration_s: Floats
    effects: Floats  # (row, parameter, way), for one unit of the parameter


class _ModelScratch(NamedTuple):
    """Room for `predict_into`, which allocates nothing itself."""

    acting: Floats  # (row, way): the sum of all the terms
    rows: Floats  # what `orbital_motion` is told
    batch: Floats
    motion: Floats  # what it gives


class Predicted(NamedTuple):
    """What `predict_into` fills. The orders are velocity, acceleration and jerk."""

    values: Floats  # (row, order)
    design: Floats  # (row, order, free parameter)
    scratch: _ModelScratch

    @classmethod
    def empty(cls, rows: int, parameters: int) -> "Predicted":
        """Room for this many rows, and up to this many free parameters."""
        scratch = _ModelScratch(
            acting=np.zeros((rows, WAYS)),
            rows=np.zeros((rows, 4)),
            batch=np.zeros(BATCH_SIZE),
            motion=np.zeros((rows, 3, COLUMNS)),
        )
        return cls(np.zeros((rows, 3)), np.zeros((rows, 3, parameters)), scratch)


def predicted(theta: Floats, windows: Windows) -> Predicted:
    """The values, and their derivatives by every parameter."""
    out = Predicted.empty(len(windows.days), len(theta))
    predict_into(theta, windows, np.arange(len(theta)), out)
    return out


@bare_kernel
def predict_into(theta: Floats, windows: Windows, free: Ints, out: Predicted) -> None:
    """Fill `out` for these parameters, with derivatives by those whose indices are in `free`.

    With a frequency of zero there is no orbit.
    """
    acting, rows, batch, motion = out.scratch
    _sum_terms(theta, windows.effects, acting)
    for row in range(len(rows)):
        cos, sin = _turn(acting[row, APSE])
        rows[row, DAY] = windows.days[row] + acting[row, LATER]
        rows[row, LENGTH_S] = windows.duration_s[row]
        rows[row, ROW_XC] = theta[XC] * cos - theta[XS] * sin
        rows[row, ROW_XS] = theta[XS] * cos + theta[XC] * sin
    if theta[FREQUENCY] > 0:
        orbital_motion(theta[FREQUENCY], theta[ECC_H], theta[ECC_K], rows, batch, motion)
    else:
        for row in range(len(rows)):
            for order in range(3):
                for column in range(COLUMNS):
                    motion[row, order, column] = 0.0
    _add_spin(windows.effects, free, out)


@bare_kernel
def _turn(angle: float) -> tuple[float, float]:
    """Its cosine and sine. Most orbits do not precess, and are spared the call."""
    if angle == 0:
        return 1.0, 0.0
    return math.cos(angle), math.sin(angle)


@bare_kernel
def _sum_terms(theta: Floats, effects: Floats, acting: Floats) -> None:
    """Fill acting[row, way] with what all the terms beyond the elements do together."""
    for row in range(len(acting)):
        for way in range(WAYS):
            acting[row, way] = 0.0
    for term in range(ELEMENTS, len(theta)):
        value = theta[term]
        if value != 0:
            for row in range(len(acting)):
                for way in range(WAYS):
                    acting[row, way] += value * effects[row, term, way]


@bare_kernel
def _add_spin(effects: Floats, free: Ints, out: Predicted) -> None:
    """From the orbit's motion to the values, and by the chain rule to the design matrix."""
    acting, rows, _, motion = out.scratch
    design = out.design
    for row in range(len(rows)):
        gain = 1 / (1 + acting[row, SPIN] * (1 / C_MS))
        signed_gain = gain * (1 - 2 * acting[row, FLIP])
        spin_gain = gain * (1 - motion[row, 0, VALUE] * (1 / C_MS))
        out.values[row, 0] = gain * (motion[row, 0, VALUE] + acting[row, SPIN])
        spin_accel = spin_gain * acting[row, SPIN_RATE]
        out.values[row, 1] = signed_gain * (motion[row, 1, VALUE] + spin_accel)
        out.values[row, 2] = signed_gain * motion[row, 2, VALUE]

        cos, sin = _turn(acting[row, APSE])
        for i in range(len(free)):
            term = np.uint64(free[i])  # unsigned, or numba checks each index for a minus sign
            if term in (XC, XS):
                on_xc = cos if term == XC else -sin
                on_xs = sin if term == XC else cos
                for order in range(3):
                    slope = on_xc * motion[row, order, XC] + on_xs * motion[row, order, XS]
                    design[row, order, i] = slope * (signed_gain if order else gain)
            elif term < ELEMENTS:
                for order in range(3):
                    slope = motion[row, order, term]
                    design[row, order, i] = slope * (signed_gain if order else gain)
            else:
                on_xc = -effects[row, term, APSE] * rows[row, ROW_XS]
                on_xs = effects[row, term, APSE] * rows[row, ROW_XC]
                for order in range(3):
                    slope = on_xc * motion[row, order, XC] + on_xs * motion[row, order, XS]
                    slope += effects[row, term, LATER] * motion[row, order, BY_TIME]
                    if order < 2:
                        slope += effects[row, term, SPIN_RATE if order else SPIN] * spin_gain
                    design[row, order, i] = slope * (signed_gain if order else gain)
