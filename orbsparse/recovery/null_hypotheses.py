"""What the maps say when no orbit links the nights.

Each night then draws its velocity and acceleration alone, from Gaussians as wide as an orbit's
swing. Their centre and widths are integrated out, under the solver's prior on orbits. This is the
evidence to be expected of all the orbits that a search has not found, so an orbit must beat it by
far. It also says how likely each peak is to be the pulsar, before any orbit is tried.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Flags, Floats, Ints
from orbsparse.model.kepler import ECC_H, ELEMENTS, FREQUENCY, XC
from orbsparse.recovery.map_table import BRIGHT_SERIES, DETECTED_SERIES
from orbsparse.recovery.maps import LikelihoodMap
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.kernel_priors import KernelPriors, log_orbit_prior
from orbsparse.solver.fit.modes import log_sum

SLOWEST_MS = 200.0  # a slower orbit hides within the errors, and passes for a constant period
FASTEST_MS = 500e3  # the catalogue's fastest pulsar has an orbital velocity of 320 km/s
_NOTABLE_SNR = 3.5  # fainter peaks are so many that only their sum matters
_TYPICAL_ECC = 0.3  # stands for all eccentric orbits, whose companions are the heavier
_MANY_PEAKS = 20
_FREQUENCY_STEPS = 128
_SPEED_STEPS = 96
_SPEEDS_MS = np.geomspace(300.0, 300e3, 9)  # the rms about the centre
_ACCELS_MS2 = np.geomspace(0.03, 200.0, 11)
_CENTRES = np.linspace(-2.5, 2.5, 9)  # in units of that rms, from the first detection


class OrbitPrior(NamedTuple):
    """The solver's prior on the orbits of one eccentricity, over log frequency and log speed.

    The frequency is in orbits a day, and the speed is the velocity's amplitude in m/s.
    """

    log_frequency: Floats
    log_speed: Floats
    log_density: Floats

    @classmethod
    def of(cls, kernel_priors: KernelPriors, ecc: float = 0.0) -> "OrbitPrior":
        """It is a normalised density only for circular orbits."""
        bounds = kernel_priors.bounds
        ends = np.log([bounds.lowest_frequency, bounds.highest_frequency])
        log_frequency = np.linspace(ends[0], ends[1], _FREQUENCY_STEPS)
        log_speed = np.linspace(math.log(SLOWEST_MS), math.log(FASTEST_MS), _SPEED_STEPS)
        prior = cls(log_frequency, log_speed, np.zeros((_FREQUENCY_STEPS, _SPEED_STEPS)))
        theta = np.zeros(ELEMENTS)
        theta[ECC_H] = ecc
        _tabulate(kernel_priors, prior, theta, np.zeros(ELEMENTS))
        return prior


@kernel
def _tabulate(
    kernel_priors: KernelPriors, prior: OrbitPrior, theta: Floats, variance: Floats
) -> None:
    """Fill `prior.log_density`. `theta` holds the eccentricity, and `variance` zeros."""
    for row in range(len(prior.log_frequency)):
        for column in range(len(prior.log_speed)):
            theta[FREQUENCY] = math.exp(prior.log_frequency[row])
            theta[XC] = math.exp(prior.log_speed[column]) / C_MS * DAY_S / TAU / theta[FREQUENCY]
            jacobian = TAU * theta[XC] * theta[XC] * theta[FREQUENCY]
            log_density = log_orbit_prior(kernel_priors, theta[ECC_H] > 0, theta, variance)
            prior.log_density[row, column] = log_density + math.log(jacobian)


@dataclass(frozen=True, eq=False)
class NullEvidence:
    """The evidences are for a spin period that is uniform in m/s, and lack their prior odds.

    `log_unlinked` counts every series, and `log_eccentric` does so for the swings of eccentric
    orbits. `log_bright` leaves out the faint series as empty, `log_absent` counts only those of the
    detections, and `log_detections` only the detections themselves. `log_means` holds the log of
    each map's mean where the pulsar may be, and `probabilities` the chance of each of its peaks.
    """

    log_unlinked: float
    log_eccentric: float
    log_bright: float
    log_absent: float
    log_detections: float
    log_means: Floats
    probabilities: list[Floats]


def weigh_null_hypotheses(
    maps: Sequence[LikelihoodMap], series_kinds: Ints, kernel_priors: KernelPriors
) -> NullEvidence:
    """`series_kinds` are those of the MapTable."""
    known_ms = np.sort([one.peaks.velocity_ms[0] for one in maps if one.peaks.known.any()])
    speeds_ms = np.repeat(_SPEEDS_MS, len(_CENTRES))
    centres_ms = known_ms[len(known_ms) // 2] + np.outer(_SPEEDS_MS, _CENTRES).ravel()
    steps_ms = speeds_ms * (_CENTRES[1] - _CENTRES[0])

    def log_prior_of(ecc: float) -> Floats:
        log_swings = _log_swing_prior(OrbitPrior.of(kernel_priors, ecc))
        return np.repeat(log_swings, len(_CENTRES), axis=1) + np.log(steps_ms)

    log_prior = log_prior_of(0.0)

    def densities(one: LikelihoodMap) -> tuple[Floats, Floats]:
        """Of each peak's acceleration (width, peak), weighted, and velocity (peak, centre)."""
        peaks = one.peaks.take(_is_notable(one))
        accel = _normal(peaks.accel_ms2, _ACCELS_MS2[:, None] ** 2 + peaks.accel_err_ms2**2)
        variance = speeds_ms**2 + peaks.velocity_err_ms[:, None] ** 2
        velocity = _normal(peaks.velocity_ms[:, None] - centres_ms, variance)
        return accel * np.exp(peaks.log_weight), velocity

    means = np.array([_raised_floor(one) + np.matmul(*densities(one)) for one in maps])
    log_joint = log_prior + np.log(means).sum(axis=0)
    log_unlinked = log_sum(log_joint.ravel())
    posterior = np.exp(log_joint - log_unlinked)
    probabilities = []
    for one, mean in zip(maps, means, strict=True):
        accel, velocity = densities(one)
        probabilities.append(np.zeros(len(one.peaks.snr)))
        probabilities[-1][_is_notable(one)] = (accel.T @ (posterior / mean) * velocity).sum(axis=1)

    def log_evidence_of(counted: Flags) -> float:
        return log_sum((log_prior + np.log(means[counted]).sum(axis=0)).ravel())

    log_eccentric = -math.inf
    if kernel_priors.bounds.ecc_max:
        log_eccentric = log_sum((log_joint - log_prior + log_prior_of(_TYPICAL_ECC)).ravel())
    has_bright = (series_kinds == BRIGHT_SERIES).any()
    return NullEvidence(
        log_unlinked=log_unlinked,
        log_eccentric=log_eccentric,
        log_bright=log_evidence_of(series_kinds >= BRIGHT_SERIES) if has_bright else -math.inf,
        log_absent=log_evidence_of(series_kinds == DETECTED_SERIES),
        log_detections=log_evidence_of(np.array([one.peaks.known.any() for one in maps])),
        log_means=-np.log((posterior / means).sum(axis=(1, 2))),
        probabilities=probabilities,
    )


