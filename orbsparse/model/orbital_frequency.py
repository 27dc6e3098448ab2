"""A wandering node as timing programs describe it: a Taylor series of the orbital frequency."""

import numpy as np
from numpy.polynomial import Polynomial

from orbsparse.constants import DAY_S, Floats
from orbsparse.model.orbit import Orbit

_MOST_TERMS = 12  # tempo takes 20, but a longer series swings wildly between observations
# At 30 m/s^2, this error in the node drifts a 2 ms pulse by 0.02 turn in an hour.
_TOLERANCE_S = 0.1
_GRID_POINTS, _GRID_WEIGHT = 200, 0.003  # only to keep the series tame between observations


def frequency_series(orbit: Orbit, mjd: Floats) -> tuple[float, list[float]]:
    """TASC, and FB0, FB1, ... in powers of seconds: the shortest series that holds at `mjd`."""
    assert orbit.wander is not None
    times = np.append(mjd, np.linspace(mjd.min(), mjd.max(), _GRID_POINTS))
    weights = np.append(np.ones(len(mjd)), np.full(_GRID_POINTS, _GRID_WEIGHT))
    seconds, delay_s = (times - orbit.tasc_mjd) * DAY_S, orbit.wander.delay_s(times)
    for degree in range(2, _MOST_TERMS + 1):
        delay = Polynomial.fit(seconds, delay_s, degree, w=weights)
        if np.abs(delay(seconds) - delay_s)[: len(mjd)].max() < _TOLERANCE_S:
            break
    node_s = delay(delay(0.0))
    rates = [float((order == 1) - delay.deriv(order)(node_s)) for order in range(1, degree + 1)]
    return orbit.tasc_mjd + node_s / DAY_S, [rate / (orbit.pb_d * DAY_S) for rate in rates]
