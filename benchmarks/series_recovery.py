"""How often `recover` is right on simulated time series, and that it is never sure of nothing.

python -m benchmarks.series_recovery --cases 10
python -m benchmarks.series_recovery --cases 40 --groups nulls

A group is a kind of campaign and the number of its blind detections. These hold a pulsar:

  circular, eccentric, isolated   it scintillates, and nothing else is there
  neighbour    a brighter binary lies within 100 km/s of its period
  harmonic     so does the second or third harmonic of a brighter, slower binary
  telescopes   half of the nights are Parkes's at 700 MHz: longer, fainter and more scattered
  long         ten series of two hours, of an eclipsed 5 ms pulsar in an orbit of three hours

In these there is no orbit to find, and any sure answer is wrong:

  empty        the other series hold only noise
  absent       they hold a bright binary neighbour and a line of interference
  noise        the detections are of nothing, and the series hold a faint binary neighbour
  line         the detections are of interference
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks import simulated_campaign as simulated
from benchmarks.cases import FIRST_MJD, random_orbit, table_head
from benchmarks.simulated_campaign import Night
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site

SETS = {
    "pulsars": "circular-1,circular-2,eccentric-3,isolated-1,neighbour-2,harmonic-2,telescopes-2,"
    "long-1",
    "nulls": "empty-1,absent-2,absent-3,noise-1,line-2",
}
NULLS = ("empty", "absent", "noise", "line")
TITLES = ("right", "sure", "sure but wrong", "mean probability", "surer when solved again", "CPU s")
NIGHTS = 20
SPAN_D = 150.0
SAMPLES = 2**18
LENGTH_S = 450.0
NEIGHBOUR_SNR = {"neighbour": 10, "harmonic": 25, "absent": 10, "noise": 3}  # the mean


def draw_orbit(rng: np.random.Generator, kind: str) -> orbsparse.Orbit:
    """A catalogued orbit, for a pulsar of about 12 ms, whose series can have few samples."""
    if kind == "long":  # from a black widow's companion to a redback's
        a1_lts = float(np.exp(rng.uniform(np.log(0.03), np.log(0.3))))
        pb_d = rng.uniform(2.8, 3.2) / 24
        return orbsparse.Orbit(rng.uniform(4.5, 5.5), pb_d, a1_lts, FIRST_MJD + rng.random())
    while True:
        orbit = random_orbit(rng, kind == "eccentric")
        period_ms = rng.uniform(10, 14)
        if orbit.pb_d * (1 - orbit.ecc) ** 1.5 > 0.2 and orbit.pb_d < 30:
            return replace(orbit, p0_ms=period_ms, a1_lts=orbit.a1_lts * (kind != "isolated"))


def draw_nights(rng: np.random.Generator, kind: str) -> list[Night]:
    if kind == "long":
        return simulated.random_nights(rng, 10, SPAN_D, 2**23, 7200 / 2**23)
    nights = simulated.random_nights(rng, NIGHTS, SPAN_D, SAMPLES, LENGTH_S / SAMPLES)
    if kind == "telescopes":
        parkes = {"site": "Parkes", "freq_mhz": 700.0, "samples": 3 * SAMPLES, "sample_s": 1.2e-3}
        nights[::2] = [replace(night, mjd=night.mjd + 0.6, **parkes) for night in nights[::2]]
    return nights


def write_case(rng: np.random.Generator, folder: Path, group: str) -> orbsparse.Orbit:
    """Writes folder/series/ and folder/detections.csv, and gives the true orbit."""
    kind, count = group.split("-")
    orbit = draw_orbit(rng, kind)
    nights = draw_nights(rng, kind)
    gains = np.array([0.7 if night.site == "Parkes" else 1.0 for night in nights])
    snrs = simulated.scintillation(rng, gains, int(count))
    is_seen = snrs > simulated.BLIND_SNR
    if kind in NULLS:
        snrs = snrs * is_seen
    if kind == "long":
        snrs = 2.5 * snrs  # a blind search can use only about a sixth of such a series
    width_turns = rng.uniform(0.02, 0.06)
    tail_turns = rng.uniform(0, 0.1)
    harmonic = rng.integers(2, 4) if kind == "harmonic" else 1
    other_ms = harmonic * orbit.p0_ms * (1 + rng.uniform(-3e-4, 3e-4))
    other = simulated.ephemeris_of(replace(draw_orbit(rng, "circular"), p0_ms=other_ms))
    line_hz = 1e3 / orbit.p0_ms * (1 + rng.uniform(-3e-4, 3e-4))
    ephemeris = simulated.ephemeris_of(orbit)

    for night, snr, seen in zip(nights, snrs, is_seen, strict=True):
        samples = rng.standard_normal(night.samples, np.float32)
        if snr and kind not in ("noise", "line"):
            tail = tail_turns + 0.08 * (night.freq_mhz < 1000)
            pulses = night.pulses(ephemeris, simulated.scattered_pulse(width_turns, tail), snr)
            samples += night.eclipsed(pulses, orbit) if kind == "long" else pulses
        if kind in NEIGHBOUR_SNR:
            other_snr = rng.exponential(NEIGHBOUR_SNR[kind])
            samples += night.pulses(other, simulated.scattered_pulse(0.03, 0.02), other_snr)
        if kind in ("absent", "line"):
            line_snr = rng.exponential(8) + 12 * (seen and kind == "line")
            samples += night.line(rng, line_hz, line_snr)
        night.write(folder / "series", samples)

    searched = [night for night, seen in zip(nights, is_seen, strict=True) if seen]
    if kind == "long":
        searched = [_searched_part(night, orbit) for night in searched]
    table = simulated.write_detections(rng, folder, orbit, searched, snrs[is_seen].clip(max=15))
    if kind == "line":
        middles = np.array([night.mjd + LENGTH_S / 2 / 86400 for night in searched])
        shift = doppler(middles, table.duration_s, find_site("GBT"), table.position)
        table = replace(table, period_ms=1e3 / line_hz * shift.stretch, accel_ms2=shift.accel_ms2)
        (folder / "detections.csv").write_text(simulated.detections_csv(table))
    return orbit


def _searched_part(night: Night, orbit: orbsparse.Orbit) -> Night:
    """The sixth of a long series that lies furthest from the eclipse."""
    length_d = night.duration_s / 86400 / 6
    starts = night.mjd + length_d * np.arange(6)
    from_eclipse = np.abs((orbit.phase(starts + length_d / 2) + 0.25) % 1 - 0.5)
    return replace(night, mjd=float(starts[from_eclipse.argmax()]), samples=night.samples // 6)


def trial(group: str, seed: int, case: int) -> tuple[float, ...]:
    """One value for each of TITLES. Where there is no pulsar to find, right means not sure."""
    kind = group.split("-")[0]
    rng = np.random.default_rng([seed, *group.encode(), case])
    with tempfile.TemporaryDirectory() as name:
        truth = write_case(rng, Path(name), group)
        started = time.process_time()
        result = orbsparse.recover(name, jobs=1)
        seconds = time.process_time() - started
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
    return right, sure, sure and not right, probability, surer, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", default="pulsars", help="pulsars, nulls, or a list of groups")
    parser.add_argument("--cases", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(table_head("group", *TITLES))
    for group in SETS.get(args.groups, args.groups).split(","):
        grades = np.array([trial(group, args.seed, case) for case in range(args.cases)], float)
        means = " | ".join(f"{mean:.2f}" for mean in grades.mean(axis=0))
        print(f"| {group} | {means} |", flush=True)


if __name__ == "__main__":
    main()
