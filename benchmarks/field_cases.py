"""Simulated tables that each break one tidy assumption: real orbits, real errors, real mistakes.

The wander and the slips are put in by plain arithmetic, not by the solver's own terms.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import cases
from benchmarks.cases import FIRST_MJD, POSITION, SITE, SPAN_D, observe, random_orbit, visible_times
from orbsparse import Detections, Orbit
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site
from orbsparse.constants import DAY_S, MASS_FUNCTION_MSUN, TAU, YEAR_D

Case = tuple[Orbit, Detections]
THREE_YEARS_D = 3 * YEAR_D
# The diagnosis that each kind of mistake should get.
MISTAKES = {
    "flipped": "accel_sign",
    "topocentric": "topocentric",
    "starts": "start_times",
    "twice": "topocentric",
}


def draw(group: str, rng: np.random.Generator) -> Case:
    """Any group, tidy or not."""
    kind, count = group.split("-")
    return KINDS[kind](rng, int(count)) if kind in KINDS else cases.draw(group, rng)


def _orbit_where(
    rng: np.random.Generator, eccentric: bool, wanted: Callable[[Orbit], bool]
) -> Orbit:
    while not wanted(orbit := random_orbit(rng, eccentric)):
        pass
    return orbit


def _seen(rng: np.random.Generator, orbit: Orbit, count: int, span_d: float = SPAN_D) -> Detections:
    return observe(rng, orbit, visible_times(rng, count, FIRST_MJD, FIRST_MJD + span_d))


def with_noise(orbit: Orbit, table: Detections, pulls: np.ndarray) -> Detections:
    true = orbit.observe(table.mjd, table.duration_s)
    return replace(
        table,
        period_ms=true.period_ms + pulls[0] * table.period_err_ms,
        accel_ms2=true.accel_ms2 + pulls[1] * table.accel_err_ms2,
    )


def wandering(rng: np.random.Generator, count: int) -> tuple[Orbit, Detections, np.ndarray]:
    """A redback, and how late its node is at each row (s). It swings over 3-6 and 1-2 years."""
    orbit = _orbit_where(rng, False, lambda one: one.pb_d < 1 and one.mass_function_msun > 1e-3)
    table = _seen(rng, orbit, count, THREE_YEARS_D)
    periods_d = YEAR_D * rng.uniform([3, 1], [6, 2])
    turns = table.mjd[:, None] / periods_d + rng.random(2)
    late_s = np.sin(TAU * turns) @ [1.0, 0.3] * 10 ** rng.uniform(0.7, 2)
    return orbit, replace(table, mjd=table.mjd + late_s / DAY_S), late_s


def precessing(rng: np.random.Generator, count: int) -> Case:
    """A double neutron star of 2.7 solar masses."""
    orbit = _orbit_where(rng, True, lambda one: one.pb_d < 1.5 and one.mass_function_msun > 0.08)
    # 0.1974 degrees a year is the advance of a one-day orbit of one solar mass.
    omdot = 0.1974 * 2.7 ** (2 / 3) * orbit.pb_d ** (-5 / 3) / (1 - orbit.ecc**2)
    orbit = replace(orbit, omdot_deg_yr=omdot)
    return orbit, _seen(rng, orbit, count, THREE_YEARS_D)


def tails(rng: np.random.Generator, count: int) -> Case:
    orbit = random_orbit(rng)
    return orbit, with_noise(orbit, _seen(rng, orbit, count), rng.standard_t(3, (2, count)))


def mixed(rng: np.random.Generator, count: int) -> Case:
    """Every second row is from an instrument whose errors are 5 to 20 times too small."""
    orbit, second = random_orbit(rng), np.arange(count) % 2 == 1
    pulls = rng.standard_normal((2, count)) * np.where(second, rng.uniform(5, 20), 1)
    table = with_noise(orbit, _seen(rng, orbit, count), pulls)
    return orbit, replace(table, instrument=tuple(np.where(second, "old", "new").tolist()))


def decade(rng: np.random.Generator, count: int) -> Case:
    """Three campaigns of two months in ten years."""
    orbit, starts = random_orbit(rng), FIRST_MJD + np.array([0, rng.uniform(2, 8), 10]) * YEAR_D
    times = [visible_times(rng, count // 3, start, start + 60) for start in starts]
    return orbit, observe(rng, orbit, np.concatenate(times))


def extreme(rng: np.random.Generator, count: int) -> Case:
    orbit = _orbit_where(rng, True, lambda one: 3 < one.pb_d < 60)
    orbit = replace(orbit, ecc=rng.uniform(0.85, 0.95))
    return orbit, _seen(rng, orbit, count)


def dirty(rng: np.random.Generator, count: int) -> Case:
    """An eccentric orbit, and two more rows that are not the pulsar."""
    orbit = random_orbit(rng, True)
    return orbit, cases.with_wrong_rows(rng, _seen(rng, orbit, count + 2), 2)


def offset(rng: np.random.Generator, count: int) -> Case:
    """Barycentred for a position about 5 arcmin off."""
    orbit = random_orbit(rng)
    table, true = _seen(rng, orbit, count), POSITION.shifted(*rng.normal(0, 4, 2))
    used, right = (
        doppler(table.mjd, table.duration_s, find_site(SITE), place).stretch
        for place in (POSITION, true)
    )
    return orbit, replace(table, period_ms=table.period_ms * used / right)


def torqued(rng: np.random.Generator, count: int) -> Case:
    """An X-ray pulsar with a massive companion, whose spin-up rivals its orbital swing."""
    pb_d, p0_ms = 10 ** rng.uniform(0.4, 1.7), 10 ** rng.uniform(3, 4.5)
    a1_lts = (rng.uniform(4, 14) * pb_d**2 / MASS_FUNCTION_MSUN) ** (1 / 3)
    swing = 2 * p0_ms / 1e3 * TAU * a1_lts / (pb_d * DAY_S)
    orbit = Orbit(
        *(p0_ms, pb_d, a1_lts, FIRST_MJD + rng.uniform(0, pb_d)),
        ecc=rng.uniform(0, 0.4),
        om_deg=rng.uniform(0, 360),
        pdot=-rng.uniform(0.3, 3) * swing / (SPAN_D * DAY_S),
        pepoch_mjd=FIRST_MJD,
    )
    table = observe(rng, orbit, visible_times(rng, count, FIRST_MJD, FIRST_MJD + SPAN_D), 2e4)
    return orbit, replace(table, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0))


def flipped(rng: np.random.Generator, count: int) -> Case:
    orbit = random_orbit(rng)
    table = _seen(rng, orbit, count)
    return orbit, replace(table, accel_ms2=-table.accel_ms2)


def topocentric(rng: np.random.Generator, count: int) -> Case:
    orbit = random_orbit(rng)
    return orbit, as_seen_from_the_site(_seen(rng, orbit, count))


def as_seen_from_the_site(table: Detections) -> Detections:
    shift = doppler(table.mjd, table.duration_s, find_site(SITE), table.position)
    return replace(
        table,
        mjd=table.mjd - shift.delay_s / DAY_S,
        period_ms=table.period_ms / shift.stretch,
        accel_ms2=table.accel_ms2 - shift.accel_ms2,
    )


def starts(rng: np.random.Generator, count: int) -> Case:
    """The lengths differ, or the slip would only move the time of the node."""
    orbit = random_orbit(rng)
    table = _seen(rng, orbit, count)
    table = observe(rng, orbit, table.mjd, table.duration_s * rng.uniform(0.3, 1, count))
    return orbit, replace(table, mjd=table.mjd - table.duration_s / 2 / DAY_S)


def twice(rng: np.random.Generator, count: int) -> Case:
    """Two slips at once: never barycentred, and with accelsearch's sign."""
    orbit, table = topocentric(rng, count)
    return orbit, replace(table, accel_ms2=-table.accel_ms2)


def redback(rng: np.random.Generator, count: int) -> Case:
    return wandering(rng, count)[:2]


_REAL = (redback, precessing, tails, mixed, decade, extreme, dirty, offset, torqued)
KINDS = {kind.__name__: kind for kind in (*_REAL, flipped, topocentric, starts, twice)}
GROUPS = (
    "redback-10", "precessing-14", "tails-6", "mixed-8", "decade-9", "extreme-16", "dirty-12",
    "offset-8", "torqued-20", "flipped-6", "topocentric-8", "starts-6", "twice-8",
)  # fmt: skip
