"""Whether the readers' errors are honest, and whether folds of noise can pass for detections."""

import argparse
import itertools
import shutil
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks.cases import POSITION, SITE, draw, is_right, visible_times
from benchmarks.simulated_folds import FoldPlan, spin_phase, sub_integrations, write_fold
from orbsparse import Detections, Orbit
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site
from orbsparse.constants import C_MS, DAY_S
from orbsparse.model.candidate_list import Row
from orbsparse.readers.formats import read_file
from orbsparse.readers.request import Request
from orbsparse.storage.tables import detections_csv

FIXTURES = Path(__file__).parent.parent / "fixtures"
ORBIT_A, ORBIT_B = Orbit(5.8123, 0.72, 0.8, 60100.3), Orbit(12.3456, 0.41, 1.3, 60000.1)
PRESTO_KINDS = {
    "accelsearch text": ("*0",),
    "`.cand`": ("*.cand", "*.inf"),
    "`.bestprof`": ("*.bestprof", "*.inf"),
    "`.pfd`": ("*.pfd",),
}
FAULT_KINDS = {
    "`.cand` of `-zmax 0`": ("zmax0", ORBIT_A, "*"),
    "ACCEL_sift list": ("sifted-good", ORBIT_A, "*"),
    "`.bestprof`, bright": ("bright-folds", ORBIT_A, "*.bestprof", "*.inf"),
    "`.bestprof` of `-nopdsearch`": ("nopdsearch", ORBIT_B, "*"),
    "`.bestprof` of raw data": ("raw-folds", ORBIT_A, "*.bestprof"),
    "`.pfd` of raw data": ("raw-folds", ORBIT_A, "*.pfd"),
    "PulsarX": ("pulsarx-good", ORBIT_B, "*"),
}


