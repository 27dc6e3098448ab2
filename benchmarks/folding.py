"""The speed and memory of folding time series, and the honesty of TOAs from weak nights.

python -m benchmarks.folding speed      # against reading the series and one rfft of each
python -m benchmarks.folding memory     # 2^28 samples, as a .dat and a .fft; needs 3 GB of disk
python -m benchmarks.folding accuracy   # pulls, and false TOAs, by S/N
python -m benchmarks.folding presto     # PRESTO's own folds, and get_TOAs.py if it is installed
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft

import orbsparse
from benchmarks.simulated_series import (
    ONE_PEAK,
    simulate_samples,
    true_turns,
    write_inf,
    write_observation,
)
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import fit_campaign, gives_weak_toa
from orbsparse.pipeline.timing_inputs import find_data, fold_data, no_progress
from orbsparse.storage.sources import as_source

TRUTH = Path(__file__).parent.parent / "fixtures/campaign/truth.par"
SHAPES = {"one peak": ONE_PEAK, "interpulse 0.8": ((0.0, 0.1, 1.0), (0.5, 0.1, 0.8))}
# The kernel counts a child's peak from that of its parent, so the child reports its own.
_PEAK_MEMORY = """
import re, sys, time, orbsparse
try:
    orbsparse.toas(*sys.argv[1:])
except orbsparse.InputError as error:
    assert "too weak for a TOA" in str(error), error
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]), time.process_time())
"""


def known_orbit():
    """The truth, with errors like those of an orbit from a dozen detections."""
    errors = {"F0": 5e-6, "PB": 3e-7, "A1": 4e-4, "TASC": 4e-5}
    return as_source(TRUTH).rivals[0].with_errors(errors)


def folded(folder, ephemeris):
    return fold_data(find_data(folder, None, False), [ephemeris], no_progress)[0]


def cpu_s(task, repeats=3):
    """The least of a few runs, so that the first pays for the imports and the compiling."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        spent.append(time.process_time() - start)
    return min(spent)


