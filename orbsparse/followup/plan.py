"""When to observe next: the windows in which one more detection tells the most."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.barycentre import doppler, elevation_and_lst
from orbsparse.constants import C_MS, DAY_S, DRIFT_PER_BIN_ERROR, Flags, Floats, Ints
from orbsparse.errors import InputError, TooLittleData
from orbsparse.followup.ephemeris import Ephemeris, Solved, Source, as_source
from orbsparse.sites import find_site
from orbsparse.sky import Position
from orbsparse.solver.measurements import complete_errors
from orbsparse.solver.result import UNIQUE_PROBABILITY
from orbsparse.times import iso_date

ECLIPSE_HALF_WIDTH = 0.15  # in orbits, around superior conjunction
MAX_DAYS = 3660.0
_USUAL_DURATION_S, _USUAL_ERROR_BINS = 1800.0, 0.05
_MOST_WINDOWS = 12_000
_SIMULATED_WINDOWS, _DRAWS = 300, 24


@dataclass(frozen=True)
class Window:
    """Times are UTC. LST and elevation are those of the middle.

    `settle_probability` is the chance that a detection here makes the true orbit unique, `right_probability` the
    chance that it puts the true orbit first, and `pb_error_factor` what it multiplies the best orbit's PB error by.
    """

    start_utc: str
    start_mjd: float
    mjd: float
    duration_s: float
    lst_h: float
    elevation_deg: float
    settle_probability: float
    right_probability: float
    pb_error_factor: float


def plan(
    solution: Solved,
    site: str,
    start_mjd: float,
    end_mjd: float,
    *,
    duration_s: float | None = None,
    min_elevation_deg: float = 20.0,
    avoid_eclipse: bool = False,
    count: int = 10,
    position: Position | None = None,
    seed: int = 0,
) -> list[Window]:
    """The best windows between two UTC times, best first and not overlapping.

    They separate the rival orbits, or tighten a unique one. The default length is that of the past detections.
    """
    source, observatory = as_source(solution), find_site(site)
    place, best = source.located(position), source.rivals[0]
    duration_s, noise = _expected_measurement(source, duration_s)
    length_d = duration_s / DAY_S
    if not length_d <= end_mjd - start_mjd <= MAX_DAYS:
        raise InputError(f"--end must follow --start by at least one observation, and by at most {MAX_DAYS:.0f} days")
    if count < 1 or not any(observatory.itrf_m):
        raise InputError("planning needs a --count of at least 1, and a --site on the Earth's surface")
    if not best.orbit.a1_lts:
        raise TooLittleData(f"{source.name} has no orbit, so any time is as good as another")

    # Windows start on whole minutes, as schedules do.
    step_min = math.ceil(max(min(duration_s / 180, 10), (end_mjd - start_mjd) * 1440 / _MOST_WINDOWS))
    starts = np.arange(math.ceil(start_mjd * 1440 - 1e-4), (end_mjd - length_d) * 1440 + 1e-4, step_min) / 1440
    elevation, lst = elevation_and_lst(starts[:, None] + length_d * np.linspace(0, 1, 3), observatory, place)
    visible = elevation.min(axis=1) >= min_elevation_deg
    if not visible.any():
        raise TooLittleData(
            f"{source.name} is never above {min_elevation_deg:g} degrees for {duration_s:.0f} s at {site} between these "
            f"dates (it reaches {elevation.max(initial=-90):.0f}); see --min-elevation and --duration"
        )
    starts, elevation, lst = starts[visible], elevation[visible, 1], lst[visible, 1]
    days = np.arange(math.floor(start_mjd), end_mjd + 2, 2.0)  # the delay changes slowly
    middles = starts + length_d / 2
    times = middles + np.interp(middles, days, doppler(days, np.zeros(len(days)), observatory, place).delay_s) / DAY_S
    allowed = ~_eclipsed(source, times, length_d) if avoid_eclipse else np.ones(len(times), bool)
    if not allowed.any():
        raise TooLittleData("every visible window touches superior conjunction; shorten --duration, or widen the dates")

    durations, rivals = np.full(len(times), duration_s), _Rivals(source)
    means, covariances = rivals.forecast(times, durations, noise)
    pb_factor, information = _tightening(best, times, durations, covariances[0])
    settled = source.settled
    merit = np.where(allowed, information if settled else -rivals.confusion(means, covariances), -np.inf)
    shortlist = _spread_out(merit, starts, length_d if settled else length_d / 2, count if settled else max(_SIMULATED_WINDOWS, 3 * count))
    settle, right, expected = rivals.simulate(means[:, shortlist], covariances[:, shortlist], seed)
    ranking = np.arange(len(shortlist)) if settled else _spread_out(expected, starts[shortlist], length_d, count)
    return [
        Window(iso_date(starts[w]), *map(float, (starts[w], middles[w], duration_s, lst[w], elevation[w], settle[k], right[k], pb_factor[w])))
        for k, w in zip(ranking, shortlist[ranking], strict=True)
    ]


def _expected_measurement(source: Source, duration_s: float | None) -> tuple[float, Floats]:
    """The length, and the errors of period and acceleration, of a detection as strong as the past ones."""
    period_ms, usual_s = source.rivals[0].orbit.p0_ms, _USUAL_DURATION_S
    velocity_err = _USUAL_ERROR_BINS * C_MS * period_ms / 1e3 / usual_s
    if source.result and source.result.best:
        past = source.result.detections.take(source.result.used)
        usual_s = float(np.median(past.duration_s[past.duration_s > 0])) if (past.duration_s > 0).any() else usual_s
        velocity_err = float(np.median(complete_errors(past)[0][:, 0])) * source.result.best.error_scale[0]
    duration_s = round(usual_s) if duration_s is None else duration_s
    if not 1 <= duration_s <= DAY_S:
        raise InputError("--duration must lie between 1 and 86400 seconds")
    velocity_err *= (usual_s / duration_s) ** 1.5
    return float(duration_s), velocity_err * np.array([period_ms / C_MS, DRIFT_PER_BIN_ERROR / duration_s])


def _eclipsed(source: Source, times: Floats, length_d: float) -> Flags:
    """Near superior conjunction on the best orbit, or more likely than not on any."""
    hidden = []
    for rival in source.rivals:
        orbit = rival.osculating(float(times.mean()))
        from_conjunction = np.abs((orbit.phase(times) - orbit.conjunction_phase() + 0.5) % 1 - 0.5)
        hidden.append(from_conjunction < ECLIPSE_HALF_WIDTH + length_d / 2 / orbit.pb_d)
    return hidden[0] | (np.average(hidden, axis=0, weights=[rival.probability + 1e-300 for rival in source.rivals]) > 0.5)


def _tightening(best: Ephemeris, times: Floats, durations: Floats, total: Floats) -> tuple[Floats, Floats]:
    """The factor on the PB error, and the information gained about the whole orbit. `total` includes the noise."""
    with_pb = best.orbit.linearise(times, durations)[1] @ best.covariance[2]
    explained = np.einsum("wi,wi->w", with_pb, np.linalg.solve(total, with_pb[..., None])[..., 0])
    factor = np.sqrt(np.clip(1 - explained / max(best.covariance[2, 2], 1e-300), 0, 1))
    return factor, np.linalg.slogdet(total)[1] / 2 - np.log(np.maximum(factor, 1e-9))


def _spread_out(merit: Floats, starts: Floats, gap_d: float, count: int) -> Ints:
    """The best entries, each at least the gap from any better one."""
    chosen, free = [], np.isfinite(merit)
    for index in np.argsort(-merit, kind="stable"):
        if free[index] and len(chosen) < count:
            chosen.append(index)
            free &= np.abs(starts - starts[index]) >= gap_d - 1e-7
    return np.array(chosen)


class _Rivals:
    """Arrays run over (rival, window), then over period and acceleration."""

    def __init__(self, source: Source) -> None:
        self.rivals = source.rivals
        self.probability = np.array([max(rival.probability, 1e-12) for rival in source.rivals])
        self.unlisted = max(1 - self.probability.sum(), 1e-300)

    def forecast(self, times: Floats, durations: Floats, noise: Floats) -> tuple[Floats, Floats]:
        forecasts = [rival.forecast(times, durations) for rival in self.rivals]
        means = np.array([np.column_stack(observed[:2]) for observed, _ in forecasts])
        return means, np.array([covariance for _, covariance in forecasts]) + np.diag(noise**2)

    def confusion(self, means: Floats, covariances: Floats) -> Floats:
        """The Bhattacharyya bound on the chance of picking the wrong rival."""
        log_det, total = _log_det(covariances), np.zeros(means.shape[1])
        for one in range(1, len(means)):
            pooled = (covariances[one] + covariances[:one]) / 2
            distance = _chi2(means[one] - means[:one], pooled) / 8 + _log_det(pooled) / 2 - (log_det[one] + log_det[:one]) / 4
            total += np.sqrt(self.probability[one] * self.probability[:one]) @ np.exp(-distance)
        return total

    def simulate(self, means: Floats, covariances: Floats, seed: int) -> tuple[Floats, Floats, Floats]:
        """Draw detections from each rival in turn: the chances of settling and of being right, and the mean posterior."""
        draws = np.random.default_rng(seed).standard_normal((_DRAWS, 1, 2, 1))
        spread = 3.5 * np.sqrt(means.var(axis=(0, 1)) + np.diagonal(covariances, axis1=2, axis2=3).mean(axis=(0, 1)))
        elsewhere = self.unlisted * 2 * math.pi / spread.prod()  # unlisted orbits could put it anywhere in the range
        heights = self.probability[:, None] * np.exp(-_log_det(covariances) / 2)
        outcomes = np.zeros((3, means.shape[1]))
        for truth, probability in enumerate(self.probability):
            seen = means[truth] + (np.linalg.cholesky(covariances[truth]) @ draws)[..., 0]
            weights = heights * np.exp(-_chi2(seen[:, None] - means, covariances) / 2)
            posterior = weights[:, truth] / (weights.sum(axis=1) + elsewhere)
            outcomes += probability * np.mean([posterior >= UNIQUE_PROBABILITY, weights.argmax(axis=1) == truth, posterior], axis=1)
        return outcomes[0], outcomes[1], outcomes[2]


def _log_det(covariance: Floats) -> Floats:
    return np.log(covariance[..., 0, 0] * covariance[..., 1, 1] - covariance[..., 0, 1] ** 2)


def _chi2(offset: Floats, covariance: Floats) -> Floats:
    a, b, c, x, y = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1], offset[..., 0], offset[..., 1]
    return (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
