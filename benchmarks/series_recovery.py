"""How often `recover` is right on simulated time series, and that it is never sure of nothing.

python -m benchmarks.series_recovery --cases 20
python -m benchmarks.series_recovery --cases 50 --groups absent-2,absent-3,noise-1,line-2
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks import simulated_campaign as simulated
from benchmarks.cases import random_orbit, table_head
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site

# A group is a kind and the number of blind detections.
#   circular, eccentric, isolated   the pulsar scintillates
#   neighbour                       a brighter binary lies within 100 km/s of its period
#   absent                          the other series hold no pulsar, but a neighbour and a line
#   noise                           the detections are of nothing; the series hold a faint binary
#   line                            the detections are of interference
GROUPS = "circular-1,circular-2,eccentric-3,isolated-1,neighbour-2"
NULLS = ("absent", "noise", "line")
TITLES = ("right", "sure", "sure but wrong", "mean probability", "surer when solved again")
NIGHTS = 20
SPAN_D = 150.0
SAMPLES = 2**18
LENGTH_S = 450.0


def draw_orbit(rng: np.random.Generator, kind: str) -> orbsparse.Orbit:
    """A catalogued orbit, for a pulsar of about 12 ms, whose series can have few samples."""
    while True:
        orbit = random_orbit(rng, kind == "eccentric")
        period_ms = rng.uniform(10, 14)
        if orbit.pb_d * (1 - orbit.ecc) ** 1.5 > 0.2 and orbit.pb_d < 30:
            return replace(orbit, p0_ms=period_ms, a1_lts=orbit.a1_lts * (kind != "isolated"))


def write_case(rng: np.random.Generator, folder: Path, group: str) -> orbsparse.Orbit:
    kind, count = group.split("-")
    orbit = draw_orbit(rng, kind)
    nights = simulated.random_nights(rng, NIGHTS, SPAN_D, SAMPLES, LENGTH_S / SAMPLES)
    snrs = simulated.scintillation(rng, len(nights), int(count))
    pulse = simulated.scattered_pulse(rng.uniform(0.02, 0.06), rng.uniform(0, 0.1))
    other = replace(draw_orbit(rng, "circular"), p0_ms=orbit.p0_ms * (1 + rng.uniform(-3e-4, 3e-4)))
    line_hz = 1e3 / orbit.p0_ms * (1 + rng.uniform(-3e-4, 3e-4))

    def extra(night: simulated.Night) -> np.ndarray:
        mean_snr = {"neighbour": 10, "absent": 10, "noise": 3}.get(kind, 0)
        samples = night.pulses(simulated.ephemeris_of(other), pulse, rng.exponential(mean_snr))
        if kind in ("absent", "line"):
            samples = samples + night.line(rng, line_hz, rng.exponential(8))
        return samples

    held = {"absent": snrs * (snrs > 9), "noise": 0 * snrs, "line": 0 * snrs}.get(kind, snrs)
    seen = [night for night, snr in zip(nights, snrs, strict=True) if snr > 9]
    for night, snr in zip(nights, held, strict=True):
        samples = rng.standard_normal(night.samples, np.float32) + extra(night)
        samples += night.pulses(simulated.ephemeris_of(orbit), pulse, snr)
        if kind == "line" and night in seen:
            samples += night.line(rng, line_hz, 12.0)
        night.write(folder / "series", samples)
    table = simulated.write_detections(rng, folder, orbit, seen, snrs[snrs > 9])
    if kind == "line":
        middles = np.array([night.mjd + LENGTH_S / 2 / 86400 for night in seen])
        shift = doppler(middles, table.duration_s, find_site("GBT"), table.position)
        table = replace(table, period_ms=1e3 / line_hz * shift.stretch, accel_ms2=shift.accel_ms2)
        (folder / "detections.csv").write_text(simulated.detections_csv(table))
    return orbit


def trial(group: str, seed: int, case: int) -> tuple[float, ...]:
    """One value for each of TITLES. Where there is no pulsar to find, right means not sure."""
    kind = group.split("-")[0]
    rng = np.random.default_rng([seed, *group.encode(), case])
    with tempfile.TemporaryDirectory() as name:
        truth = write_case(rng, Path(name), group)
        result = orbsparse.recover(name, jobs=1)
    again = orbsparse.solve(result.detections, jobs=1)
    sure = result.status in ("unique", "isolated")
    probability = result.best.probability if result.best else 0.0
    surer = bool(again.best) and again.best.probability > probability
    right = result.status == "isolated"
    if kind != "isolated":
        orbits = [one.orbit for one in result.solutions[:1]]
        right = any(abs(1 / one.pb_d - 1 / truth.pb_d) * SPAN_D < 0.25 for one in orbits)
    if kind in NULLS:
        right = not sure
    if sure and not right:
        print(f"# {group}, case {case}: {result.status}", flush=True)
    return right, sure, sure and not right, probability, surer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", default=GROUPS)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(table_head("group", *TITLES))
    for group in args.groups.split(","):
        grades = np.array([trial(group, args.seed, case) for case in range(args.cases)], float)
        print(
            f"| {group} | {' | '.join(f'{mean:.2f}' for mean in grades.mean(axis=0))} |", flush=True
        )


if __name__ == "__main__":
    main()
