"""The survey's false alarms in pulsar-free data, and how often it finds a faint binary."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import in_parallel, random_orbit
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse.pipeline.survey_job import search_survey
from orbsparse.runtime.workers import Workers

OBSERVATIONS, DMS = 30, np.array([24.0, 24.5])
DENSITIES, DETECTIONS = (5, 20, 80), (3, 4, 5, 6, 8, 12)


def reported(
    seed: int, per_list: int, injections: tuple[Injection, ...]
) -> list[tuple[float, float]]:
    """Each pulsar's period and false-alarm probability, which scrambling could only raise."""
    with tempfile.TemporaryDirectory() as folder:
        write_survey(Path(folder), seed, OBSERVATIONS, DMS, per_list, injections, lines_hz=(271.3,))
        survey = search_survey(folder, Workers(1), scrambles=0, max_false_alarm=0.1)
    return [
        (float(np.median(one.detections.period_ms)), one.false_alarm_probability)
        for one in survey.pulsars
    ]


def recovered(seed: int, per_list: int, detections: int) -> bool:
    rng = np.random.default_rng([seed, per_list, detections])
    injection = Injection(
        random_orbit(rng), 24.2, tuple(rng.choice(OBSERVATIONS, detections, replace=False))
    )
    found = reported(int(rng.integers(2**32)), per_list, (injection,))
    return any(
        abs(period / injection.orbit.p0_ms - 1) < 1e-3 and chance < 0.01 for period, chance in found
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--empty", type=int, default=100, help="pulsar-free surveys")
    parser.add_argument("--cases", type=int, default=20, help="for each cell of the table")
    args = parser.parse_args()
    found = in_parallel(reported, [(seed, DENSITIES[seed % 3], ()) for seed in range(args.empty)])
    chances = np.array([chance for survey in found for _, chance in survey])
    print(
        f"{args.empty} pulsar-free surveys: {(chances < 0.01).sum()} pulsars below 0.01, "
        f"{len(chances)} below 0.1\n",
        flush=True,
    )
    print(
        "| noise candidates a list | "
        + " | ".join(f"{count} detections" for count in DETECTIONS)
        + " |\n"
        + "| --- " * 7
        + "|"
    )
    for density in DENSITIES:
        shares = [
            np.mean(in_parallel(recovered, [(seed, density, count) for seed in range(args.cases)]))
            for count in DETECTIONS
        ]
        print(f"| {density} | " + " | ".join(f"{share:.2f}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
