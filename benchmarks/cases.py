"""Simulated sparse detections of catalogued orbits, shared by the benchmarks."""

import csv
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

import orbsparse
from orbsparse import Detections, Orbit, Position, Result
from orbsparse.astro.barycentre import elevation_and_lst
from orbsparse.astro.sites import find_site

FIRST_MJD, SPAN_D = 60000.0, 400.0
# Terzan 5 is above 10 degrees for 7 hours a day there.
SITE, POSITION = "gbt", Position.parse("17:48:04.85", "-24:46:44.6")
MIN_ELEVATION_DEG = 10.0
GROUPS = (
    "circular-4", "circular-5", "circular-6", "circular-8", "eccentric-6", "eccentric-8",
    "eccentric-12", "periods-8", "periods-12", "impostors-8", "optimistic-8", "unrelated-8",
    "isolated-8",
)  # fmt: skip


@cache
def catalogue(eccentric: bool) -> list[Orbit]:
    lines = Path(__file__).with_name("orbits.csv").read_text().splitlines()[1:]
    orbits = [
        Orbit(**{key: float(value) for key, value in row.items() if key != "name"})
        for row in csv.DictReader(lines)
    ]
    if eccentric:
        return [orbit for orbit in orbits if orbit.ecc > 0.05]
    return [orbit for orbit in orbits if orbit.ecc < 1e-3 and orbit.pb_d < 30 and orbit.p0_ms < 30]


def random_orbit(rng: np.random.Generator, eccentric: bool = False) -> Orbit:
    orbit = catalogue(eccentric)[rng.integers(len(catalogue(eccentric)))]
    pb_d = orbit.pb_d * rng.uniform(0.95, 1.05)
    return replace(
        orbit, pb_d=pb_d, om_deg=rng.uniform(0, 360), tasc_mjd=FIRST_MJD + rng.uniform(0, pb_d)
    )


def visible_times(rng: np.random.Generator, count: int, start: float, end: float) -> np.ndarray:
    """On different days, with the source up."""
    times = rng.uniform(start, end, 20 * count + 40)
    times = times[elevation_and_lst(times, find_site(SITE), POSITION)[0] > MIN_ELEVATION_DEG]
    return np.sort(times[np.sort(np.unique(np.floor(times), return_index=True)[1])[:count]])


def observe(
    rng: np.random.Generator, orbit: Orbit, times: np.ndarray, duration_s: ArrayLike | None = None
) -> Detections:
    """Searches at S/N 8 to 20, of 15 to 60 minutes or a tenth of the periastron's time scale."""
    longest_s = max(8640 * orbit.pb_d * (1 - orbit.ecc) ** 1.5, 300)
    if duration_s is None:
        duration_s = round(min(rng.choice([900, 1800, 3600]), longest_s))
    table = orbsparse.simulate(
        orbit,
        times,
        duration_s=duration_s,
        snr=rng.uniform(8, 20, len(times)),
        seed=int(rng.integers(2**32)),
    )
    return replace(table, position=POSITION)


def with_wrong_rows(rng: np.random.Generator, table: Detections, count: int) -> Detections:
    """Some rows are replaced, in place, by values anywhere in the range of the table."""
    wrong = rng.permutation(len(table))[:count]
    table.period_ms[wrong] = rng.uniform(table.period_ms.min(), table.period_ms.max(), count)
    table.accel_ms2[wrong] = np.abs(table.accel_ms2).max() * rng.uniform(-1, 1, count)
    return table


def draw(group: str, rng: np.random.Generator) -> tuple[Orbit, Detections]:
    """A group is a kind and a number of detections, such as circular-6."""
    kind, count = group.split("-")
    orbit, extra = random_orbit(rng, kind == "eccentric"), 2 * (kind == "impostors")
    orbit = replace(orbit, a1_lts=0.0) if kind == "isolated" else orbit
    table = observe(
        rng, orbit, visible_times(rng, int(count) + extra, FIRST_MJD, FIRST_MJD + SPAN_D)
    )
    table = with_wrong_rows(rng, table, len(table) if kind == "unrelated" else extra)
    if kind == "optimistic":
        table = replace(
            table, period_err_ms=table.period_err_ms / 3, accel_err_ms2=table.accel_err_ms2 / 3
        )
    if kind == "periods":
        table = replace(table, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0))
    return orbit, table


def is_right(result: Result, truth: Orbit, rank: int = 0) -> bool:
    """Within a quarter of an orbit over the span."""
    if len(result.solutions) <= rank:
        return False
    return (
        abs(1 / result.solutions[rank].orbit.pb_d - 1 / truth.pb_d) * result.detections.span_d
        < 0.25
    )


def table_head(*titles: str) -> str:
    """The top of a Markdown table."""
    return f"| {' | '.join(titles)} |\n" + "| --- " * len(titles) + "|"


def in_parallel(task: Callable[..., Any], arguments: Sequence[tuple]) -> list:
    return Parallel(os.cpu_count())(delayed(task)(*each) for each in arguments)