def speed(folder: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    ephemeris = known_orbit()
    print("series  rfft (s)  folding (s)  ratio  to TOAs (s)  ratio")
    for count in (6, 60):
        for night in range(len(list(folder.glob("*.dat"))), count):
            mjd = 60000.75 + 3 * night
            samples = simulate_samples(rng, ephemeris, mjd, rng.exponential(10), 2**21, 4e-4)
            write_observation(folder / f"{night}.dat", samples, ephemeris, mjd, 4e-4)
        paths = list(folder.glob("*.dat"))
        plain = cpu_s(lambda paths=paths: [scipy.fft.rfft(np.fromfile(p, "f4"))[0] for p in paths])
        folding = cpu_s(lambda: folded(folder, ephemeris))
        whole = cpu_s(lambda: orbsparse.toas(ephemeris, folder))
        print(
            f"{count:6}{plain:10.2f}{folding:13.2f}{folding / plain:7.2f}"
            f"{whole:13.2f}{whole / plain:7.2f}"
        )


def memory(folder: Path, seed: int) -> None:
    """On noise, whose spectrum is noise too, so that one file serves as both."""
    rng = np.random.default_rng(seed)
    position = known_orbit().position
    path = folder / "long.dat"
    with path.open("wb") as file:
        for _ in range(2**8):
            rng.standard_normal(2**20, np.float32).tofile(file)
    write_inf(folder / "long.inf", 2**28, 6.4e-5, ra=position.ra, dec=position.dec, dm=21.37)
    print("file  peak memory (MB)  CPU (s)")
    for suffix in (".dat", ".fft"):
        path = path.rename(path.with_suffix(suffix))
        command = [sys.executable, "-c", _PEAK_MEMORY, TRUTH, path]
        peak_kb, seconds = map(float, subprocess.check_output(command).split())
        print(f"{suffix}{peak_kb / 1e3:18.0f}{seconds:9.1f}")


def accuracy(folder: Path, seed: int) -> None:
    """Each campaign has 4 nights of S/N 20, for the template, and 40 at the S/N of the row."""
    rng = np.random.default_rng(seed)
    ephemeris = known_orbit()
    print("pulse           S/N  nights  with TOAs  TOAs over 5 errors off  rms pull of the rest")
    for label, peaks in SHAPES.items():
        for snr in (0, 3, 4, 5, 7, 10, 30):
            outcomes = [_campaign(folder / "case", rng, ephemeris, peaks, snr) for _ in range(3)]
            timed = sum(count for count, _ in outcomes)
            pulls = np.concatenate([each for _, each in outcomes])
            near = pulls[np.abs(pulls) < 5]
            rms = np.sqrt(np.mean(near**2)) if snr and len(near) else np.nan
            print(f"{label:15}{snr:4}{120:8}{timed:11}{len(pulls) - len(near):24}{rms:22.2f}")


def _campaign(folder, rng, ephemeris, peaks, snr):
    """The nights that the second pass would time with no solution, and their TOAs' pulls."""
    shutil.rmtree(folder, ignore_errors=True)
    for night, strength in enumerate([20] * 4 + [snr] * 40):
        mjd = 60000.75 + night
        samples = simulate_samples(rng, ephemeris, mjd, strength, peaks=peaks)
        write_observation(folder / f"{night}.dat", samples, ephemeris, mjd)
    fits = fit_campaign(folded(folder, ephemeris), ephemeris, None)
    timed = [fit for fit in fits[4:] if gives_weak_toa(fit)]
    toas = toas_of(fits[:4] + timed)
    turns = true_turns(ephemeris, toas.day, toas.fraction, toas.freq_mhz)
    error_turns = toas.error_s * ephemeris["F0"]
    zero = np.angle(np.sum(np.exp(2j * np.pi * (turns % 1).astype(float)) / error_turns**2))
    pulls = ((turns - zero / 2 / np.pi + 0.5) % 1 - 0.5).astype(float) / error_turns
    return len(timed), pulls[toas.night >= 4]


def presto(folder: Path, campaign: Path) -> None:
    """`campaign` holds truth.par, the lists in searches/, and a folder for each kind of fold."""
    truth = as_source(campaign / "truth.par").rivals[0]
    orbit = orbsparse.solve(orbsparse.read(campaign / "searches"))
    for kind in sorted({path.parent for path in campaign.glob("*/*.pfd")}):
        connection = orbsparse.connect(orbit, kind)
        toas = connection.arrivals
        print(f"{kind.name}: {connection.status}; {_scatter(toas, truth)}")
        if connection.status == "connected":
            turns = true_turns(truth, toas.day, toas.fraction, toas.freq_mhz)
            is_true = np.ptp(turns - connection.best.pulse_number) < 0.5
            dm = connection.best.parameters["DM"]
            off = f"{(dm.value - truth['DM']) / dm.error:.1f} sigma off" if dm.error else "fixed"
            print(f"  pulse numbers {'true' if is_true else 'WRONG'}; DM {off}")
        if any(kind.glob("*.polycos")) and shutil.which("get_TOAs.py"):
            orbsparse.write(connection, folder / kind.name, plots=False)
            copies = shutil.copytree(kind, folder / f"{kind.name}-copies")
            for fold in copies.glob("*.pfd"):  # get_TOAs.py needs the .bestprof
                subprocess.check_output(["show_pfd", "-noxwin", fold.name], cwd=copies)
            for split in ("-n 1 -s 1", "-n 4 -s 2"):
                theirs = _get_toas(copies, folder / kind.name / "template.bestprof", split)
                print(f"  get_TOAs.py {split}: {_scatter(theirs, truth)}")


def _get_toas(folds, template, split):
    command = ["get_TOAs.py", "-2", "-r", *split.split(), "-t", template]
    lines = [
        subprocess.check_output(
            [*command, fold.name], cwd=folds, text=True, stderr=subprocess.DEVNULL
        )
        for fold in sorted(folds.glob("*.pfd"))
    ]
    tim = template.with_name("presto.tim")
    tim.write_text("FORMAT 1\n" + "".join(lines))
    return orbsparse.read_toas(tim)


def _scatter(toas, truth):
    """Against the truth and about the mean: the pulls, and the rms of TOAs and of nights."""
    turns = true_turns(truth, toas.day, toas.fraction, toas.freq_mhz)
    weights = (1e6 * toas.error_s) ** -2
    off_us = 1e6 / truth["F0"] * ((turns - turns[weights.argmax()] + 0.5) % 1 - 0.5).astype(float)
    off_us -= np.average(off_us, weights=weights)
    totals = np.bincount(toas.night, weights)
    means_us = np.bincount(toas.night, weights * off_us) / totals
    return (
        f"{len(toas)} TOAs on {len(totals)} nights, "
        f"pulls {np.sqrt(np.mean(weights * off_us**2)):.2f}, "
        f"rms {np.sqrt(np.average(off_us**2, weights=weights)):.1f} us, "
        f"of nights {np.sqrt(np.average(means_us**2, weights=totals)):.1f} us "
        f"({np.std(means_us):.1f} unweighted)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["speed", "memory", "accuracy", "presto"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--campaign", type=Path, default=TRUTH.parent, help="for presto")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.job == "presto":
            presto(Path(scratch), args.campaign)
        else:
            job = {"speed": speed, "memory": memory, "accuracy": accuracy}[args.job]
            job(Path(scratch), args.seed)
