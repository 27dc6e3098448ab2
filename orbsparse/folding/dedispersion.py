"""The frequency and the time to which PRESTO's dedispersed data refer.

PRESTO moves each channel earlier by a whole number of samples, to meet the top channel of its
subband. The summed pulse is then the mean of the channels' pulses. Dispersion is linear in 1/f^2,
so that is the pulse at the frequency mean(1/f^2)^(-1/2), moved earlier by the mean of the shifts
that were really made. A TOA quoted so is right whatever the pulsar's true DM is.
"""

from typing import NamedTuple

import numpy as np

from orbsparse.constants import DISPERSION_S, Floats


class Subbands(NamedTuple):
    """What stands at time t in a subband reached the telescope at t + `shift_s`, at `freq_mhz`."""

    freq_mhz: Floats
    shift_s: Floats


def dedispersed_subbands(
    channel_mhz: Floats, count: int, dm: float, sample_s: float, velocity: float
) -> Subbands:
    """`channel_mhz` are the centres, rising. `velocity` is the v/c by which PRESTO raised them."""
    channels = channel_mhz.reshape(count, -1)
    delays_s = DISPERSION_S * dm / (channels * (1 + velocity)) ** 2
    shifts = np.floor((delays_s - delays_s[:, -1:]) / sample_s + 0.5)
    return Subbands(np.mean(channels**-2.0, axis=1) ** -0.5, shifts.mean(axis=1) * sample_s)
