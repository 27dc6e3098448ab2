"""The eccentric shapes that the scan tries, and their velocities and accelerations."""

from functools import cache

import numpy as np

from orbsparse.constants import TAU
from orbsparse.solver.scan.kernels import PHASE_BINS, Singles

# (eccentricity, periastron phases), in bands of SHAPES; each band gives its own peaks. The steps
# shrink with the length of the periastron passage, which goes as (1 - e)^1.5.
_BANDS = (
    ((0.13, 6), (0.26, 10), (0.38, 18), (0.5, 30)),
    ((0.6, 28), (0.68, 36)),
    ((0.76, 64),),
    ((0.83, 64),),
    ((0.89, 64),),
)
# Each is (band, shape). An anomaly is the mean anomaly at time zero.
ECCENTRICITIES = np.array([[ecc for ecc, count in band for _ in range(count)] for band in _BANDS])
ANOMALIES = np.array(
    [[TAU * k / count for _, count in band for k in range(count)] for band in _BANDS]
)
SHAPE_H = -ECCENTRICITIES * np.sin(ANOMALIES)
SHAPE_K = ECCENTRICITIES * np.cos(ANOMALIES)


@cache
def template_bank(band: int) -> Singles:
    """Velocity and acceleration along both axes of a band's shapes, at every binned phase."""
    ecc = ECCENTRICITIES[band]
    mean = (TAU * np.arange(PHASE_BINS)[:, None] / PHASE_BINS + ANOMALIES[band]) % TAU
    samples = np.linspace(0, TAU, 4096)
    eccentric = np.column_stack(
        [
            np.interp(column, samples - e * np.sin(samples), samples)
            for e, column in zip(ecc, mean.T, strict=True)
        ]
    )
    sin = np.sin(eccentric)
    cos = np.cos(eccentric)
    minor = np.sqrt(1 - ecc**2)
    radius = 1 - ecc * cos
    templates = [
        -sin / radius,
        minor * cos / radius,
        (ecc - cos) / radius**3,
        -minor * sin / radius**3,
    ]
    return np.hstack(templates).astype(np.float32)
