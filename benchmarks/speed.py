"""The solver's time against astropy's exact Lomb-Scargle, its growth, and its memory."""

import argparse
import multiprocessing
import time
import timeit
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import orbsparse
from benchmarks import cases, field_cases
from benchmarks.cases import FIRST_MJD, observe, table_head
from orbsparse import Detections, Orbit, Priors

ORBIT = Orbit(4.2, 0.31, 0.4, FIRST_MJD)


def seconds(work: Callable[[], object], repeat: int = 2) -> float:
    """Of the processor, so that other programs matter less."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


def times(table: Detections) -> list[float]:
    """Of the periodogram and of a default solve, over the same range."""
    from astropy.timeseries import LombScargle

    shortest, longest = Priors().pb_range_d(table.span_d)
    errors = table.period_err_ms if np.isfinite(table.period_err_ms).all() else None
    periodogram = LombScargle(table.mjd, table.period_ms, errors)
    grid = {
        "samples_per_peak": 20,
        "minimum_frequency": 1 / longest,
        "maximum_frequency": 1 / shortest,
    }
    return [
        seconds(lambda: periodogram.autopower(method="cython", **grid)),
        seconds(lambda: orbsparse.solve(table, jobs=1)),
    ]


def campaign(count: int, span_d: float, orbit: Orbit = ORBIT) -> Detections:
    rng = np.random.default_rng(1)
    days = np.append(rng.uniform(0, span_d, count - 2), [0, span_d])
    return observe(rng, orbit, FIRST_MJD + days, 1800.0)


def isolated_over_binary(with_accel: bool) -> float:
    """For 110 detections over 2,500 days."""
    tables = [campaign(110, 2500, orbit) for orbit in (Orbit(ORBIT.p0_ms), ORBIT)]
    if not with_accel:
        tables = [replace(one, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0)) for one in tables]
    isolated, binary = (seconds(lambda one=one: orbsparse.solve(one, jobs=1)) for one in tables)
    return isolated / binary


def peak_memory_mb() -> float:
    orbsparse.solve(campaign(1000, 3650))
    with open("/proc/self/status") as status:  # getrusage would count the parent's peak too
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="*", help="more tables or folders to time")
    parser.add_argument("--cases", type=int, default=8, help="tables in each group")
    args = parser.parse_args()
    tables = {
        group: [
            field_cases.draw(group, np.random.default_rng([7, case]))[1]
            for case in range(args.cases)
        ]
        for group in cases.GROUPS + field_cases.GROUPS
    }
    paths = ["fixtures/paper/47TucS.csv", "fixtures/paper/47TucT.csv", *args.inputs]
    tables |= {path: [orbsparse.read(path)] for path in paths}
    print(table_head("table", "solve / Lomb-Scargle", "solve (s)"))
    for name, group in tables.items():
        reference, own = np.mean([times(table) for table in group], axis=0)
        print(f"| {name} | {own / reference:.2f} | {own:.2f} |", flush=True)
    print(f"\nIsolated / binary, periods alone: {isolated_over_binary(False):.2f}")
    print(f"Isolated / binary, with accelerations: {isolated_over_binary(True):.2f}\n")

    relative = ("time / the first row's", "detections x span / the first row's")
    print(table_head("detections", "span (d)", *relative))
    sizes = ((10, 365), (100, 365), (10, 3650), (100, 3650), (1000, 3650))
    taken = [
        seconds(lambda size=size: orbsparse.solve(campaign(*size), jobs=1), 1) for size in sizes
    ]
    for (count, span_d), own in zip(sizes, taken, strict=True):
        print(f"| {count} | {span_d} | {own / taken[0]:.1f} | {count * span_d / 3650:.0f} |")
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        print(
            f"\nPeak memory, 1000 detections over ten years: {fresh.apply(peak_memory_mb):.0f} MB"
        )


if __name__ == "__main__":
    main()