def read_only(folder: Path, *patterns: str) -> Detections:
    """Without the other files that lie beside these."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            copy = shutil.copytree if path.is_dir() else shutil.copy
            copy(path, Path(scratch, path.name))
        return orbsparse.read(scratch)


def pulls(table: Detections, period_ms: np.ndarray, accel_ms2: np.ndarray) -> np.ndarray:
    """A row each for period, acceleration and the S/N."""
    period = (table.period_ms - period_ms) / table.period_err_ms
    return np.array([period, (table.accel_ms2 - accel_ms2) / table.accel_err_ms2, table.snr])


def orbit_pulls(table: Detections, orbit: Orbit) -> np.ndarray:
    true = orbit.observe(table.mjd, table.duration_s)
    return pulls(table, true.period_ms, true.accel_ms2)


def print_pulls(kind: str, found: np.ndarray) -> None:
    rms = [
        f"{np.sqrt(np.nanmean(row**2)):.2f}" if np.isfinite(row).any() else "not measured"
        for row in found[:2]
    ]
    strengths = f"{found[2].min():.0f} to {found[2].max():.0f}"
    print(f"| {kind} | {found.shape[1]} | {strengths} | {' | '.join(rms)} |", flush=True)


def real_files(presto: Path, truth: Path, faults: Path) -> None:
    found = defaultdict(list)
    for true_csv in sorted(truth.glob("*.csv")):
        true = np.genfromtxt(true_csv, delimiter=",", skip_header=1)[:, 1:]
        for kind, patterns in PRESTO_KINDS.items():
            if any((presto / true_csv.stem).glob(patterns[0])):
                table = read_only(presto / true_csv.stem, *patterns)
                nearest = np.abs(np.subtract.outer(table.mjd, true[:, 0])).argmin(axis=1)
                found[kind].append(pulls(table, *true[nearest, 1:3].T))
    for kind, parts in found.items():
        print_pulls(kind, np.hstack(parts))
    for kind, (folder, orbit, *patterns) in FAULT_KINDS.items():
        print_pulls(kind, orbit_pulls(read_only(faults / folder, *patterns), orbit))


def simulated_fold_pulls(
    rng: np.random.Generator, snr: float, folder: Path, kind: str
) -> tuple[float, float, float] | None:
    """A ".pfd" or "-timing" fold is a few turns wrong, and only a ".bestprof" is searched."""
    f0, f1, length_s = rng.uniform(50, 500), rng.normal(0, 2e-6), FoldPlan.length_s
    searched = kind == ".bestprof"
    turns = rng.normal(0, 0.2 if searched else 1, 2)
    wrong = spin_phase(f0 + turns[0] / length_s, f1 + 2 * turns[1] / length_s**2)
    plan = FoldPlan(wrong, with_polycos=kind == "-timing")
    profiles = sub_integrations(rng, plan, spin_phase(f0, f1), snr, rng.uniform(0.06, 0.4))
    path = write_fold(folder / kind.strip(".-"), plan, profiles, searched, not searched)
    (found,) = read_file(Request(path))
    if not len(found.rows):
        return None
    row, middle_hz = Row(*found.rows[0]), f0 + f1 * length_s / 2
    period = (row.period_ms - 1e3 / middle_hz) / row.period_err_ms
    return period, (row.accel_ms2 + C_MS * f1 / middle_hz) / row.accel_err_ms2, row.snr


def simulated_folds(rng: np.random.Generator, count: int, folder: Path) -> None:
    for kind, snr in itertools.product((".pfd", "-timing", ".bestprof"), (8, 12, 30, 100, 1000)):
        found = [simulated_fold_pulls(rng, snr, folder, kind) for _ in range(count)]
        measured = np.array([one for one in found if one]).T
        print_pulls(f"simulated `{kind}`, S/N {snr}, of {count}", measured)


def write_noise_folds(rng: np.random.Generator, rival: Orbit, folder: Path, way: int) -> None:
    """Five. `way` counts through -timing or a search, each with and without the .pfd."""
    timing, pfd = way % 2 == 0, way % 4 < 2
    for index, start in enumerate(visible_times(rng, 5, 60000, 60400)):
        shift = doppler(np.array([start]), np.zeros(1), find_site(SITE), POSITION)
        seen = rival.observe(start + timing * shift.delay_s / DAY_S, np.zeros(1))
        f0 = 1e3 / seen.period_ms[0] * (shift.stretch[0] if timing else 1)
        phase = spin_phase(f0, -seen.accel_ms2[0] * f0 / C_MS)
        plan = FoldPlan(phase, start, with_polycos=timing)
        write_fold(folder / f"noise{index}", plan, sub_integrations(rng, plan), not timing, pfd)


def noise_folds(rng: np.random.Generator, count: int, scratch: Path) -> None:
    cases = gained = wrongly_unique = 0
    while cases < count:
        truth, table = draw("circular-4", rng)
        result = orbsparse.solve(table, jobs=1)
        wrong = [rank for rank in range(len(result.solutions)) if not is_right(result, truth, rank)]
        if result.status != "ambiguous" or not wrong:
            continue
        (folder := scratch / str(cases)).mkdir()
        (folder / "table.csv").write_text(detections_csv(replace(table, converted=True)))
        write_noise_folds(rng, result.solutions[wrong[0]].orbit, folder, cases)
        after = orbsparse.solve(orbsparse.read(folder), jobs=1)
        cases += 1
        gained += len(after.detections) > len(table)
        wrongly_unique += after.status == "unique" and not is_right(after, truth)
    print(
        f"Of {count} ambiguous cases, {gained} gained a row and {wrongly_unique} a wrong `unique`."
    )


def false_alarms(rng: np.random.Generator, count: int, folder: Path) -> None:
    for kind, searched, pfd in (("`.pfd`", False, True), ("searched `.bestprof`", True, False)):
        rows = 0
        for _ in range(count):
            plan = FoldPlan(spin_phase(rng.uniform(50, 500), rng.normal(0, 1e-6)))
            path = write_fold(folder / str(pfd), plan, sub_integrations(rng, plan), searched, pfd)
            rows += len(read_file(Request(path))[0].rows)
        print(f"Of {count} folds of noise, as a {kind}, {rows} gave a row.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["pulls", "noise", "rivals"])
    parser.add_argument("--presto", type=Path, default=FIXTURES / "presto")
    parser.add_argument("--truth", type=Path, default=FIXTURES / "truth")
    parser.add_argument("--faults", type=Path, default=FIXTURES / "faults")
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    with tempfile.TemporaryDirectory() as scratch:
        if "pulls" in args.parts:
            print("| files | rows | S/N | period | acceleration |\n" + "| --- " * 5 + "|")
            real_files(args.presto, args.truth, args.faults)
            simulated_folds(rng, args.cases, Path(scratch))
        if "noise" in args.parts:
            false_alarms(rng, 20 * args.cases, Path(scratch))
        if "rivals" in args.parts:
            noise_folds(rng, args.cases, Path(scratch))


if __name__ == "__main__":
    main()
