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
    BY_TIME,
    ECC_H,
    ECC_K,
    ELEMENTS,
    FREQUENCY,
    VALUE,
    XC,
    XS,
    orbital_motion,
)
from orbsparse.runtime.compiled import kernel

SPIN, SPIN_RATE, LATER, APSE, FLIP = range(5)
WAYS = 5


class Windows(NamedTuple):
    """The stretches of time observed, one a row."""

    days: Floats  # from the time zero of the elements to the middle
    duration_s: Floats
    effects: Floats  # (row, parameter, way), for one unit of the parameter


class Predicted(NamedTuple):
    """What `predict_into` fills. The orders are velocity, acceleration and jerk."""

    values: Floats  # (row, order)
    design: Floats  # (row, order, free parameter)
    motion: Floats  # scratch for one row

    @classmethod
    def empty(cls, rows: int, parameters: int) -> "Predicted":
        return cls(np.zeros((rows, 3)), np.zeros((rows, 3, parameters)), np.zeros((3, VALUE + 1)))


def predicted(theta: Floats, windows: Windows) -> Predicted:
    """The values, and their derivatives by every parameter."""
    out = Predicted.empty(len(windows.days), len(theta))
    predict_into(theta, windows, np.arange(len(theta)), out)
    return out


@kernel
def predict_into(theta: Floats, windows: Windows, free: Ints, out: Predicted) -> None:
    """With a frequency of zero there is no orbit."""
    effects, values, design, motion = windows.effects, out.values, out.design, out.motion
    for order in range(3):
        for column in range(VALUE + 1):
            motion[order, column] = 0.0
    for row in range(len(windows.days)):
        spin = spin_rate = later = apse = flip = 0.0
        for term in range(ELEMENTS, len(theta)):
            if theta[term] != 0:
                spin += theta[term] * effects[row, term, SPIN]
                spin_rate += theta[term] * effects[row, term, SPIN_RATE]
                later += theta[term] * effects[row, term, LATER]
                apse += theta[term] * effects[row, term, APSE]
                flip += theta[term] * effects[row, term, FLIP]

        cos, sin = (1.0, 0.0) if apse == 0 else (math.cos(apse), math.sin(apse))
        xc, xs = theta[XC] * cos - theta[XS] * sin, theta[XS] * cos + theta[XC] * sin
        if theta[FREQUENCY] > 0:
            day, length = windows.days[row] + later, windows.duration_s[row]
            f, h, k = theta[FREQUENCY], theta[ECC_H], theta[ECC_K]
            orbital_motion(f, xc, xs, h, k, day, length, motion)

        gain = 1 / (1 + spin * (1 / C_MS))
        spin_gain = gain * (1 - motion[0, VALUE] * (1 / C_MS))
        for order in range(3):
            scale = gain if order == 0 else gain * (1 - 2 * flip)
            by_spin = spin_gain if order == 0 else 0.0
            by_spin_rate = spin_gain if order == 1 else 0.0
            own = spin if order == 0 else by_spin_rate * spin_rate
            values[row, order] = scale * (motion[order, VALUE] + own)

            by_xc, by_xs = motion[order, XC], motion[order, XS]
            for i in range(len(free)):
                term = free[i]
                if term == XC:
                    slope = by_xc * cos + by_xs * sin
                elif term == XS:
                    slope = by_xs * cos - by_xc * sin
                elif term < ELEMENTS:
                    slope = motion[order, term]
                else:
                    slope = effects[row, term, SPIN] * by_spin
                    slope += effects[row, term, SPIN_RATE] * by_spin_rate
                    slope += effects[row, term, LATER] * motion[order, BY_TIME]
                    slope += effects[row, term, APSE] * (by_xs * xc - by_xc * xs)
                design[row, order, i] = scale * slope
