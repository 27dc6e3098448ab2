"""What the eclipses of a spider do to the evidence of its orbit.

A black widow or a redback is hidden for part of each orbit, about superior conjunction. Empty
series at those phases then cost its orbit nothing, and a detection there counts against it. Whether
there is an eclipse, and how wide, is summed over.
"""

import math

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.runtime.compiled import kernel

# Judgements from the known spiders. Their orbits take under about a day, and about half of such
# orbits show eclipses. Black widows are hidden for about a tenth of the orbit, and redbacks for up
# to a half. Each row is the share of the orbit, and its probability.
_ECLIPSES = np.array([[0.1, 0.2], [0.2, 0.15], [0.3, 0.1], [0.45, 0.05]])
_SPIDER_BELOW_D = 1.0
_LEAK = 0.05  # the chance that the pulsar shows all the same: eclipses vary from orbit to orbit


@kernel
def log_eclipse_factor(theta: Floats, days: Floats, if_hidden: Floats) -> float:
    """The log of the factor on a circular orbit's evidence. `days` are the times of the maps.

    `if_hidden` is the factor on each map's likelihood if the pulsar cannot be seen there.
    """
    if theta[FREQUENCY] * _SPIDER_BELOW_D < 1:
        return 0.0
    # The Roemer delay is xs cos L + xc sin L, and is longest at superior conjunction.
    conjunction = math.atan2(theta[XC], theta[XS]) / TAU
    log_total = math.log(1 - _ECLIPSES[:, 1].sum())
    for eclipse in range(len(_ECLIPSES)):
        log_factor = math.log(_ECLIPSES[eclipse, 1])
        for row in range(len(days)):
            turns = theta[FREQUENCY] * days[row] - conjunction
            if abs(turns - math.floor(turns + 0.5)) < _ECLIPSES[eclipse, 0] / 2:
                log_factor += math.log(_LEAK + (1 - _LEAK) * if_hidden[row])
        log_total = max(log_total, log_factor) + math.log1p(math.exp(-abs(log_total - log_factor)))
    return log_total
