"""Appendix A of Freire, Kramer & Lyne (2001): the period-acceleration ellipse and its phases."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.errors import InputError
from orbsparse.model.detections import Detections, as_detections, in_given_order
from orbsparse.model.noise import complete_errors

MONTE_CARLO_SETS = 10_000
_VALUES_AT_ONCE = 30_000  # keeps the working arrays in the processor's cache


@dataclass(frozen=True, eq=False)
class Ellipse:
    """Modes and spreads of the Monte Carlo distributions.

    `failed_sets` of the `sets` gave no ellipse. `samples` holds (p0_ms, pb_d, a1_lts) for the rest.
    """

    p0_ms: float
    p0_ms_err: float
    pb_d: float
    pb_d_err: float
    a1_lts: float
    a1_lts_err: float
    sets: int
    failed_sets: int
    samples: Floats = field(default_factory=lambda: np.empty((0, 3)), repr=False)


def fit_ellipse(
    detections: Detections, *, sets: int = MONTE_CARLO_SETS, seed: int = 0
) -> Ellipse | None:
    """Fit the unweighted parabola A^2 = a2 P^2 + a1 P + a0 (equation 11).

    `detections` may also be any table that `Detections.from_table` takes. The fit is repeated on
    `sets` synthetic copies, drawn with `seed`. The Ellipse holds `p0_ms`, `pb_d` and `a1_lts`, each
    with an error such as `pb_d_err`. It is None where the method does not apply: with fewer than
    three accelerations, or a parabola that opens upwards.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> print(f"{ellipse.p0_ms:.5f} ms, {ellipse.pb_d:.1f} d, {ellipse.a1_lts:.1f} lt-s")
    7.58848 ms, 1.1 d, 1.3 lt-s
    """
    if sets < 1:
        raise InputError(f"`sets` must be at least 1, and not {sets}")
    detections = as_detections(detections)
    rows = np.isfinite(detections.accel_ms2)
    period = detections.period_ms[rows]
    accel = detections.accel_ms2[rows]
    errors = complete_errors(detections)[0][rows]
    if len(np.unique(period)) < 3:
        return None
    # As the paper's footnote says, raw periods are too alike to fit.
    centre = period.mean()
    unit = period.std()
    scaled = (period - centre) / unit
    scaled_err = errors[:, 0] * period / C_MS / unit
    left, singular, right = np.linalg.svd(np.vander(scaled, 3), full_matrices=False)
    if singular[-1] < 1e-9 * singular[0] or (right.T @ (left.T @ accel**2 / singular))[0] >= 0:
        return None

    rng = np.random.default_rng(seed)
    chunk = max(_VALUES_AT_ONCE // len(period), 100)
    coefficients = []
    for start in range(0, sets, chunk):
        noise = rng.standard_normal((2, len(period), min(chunk, sets - start)))
        periods = scaled[:, None] + scaled_err[:, None] * noise[0]
        accels = accel[:, None] + errors[:, 1:2] * noise[1]
        coefficients.append(_parabolas(periods, accels**2))
    a2, a1, a0 = np.concatenate(coefficients, axis=1)
    with np.errstate(all="ignore"):
        vertex = -a1 / (2 * a2)
        p0_ms = centre + unit * vertex  # equations 12 to 14
        pb_s = TAU * C_MS * unit / (p0_ms * np.sqrt(-a2))
        samples = np.column_stack(
            [p0_ms, pb_s / DAY_S, pb_s / (TAU * p0_ms) * unit * np.sqrt(vertex**2 - a0 / a2)]
        )
    samples = samples[(samples > 0).all(axis=1) & np.isfinite(samples[:, 2])]
    if len(samples) < max(sets / 2, 2):
        return None
    p0, pb, x = (_mode_and_spread(column) for column in samples.T)
    return Ellipse(*p0, *pb, *x, sets=sets, failed_sets=sets - len(samples), samples=samples)


def _parabolas(x: Floats, y: Floats) -> Floats:
    """Least-squares (a2, a1, a0) for every column at once.

    Orthogonal polynomials do it, since an SVD for each is far slower.
    """
    mean = x.mean(axis=0)
    linear = x - mean
    quadratic = linear * linear
    variance = quadratic.mean(axis=0)
    skew = (quadratic * linear).mean(axis=0) / variance
    quadratic -= skew * linear + variance
    a2 = (quadratic * y).sum(axis=0) / (quadratic * quadratic).sum(axis=0)
    slope = (linear * y).mean(axis=0) / variance - a2 * skew
    return np.array(
        [a2, slope - 2 * a2 * mean, y.mean(axis=0) - a2 * variance - slope * mean + a2 * mean**2]
    )


def _mode_and_spread(samples: Floats) -> tuple[float, float]:
    """The peak of a smoothed histogram, and half the central 68%: long tails would swamp an rms."""
    ordered = np.sort(samples)
    low, median, high = ordered[(np.array([0.1587, 0.5, 0.8413]) * len(ordered)).astype(int)]
    spread = (high - low) / 2
    edges = median + spread * np.linspace(-3, 3, 241)
    density = np.convolve(
        np.diff(np.searchsorted(ordered, edges)), np.exp(-0.5 * np.linspace(-3, 3, 73) ** 2), "same"
    )
    peak = int(density.argmax())
    return float(edges[peak] + edges[peak + 1]) / 2, float(spread)


def _unit_circle(detections: Detections, ellipse: Ellipse) -> tuple[Floats, Floats, float, float]:
    """cos and sin of each row's phase (equations 5 and 6), and the semi-axes in m/s and m/s^2."""
    rate = TAU / (ellipse.pb_d * DAY_S)
    speed = rate * ellipse.a1_lts * C_MS
    return (
        C_MS * (detections.period_ms / ellipse.p0_ms - 1) / speed,
        -detections.accel_ms2 / (speed * rate),
        speed,
        speed * rate,
    )


