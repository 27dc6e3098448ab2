"""How often the blind search is right, and whether its probabilities mean what they say."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import orbsparse
from benchmarks import cases, field_cases
from benchmarks.cases import in_parallel, is_right, table_head
from benchmarks.field_cases import MISTAKES, draw

GROUPS = cases.GROUPS + field_cases.GROUPS
TITLES = ("right", "unique", "unique but wrong", "mean probability", "PB within 2 sigma", "named")


def trial(group: str, seed: int, case: int) -> tuple[float, ...]:
    """One value for each of TITLES. "Named" is the group's mistake, or any where it has none."""
    truth, table = draw(group, np.random.default_rng([seed, GROUPS.index(group), case]))
    result, kind = orbsparse.solve(table, jobs=1), group.split("-")[0]
    unique = result.status == "unique"
    wanted = {MISTAKES[kind]} if kind in MISTAKES else set(MISTAKES.values())
    named = bool(wanted & set(result.diagnoses))
    if kind in ("unrelated", "isolated"):
        right = result.status == "isolated" if kind == "isolated" else not unique
        return right, unique, unique, np.nan, np.nan, named
    right, best = is_right(result, truth), result.solutions[:1]
    covered = abs(best[0].orbit.pb_d - truth.pb_d) < 2 * best[0].error("pb_d") if right else np.nan
    return right, unique, unique and not right, best[0].probability if best else 0, covered, named


def calibration_plot(right: np.ndarray, probability: np.ndarray, path: str) -> None:
    figure = Figure(figsize=(4.8, 4.4), dpi=100, layout="constrained")
    axes, bins = figure.subplots(), np.digitize(probability, [0.2, 0.4, 0.6, 0.8, 0.9, 0.99])
    axes.plot([0, 1], [0, 1], color="grey", lw=0.8)
    for chosen in (bins == index for index in np.unique(bins)):
        share, stated = right[chosen].mean(), probability[chosen].mean()
        axes.errorbar(
            stated,
            share,
            np.sqrt(stated * (1 - stated) / chosen.sum()),
            fmt="o",
            color="#0072B2",
            ms=4,
        )
        axes.annotate(
            str(chosen.sum()),
            (stated, share),
            xytext=(6, -10),
            textcoords="offset points",
            fontsize=8,
        )
    axes.set(
        xlabel="Probability given to the best orbit",
        ylabel="Fraction right",
        title="Simulated cases (count beside each bin)",
    )
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", help="where to save the calibration plot")
    args, everything = parser.parse_args(), []
    print(table_head("group", *TITLES))
    for group in GROUPS:
        grades = np.array(
            in_parallel(trial, [(group, args.seed, case) for case in range(args.cases)]), float
        )
        cells = [
            "" if mean is np.ma.masked else f"{mean:.2f}"
            for mean in np.ma.masked_invalid(grades).mean(axis=0)
        ]
        print(f"| {group} | {' | '.join(cells)} |", flush=True)
        everything.append(grades[np.isfinite(grades[:, 3])])
    if args.plot:
        calibration_plot(*np.concatenate(everything)[:, [0, 3]].T, args.plot)


if __name__ == "__main__":
    main()
