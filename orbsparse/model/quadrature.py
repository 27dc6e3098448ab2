"""Where to sample a delay across one observation, and how to weigh the samples.

A search fits a polynomial to the pulse phase over its integration. Its coefficients are the
projections of the delay on Legendre polynomials, which Gauss-Legendre quadrature gives from a few
nodes. A *rule* is one count of nodes. A window that spans more of the orbit needs a larger one.
"""

import numpy as np

from orbsparse.astro.windows import derivative_weights
from orbsparse.runtime.compiled import bare_kernel

_NODE_COUNTS = np.array([4, 6, 12, 32])
# The half-window, in periastron time scales, up to which each count of nodes keeps within
# 0.05 m/s of PINT (tests/model/test_orbit.py).
_NODE_LIMITS = np.array([0.25, 0.8, 2.5])

# The nodes of rule r lie from RULE_STARTS[r] to RULE_STARTS[r + 1].
RULE_STARTS = np.concatenate([[0], np.cumsum(_NODE_COUNTS)])
NODES = np.concatenate([derivative_weights(count)[0] for count in _NODE_COUNTS])
WEIGHTS = np.concatenate([derivative_weights(count)[1] for count in _NODE_COUNTS])
INSTANT_RAD = 1e-3  # the half-window that stands for an instant: shorter ones lose digits


def node_count(half_window: float) -> int:
    """The nodes that a half-window of this many periastron time scales needs."""
    return int(_NODE_COUNTS[np.searchsorted(_NODE_LIMITS, half_window)])


@bare_kernel
def rule_for(half_window: float) -> int:
    """The rule that has `node_count` nodes."""
    rule = 0
    while rule < len(_NODE_LIMITS) and half_window > _NODE_LIMITS[rule]:
        rule += 1
    return rule
