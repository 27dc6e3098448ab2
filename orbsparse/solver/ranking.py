"""From the modes of the posterior to one solution for each count of orbits."""

import math
from collections.abc import Iterator

import numpy as np

from orbsparse.constants import C_MS, TAU, Flags, Floats, Ints
from orbsparse.model.orbit import Orbit
from orbsparse.solver.fit.least_squares import (
    ECC_H,
    ECC_K,
    FREQUENCY,
    MEAN,
    SIZE,
    SPIN_DOWN,
    XC,
    XS,
)
from orbsparse.solver.fit.polish import Modes
from orbsparse.solver.measurements import Measurements
from orbsparse.solver.result import Solution
from orbsparse.solver.search import Posterior

MOST_SOLUTIONS = 20
SAME_COUNT = 0.25  # orbits over the data span within which two solutions are the same
_LEAST_PROBABILITY = 1e-6
_ERROR_SHARE = 0.97  # of a solution's probability that its errors must cover


def _counts_of_orbits(modes: Modes, span_d: float, most: int) -> Iterator[tuple[Ints, Flags]]:
    """The modes of each count, and which of them vouch for it.

    Those a quarter to half an orbit away are no rival count, but no support either: they only widen its errors.
    """
    cycles, left = modes.theta[:, FREQUENCY] * span_d, np.ones(len(modes.theta), bool)
    for _ in range(most):
        if not left.any():
            return
        distance = np.abs(cycles - cycles[left.argmax()])
        members = np.flatnonzero(left & (distance < 2 * SAME_COUNT))
        left[members] = False
        yield members, distance[members] < SAME_COUNT


def every_mode(
    measured: Measurements, posterior: Posterior, most: int
) -> list[tuple[Solution, int]]:
    """The likeliest modes one by one, each with a number that those of one count of orbits share."""
    probability = np.exp(posterior.orbits.log_evidence - posterior.log_total)
    modes = posterior.orbits.take(
        slice(min(most, np.searchsorted(np.cumsum(probability), 0.999 * probability.sum()) + 1))
    )
    values, covariance = _public_parameters(measured, modes)
    return [
        (
            _solution(
                measured, modes, mode, values[mode], covariance[mode], float(probability[mode])
            ),
            count,
        )
        for count, (members, _) in enumerate(_counts_of_orbits(modes, measured.data.span_d, most))
        for mode in members
    ]


def rank_orbits(measured: Measurements, posterior: Posterior) -> list[tuple[Solution, int]]:
    """Solutions best first, each with the mode that stands for it."""
    modes = posterior.orbits
    probability = np.exp(modes.log_evidence - posterior.log_total)
    counts = _counts_of_orbits(modes, measured.data.span_d, 2 * MOST_SOLUTIONS)
    groups = [
        (float(probability[members[vouching]].sum()), members) for members, vouching in counts
    ]
    groups.sort(key=lambda group: -group[0])
    groups = [
        group for group in groups[:MOST_SOLUTIONS] if group[0] >= _LEAST_PROBABILITY
    ] or groups[:1]

    values, covariance = _public_parameters(measured, modes)
    ranked = []
    for total, members in groups:
        weights = np.exp(modes.log_evidence[members] - modes.log_evidence[members[0]])
        members = members[: np.searchsorted(np.cumsum(weights), _ERROR_SHARE * weights.sum()) + 1]
        spread = _spread_about_first(values, covariance, members, weights[: len(members)])
        ranked.append(
            (
                _solution(measured, modes, members[0], values[members[0]], spread, total),
                int(members[0]),
            )
        )
    return ranked


def isolated_solution(measured: Measurements, posterior: Posterior, probability: float) -> Solution:
    best = posterior.isolated.take([0])
    best.theta[0, FREQUENCY] = 1.0
    values, covariance = _public_parameters(measured, best)
    return _solution(measured, best, 0, values[0], covariance[0], probability)


def _spread_about_first(
    values: Floats, covariance: Floats, members: Ints, weights: Floats
) -> Floats:
    offsets = values[members] - values[members[0]]
    offsets[:, 4] -= (
        np.round(offsets[:, 4] / values[members, 2]) * values[members, 2]
    )  # to the same ascending node
    moments = covariance[members] + offsets[:, :, None] * offsets[:, None, :]
    return np.einsum("m,mij->ij", weights / weights.sum(), moments)


def _public_parameters(measured: Measurements, modes: Modes) -> tuple[Floats, Floats]:
    """Every mode's values and covariance, in the order of orbit.PARAMETERS."""
    mean, frequency, xc, xs, h, k, spin_down = modes.theta.T[: SPIN_DOWN + 1]
    p0, pb, x, longitude = (
        measured.period_ms / (1 - mean / C_MS),
        1 / frequency,
        np.hypot(xc, xs),
        np.arctan2(xs, xc),
    )
    cos, sin = np.cos(longitude), np.sin(longitude)
    eps1, eps2, pdot_unit = h * cos + k * sin, k * cos - h * sin, p0 / (1e3 * C_MS)
    tasc = measured.epoch_mjd - longitude * pb / TAU
    by_longitude = np.column_stack([-pb / TAU, eps2, -eps1]) / np.maximum(x, 1e-30)[:, None]

    slopes = np.zeros((len(p0), 7, SIZE))
    slopes[:, 0, MEAN], slopes[:, 1, SPIN_DOWN] = p0 / (C_MS - mean), pdot_unit
    slopes[:, 2, FREQUENCY], slopes[:, 4, FREQUENCY] = -(pb**2), longitude * pb**2 / TAU
    slopes[:, 3, XC], slopes[:, 3, XS] = cos, sin
    slopes[:, 4:, XC], slopes[:, 4:, XS] = -sin[:, None] * by_longitude, cos[:, None] * by_longitude
    slopes[:, 5, ECC_H], slopes[:, 5, ECC_K], slopes[:, 6, ECC_H], slopes[:, 6, ECC_K] = (
        cos,
        sin,
        -sin,
        cos,
    )
    values = np.column_stack([p0, spin_down * pdot_unit, pb, x, tasc, eps1, eps2])
    return values, slopes @ modes.covariance @ slopes.transpose(0, 2, 1)


def _solution(
    measured: Measurements,
    modes: Modes,
    mode: int,
    values: Floats,
    covariance: Floats,
    probability: float,
) -> Solution:
    p0, pdot, pb, x, tasc, eps1, eps2 = values.tolist()
    variances = np.diagonal(modes.covariance[mode])
    eccentric = bool(variances[ECC_H])
    om_deg = math.degrees(math.atan2(eps1, eps2)) % 360 if eccentric else 0.0
    period_scale, accel_scale = modes.scales[mode].tolist()
    shared = accel_scale == 1.0 and not measured.guessed.any()
    return Solution(
        orbit=Orbit(p0, pb, x, tasc, math.hypot(eps1, eps2), om_deg, pdot, measured.epoch_mjd),
        covariance=covariance,
        probability=min(probability, 1.0),
        model="eccentric" if eccentric else "circular" if variances[FREQUENCY] else "isolated",
        chi2=float(modes.chi2[mode]),
        dof=measured.count(modes.used[mode]) - int(np.count_nonzero(variances[:SPIN_DOWN])),
        error_scale=(period_scale, period_scale if shared else accel_scale),
    )
