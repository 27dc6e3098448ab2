"""Circular orbits that pass through only some of a table's rows.

At each trial frequency a few random triples of rows are fitted, and each fit is scored by the rows
that it meets, with no penalty for those that it misses (RANSAC; Fischler & Bolles 1981). The best
frequencies are then tried again more finely. The result only proposes rows to the solver.
"""

import math
from collections.abc import Iterator

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Flags, Floats, Ints
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors
from orbsparse.runtime.compiled import kernel

# Steps in each 1 / span. Their error of phase moves a velocity by 0.03 of its amplitude (rms),
# which the blur allows for. The fine blur allows for integrations of unequal length.
_STEPS = 20
_BLUR = 0.04
_FINER = 8
_FINE_BLUR = 0.01
_MOST_FREQUENCIES = 1_000_000  # a few seconds' work; longer spans lose their shortest orbits
# One triple in ten is from a pulsar that has half of the rows, and half of those are well spread.
_TRIPLES = 40
_FINE_TRIPLES = 200
_PEAKS = 500
_HOPELESS_CHI2 = 25.0  # of a triple against its own fit, which has 3 degrees of freedom
_SAME_ROWS = 0.75  # the share at which two subsets are one


def partial_orbits(table: Detections, pb_min_d: float) -> Iterator[Flags]:
    """The rows on each such orbit, best first."""
    rng = np.random.default_rng(0)
    seconds = (table.mjd - table.mjd.mean()) * DAY_S
    step = TAU / (_STEPS * max(float(np.ptp(seconds)), DAY_S))
    count = min(int(TAU / (pb_min_d * DAY_S) / step) + 1, _MOST_FREQUENCIES)
    omegas: Floats = step * np.arange(1.0, count + 1)
    triples = np.argsort(rng.random((_FINE_TRIPLES, len(table))), axis=1)[:, :3].copy()
    score, _ = _scan(omegas, seconds, _columns(table, _BLUR), triples[:_TRIPLES])

    padded = np.pad(score, 1)
    peaks = np.flatnonzero((score >= padded[:-2]) & (score > padded[2:]))
    peaks = peaks[np.argsort(-score[peaks], kind="stable")[:_PEAKS]]
    omegas = (omegas[peaks, None] + step * np.linspace(-0.9, 0.9, 2 * _FINER)).ravel()
    score, met = _scan(omegas, seconds, _columns(table, _FINE_BLUR), triples)
    on_orbit = (met[:, None] >> np.arange(len(table))) & 1 == 1
    while score.max(initial=0) > 0:
        best = on_orbit[score.argmax()]
        yield best
        shared = (on_orbit & best).sum(axis=1)
        score[shared >= _SAME_ROWS * np.maximum(on_orbit.sum(axis=1), best.sum())] = 0


def _columns(table: Detections, blur: float) -> Floats:
    """Velocity, acceleration, the weight of each, and the log odds of a row that is met exactly."""
    velocity = C_MS * (table.period_ms / table.period_ms.mean() - 1)
    accel = np.nan_to_num(table.accel_ms2)
    measured = np.isfinite(table.accel_ms2)
    velocity_err, accel_err = complete_errors(table)[0][:, :2].T
    velocity_err = np.hypot(velocity_err, blur * np.ptp(velocity) / 2)
    accel_err = np.hypot(accel_err, blur * np.abs(accel))
    # A row of the other pulsar lies anywhere in the range of velocity, with a typical acceleration.
    spread = np.hypot(np.sqrt(np.mean(accel**2)), accel_err)
    log_odds = np.log1p(np.ptp(velocity) / (math.sqrt(TAU) * velocity_err))
    log_odds += measured * (np.log(spread / accel_err) + (accel / spread) ** 2 / 2)
    return np.array([velocity, accel, velocity_err**-2.0, measured / accel_err**2, log_odds])


@kernel
def _scan(omegas: Floats, seconds: Floats, columns: Floats, triples: Ints) -> tuple[Floats, Ints]:
    """The best score at each angular frequency, and its rows as bits, of which there are 63."""
    velocity = columns[0]
    accel = columns[1]
    v_weight = columns[2]
    a_weight = columns[3]
    score = np.zeros(len(omegas))
    met = np.zeros(len(omegas), np.int64)
    cos = np.empty(len(seconds))
    sin = np.empty(len(seconds))
    for trial in range(len(omegas)):
        omega = omegas[trial]
        for row in range(len(seconds)):
            cos[row] = math.cos(omega * seconds[row])
            sin[row] = math.sin(omega * seconds[row])
        for triple in triples:
            # The velocity is mean + p cos + q sin. The mean is taken out of the normal equations.
            total = mean_c = mean_s = mean_v = 0.0
            for row in triple:
                total += v_weight[row]
                mean_c += v_weight[row] * cos[row]
                mean_s += v_weight[row] * sin[row]
                mean_v += v_weight[row] * velocity[row]
            mean_c = mean_c / total
            mean_s = mean_s / total
            mean_v = mean_v / total
            pp = pq = qq = p_data = q_data = own_chi2 = 0.0
            for row in triple:
                c = cos[row] - mean_c
                s = sin[row] - mean_s
                v = velocity[row] - mean_v
                by_p = -omega * sin[row]
                by_q = omega * cos[row]
                pp += v_weight[row] * c * c + a_weight[row] * by_p * by_p
                pq += v_weight[row] * c * s + a_weight[row] * by_p * by_q
                qq += v_weight[row] * s * s + a_weight[row] * by_q * by_q
                p_data += v_weight[row] * c * v + a_weight[row] * by_p * accel[row]
                q_data += v_weight[row] * s * v + a_weight[row] * by_q * accel[row]
                own_chi2 += v_weight[row] * v * v + a_weight[row] * accel[row] ** 2
            determinant = pp * qq - pq * pq
            if not determinant > 0:
                continue
            p = (p_data * qq - q_data * pq) / determinant
            q = (q_data * pp - p_data * pq) / determinant
            if own_chi2 - p * p_data - q * q_data > _HOPELESS_CHI2:
                continue
            mean = mean_v - p * mean_c - q * mean_s
            gained = 0.0
            bits = 0
            for row in range(len(seconds)):
                v_miss = velocity[row] - mean - p * cos[row] - q * sin[row]
                a_miss = accel[row] - omega * (q * cos[row] - p * sin[row])
                chi2 = v_weight[row] * v_miss**2 + a_weight[row] * a_miss**2
                gain = columns[4, row] - chi2 / 2
                if gain > 0:
                    gained += gain
                    bits |= 1 << row
            if gained > score[trial]:
                score[trial] = gained
                met[trial] = bits
    return score, met
