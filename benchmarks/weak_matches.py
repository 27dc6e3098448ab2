"""`predict -o` over 50 candidate lists, then `solve`, for orbits that were ambiguous before."""

import argparse
import contextlib
import io
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks.cases import FIRST_MJD, SPAN_D, draw, is_right
from benchmarks.simulated_survey import LENGTH_S, accel_text, noise
from orbsparse import Orbit
from orbsparse.cli.main import main as command
from orbsparse.constants import C_MS, DAY_S

LISTS = 50
# The noise candidates of each list: at any period, and within 0.05% of the pulsar's. Then the
# number of lists that also hold the pulsar, as weak as the noise.
KINDS = {
    "noise": (200, 0, 0),
    "noise near the period": (20, 3, 0),
    "5 hold the pulsar": (200, 0, 5),
}


def write_lists(folder: Path, rng: np.random.Generator, truth: Orbit, kind: str) -> np.ndarray:
    """Gives the times of the lists that hold the pulsar."""
    anywhere, near, real = KINDS[kind]
    times = FIRST_MJD + rng.permutation(int(SPAN_D))[:LISTS] + rng.uniform(0, 0.5, LISTS)
    period_ms, accel_ms2, _ = truth.observe(times, LENGTH_S)
    for index, middle in enumerate(times):
        rows, r = noise(rng, anywhere + near), 1e3 * LENGTH_S / period_ms[index]
        rows[:near, 2] = 1e3 * LENGTH_S / truth.p0_ms * (1 + rng.uniform(-5e-4, 5e-4, near))
        if index < real:
            z = -accel_ms2[index] * r * LENGTH_S / C_MS
            rows[0] = 2.0, 2, rng.normal(r, 0.07), rng.normal(z, 0.07 * 60**0.5), 0.07
        text = accel_text(rows, middle - LENGTH_S / 2 / DAY_S, 24.0)
        (folder / f"sim_{index:02d}_DM24.00_ACCEL_50").write_text(text)
    return times[:real]


def outcomes(seed: int, case: int, kinds: list[str]) -> list[list[int]] | None:
    """For each kind: a false row, true rows, wrong and unique, right, and right before."""
    rng = np.random.default_rng([seed, case])
    truth, table = draw(f"circular-{4 + case % 2}", rng)
    before = orbsparse.solve(table, jobs=1)
    if before.status != "ambiguous":
        return None
    rows = []
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            lists, orbit = Path(folder, "lists"), Path(folder, "orbit")
            lists.mkdir()
            real = write_lists(lists, rng, truth, kind)
            orbsparse.write(before, orbit, plots=False)
            with contextlib.redirect_stdout(io.StringIO()):
                command(["predict", str(orbit), str(lists), "-o", str(orbit)])
            extended = orbsparse.read(orbit / "extended.csv")
        true = sum(np.abs(extended.mjd - mjd).min() < 1e-3 for mjd in real)
        false = len(extended) - len(table) - true
        after = orbsparse.solve(extended, jobs=1) if false or true else before
        right = is_right(after, truth)
        wrong_unique = after.status == "unique" and not right
        rows.append([false > 0, true, wrong_unique, right, is_right(before, truth)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="ambiguous ones")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=KINDS)
    args = parser.parse_args()
    kinds = [args.only] if args.only else [*KINDS]
    tried = filter(None, (outcomes(args.seed, case, kinds) for case in count()))
    totals = np.sum([next(tried) for _ in range(args.cases)], axis=0)
    print("| lists | gain a false row | true rows | wrong and unique | right | right before |")
    print("| --- " * 6 + "|")
    for kind, row in zip(kinds, totals, strict=True):
        print(f"| {kind} | " + " | ".join(map(str, row)) + " |")


if __name__ == "__main__":
    main()