def orbital_phases(detections: Detections, ellipse: Ellipse) -> tuple[Floats, Floats]:
    """Each row's phase since the ascending node (equation 9), and its error, both in orbits.

    A row with no acceleration gets NaN. `detections` may also be any table that
    `Detections.from_table` takes, and the values follow the order of its rows.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> phases, errors = orbsparse.orbital_phases(table, ellipse)
    >>> phases[:3].round(1).tolist()
    [0.4, 0.5, 0.7]
    """
    phases, errors = _phases(as_detections(detections), ellipse)
    return in_given_order(phases, detections), in_given_order(errors, detections)


def _phases(detections: Detections, ellipse: Ellipse) -> tuple[Floats, Floats]:
    """`orbital_phases`, in time order."""
    cos, sin, speed, accel = _unit_circle(detections, ellipse)
    errors = complete_errors(detections)[0]
    cos_err = np.hypot(errors[:, 0], C_MS * ellipse.p0_ms_err / ellipse.p0_ms) / speed
    # The phase depends on the axes only through their ratio, which is PB (equation 7).
    sin_err = np.hypot(errors[:, 1] / accel, sin * ellipse.pb_d_err / ellipse.pb_d)
    error = np.hypot(sin * cos_err, cos * sin_err) / np.maximum(cos**2 + sin**2, 1e-12)
    return np.arctan2(sin, cos) / TAU % 1, np.clip(error / TAU, 1e-6, 1 / math.sqrt(12))


def node_times(detections: Detections, ellipse: Ellipse) -> Floats:
    """The MJD (TDB) of the ascending node nearest each row (equation 10), as for `orbital_phases`.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> orbsparse.node_times(table, ellipse)[0].round(1).item()
    50740.2
    """
    table = as_detections(detections)
    phase = _phases(table, ellipse)[0]
    return in_given_order(table.mjd - (phase - np.round(phase)) * ellipse.pb_d, detections)
