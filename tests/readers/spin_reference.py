"""What a search would measure of a drifting frequency, by a plain least-squares fit."""

import numpy as np


def parabola_fit(f0, f1, f2, middle_s, window_s):
    """The frequency and its drift in the middle of a window, for a spin given at time zero."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    seconds = middle_s + nodes * window_s / 2
    extra_turns = f1 * seconds**2 / 2 + f2 * seconds**3 / 6
    curve, slope, _ = np.polyfit(seconds - middle_s, extra_turns, 2, w=np.sqrt(weights))
    return f0 + slope, 2 * curve
