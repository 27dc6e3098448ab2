"""When to observe next: the windows in which one more detection tells the most."""

import logging
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbsparse.astro.barycentre import doppler, elevation_and_lst
from orbsparse.astro.quantities import as_mjd, as_number, as_optional_number
from orbsparse.astro.sites import Site, as_site
from orbsparse.astro.sky import Position, as_position
from orbsparse.astro.times import checked_mjd, iso_date
from orbsparse.constants import C_MS, DAY_S, DRIFT_PER_BIN_ERROR, Flags, Floats, Ints
from orbsparse.errors import InputError, TooLittleData
from orbsparse.followup.assumptions import misreading_warnings
from orbsparse.followup.rivals import Rivals
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.noise import complete_errors
from orbsparse.solver.result import UNIQUE_PROBABILITY
from orbsparse.storage.sources import Solved, Source, as_logged_source

ECLIPSE_HALF_WIDTH = 0.15  # in orbits, around superior conjunction; most spiders' are shorter
MAX_DAYS = 3660.0
_USUAL_DURATION_S = 1800.0
_USUAL_ERROR_BINS = 0.05  # a search at S/N 12
_MINUTES_A_DAY = 1440
# Starts are a third of a window apart, or 10 minutes, unless that would give too many to simulate.
_STARTS_A_WINDOW = 3
_LONGEST_STEP_MIN = 10
_MOST_WINDOWS = 6000
# 100 draws give each chance to 5%, enough to choose the shortlist; 1500 give it to 1%.
_ROUGH_DRAWS = 100
_SHORTLIST = 200
_FINE_DRAWS = 1500
_SETTLE_BONUS = 0.1  # being right comes first; among windows alike in that, being sure
_ROUNDING_D = 1e-7  # of an MJD on a whole minute

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Window:
    """A time to observe. Times are UTC; `mjd`, the LST and the elevation are those of the middle.

    `settle_probability` is the chance that a detection here makes the true orbit unique, and
    `right_probability` the chance that it puts the true orbit first. Both are NaN for a lone orbit
    that may have rivals. `pb_error_factor` is what it multiplies the best orbit's PB error by.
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

    def __repr__(self) -> str:
        when = f"{self.duration_s:.0f} s from {self.start_utc[:16]} UTC"
        settles = f", settles {self.settle_probability:.0%}"
        if math.isnan(self.settle_probability):
            settles = ""
        return f"<Window of {when}{settles}, PB error x {self.pb_error_factor:.2f}>"


class _Slots(NamedTuple):
    """Every window that could be observed, as arrays."""

    start_mjd: Floats  # UTC
    barycentric_mjd: Floats  # of the middle, as the rest are
    elevation_deg: Floats
    lst_h: Floats

    def take(self, chosen: Flags | Ints) -> "_Slots":
        return _Slots(*(column[chosen] for column in self))


def plan(
    solution: Solved,
    site: Any,
    start_mjd: Any,
    end_mjd: Any,
    *,
    duration_s: Any = None,
    min_elevation_deg: Any = 20.0,
    avoid_eclipse: bool = False,
    count: int = 10,
    position: Any = None,
    seed: int = 0,
) -> list[Window]:
    """The windows that best separate the rival orbits, or tighten a unique one.

    They come best first, and do not overlap.

    Args:
        solution: A Result, one Solution, a Connection, an output folder, or a .par file.
        site: A name, "LAT,LON,HEIGHT" or an `EarthLocation`.
        start_mjd: The earliest time, in UTC, as an MJD, a JD, an ISO date, a datetime or a `Time`.
        end_mjd: The latest time, likewise. A bare date means its start.
        duration_s: In seconds or as a Quantity. The default is that of the past detections.
        min_elevation_deg: The least elevation throughout a window, in degrees or as a Quantity.
        avoid_eclipse: Keep 0.15 orbits from superior conjunction.
        count: How many windows to give.
        position: A Position, a `SkyCoord` or (ra, dec), in place of the solution's.
        seed: For the simulated detections by which windows are ranked.

    >>> result = orbsparse.solve(orbsparse.read("fixtures/presto/barycentred"))
    >>> windows = orbsparse.plan(result, "parkes", "2025-03-01", "2025-03-04", count=2)
    >>> [window.start_utc[:7] for window in windows]
    ['2025-03', '2025-03']
    >>> windows[0].pb_error_factor < 1
    True
    """
    source = as_logged_source(solution)
    observatory = as_site(site)
    if source is not solution:
        for warning in misreading_warnings(source):
            _log.warning(warning)
    place = source.located(as_position(position))
    best = source.rivals[0]
    start_mjd = checked_mjd(as_mjd(start_mjd, "utc", "start_mjd"))
    end_mjd = checked_mjd(as_mjd(end_mjd, "utc", "end_mjd"))
    min_elevation_deg = as_number(min_elevation_deg, "deg", "min_elevation_deg")
    duration_s = as_optional_number(duration_s, "s", "duration_s")
    duration_s, noise = _expected_measurement(source, duration_s)
    length_d = duration_s / DAY_S
    if not length_d <= end_mjd - start_mjd <= MAX_DAYS:
        raise InputError(
            "`end_mjd` must follow `start_mjd` by at least one observation, and by at most "
            f"{MAX_DAYS:.0f} days"
        )
    if count < 1 or observatory is None or not any(observatory.itrf_m):
        raise InputError(
            "planning needs a `count` of at least 1, and a `site` on the Earth's surface"
        )
    if not best.is_binary:
        raise TooLittleData(f"{source.name} has no orbit, so any time is as good as another")

    slots, lowest_deg = _slots(start_mjd, end_mjd, length_d, observatory, place)
    if not (lowest_deg >= min_elevation_deg).any():
        raise TooLittleData(
            f"{source.name} is never above {min_elevation_deg:g} degrees for {duration_s:.0f} s at "
            f"{observatory.name} between these dates (the best window stays above "
            f"{lowest_deg.max(initial=-90):.0f}); see `min_elevation_deg` and `duration_s`"
        )
    slots = slots.take(lowest_deg >= min_elevation_deg)
    if avoid_eclipse:
        slots = slots.take(~_eclipsed(source, slots.barycentric_mjd, length_d))
    if not len(slots.start_mjd):
        raise TooLittleData(
            "every visible window touches superior conjunction; shorten `duration_s`, or widen the "
            "dates"
        )

    slots, right, settle = _best_slots(source, slots, duration_s, noise, count, seed)
    pb_factor, _ = _tightening(best, slots.barycentric_mjd, duration_s, noise)
    return [
        Window(
            start_utc=iso_date(start),
            start_mjd=start,
            mjd=start + length_d / 2,
            duration_s=duration_s,
            lst_h=float(slots.lst_h[index]),
            elevation_deg=float(slots.elevation_deg[index]),
            settle_probability=float(settle[index]),
            right_probability=float(right[index]),
            pb_error_factor=float(pb_factor[index]),
        )
        for index, start in enumerate(slots.start_mjd.tolist())
    ]


def _slots(
    start_mjd: float, end_mjd: float, length_d: float, site: Site, position: Position
) -> tuple[_Slots, Floats]:
    """Windows that start on whole minutes, as schedules do; and the least elevation in each."""
    wanted_step = min(length_d * _MINUTES_A_DAY / _STARTS_A_WINDOW, _LONGEST_STEP_MIN)
    step = math.ceil(max(wanted_step, (end_mjd - start_mjd) * _MINUTES_A_DAY / _MOST_WINDOWS))
    first = math.ceil((start_mjd - _ROUNDING_D) * _MINUTES_A_DAY)
    last = (end_mjd - length_d + _ROUNDING_D) * _MINUTES_A_DAY
    starts = np.arange(first, last, step) / _MINUTES_A_DAY
    start_middle_end = starts[:, None] + length_d * np.linspace(0, 1, 3)
    elevation, lst = elevation_and_lst(start_middle_end, site, position)

    days = np.arange(math.floor(start_mjd), end_mjd + 2, 2.0)  # the delay changes slowly
    delay_d = doppler(days, np.zeros(len(days)), site, position).delay_s / DAY_S
    middles = start_middle_end[:, 1]
    barycentric = middles + np.interp(middles, days, delay_d)
    return _Slots(starts, barycentric, elevation[:, 1], lst[:, 1]), elevation.min(axis=1)


def _best_slots(
    source: Source, slots: _Slots, duration_s: float, noise: Floats, count: int, seed: int
) -> tuple[_Slots, Floats, Floats]:
    """The best, in order, with the chances that each picks the true orbit and settles it."""
    length_d = duration_s / DAY_S
    rng = np.random.default_rng(seed)
    if source.settled:
        _, information = _tightening(source.rivals[0], slots.barycentric_mjd, duration_s, noise)
        slots = slots.take(_spread_out(information, slots.start_mjd, length_d, count))
        if not source.rivals[0].probability >= UNIQUE_PROBABILITY:  # its rivals are not at hand
            unknown = np.full(len(slots.start_mjd), math.nan)
            return slots, unknown, unknown
    rivals = Rivals.of(source)
    if not source.settled:
        rough, _ = rivals.outcomes(slots.barycentric_mjd, duration_s, noise, _ROUGH_DRAWS, rng)
        slots = slots.take(np.argsort(-rough, kind="stable")[: max(_SHORTLIST, 10 * count)])
    right, settle = rivals.outcomes(slots.barycentric_mjd, duration_s, noise, _FINE_DRAWS, rng)
    if source.settled:
        return slots, right, settle
    best = _spread_out(right + _SETTLE_BONUS * settle, slots.start_mjd, length_d, count)
    return slots.take(best), right[best], settle[best]


def _expected_measurement(source: Source, duration_s: float | None) -> tuple[float, Floats]:
    """The length, and the errors of period and acceleration, of a detection like the past ones."""
    period_ms = 1e3 / source.rivals[0]["F0"]
    usual_s = _USUAL_DURATION_S
    velocity_err = _USUAL_ERROR_BINS * C_MS * period_ms / 1e3 / usual_s
    if source.result and source.result.best:
        past = source.result.detections.take(source.result.used)
        if (past.duration_s > 0).any():
            usual_s = float(np.median(past.duration_s[past.duration_s > 0]))
        quoted = float(np.median(complete_errors(past)[0][:, 0]))
        velocity_err = quoted * source.result.best.error_scale[0]
    if duration_s is None:
        duration_s = round(usual_s)
    if not 1 <= duration_s <= DAY_S:
        raise InputError("`duration_s` must lie between 1 and 86400 seconds")
    # A Fourier bin narrows as 1 / T, and the signal-to-noise ratio grows as the root of T.
    velocity_err *= (usual_s / duration_s) ** 1.5
    per_velocity = np.array([period_ms / C_MS, DRIFT_PER_BIN_ERROR / duration_s])
    return float(duration_s), velocity_err * per_velocity


def _eclipsed(source: Source, times: Floats, length_d: float) -> Flags:
    """Near superior conjunction on the best orbit, or more likely than not on any."""
    hidden = []
    for rival in source.rivals:
        orbit = rival.osculating(float(times.mean()))
        from_conjunction = np.abs((orbit.phase(times) - orbit.conjunction_phase() + 0.5) % 1 - 0.5)
        hidden.append(from_conjunction < ECLIPSE_HALF_WIDTH + length_d / 2 / orbit.pb_d)
    weights = np.nan_to_num([rival.probability for rival in source.rivals]) + 1e-300
    return hidden[0] | (np.average(hidden, axis=0, weights=weights) > 0.5)


def _tightening(
    best: Ephemeris, times: Floats, duration_s: float, noise: Floats
) -> tuple[Floats, Floats]:
    """The factor on the PB error, and a merit that adds what is learnt of the whole orbit."""
    durations = np.full(len(times), duration_s)
    total = best.forecast(times, durations)[1] + np.diag(noise**2)
    names = best.period_parameters
    pb_row = best.covariance_of(["PB", *names])[0]
    with_pb = best.observe(times, durations, names)[1] @ pb_row[1:]
    explained = np.einsum("wi,wi->w", with_pb, np.linalg.solve(total, with_pb[..., None])[..., 0])
    factor = np.sqrt(np.clip(1 - explained / max(pb_row[0], 1e-300), 0, 1))
    return factor, np.linalg.slogdet(total)[1] / 2 - np.log(np.maximum(factor, 1e-9))


def _spread_out(merit: Floats, starts: Floats, gap_d: float, count: int) -> Ints:
    """The best entries, each at least the gap from any better one."""
    chosen: list[int] = []
    free = np.ones(len(merit), bool)
    for index in np.argsort(-merit, kind="stable"):
        if free[index] and len(chosen) < count:
            chosen.append(index)
            free &= np.abs(starts - starts[index]) >= gap_d - _ROUNDING_D
    return np.array(chosen)
