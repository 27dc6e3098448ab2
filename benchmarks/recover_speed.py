"""The time and memory of `recover`, against reading the series and taking one rfft of each.

python -m benchmarks.recover_speed ratios    # 24 series of 2^21 samples, for each kind of pulsar
python -m benchmarks.recover_speed growth    # more series, and longer spans
python -m benchmarks.recover_speed memory    # 100 series of 2^27 samples

Times are CPU seconds of one thread, once the kernels are loaded.
"""

import argparse
import os
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

import orbsparse
from benchmarks import simulated_campaign as simulated
from benchmarks.cases import FIRST_MJD, POSITION, table_head
from benchmarks.simulated_series import write_inf
from orbsparse.constants import C_MS
from orbsparse.pipeline.band_cache import BandCache
from orbsparse.readers.presto.series import TimeSeries, open_series
from orbsparse.recovery.bands import HARMONICS, Bands, Passband
from orbsparse.recovery.doppler_range import DopplerRange

SAMPLES = 2**21
SAMPLE_S = 4e-4
ROUND = orbsparse.Orbit(p0_ms=4.1, pb_d=1.21, a1_lts=1.3, tasc_mjd=FIRST_MJD)
KINDS = {  # each orbit, and the number of its blind detections
    "circular-1": (ROUND, 1),
    "circular-2": (ROUND, 2),
    "eccentric-3": (replace(ROUND, pb_d=4.3, a1_lts=5.0, ecc=0.4, om_deg=60.0), 3),
    "isolated-1": (replace(ROUND, a1_lts=0.0), 1),
    "absent-2": (ROUND, 2),
}


def timed(kind: str, count: int, span_d: float, seed: int) -> tuple[float, float]:
    """Seconds for `recover`, and for the transforms, on one simulated campaign."""
    rng = np.random.default_rng(seed)
    orbit, detections = KINDS[kind]
    nights = simulated.random_nights(rng, count, span_d, SAMPLES, SAMPLE_S)
    snrs = simulated.scintillation(rng, np.ones(count), detections)
    if kind.startswith("absent"):
        snrs *= snrs > simulated.BLIND_SNR
    with tempfile.TemporaryDirectory() as name:
        simulated.write_campaign(rng, Path(name), orbit, nights, snrs)
        started = time.process_time()
        for path in Path(name).glob("series/*.dat"):
            fft.rfft(np.fromfile(path, "<f4"))
        transformed = time.process_time()
        orbsparse.recover(name, jobs=1)
        return time.process_time() - transformed, transformed - started


def print_table(rows: list[tuple[str, int, float]], cases: int) -> None:
    timed("absent-2", 6, 30.0, 0)  # loads the kernels
    print(table_head("kind", "series", "span (d)", "recover (s)", "rfft (s)", "ratio"))
    for row in rows:
        ours, plain = np.mean([timed(*row, seed) for seed in range(cases)], axis=0)
        times = f"{ours:.1f} | {plain:.2f} | {ours / plain:.1f}"
        print(f"| {row[0]} | {row[1]} | {row[2]:.0f} | {times} |", flush=True)


def memory(count: int, unread: int, samples: int = 2**27) -> None:
    """With no pulsar in them, so that every stage runs in full.

    To spare the disk they are links to one file of noise. Each states another sampling time, which
    puts other Fourier bins of that noise in its bands. Only `unread` of them are read; the cache
    is given bands of noise for the rest, which saves most of the time.
    """
    rng = np.random.default_rng(0)
    nights = simulated.random_nights(rng, count, 700.0, samples, 64e-6)
    with tempfile.TemporaryDirectory() as name:
        noise = Path(name, "noise")
        with noise.open("wb") as file:
            for _ in range(samples // SAMPLES):
                rng.standard_normal(SAMPLES, np.float32).tofile(file)
        paths = [Path(name, f"{number}.dat") for number in range(count)]
        place = {"ra": POSITION.ra, "dec": POSITION.dec, "telescope": "GBT", "dm": simulated.DM}
        for number, (path, night) in enumerate(zip(paths, nights, strict=True)):
            os.link(noise, path)
            sample_s = night.sample_s * 1.003 ** (number - count / 2)
            write_inf(path.with_suffix(".inf"), samples, sample_s, f"{night.mjd:.6f}", **place)
        searched = [replace(night, samples=samples // 8) for night in nights[:: count // 2]]
        table = simulated.write_detections(
            rng, Path(name), ROUND, searched, np.full(len(searched), 12.0)
        )
        passband = DopplerRange.around(table.period_ms, table.accel_ms2).passband(spare=True)
        for path in paths[unread:]:
            _cache_noise(rng, BandCache(Path(name)), open_series(path), passband)
        started = time.process_time()
        result = orbsparse.recover([table, *paths], cache=name, jobs=1)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    seconds = time.process_time() - started
    print(
        f"{count} series of {samples} samples: {result.status}, {seconds:.0f} s, {peak_gb:.2f} GB"
    )


def _cache_noise(
    rng: np.random.Generator, cache: BandCache, series: TimeSeries, passband: Passband
) -> None:
    step_s = C_MS / (2 * passband.centre_hz * passband.reach_ms)
    steps = round(series.inf.last_s / step_s)
    numbers = np.arange(1, HARMONICS + 1)
    noise = (rng.standard_normal(2 * h * steps, np.float32) * np.float32(0.5**0.5) for h in numbers)
    values = tuple(one.view(np.complex64) for one in noise)
    cache.get(series, passband)  # which stamps the file
    cache.put(series, Bands(passband, numbers * passband.centre_hz, step_s, values, np.ones(steps)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["ratios", "growth", "memory"])
    parser.add_argument("--cases", type=int, default=3)
    parser.add_argument("--series", type=int, default=100, help="for memory")
    parser.add_argument("--read", type=int, default=100, help="how many of those to really read")
    args = parser.parse_args()
    if args.what == "memory":
        memory(args.series, args.read)
    elif args.what == "ratios":
        print_table([(kind, 24, 300.0) for kind in KINDS], args.cases)
    else:
        # With the pulsar absent no stage ends the search early, so this is the slowest case.
        sizes = ((12, 300.0), (24, 300.0), (96, 300.0), (24, 1000.0), (24, 3000.0))
        print_table([("absent-2", *size) for size in sizes], 1)


if __name__ == "__main__":
    main()
