"""How often `connect` counts the rotations right, and whether its probabilities are honest."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import orbsparse
from benchmarks.timing_cases import KINDS, draw_case

NIGHTS = (8, 12, 16, 20, 30)
_PROBABILITY_BINS = (0, 0.03, 0.3, 0.7, 0.99, 1.001)


class Grade(NamedTuple):
    kind: str
    nights: int
    right: bool
    connected: bool
    probability: float


def grade(seed: int, kind: str, nights: int, number: int) -> Grade:
    rng = np.random.default_rng([seed, KINDS.index(kind), nights, number])
    case = draw_case(kind, nights, rng, noise_nights=nights // 12 if number % 4 == 3 else 0)
    with tempfile.TemporaryDirectory() as folder:
        found = orbsparse.connect(*case.write(Path(folder)))
    right = found.best is not None and case.is_right(found.best.pulse_number)
    connected = found.status == "connected"
    if connected and not right:
        print(f"# connected and wrong: {kind}, {nights} nights, case {number}", flush=True)
    return Grade(kind, nights, right, connected, found.probability)


def calibration(grades: list[Grade]) -> list[tuple[float, float, int]]:
    """For each bin of probability: its mean, the fraction right and the number of cases."""
    probability, right = np.array([(each.probability, each.right) for each in grades]).T
    bins = np.digitize(probability, _PROBABILITY_BINS)
    members = [bins == number for number in np.unique(bins)]
    return [(probability[rows].mean(), right[rows].mean(), rows.sum()) for rows in members]


def connected_fractions(grades: list[Grade], kind: str) -> list[float]:
    own = [each for each in grades if each.kind == kind]
    return [np.mean([each.connected for each in own if each.nights == count]) for count in NIGHTS]


def plot(grades: list[Grade], path: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import binomtest

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for kind, marker in zip(KINDS, "osv^D", strict=True):
        left.plot(NIGHTS, connected_fractions(grades, kind), marker=marker, label=kind)
    left.set(xlabel="Nights in 400 days", ylabel="Fraction connected", xticks=NIGHTS)
    left.legend()
    right.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
    for mean, fraction, count in calibration(grades):
        interval = binomtest(round(fraction * count), count).proportion_ci(0.68)
        right.plot([mean, mean], interval, color="black")
        right.plot(mean, fraction, "o", color="black")
    right.set(xlabel="Probability given", ylabel="Fraction right, with its 68% interval")
    figure.suptitle(f"Phase connection of {len(grades)} simulated pulsars")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=12, help="for each kind and number of nights")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    cases = [(k, n, number) for number in range(args.cases) for k in KINDS for n in NIGHTS]
    grades = Parallel(args.jobs)(delayed(grade)(args.seed, *case) for case in cases)

    print(f"{'connected':12}" + "".join(f"{count:6}" for count in NIGHTS))
    for kind in KINDS:
        print(f"{kind:12}" + "".join(f"{part:6.2f}" for part in connected_fractions(grades, kind)))
    for mean, fraction, count in calibration(grades):
        print(f"{count:4} cases with mean probability {mean:.3f}: {fraction:.3f} right")
    wrong = sum(each.connected and not each.right for each in grades)
    print(f"connected and wrong: {wrong} of {len(grades)}")
    if args.plot:
        plot(grades, args.plot)


if __name__ == "__main__":
    main()
