"""When to observe next: the windows in which one more detection tells the most."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.astro.barycentre import doppler, elevation_and_lst
from orbsparse.astro.sites import find_site
from orbsparse.astro.sky import Position
from orbsparse.astro.times import iso_date
from orbsparse.constants import C_MS, DAY_S, DRIFT_PER_BIN_ERROR, Flags, Floats, Ints
from orbsparse.errors import InputError, TooLittleData
from orbsparse.followup.ephemeris import Ephemeris, Solved, Source, as_source
from orbsparse.followup.rivals import Rivals
from orbsparse.model.noise import complete_errors

ECLIPSE_HALF_WIDTH = 0.15  # in orbits, around superior conjunction
MAX_DAYS = 3660.0
_USUAL_DURATION_S, _USUAL_ERROR_BINS = 1800.0, 0.05
_MOST_WINDOWS = 6000
_ROUGH_DRAWS, _SHORTLIST, _FINE_DRAWS = 100, 200, 1500
_SETTLE_BONUS = 0.1  # being right comes first; among windows alike in that, being sure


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
        raise InputError(
            f"--end must follow --start by at least one observation, and by at most {MAX_DAYS:.0f} days"
        )
    if count < 1 or not any(observatory.itrf_m):
        raise InputError(
            "planning needs a --count of at least 1, and a --site on the Earth's surface"
        )
    if not best.orbit.a1_lts:
        raise TooLittleData(f"{source.name} has no orbit, so any time is as good as another")

    # Windows start on whole minutes, as schedules do.
    step_min = math.ceil(
        max(min(duration_s / 180, 10), (end_mjd - start_mjd) * 1440 / _MOST_WINDOWS)
    )
    starts = (
        np.arange(math.ceil(start_mjd * 1440 - 1e-4), (end_mjd - length_d) * 1440 + 1e-4, step_min)
        / 1440
    )
    elevation, lst = elevation_and_lst(
        starts[:, None] + length_d * np.linspace(0, 1, 3), observatory, place
    )
    visible = elevation.min(axis=1) >= min_elevation_deg
    if not visible.any():
        raise TooLittleData(
            f"{source.name} is never above {min_elevation_deg:g} degrees for {duration_s:.0f} s at {site} "
            f"between these dates (it reaches {elevation.max(initial=-90):.0f}); see --min-elevation and --duration"
        )
    starts, elevation, lst = starts[visible], elevation[visible, 1], lst[visible, 1]
    days = np.arange(math.floor(start_mjd), end_mjd + 2, 2.0)  # the delay changes slowly
    middles = starts + length_d / 2
    times = (
        middles
        + np.interp(middles, days, doppler(days, np.zeros(len(days)), observatory, place).delay_s)
        / DAY_S
    )
    allowed = ~_eclipsed(source, times, length_d) if avoid_eclipse else np.ones(len(times), bool)
    if not allowed.any():
        raise TooLittleData(
            "every visible window touches superior conjunction; shorten --duration, or widen the dates"
        )

    starts, times, elevation, lst = (column[allowed] for column in (starts, times, elevation, lst))
    pb_factor, information = _tightening(best, times, duration_s, noise)
    rivals, rng = Rivals.of(source), np.random.default_rng(seed)
    if source.settled:
        shortlist = _spread_out(information, starts, length_d, count)
    else:
        rough = rivals.outcomes(times, duration_s, noise, _ROUGH_DRAWS, rng)[0]
        shortlist = _spread_out(rough, starts, 0.0, max(_SHORTLIST, 10 * count))
    right, settle = rivals.outcomes(times[shortlist], duration_s, noise, _FINE_DRAWS, rng)
    ranking = (
        np.arange(len(shortlist))
        if source.settled
        else _spread_out(right + _SETTLE_BONUS * settle, starts[shortlist], length_d, count)
    )
    return [
        Window(
            iso_date(starts[w]),
            *map(
                float,
                (
                    starts[w],
                    starts[w] + length_d / 2,
                    duration_s,
                    lst[w],
                    elevation[w],
                    settle[k],
                    right[k],
                    pb_factor[w],
                ),
            ),
        )
        for k, w in zip(ranking, shortlist[ranking], strict=True)
    ]


def _expected_measurement(source: Source, duration_s: float | None) -> tuple[float, Floats]:
    """The length, and the errors of period and acceleration, of a detection as strong as the past ones."""
    period_ms, usual_s = source.rivals[0].orbit.p0_ms, _USUAL_DURATION_S
    velocity_err = _USUAL_ERROR_BINS * C_MS * period_ms / 1e3 / usual_s
    if source.result and source.result.best:
        past = source.result.detections.take(source.result.used)
        usual_s = (
            float(np.median(past.duration_s[past.duration_s > 0]))
            if (past.duration_s > 0).any()
            else usual_s
        )
        velocity_err = (
            float(np.median(complete_errors(past)[0][:, 0])) * source.result.best.error_scale[0]
        )
    duration_s = round(usual_s) if duration_s is None else duration_s
    if not 1 <= duration_s <= DAY_S:
        raise InputError("--duration must lie between 1 and 86400 seconds")
    velocity_err *= (usual_s / duration_s) ** 1.5
    return float(duration_s), velocity_err * np.array(
        [period_ms / C_MS, DRIFT_PER_BIN_ERROR / duration_s]
    )


def _eclipsed(source: Source, times: Floats, length_d: float) -> Flags:
    """Near superior conjunction on the best orbit, or more likely than not on any."""
    hidden = []
    for rival in source.rivals:
        orbit = rival.osculating(float(times.mean()))
        from_conjunction = np.abs((orbit.phase(times) - orbit.conjunction_phase() + 0.5) % 1 - 0.5)
        hidden.append(from_conjunction < ECLIPSE_HALF_WIDTH + length_d / 2 / orbit.pb_d)
    return hidden[0] | (
        np.average(hidden, axis=0, weights=[rival.probability + 1e-300 for rival in source.rivals])
        > 0.5
    )


def _tightening(
    best: Ephemeris, times: Floats, duration_s: float, noise: Floats
) -> tuple[Floats, Floats]:
    """The factor on the PB error, and a merit that adds the information gained about the whole orbit."""
    durations = np.full(len(times), duration_s)
    total = best.forecast(times, durations)[1] + np.diag(noise**2)
    with_pb = best.orbit.linearise(times, durations)[1] @ best.covariance[2]
    explained = np.einsum("wi,wi->w", with_pb, np.linalg.solve(total, with_pb[..., None])[..., 0])
    factor = np.sqrt(np.clip(1 - explained / max(best.covariance[2, 2], 1e-300), 0, 1))
    return factor, np.linalg.slogdet(total)[1] / 2 - np.log(np.maximum(factor, 1e-9))


def _spread_out(merit: Floats, starts: Floats, gap_d: float, count: int) -> Ints:
    """The best entries, each at least the gap from any better one."""
    chosen: list[int] = []
    free = np.ones(len(merit), bool)
    for index in np.argsort(-merit, kind="stable"):
        if free[index] and len(chosen) < count:
            chosen.append(index)
            free &= np.abs(starts - starts[index]) >= gap_d - 1e-7
    return np.array(chosen)
