"""The solver's time on one core against astropy's exact Lomb-Scargle, its growth with size, and its memory."""

import argparse
import multiprocessing
import timeit
from collections.abc import Callable

import numpy as np

import orbsparse
from benchmarks.cases import FIRST_MJD, draw, observe
from orbsparse import Detections, Orbit, Priors

GROUPS = (
    "circular-4",
    "circular-6",
    "circular-8",
    "eccentric-8",
    "eccentric-12",
    "periods-12",
    "impostors-8",
)
ORBIT = Orbit(4.2, 0.31, 0.4, FIRST_MJD)


def seconds(work: Callable[[], object], repeat: int = 2) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def times(table: Detections) -> list[float]:
    """Of the periodogram, a circular-only solve and a default solve, over the same range."""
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
        seconds(lambda: orbsparse.solve(table, Priors(ecc_max=0), jobs=1)),
        seconds(lambda: orbsparse.solve(table, jobs=1)),
    ]


def campaign(count: int, span_d: float) -> Detections:
    rng = np.random.default_rng(1)
    return observe(
        rng, ORBIT, FIRST_MJD + np.append(rng.uniform(0, span_d, count - 2), [0, span_d]), 1800.0
    )


def peak_memory_mb() -> float:
    orbsparse.solve(campaign(1000, 3650))
    with open("/proc/self/status") as status:  # getrusage would count the parent's peak too
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="*", help="more tables or folders to time")
    tables = {
        group: [draw(group, np.random.default_rng([7, case]))[1] for case in range(8)]
        for group in GROUPS
    }
    tables |= {
        path: [orbsparse.read(path)]
        for path in [
            "fixtures/paper/47TucS.csv",
            "fixtures/paper/47TucT.csv",
            *parser.parse_args().inputs,
        ]
    }
    print(
        "| table | circular only / Lomb-Scargle | default / Lomb-Scargle | default (s) |\n"
        + "| --- " * 4
        + "|"
    )
    for name, cases in tables.items():
        reference, circular, default = np.mean([times(table) for table in cases], axis=0)
        print(
            f"| {name} | {circular / reference:.2f} | {default / reference:.2f} | {default:.2f} |",
            flush=True,
        )

    print(
        "\n| detections | span (d) | time / the first row's | detections x span / the first row's |\n"
        + "| --- " * 4
        + "|"
    )
    sizes = ((10, 365), (100, 365), (10, 3650), (100, 3650), (1000, 3650))
    taken = [
        seconds(lambda size=size: orbsparse.solve(campaign(*size), jobs=1), 1) for size in sizes
    ]
    for (count, span_d), own in zip(sizes, taken, strict=True):
        print(f"| {count} | {span_d} | {own / taken[0]:.1f} | {count * span_d / 3650:.0f} |")
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        print(
            f"\nPeak memory for 1000 detections over ten years: {fresh.apply(peak_memory_mb):.0f} MB"
        )


if __name__ == "__main__":
    main()
