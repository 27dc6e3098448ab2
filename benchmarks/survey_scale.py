"""Time and memory of `orbsparse survey` on one core, for a million candidates and a tenth."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import random_orbit
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse.readers.formats import read_file
from orbsparse.readers.request import Request

PER_LIST, OBSERVATIONS, PULSARS = 20, 100, 20


def measure(files: int, scratch: Path) -> float:
    rng, dms = np.random.default_rng(1), 20 + 0.5 * np.arange(files // OBSERVATIONS)
    injections = []
    while len(injections) < PULSARS:
        orbit, seen = (
            random_orbit(rng),
            rng.choice(OBSERVATIONS, rng.integers(8, 30), replace=False),
        )
        if all(abs(orbit.p0_ms / other.orbit.p0_ms - 1) > 1e-3 for other in injections):
            injections.append(Injection(orbit, rng.uniform(22, 42), tuple(seen), (2.0, 9.0)))
    folder = scratch / str(files)
    write_survey(
        folder / "lists", 1, OBSERVATIONS, dms, PER_LIST, tuple(injections), lines_hz=(271.3,)
    )
    paths = sorted((folder / "lists").glob("*/*"))

    start = time.perf_counter()
    for path in paths:
        for line in path.read_text().split("\n"):
            line.split()
    splitting, start = time.perf_counter() - start, time.perf_counter()
    candidates = sum(len(read_file(Request(path))[0].rows) for path in paths)
    parsing, start = time.perf_counter() - start, time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "orbsparse",
        "survey",
        folder / "lists",
        "-o",
        folder / "out",
        "--jobs",
        "1",
    ]
    _, status, usage = os.wait4(
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0
    )
    whole = time.perf_counter() - start
    if status:
        sys.exit("the survey failed")

    periods = np.array(
        [
            pulsar["p0_ms"]
            for pulsar in json.loads((folder / "out/survey.json").read_text())["pulsars"]
        ]
    )
    found = sum(
        bool((np.abs(periods / injection.orbit.p0_ms - 1) < 5e-4).any()) for injection in injections
    )
    speed = f"{whole:.0f} | {candidates / whole:.0f} | {whole / parsing:.1f}"
    speed += f" | {parsing / splitting:.1f}"
    outcome = f"{usage.ru_maxrss / 1024:.0f} | {found} of {PULSARS}, {len(periods) - found} false"
    print(f"| {candidates} | {len(paths)} | {speed} | {outcome} |", flush=True)
    return whole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=50_000)
    files = parser.parse_args().files
    print(
        "| candidates | files | seconds | candidates/s | survey / parsing | parsing / split "
        "| peak MB | pulsars |"
    )
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(count, Path(scratch)) for count in (files // 10, files))
    print(f"\nTen times the candidates took {large / small:.1f} times as long.")


if __name__ == "__main__":
    main()
