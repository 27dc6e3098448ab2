"""The velocities and accelerations at which the pulsar is looked for.

All of recovery/ gives an apparent period P as the velocity v = c (1 - P_ref / P), where P_ref is
the period in the middle of the detections.
"""

from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Floats
from orbsparse.recovery.bands import Passband
from orbsparse.recovery.peaks import Region
from orbsparse.recovery.segments import Segment

# The first of each pair is for a pulsar of up to 4 ms: twice the orbital velocity, and the
# acceleration, of 99% of the ATNF catalogue's round orbits are below it. Slower pulsars have
# heavier companions and wider Fourier bins, so their ranges grow, up to those of the double neutron
# stars.
REACH_MS = (250e3, 700e3)
_LARGEST_MS2 = (50.0, 400.0)
_MILLISECOND_MS = 4.0
_EARTH_MS = 31e3
_SPARE_MS = 30e3  # so that one more detection seldom makes the cached bands useless
# Fourier bins of velocity and of drift that one map covers, either side. They only bound the work.
_MOST_BINS = 500.0
_MOST_DRIFTS = 100.0


class DopplerRange(NamedTuple):
    """`region` holds velocities from the spin frequency `reference_hz`."""

    reference_hz: float
    region: Region

    @classmethod
    def around(cls, periods_ms: Floats, accels_ms2: Floats) -> "DopplerRange":
        """For a pulsar seen at these periods and accelerations, of which the second may be NaN."""
        period_ms = float(periods_ms.min() + periods_ms.max()) / 2
        growth = period_ms / _MILLISECOND_MS
        swing_ms = C_MS * float(np.ptp(periods_ms)) / period_ms
        reach_ms = max(float(np.clip(growth * REACH_MS[0], *REACH_MS)), swing_ms)
        largest_ms2 = float(np.clip(growth * _LARGEST_MS2[0], *_LARGEST_MS2))
        largest_ms2 = max(largest_ms2, 2 * float(np.abs(np.nan_to_num(accels_ms2)).max()))
        return cls(1e3 / period_ms, Region(-reach_ms, reach_ms, -largest_ms2, largest_ms2))

    def velocity_ms(self, period_ms: Floats) -> Floats:
        return C_MS * (1 - 1e3 / self.reference_hz / period_ms)

    def passband(self, spare: bool = False) -> Passband:
        """The band that a series needs, whether it is barycentred or not."""
        reach_ms = self.region.highest_ms + _EARTH_MS
        return Passband(self.reference_hz, reach_ms + _SPARE_MS if spare else reach_ms)

    def region_for(self, segment: Segment) -> Region:
        """Smaller for a long segment, which costs more to map and suits only gentle orbits."""
        reach_ms = min(self.region.highest_ms, _MOST_BINS * segment.bin_ms)
        largest_ms2 = min(self.region.highest_ms2, _MOST_DRIFTS * segment.drift_ms2)
        return Region(-reach_ms, reach_ms, -largest_ms2, largest_ms2)
