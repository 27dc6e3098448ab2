"""What a survey must not confuse: interference with pulsars, beams, and overlapping binaries."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks.cases import is_right, random_orbit
from benchmarks.simulated_fold_survey import Pointing, Transmitter, write_folds
from benchmarks.simulated_survey import POSITION, Injection, write_survey
from orbsparse import Position

# For each layout: the places, the visits to each, and whether the folds have their .inf files.
LAYOUTS = {
    "1000 pointings, once each": (1000, 1, True),
    "100 pointings, 10 times each": (100, 10, True),
    "one pointing, 1000 times": (1, 1000, True),
    "1000 pointings, no positions": (1000, 1, False),
}


def transmitters(rng: np.random.Generator) -> list[Transmitter]:
    """Ten, which give two folds a pointing. Half are steady, and two of those keep to one DM."""
    hz = np.exp(rng.uniform(np.log(2), np.log(1000), 10))
    shares = 2 * rng.dirichlet(np.full(10, 2.0))
    lines = [Transmitter(*pair) for pair in zip(hz, shares, strict=True)]
    at_one_dm = [line._replace(dms=(30.0, 30.5)) for line in lines[:2]]
    wandering = [
        line._replace(wander=10 ** rng.uniform(-5, -3), drift_ms2=rng.choice([0.0, 10.0]))
        for line in lines[5:]
    ]
    return at_one_dm + lines[2:5] + wandering


def fold_survey(layout: str, seed: int, with_pulsar: bool) -> tuple[int, int, float]:
    """The true pulsars found, the false ones, and the CPU seconds."""
    rng, (count, visits, with_inf) = np.random.default_rng(seed), LAYOUTS[layout]
    places = [Position(rng.uniform(0, 360), rng.uniform(-40, 80)) for _ in range(count)]
    slots = 60000 + rng.permutation([day + hour / 48 for day in range(300) for hour in range(10)])
    pointings = [Pointing(slots[i], places[i % count]) for i in range(count * visits)]
    orbit = random_orbit(rng)
    for start in slots[-8:] if with_pulsar else ():
        for east, north, sigma in ((0, 0, 25.0), (9, 0, 14.0), (4.5, 7.8, 10.0)):
            pointings.append(Pointing(start, POSITION.shifted(east, north), [(orbit, 60, sigma)]))
    with tempfile.TemporaryDirectory() as folder:
        write_folds(Path(folder), seed, pointings, transmitters(rng), 1, with_inf)
        start = time.process_time()
        pulsars = orbsparse.survey(folder, jobs=1).pulsars
    true = sum(with_pulsar and abs(one.p0_ms / orbit.p0_ms - 1) < 1e-3 for one in pulsars)
    return true, len(pulsars) - true, time.process_time() - start


def overlapping(seed: int, detections: int) -> tuple[int, int]:
    """How many of two binaries get their orbits, and how many pulsars are reported."""
    rng = np.random.default_rng([seed, detections])
    first, second = random_orbit(rng), random_orbit(rng)
    swing = max(2 * np.pi * one.a1_lts / (one.pb_d * 86400) for one in (first, second))
    second = replace(second, p0_ms=first.p0_ms * (1 + swing * rng.uniform(-1, 1)))
    injections = tuple(
        Injection(orbit, 24.2, tuple(rng.choice(30, detections, replace=False)), (4.0, 10.0))
        for orbit in (first, second)
    )
    with tempfile.TemporaryDirectory() as folder:
        write_survey(Path(folder), seed, 30, np.array([24.0, 24.5]), 10, injections)
        pulsars = orbsparse.survey(folder, scrambles=0, jobs=1).pulsars
    right = sum(any(is_right(one.result, orbit) for one in pulsars) for orbit in (first, second))
    return right, len(pulsars)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5, help="for each layout of folds")
    parser.add_argument("--pairs", type=int, default=30, help="for each number of detections")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("| layout | false, with no pulsar | found once | false, with it | CPU seconds |")
    print("| --- " * 5 + "|")
    seeds = range(1000 * args.seed, 1000 * args.seed + args.cases)
    for layout in LAYOUTS if args.cases else ():
        empty = np.array([fold_survey(layout, seed, False) for seed in seeds])
        full = np.array([fold_survey(layout, seed + 500, True) for seed in seeds])
        once = f"{np.count_nonzero(full[:, 0] == 1)} of {args.cases}"
        cells = f"{empty[:, 1].sum():.0f} | {once} | {full[:, 1].sum():.0f}"
        print(f"| {layout} | {cells} | {empty[:, 2].mean():.0f} |", flush=True)
    print("\n| detections of each | both orbits right | one | neither | over two reported |")
    print("| --- " * 5 + "|")
    for detections in (8, 12, 20) if args.pairs else ():
        cases = [overlapping(1000 * args.seed + case, detections) for case in range(args.pairs)]
        right, reported = np.transpose(cases)
        counts = [*(np.count_nonzero(right == count) for count in (2, 1, 0)), (reported > 2).sum()]
        print(f"| {detections} | " + " | ".join(map(str, counts)) + " |", flush=True)


if __name__ == "__main__":
    main()