def _is_notable(one: LikelihoodMap) -> Flags:
    return (one.peaks.snr > _NOTABLE_SNR) | (one.peaks.known > 0)


def _raised_floor(one: LikelihoodMap) -> float:
    """With the many faint peaks spread evenly over the map."""
    faint = one.peaks.take(~_is_notable(one))
    if len(faint.snr) < _MANY_PEAKS:
        return one.floor
    area = float(np.ptp(faint.velocity_ms) * np.ptp(faint.accel_ms2))
    return one.floor + float(np.exp(faint.log_weight).sum()) / area


def _normal(offset: Floats, variance: Floats) -> Floats:
    """In single precision, which is several times as fast."""
    exponent = np.maximum(-0.5 * offset**2 / variance, -60).astype(np.float32)
    return np.exp(exponent) / np.sqrt(TAU * variance)


def _log_swing_prior(prior: OrbitPrior) -> Floats:
    """The share of orbits nearest each (rms acceleration, rms velocity)."""
    log_speed = np.broadcast_to(prior.log_speed - math.log(2) / 2, prior.log_density.shape)
    log_accel = log_speed + prior.log_frequency[:, None] + math.log(TAU / DAY_S)
    row = np.abs(log_accel[..., None] - np.log(_ACCELS_MS2)).argmin(axis=-1)
    column = np.abs(log_speed[..., None] - np.log(_SPEEDS_MS)).argmin(axis=-1)
    shares = np.full((len(_ACCELS_MS2), len(_SPEEDS_MS)), 1e-30)
    np.add.at(shares, (row, column), np.exp(prior.log_density))
    return np.log(shares / shares.sum())
